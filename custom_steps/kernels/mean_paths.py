"""The random-walk mean of one series after another, given a VAR's other parameters.

A mean moves the errors of its own date and of the next `lags`, so its likelihood has a banded
curvature. At its knots the path is `last + sd * state`, where the state is a standard random walk
that runs back from zero at the last date. The sd moves with `last` and the state integrated out.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.equations import Precision, project
from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel

_PROPOSALS = 3  # for each sd: one from the prior, and the rest from a random walk in its log
_LOG_STEP = 0.6
# Smaller coefficients change no digit, and their products would be slow denormals.
_NEGLIGIBLE = 1e-60


@vector_kernel
def _slopes_of(coefs: np.ndarray, series: int, out: np.ndarray) -> None:
    """Fill `out`, over (date, lag, equation), with how far errors fall as a lagged mean rises."""
    n_series = out.shape[2]
    for t in range(out.shape[0]):
        for i in range(n_series):
            out[t, 0, i] = 1.0 if i == series else 0.0
        for lag in range(1, out.shape[1]):
            for i in range(n_series):
                value = coefs[t, (lag - 1) * n_series + series, i]
                out[t, lag, i] = -value if abs(value) > _NEGLIGIBLE else 0.0


@vector_kernel
def _weighted_sums(weights: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Put weights[t] @ values[:, :, t] in out[:, :, t], where one slice may serve all dates."""
    n_rows, n_inner = weights.shape[1:]
    if out.size == 0:
        return
    if len(weights) == 1:
        np.dot(weights[0], values.reshape(n_inner, -1), out.reshape(n_rows, -1))
        return
    by_date = np.empty(len(weights))
    out[:] = 0.0
    for row in range(n_rows):
        for i in range(n_inner):
            for t in range(len(weights)):
                by_date[t] = weights[t, row, i]
            for r in range(values.shape[1]):
                for t in range(len(weights)):
                    out[row, r, t] += by_date[t] * values[i, r, t]


