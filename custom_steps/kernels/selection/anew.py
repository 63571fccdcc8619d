"""A proposal for one local scale that forgets its present value, and often makes it large."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel, kernel
from pvar.custom_steps.kernels.selection.laws import (
    FAMILY,
    POWER,
    SHAPE,
    TWO_POINTS,
    draw_offset,
    draw_u,
    log_prior,
)

_REACH = 3.0  # of a proposed log sd, on either side of the center


@kernel
def propose_scale(
    rng: Generator, law: np.ndarray, u: float, offset: float, center: float
) -> tuple[float, float, float]:
    """Return a new u and offset, and the log of their prior over proposal, less that of the old.

    Half of the proposals come from the prior, and half have a uniform log sd around `center`.
    Spike and slab are proposed equally often.
    """
    new_offset = draw_offset(rng, law, offset)
    if law[FAMILY] == TWO_POINTS:
        new = 1.0 if rng.random() < 0.5 else 0.0
        return new, new_offset, (new - u) * math.log(law[SHAPE] / (1.0 - law[SHAPE]))
    if rng.random() < 0.5:
        new = draw_u(rng, law)
    else:
        new = (center + _REACH * (2.0 * rng.random() - 1.0) - new_offset) / law[POWER]
    before = _log_weight(law, u, offset - center)
    return new, new_offset, _log_weight(law, new, new_offset - center) - before


@borrowing_kernel
def _log_weight(law: np.ndarray, u: float, from_center: float) -> float:
    """Return the log of the prior density over the sum of the two proposals' densities."""
    if abs(from_center + law[POWER] * u) > _REACH:
        return 0.0
    prior = log_prior(law, u)
    return prior - math.log(math.exp(prior) + 0.5 / _REACH)
