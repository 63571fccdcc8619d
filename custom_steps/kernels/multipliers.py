"""The conditional draw of lag-wise multipliers."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.gig import draw_log_gamma
from pvar.custom_steps.kernels.numerics.jit import kernel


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
