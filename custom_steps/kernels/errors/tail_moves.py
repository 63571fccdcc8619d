"""Metropolis moves that change what a large shock is put down to, with the scales integrated out.

Given its scale, a large shock holds the volatility where it is, and the volatility holds the scale.
In the same way a factor's scale and those of the series' own shocks hold each other.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.errors.tails import Law, log_density, log_density_across, sum_of_logs
from pvar.custom_steps.kernels.errors.volatility import propose_block
from pvar.custom_steps.kernels.errors.volatility_proposals import inverse_variances
from pvar.custom_steps.kernels.numerics.bulk import draw_normals
from pvar.custom_steps.kernels.numerics.jit import kernel

_STRETCHES, _LONGEST_STRETCH, _SIGMA_TRIES = 6, 24, 2
_LARGE_SQUARE = 16.0


@kernel
def move_paths(
    rng: Generator,
    law: Law,
    parameters: np.ndarray,
    shocks: np.ndarray,
    nugget: np.ndarray,
    included: np.ndarray,
    sigma_prior: float,
    level: np.ndarray,
    persistence: np.ndarray,
    sigma: np.ndarray,
    log_variance: np.ndarray,
) -> None:
    """Redraw stretches of each path around large shocks, then stretch it by sigma, in place.

    `sigma_prior` is the prior mean of sigma^2.
    """
    n_dates = shocks.shape[1]
    noise, nothing = np.empty(n_dates), np.zeros(n_dates)
    proposal, work = np.empty(n_dates), np.empty(n_dates)
    for i in range(len(shocks)):
        h, data = log_variance[i], (law, parameters[i], shocks[i], nugget[i], included)
        total = 0.0
        for t in range(n_dates):
            total += included[t] * shocks[i, t] * shocks[i, t]
        for _ in range(_STRETCHES):
            date, remaining = -1, total * rng.random()  # chosen by the shocks, which stay
            while remaining >= 0.0 and date < n_dates - 1:
                date += 1
                remaining -= included[date] * shocks[i, date] * shocks[i, date]
            length = 1 + int(_LONGEST_STRETCH * rng.random() ** 2)
            start = date - int(length * rng.random())
            start, stop = max(start, 0), min(start + length, n_dates)
            draw_normals(rng, noise[start:stop])
            process = (level[i], persistence[i], sigma[i])
            propose_block(noise, nothing, nothing, process, h, start, stop, work, proposal)
            gain = _likelihood(data, proposal, start, stop) - _likelihood(data, h, start, stop)
            if gain + rng.standard_exponential() > 0.0:
                for t in range(start, stop):
                    h[t] = proposal[t]

        current = _likelihood(data, h, 0, n_dates)
        for _ in range(_SIGMA_TRIES):
            log_ratio = 0.3 * rng.random() * rng.standard_normal()
            ratio = math.exp(log_ratio)
            for t in range(n_dates):
                proposal[t] = level[i] + ratio * (h[t] - level[i])
            proposed = _likelihood(data, proposal, 0, n_dates)
            prior = log_ratio - 0.5 * sigma[i] * sigma[i] * (ratio * ratio - 1.0) / sigma_prior
            if proposed - current + prior + rng.standard_exponential() > 0.0:
                current, sigma[i] = proposed, sigma[i] * ratio
                for t in range(n_dates):
                    h[t] = proposal[t]


@kernel
def _likelihood(data: tuple, h: np.ndarray, start: int, stop: int) -> float:
    law, parameter, shocks, nugget, included = data
    weights = inverse_variances(h[start:stop], nugget, included[start:stop])
    squares, count = np.empty(stop - start), 0
    for t in range(stop - start):
        if included[start + t] > 0.0:
            weights[count] = weights[t]
            squares[count] = weights[t] * shocks[start + t] * shocks[start + t]
            count += 1
    return log_density(law, parameter, squares[:count]) + 0.5 * sum_of_logs(
        0.0, 1.0, weights[:count]
    )


@kernel
def move_factors(
    rng: Generator,
    law: Law,
    parameters: np.ndarray,
    loadings: np.ndarray,
    weights: np.ndarray,
    shocks: np.ndarray,
) -> None:
    """Move each factor at the dates that have a large shock, in place.

    The rows of all arrays are the series' own shocks and then the factors. `shocks` falls by a
    column of `loadings` when that factor rises by one, so the factors' own rows hold minus the
    identity. A proposal makes one shock a usual one. It must leave the date with a large shock, so
    that the move can be undone.
    """
    size, n_dates = shocks.shape
    pull, proposal = np.empty(size), np.empty(size)
    now, root = np.empty(size), np.empty(size)
    for t in range(n_dates):
        large = False
        for i in range(size):
            large |= weights[i, t] * shocks[i, t] * shocks[i, t] > _LARGE_SQUARE
        if not large:
            continue
        for i in range(size):
            root[i] = math.sqrt(weights[i, t])
            now[i] = root[i] * shocks[i, t]
        current = log_density_across(law, parameters, now)
        for a in range(loadings.shape[1]):
            total = 0.0
            for i in range(size):
                pull[i] = root[i] * loadings[i, a]
                total += abs(pull[i])
            chosen, remaining = -1, total * rng.random()
            while remaining >= 0.0 and chosen < size - 1:
                chosen += 1
                remaining -= abs(pull[chosen])
            change = (now[chosen] + rng.standard_normal()) / pull[chosen]
            large, forward, backward = False, 0.0, 0.0
            for i in range(size):
                proposal[i] = now[i] - change * pull[i]
                large |= proposal[i] * proposal[i] > _LARGE_SQUARE
                forward += pull[i] * pull[i] * math.exp(-0.5 * proposal[i] * proposal[i])
                backward += pull[i] * pull[i] * math.exp(-0.5 * now[i] * now[i])
            if not large:
                continue
            proposed = log_density_across(law, parameters, proposal)
            if proposed - current + math.log(backward / forward) + rng.standard_exponential() > 0:
                current = proposed
                for i in range(size):
                    now[i] = proposal[i]
                    shocks[i, t] -= change * loadings[i, a]
