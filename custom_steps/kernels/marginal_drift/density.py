"""The density of some drifting equations' scales and volatilities, without their coefficients.

The group's errors e have the shocks H e + rest, where the rest comes from other equations. Each
shock's log variance and each free element of H, row by row, is a path offset + scale * z.

A position holds the roots of the paths' scales and of the drift scales, then the
offsets, then each z. A scale is unit * root * sqrt(root^2 + `BEND`): the data know the square root
of a drift scale about as well when it is small as when it absorbs the shock.
"""

import math
from typing import NamedTuple

import numpy as np

from pvar.custom_steps.kernels.kalman import Filter, run_filter
from pvar.custom_steps.kernels.marginal_drift.observations import (
    add_product,
    fold_in,
    observe,
    smooth_errors,
)
from pvar.custom_steps.kernels.marginal_drift.score import Score, run_smoother
from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel, kernel

BEND = 0.02


class Shocks(NamedTuple):
    """The group's data, over (equation, date). A shock's weight is `relative` / (e^h + nugget).

    `targets` are the errors plus the fit of what is integrated out. `regressors` has the filter's
    columns as a last axis, with zeros in those of other equations. `outside` has the standardised
    shocks of other equations: their loadings on e, and last their rest.
    """

    targets: np.ndarray
    regressors: np.ndarray
    relative: np.ndarray
    nugget: np.ndarray
    rest: np.ndarray
    outside: np.ndarray


class Priors(NamedTuple):
    """The normal priors of the scales and then the offsets, and the scales' units.

    Each z is an AR(1) with unit shocks. It is stationary, or with a `persistence` of one walks
    from zero.
    """

    mean: np.ndarray
    precision: np.ndarray
    unit: np.ndarray
    persistence: np.ndarray


class Work(NamedTuple):
    """What `log_density` leaves, and its scratch space.

    `values` are the scales and the offsets, and `slopes` the log likelihood's derivatives along the
    `paths`. `own` are the shocks' weights, and `weights` and `observed` are the filter's. The two
    tables are those of `observations`, without the group's own shocks and with them.
    """

    values: np.ndarray
    paths: np.ndarray
    slopes: np.ndarray
    own: np.ndarray
    weights: np.ndarray
    observed: np.ndarray
    outside_table: np.ndarray
    table: np.ndarray
    scratch: np.ndarray


@kernel
def prepare(shocks: Shocks, priors: Priors) -> Work:
    """Return room for `log_density`, with the outside shocks folded in."""
    (count, n_dates), n_paths = shocks.targets.shape, priors.persistence.size
    table = np.zeros((count, count + 1, n_dates))
    for k in range(len(shocks.outside)):
        fold_in(table, shocks.outside[k].copy(), count - 1, np.ones(n_dates))
    return Work(
        np.empty(priors.mean.size),
        np.empty((n_paths, n_dates)),
        np.empty((n_paths, n_dates)),
        np.empty((count, n_dates)),
        np.empty(count * n_dates),
        np.empty(count * n_dates),
        table,
        np.empty(table.shape),
        np.empty((count + 2, n_dates)),
    )


@borrowing_kernel
def root_of(scale: float) -> float:
    """Return the position of a scale in its units."""
    return scale * math.sqrt(2.0 / (BEND + math.hypot(BEND, 2.0 * scale)))


@borrowing_kernel
def log_density(
    position: np.ndarray,
    shocks: Shocks,
    priors: Priors,
    model: Filter,
    size: int,
    score: Score,
    work: Work,
    gradient: np.ndarray,
) -> float:
    """Return the log density but for a constant, and fill its gradient.

    The filter holds `size` regressors, those that drift first.
    """
    n_paths, n_scales, values = priors.persistence.size, priors.unit.size, work.values
    n_scalars, n_dates = values.size, shocks.targets.shape[1]
    for a in range(n_scalars):
        values[a] = position[a]
    for a in range(n_scales):
        values[a] *= priors.unit[a] * math.sqrt(position[a] ** 2 + BEND)
    for j in range(n_scales - n_paths):
        model.growth[j] = values[n_paths + j] ** 2
    for p in range(n_paths):
        path, z = work.paths[p], position[n_scalars + p * n_dates :]
        for t in range(n_dates):
            path[t] = values[n_scales + p] + values[p] * z[t]
    density = _fold_in_own_shocks(shocks, work)
    observe(work.table, shocks.targets, shocks.regressors, model, work.weights, work.observed)
    density += run_filter(model, size, work.weights, work.observed)
    run_smoother(model, size, score)
    smooth_errors(work.table, score)
    _differentiate_paths(shocks, score, work)
    for j in range(n_scales - n_paths):
        gradient[n_paths + j] = values[n_paths + j] * score.growth[j]
    for p in range(n_paths):
        first = n_scalars + p * n_dates
        z, out = position[first : first + n_dates], gradient[first : first + n_dates]
        slopes, scale, along, level = work.slopes[p], values[p], 0.0, 0.0
        for t in range(n_dates):
            along, level, out[t] = along + slopes[t] * z[t], level + slopes[t], scale * slopes[t]
        gradient[p], gradient[n_scales + p] = along, level
        density += _path_prior(z, priors.persistence[p], out)
    for a in range(n_scalars):
        deviation = values[a] - priors.mean[a]
        density -= 0.5 * priors.precision[a] * deviation * deviation
        gradient[a] -= priors.precision[a] * deviation
    for a in range(n_scales):  # from the scales to their roots
        q = position[a]
        once, twice = q * q + BEND, 2.0 * q * q + BEND
        jacobian = twice / math.sqrt(once)
        density += math.log(jacobian)
        gradient[a] = gradient[a] * priors.unit[a] * jacobian + q * (4.0 / twice - 1.0 / once)
    return density


