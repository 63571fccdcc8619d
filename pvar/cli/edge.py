"""The rows after a complete block, which a nowcast meets and a saved fit keeps."""

from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from pvar.cli.data import LONGEST_EDGE
from pvar.cli.files import Chosen
from pvar.cli.printing import say
from pvar.data import calendar
from pvar.data.coding import Coding
from pvar.data.selection import list_names, select_dates
from pvar.data.transforms import GROWTH_CODE
from pvar.posterior.compat import groups_of, make_result
from pvar.posterior.forecasts.conditions import Exactly
from pvar.posterior.forecasts.periods import coding_of
from pvar.posterior.sample import design_of

_LEVELS, _DATE = "later_levels", "later_date"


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


def with_edge(idata: Any, edge: pd.DataFrame) -> Any:
    """Return a fit that also holds the later levels of its series."""
    if edge.empty:
        return idata
    groups = groups_of(idata)
    names = groups["constant_data"]["variable"].values
    coords = {_DATE: calendar.as_coordinate(edge.index), "variable": names}
    later = xr.DataArray(edge.reindex(columns=names).to_numpy(), coords)
    constants = groups["constant_data"].assign({_LEVELS: later})
    return make_result(groups | {"constant_data": constants}, idata.attrs)


def all_published(idata: Any) -> Coding:
    """Return the table that was fitted, followed by the rows that `with_edge` has kept."""
    coding, constants = coding_of(design_of(idata)), groups_of(idata)["constant_data"]
    if _LEVELS not in constants:
        return coding
    later = constants[_LEVELS].sel(variable=list(coding.levels)).transpose(_DATE, "variable")
    dates = calendar.from_coordinate(later[_DATE].values, constants["frequency"].item())
    edge = pd.DataFrame(later.values, dates, coding.levels.columns)
    return replace(coding, levels=pd.concat([coding.levels, edge]))


def edge_conditions(published: Coding, n_fitted: int) -> list[Exactly]:
    """Return what the rows after the fitted ones say.

    That is their transformed values, and the levels whose differences a hole has hidden.
    """
    transformed = published.transformed.iloc[n_fitted:]
    levels = published.levels.iloc[n_fitted:].where(transformed.isna())
    levels = levels.loc[:, [code != GROWTH_CODE for code in published.codes]]
    unmet = published.levels.iloc[n_fitted:].drop(columns=levels.columns)
    for name in unmet.columns[(unmet.notna() & unmet.isna().cummax()).any()]:
        say(
            f"Warning: the nowcast does not meet the levels of {name!r} after "
            f"{unmet[name].isna().idxmax()}, as code 7 cannot bridge a gap. Set --codes {name}=2.",
            err=True,
        )
    return [Exactly(transformed, "transformed"), Exactly(levels, "levels")]
