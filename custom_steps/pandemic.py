"""The step for the scales of a constant covariance during and after the pandemic."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.pandemic import Evidence, move_scales, scales_of
from pvar.custom_steps.workspace import remembered

_SCALES, _DECAY = "pandemic_scale_interval__", "pandemic_decay_logodds__"


@dataclass(frozen=True)
class DateScales:
    """What multiplies the sd of all errors at each date.

    Attributes
    ----------
    periods
        The number of periods from the pandemic's first to each fitted date.
    included
        Whether each date is in the likelihood.
    beta
        The Beta prior of the decay.
    """

    periods: np.ndarray
    included: np.ndarray
    beta: tuple[float, float]

    @property
    def scaled(self) -> np.ndarray:
        """Whether each date is in the likelihood, and not before the pandemic."""
        return self.included & (self.periods >= 0)

    def free(self, point: Point) -> np.ndarray:
        """Return a new array of the four parameters, as `kernels.pandemic` takes them."""
        return np.append(point[_SCALES], point[_DECAY])

    @remembered
    def weights(self, point: Point) -> np.ndarray:
        """Return what multiplies each row: one over its scale, and zero outside the likelihood."""
        return np.asarray(self.included / scales_of(self.free(point), self.periods))


class PandemicStep(GibbsStep):
    """Move the pandemic's three scales and their decay.

    Parameters
    ----------
    scales
        Their dates and their prior.
    evidence
        Reads what the data say about them. If it integrates the coefficients and the covariance
        out, the step that draws those must follow.
    """

    name = "pandemic"

    def __init__(self, scales: DateScales, evidence: Callable[[Point], Evidence]) -> None:
        super().__init__(["pandemic_scale", "pandemic_decay"])
        self.scales, self.evidence = scales, evidence

    def draw(self, point: Point) -> Point:
        """Move the scales and the decay."""
        free = self.scales.free(point)
        move_scales(self.stream, self.scales.beta, self.evidence(point), free)
        return {_SCALES: free[:-1], _DECAY: np.array(free[-1])}

    def disperse(self, point: Point) -> Point:
        """Start from large scales, so that the first coefficients are not fitted to outliers."""
        return {_SCALES: self.rng.normal(3.0, 1.0, 3), _DECAY: np.array(self.rng.normal(1.0, 1.0))}

    def report(self, point: Point) -> Point:
        """Report the scales and the decay."""
        decay = np.asarray(expit(point[_DECAY]))
        return {"pandemic_scale": 1.0 + np.exp(point[_SCALES]), "pandemic_decay": decay}
