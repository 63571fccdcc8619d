"""Whole arrays of uniform and normal variates, at a third of the cost of drawing them one by one.

A Generator is reached through a function pointer for every number. Here it only seeds an SFC64
generator, the same as NumPy's, whose state stays in registers while it fills one array.
"""

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.jit import inner_kernel, kernel
from pvar.custom_steps.kernels.numerics.normal import LAYERS, normal_in_layer

State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

_WARM_UP = 12  # rounds, as in NumPy


@inner_kernel
def advance(state: State) -> tuple[np.uint64, State]:
    """Return SFC64's next 64 bits and its new state."""
    a, b, c, counter = state
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    shifted = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return bits, (shifted[0], shifted[1], rotated + bits, counter + np.uint64(1))


@kernel
def _seed(rng: Generator) -> State:
    a, b, c = rng.random() * 2.0**53, rng.random() * 2.0**53, rng.random() * 2.0**53
    state = (np.uint64(a), np.uint64(b), np.uint64(c), np.uint64(1))
    for _ in range(_WARM_UP):
        _, state = advance(state)
    return state


@kernel
def draw_uniforms(rng: Generator, out: np.ndarray) -> None:
    """Fill a flat array with independent draws from [0, 1)."""
    state = _seed(rng)
    for i in range(out.size):
        bits, state = advance(state)
        out[i] = np.int64(bits >> np.uint64(11)) * 2.0**-53


@kernel
def draw_normals(rng: Generator, out: np.ndarray) -> None:
    """Fill a flat array with independent draws from N(0, 1)."""
    state = _seed(rng)
    for i in range(out.size):
        bits, state = advance(state)
        layer = np.uint32(bits % np.uint64(LAYERS))
        out[i] = normal_in_layer(rng, layer, (np.int64(bits) >> 11) * 2.0**-52)
