"""The laws of local scales. A coefficient's log prior sd is offset + power * u.

| Family       | u                           | offset                     |
|--------------|-----------------------------|----------------------------|
| `GAMMA`      | log of a gamma variance     | 0                          |
| `LAPLACE`    | log of a gamma scale        | log(psi) / 2, also unknown |
| `CAUCHY`     | log of a half-Cauchy scale  | the log global scale       |
| `TWO_POINTS` | 1 in the slab, and else 0   | the spike's log sd         |
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.gig import draw_log_gamma
from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel

GAMMA, LAPLACE, CAUCHY, TWO_POINTS = range(4)
# The columns of a table of laws. For two points, the shape is the probability of the slab.
FAMILY, POWER, SHAPE, LOG_RATE, LOG_CONSTANT, LOG_PEAK = range(6)


class Scales(NamedTuple):
    """The normal priors of a matrix of coefficients. Where `law` is -1, u is 0 and stays so."""

    mean: np.ndarray
    u: np.ndarray
    offset: np.ndarray
    law: np.ndarray
    laws: np.ndarray


def law_of(family: int, power: float = 1.0, shape: float = 1.0, log_rate: float = 0.0) -> list:
    """Return a row of the table. Its peak is the most that the density of the log sd can be."""
    if family == TWO_POINTS:
        return [family, power, shape, 0.0, 0.0, math.log(shape)]
    if family == CAUCHY:
        return [family, power, shape, 0.0, math.log(2.0 / math.pi), -math.log(math.pi)]
    constant = -math.lgamma(shape)
    peak = constant + shape * (math.log(shape) - 1.0) - math.log(power)
    return [family, power, shape, log_rate, constant, peak]


@borrowing_kernel
def log_sd_at(scales: Scales, i: int, j: int) -> float:
    """Return one coefficient's log prior sd."""
    law = scales.law[i, j]
    return scales.offset[i, j] + (scales.laws[law, POWER] * scales.u[i, j] if law >= 0 else 0.0)


@borrowing_kernel
def log_prior(law: np.ndarray, u: float) -> float:
    """Return the log density of the log sd at this u, or the log probability of the slab."""
    if law[FAMILY] == TWO_POINTS:
        return law[LOG_PEAK]
    if law[FAMILY] == CAUCHY:
        return law[LOG_CONSTANT] - abs(u) - math.log1p(math.exp(-2.0 * abs(u)))
    standard = u + law[LOG_RATE]
    return law[LOG_CONSTANT] + law[SHAPE] * standard - math.exp(standard) - math.log(law[POWER])


@borrowing_kernel
def draw_offset(rng: Generator, law: np.ndarray, offset: float) -> float:
    """Draw the offset from its prior if it is unknown, and else return it."""
    return 0.5 * math.log(2.0 * rng.standard_exponential()) if law[FAMILY] == LAPLACE else offset


@borrowing_kernel
def draw_u(rng: Generator, law: np.ndarray) -> float:
    """Draw u from its prior."""
    if law[FAMILY] == TWO_POINTS:
        return 1.0 if rng.random() < law[SHAPE] else 0.0
    if law[FAMILY] == CAUCHY:
        return math.log(math.tan(0.5 * math.pi * (1.0 - rng.random())))
    return draw_log_gamma(rng, law[SHAPE]) - law[LOG_RATE]


@borrowing_kernel
def log_evidence(log_sd: float, information: float, score: float) -> float:
    """Return the log likelihood of a prior sd with its coefficient integrated out, less zero's."""
    variance = math.exp(2.0 * log_sd)
    return 0.5 * (
        score * score * variance / (1.0 + variance * information)
        - math.log1p(variance * information)
    )
