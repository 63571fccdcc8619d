"""Random-walk coefficients in non-centred form: b_t = b + s * state_t.

States have shape (element, date). A layout is (first element of each equation, regressor of each
element). The coefficient matrix holds the constant parts b, and then the signed scales s.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.equations import (
    Precision,
    condition_on_others,
    largest,
    pass_on_change,
    project,
)
from pvar.custom_steps.kernels.gig import draw_log_gig_from_logs
from pvar.custom_steps.kernels.numerics.bulk import draw_normals
from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.lanes import (
    LANES,
    load,
    plus_product,
    repeat,
    store,
    times,
    total,
)
from pvar.custom_steps.kernels.numerics.linalg import dot
from pvar.custom_steps.kernels.numerics.normal import draw_normal

Layout = tuple[np.ndarray, np.ndarray]


@vector_kernel
def drift_design(regressors: np.ndarray, states: np.ndarray, layout: Layout) -> np.ndarray:
    """Return each equation's regressors, followed by their products with its states."""
    first, column = layout
    n_regressors, n_dates = regressors.shape
    design = np.zeros((first.size - 1, 2 * n_regressors, n_dates))
    for i in range(first.size - 1):
        for e in range(first[i], first[i + 1]):
            x, state = regressors[column[e]], states[e]
            plain, product = design[i, column[e]], design[i, n_regressors + column[e]]
            for t in range(n_dates):
                plain[t] = x[t]
                product[t] = x[t] * state[t]
    return design


