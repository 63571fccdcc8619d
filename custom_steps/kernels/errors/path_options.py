"""The choice of one of several values at each date, for a path that follows an AR(1)."""

import math

import numpy as np

from pvar.custom_steps.kernels.numerics.jit import kernel

_NEGLIGIBLE = -40.0  # a term this far under the largest, in logs, changes no digit of a sum


@kernel
def choose_options(
    options: np.ndarray, log_prior: np.ndarray, rho: float, sigma: float, gumbel: np.ndarray
) -> np.ndarray:
    """Draw which of each date's `options` the path takes, by filtering and sampling backwards.

    The process is stationary with a mean of zero. `gumbel` holds a variate for each option.
    """
    (n_dates, size), standard = options.shape, options / sigma
    filtered, terms = np.empty((n_dates, size)), np.empty(size)
    for k in range(size):
        filtered[0, k] = log_prior[k] - 0.5 * (1.0 - rho * rho) * standard[0, k] ** 2
    for t in range(1, n_dates):
        for k in range(size):
            largest, total = -math.inf, 0.0
            for before in range(size):
                change = standard[t, k] - rho * standard[t - 1, before]
                terms[before] = filtered[t - 1, before] - 0.5 * change * change
                largest = max(largest, terms[before])
            for before in range(size):
                if terms[before] - largest > _NEGLIGIBLE:
                    total += math.exp(terms[before] - largest)
            filtered[t, k] = log_prior[k] + largest + math.log(total)
    chosen = np.zeros(n_dates, np.int64)
    for t in range(n_dates - 1, -1, -1):
        largest = -math.inf
        for k in range(size):
            term = filtered[t, k] + gumbel[t, k]
            if t < n_dates - 1:
                term -= 0.5 * (standard[t + 1, chosen[t + 1]] - rho * standard[t, k]) ** 2
            if term > largest:
                largest, chosen[t] = term, k
    return chosen
