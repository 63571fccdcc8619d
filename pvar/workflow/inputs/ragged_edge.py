"""The rows of a command's data that follow the complete block."""

import pandas as pd

from pvar.cli.printing import say
from pvar.data.subsets import list_names, select_dates
from pvar.workflow.inputs.sample import LONGEST_EDGE
from pvar.workflow.inputs.series import Chosen


def ragged_edge(series: Chosen, data: pd.DataFrame, end: str | None) -> pd.DataFrame:
    """Return the levels that are published after the complete block, and say so."""
    later = select_dates(series.usable, None, end).loc[data.index[-1] + 1 :, data.columns]
    edge = later.loc[: later.last_valid_index() or data.index[-1]]
    if edge.empty:
        return edge
    missing = edge.columns[edge.isna().any()]
    if len(edge) > LONGEST_EDGE:
        raise ValueError(
            f"The complete rows end at {data.index[-1]}, {len(edge)} before the last, for gaps in "
            f"{list_names(missing)}. Leave those out with --series, set --impute to draw the gaps, "
            "or set --no-nowcast to forecast from there."
        )
    span = str(edge.index[0]) + f" to {edge.index[-1]}" * (len(edge) > 1)
    say(
        f"Nowcast: the fit ends at {data.index[-1]}, and the forecast is given the "
        f"{edge.count().sum()} values known in {span}. It estimates the rest, in {len(missing)} "
        f"series: {list_names(missing)}. Set --no-nowcast to ignore these rows."
    )
    return edge
