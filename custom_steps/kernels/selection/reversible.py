"""Moves of local scales that are each reversible, so that a further density can judge them."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel, kernel
from pvar.custom_steps.kernels.numerics.linalg import dot
from pvar.custom_steps.kernels.selection.birth_death import draw_log_sd, log_proposal
from pvar.custom_steps.kernels.selection.laws import (
    FAMILY,
    LAPLACE,
    POWER,
    SHAPE,
    TWO_POINTS,
    Scales,
    draw_offset,
    draw_u,
    log_evidence,
    log_prior,
    log_sd_at,
)

_TRIES, _STRIDE = 3, 1.3  # of a random walk in the log sd
_EXCHANGE_SHARE, _CANDIDATES = 0.3, 6
_LEAST_SIZE = 1e-150  # a smaller coefficient has lost the digits that tell its scale


@kernel
def move_alone(rng: Generator, scales: Scales, coef: np.ndarray) -> None:
    """Move each continuous scale given its coefficient, in place."""
    for i in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            size = abs(coef[i, j] - scales.mean[i, j])
            if scales.law[i, j] < 0 or size < _LEAST_SIZE:
                continue
            law = scales.laws[scales.law[i, j]]
            for _ in range(0 if law[FAMILY] == TWO_POINTS else _TRIES):
                u, offset, log_sd = scales.u[i, j], scales.offset[i, j], log_sd_at(scales, i, j)
                other, gain = log_sd, 0.0
                if law[FAMILY] == LAPLACE and rng.random() < 0.4:  # another split of the same sd
                    offset = draw_offset(rng, law, offset)
                else:
                    other += _STRIDE * rng.standard_normal()
                    squares = math.exp(2.0 * (math.log(size) - other))
                    squares -= math.exp(2.0 * (math.log(size) - log_sd))
                    gain = log_sd - other - 0.5 * squares
                new_u = (other - offset) / law[POWER]
                if gain + log_prior(law, new_u) - log_prior(law, u) > -rng.standard_exponential():
                    scales.u[i, j], scales.offset[i, j] = new_u, offset


@kernel
def move_with_coefficients(
    rng: Generator,
    regressors: np.ndarray,
    weights: np.ndarray,
    pull: np.ndarray,
    row: int,
    cells: np.ndarray,
    scales: Scales,
    coef: np.ndarray,
) -> bool:
    """Offer each of an equation's `cells` one move, in place, and tell whether any was made.

    `weights` are the equation's precisions, and `pull` is those times its working residuals.
    """
    changed = False
    for j in cells:
        if rng.random() < _EXCHANGE_SHARE:
            partner = _partner(rng, regressors, weights, scales.law[row], j)
            changed |= _exchange(rng, regressors, weights, pull, row, j, partner, scales, coef)
        else:
            changed |= _switch(rng, regressors[j], weights, pull, row, j, scales, coef)
    return changed


@borrowing_kernel
def _product(x: np.ndarray, weights: np.ndarray, other: np.ndarray) -> float:
    total = 0.0
    for t in range(x.size):
        total += x[t] * weights[t] * other[t]
    return total


@borrowing_kernel
def _follow(x: np.ndarray, weights: np.ndarray, change: float, pull: np.ndarray) -> None:
    for t in range(x.size):
        pull[t] -= change * weights[t] * x[t]


@borrowing_kernel
def _log_weight(
    law: np.ndarray, u: float, log_sd: float, information: float, score: float
) -> float:
    """Return the log of a scale's posterior over its proposal, its coefficient integrated out."""
    evidence = log_evidence(log_sd, information, score)
    if law[FAMILY] == TWO_POINTS:
        return evidence + math.log(law[SHAPE] if u > 0.5 else 1.0 - law[SHAPE])
    excess = log_proposal(log_sd, information, score) - log_prior(law, u)
    return evidence - max(excess, 0.0) - math.log1p(math.exp(-abs(excess)))


