"""The triangle B of an inverse-Wishart draw, which `errors.wishart` describes."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.jit import kernel
from pvar.custom_steps.kernels.numerics.normal import fill_normal


@kernel
def draw_bartlett(rng: Generator, df: float, size: int) -> np.ndarray:
    """Draw one B, from the same variates as `draw_inverse_wishart_roots`, but faster."""
    bartlett = np.zeros((size, size))
    for i in range(1, size):
        fill_normal(rng, bartlett[i, :i])
    for i in range(size):
        bartlett[i, i] = math.sqrt(2.0 * rng.standard_gamma(0.5 * (df - size + 1.0 + i)))
    return bartlett
