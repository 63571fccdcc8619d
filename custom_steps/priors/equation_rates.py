"""The shrinkage that the R2D2 prior learns for each equation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.priors.gamma_scales import GammaScales


@dataclass(frozen=True)
class EquationRates:
    """Each equation's gamma variables have rate 2 xi, where xi ~ Gamma(`shape`, rate 1).

    `name` is that of log xi.
    """

    name: str
    shape: float

    def __call__(self, point: Any) -> Any:
        """Return each equation's log rate, from a point or, as a tensor, from the PyMC model."""
        return point[self.name] + np.float64(math.log(2.0))


class EquationRateStep(GibbsStep):
    """Draw each equation's xi from its gamma conditional.

    Parameters
    ----------
    rates
        The variables to update.
    blocks
        The scales that share them, grouped by equation.
    """

    name = "equation_rates"

    def __init__(self, rates: EquationRates, blocks: Sequence[GammaScales]) -> None:
        super().__init__([rates.name])
        self.rates, self.blocks, shape = rates, blocks, blocks[0].shape
        self.equations = np.concatenate([block.group for block in blocks], axis=None)
        self.shapes = rates.shape + shape * np.bincount(self.equations, minlength=len(shape))

    def draw(self, point: Point) -> Point:
        """Draw log xi."""
        log_gamma = np.concatenate([point[block.log_gamma] for block in self.blocks], axis=None)
        # In units of the present xi, so that nothing overflows. Denormal numbers would be slow.
        log_xi = point[self.rates.name]
        standard = np.exp(np.maximum(log_gamma + self.rates(point)[self.equations], -690.0))
        rate = np.exp(log_xi) + np.bincount(self.equations, standard, len(log_xi))
        boosted = np.log(self.rng.standard_gamma(self.shapes + 1.0))
        log_draw = boosted - self.rng.standard_exponential(len(log_xi)) / self.shapes
        return {self.rates.name: log_xi + log_draw - np.log(np.maximum(rate, 1e-300))}

    def disperse(self, point: Point) -> Point:
        """Scatter the rates."""
        return {self.rates.name: self.rng.normal(point[self.rates.name], 1.0)}

    def report(self, point: Point) -> Point:
        """Report their logs."""
        return {self.rates.name: point[self.rates.name]}
