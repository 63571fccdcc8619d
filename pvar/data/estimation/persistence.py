"""How persistent each series is, as the coefficient of an AR(1) at the table's frequency.

A slower series gets the slope whose aggregates have the autocorrelation that it shows. So the
quarterly growth of a monthly random walk, whose autocorrelation is 4/19, gets zero.
"""

import numpy as np

from pvar.data.estimation.design import Design
from pvar.data.estimation.scales import KnownValues
from pvar.data.estimation.typical import given_values, without_seasons

_CAPPED_FROM = 0.8  # the quantile of deviations beyond which their size does not count
_SLOPES = np.linspace(0.0, 1.0, 101)


def persistence(design: Design, signed: bool = False) -> np.ndarray:
    """Return a value from 0 to 1 in tenths for each series, from its known values in the fit.

    If `signed`, a series whose neighbouring values tend to reverse gets a negative one.
    """
    series = (without_seasons(design, i, given_values(design, i)) for i in range(design.n_series))
    slopes = np.array([_slope(each, signed) for each in series])
    return slopes.round(1) + 0.0


def _slope(series: KnownValues, signed: bool) -> float:
    """Return the slope under which the published values have the autocorrelation that they show."""
    rows = np.flatnonzero(~np.isnan(series.values))
    distance = int(np.bincount(np.diff(rows)).argmax())  # one, unless most neighbours are missing
    pairs = np.array([series.values[:-distance], series.values[distance:]])
    earlier, later = pairs[:, ~np.isnan(pairs).any(axis=0)]
    sums, changes = _capped_variance(later + earlier), _capped_variance(later - earlier)
    if sums == 0.0:
        return 0.0
    shown = (sums - changes) / (sums + changes)  # Gnanadesikan and Kettenring (1972)
    implied = _autocorrelations(series.weights, distance * series.length)
    chance = min(2.0 / np.sqrt(len(later)), 0.5)  # what white noise might show
    unbiased = shown + (1.0 + 3.0 * shown) / len(later)  # Kendall (1954)
    if signed and distance * series.length == 1 and shown <= -chance:
        return float(max(unbiased, -_SLOPES[-1]))
    if shown - implied[0] < chance:
        return 0.0
    return float(np.interp(unbiased, implied, _SLOPES))


def _capped_variance(values: np.ndarray) -> float:
    """Return a mean square about the median that neither outliers nor many ties can upset."""
    sizes = np.abs(values - np.median(values))
    moved = sizes[sizes > 1e-13 * np.abs(values).max()]
    if not len(moved):
        return 0.0
    return float(np.square(np.minimum(sizes, np.quantile(moved, _CAPPED_FROM))).mean())


def _autocorrelations(weights: np.ndarray, rows: int) -> np.ndarray:
    """Return, for each slope, how weighted sums of an AR(1) correlate so many rows apart."""
    overlap = np.correlate(weights, weights, "full")
    shifts = np.arange(len(overlap)) - len(weights) + 1
    apart, together = (_SLOPES[:, None] ** np.abs(shifts + lag) @ overlap for lag in (rows, 0))
    return np.asarray(apart / together)
