"""Normal variates, by the ziggurat of Marsaglia and Tsang (2000).

One uniform gives the layer, the sign and the size, without Numba's branch on the sign. A closed
form's checkpoint holds only a seed, so these draws must stay the same in every release.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.jit import kernel, ordered_inner_kernel

_LAYERS = 256
_TAIL = 3.6541528853610088  # at which 256 layers of equal area close at the top


def _tabulate_widths() -> np.ndarray:
    """Return each layer's half width, from the bottom one, which stands for the tail too."""
    height = math.exp(-0.5 * _TAIL**2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    for _ in range(_LAYERS - 2):
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTH = _tabulate_widths()
_HEIGHT = np.exp(-0.5 * _WIDTH**2)


@kernel
def _beyond_the_core(rng: Generator, layer: int, x: float) -> float:
    """Finish a draw that fell where its layer may stick out of the density."""
    while layer == 0:
        excess = rng.standard_exponential() / _TAIL
        if excess * excess < 2.0 * rng.standard_exponential():
            return math.copysign(_TAIL + excess, x)
    height = _HEIGHT[layer] + rng.random() * (_HEIGHT[layer + 1] - _HEIGHT[layer])
    return x if height < math.exp(-0.5 * x * x) else rng.standard_normal()


@ordered_inner_kernel
def draw_normal(rng: Generator) -> float:
    """Draw from N(0, 1)."""
    position = _LAYERS * rng.random()
    layer = np.uint32(position)
    x = (2.0 * (position - layer) - 1.0) * _WIDTH[layer]
    return x if abs(x) < _WIDTH[layer + np.uint32(1)] else _beyond_the_core(rng, layer, x)


@kernel
def fill_normal(rng: Generator, out: np.ndarray) -> None:
    """Fill a flat array with independent draws from N(0, 1)."""
    for i in range(out.size):
        out[i] = draw_normal(rng)