@borrowing_kernel
def _switch(
    rng: Generator,
    x: np.ndarray,
    weights: np.ndarray,
    pull: np.ndarray,
    i: int,
    j: int,
    scales: Scales,
    coef: np.ndarray,
) -> bool:
    """Propose a scale from its prior or from what the data see, and a coefficient to match."""
    law, old = scales.laws[scales.law[i, j]], coef[i, j] - scales.mean[i, j]
    information = _product(x, weights, x) + 1e-100
    score = dot(x, pull) + information * old
    offset = draw_offset(rng, law, scales.offset[i, j])
    if law[FAMILY] == TWO_POINTS:
        u = 1.0 - scales.u[i, j]
    elif rng.random() < 0.5:
        u = draw_u(rng, law)
    else:
        u = (draw_log_sd(rng, information, score) - offset) / law[POWER]
    before, after = log_sd_at(scales, i, j), offset + law[POWER] * u
    if law[FAMILY] != TWO_POINTS and min(before, after) > -0.5 * math.log(information):
        return False  # from on to on, which `move_alone` does without upsetting the coefficient
    gain = _log_weight(law, u, after, information, score)
    gain -= _log_weight(law, scales.u[i, j], before, information, score)
    if not gain > -rng.standard_exponential():
        return False
    sd = math.exp(after)
    spread = sd / math.sqrt(1.0 + sd * sd * information)
    new = spread * (spread * score + rng.standard_normal())
    _follow(x, weights, new - old, pull)
    coef[i, j], scales.u[i, j], scales.offset[i, j] = scales.mean[i, j] + new, u, offset
    return True


@borrowing_kernel
def _partner(
    rng: Generator, regressors: np.ndarray, weights: np.ndarray, laws: np.ndarray, j: int
) -> int:
    """Return the most similar of a few regressors with a local scale, or -1."""
    best, likeness = -1, 0.0
    for _ in range(_CANDIDATES):
        k = int(rng.random() * len(laws))
        if k != j and laws[k] >= 0:
            x = regressors[k]
            its = _product(x, weights, regressors[j]) ** 2 / (_product(x, weights, x) + 1e-100)
            if its > likeness:
                best, likeness = k, its
    return best


@borrowing_kernel
def _pair(
    sds: tuple[float, float], gram: tuple[float, float, float], scores: tuple[float, float]
) -> tuple[float, float, float, float, float, float]:
    """Return two standardised coefficients' log evidence, Cholesky factor and whitened mean."""
    first = math.sqrt(1.0 + sds[0] ** 2 * gram[0])
    below = sds[0] * sds[1] * gram[1] / first
    second = math.sqrt(max(1.0 + sds[1] ** 2 * gram[2] - below**2, 1.0))
    a = sds[0] * scores[0] / first
    b = (sds[1] * scores[1] - below * a) / second
    return 0.5 * (a * a + b * b) - math.log(first * second), first, below, second, a, b


@borrowing_kernel
def _exchange(
    rng: Generator,
    regressors: np.ndarray,
    weights: np.ndarray,
    pull: np.ndarray,
    i: int,
    j: int,
    k: int,
    scales: Scales,
    coef: np.ndarray,
) -> bool:
    """Propose that two coefficients exchange their scales, with both integrated out."""
    if k < 0:
        return False
    law, its_law = scales.laws[scales.law[i, j]], scales.laws[scales.law[i, k]]
    u, its_u, x, z = scales.u[i, j], scales.u[i, k], regressors[j], regressors[k]
    if law[FAMILY] != its_law[FAMILY] or u == its_u:
        return False
    gram = _product(x, weights, x), _product(x, weights, z), _product(z, weights, z)
    before = math.exp(log_sd_at(scales, i, j)), math.exp(log_sd_at(scales, i, k))
    after = (
        math.exp(scales.offset[i, j] + law[POWER] * its_u),
        math.exp(scales.offset[i, k] + its_law[POWER] * u),
    )
    old = coef[i, j] - scales.mean[i, j], coef[i, k] - scales.mean[i, k]
    scores = (
        dot(x, pull) + gram[0] * old[0] + gram[1] * old[1],
        dot(z, pull) + gram[1] * old[0] + gram[2] * old[1],
    )
    gain, first, below, second, a, b = _pair(after, gram, scores)
    gain -= _pair(before, gram, scores)[0]
    if law[FAMILY] == TWO_POINTS:
        gain += (its_u - u) * (_log_odds(law) - _log_odds(its_law))
    else:
        gain += log_prior(law, its_u) - log_prior(law, u)
        gain += log_prior(its_law, u) - log_prior(its_law, its_u)
    if not gain > -rng.standard_exponential():
        return False
    b = (b + rng.standard_normal()) / second
    a = (a + rng.standard_normal() - below * b) / first
    _follow(x, weights, after[0] * a - old[0], pull)
    _follow(z, weights, after[1] * b - old[1], pull)
    coef[i, j], coef[i, k] = scales.mean[i, j] + after[0] * a, scales.mean[i, k] + after[1] * b
    scales.u[i, j], scales.u[i, k] = its_u, u
    return True


@borrowing_kernel
def _log_odds(law: np.ndarray) -> float:
    return math.log(law[SHAPE] / (1.0 - law[SHAPE]))
