"""Random-walk coefficients in non-centred form: b_t = b + s * state_t.

States have shape (element, date). A layout is (first element of each equation, regressor of each
element), and an equation has the first so many regressors. The coefficient matrix holds the
constant parts b, and then the signed scales s.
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
from pvar.custom_steps.kernels.kalman import Filter, empty_filter, padded, run_filter, smooth
from pvar.custom_steps.kernels.numerics.bulk import draw_normals
from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import dot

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
    first = layout[0]
    n_regressors, n_dates = regressors.shape
    projections = project(precision[1], residuals)
    weights, working, initial = np.empty(n_dates), np.empty(n_dates), np.empty(n_dates)
    model, redrawn = empty_filter(n_regressors, n_dates, 1), np.ones(n_regressors, np.bool_)
    for i in range(first.size - 1):
        condition_on_others(i, precision, residuals, projections, weights, working, initial)
        own = states[first[i] : first[i + 1]]
        draw_paths(rng, regressors, weights, coef[i, n_regressors:], redrawn, model, own, working)
        pass_on_change(precision[1][i], working, initial, projections)


@kernel
def draw_paths(
    rng: Generator,
    regressors: np.ndarray,
    weights: np.ndarray,
    scales: np.ndarray,
    redrawn: np.ndarray,
    model: Filter,
    states: np.ndarray,
    working: np.ndarray,
) -> None:
    """Draw the `redrawn` states of one equation's first regressors, and update its residual."""
    n_dates = weights.size
    noise, visible = np.empty(n_dates), np.empty(len(states), dtype=np.int64)
    reach, n_visible = largest(weights) * n_dates, 0
    for j in range(len(states)):
        if not redrawn[j]:
            continue
        x, scale, state = regressors[j], scales[j], states[j]
        if scale * scale * reach * dot(x, x) > 1e-34:
            visible[n_visible] = j
            n_visible += 1
        else:
            scale = 0.0
        draw_normals(rng, noise)
        level = 0.0
        for t in range(n_dates):
            level += noise[t]
            working[t] += scale * x[t] * (state[t] - level)
            state[t] = level
    if n_visible == 0:
        return
    for row in range(padded(n_visible)):
        model.initial[row], model.growth[row] = 0.0, 1.0 if row < n_visible else 0.0
    for row in range(n_visible):
        x, scale = regressors[visible[row]], scales[visible[row]]
        for t in range(n_dates):
            model.loads[t, row] = scale * x[t]
    draw_normals(rng, noise)
    for t in range(n_dates):
        noise[t] = working[t] - noise[t] / math.sqrt(weights[t]) if weights[t] > 0 else 0.0
    run_filter(model, n_visible, weights, noise)
    smooth(model, n_visible)
    for row in range(n_visible):
        state = states[visible[row]]
        for t in range(n_dates):
            state[t] += model.gains[t, row]
            working[t] -= model.loads[t, row] * model.gains[t, row]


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
                shift = share * state[0] / ratio - pull + math.sqrt(share) * rng.standard_normal()
            coef[i, j] += scale * shift
            coef[i, n_regressors + j] = scale
            inverse_ratio = 1.0 / ratio
            for t in range(n_dates):
                state[t] = state[t] * inverse_ratio - shift
