"""The step for the scales of the horseshoe prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.selection.laws import CAUCHY, law_of
from pvar.custom_steps.priors.local_scales import LocalScales
from pvar.custom_steps.priors.rescaling import stretch
from pvar.custom_steps.regression import Regression


@dataclass(frozen=True)
class HalfCauchyScales(LocalScales):
    """A half-Cauchy scale for each of the coefficients `coef`, times one that they may share."""

    coef: str

    def offset(self, point: Point) -> np.ndarray:
        """Return the log of the shared scale."""
        raise NotImplementedError

    def __call__(self, point: Point) -> np.ndarray:
        """Return the log prior sd."""
        return np.add(*self.read(point))

    @property
    def name(self) -> str:
        """The name of the local scales."""
        return f"{self.coef}_local_scale"

    @property
    def log_name(self) -> str:
        """The name of their logarithms in a point."""
        return f"{self.name}_log__"

    @property
    def variables(self) -> list[str]:
        """The local scales."""
        return [self.name]

    def laws(self, point: Point) -> list[list[float]]:
        """Return the half-Cauchy law."""
        return [law_of(CAUCHY)]

    def read(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the logs of the local scales and of the shared one."""
        return point[self.log_name], self.offset(point)

    def entries(self, u: np.ndarray, offset: np.ndarray) -> Point:
        """Undo `read`."""
        return {self.log_name: u}


@dataclass(frozen=True)
class HorseshoeScales(HalfCauchyScales):
    """The scales of the coefficients `coef`, whose global scale is named `shared`."""

    shared: str

    def offset(self, point: Point) -> np.ndarray:
        """Return the log of the global scale."""
        return point[f"{self.shared}_log__"]


def draw_local_variances(
    rng: np.random.Generator, log_local: np.ndarray, squares: np.ndarray
) -> np.ndarray:
    """Draw squared half-Cauchy scales, given the coefficients' squares over the shared variance."""
    auxiliary = rng.standard_exponential(squares.shape) / (1.0 + np.exp(-2.0 * log_local))
    return (auxiliary + squares / 2) / rng.standard_exponential(squares.shape)


class HorseshoeStep(GibbsStep):
    """Draw the half-Cauchy scales as in Makalic and Schmidt (2016), and stretch the global one.

    A squared half-Cauchy variable is inverse gamma given an auxiliary one, which is drawn afresh.

    Parameters
    ----------
    regression
        The system that holds the coefficients.
    blocks
        The names of the coefficients.
    shared, scale
        The name of their global scale, and the scale of its prior.
    """

    name = "horseshoe"

    def __init__(
        self, regression: Regression, blocks: Sequence[str], shared: str, scale: float
    ) -> None:
        super().__init__([shared, *blocks, *(f"{block}_local_scale" for block in blocks)])
        self.regression, self.blocks, self.shared, self.scale = regression, blocks, shared, scale
        self.moved = np.zeros(regression.prior_mean.shape, dtype=bool)
        for block in blocks:
            self.moved[regression.place_of(block)] = True

    def draw(self, point: Point) -> Point:
        """Draw the local scales and the global one, and stretch that with the coefficients."""
        new, global_variance = self._draw_scales(point)
        return new | self._stretch(point, global_variance)

    def draw_centred(self, point: Point) -> Point:
        """Draw the scales alone."""
        new, global_variance = self._draw_scales(point)
        return new | {f"{self.shared}_log__": np.array(0.5 * math.log(global_variance))}

    def draw_stretched(self, point: Point) -> Point:
        """Make the stretch alone, which is reversible."""
        return self._stretch(point, math.exp(2.0 * point[f"{self.shared}_log__"]))

    def _draw_scales(self, point: Point) -> tuple[Point, float]:
        rng, new = self.rng, {}
        global_variance = math.exp(2.0 * point[f"{self.shared}_log__"])
        count = squares = 0.0
        for block in self.blocks:
            name, square = f"{block}_local_scale_log__", np.square(point[block])
            local = draw_local_variances(rng, point[name], square / global_variance)
            new[name] = 0.5 * np.log(local)
            count, squares = count + square.size, squares + (square / local).sum()
        rate = squares / 2 + rng.standard_exponential() / (self.scale**-2 + 1.0 / global_variance)
        return new, rate / rng.gamma((count + 1) / 2)

    def _stretch(self, point: Point, global_variance: float) -> Point:
        def log_prior(u: float) -> float:
            return u - math.log1p(global_variance * math.exp(2.0 * u) / self.scale**2)

        u, coef = stretch(self.rng, self.regression, point, self.moved, log_prior)
        return coef | {f"{self.shared}_log__": np.array(0.5 * math.log(global_variance) + u)}

    def disperse(self, point: Point) -> Point:
        """Start from a small global scale, and coefficients to match."""
        log_scale = self.rng.normal(math.log(min(self.scale, 0.02)), 1.0)
        small = {b: self.rng.normal(0.0, math.exp(log_scale), point[b].shape) for b in self.blocks}
        return small | {f"{self.shared}_log__": np.array(log_scale)}

    def report(self, point: Point) -> Point:
        """Report the global scale."""
        return {self.shared: np.exp(point[f"{self.shared}_log__"])}
