"""The partly published rows after those of a fit, which it keeps and its forecasts meet."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from pvar.data.coding import Coding
from pvar.data.estimation.design import Design
from pvar.data.estimation.left_out import SERIES
from pvar.data.identities.levels import filled, implied_rows
from pvar.data.transforms import GROWTH_CODE
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.forecasts.conditions.kinds import Exactly
from pvar.posterior.forecasts.conditions.restrictions import Statement, statements_of
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import LEVELS, TRANSFORMED, Measure
from pvar.posterior.labels import SelectionError, with_dims
from pvar.posterior.sample import Sample

_LEVELS, _DATE = "later_levels", "later_date"


def with_edge(idata: InferenceData, edge: pd.DataFrame) -> InferenceData:
    """Return a fit that holds these later levels of its series, in place of any others."""
    groups = groups_of(idata)
    if edge.empty and _DATE not in groups["constant_data"].dims:
        return idata
    groups["constant_data"] = groups["constant_data"].drop_dims(_DATE, errors="ignore")
    if edge.empty:
        return make_result(groups, idata.attrs)
    dim = SERIES if SERIES in groups["constant_data"].dims else "variable"
    names = groups["constant_data"][dim].values
    coords = {_DATE: calendar.as_coordinate(edge.index), dim: names}
    later = xr.DataArray(edge.reindex(columns=names).to_numpy(), coords)
    constants = groups["constant_data"].assign({_LEVELS: later})
    return make_result(groups | {"constant_data": constants}, idata.attrs)


def all_published(sample: Sample, nowcast: bool = True) -> Coding:
    """Return the table that was fitted and, for a `nowcast`, the rows that `with_edge` has kept."""
    coding, constants = coding_of(sample.design), sample.groups["constant_data"]
    if not nowcast or _LEVELS not in constants:
        return coding
    later = constants[_LEVELS].sel(variable=list(coding.levels))
    later = with_dims(later, (_DATE, "variable"), ascending=_DATE)
    dates = calendar.from_coordinate(later[_DATE].values, constants["frequency"].item())
    if not dates.equals(calendar.following(coding.levels.index, len(dates))):
        raise SelectionError(f"This result has lost some of the rows along its {_DATE!r}.")
    edge = pd.DataFrame(later.values, dates, coding.levels.columns)
    published = replace(coding, levels=pd.concat([coding.levels, edge]))
    return filled(published, sample.design.identities) if sample.design.identities else published


def later_statements(published: Coding, design: Design) -> list[Statement]:
    """Return what the rows after the fitted ones say.

    That is their transformed values, and the levels whose differences a hole has hidden. Under
    code 7 those are not linear, and `restated` carries on from them instead. A derived series says
    nothing more where its parts are published.
    """
    fitted = coding_of(design)
    later = published.levels.iloc[len(fitted.levels) :]
    if later.empty:
        return []
    transformed = published.transformed.loc[later.index]
    linear = np.array(published.codes) != GROWTH_CODE
    joined = np.array([each.kind != "last" for each in published.aggregates])
    bridged = later.loc[:, linear & ~joined]
    conditions = [
        Exactly(transformed, TRANSFORMED),
        Exactly(bridged.where(transformed.isna()), LEVELS),
    ]
    statements = statements_of(conditions, TRANSFORMED, fitted, Periods.of(fitted.levels.index))
    for series in np.flatnonzero(linear & joined).tolist():
        statements += _of_aggregate(published, series, len(fitted.levels))
    implied = {each.series: implied_rows(published, each) for each in design.identities}
    return [
        each
        for each in statements
        if not (each.measure.name in implied and implied[each.measure.name][each.end])
    ]


def _of_aggregate(published: Coding, series: int, first_row: int) -> list[Statement]:
    """Return the levels of a slower series from a row on. Their periods may begin before it."""
    levels, aggregate = published.levels.iloc[:, series], published.aggregates[series]
    per_year = Periods.of(levels.index).per_year // aggregate.length
    measure = Measure(levels.name, series, published.codes[series], LEVELS, aggregate, per_year)
    rows = first_row + np.flatnonzero(levels.iloc[first_row:].notna())
    return [
        Statement(measure, levels.index[row], row, levels.iloc[row], levels.iloc[row])
        for row in rows.tolist()
    ]
