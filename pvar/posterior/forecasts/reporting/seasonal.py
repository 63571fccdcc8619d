"""The seasonal pattern that a fit implies, and forecasts without it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pvar.data import transforms
from pvar.data.coding import Coding
from pvar.data.estimation.design import Design
from pvar.dates import calendar
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import LEVELS, Measure
from pvar.posterior.sample import Sample

_FACTOR, _SHIFT = "seasonal_factor", "seasonal_shift"


def adjustment(
    sample: Sample, coding: Coding, periods: Periods, measures: Sequence[Measure]
) -> xr.Dataset:
    """Return the constants of a forecast by which its adjusted values are factor * value + shift.

    They are over (season, variable), where a period's season is its ordinal within a year.
    """
    seasons, count = sample.design.seasons, periods.per_year
    if seasons is None or count == 1:
        return xr.Dataset()
    patterns, year = _patterns(sample), sample.design.per_year
    ends = periods.first_open(coding) + periods.length * np.arange(count)
    factor, shift = np.ones((count, len(measures))), np.zeros((count, len(measures)))
    for i in seasons.series:
        measure = measures[i]
        rows = np.arange(ends[0] + 1 - (measure.reach + 1) * periods.length, ends[-1] + 1)
        pattern = patterns[(rows - len(coding.levels)) % year, i]
        level = coding.levels.iloc[:, i].dropna().iloc[-1] / _rows_summed(coding, i)
        seasonal, flat = (measure.of_rows(_heights(level, x, measure)) for x in (pattern, 0 * rows))
        if measure.in_percent or (measure.logged and measure.unit == LEVELS):
            floor = -100.0 if measure.in_percent else 0.0
            factor[:, i] = (flat - floor) / (seasonal - floor)
            shift[:, i] = floor * (1.0 - factor[:, i])
        else:
            shift[:, i] = flat - seasonal
    coords = {"season": periods.labels(ends).asi8 % count, "variable": sample.design.variables}
    return xr.Dataset({_FACTOR: (tuple(coords), factor), _SHIFT: (tuple(coords), shift)}, coords)


def is_adjusted_by(constants: xr.Dataset, name: str) -> bool:
    """Tell whether `adjusted` changes a series of a forecast with these constants."""
    if _FACTOR not in constants:
        return False
    factor, shift = (constants[x].sel(variable=name).values for x in (_FACTOR, _SHIFT))
    return not (np.allclose(factor, 1.0, atol=1e-9) and np.allclose(shift, 0.0, atol=1e-9))


def adjusted(constants: xr.Dataset, name: str, values: np.ndarray, last: pd.Period) -> np.ndarray:
    """Return a forecast's values without their seasons. They end at `last`, on the last axis."""
    if _FACTOR not in constants:
        return values
    ordinals = last.ordinal - np.arange(values.shape[-1])[::-1]
    own = constants[[_FACTOR, _SHIFT]].sel(variable=name)
    own = own.sel(season=ordinals % constants.sizes["season"])
    return np.asarray(own[_FACTOR].values * values + own[_SHIFT].values)


def _patterns(sample: Sample) -> np.ndarray:
    """Return the seasonal part of each series' bases over the coming year, over (row, series).

    It is the path of period one year that the dummies keep up, at the mean coefficients. So at
    each seasonal frequency it solves (I - A_1 z - ... - A_p z^p) s = D d.
    """
    design, size = sample.design, sample.design.n_series
    chunks = sample.chunks(size * len(design.regressor_names))
    coef = sum(chunk["coef"].sum(axis=0) for chunk in chunks) / np.prod(sample.shape)
    year, dummies = design.per_year, _coming_dummies(design)
    place = design.exog.columns.get_indexer(dummies.columns)
    pushes = dummies.to_numpy() / design.exog_scale[place] @ coef[:, design.n_lagged + place].T
    slopes = coef[:, : design.n_lagged].reshape(size, design.lags, size)
    orders = [transforms.rows_lost(x) for x in design.coding.codes] if design.coding else [0] * size
    waves = np.fft.rfft(pushes, axis=0)
    waves[0] = 0.0
    for cycles in range(1, len(waves)):
        back = np.exp(-2j * np.pi * cycles / year)
        lagged = np.einsum("ilj,l->ij", slopes, back ** np.arange(1, design.lags + 1))
        waves[cycles] = np.linalg.solve(np.eye(size) - lagged, waves[cycles])
        waves[cycles] /= (1.0 - back) ** np.array(orders)
    return np.asarray(np.fft.irfft(waves, year, axis=0) * design.scale)


def _coming_dummies(design: Design) -> pd.DataFrame:
    """Return the model's seasonal dummies over the coming year, and any that the user has given."""
    year, given = design.per_year, design.exog[design.lags :]
    ours = design.seasonal_dummies(calendar.following(design.data.index, year))
    repeats = (given.diff(year).abs().max() < 1e-9) & ~given.columns.isin(ours.columns)
    return ours.join(given.loc[:, repeats].tail(year).set_axis(ours.index))


def _rows_summed(coding: Coding, series: int) -> int:
    aggregate = coding.aggregates[series]
    return aggregate.length if aggregate.kind == "sum" else 1


def _heights(level: float, pattern: np.ndarray, measure: Measure) -> np.ndarray:
    """Return the heights of a series that stays at a level, but for a seasonal pattern."""
    if measure.code == transforms.GROWTH_CODE:
        return np.asarray(level * np.exp(pattern))
    return np.asarray((np.log(level) if measure.logged else level) + pattern)
