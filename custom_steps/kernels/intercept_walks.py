"""Random-walk intercepts, drawn with their pace and some of their equation's coefficients.

The walk runs back from zero at the last date. A Kalman filter in that direction turns the targets
and the regressors into independent innovations, so that the walk is integrated out of a regression.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.equations import (
    Precision,
    condition_on_others,
    pass_on_change,
    project,
)
from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import dot, factor_gram, solve_lower_transposed

_LOG_STEP = 0.9  # the sd of a proposal for the pace's log, unless its prior is tight


@vector_kernel
def innovations(rows: np.ndarray, weights: np.ndarray, variance: float, out: np.ndarray) -> float:
    """Fill `out` with the standardised innovations of `rows`, which are over (date, column).

    `variance` is that of a step. Returns the log determinant that the walk adds to the errors'.
    """
    level, uncertainty, log_determinant = np.zeros(rows.shape[1]), 0.0, 0.0
    for t in range(len(rows) - 1, -1, -1):
        ratio = 1.0 + weights[t] * uncertainty
        gain, scale = 1.0 - 1.0 / ratio, math.sqrt(weights[t] / ratio)
        for j in range(rows.shape[1]):
            surprise = rows[t, j] - level[j]
            out[t, j] = scale * surprise
            level[j] += gain * surprise
        uncertainty = uncertainty / ratio + variance
        log_determinant += math.log(ratio)
    return log_determinant


@kernel
def _log_evidence(
    rows: np.ndarray, weights: np.ndarray, variance: float, work: np.ndarray, lower: np.ndarray
) -> float:
    """Return the log density of the last column, given standard normal coefficients on the rest.

    `lower` gets the Cholesky factor of their precision, and below it their whitened score.
    """
    log_determinant, last = innovations(rows, weights, variance, work), rows.shape[1] - 1
    factor_gram(work, False, lower)
    for j in range(last):
        log_determinant += 2.0 * math.log(lower[j, j])
    return -0.5 * (log_determinant + lower[last, last] ** 2)


@vector_kernel
def log_evidence_of_grams(grams: np.ndarray, log_sd: np.ndarray) -> float:
    """Return the sum of such log densities, but for a constant, given each equation's products.

    Its columns are first multiplied by the sd. The result is NaN if rounding spoils a factor.
    """
    size, total = grams.shape[1], 0.0
    lower = np.empty((size, size))
    for gram, sd in zip(grams, np.exp(log_sd)):  # noqa: B905, Numba's has no `strict`
        for j in range(size):
            row = lower[j]
            pivot = 1.0 + gram[j, j] * sd[j] ** 2 - dot(row[:j], row)
            if not pivot > 0.0:
                return math.nan
            total -= 0.5 * (math.log(pivot) if j < size - 1 else pivot)
            inverse = 1.0 / math.sqrt(pivot)
            for i in range(j + 1, size):
                lower[i, j] = (gram[j, i] * sd[i] * sd[j] - dot(row[:j], lower[i])) * inverse
    return total


@kernel
def _draw_walk(
    rng: Generator, targets: np.ndarray, weights: np.ndarray, variance: float, walk: np.ndarray
) -> None:
    """Fill `walk` with a draw given targets = walk + error, by filtering back and drawing forth."""
    n_dates = len(targets)
    means, variances = np.empty(n_dates), np.empty(n_dates)
    level = uncertainty = 0.0
    for t in range(n_dates - 1, -1, -1):
        ratio = 1.0 + weights[t] * uncertainty
        means[t] = level = level + (1.0 - 1.0 / ratio) * (targets[t] - level)
        variances[t] = uncertainty / ratio
        uncertainty = variances[t] + variance
    walk[0] = means[0] + math.sqrt(variances[0]) * rng.standard_normal()
    for t in range(1, n_dates):
        share = variances[t] / (variances[t] + variance)
        noise = math.sqrt(share * variance) * rng.standard_normal()
        walk[t] = means[t] + share * (walk[t - 1] - means[t]) + noise


@kernel
def draw_intercept_walks(
    rng: Generator,
    regressors: np.ndarray,
    residuals: np.ndarray,
    precision: Precision,
    chosen: np.ndarray,
    sd: np.ndarray,
    unit_sd: np.ndarray,
    pace_prior: tuple[float, float],
    standard: np.ndarray,
    log_paces: np.ndarray,
    walks: np.ndarray,
) -> None:
    """Update `standard`, `log_paces` and `walks`, which have a row for each equation.

    `regressors` are over (date, regressor). `chosen` holds the positions of those whose
    coefficients move too. These are their prior mean plus `sd` times `standard`. A step has the sd
    `unit_sd` times the pace, whose log has the normal prior of this mean and sd.
    """
    (n_series, n_dates), size = residuals.shape, chosen.shape[1]
    projections, (center, spread) = project(precision[1], residuals), pace_prior
    weights, working, initial = np.empty(n_dates), np.empty(n_dates), np.empty(n_dates)
    rows, work = np.empty((n_dates, size + 1)), np.empty((n_dates, size + 1))
    lower, other = np.zeros((size + 1, size + 1)), np.zeros((size + 1, size + 1))
    for i in range(n_series):
        condition_on_others(i, precision, residuals, projections, weights, working, initial)
        for t in range(n_dates):
            for j in range(size):
                rows[t, j] = regressors[t, chosen[i, j]] * sd[i, j]
            rows[t, size] = working[t] + walks[i, t] + dot(standard[i], rows[t])
        variance = (unit_sd[i] * math.exp(log_paces[i])) ** 2
        step = min(_LOG_STEP, 2.0 * spread) * rng.standard_normal()
        log_ratio = -step * (log_paces[i] + 0.5 * step - center) / spread**2
        log_ratio += _log_evidence(rows, weights, variance * math.exp(2.0 * step), work, other)
        log_ratio -= _log_evidence(rows, weights, variance, work, lower)
        if math.log(rng.random()) < log_ratio:
            log_paces[i] += step
            variance, lower, other = variance * math.exp(2.0 * step), other, lower
        for j in range(size):
            standard[i, j] = lower[size, j] + rng.standard_normal()
        solve_lower_transposed(lower, standard[i])
        for t in range(n_dates):
            working[t] = rows[t, size] - dot(standard[i], rows[t])
        _draw_walk(rng, working, weights, variance, walks[i])
        for t in range(n_dates):
            working[t] -= walks[i, t]
        pass_on_change(precision[1][i], working, initial, projections)
