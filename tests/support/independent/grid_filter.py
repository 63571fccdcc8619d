"""The posterior of stochastic volatility without any sampling: a filter on a grid over h."""

import numpy as np
from scipy import stats


def smooth(shocks, nugget, level, rho, sigma, grid):
    """Return the log likelihood of the parameters, and the law of h on the grid at each date."""
    step = grid[1] - grid[0]
    likelihood = stats.norm.pdf(shocks[:, None], scale=np.sqrt(np.exp(grid) + nugget))
    move = step * stats.norm.pdf(grid, level + rho * (grid[:, None] - level), sigma)
    law = step * stats.norm.pdf(grid, level, sigma / np.sqrt(1 - rho**2))
    laws, totals = np.empty(likelihood.shape), np.empty(len(shocks))
    for t, row in enumerate(likelihood):
        totals[t] = law @ row + 1e-300
        laws[t] = law * row / totals[t]
        law = laws[t] @ move
    later = np.ones(len(grid))
    for t in range(len(shocks) - 1, -1, -1):
        laws[t] *= later
        later = move @ (later * likelihood[t]) / totals[t]
    return np.log(totals).sum(), laws


def posterior_means(shocks, nugget, rho, sigmas, grid, scale=1.0):
    """Return the means of sigma and of h, given rho, a level of zero and sigma ~ N(0, scale)."""
    log_likelihoods, laws = zip(
        *(smooth(shocks, nugget, 0.0, rho, sigma, grid) for sigma in sigmas), strict=True
    )
    weights = np.exp(np.subtract(log_likelihoods, max(log_likelihoods)) - sigmas**2 / 2 / scale)
    weights /= weights.sum()
    assert max(weights[0], weights[-1]) < 1e-3, "the grid cuts the posterior off"
    return weights @ sigmas, weights @ (np.array(laws) @ grid)