@borrowing_kernel
def _path_prior(z: np.ndarray, rho: float, gradient: np.ndarray) -> float:
    """Return the log prior of a standard path, and add its gradient."""
    start = 1.0 if rho == 1.0 else 1.0 - rho * rho
    squares = start * z[0] * z[0]
    gradient[0] -= start * z[0]
    for t in range(z.size - 1):
        step = z[t + 1] - rho * z[t]
        squares += step * step
        gradient[t] += rho * step
    for t in range(z.size - 1):
        gradient[t + 1] -= z[t + 1] - rho * z[t]
    return -0.5 * squares


@borrowing_kernel
def _fold_in_own_shocks(shocks: Shocks, work: Work) -> float:
    """Fill the weights and the table. Return the part of the density that the filter omits."""
    count, n_dates = shocks.targets.shape
    shock, weight = work.scratch, work.scratch[count + 1]
    for m in range(count):
        for j in range(count + 1):
            for t in range(n_dates):
                work.table[m, j, t] = work.outside_table[m, j, t]
    squares, log_det, det = 0.0, 0.0, 1.0
    for m in range(count):
        own, share, nugget = work.own[m], work.slopes[m], shocks.nugget[m]
        for t in range(n_dates):
            share[t] = math.exp(work.paths[m, t])
            det *= share[t] + nugget if shocks.relative[m, t] > 0.0 else 1.0
            if not 1e-100 < det < 1e100:  # one logarithm serves many dates
                log_det, det = log_det + math.log(det), 1.0
        for t in range(n_dates):
            inverse = 1.0 / (share[t] + nugget)
            own[t], share[t] = shocks.relative[m, t] * inverse, share[t] * inverse
        for t in range(n_dates):
            shock[m, t], shock[count, t], weight[t] = 1.0, shocks.rest[m, t], own[t]
        for j in range(m):
            element = work.paths[count + m * (m - 1) // 2 + j]
            for t in range(n_dates):
                shock[j, t] = element[t]
        squares += fold_in(work.table, shock, m, weight)
    return -0.5 * (log_det + math.log(det) + squares)


@borrowing_kernel
def _differentiate_paths(shocks: Shocks, score: Score, work: Work) -> None:
    """Fill the slopes: those given the errors, averaged over them (Fisher's identity)."""
    count, n_dates = shocks.targets.shape
    mean, covariance = score.pull, score.information
    with_error, shock = work.scratch, work.scratch[count]  # a shock's covariances, and its mean
    for m in range(count):
        first, own = count + m * (m - 1) // 2, work.own[m]
        for t in range(n_dates):
            shock[t] = shocks.rest[m, t] + mean[m, t]
        for j in range(m + 1):
            for t in range(n_dates):
                with_error[j, t] = covariance[m, j, t]
            for k in range(m):
                add_product(with_error[j], 1.0, work.paths[first + k], covariance[k, j])
        variance = with_error[m]
        for j in range(m):
            add_product(shock, 1.0, work.paths[first + j], mean[j])
            add_product(variance, 1.0, work.paths[first + j], with_error[j])
        slopes = work.slopes[m]  # which holds the share of e^h in the variance
        for t in range(n_dates):
            slopes[t] *= 0.5 * (own[t] * (shock[t] ** 2 + variance[t]) - 1.0) if own[t] else 0.0
        for j in range(m):
            slopes = work.slopes[first + j]
            for t in range(n_dates):
                slopes[t] = -own[t] * (shock[t] * mean[j, t] + with_error[j, t])
