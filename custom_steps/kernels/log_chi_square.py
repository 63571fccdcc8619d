"""The ten-component normal mixture for log chi-square(1) of Omori et al. (2007)."""

import math

import numpy as np

from pvar.custom_steps.kernels.numerics.jit import kernel

WEIGHT, MEAN, VARIANCE = np.array(
    [
        (0.00609, 1.92677, 0.11265),
        (0.04775, 1.34744, 0.17788),
        (0.13057, 0.73504, 0.26768),
        (0.20674, 0.02266, 0.40611),
        (0.22715, -0.85173, 0.62699),
        (0.18842, -1.97278, 0.98583),
        (0.12047, -3.46788, 1.57469),
        (0.05591, -5.55246, 2.54498),
        (0.01575, -8.68384, 4.16591),
        (0.00115, -14.65000, 7.33342),
    ]
).T.copy()
PRECISION = 1.0 / VARIANCE
_LOG_HEIGHT = np.log(WEIGHT / np.sqrt(VARIANCE))

_FIRST, _CELLS_PER_UNIT, _CELLS, _BINS = -16.0, 16, 320, 256
_UNDECIDED = 255


def _tabulate_components() -> np.ndarray:
    """Tabulate the component that a cell of (value, uniform) gives, where all of it agrees."""
    samples = 16
    values = _FIRST + (np.arange(_CELLS)[:, None] + np.linspace(0, 1, samples)) / _CELLS_PER_UNIT
    density = np.exp(_LOG_HEIGHT - 0.5 * PRECISION * (values[..., None] - MEAN) ** 2)
    cumulative = (density.cumsum(axis=-1) / density.sum(axis=-1, keepdims=True))[..., :-1]
    margin = 1e-4  # far more than the curves bend between two samples
    low, high = cumulative.min(axis=1) - margin, cumulative.max(axis=1) + margin
    edges = np.arange(_BINS + 1)[:, None] / _BINS
    at_least = (high[:, None] <= edges[:-1]).sum(axis=-1)
    at_most = (low[:, None] < edges[1:]).sum(axis=-1)
    return np.where(at_least == at_most, at_least, _UNDECIDED).astype(np.uint8)


_COMPONENT = _tabulate_components()


@kernel
def pick_component(value: float, uniform: float) -> int:
    """Invert the distribution of the component given `value`. The table only saves time."""
    cell = (value - _FIRST) * _CELLS_PER_UNIT
    if 0.0 <= cell < _CELLS:
        component = _COMPONENT[np.uint64(cell), np.uint64(uniform * _BINS)]
        if component != _UNDECIDED:
            return np.int64(component)  # type: ignore[return-value]
    return _compute_component(value, uniform)


@kernel
def _compute_component(value: float, uniform: float) -> int:
    if not -60.0 < value < 60.0:  # every density underflows, and the widest dominates
        return 9
    total = 0.0
    for c in range(10):
        total += math.exp(_LOG_HEIGHT[c] - 0.5 * PRECISION[c] * (value - MEAN[c]) ** 2)
    remaining = uniform * total
    for c in range(9):
        remaining -= math.exp(_LOG_HEIGHT[c] - 0.5 * PRECISION[c] * (value - MEAN[c]) ** 2)
        if remaining < 0.0:
            return c
    return 9
