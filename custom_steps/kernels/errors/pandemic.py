"""The scales of Lenza and Primiceri (2022): s0, s1 and s2, and then 1 + (s2 - 1) rho^(j - 2).

`free` holds log(s - 1) for the three, and logit rho. `periods` counts the j of each date.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.jit import kernel

_ROUNDS = 5
_LEAST_STEP, _MOST_STEP = 0.15, 4.0
FEW_SERIES = 10  # beyond them, the steps shrink as the posterior does


class Evidence(NamedTuple):
    """What the dates from the pandemic on say about their scales.

    Given the coefficients and the covariance, `squares` has one row, of each date's e' Sigma^-1 e,
    and `leverage` is empty. With both integrated out, the errors E of the earlier rows' fit are
    matrix t: `leverage` is X V X', `squares` is E S^-1 E', and (V, S, `df`) are those rows'
    normal-inverse-Wishart posterior.
    """

    periods: np.ndarray
    n_series: int
    squares: np.ndarray
    leverage: np.ndarray
    df: float


@kernel
def scales_of(free: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Return each date's scale, which is one before period zero."""
    scales, log_decay = np.ones(periods.size), -math.log1p(math.exp(-free[3]))
    for t in range(periods.size):
        if periods[t] > 2:
            scales[t] += math.exp(free[2] + (periods[t] - 2) * log_decay)
        elif periods[t] >= 0:
            scales[t] += math.exp(free[periods[t]])
    return scales


@kernel
def log_posterior(free: np.ndarray, beta: tuple[float, float], evidence: Evidence) -> float:
    """Return the log prior density of `free`, plus the terms of the likelihood that hold it."""
    total = math.lgamma(beta[0] + beta[1]) - math.lgamma(beta[0]) - math.lgamma(beta[1])
    for k in range(4):  # a Pareto(1, 1) scale has a logistic log(s - 1)
        a, b = beta if k == 3 else (1.0, 1.0)
        total -= a * math.log1p(math.exp(-free[k])) + b * math.log1p(math.exp(free[k]))
    scales, size = scales_of(free, evidence.periods), evidence.periods.size
    if evidence.leverage.size == 0:
        for t in range(size):
            total -= evidence.n_series * math.log(scales[t])
            total -= 0.5 * evidence.squares[0, t] / (scales[t] * scales[t])
        return total
    spread = evidence.leverage.copy()
    for t in range(size):
        spread[t, t] += scales[t] * scales[t]
    total -= (evidence.df + size) * _log_root_determinant(spread + evidence.squares)
    return total + (evidence.df + size - evidence.n_series) * _log_root_determinant(spread)


@kernel
def _log_root_determinant(matrix: np.ndarray) -> float:
    """Return half the log determinant, or NaN if rounding leaves none. The matrix is used up."""
    total = 0.0
    for k in range(len(matrix)):
        pivot = matrix[k]
        total += 0.5 * math.log(pivot[k])
        for i in range(k + 1, len(matrix)):
            row, factor = matrix[i], pivot[i] / pivot[k]
            for j in range(np.uint64(i), np.uint64(len(matrix))):
                row[j] -= factor * pivot[j]
    return total


@kernel
def move_scales(
    rng: Generator, beta: tuple[float, float], evidence: Evidence, free: np.ndarray
) -> None:
    """Make Metropolis moves of several sizes for each of the four, in place."""
    current = log_posterior(free, beta, evidence)
    least = _LEAST_STEP * min(math.sqrt(FEW_SERIES / evidence.n_series), 1.0)
    for move in range(4 * _ROUNDS):
        k = move % 4
        before = free[k]
        free[k] += least * (_MOST_STEP / _LEAST_STEP) ** rng.random() * rng.standard_normal()
        proposed = log_posterior(free, beta, evidence)
        if proposed - current + rng.standard_exponential() > 0.0:
            current = proposed
        else:
            free[k] = before
