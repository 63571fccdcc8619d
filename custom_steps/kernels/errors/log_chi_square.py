"""Normal stand-ins for the law of x = log chi-square(1), and what each of them leaves out.

An auxiliary variable at each date picks a stand-in. Given it, the exact density of x is that normal
one times e^correction, so a draw from the Gaussian model is a proposal that the corrections accept.

Mostly the stand-in is a component of the mixture of Omori et al. (2007). Its right tail is far too
heavy, and its wide components would swallow a large shock. So a date with a large x is instead
anchored at a draw from N(x, sd^2), and gets the exact density's expansion around that anchor.

With one value of 30 among 700 standard normal ones, the exact sigma is 0.6, and the mixture's 0.1.
"""

import math

import numpy as np

from pvar.custom_steps.kernels.numerics.jit import inner_kernel, kernel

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

# The chance of an anchor rises linearly between these, which are shocks of 3.5 and 6 sd.
TAIL_START, _TAIL_END = 2.5, 3.6
_ANCHOR_SD = 0.35
# In place of an anchor: the date has drawn none, or its series was offered none.
NO_ANCHOR, NO_TAIL = math.inf, -math.inf


def _cumulative(values: np.ndarray) -> np.ndarray:
    """Return the chances of the first one to nine components, on a last axis."""
    density = np.exp(_LOG_HEIGHT - 0.5 * PRECISION * (values[..., None] - MEAN) ** 2)
    return (density.cumsum(axis=-1) / density.sum(axis=-1, keepdims=True))[..., :-1]


def _tabulate_components() -> np.ndarray:
    """Tabulate the component that a cell of (value, uniform) gives, where all of it agrees."""
    samples = 16
    values = _FIRST + (np.arange(_CELLS)[:, None] + np.linspace(0, 1, samples)) / _CELLS_PER_UNIT
    cumulative = _cumulative(values)
    margin = 1e-4  # far more than the curves bend between two samples
    low, high = cumulative.min(axis=1) - margin, cumulative.max(axis=1) + margin
    edges = np.arange(_BINS + 1)[:, None] / _BINS
    at_least = (high[:, None] <= edges[:-1]).sum(axis=-1)
    at_most = (low[:, None] < edges[1:]).sum(axis=-1)
    return np.where(at_least == at_most, at_least, _UNDECIDED).astype(np.uint8)


_COMPONENT = _tabulate_components()
_AT_EDGES = _cumulative(_FIRST + np.arange(_CELLS + 1) / _CELLS_PER_UNIT).copy()
# Within a cell, the curves stay well within twice their distance from a chord at its middle.
_AT_MIDDLES = _cumulative(_FIRST + (np.arange(_CELLS) + 0.5) / _CELLS_PER_UNIT)
_BEND = np.abs(2.0 * _AT_MIDDLES - _AT_EDGES[1:] - _AT_EDGES[:-1]).max(axis=1)


@kernel
def pick_component(value: float, uniform: float) -> int:
    """Invert the distribution of the component given `value`. The tables only save time."""
    cell = (value - _FIRST) * _CELLS_PER_UNIT
    if 0.0 <= cell < _CELLS:
        row = np.uint32(cell)
        component = _COMPONENT[row, np.uint32(uniform * _BINS)]
        if component != _UNDECIDED:
            return np.int64(component)  # type: ignore[return-value]
        at_least, at_most, bend = 0, 0, _BEND[row]
        for c in range(9):
            left, right = _AT_EDGES[row, c], _AT_EDGES[row + np.uint32(1), c]
            excess = uniform - left - (cell - row) * (right - left)
            at_least, at_most = at_least + (excess > bend), at_most + (excess > -bend)
        if at_least == at_most:
            return at_least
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


@kernel
def tail_share(value: float) -> float:
    """Return the chance that a date with this value is anchored."""
    return min(max((value - TAIL_START) / (_TAIL_END - TAIL_START), 0.0), 1.0)


@kernel
def anchor_near(value: float, normal: float) -> float:
    """Turn a standard normal draw into an anchor."""
    return value + _ANCHOR_SD * normal


@kernel
def expansion_at(anchor: float) -> tuple[float, float]:
    """Return the mean and the precision of an anchored date's stand-in."""
    curvature = 0.5 * math.exp(min(anchor, 30.0))
    precision = curvature + _ANCHOR_SD**-2
    return anchor + (0.5 - curvature) / precision, precision


def _tabulate_corrections() -> np.ndarray:
    """Tabulate a cubic for each cell below the tail, which is accurate to 1e-7."""
    nodes = 0.5 - 0.5 * np.cos(np.pi * (np.arange(4) + 0.5) / 4)
    cells = np.arange(round((TAIL_START - _FIRST) * _CELLS_PER_UNIT))
    x = _FIRST + (cells + nodes[:, None]) / _CELLS_PER_UNIT
    mixture = np.exp(_LOG_HEIGHT - 0.5 * PRECISION * (x[..., None] - MEAN) ** 2).sum(axis=-1)
    return np.linalg.solve(np.vander(nodes), 0.5 * (x - np.exp(x)) - np.log(mixture)).T.copy()


_CUBIC = _tabulate_corrections()
_CUBIC_CELLS = len(_CUBIC)


@inner_kernel
def correction(value: float, anchor: float) -> float:
    """Return the log of the exact density over the stand-in's, up to a constant. NaN gives zero."""
    position = (value - _FIRST) * _CELLS_PER_UNIT
    if (position >= 0.0) & (position < _CUBIC_CELLS) & (abs(anchor) == NO_ANCHOR):
        cell = np.uint32(position)
        x = position - cell
        return ((_CUBIC[cell, 0] * x + _CUBIC[cell, 1]) * x + _CUBIC[cell, 2]) * x + _CUBIC[cell, 3]
    return _compute_correction(value, anchor)


@kernel
def _compute_correction(value: float, anchor: float) -> float:
    if math.isnan(value):
        return 0.0
    exact = 0.5 * (value - math.exp(value))
    if math.isfinite(anchor):
        mean, precision = expansion_at(anchor)
        squares = ((value - anchor) / _ANCHOR_SD) ** 2 - precision * (value - mean) ** 2
        return exact + math.log(tail_share(value)) - 0.5 * squares
    widest, relative = _LOG_HEIGHT[9] - 0.5 * PRECISION[9] * (value - MEAN[9]) ** 2, 0.0
    for c in range(10):
        relative += math.exp(_LOG_HEIGHT[c] - 0.5 * PRECISION[c] * (value - MEAN[c]) ** 2 - widest)
    if anchor == NO_ANCHOR:
        exact += math.log(1.0 - tail_share(value))
    return exact - widest - math.log(relative)