@vector_kernel
def _likelihood(
    slopes: np.ndarray,
    precision: Precision,
    weighted: np.ndarray,
    projections: np.ndarray,
    along: np.ndarray,
    band: np.ndarray,
    score: np.ndarray,
) -> None:
    """Fill the curvature and the gradient of the log likelihood in a path, at its present value.

    `band[k, d]` is the entry of rows k and k - d. `weighted` and `projections` are d * e and C'e,
    and `along` is filled with the slopes' projections, over (lag, rank, date).
    """
    diagonal, root, sign = precision
    n_series, rank, n_dates = root.shape
    n_slices, width = slopes.shape[:2]
    products = np.empty((n_slices, width * (width + 1) // 2, n_series))
    for t in range(n_slices):
        for far in range(width):
            for near in range(far + 1):
                pair = far * (far + 1) // 2 + near
                for i in range(n_series):
                    products[t, pair, i] = slopes[t, near, i] * slopes[t, far, i]
    curvature, pulls = np.empty((products.shape[1], 1, n_dates)), np.empty((width, 1, n_dates))
    _weighted_sums(products, diagonal.reshape(n_series, 1, n_dates), curvature)
    _weighted_sums(slopes, weighted.reshape(n_series, 1, n_dates), pulls)
    _weighted_sums(slopes, root, along)
    band[:] = 0.0
    score[:] = 0.0
    for far in range(width):
        for r in range(rank):
            for t in range(n_dates):
                pulls[far, 0, t] += sign * along[far, r, t] * projections[r, t]
        for t in range(n_dates):
            score[t + width - 1 - far] += pulls[far, 0, t]
        for near in range(far + 1):
            pair = far * (far + 1) // 2 + near
            for r in range(rank):
                for t in range(n_dates):
                    curvature[pair, 0, t] += sign * along[near, r, t] * along[far, r, t]
            for t in range(n_dates):
                band[t + width - 1 - near, far - near] += curvature[pair, 0, t]


@kernel
def _at_knots(
    places: np.ndarray,
    band: np.ndarray,
    score: np.ndarray,
    knot_band: np.ndarray,
    knot_score: np.ndarray,
) -> None:
    """Restate a curvature and a gradient over rows for the knots, given the rows' `places`."""
    knot_band[:] = 0.0
    knot_score[:] = 0.0
    for k in range(len(places)):
        for a in range(int(places[k]), math.ceil(places[k]) + 1):
            weight = 1.0 - abs(places[k] - a)
            knot_score[a] += weight * score[k]
            for d in range(min(k + 1, band.shape[1])):
                for b in range(int(places[k - d]), math.ceil(places[k - d]) + 1):
                    count = (1.0 if a >= b else 0.0) + (1.0 if d and b >= a else 0.0)  # by symmetry
                    product = weight * (1.0 - abs(places[k - d] - b))
                    knot_band[max(a, b), abs(a - b)] += count * product * band[k, d]


@vector_kernel
def _add_product(band: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """Add the product of a symmetric banded matrix and x to `out`."""
    for k in range(len(x)):
        out[k] += band[k, 0] * x[k]
        for d in range(1, min(k + 1, band.shape[1])):
            out[k] += band[k, d] * x[k - d]
            out[k - d] += band[k, d] * x[k]


@kernel
def _factor(
    band: np.ndarray,
    totals: np.ndarray,
    score: np.ndarray,
    sd: float,
    last_sd: float,
    out: np.ndarray,
) -> float:
    """Factor the precision of the states and the standardised last mean, which borders their band.

    Row k of `out` gets the factor's band, with the inverse of its diagonal, then the entry of the
    border, and then the whitened score. Returns the log marginal likelihood, or -inf on failure.
    """
    last, width = len(band) - 1, band.shape[1]
    corner, pull, log_density = 1.0 + last_sd**2 * totals.sum(), last_sd * score.sum(), 0.0
    for k in range(last):
        reach = min(k, width - 1)
        pivot = sd * sd * band[k, 0] + (2.0 if k else 1.0)
        border, whitened = sd * last_sd * totals[k], sd * score[k]
        for d in range(reach, 0, -1):
            entry = sd * sd * band[k, d] - (1.0 if d == 1 else 0.0)
            for further in range(d + 1, reach + 1):
                entry -= out[k, further] * out[k - d, further - d]
            out[k, d] = entry = entry * out[k - d, 0]
            pivot -= entry * entry
            border -= entry * out[k - d, width]
            whitened -= entry * out[k - d, width + 1]
        if not pivot > 0.0:
            return -math.inf
        out[k, 0] = inverse = 1.0 / math.sqrt(pivot)
        out[k, width], out[k, width + 1] = border * inverse, whitened * inverse
        corner -= out[k, width] ** 2
        pull -= out[k, width] * out[k, width + 1]
        log_density += math.log(inverse) + 0.5 * out[k, width + 1] ** 2
    if not corner > 0.0:
        return -math.inf
    out[last, 0], out[last, width + 1] = 1.0 / math.sqrt(corner), pull / math.sqrt(corner)
    return log_density + math.log(out[last, 0]) + 0.5 * out[last, width + 1] ** 2


@kernel
def _draw_given_factor(rng: Generator, factor: np.ndarray, state: np.ndarray) -> float:
    """Fill `state` from what `_factor` made, and return the standardised last mean."""
    last, width = len(factor) - 1, factor.shape[1] - 2
    standard = (factor[last, width + 1] + rng.standard_normal()) * factor[last, 0]
    for k in range(last - 1, -1, -1):
        value = factor[k, width + 1] + rng.standard_normal() - factor[k, width] * standard
        for d in range(1, min(width, last - k)):
            value -= factor[k + d, d] * state[k + d]
        state[k] = value * factor[k, 0]
    return standard


@vector_kernel
def _pass_on(
    change: np.ndarray,
    slopes: np.ndarray,
    along: np.ndarray,
    diagonal: np.ndarray,
    weighted: np.ndarray,
    projections: np.ndarray,
) -> None:
    """Update d * e and C'e for a change of one path."""
    (n_series, n_dates), width = weighted.shape, slopes.shape[1]
    lagged, fall = np.empty((width, 1, n_dates)), np.empty((n_series, 1, n_dates))
    for lag in range(width):
        for t in range(n_dates):
            lagged[lag, 0, t] = change[t + width - 1 - lag]
        for r in range(len(projections)):
            for t in range(n_dates):
                projections[r, t] -= along[lag, r, t] * lagged[lag, 0, t]
    _weighted_sums(np.ascontiguousarray(slopes.transpose(0, 2, 1)), lagged, fall)
    for i in range(n_series):
        for t in range(n_dates):
            weighted[i, t] -= diagonal[i, t] * fall[i, 0, t]


@kernel
def draw_mean_paths(
    rng: Generator,
    series: np.ndarray,
    prior: np.ndarray,
    places: np.ndarray,
    coefs: np.ndarray,
    residuals: np.ndarray,
    precision: Precision,
    last: np.ndarray,
    log_sd: np.ndarray,
    states: np.ndarray,
) -> None:
    """Update `last`, `log_sd` and `states`, which have a row for each of `series`.

    A row of `prior` has the mean and the sd of `last`, and the scale of the sd's half-normal.
    `coefs` is over (date, regressor, equation), with one date if constant. `states` is over
    (series, knot), oldest first, and its last column is zero. `places` has each row's position
    among the knots, such as 2.5 for one halfway from the third to the fourth.
    """
    diagonal, root, _ = precision
    (n_series, rank, n_dates), n_rows, n_knots = root.shape, len(places), states.shape[1]
    width = n_rows - n_dates + 1
    weighted, projections = diagonal * residuals, project(root, residuals)
    slopes, along = np.empty((len(coefs), width, n_series)), np.empty((width, rank, n_dates))
    row_band, row_score, change = np.empty((n_rows, width)), np.empty(n_rows), np.empty(n_rows)
    reach = math.ceil((width - 1) * (places[1] - places[0])) + 2
    band, score, ones = np.empty((n_knots, reach)), np.empty(n_knots), np.ones(n_knots)
    factor, other = np.empty((n_knots, reach + 2)), np.empty((n_knots, reach + 2))
    for j in range(len(series)):
        center, last_sd, scale = prior[j, 0], prior[j, 1], prior[j, 2]
        _slopes_of(coefs, series[j], slopes)
        _likelihood(slopes, precision, weighted, projections, along, row_band, row_score)
        _at_knots(places, row_band, row_score, band, score)
        sd, totals = math.exp(log_sd[j]), np.zeros(n_knots)
        before = last[j] - center + sd * states[j]
        _add_product(band, before, score)  # now the gradient at the prior's mean
        _add_product(band, ones, totals)
        density = _factor(band, totals, score, sd, last_sd, factor)
        if density == -math.inf:  # by rounding, so the path stays as it is
            continue
        for attempt in range(_PROPOSALS):
            if attempt == 0:
                proposed, log_ratio = scale * abs(rng.standard_normal()), 0.0
            else:
                step = _LOG_STEP * rng.standard_normal()
                proposed = sd * math.exp(step)
                log_ratio = step - 0.5 * (proposed**2 - sd**2) / scale**2
            new_density = _factor(band, totals, score, proposed, last_sd, other)
            if proposed > 0.0 and math.log(rng.random()) < log_ratio + new_density - density:
                sd, density, factor, other = proposed, new_density, other, factor
        last[j] = center + last_sd * _draw_given_factor(rng, factor, states[j])
        log_sd[j] = math.log(sd)
        moves = last[j] - center + sd * states[j] - before
        for k in range(n_rows):
            left, right = int(places[k]), math.ceil(places[k])
            change[k] = moves[left] + (places[k] - left) * (moves[right] - moves[left])
        _pass_on(change, slopes, along, diagonal, weighted, projections)
