"""Moves for idiosyncratic volatilities, with the factors integrated out.

When a series is almost a combination of the factors, its noise and the noise's variance pin each
other down, and alternating between them crawls. Given the other series alone, its error is
N(mean_t, common_t + e^h_t), which leaves h free to move as far as the data allow.
"""

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.errors.volatility_proposals import propose_volatility
from pvar.custom_steps.kernels.numerics.elementary import exp, log
from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel

# A series is moved if the unexplained variance is under this multiple of the common part's.
_FAINT = 3.0


@vector_kernel
def move_faint_noise(
    rng: Generator,
    residuals: np.ndarray,
    loadings: np.ndarray,
    weights: np.ndarray,
    factor_weights: np.ndarray,
    relative: np.ndarray,
    nugget: np.ndarray,
    prior: tuple[float, float],
    persistence: np.ndarray,
    log_variance: np.ndarray,
    level: np.ndarray,
    sigma: np.ndarray,
) -> bool:
    """Move the log variance, level and sigma of series with faint noise, and say if there are any.

    `weights` are `relative` / (e^h + nugget), and zero at dates outside the likelihood. `prior` is
    (sd of the level, mean of sigma^2). Whether a series is moved depends on the others alone,
    never on its own volatility.
    """
    n_factors, n_dates = factor_weights.shape
    # Row a holds the factors' conditional precision up to column a, and their score last.
    information = np.zeros((n_factors, n_factors + 1, n_dates))
    for i in range(residuals.shape[0]):
        _add_series(information, loadings[i], residuals[i], weights[i])
    work = np.empty((n_factors, n_factors + 2, n_dates))
    common, squares, buffer = np.empty(n_dates), np.empty(n_dates), np.empty(n_dates)

    moved = False
    for i in range(residuals.shape[0]):
        series = (loadings[i], residuals[i], weights[i])
        _predict_from_others(information, factor_weights, series, work, common, squares)
        excess = 0.0
        for t in range(n_dates):
            common[t] = common[t] * relative[i, t] + nugget[i]
            squares[t] *= relative[i, t]
            excess += squares[t] - _FAINT * common[t] if weights[i, t] > 0.0 else 0.0
        if not excess < 0.0:
            continue
        h, data = log_variance[i], (squares, common, weights[i])
        level[i], sigma[i] = _move(rng, data, prior, persistence[i], level[i], sigma[i], h, buffer)
        for t in range(n_dates):
            change = relative[i, t] / (exp(h[t]) + nugget[i]) - weights[i, t]
            buffer[t] = change if weights[i, t] > 0.0 else 0.0
        _add_series(information, loadings[i], residuals[i], buffer)
        moved = True
    return moved


@kernel
def _move(
    rng: Generator,
    data: tuple[np.ndarray, np.ndarray, np.ndarray],
    prior: tuple[float, float],
    rho: float,
    level: float,
    sigma: float,
    h: np.ndarray,
    proposal: np.ndarray,
) -> tuple[float, float]:
    """Make Metropolis moves in turn for the level, sigma and the standardised path."""
    current = _log_likelihood(h, data)
    for move in range(3):
        new_level, new_sigma = propose_volatility(rng, move, prior, rho, level, sigma, h, proposal)
        proposed = _log_likelihood(proposal, data)
        if proposed - current + rng.standard_exponential() > 0.0:
            level, sigma, current = new_level, new_sigma, proposed
            for t in range(h.size):
                h[t] = proposal[t]
    return level, sigma


@vector_kernel
def _log_likelihood(h: np.ndarray, data: tuple[np.ndarray, np.ndarray, np.ndarray]) -> float:
    squares, common, weights = data
    total = 0.0
    for t in range(h.size):
        variance = common[t] + exp(h[t])
        term = squares[t] / variance + log(variance)
        total += term if weights[t] > 0.0 else 0.0
    return -0.5 * total


@vector_kernel
def _add_series(
    information: np.ndarray, loadings: np.ndarray, errors: np.ndarray, weights: np.ndarray
) -> None:
    n_factors = loadings.size
    for a in range(n_factors):
        loading = loadings[a]
        for b in range(a + 1):
            product = loading * loadings[b]
            for t in range(errors.size):
                information[a, b, t] += product * weights[t]
        for t in range(errors.size):
            information[a, n_factors, t] += loading * weights[t] * errors[t]


@vector_kernel
def _predict_from_others(
    information: np.ndarray,
    factor_weights: np.ndarray,
    series: tuple[np.ndarray, np.ndarray, np.ndarray],
    work: np.ndarray,
    common: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Fill the variance of a series' common part given the other series, and its squared miss.

    With M and s the factors' precision and score without the series, these are l'M^-1 l and
    (e - l'M^-1 s)^2. Both fall out of Gaussian elimination on [M, s, l].
    """
    loadings, errors, weights = series
    q, n_dates = factor_weights.shape
    for a in range(q):
        loading = loadings[a]
        for b in range(a + 1):
            product = loading * loadings[b]
            for t in range(n_dates):
                work[a, b, t] = information[a, b, t] - product * weights[t]
        for t in range(n_dates):
            work[a, q, t] = information[a, q, t] - loading * weights[t] * errors[t]
            work[a, q + 1, t] = loading
    for t in range(n_dates):
        common[t], squares[t] = 0.0, errors[t]
    for a in range(q):
        inverse, score, load = work[a, a], work[a, q], work[a, q + 1]
        for t in range(n_dates):
            inverse[t] = 1.0 / (max(inverse[t], 0.0) + factor_weights[a, t])
        for t in range(n_dates):
            common[t] += load[t] * load[t] * inverse[t]
            squares[t] -= load[t] * score[t] * inverse[t]
        for b in range(a + 1, q):
            below = work[b, a]
            for c in range(a + 1, q + 2):
                if c <= b or c >= q:
                    entry, pivot_row = work[b, c], work[c, a] if c < q else work[a, c]
                    for t in range(n_dates):
                        entry[t] -= below[t] * inverse[t] * pivot_row[t]
    for t in range(n_dates):
        squares[t] *= squares[t]
