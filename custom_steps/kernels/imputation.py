"""The normal law of a VAR's unknown cells given its parameters (Chan, Poon and Zhu, 2023).

The cells move along directions, each of which touches a few rows of one series, and so the errors
of those rows and of the next `lags`. Directions are in the order of their first rows, which makes
their precision matrix banded.
"""

import numpy as np

from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.kernels.numerics.jit import vector_kernel

# Where each direction's entries start, each entry's date and size, and each direction's series.
Directions = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@vector_kernel
def add_likelihood(
    directions: Directions,
    lags: int,
    coefs: np.ndarray,
    residuals: np.ndarray,
    precision: Precision,
    band: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Add the curvature and the gradient of minus the log likelihood along the directions.

    `coefs` is over (date, regressor, equation), with one date if constant. `band[k, d]` is the
    entry of directions k and k + d. Dates count from the first of `residuals`.
    """
    starts, dates, sizes, series = directions
    diagonal, root, sign = precision
    n_series, rank, n_dates = root.shape
    active, slopes = np.empty(band.shape[1], np.int64), np.empty((band.shape[1] + 1, n_series))
    weights, root_now = np.empty(n_series), np.empty((n_series, rank))
    count = following = 0
    for t in range(n_dates):
        kept = 0
        for k in active[:count]:
            if dates[starts[k + 1] - 1] + lags >= t:
                active[kept] = k
                kept += 1
        count = kept
        while following < len(series) and dates[starts[following]] <= t:
            if dates[starts[following + 1] - 1] + lags >= t:
                active[count] = following
                count += 1
            following += 1
        if count == 0:
            continue

        # The errors' slopes along the active directions, and then the errors themselves.
        coef = coefs[min(t, len(coefs) - 1)]
        for a in range(count):
            k = active[a]
            for i in range(n_series):
                slopes[a, i] = 0.0
            for entry in range(starts[k], starts[k + 1]):
                lag = t - dates[entry]
                if lag == 0:
                    slopes[a, series[k]] += sizes[entry]
                elif 0 < lag <= lags:
                    j, size = (lag - 1) * n_series + series[k], sizes[entry]
                    for i in range(n_series):
                        slopes[a, i] -= size * coef[j, i]
        for i in range(n_series):
            slopes[count, i], weights[i] = residuals[i, t], diagonal[i, t]
            for r in range(rank):
                root_now[i, r] = root[i, r, t]

        rows = slopes[: count + 1]
        weighted = rows * weights
        if rank:
            weighted += sign * ((rows @ root_now) @ root_now.T)
        products = weighted @ rows.T
        for a in range(count):
            gradient[active[a]] += products[a, count]
            for b in range(a, count):
                band[active[a], active[b] - active[a]] += products[a, b]


@vector_kernel
def add_constant_likelihood(
    directions: Directions,
    curvature: np.ndarray,
    pulls: np.ndarray,
    weights: np.ndarray,
    band: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Do as `add_likelihood`, where a date's precision is one matrix times its weight.

    `curvature`, over (series, lag, series, lag), is that of one date in the values that it sees, at
    a weight of one. `pulls` is the gradient over (series, lag, date).
    """
    starts, dates, sizes, series = directions
    width, n_dates = pulls.shape[1:]
    for k in range(len(series)):
        for entry in range(starts[k], starts[k + 1]):
            for lag in range(max(-dates[entry], 0), min(width, n_dates - dates[entry])):
                t = dates[entry] + lag
                size = sizes[entry] * weights[t]
                gradient[k] += size * pulls[series[k], lag, t]
                for later in range(k, min(k + band.shape[1], len(series))):
                    for other in range(starts[later], starts[later + 1]):
                        if 0 <= t - dates[other] < width:
                            value = curvature[series[k], lag, series[later], t - dates[other]]
                            band[k, later - k] += size * sizes[other] * value
