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
from pvar.custom_steps.kernels.numerics.elementary import exp, sqrt
from pvar.custom_steps.kernels.numerics.jit import kernel, ordered_kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.lanes import LANES, load, plus_product, repeat, store, times
from pvar.custom_steps.kernels.numerics.linalg import dot, factor_gram
from pvar.custom_steps.kernels.numerics.narrow import (
    factor_with_identity,
    padded_zeros,
    products_of_columns,
)

_LOG_STEP = 0.9  # the length of a proposal for the pace's log, unless its prior is tight
_STEP_SPREAD = 0.3  # of that length. A step near zero would cost as much, and gain nothing
_SHORT_SHARE, _SHORT = 0.25, 0.25  # of the steps are so much shorter, as the data may pin the pace
_SWAMPING = 1e12  # beside which the identity is lost to rounding, unless `factor_gram` keeps it
_LARGE_PRODUCT = 1e100  # up to which one logarithm serves many factors


@ordered_kernel
def _innovations(rows: np.ndarray, weights: np.ndarray, variance: float, out: np.ndarray) -> float:
    """Fill `out` with the standardised innovations of padded `rows`, over (date, column).

    `variance` is that of a step. Returns the log determinant that the walk adds to the errors'.
    """
    level, uncertainty, log_determinant, product = np.zeros(rows.shape[1]), 0.0, 0.0, 1.0
    for t in range(len(rows) - 1, -1, -1):
        ratio = 1.0 + weights[t] * uncertainty
        kept = 1.0 / ratio
        gain, scale = repeat(1.0 - kept), repeat(sqrt(weights[t] * kept))
        for b in range(0, rows.shape[1], LANES):
            surprise = plus_product(load(rows, (t, b)), repeat(-1.0), load(level, b))
            store(out, (t, b), times(scale, surprise))
            store(level, b, plus_product(load(level, b), gain, surprise))
        uncertainty, product = uncertainty * kept + variance, product * ratio
        if product > _LARGE_PRODUCT:
            log_determinant, product = log_determinant + math.log(product), 1.0
    return log_determinant + math.log(product)


@kernel
def _log_density(upper: np.ndarray, last: int) -> float:
    """Return that of the last column, given the factor of the identity plus all products."""
    density, product = -0.5 * upper[last, last] ** 2, 1.0
    for j in range(last):
        product *= upper[j, j]
        if product > _LARGE_PRODUCT:
            density, product = density - math.log(product), 1.0
    return density - math.log(product)


@kernel
def _log_evidence(
    rows: np.ndarray,
    last: int,
    weights: np.ndarray,
    variance: float,
    work: np.ndarray,
    upper: np.ndarray,
) -> float:
    """Return the log density of column `last`, given standard normal coefficients on the earlier.

    `upper` gets the transposed Cholesky factor of their precision, and beside it their whitened
    score.
    """
    log_determinant, largest = _innovations(rows, weights, variance, work), 0.0
    products_of_columns(work, last + 1, upper)
    for j in range(last + 1):
        largest = max(largest, upper[j, j])
    if largest > _SWAMPING:
        factor_gram(work, False, upper)
        for j in range(last):
            for i in range(j + 1, last + 1):
                upper[j, i] = upper[i, j]
    else:
        factor_with_identity(upper, last + 1)
    return _log_density(upper, last) - 0.5 * log_determinant


@kernel
def filtered_grams(
    regressors: np.ndarray, targets: np.ndarray, weights: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Return each equation's products of the regressors and its targets, less its walk's part.

    The arrays have the dates last, and `variances` are those of the steps. Of the result, only the
    upper triangles of the leading corners count.
    """
    last, n_dates = regressors.shape
    rows, work = padded_zeros(n_dates, last + 1, LANES), padded_zeros(n_dates, last + 1, LANES)
    grams = np.zeros((len(targets), rows.shape[1], rows.shape[1]))
    for j in range(last):
        for t in range(n_dates):
            rows[t, j] = regressors[j, t]
    for i in range(len(targets)):
        for t in range(n_dates):
            rows[t, last] = targets[i, t]
        _innovations(rows, weights[i], variances[i], work)
        products_of_columns(work, last + 1, grams[i])
    return grams


@vector_kernel
def log_evidence_of_grams(grams: np.ndarray, log_sd: np.ndarray) -> float:
    """Return the sum of the equations' log densities, but for a constant, given their products.

    Their columns are first multiplied by the sd. The result is NaN if rounding spoils a factor.
    """
    size, total = log_sd.shape[1], 0.0
    upper, sd = padded_zeros(size, size, LANES), np.zeros(grams.shape[2])
    for i in range(len(grams)):
        for j in range(size):
            sd[j] = exp(log_sd[i, j])
        for j in range(size):
            for b in range(j - j % LANES, size, LANES):
                scales = times(repeat(sd[j]), load(sd, b))
                store(upper, (j, b), times(scales, load(grams, (i, j, b))))
        factor_with_identity(upper, size)
        total += _log_density(upper, size - 1)
    return total if math.isfinite(total) else math.nan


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


@vector_kernel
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

    `regressors` are over (regressor, date). `chosen` holds the positions of those whose
    coefficients move too. These are their prior mean plus `sd` times `standard`. A step has the sd
    `unit_sd` times the pace, whose log has the normal prior of this mean and sd.
    """
    (n_series, n_dates), size = residuals.shape, chosen.shape[1]
    projections, (center, spread) = project(precision[1], residuals), pace_prior
    weights, working, initial = np.empty(n_dates), np.empty(n_dates), np.empty(n_dates)
    rows, work = padded_zeros(n_dates, size + 1, LANES), padded_zeros(n_dates, size + 1, LANES)
    width = rows.shape[1]
    upper, other = padded_zeros(width, width, LANES), padded_zeros(width, width, LANES)
    for i in range(n_series):
        condition_on_others(i, precision, residuals, projections, weights, working, initial)
        for j in range(size):
            x, scale, coef = regressors[chosen[i, j]], sd[i, j], sd[i, j] * standard[i, j]
            for t in range(n_dates):
                working[t] += coef * x[t]
            for t in range(n_dates):
                rows[t, j] = scale * x[t]
        for t in range(n_dates):
            rows[t, size] = working[t] = working[t] + walks[i, t]
        variance = (unit_sd[i] * math.exp(log_paces[i])) ** 2
        step = min(_LOG_STEP, 1.7 * spread) * (1.0 + _STEP_SPREAD * rng.standard_normal())
        step *= _SHORT if rng.random() < _SHORT_SHARE else 1.0
        step = step if rng.random() < 0.5 else -step
        log_ratio = -step * (log_paces[i] + 0.5 * step - center) / spread**2
        proposed = variance * math.exp(2.0 * step)
        log_ratio += _log_evidence(rows, size, weights, proposed, work, other)
        log_ratio -= _log_evidence(rows, size, weights, variance, work, upper)
        if math.log(rng.random()) < log_ratio:
            log_paces[i] += step
            variance, upper, other = proposed, other, upper
        for j in range(size - 1, -1, -1):
            later = dot(standard[i, j + 1 :], upper[j, j + 1 :])
            standard[i, j] = (upper[j, size] + rng.standard_normal() - later) / upper[j, j]
            x, coef = regressors[chosen[i, j]], sd[i, j] * standard[i, j]
            for t in range(n_dates):
                working[t] -= coef * x[t]
        _draw_walk(rng, working, weights, variance, walks[i])
        for t in range(n_dates):
            working[t] -= walks[i, t]
        pass_on_change(precision[1][i], working, initial, projections)
