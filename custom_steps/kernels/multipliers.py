"""The conditional draw of lag-wise multipliers, and their non-centred move."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.equations import Precision, forms_along
from pvar.custom_steps.kernels.gig import draw_log_gamma
from pvar.custom_steps.kernels.numerics.jit import kernel

_LONGEST_STRETCH = 8.0  # in logs; any bound is exact


@kernel
def draw_log_multipliers(
    rng: Generator,
    log_gamma: np.ndarray,
    group: np.ndarray,
    log_rate: np.ndarray,
    shapes: np.ndarray,
    prior_rate: float,
    log_nu: np.ndarray,
) -> None:
    """Draw each log nu in turn, in place. It enters the rate of its own lag and all later ones.

    `log_rate` is each group's at the current nu, and `shapes` are those of the conditionals.
    """
    sums = np.full(log_nu.size, 1e-300)
    for e in range(log_gamma.size):
        standard = log_gamma[e] + log_rate[group[e]]
        if standard > -690.0:
            sums[group[e]] += math.exp(standard)
    for lag in range(log_nu.size):
        total = 0.0
        for later in range(lag, log_nu.size):
            total += sums[later]
        # The conditional rate, times the current nu so that neither overflows.
        log_scaled_rate = math.log(prior_rate * math.exp(log_nu[lag]) + total)
        change = draw_log_gamma(rng, shapes[lag]) - log_scaled_rate
        log_nu[lag] += change
        for later in range(lag, log_nu.size):
            sums[later] = max(sums[later] * math.exp(min(change, 700.0)), 1e-300)


@kernel
def stretch_with_multiplier(
    rng: Generator,
    design: np.ndarray,
    residuals: np.ndarray,
    precision: Precision,
    moved: np.ndarray,
    prior: tuple[float, float],
    power: float,
    log_nu: float,
    coef: np.ndarray,
) -> float:
    """Multiply the `moved` coefficients by e^(power v) in place, and return the fall v of log nu.

    `prior` is nu's shape and rate. It is a slice move from zero (Neal, 2003).
    """
    information, score = forms_along(precision, design, coef, moved, residuals)
    shape, rate = prior
    height = -rate * math.exp(log_nu) - rng.standard_exponential()
    left = -_LONGEST_STRETCH * rng.random()
    right = left + _LONGEST_STRETCH
    for _ in range(60):  # bounded, so that NaN cannot hang the sampler
        u = left + (right - left) * rng.random()
        growth, log_prior = math.expm1(u), -shape * u / power - rate * math.exp(log_nu - u / power)
        if log_prior - growth * (score + 0.5 * growth * information) > height:
            factor = math.exp(u)
            for i in range(coef.shape[0]):
                for j in range(coef.shape[1]):
                    coef[i, j] *= factor if moved[i, j] else 1.0
            return u / power
        left, right = (u, right) if u < 0.0 else (left, u)
    return 0.0
