"""The Gibbs sampler of Kastner and Huber (2017) without factors, with a floor under coefficients.

Equations are then independent, so only those that are scored are drawn.
"""

from collections.abc import Iterator

import numpy as np
from numba import njit
from scipy.linalg import blas, cho_factor, cho_solve

from pvar.custom_steps.kernels.errors.volatility import draw_volatilities
from pvar.custom_steps.kernels.gig import draw_half_order_gig, draw_log_gig

FLOOR = 1e-18
_INTERCEPT_SD = np.sqrt(10.0)
_VOLATILITY_PRIOR = (np.sqrt(10.0), 20.0, 1.5, 1.0)


@njit
def _draw_sds(rng: np.random.Generator, sizes: np.ndarray, concentration: float) -> np.ndarray:
    """Draw the prior sds of coefficients of these sizes, under the Dirichlet-Laplace prior."""
    sds = np.empty(sizes.size)
    for j, size in enumerate(sizes):
        scale = np.exp(draw_log_gig(rng, concentration - 1.0, 2.0 * size, 1.0))
        sds[j] = scale * np.sqrt(draw_half_order_gig(rng, size / scale))
    return sds


def sweeps(
    rng: np.random.Generator, x: np.ndarray, y: np.ndarray, concentration: float
) -> Iterator[tuple[np.ndarray, float]]:
    """Yield draws of one equation's coefficients, and of its error's variance at the next date.

    The last column of `x` is the intercept's. The chain starts with every coefficient at 0.01.
    """
    coef, h = np.full(x.shape[1], 0.01), np.zeros((1, len(y)))
    level, rho, sigma = np.zeros(1), np.full(1, 0.9), np.full(1, 0.3)
    while True:
        sds = _draw_sds(rng, np.maximum(np.abs(coef), FLOOR), concentration)
        sds[-1] = _INTERCEPT_SD
        weights = np.exp(-0.5 * h[0])
        scaled, prior = x * weights[:, None] * sds, rng.standard_normal(len(sds))
        gram = blas.dsyrk(1.0, scaled.T, trans=1) + np.eye(len(y))  # Bhattacharya et al. (2016)
        gap = y * weights - scaled @ prior - rng.standard_normal(len(y))
        coef = sds * (prior + cho_solve(cho_factor(gram), gap) @ scaled)
        log_squares = np.log(np.square(y - x @ coef))[None]
        draw_volatilities(rng, log_squares, _VOLATILITY_PRIOR, h, level, rho, sigma)
        yield coef, np.exp(rng.normal(level + rho * (h[0, -1] - level), sigma)).item()
