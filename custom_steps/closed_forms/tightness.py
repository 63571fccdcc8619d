"""Maximising over a prior's tightness, and drawing it, when its likelihood is at hand."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar


def maximize(objective: Callable[[float], float], bounds: tuple[float, float], nodes: int) -> float:
    """Return the best positive value: the best of a geometric grid, refined by Brent's method."""
    grid = np.geomspace(*bounds, nodes)
    heights = [objective(value) for value in grid]
    best = int(np.argmax(heights))
    refined = minimize_scalar(
        lambda log_value: -objective(np.exp(log_value)),
        bounds=np.log(grid[[max(best - 1, 0), min(best + 1, nodes - 1)]]),
        method="bounded",
        options={"xatol": 1e-4},
    )
    return float(np.exp(refined.x) if -refined.fun > heights[best] else grid[best])


class Hyperprior(Protocol):
    """The prior of the tightness: a frozen SciPy law, or anything with these of its methods."""

    def logpdf(self, value: float, /) -> float:
        """Return the log density."""

    def ppf(self, chance: float, /) -> float:
        """Return the value with this chance under it."""

    def isf(self, chance: float, /) -> float:
        """Return the value with this chance above it."""


class GammaFamily:
    """A frozen SciPy law, with a density that is proportional to x^(shape - 1) exp(-rate x).

    SciPy's own `logpdf` takes a third as long as the evidence of a small VAR.
    """

    def __init__(self, law: Any, shape: float, rate: float) -> None:
        self.ppf, self.isf, self._support = law.ppf, law.isf, law.support()
        self._power, self._rate, self._constant = shape - 1.0, rate, 0.0
        self._constant = float(law.logpdf(law.mean())) - self.logpdf(law.mean())

    def logpdf(self, value: float) -> float:
        """Return the log density."""
        if value <= 0.0 or not self._support[0] <= value <= self._support[1]:
            return -math.inf
        return self._constant + self._power * math.log(value) - self._rate * value


def bounds_under(hyperprior: Hyperprior) -> tuple[float, float]:
    """Return a range that holds the posterior's mass."""
    return hyperprior.ppf(1e-12) / 10, hyperprior.isf(1e-12) * 10


class TabulatedLaw:
    """The law of a positive number with a given log density, by quadrature over its logarithm.

    Attributes
    ----------
    log_mass
        The log of the density's integral.
    """

    def __init__(self, log_density: Callable[[float], float], bounds: tuple[float, float]) -> None:
        low, high = np.log(bounds)
        for _ in range(3):  # narrow the grid onto the mass
            nodes = np.linspace(low, high, 48)
            heights = nodes + [log_density(value) for value in np.exp(nodes)]
            inside = np.flatnonzero(heights > heights.max() - 25.0)
            low, high = nodes[max(inside[0] - 1, 0)], nodes[min(inside[-1] + 1, len(nodes) - 1)]
        self._grid = np.linspace(low, high, 8192)
        density = np.exp(CubicSpline(nodes, heights)(self._grid) - heights.max())
        self._cumulative = cumulative_trapezoid(density, self._grid, initial=0.0)
        self.log_mass = float(heights.max() + np.log(self._cumulative[-1]))

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draw by inverting the distribution function."""
        uniform = rng.uniform(0.0, self._cumulative[-1], size)
        return np.exp(np.interp(uniform, self._cumulative, self._grid))