@kernel
def draw_states(
    rng: Generator,
    regressors: np.ndarray,
    residuals: np.ndarray,
    precision: Precision,
    layout: Layout,
    coef: np.ndarray,
    states: np.ndarray,
) -> None:
    """Draw each equation's states in place, by the smoother of Durbin and Koopman (2002).

    A path from the prior is corrected by the smoothed difference between the data and what that
    path would have produced. States whose scale is too small to reach the data's last digit
    stay out of the smoother.
    """
    first, column = layout
    n_regressors, n_dates = regressors.shape
    projections = project(precision[1], residuals)
    weights, working, initial = np.empty(n_dates), np.empty(n_dates), np.empty(n_dates)
    noise, visible = np.empty(n_dates), np.empty(n_regressors, dtype=np.int64)
    for i in range(first.size - 1):
        condition_on_others(i, precision, residuals, projections, weights, working, initial)
        reach = largest(weights) * n_dates
        n_visible = 0
        for e in range(first[i], first[i + 1]):
            x, scale, state = regressors[column[e]], coef[i, n_regressors + column[e]], states[e]
            if scale * scale * reach * dot(x, x) > 1e-34:
                visible[n_visible] = e
                n_visible += 1
            else:
                scale = 0.0
            draw_normals(rng, noise)
            level = 0.0
            for t in range(n_dates):
                level += noise[t]
                working[t] += scale * x[t] * (state[t] - level)
                state[t] = level
        if n_visible > 0:
            loads = np.zeros((n_dates + 1, -(-n_visible // LANES) * LANES))
            for row in range(n_visible):
                j = column[visible[row]]
                x, scale = regressors[j], coef[i, n_regressors + j]
                for t in range(n_dates):
                    loads[t, row] = scale * x[t]
            draw_normals(rng, noise)
            for t in range(n_dates):
                noise[t] = working[t] - noise[t] / math.sqrt(weights[t]) if weights[t] > 0 else 0.0
            smoothed = _smooth_in_lanes(loads, n_visible, weights, noise)
            for row in range(n_visible):
                state = states[visible[row]]
                for t in range(n_dates):
                    state[t] += smoothed[t, row]
                    working[t] -= loads[t, row] * smoothed[t, row]
        pass_on_change(precision[1][i], working, initial, projections)


@kernel
def smooth_random_walk(
    loads: np.ndarray, size: int, weights: np.ndarray, observed: np.ndarray
) -> np.ndarray:
    """Return E[a | y] for a standard random walk a, where y_t ~ N(loads_t'a_t, 1 / weights_t).

    `loads` has a last row of zeros, and zeros beyond its first `size` columns.
    """
    padded = np.zeros((len(loads), -(-loads.shape[1] // LANES) * LANES))
    padded[:, : loads.shape[1]] = loads
    return _smooth_in_lanes(padded, size, weights, observed)[:, : loads.shape[1]]


@kernel
def _smooth_in_lanes(
    loads: np.ndarray, size: int, weights: np.ndarray, observed: np.ndarray
) -> np.ndarray:
    """Do as `smooth_random_walk`, for loads whose width is a multiple of `LANES`."""
    n_dates, width = observed.size, loads.shape[1]
    # The predicted covariance is (t + 1) I + learned, and the gain is that times the loads.
    learned, mean = np.zeros((size, width)), np.zeros(width)
    gains = np.empty((n_dates + 1, width))
    inverse_variances, innovations = np.empty(n_dates), np.empty(n_dates)
    for b in range(width):
        gains[0, b] = loads[0, b]
    for t in range(n_dates):
        spread = fit = repeat(0.0)
        for b in range(0, width, LANES):
            spread = plus_product(spread, load(loads, (t, b)), load(gains, (t, b)))
            fit = plus_product(fit, load(loads, (t, b)), load(mean, b))
        inverse = weights[t] / (1.0 + weights[t] * max(total(spread), 0.0))
        inverse_variances[t], innovations[t] = inverse, observed[t] - total(fit)
        for b in range(0, width, LANES):  # one pass updates the covariance and forms the next gain
            loss = times(repeat(-inverse), load(gains, (t, b)))
            store(mean, b, plus_product(load(mean, b), repeat(-innovations[t]), loss))
            gain = times(repeat(t + 2.0), load(loads, (t + 1, b)))
            for a in range(size):
                entries = plus_product(load(learned, (a, b)), repeat(gains[t, a]), loss)
                store(learned, (a, b), entries)
                gain = plus_product(gain, entries, repeat(loads[t + 1, a]))
            store(gains, (t + 1, b), gain)

    smoothed = np.zeros((n_dates + 1, width))  # first the smoothed increments, then their sums
    for t in range(n_dates - 1, -1, -1):
        fit = repeat(0.0)
        for b in range(0, width, LANES):
            fit = plus_product(fit, load(gains, (t, b)), load(smoothed, (t + 1, b)))
        pull = repeat(inverse_variances[t] * (innovations[t] - total(fit)))
        for b in range(0, width, LANES):
            later = load(smoothed, (t + 1, b))
            store(smoothed, (t, b), plus_product(later, pull, load(loads, (t, b))))
    for b in range(0, width, LANES):
        running = repeat(0.0)
        for t in range(n_dates):
            running = plus_product(running, repeat(1.0), load(smoothed, (t, b)))
            store(smoothed, (t, b), running)
    return smoothed


@kernel
def interweave_drift(
    rng: Generator,
    layout: Layout,
    mean: np.ndarray,
    log_sd: np.ndarray,
    coef: np.ndarray,
    states: np.ndarray,
) -> None:
    """Redraw s and b given the path b_t, and flip the sign of s at random, all in place.

    This is the centred step of Bitto and Frühwirth-Schnatter (2019), written in ratios so that a
    tiny scale loses no digits. The coefficient paths, and so the likelihood, do not change.
    """
    first, column = layout
    n_regressors, n_dates = coef.shape[1] // 2, states.shape[1]
    for i in range(first.size - 1):
        for e in range(first[i], first[i + 1]):
            j, state = column[e], states[e]
            scale = coef[i, n_regressors + j]
            ratio, shift = 1.0 if rng.random() < 0.5 else -1.0, 0.0
            if abs(scale) > 1e-290:
                squares = state[0] ** 2
                for t in range(1, n_dates):
                    squares += (state[t] - state[t - 1]) ** 2
                log_psi = 2.0 * (math.log(abs(scale)) - log_sd[i, n_regressors + j])
                order = 0.5 - 0.5 * n_dates
                log_square = draw_log_gig_from_logs(rng, order, math.log(squares), log_psi)
                ratio *= math.exp(0.5 * log_square)
            scale *= ratio
            if log_sd[i, j] > -300.0:  # else the constant part is as good as fixed
                variance = math.exp(2.0 * log_sd[i, j])
                share = variance / (variance + scale * scale)
                pull = scale * (coef[i, j] - mean[i, j]) / (variance + scale * scale)
                shift = share * state[0] / ratio - pull + math.sqrt(share) * draw_normal(rng)
            coef[i, j] += scale * shift
            coef[i, n_regressors + j] = scale
            inverse_ratio = 1.0 / ratio
            for t in range(n_dates):
                state[t] = state[t] * inverse_ratio - shift
