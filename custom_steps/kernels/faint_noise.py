"""Moves for idiosyncratic volatilities, with the factors integrated out.

When a series is almost a combination of the factors, its noise and the noise's variance pin each
other down, and alternating between them crawls. Given the other series alone, its error is
N(mean_t, common_t + e^h_t), which leaves h free to move as far as the data allow.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.jit import kernel, vector_kernel

# A series is moved if the unexplained variance is under this multiple of the common part's.
_FAINT = 3.0
_MOVES = 6


@kernel
def move_faint_noise(
    rng: Generator,
    residuals: np.ndarray,
    loadings: np.ndarray,
    factor_moments: tuple[np.ndarray, np.ndarray],
    weights: np.ndarray,
    prior: tuple[float, float],
    persistence: np.ndarray,
    log_variance: np.ndarray,
    level: np.ndarray,
    sigma: np.ndarray,
) -> None:
    """Update in place the log variance, level and sigma of the series whose noise is faint.

    `factor_moments` are the factors' conditional means (factor, date) and covariances (factor,
    factor, date), which are kept up to date. `prior` is (sd of the level, mean of sigma^2).
    Whether a series is moved depends on the others alone, never on its own volatility.
    """
    n_dates = residuals.shape[1]
    gain = np.empty((loadings.shape[1], n_dates))
    work = np.empty((5, n_dates))
    surprise, spread, common, squares, proposal = work[0], work[1], work[2], work[3], work[4]
    for i in range(residuals.shape[0]):
        _predict(loadings[i], residuals[i], factor_moments, gain, surprise, spread)
        excess = 0.0
        for t in range(n_dates):  # take series i out of the factors' moments
            inflation = 1.0 / max(1.0 - weights[i, t] * spread[t], 1e-300)
            common[t], squares[t] = spread[t] * inflation, (surprise[t] * inflation) ** 2
            if weights[i, t] > 0.0:
                excess += squares[t] - _FAINT * common[t]
        if not excess < 0.0:
            continue
        h = log_variance[i]
        data = (squares, common, weights[i])
        level[i], sigma[i] = _move(
            rng, data, prior, persistence[i], level[i], sigma[i], h, proposal
        )
        for t in range(n_dates):
            change = math.exp(-h[t]) - weights[i, t] if weights[i, t] > 0.0 else 0.0
            proposal[t] = change / (1.0 + change * spread[t])
        _absorb(proposal, gain, surprise, factor_moments)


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
    """Make Metropolis moves in turn for the level, sigma and the standardised path.

    Each rotates its standard normal variable towards a fresh one, which preserves the prior, so
    the likelihood ratio decides alone.
    """
    current = _log_likelihood(h, data)
    for move in range(_MOVES):
        angle = 1.5 * rng.random() ** 2
        keep, fresh = math.cos(angle), math.sin(angle)
        new_level, new_sigma = level, sigma
        if move % 3 == 0:
            new_level = keep * level + fresh * prior[0] * rng.standard_normal()
        elif move % 3 == 1:
            new_sigma = abs(keep * sigma + fresh * math.sqrt(prior[1]) * rng.standard_normal())
        if move % 3 < 2:
            for t in range(h.size):
                proposal[t] = new_level + (new_sigma / sigma) * (h[t] - level)
        else:
            noise = rng.standard_normal() / math.sqrt(1.0 - rho * rho)
            for t in range(h.size):
                proposal[t] = level + keep * (h[t] - level) + fresh * sigma * noise
                noise = rho * noise + rng.standard_normal()
        proposed = _log_likelihood(proposal, data)
        if proposed - current + rng.standard_exponential() > 0.0:
            level, sigma, current = new_level, new_sigma, proposed
            for t in range(h.size):
                h[t] = proposal[t]
    return level, sigma


@kernel
def _log_likelihood(h: np.ndarray, data: tuple[np.ndarray, np.ndarray, np.ndarray]) -> float:
    squares, common, weights = data
    total, product = 0.0, 1.0
    for t in range(h.size):
        if weights[t] > 0.0:
            variance = common[t] + math.exp(h[t])
            total += squares[t] / variance
            product *= variance
            if not 1e-100 < product < 1e100:  # one logarithm serves many dates
                total += math.log(product)
                product = 1.0
    return -0.5 * (total + math.log(product))


@vector_kernel
def _predict(
    loadings: np.ndarray,
    errors: np.ndarray,
    factor_moments: tuple[np.ndarray, np.ndarray],
    gain: np.ndarray,
    surprise: np.ndarray,
    spread: np.ndarray,
) -> None:
    """Fill V l, e - l'f and l'V l, for loadings l and factors of mean f and covariance V."""
    mean, covariance = factor_moments
    for t in range(errors.size):
        surprise[t], spread[t] = errors[t], 0.0
    for a in range(loadings.size):
        for t in range(errors.size):
            gain[a, t] = 0.0
        for b in range(loadings.size):
            loading = loadings[b]
            for t in range(errors.size):
                gain[a, t] += covariance[a, b, t] * loading
        loading = loadings[a]
        for t in range(errors.size):
            surprise[t] -= loading * mean[a, t]
            spread[t] += loading * gain[a, t]


@vector_kernel
def _absorb(
    step: np.ndarray,
    gain: np.ndarray,
    surprise: np.ndarray,
    factor_moments: tuple[np.ndarray, np.ndarray],
) -> None:
    """Update the factors' moments for a change in one series' weight (Sherman-Morrison)."""
    mean, covariance = factor_moments
    for a in range(gain.shape[0]):
        for t in range(step.size):
            mean[a, t] += step[t] * gain[a, t] * surprise[t]
        for b in range(gain.shape[0]):
            for t in range(step.size):
                covariance[a, b, t] -= step[t] * gain[a, t] * gain[b, t]
