"""Comparisons in Monte Carlo standard errors."""

import numpy as np

from pvar.posterior.diagnostics.ranks import bulk_ess

# Among 1,000 independent comparisons, one is this far out with probability under 1%.
LIMIT = 4.5


def assert_mean(draws, expected):
    """Compare the mean of independent draws, on the first axis, with its exact value."""
    draws = np.asarray(draws, dtype=float)
    error = draws.std(axis=0) / np.sqrt(len(draws))
    np.testing.assert_array_less(np.abs(draws.mean(axis=0) - expected), LIMIT * error + 1e-12)


def assert_normal_moments(draws, mean, covariance):
    assert_mean(draws, mean)
    centred = draws - mean
    assert_mean(centred[:, :, None] * centred[:, None, :], covariance)


def chain_mean(draws):
    """Return the mean of an array over (chain, draw, ...), and its Monte Carlo error."""
    draws = np.asarray(draws, dtype=float)
    flat = draws.reshape(*draws.shape[:2], -1)
    ess = bulk_ess(flat).reshape(draws.shape[2:])
    return draws.mean(axis=(0, 1)), draws.std(axis=(0, 1)) / np.sqrt(ess)


def assert_same_law(first, second):
    """Compare the means and spreads of two sets of chains."""
    first, second = np.asarray(first), np.asarray(second)
    centre = second.mean(axis=(0, 1))
    for statistic in (lambda x: x, lambda x: np.abs(x - centre)):
        (a, error_a), (b, error_b) = chain_mean(statistic(first)), chain_mean(statistic(second))
        np.testing.assert_array_less(np.abs(a - b), LIMIT * np.hypot(error_a, error_b))
        assert np.all(np.hypot(error_a, error_b) < 0.15 * second.std(axis=(0, 1))), "no power"
