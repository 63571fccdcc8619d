"""The step for the indicators of stochastic search variable selection."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logit

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.selection.laws import TWO_POINTS, law_of
from pvar.custom_steps.priors.local_scales import LocalScales


@dataclass(frozen=True)
class SpikeAndSlab(LocalScales):
    """Two normal laws for one block of coefficients. Called on a point, it gives the log prior sd.

    Attributes
    ----------
    coef
        The name of the coefficients. Their indicators are `<coef>_included`.
    log_spike, log_ratio
        The spike's log sd, and the log of the slab's sd over the spike's.
    probability
        The prior probability of the slab.
    """

    coef: str
    log_spike: np.ndarray
    log_ratio: float
    probability: float

    @property
    def included(self) -> str:
        """The name of the indicators."""
        return f"{self.coef}_included"

    def __call__(self, point: Any) -> Any:
        """Return the log prior sd, from a point or, as a tensor, from the PyMC model."""
        return self.log_spike + np.float64(self.log_ratio) * point[self.included]

    @property
    def variables(self) -> list[str]:
        """The indicators."""
        return [self.included]

    def laws(self, point: Point) -> list[list[float]]:
        """Return the law on two points."""
        return [law_of(TWO_POINTS, self.log_ratio, self.probability)]

    def read(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the indicators and the spike's log sd."""
        return point[self.included], self.log_spike

    def entries(self, u: np.ndarray, offset: np.ndarray) -> Point:
        """Undo `read`."""
        return {self.included: u.astype(np.int64)}


class InclusionStep(GibbsStep):
    """Draw each indicator given its coefficient (George, Sun and Ni, 2008).

    Parameters
    ----------
    prior
        The block to update.
    """

    name = "inclusion"

    def __init__(self, prior: SpikeAndSlab) -> None:
        super().__init__([prior.included])
        self.prior = prior

    def draw(self, point: Point) -> Point:
        """Draw the indicators."""
        prior = self.prior
        squares = np.square(point[prior.coef] * np.exp(-prior.log_spike))
        log_odds = logit(prior.probability) - prior.log_ratio
        log_odds -= 0.5 * squares * np.expm1(-2.0 * prior.log_ratio)
        return {prior.included: (self.rng.logistic(size=squares.shape) < log_odds).astype(np.int64)}

    def disperse(self, point: Point) -> Point:
        """Start the coefficients around the edge of the spike, so that some are included."""
        return {self.prior.coef: self.rng.normal(0.0, 2.0 * np.exp(self.prior.log_spike))}

    def report(self, point: Point) -> Point:
        """Report the indicators."""
        return {self.prior.included: point[self.prior.included].astype(np.int8)}
