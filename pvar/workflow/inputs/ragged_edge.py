"""The rows of the data that follow the complete block."""

import logging

import pandas as pd

from pvar.core.messages import Message
from pvar.data.subsets import Date, list_names, select_dates
from pvar.workflow.inputs.sample import LONGEST_EDGE
from pvar.workflow.inputs.series import Chosen

_log = logging.getLogger("pvar.data")


def ragged_edge(series: Chosen, data: pd.DataFrame, end: Date | None) -> pd.DataFrame:
    """Return the levels that are published after the complete block, and say so."""
    later = select_dates(series.usable, None, end).loc[data.index[-1] + 1 :, data.columns]
    edge = later.loc[: later.last_valid_index() or data.index[-1]]
    if edge.empty:
        return edge
    missing = edge.columns[edge.isna().any()]
    if len(edge) > LONGEST_EDGE:
        raise ValueError(
            Message(
                "The complete rows end at {}, {} before the last, for gaps in {}. Leave those out "
                "with {series}, set {impute=True} to draw the gaps, or set {nowcast=False} to "
                "forecast from there.",
                data.index[-1],
                len(edge),
                list_names(missing),
            )
        )
    span = f"{edge.index[0]} to {edge.index[-1]}" if len(edge) > 1 else edge.index[0]
    _log.warning(
        Message(
            "Nowcast: the fit ends at {}, and the forecast is given the {} values known in {}. It "
            "estimates the rest, in {} series: {}. Set {nowcast=False} to ignore these rows.",
            data.index[-1],
            edge.count().sum(),
            span,
            len(missing),
            list_names(missing),
        )
    )
    return edge
