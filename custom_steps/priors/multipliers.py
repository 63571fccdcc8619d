"""The global and lag-wise shrinkage of the normal-gamma and Dirichlet-Laplace priors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.multipliers import draw_log_multipliers, stretch_with_multiplier
from pvar.custom_steps.priors.gamma_scales import GammaScales
from pvar.custom_steps.regression import Regression
from pvar.custom_steps.workspace import remembered


@dataclass(frozen=True)
class Multipliers:
    """Group l of gamma variables has rate base_l * nu_1 * ... * nu_l, where nu ~ Gamma(prior).

    Attributes
    ----------
    name
        The name of log nu.
    log_base
        The log of each group's rate when every nu is one.
    prior
        The shape and the rate of each nu.
    """

    name: str
    log_base: np.ndarray
    prior: tuple[float, float]

    @remembered
    def __call__(self, point: Any) -> Any:
        """Return each group's log rate, from a point or, as a tensor, from the PyMC model."""
        return self.log_base + point[self.name].cumsum()


class MultiplierStep(GibbsStep):
    """Draw each multiplier given the scales of all its lags, then one in non-centred form.

    Parameters
    ----------
    regression
        The system that holds the coefficients.
    multipliers
        The variables to update.
    blocks
        The scales that share them.
    """

    name = "multipliers"

    def __init__(
        self, regression: Regression, multipliers: Multipliers, blocks: Sequence[GammaScales]
    ) -> None:
        stretched = [name for block in blocks for name in (block.coef, block.log_gamma)]
        super().__init__([multipliers.name, *stretched])
        self.regression, self.multipliers, self.blocks = regression, multipliers, blocks
        self.groups = np.concatenate([block.group.ravel() for block in blocks]).astype(np.uint32)
        shapes = blocks[0].shape * np.bincount(self.groups, minlength=len(multipliers.log_base))
        self.shapes = multipliers.prior[0] + shapes[::-1].cumsum()[::-1]
        group_matrix = np.full(regression.prior_mean.shape, -1)
        for block in blocks:
            group_matrix[regression.place_of(block.coef)] = block.group
        # What each multiplier acts on, in the regression and in each block.
        self.reach = [
            (group_matrix >= first, [(block.group >= first).astype(float) for block in blocks])
            for first in range(len(multipliers.log_base))
        ]

    def draw(self, point: Point) -> Point:
        """Draw the multipliers, and stretch scales and coefficients with one of them."""
        return self._stretch(point, self._draw_centred(point))

    def draw_centred(self, point: Point) -> Point:
        """Draw the multipliers alone."""
        return {self.multipliers.name: self._draw_centred(point)}

    def draw_stretched(self, point: Point) -> Point:
        """Make the stretch alone, which is reversible."""
        return self._stretch(point, point[self.multipliers.name].copy())

    def _stretch(self, point: Point, log_nu: np.ndarray) -> Point:
        regression, first = self.regression, int(self.rng.random() * len(log_nu))
        (moved, by_block), coef = self.reach[first], regression.coefficients(point).copy()
        system = regression.design(point), regression.residuals(point), regression.precision(point)
        law = (self.multipliers.prior, self.blocks[0].power, float(log_nu[first]))
        fall = stretch_with_multiplier(self.stream, *system, moved, *law, coef)
        log_nu[first] -= fall
        new = regression.split(coef)
        for block, reached in zip(self.blocks, by_block, strict=True):
            new[block.log_gamma] = point[block.log_gamma] + reached * fall
        new[self.multipliers.name] = log_nu
        return new

    def _draw_centred(self, point: Point) -> np.ndarray:
        log_nu, rate = point[self.multipliers.name].copy(), self.multipliers.prior[1]
        log_gamma = np.concatenate([point[block.log_gamma] for block in self.blocks], axis=None)
        given = (log_gamma, self.groups, self.multipliers(point), self.shapes, rate)
        draw_log_multipliers(self.stream, *given, log_nu)
        return log_nu

    def disperse(self, point: Point) -> Point:
        """Scatter the multipliers."""
        return {self.multipliers.name: self.rng.normal(point[self.multipliers.name], 1.0)}

    def report(self, point: Point) -> Point:
        """Report the logs of the multipliers."""
        return {self.multipliers.name: point[self.multipliers.name]}
