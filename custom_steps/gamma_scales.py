"""The step for the local scales of the Dirichlet-Laplace and normal-gamma priors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.gamma_scales import draw_gamma_scales
from pvar.custom_steps.regression import Reader, Regression, layout_of


@dataclass(frozen=True)
class GammaScales:
    """The scales of one block of coefficients. Called on a point, it gives their log prior sd.

    Attributes
    ----------
    coef, log_gamma
        The names of the coefficients and of the logs of their gamma variables G.
    log_psi
        The name of the log exponential variables, which make the variance psi G^2. With None,
        the variance is G.
    group
        For each coefficient, its position in `shape` and `log_rate`.
    shape, log_rate
        The gamma prior of each group. The rate is read from the point.
    """

    coef: str
    log_gamma: str
    log_psi: str | None
    group: np.ndarray
    shape: np.ndarray
    log_rate: Reader

    def __call__(self, point: Any) -> Any:
        """Return the log prior sd, from a point or, as a tensor, from the PyMC model."""
        if self.log_psi is None:
            return 0.5 * point[self.log_gamma]
        return point[self.log_gamma] + 0.5 * point[self.log_psi]


class GammaScaleStep(GibbsStep):
    """Draw local scales by GIG, then move each with its coefficient integrated out.

    Parameters
    ----------
    regression
        The system that holds the coefficients.
    scales
        The block to update.
    """

    name = "gamma_scales"

    def __init__(self, regression: Regression, scales: GammaScales) -> None:
        self.names = [name for name in (scales.coef, scales.log_gamma, scales.log_psi) if name]
        super().__init__(self.names)
        self.regression, self.scales = regression, scales
        where = regression.place_of(scales.coef)
        groups = scales.group.astype(np.uint32).ravel()
        self.layout = (*layout_of(regression.prior_mean.shape, where), groups)

    def draw(self, point: Point) -> Point:
        """Draw the scales, and the coefficients whose scales move."""
        regression, scales = self.regression, self.scales
        new = {name: point[name].copy() for name in self.names}
        draw_gamma_scales(
            self.stream,
            regression.design(point),
            regression.residuals(point),
            regression.precision(point),
            self.layout,
            scales.shape,
            scales.log_rate(point),
            scales.log_psi is not None,
            new[scales.coef].ravel(),
            new[scales.log_gamma].ravel(),
            np.empty(0) if scales.log_psi is None else new[scales.log_psi].ravel(),
        )
        return new

    def disperse(self, point: Point) -> Point:
        """Scatter the scales, and draw small coefficients to match."""
        scales = self.scales
        log_gamma = self.rng.normal(point[scales.log_gamma], 1.0)
        sd = np.exp(scales(point | {scales.log_gamma: log_gamma}))
        return {
            scales.log_gamma: log_gamma,
            scales.coef: self.rng.normal(0.0, np.minimum(sd, 0.01 / np.sqrt(sd.shape[-1]))),
        }
