"""The choice of one of several values at each date, for a path that follows an AR(1)."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.elementary import exp, log
from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel

_NEGLIGIBLE = -60.0  # a term this far under the largest, in logs, changes no digit of a sum


@vector_kernel
def draw_positions(rng: Generator, log_weights: np.ndarray) -> np.ndarray:
    """Draw a position in each row."""
    n_rows, size = log_weights.shape
    weights, chosen = np.empty((n_rows, size)), np.zeros(n_rows, np.int64)
    for t in range(n_rows):
        largest = -math.inf
        for k in range(size):
            largest = max(largest, log_weights[t, k])
        for k in range(size):
            weights[t, k] = log_weights[t, k] - largest
    _exponentiate(weights.reshape(-1))
    for t in range(n_rows):
        left = 0.0
        for k in range(size):
            left += weights[t, k]
        left, k = left * rng.random() - weights[t, 0], 0
        while left > 0.0 and k < size - 1:
            k += 1
            left -= weights[t, k]
        chosen[t] = k
    return chosen


@kernel
def _exponentiate(logs: np.ndarray) -> None:
    """Turn logs that are at most zero into weights, in one loop that is long enough for vectors."""
    for n in range(logs.size):
        logs[n] = exp(logs[n] if logs[n] > _NEGLIGIBLE else _NEGLIGIBLE)


@vector_kernel
def choose_options(
    rng: Generator, options: np.ndarray, log_prior: np.ndarray, rho: float, sigma: float
) -> np.ndarray:
    """Draw which of each date's `options` the path takes, by filtering and sampling backwards.

    The process is stationary with a mean of zero.
    """
    (n_dates, size), standard = options.shape, options / sigma
    filtered, terms = np.empty((n_dates, size)), np.empty((size, size))
    largest, totals, flat = np.empty(size), np.empty(size), terms.reshape(-1)
    for k in range(size):
        filtered[0, k] = log_prior[k] - 0.5 * (1.0 - rho * rho) * standard[0, k] ** 2
    for t in range(1, n_dates):
        for k in range(size):
            largest[k], totals[k] = -math.inf, 0.0
        for before in range(size):
            expected, earlier = rho * standard[t - 1, before], filtered[t - 1, before]
            for k in range(size):
                term = terms[before, k] = earlier - 0.5 * (standard[t, k] - expected) ** 2
                largest[k] = term if term > largest[k] else largest[k]
        for before in range(size):
            for k in range(size):
                terms[before, k] -= largest[k]
        _exponentiate(flat)
        for before in range(size):
            for k in range(size):
                totals[k] += terms[before, k]
        for k in range(size):
            filtered[t, k] = log_prior[k] + largest[k] + log(totals[k])
    chosen = np.zeros(n_dates, np.int64)
    for t in range(n_dates - 1, -1, -1):
        for k in range(size if t < n_dates - 1 else 0):
            filtered[t, k] -= 0.5 * (standard[t + 1, chosen[t + 1]] - rho * standard[t, k]) ** 2
        chosen[t] = draw_positions(rng, filtered[t : t + 1])[0]
    return chosen
