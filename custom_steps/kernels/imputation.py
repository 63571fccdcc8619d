"""The normal law of a VAR's unknown cells given its parameters (Chan, Poon and Zhu, 2023).

The cells move along directions, each of which touches a few rows of one series, and so the errors
of those rows and of the next `lags`. Directions are in the order of their first rows, which makes
their precision matrix banded.
"""

import numpy as np

from pvar.custom_steps.kernels.numerics.jit import vector_kernel
from pvar.custom_steps.kernels.numerics.triangles import times_transposed

_NARROW = 8  # equations, up to which a call of BLAS costs more than the products
_ROWS_AT_ONCE = 512  # over several dates, since BLAS copies the whole root at every call

# Where each direction's entries start, each entry's date and size, and each direction's series.
Directions = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
# A `Precision` whose root may have one date for all, and what multiplies that root's rows, over
# (equation, date).
ScaledPrecision = tuple[np.ndarray, np.ndarray, float, np.ndarray]


@vector_kernel
def add_likelihood(
    directions: Directions,
    lags: int,
    coefs: np.ndarray,
    residuals: np.ndarray,
    precision: ScaledPrecision,
    band: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Add the curvature and the gradient of minus the log likelihood along the directions.

    `coefs` is over (date, regressor, equation), with one date if constant. `band[k, d]` is the
    entry of directions k and k + d. Dates count from the first of `residuals`. Directions that
    move several series, as a trend does, give the series of each entry.
    """
    starts, dates, sizes, series = directions
    by_entry = len(series) == len(dates)
    diagonal, root, sign, scales = precision
    (n_series, n_dates), rank, held_date = residuals.shape, root.shape[1], -1
    active, slopes = np.empty(band.shape[1], np.int64), np.empty((band.shape[1] + 1, n_series))
    weighted, scales_now = np.empty(n_series, np.int64), np.empty(n_series)
    root_now, work = np.empty((rank, n_series)), np.empty(len(slopes) * n_series)
    # Scaled slopes that wait for the root, and their directions. Each date ends in its errors.
    room = _ROWS_AT_ONCE + len(slopes)
    waiting, owners = np.empty((room, n_series)), np.empty(room, np.int64)
    count = following = n_waiting = 0
    for t in range(n_dates):
        kept = 0
        for k in active[:count]:
            if dates[starts[k + 1] - 1] + lags >= t:
                active[kept] = k
                kept += 1
        count = kept
        while following < len(starts) - 1 and dates[starts[following]] <= t:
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
                lag, moved = t - dates[entry], series[entry if by_entry else k]
                if lag == 0:
                    slopes[a, moved] += sizes[entry]
                elif 0 < lag <= lags:
                    j, size = (lag - 1) * n_series + moved, sizes[entry]
                    for i in range(n_series):
                        slopes[a, i] -= size * coef[j, i]
        for i in range(n_series):
            slopes[count, i] = residuals[i, t]

        # The equations that have a weight of their own, and then the part of low rank.
        n_weighted = 0
        for i in range(n_series):
            if diagonal[i, t] != 0.0:
                weighted[n_weighted] = i
                n_weighted += 1
        if n_weighted:
            rows = work[: (count + 1) * n_weighted].reshape(count + 1, n_weighted)
            for column in range(n_weighted):
                i = weighted[column]
                factor = np.sqrt(diagonal[i, t])
                for a in range(count + 1):
                    rows[a, column] = factor * slopes[a, i]
            _add_products(rows, 1.0, active, band, gradient)
        if rank:
            if n_waiting >= _ROWS_AT_ONCE or held_date < min(t, root.shape[2] - 1):
                _add_waiting(waiting[:n_waiting], owners, root_now, sign, band, gradient)
                n_waiting = 0
            if held_date < min(t, root.shape[2] - 1):
                held_date = min(t, root.shape[2] - 1)
                for i in range(n_series):
                    for r in range(rank):
                        root_now[r, i] = root[i, r, held_date]
            for i in range(n_series):
                scales_now[i] = scales[i, t]
            for a in range(count + 1):
                owners[n_waiting] = active[a] if a < count else -1
                for i in range(n_series):
                    waiting[n_waiting, i] = slopes[a, i] * scales_now[i]
                n_waiting += 1
    _add_waiting(waiting[:n_waiting], owners, root_now, sign, band, gradient)


@vector_kernel
def _add_waiting(
    waiting: np.ndarray,
    owners: np.ndarray,
    root: np.ndarray,
    sign: float,
    band: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Multiply some dates' rows by the root, and add the products within each date."""
    if not len(waiting):
        return
    rows, start = times_transposed(waiting, root), 0
    for end in range(len(rows)):
        if owners[end] < 0:
            _add_products(rows[start : end + 1], sign, owners[start:], band, gradient)
            start = end + 1


@vector_kernel
def _add_products(
    rows: np.ndarray, sign: float, active: np.ndarray, band: np.ndarray, gradient: np.ndarray
) -> None:
    """Add the products of the active directions' whitened slopes. The last row is the errors."""
    count, width = len(rows) - 1, rows.shape[1]
    if width <= _NARROW:
        for a in range(count):
            k = active[a]
            for b in range(a, count + 1):
                product = 0.0
                for i in range(width):
                    product += rows[a, i] * rows[b, i]
                if b < count:
                    band[k, active[b] - k] += sign * product
                else:
                    gradient[k] += sign * product
        return
    products = rows @ rows.T
    for a in range(count):
        gradient[active[a]] += sign * products[a, count]
        for b in range(a, count):
            band[active[a], active[b] - active[a]] += sign * products[a, b]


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
