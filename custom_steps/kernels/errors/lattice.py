"""A whole log-variance path, where each date's datum is N(0, common + e^h).

The data then bound h from above only, or show a spike that may belong to it or not, and no normal
approximation fits. So the path is drawn among those on a lattice through the present one, by
forward filtering and backward sampling (Neal, Beal and Roweis, 2004). That is exact at any spacing.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.elementary import exp, sqrt
from pvar.custom_steps.kernels.numerics.jit import vector_kernel
from pvar.custom_steps.kernels.numerics.lanes import LANES, load, plus_product, repeat, store

_POINTS, _SPACINGS = 2 * LANES, (0.9, 1.7)  # of a date's lattice, and their distances in sigmas
_LEAST_EXPONENT, _SMALLEST = -200.0, 1e-100  # smaller chances would make slow denormals


@vector_kernel
def draw_path_on_lattice(
    rng: Generator,
    squares: np.ndarray,
    common: np.ndarray,
    observed: np.ndarray,
    process: tuple[float, float, float],
    h: np.ndarray,
) -> None:
    """Update h in place, given the data's `squares` at the dates where `observed` is positive.

    `process` is (level, rho, sigma). The lattice fills a band that does not depend on h, and dates
    outside that band stay as they are.
    """
    _, rho, sigma = process
    spacing = _SPACINGS[0] + (_SPACINGS[1] - _SPACINGS[0]) * rng.random()
    middle = 0.5 * rng.standard_normal() / math.sqrt(1.0 - rho * rho)
    lowest, width = middle - 0.5 * _POINTS * spacing, 2 * _POINTS
    # The steps from a date's present value, in sigmas. Its lattice takes those from `firsts` on.
    steps, links, firsts = np.empty(width), np.empty((width, width)), np.empty(h.size, np.uint64)
    for k in range(width):
        steps[k] = (k - _POINTS + 1) * spacing
    for before in range(width):
        for k in range(width):
            exponent = -0.5 * (steps[k] - rho * steps[before]) ** 2
            links[before, k] = exp(max(exponent, _LEAST_EXPONENT))
    likelihoods = _likelihoods(squares, common, observed, process, h, lowest, spacing, firsts)

    chances, reach, last = np.empty((h.size, _POINTS)), np.empty(_POINTS), h.size - 1
    for k in range(_POINTS):
        reach[k] = exp(
            max(-0.5 * (1.0 - rho * rho) * steps[int(firsts[0]) + k] ** 2, _LEAST_EXPONENT)
        )
    for t in range(h.size):
        total = 0.0
        for k in range(_POINTS):
            reach[k] *= likelihoods[k, t]
            total += reach[k]
        if not 0.0 < total < math.inf:
            return
        low = high = repeat(0.0)
        inverse, row, column = 1.0 / total, int(firsts[t]), int(firsts[min(t + 1, last)])
        for k in range(_POINTS):
            chances[t, k] = chance = reach[k] * inverse if reach[k] > _SMALLEST * total else 0.0
            low = plus_product(low, repeat(chance), load(links, (row + k, column)))
            high = plus_product(high, repeat(chance), load(links, (row + k, column + LANES)))
        store(reach, 0, low)
        store(reach, LANES, high)

    later = np.uint64(0)
    for t in range(last, -1, -1):
        total = 0.0
        for k in range(_POINTS):
            total += chances[t, k] * (links[firsts[t] + np.uint64(k), later] if t < last else 1.0)
            reach[k] = total
        position, chosen = total * rng.random(), 0
        for k in range(_POINTS - 1):
            chosen += reach[k] <= position
        later = firsts[t] + np.uint64(chosen)
        h[t] += sigma * steps[later]


@vector_kernel
def _likelihoods(
    squares: np.ndarray,
    common: np.ndarray,
    observed: np.ndarray,
    process: tuple[float, float, float],
    h: np.ndarray,
    lowest: float,
    spacing: float,
    firsts: np.ndarray,
) -> np.ndarray:
    """Fill `firsts`, and return each (point, date)'s likelihood times the prior's linear term."""
    level, rho, sigma = process
    last, work, out = h.size - 1, np.empty((6, h.size)), np.empty((_POINTS, h.size))
    square, least, bottom, start, pull, inside = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
    )
    for t in range(h.size):
        place = ((h[t] - level) / sigma - lowest) / spacing
        inside[t] = 0.0 <= place < _POINTS
        below = int(place) if inside[t] else 0
        firsts[t] = _POINTS - 1 - below
        diagonal = 1.0 if t == 0 or t == last else 1.0 + rho * rho
        beside = (h[t - 1] - level if t > 0 else 0.0) + (h[t + 1] - level if t < last else 0.0)
        pull[t] = spacing * (diagonal * (h[t] - level) - rho * beside) / sigma
        square[t], least[t], bottom[t] = 0.0, 1.0, 0.0
        if observed[t] > 0.0:
            square[t], least[t], bottom[t] = (
                squares[t],
                common[t],
                exp(h[t] - sigma * spacing * below),
            )
        start[t] = 0.5 * square[t] / (least[t] + exp(h[t])) + pull[t] * below
    for k in range(_POINTS):
        factor, row = math.exp(sigma * spacing * k), out[k]
        for t in range(h.size):
            inverse = 1.0 / (least[t] + bottom[t] * factor)
            exponent = max(start[t] - 0.5 * square[t] * inverse - pull[t] * k, _LEAST_EXPONENT)
            row[t] = exp(exponent) * sqrt(inverse) * (inside[t] if k > 0 else 1.0)
    return out
