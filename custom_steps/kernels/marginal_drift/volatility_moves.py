"""Metropolis moves for the volatility of a drifting equation's own shock.

Given the states, a variance that the drift has made small stays small, and holds the states still.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.kernels.errors.volatility_proposals import (
    inverse_variances,
    propose_volatility,
)
from pvar.custom_steps.kernels.kalman import Filter
from pvar.custom_steps.kernels.marginal_drift.equation import Equation, log_likelihood
from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel


class Noise(NamedTuple):
    """The volatilities of all equations. `prior` is (sd of the level, mean of sigma^2).

    A shock's weight is `relative` / (e^h + nugget), over (equation, date).
    """

    log_variance: np.ndarray
    level: np.ndarray
    persistence: np.ndarray
    sigma: np.ndarray
    nugget: np.ndarray
    relative: np.ndarray
    prior: tuple[float, float]


@kernel
def own_weights(noise: Noise, i: int, h: np.ndarray) -> np.ndarray:
    """Return the inverse variances of equation i's own shock along this path."""
    return inverse_variances(h, noise.nugget[i], noise.relative[i])


@vector_kernel
def split_likelihood(
    i: int,
    precision: Precision,
    projections: np.ndarray,
    own: np.ndarray,
    weights: np.ndarray,
    working: np.ndarray,
) -> np.ndarray:
    """Return the rows (common, later, gap, offset) that say how an error is seen at each date.

    It is seen once with its `own` variance plus a `common` one, from factors. Under a triangle, the
    later equations see it again with the weight `later`, at `gap` from the first sight. The working
    residual is the first sight plus `offset`.
    """
    _, root, sign = precision
    parts = np.zeros((4, own.size))
    for t in range(own.size):
        if not weights[t] > 0.0:
            continue
        if sign < 0.0 or root.shape[1] == 0:
            parts[0, t] = max(1.0 / weights[t] - 1.0 / own[t], 0.0)
            continue
        later = pull = 0.0
        for r in range(i + 1, root.shape[1]):
            later += root[i, r, t] * root[i, r, t]
            pull += root[i, r, t] * projections[r, t]
        first = projections[i, t] / root[i, i, t]
        parts[1, t], parts[2, t] = later, pull / later - first if later > 0.0 else 0.0
        parts[3, t] = working[t] - first
    return parts


@vector_kernel
def _combine(parts: np.ndarray, own: np.ndarray, weights: np.ndarray, offset: np.ndarray) -> float:
    """Fill the weights and offsets of both sights together. Return what the filter leaves out."""
    squares = 0.0
    for t in range(own.size):
        first, later, gap = own[t] / (1.0 + own[t] * parts[0, t]), parts[1, t], parts[2, t]
        weights[t] = first + later
        offset[t] = gap * later / (weights[t] + 1e-300)
        squares += first * gap * offset[t]
    log_det, det = 0.0, 1.0
    for t in range(own.size):
        det *= own[t] / (1.0 + own[t] * parts[0, t]) if own[t] > 0.0 else 1.0
        if not 1e-100 < det < 1e100:  # one logarithm serves many dates
            log_det, det = log_det + math.log(det), 1.0
    return 0.5 * (log_det + math.log(det) - squares)


@kernel
def move_volatility(
    rng: Generator,
    i: int,
    equation: Equation,
    model: Filter,
    noise: Noise,
    parts: np.ndarray,
    tries: int,
) -> None:
    """Move the level, sigma and the path in turn, with the equation's weights and target."""
    h, n_dates = noise.log_variance[i], equation.target.size
    weights, offset, target = np.empty(n_dates), np.empty(n_dates), np.empty(n_dates)
    proposal, rho = np.empty(n_dates), noise.persistence[i]
    rest = _combine(parts, own_weights(noise, i, h), weights, offset)
    for move in range(tries):
        now = (noise.level[i], noise.sigma[i])
        level, sigma = propose_volatility(
            rng, min(move % 8, 3), noise.prior, rho, *now, h, proposal
        )
        new_rest = _combine(parts, own_weights(noise, i, proposal), weights, offset)
        for t in range(n_dates):
            target[t] = equation.target[t] + offset[t] - parts[3, t]
        proposed = log_likelihood(equation, model, weights, target)
        if proposed + new_rest - equation.current[0] - rest + rng.standard_exponential() > 0.0:
            noise.level[i], noise.sigma[i] = level, sigma
            equation.current[0], rest = proposed, new_rest
            for t in range(n_dates):
                h[t], parts[3, t] = proposal[t], offset[t]
                equation.weights[t], equation.target[t] = weights[t], target[t]
