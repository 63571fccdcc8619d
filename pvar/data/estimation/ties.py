"""Series that repeat a value, and so put no lower bound on the variance of their shocks.

A rounded rate that often does not change has residuals of exactly zero at some coefficients. Its
log variance would plunge at those dates, and the large sigma would make its forecasts wild.

The least share alone is too little for coarsely rounded series. Monthly US overtime hours do not
change in 42% of the months of 1984-2019, and with it get a hundred times their variance.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

FLOOR_SHARE, _MOST_SHARE = 1e-4, 0.25
NUGGET = 1e-10  # the floor's share in any other series, which keeps the algebra within precision
_STILL_DATES = 4
_TIED_SHARE = 0.05  # fewer ties gain less likelihood than a large sigma loses at the other dates


def variance_floor(values: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Return the least variance of each series' shocks, for values over (series, date).

    For a series with ties it is that of rounding to its smallest usual step, within bounds.
    """
    floor, fewest = np.zeros(len(values)), max(math.ceil(_TIED_SHARE * values.shape[1]), 2)
    tolerance = 1e-9 * spread[:, None]  # differences of rounded levels are equal only to rounding
    changes, ordered = np.abs(np.diff(values)), np.sort(values)
    unchanged = ((changes <= tolerance).sum(axis=1) >= fewest) | stands_still(values)
    one_value = ordered[:, fewest - 1 :] - ordered[:, : 1 - fewest] <= tolerance
    for i in np.flatnonzero(unchanged | one_value.any(axis=1)):
        steps = changes[i]
        if one_value[i].any():
            candidates = ordered[i, fewest - 1 :][one_value[i]]
            distances = np.abs(values[i] - candidates[len(candidates) // 2])
            steps = min(steps, distances, key=lambda each: (each > tolerance[i]).mean())
        steps = steps[steps > tolerance[i]]
        tick = np.quantile(steps, 0.1) if len(steps) else 0.0
        floor[i] = np.clip(tick**2 / 12, FLOOR_SHARE * spread[i] ** 2, _MOST_SHARE * spread[i] ** 2)
    return floor


def stands_still(values: np.ndarray) -> np.ndarray:
    """Return whether each series holds one value for a while, like a policy rate at zero."""
    if values.shape[1] < _STILL_DATES:
        return np.zeros(len(values), dtype=bool)
    runs = sliding_window_view(np.diff(values) == 0, _STILL_DATES - 1, axis=1)
    return np.asarray(runs.all(axis=-1).any(axis=-1))
