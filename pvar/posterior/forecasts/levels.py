"""Forecasts of transformed series, turned draw by draw into levels and annual growth rates."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from pvar.core import checks
from pvar.data import tables, transforms
from pvar.data.coding import Coding
from pvar.data.estimation.bounds import recorded_bounds
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.dynamics.overflow import is_from_prior, restore_infinities
from pvar.posterior.forecasts.reporting import conversion
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import (
    ANNUAL_GROWTH,
    LEVELS,
    Measure,
    measure_of,
    published_values,
)
from pvar.posterior.labels import SelectionError, with_dims
from pvar.posterior.results import FORECAST_DIMS, forecast_paths

Codes = int | Mapping[str, int]
_UNDIFFERENCED_CODES = {1, 4}
_RECORDED_AS = {LEVELS: "levels", ANNUAL_GROWTH: "annual growth"}


def to_levels(
    forecast: InferenceData,
    levels: pd.DataFrame | None = None,
    codes: Codes | None = None,
    *,
    scale: float | Mapping[str, float] = 1.0,
) -> InferenceData:
    """Undo `pvar.transform` on each path of a forecast.

    Parameters
    ----------
    forecast
        The result of `pvar.forecast`, in transformed units and at the data's frequency.
    levels
        The series before they were transformed. Further rows and columns are ignored.
    codes
        The codes that they were transformed by. After a fit with `codes`, neither is needed.
    scale
        What the transformed series were multiplied by before the fit, such as 100: one number,
        or one for each series that was scaled.

    Returns
    -------
    InferenceData
        A forecast of the same form, whose paths and history are levels.
    """
    return _restate(forecast, LEVELS, levels, codes, scale)


def annual_growth(
    forecast: InferenceData,
    levels: pd.DataFrame | None = None,
    codes: Codes | None = None,
    *,
    scale: float | Mapping[str, float] = 1.0,
) -> InferenceData:
    """Turn each path of a forecast into growth on the same period a year earlier.

    With codes 4 to 7 that is a percentage, 100 (x / x a year earlier - 1). Series with codes 1
    to 3, such as interest rates, may be zero or negative, so theirs is the change in their own
    units. The arguments are those of `to_levels`.

    Returns
    -------
    InferenceData
        A forecast of the same form, whose paths and history are annual growth.
    """
    return _restate(forecast, ANNUAL_GROWTH, levels, codes, scale)


def _restate(
    forecast: InferenceData,
    unit: str,
    levels: pd.DataFrame | None,
    codes: Codes | None,
    scale: float | Mapping[str, float],
) -> InferenceData:
    groups, (fitted, predicted) = groups_of(forecast), forecast_paths(forecast)
    if units := groups["predictions"].attrs.get("units"):
        raise ValueError(
            f"This forecast is already in {units}, or at a lower frequency. Pass the plain result "
            f'of pvar.forecast, or ask that for units="{unit}".'
        )
    scale_of = scale if isinstance(scale, Mapping) else dict.fromkeys(fitted.columns, scale)
    scales = np.array([checks.positive_number("scale", scale_of.get(name, 1.0)) for name in fitted])
    recorded = _recorded_coding(groups["constant_data"], fitted)
    coding = _checked_coding(recorded, levels, codes, scales, fitted)
    periods = Periods.of(coding.levels.index)
    if unit == ANNUAL_GROWTH and not periods.per_year:
        raise ValueError("Annual growth needs dated data. Fit a table with a PeriodIndex.")
    if unit == ANNUAL_GROWTH or not set(coding.codes) <= _UNDIFFERENCED_CODES:
        _require_unbroken(fitted, predicted)
    edge = groups["predictions"].get(conversion.EDGE_LEVELS) if coding is recorded else None

    measures = [measure_of(coding, i, unit, periods) for i in range(len(scales))]
    paths = predicted.to_numpy() / scales
    bounds = recorded_bounds(groups["constant_data"], coding) if coding is recorded else {}
    for i, measure in enumerate(measures):
        past = _last_heights(measure, coding, edge)
        with np.errstate(all="ignore" if is_from_prior(predicted) else None):
            paths[..., i] = conversion.restated(
                measure, past, paths[..., i], paths.shape[2], bound=bounds.get(i)
            )
    known = pd.DataFrame({each.name: published_values(coding, each, periods) for each in measures})
    of_prior = restore_infinities(paths) if is_from_prior(predicted) else {}
    predictions = xr.Dataset({"y": (FORECAST_DIMS, paths, of_prior)}, predicted.coords)
    attrs = {"units": _RECORDED_AS[unit], **of_prior}
    restated = {
        "predictions": predictions.assign_attrs(groups["predictions"].attrs | attrs),
        "constant_data": conversion.with_history(
            groups["constant_data"], known.loc[fitted.index], measures
        ),
    }
    return make_result(groups | restated, {**forecast.attrs, **attrs})


def _recorded_coding(constants: xr.Dataset, fitted: pd.DataFrame) -> Coding | None:
    """Return the levels and codes that a forecast holds of these series, if its fit had codes."""
    if "levels" not in constants:
        return None
    if "variable" not in constants.dims:
        constants = constants.expand_dims("variable")
    held = constants.sel(variable=list(fitted.columns))
    if "level_date" not in held.dims or not (coding := Coding.from_dataset(held)).has_codes:
        return None
    index = coding.levels.index
    if index[0] + (len(index) - 1) != index[-1] or not fitted.index.isin(index).all():
        raise SelectionError("This result has lost some of the rows along its 'level_date'.")
    return replace(coding, levels=coding.levels.loc[: fitted.index[-1]])


def _checked_coding(
    recorded: Coding | None,
    levels: pd.DataFrame | None,
    codes: Codes | None,
    scales: np.ndarray,
    fitted: pd.DataFrame,
) -> Coding:
    """Return the fit's own levels and codes, or the user's if they give the fitted data."""
    if recorded:
        levels = recorded.levels if levels is None else levels
        codes = dict(zip(fitted, recorded.codes, strict=True)) if codes is None else codes
    if levels is None or codes is None:
        raise ValueError(
            "The fit does not know how its series were transformed. Pass levels and codes, or fit "
            "the levels with fit(levels, codes=...)."
        )
    past = _matching_levels(levels, fitted)
    coding = Coding.prepare(past, codes, {})
    if recorded and coding.codes == recorded.codes and (scales == 1.0).all():
        own = recorded.levels
        if np.allclose(past.reindex(own.index), own, atol=0.0, equal_nan=True):
            return recorded
    # Two earlier rows are all that a code needs, and values before those may be undefined.
    needed = past.iloc[max(0, past.index.get_loc(fitted.index[0]) - 2) :]
    expected = scales * transforms.transform(needed, codes, undefined="missing")
    _check_agreement(expected.loc[fitted.index], fitted, list(coding.codes))
    return coding


def _last_heights(measure: Measure, coding: Coding, edge: xr.DataArray | None) -> np.ndarray:
    """Return the heights that a series' paths start from: each draw's own, if they were imputed."""
    needed = max(measure.reach, transforms.rows_lost(measure.code))
    dates = coding.levels.index[-1] + np.arange(1 - max(needed, 1), 1)
    if edge is None:
        levels = coding.levels[measure.name].reindex(dates).to_numpy()
    else:
        edge = with_dims(
            edge, ("chain", "draw", conversion.EDGE_DATE, "variable"), conversion.EDGE_DATE
        )
        labels = {conversion.EDGE_DATE: calendar.as_coordinate(pd.Index(dates))}
        levels = edge.sel(variable=measure.name).reindex(labels).to_numpy()
    unknown = dates[np.isnan(levels).reshape(-1, len(dates)).any(axis=0)]
    if needed > 0 and len(unknown):
        raise ValueError(
            f"{_RECORDED_AS[measure.unit].capitalize()} needs the level of {measure.name!r} at "
            f"{unknown[0]}. Give levels for the whole last year of the fit."
        )
    return np.log(levels) if measure.logged else levels


def _require_unbroken(fitted: pd.DataFrame, predicted: xr.DataArray) -> None:
    """Refuse paths that skip a date after the data, since each level builds on those before."""
    dates = calendar.following(fitted.index, predicted.sizes["time"])
    skipped = dates[calendar.as_coordinate(dates) != predicted["time"].values]
    if len(skipped):
        raise SelectionError(
            f"Levels build on every date since the data end at {fitted.index[-1]}, but this "
            f"forecast skips {skipped[0]} or repeats the date before."
        )


def _matching_levels(levels: pd.DataFrame, fitted: pd.DataFrame) -> pd.DataFrame:
    table = tables.dated_table(levels, "levels")
    absent = fitted.columns.difference(table.columns)
    if len(absent):
        raise ValueError(
            f"levels has no series {absent[0]!r}. Give it every series that was fitted."
        )
    first, last = fitted.index[0], fitted.index[-1]
    same_frequency = calendar.frequency(table.index) == calendar.frequency(fitted.index)
    if not (same_frequency and first in table.index and last in table.index):
        raise ValueError(
            f"levels runs from {table.index[0]} to {table.index[-1]}, but the fit from {first} to "
            f"{last}. Pass the table that was transformed."
        )
    return table.loc[:last, fitted.columns]


def _check_agreement(expected: pd.DataFrame, fitted: pd.DataFrame, codes: list[int]) -> None:
    """Refuse levels, codes or scales that do not give the data of the fit."""
    differs = ((expected - fitted).abs() > 1e-3 * fitted.std()).to_numpy(copy=True)
    differs[-1] |= expected.iloc[-1].isna().to_numpy()
    if differs.any():
        row, column = np.argwhere(differs)[-1]
        raise ValueError(
            f"With code {codes[column]}, the levels of {fitted.columns[column]!r} give "
            f"{expected.iat[row, column]:g} at {fitted.index[row]}, but the fit had "
            f"{fitted.iat[row, column]:g}. Pass the levels and codes that made the data, and set "
            "scale if the data were multiplied, as by 100."
        )
