"""Filling arrays with variates, since a Generator in a kernel takes no `out`."""

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.jit import kernel
from pvar.custom_steps.kernels.numerics.normal import fill_normal


@kernel
def draw_uniforms(rng: Generator, out: np.ndarray) -> None:
    """Fill a flat array with independent draws from [0, 1)."""
    for i in range(out.size):
        out[i] = rng.random()


@kernel
def draw_normals(rng: Generator, out: np.ndarray) -> None:
    """Fill a flat array with independent draws from N(0, 1)."""
    fill_normal(rng, out)
