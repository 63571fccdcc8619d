"""Proposals for a log-variance process that keep its prior, so the likelihood decides alone."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.errors.volatility import propose_block
from pvar.custom_steps.kernels.numerics.bulk import draw_normals
from pvar.custom_steps.kernels.numerics.elementary import exp
from pvar.custom_steps.kernels.numerics.jit import kernel

LARGEST_LOG_VARIANCE = 700.0  # in size, so that neither a variance nor its inverse overflows


@kernel
def inverse_variances(h: np.ndarray, nugget: float, relative: np.ndarray) -> np.ndarray:
    """Return the weights relative / (e^h + nugget) of one path."""
    out = np.empty(h.size)
    for t in range(h.size):
        held = min(max(h[t], -LARGEST_LOG_VARIANCE), LARGEST_LOG_VARIANCE)
        out[t] = relative[t] / (exp(held) + nugget)
    return out


@kernel
def fill_inverse_variances(
    h: np.ndarray, nugget: np.ndarray, included: np.ndarray, out: np.ndarray
) -> None:
    """Fill the weights included / (e^h + nugget) of several paths."""
    for i in range(len(h)):
        least = nugget[i]
        for t in range(included.size):
            held = min(max(h[i, t], -LARGEST_LOG_VARIANCE), LARGEST_LOG_VARIANCE)
            out[i, t] = included[t] / (exp(held) + least)


@kernel
def propose_volatility(
    rng: Generator,
    move: int,
    prior: tuple[float, float],
    rho: float,
    level: float,
    sigma: float,
    h: np.ndarray,
    proposal: np.ndarray,
) -> tuple[float, float]:
    """Propose the level (move 0), sigma (1) the standardised path (2) or a part of it (3).

    Each is a standard normal variable that is rotated towards a fresh one. `prior` is (sd of the
    level, mean of sigma^2). The new level and sigma are returned.
    """
    angle = 1.5 * rng.random() ** 2
    keep, fresh = math.cos(angle), math.sin(angle)
    new_level, new_sigma = level, sigma
    if move == 0:
        new_level = keep * level + fresh * prior[0] * rng.standard_normal()
    elif move == 1:
        new_sigma = abs(keep * sigma + fresh * math.sqrt(prior[1]) * rng.standard_normal())
    if move < 2:
        for t in range(h.size):
            proposal[t] = new_level + (new_sigma / sigma) * (h[t] - level)
    elif move == 3:
        _propose_stretch_of_dates(rng, (level, rho, sigma), h, proposal)
    else:
        noise = rng.standard_normal() / math.sqrt(1.0 - rho * rho)
        draw_normals(rng, proposal)
        for t in range(h.size):
            value = level + keep * (h[t] - level) + fresh * sigma * noise
            proposal[t], noise = value, rho * noise + proposal[t]
    return new_level, new_sigma


@kernel
def _propose_stretch_of_dates(
    rng: Generator, process: tuple[float, float, float], h: np.ndarray, proposal: np.ndarray
) -> None:
    """Draw some consecutive dates from the prior, given all the others."""
    length = 2 + int(0.5 * h.size * rng.random() ** 2)
    start = int(rng.random() * (h.size + length - 1)) - length + 1
    noise, nothing = np.empty(h.size), np.zeros(h.size)
    draw_normals(rng, noise)
    for t in range(h.size):
        proposal[t] = h[t]
    stop = min(start + length, h.size)
    propose_block(
        noise, nothing, nothing, process, h, max(start, 0), stop, np.empty(h.size), proposal
    )
