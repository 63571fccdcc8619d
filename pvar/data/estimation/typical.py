"""The typical size of each series and of its errors, on which priors and starting values rest.

Gaps, dates with a dummy, and the seasons and outliers that a model allows for have no part in it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import TypeVar

import numpy as np

from pvar.data.estimation import outliers, scales, ties
from pvar.data.estimation.design import Design, clear_of

Result = TypeVar("Result")
_SPILLOVER = 0.2  # what a usual error of all series together adds to the next of one, in its sds


def once_per_design(compute: Callable[[Design], Result]) -> Callable[[Design], Result]:
    """Keep a function's result with the design that it is of."""

    @wraps(compute)
    def recall(design: Design) -> Result:
        if compute.__name__ not in design.derived:
            design.derived[compute.__name__] = compute(design)
        result: Result = design.derived[compute.__name__]
        return result

    return recall


@once_per_design
def known_values(design: Design) -> dict[int, scales.KnownValues]:
    """Return the series that are judged by some of their values, for any of these reasons."""
    kept, known = clear_of(design.excluded, design.lags), design.gaps.known if design.gaps else {}
    if design.dummied is not None:
        known = {
            i: scales.KnownValues.of_rows(name, np.where(kept & ~design.dummied, values, np.nan))
            for i, (name, values) in enumerate(design.data.items())
        }
        if gaps := design.gaps:
            dummied = np.pad(design.dummied, (gaps.coding.lead, 0))
            known |= replace(gaps, excluded=gaps.excluded | dummied).known
    if design.seasons:
        own = {i: known.get(i) or given_values(design, i) for i in design.seasons.series}
        known = {**known, **{i: without_seasons(design, i, each) for i, each in own.items()}}
    return outliers.without_outliers(design.data, kept, known, design.outliers_from)


def given_values(design: Design, series: int) -> scales.KnownValues:
    """Return a series at its own frequency, without its gaps and its excluded rows."""
    name, with_gaps = design.variables[series], design.gaps.known if design.gaps else {}
    values = np.where(design.excluded, np.nan, design.data[name])
    return with_gaps.get(series) or scales.KnownValues.of_rows(name, values)


def without_seasons(design: Design, series: int, values: scales.KnownValues) -> scales.KnownValues:
    """Return the values of a series less any seasons that the model allows for."""
    if design.seasons is None or series not in design.seasons.series:
        return values
    return design.seasons.removed_from(values, design.per_year)


def typical_values(design: Design, series: int) -> scales.KnownValues:
    """Return a series without its gaps, its excluded rows and any outliers allowed for."""
    name, kept = design.variables[series], clear_of(design.excluded, design.lags)
    values = np.where(kept, design.data[name], np.nan)
    return known_values(design).get(series) or scales.KnownValues.of_rows(name, values)


@once_per_design
def spread(design: Design) -> np.ndarray:
    """Return the rough size of each series' errors: the sd of its values or changes, if smaller."""
    values = design.targets[:, design.included]
    sds = np.array([values.std(axis=1), np.diff(values).std(axis=1)])
    sizes = np.maximum(
        sds.min(axis=0), 1e-6 * design.regressors[: design.n_series, design.included].std(axis=1)
    )
    for i, known in known_values(design).items():
        sizes[i] = known.spread / design.scale[i]
    return sizes


@once_per_design
def variance_floor(design: Design) -> np.ndarray:
    """Return what stochastic volatility adds to each variance: zero, but for tied values."""
    if design.recorded_floor is not None:
        return design.recorded_floor
    floor = ties.variance_floor(design.targets[:, design.included], spread(design))
    with_gaps = design.gaps.known if design.gaps else {}
    for i, known in with_gaps.items():
        values = known.known[None] / known.weights.sum() / design.scale[i]
        floor[i] = ties.variance_floor(values, spread(design)[[i]])[0]
    return floor


def seasonal_spillovers(design: Design) -> np.ndarray:
    """Return the likely size of the seasonal dummies' coefficients in adjusted series' equations.

    They only undo what the unadjusted series' lags bring in, and if left loose would give every
    forecast a pattern of noise. The rest of the array, over (equation, regressor), is infinite.
    """
    sizes = np.full((design.n_series, len(design.regressors)), np.inf)
    if design.seasons is None:
        return sizes
    errors, squares = spread(design), 0.0
    for i in design.seasons.series:
        given = given_values(design, i)
        pattern = given.values - without_seasons(design, i, given).values
        squares += (
            np.nanvar(pattern) / (errors[i] * design.scale[i]) ** 2 / given.weights.sum() ** 2
        )
    dummies = design.seasonal_dummies(design.dates).columns
    adjusted = np.setdiff1d(np.arange(design.n_series), design.seasons.series)
    place = np.ix_(adjusted, design.n_lagged + design.exog.columns.get_indexer(dummies))
    sizes[place] = _SPILLOVER * errors[adjusted, None] * np.sqrt(squares / design.n_series)
    return sizes


def ar_variances(design: Design, lags: int, skipped: int = 0) -> np.ndarray:
    """Return the residual variance of each series' autoregression with an intercept.

    Complete series leave out so many of the first fitted dates.
    """
    targets, regressors = (side[skipped:] for side in design.rows())
    variances = np.empty(design.n_series)
    for i, name in enumerate(design.variables):
        if i in known_values(design):
            variances[i] = known_values(design)[i].ar_variance(lags) / design.scale[i] ** 2
        else:
            own = regressors[:, i : lags * design.n_series : design.n_series]
            variances[i] = scales.residual_variance(name, targets[:, i], own)
    return variances


def row_sizes(design: Design) -> np.ndarray:
    """Return how many times too large outliers make each of `rows`, as a column."""
    if design.outliers_from is None:
        return np.ones((1, 1))
    values = np.where(design.excluded, np.nan, design.values)
    return outliers.row_sizes(values, design.outliers_from)[design.lags :][design.included, None]


def calm_rows(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """Return `rows`, with those of outliers scaled down, for what is fitted as Gaussian."""
    (targets, regressors), sizes = design.rows(), row_sizes(design)
    return targets / sizes, regressors / sizes
