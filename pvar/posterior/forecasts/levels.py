"""Forecasts of transformed series, turned draw by draw into levels and annual growth rates."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from pvar.core import checks
from pvar.data import calendar, tables, transforms
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.labels import SelectionError
from pvar.posterior.sample import FORECAST_DIMS, forecast_paths

_UNDIFFERENCED_CODES = {1, 4}


def to_levels(
    forecast: InferenceData,
    levels: pd.DataFrame,
    codes: int | Mapping[str, int],
    *,
    scale: float | Mapping[str, float] = 1.0,
) -> InferenceData:
    """Undo `pvar.transform` on each path of a forecast.

    Parameters
    ----------
    forecast
        The result of `pvar.forecast`.
    levels
        The series before they were transformed. Further rows and columns are ignored.
    codes
        The codes that they were transformed by.
    scale
        What the transformed series were multiplied by before the fit, such as 100: one number,
        or one for each series that was scaled.

    Returns
    -------
    InferenceData
        A forecast of the same form, whose paths and history are levels.
    """
    past, paths, _ = _in_levels(forecast, levels, codes, scale)
    return _restate(forecast, past, paths, "levels")


def annual_growth(
    forecast: InferenceData,
    levels: pd.DataFrame,
    codes: int | Mapping[str, int],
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
    past, paths, code_of = _in_levels(forecast, levels, codes, scale)
    year = int(calendar.periods_per_year(past.index))
    if not year:
        raise ValueError("Annual growth needs dated data. Fit a table with a PeriodIndex.")
    _require_unbroken(*forecast_paths(forecast))
    last_year = past.reindex(pd.period_range(end=past.index[-1], periods=year))
    for name in last_year.columns[last_year.isna().any()]:
        raise ValueError(
            f"Annual growth needs the level of {name!r} at {last_year[name].isna().idxmax()}. "
            "Give levels for the whole last year of the fit."
        )
    known = np.broadcast_to(last_year.to_numpy(), (*paths.shape[:2], *last_year.shape))
    earlier = np.concatenate([known, paths], axis=2)[:, :, : paths.shape[2]]
    in_percent = np.array([code in transforms.PROPORTIONAL_CODES for code in code_of])

    def growth(now: np.ndarray, before: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.where(in_percent, 100.0 * (now / before - 1.0), now - before)

    past_growth = pd.DataFrame(growth(past.to_numpy(), past.shift(year).to_numpy()), past.index)
    return _restate(forecast, past_growth, growth(paths, earlier), "annual growth")


def _in_levels(
    forecast: InferenceData,
    levels: pd.DataFrame,
    codes: int | Mapping[str, int],
    scale: float | Mapping[str, float],
) -> tuple[pd.DataFrame, np.ndarray, list[int]]:
    """Return the levels up to the end of the fit, the paths in levels, and each series' code."""
    fitted, predicted = forecast_paths(forecast)
    if units := forecast.predictions.attrs.get("units"):
        raise ValueError(f"This forecast is already in {units}. Pass the result of pvar.forecast.")
    past = _matching_levels(levels, fitted)
    scale_of = scale if isinstance(scale, Mapping) else dict.fromkeys(fitted.columns, scale)
    scales = np.array([checks.positive_number("scale", scale_of.get(name, 1.0)) for name in past])
    code_of = [transforms.code_of(name, codes) for name in past]
    if not set(code_of) <= _UNDIFFERENCED_CODES:
        _require_unbroken(fitted, predicted)
    # Two earlier rows are all that a code needs, and values before those may be undefined.
    needed = past.iloc[max(0, past.index.get_loc(fitted.index[0]) - 2) :]
    expected = scales * transforms.transform(needed, codes, undefined="missing")
    _check_agreement(expected.loc[fitted.index], fitted, code_of)

    paths = predicted.to_numpy() / scales
    for i, code in enumerate(code_of):
        paths[..., i] = transforms.invert(paths[..., i], past.iloc[:, i].to_numpy(), code)
    return past, paths, code_of


def _require_unbroken(fitted: pd.DataFrame, predicted: xr.DataArray) -> None:
    """Refuse paths that skip a date after the data, since each level builds on those before."""
    dates = calendar.following(fitted.index, predicted.sizes["time"])
    for date in dates[calendar.as_coordinate(dates) != predicted["time"].values]:
        raise SelectionError(
            f"Levels build on every date since the data end at {fitted.index[-1]}, but this "
            f"forecast skips {date} or repeats the date before."
        )


def _matching_levels(levels: pd.DataFrame, fitted: pd.DataFrame) -> pd.DataFrame:
    table = tables.dated_table(levels, "levels")
    for name in fitted.columns.difference(table.columns):
        raise ValueError(f"levels has no series {name!r}. Give it every series that was fitted.")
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
    for row, column in np.argwhere(differs)[-1:]:
        raise ValueError(
            f"With code {codes[column]}, the levels of {fitted.columns[column]!r} give "
            f"{expected.iat[row, column]:g} at {fitted.index[row]}, but the fit had "
            f"{fitted.iat[row, column]:g}. Pass the levels and codes that made the data, and set "
            "scale if the data were multiplied, as by 100."
        )


def _restate(
    forecast: InferenceData, past: pd.DataFrame, paths: np.ndarray, units: str
) -> InferenceData:
    groups, (fitted, predicted) = groups_of(forecast), forecast_paths(forecast)
    predictions = xr.Dataset({"y": (FORECAST_DIMS, paths)}, predicted.coords)
    data = xr.DataArray(
        past.loc[fitted.index].to_numpy(),
        {"date": calendar.as_coordinate(fitted.index), "variable": list(fitted.columns)},
    )
    constants = groups["constant_data"].drop_vars("data")
    for dim in data.dims:
        constants = (
            constants.sel({dim: data[dim]}) if dim in constants.dims else constants.drop_vars(dim)
        )
    restated = {
        "predictions": predictions.assign_attrs(groups["predictions"].attrs, units=units),
        "constant_data": constants.assign(data=data),
    }
    return make_result(groups | restated, {**forecast.attrs, "units": units})
