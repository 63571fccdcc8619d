"""The Gaussian coefficient update, equation by equation."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.equations import (
    LOG_UNDERFLOW,
    Precision,
    condition_on_others,
    information_and_score,
    log_invisible_size,
    pass_on_change,
    project,
    sum_of_squares,
)
from pvar.custom_steps.kernels.gaussian import draw_whitened_regression
from pvar.custom_steps.kernels.numerics.elementary import sqrt
from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import add_multiple
from pvar.custom_steps.kernels.numerics.normal import draw_normal


@kernel
def draw_coefficients(
    rng: Generator,
    design: np.ndarray,
    residuals: np.ndarray,
    precision: Precision,
    mean: np.ndarray,
    log_sd: np.ndarray,
    threshold: float,
    coef: np.ndarray,
) -> None:
    """Update `coef` in place under independent normal priors.

    Coefficients whose prior variance times x'Wx exceeds `threshold` are drawn jointly, and the
    rest one at a time. The split does not depend on `coef`, so every threshold is exact.
    A `log_sd` of -inf holds a coefficient at its mean.
    """
    n_equations, n_regressors = coef.shape
    n_dates = residuals.shape[1]
    projections = project(precision[1], residuals)
    weights, working, initial = np.empty(n_dates), np.empty(n_dates), np.empty(n_dates)
    squares, sd = np.empty(n_regressors), np.empty(n_regressors)
    joint = np.empty(n_regressors, dtype=np.int64)
    whitened = np.empty((n_regressors, n_dates))
    lower = np.empty((min(n_regressors, n_dates), min(n_regressors, n_dates)))

    for i in range(n_equations):
        regressors = design[min(i, design.shape[0] - 1)]
        if i < design.shape[0]:
            sum_of_squares(regressors, squares)
        condition_on_others(i, precision, residuals, projections, weights, working, initial)
        log_invisible = log_invisible_size(weights, squares)
        invisible = math.exp(log_invisible)
        n_joint = 0
        for j in range(n_regressors):
            if log_sd[i, j] < LOG_UNDERFLOW:
                value = mean[i, j]
            elif log_sd[i, j] < log_invisible:  # the conditional is the prior, to the last digit
                value = mean[i, j] + math.exp(log_sd[i, j]) * draw_normal(rng)
            else:
                sd[j] = math.exp(log_sd[i, j])
                information, score = information_and_score(regressors, j, weights, working)
                signal = sd[j] * sd[j] * information
                if signal > threshold:
                    joint[n_joint] = j
                    n_joint += 1
                    continue
                score += information * (coef[i, j] - mean[i, j])
                spread = sd[j] / sqrt(1.0 + signal)
                value = mean[i, j] + spread * (spread * score + draw_normal(rng))
            if abs(value - coef[i, j]) > invisible:
                add_multiple(working, coef[i, j] - value, regressors[j])
            coef[i, j] = value
        if n_joint > 0:
            block = (joint[:n_joint], whitened[:n_joint], lower)
            _draw_jointly(rng, block, regressors, weights, working, mean[i], sd, coef[i])
        pass_on_change(precision[1][i], working, initial, projections)


@vector_kernel
def _draw_jointly(
    rng: Generator,
    block: tuple[np.ndarray, np.ndarray, np.ndarray],
    regressors: np.ndarray,
    weights: np.ndarray,
    working: np.ndarray,
    mean: np.ndarray,
    sd: np.ndarray,
    coef: np.ndarray,
) -> None:
    """Draw the coefficients listed in `block`, which also brings two work arrays."""
    members, whitened, lower = block
    root_weights, target = np.empty(weights.size), np.empty(weights.size)
    standard = np.empty(members.size)
    for t in range(weights.size):
        root_weights[t] = sqrt(weights[t])
    for row, j in enumerate(members):
        add_multiple(working, coef[j] - mean[j], regressors[j])
        scale = sd[j]
        for t in range(weights.size):
            whitened[row, t] = scale * root_weights[t] * regressors[j, t]
    for t in range(weights.size):
        target[t] = root_weights[t] * working[t]
    draw_whitened_regression(rng, whitened, target, lower, standard)
    for row, j in enumerate(members):
        coef[j] = mean[j] + sd[j] * standard[row]
        add_multiple(working, mean[j] - coef[j], regressors[j])
