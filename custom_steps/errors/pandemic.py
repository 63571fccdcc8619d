"""The step for the scales of a constant covariance during and after the pandemic."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.errors.pandemic import (
    FEW_SERIES,
    Evidence,
    log_posterior,
    move_scales,
    scales_of,
)
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.workspace import remembered

_SCALES, _DECAY = "pandemic_scale_interval__", "pandemic_decay_logodds__"
_JUMP_SD, _LOG_EXCESS_BOUNDS = 1.5, (-4.0, 7.0)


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

    def evidence(self, squares: Reader, n_series: int, point: Point) -> Evidence:
        """Return what the errors say about the scales, given what reads their e' Sigma^-1 e."""
        dates, nothing = self.scaled, np.empty((0, 0))
        return Evidence(self.periods[dates], n_series, squares(point)[dates][None], nothing, 0.0)


def jump_decay(
    rng: np.random.Generator, beta: tuple[float, float], evidence: Evidence, free: np.ndarray
) -> np.ndarray:
    """Propose a distant decay, and keep the third scale as far from its best value as it was.

    With many series the two lie on a narrow ridge, on which a second wave makes a second peak.
    """

    def best_scale(decay: float) -> float:
        def loss(scale: float) -> float:
            return -log_posterior(np.array([*free[:2], scale, decay]), beta, evidence)

        return float(minimize_scalar(loss, bounds=_LOG_EXCESS_BOUNDS, options={"xatol": 0.02}).x)

    decay = rng.normal(free[3], _JUMP_SD)
    proposed = np.array([*free[:2], free[2] - best_scale(free[3]) + best_scale(decay), decay])
    gain = log_posterior(proposed, beta, evidence) - log_posterior(free, beta, evidence)
    return proposed if gain > -rng.exponential() else free


class PandemicStep(GibbsStep):
    """Move the pandemic's three scales and their decay.

    Parameters
    ----------
    scales
        Their dates and their prior.
    evidence
        Reads what the data say about them.
    integrates_out
        What the evidence integrates out. The step that draws that must follow.
    """

    name = "pandemic"

    def __init__(
        self,
        scales: DateScales,
        evidence: Callable[[Point], Evidence],
        integrates_out: tuple[str, ...] = (),
    ) -> None:
        super().__init__(["pandemic_scale", "pandemic_decay"])
        self.scales, self.evidence, self.integrates_out = scales, evidence, integrates_out

    def draw(self, point: Point) -> Point:
        """Move the scales and the decay."""
        free, evidence = self.scales.free(point), self.evidence(point)
        if evidence.n_series > FEW_SERIES:
            free = jump_decay(self.rng, self.scales.beta, evidence, free)
        move_scales(self.stream, self.scales.beta, evidence, free)
        return {_SCALES: free[:-1], _DECAY: np.array(free[-1])}

    def disperse(self, point: Point) -> Point:
        """Start from large scales, so that the first coefficients are not fitted to outliers."""
        return {_SCALES: self.rng.normal(3.0, 1.0, 3), _DECAY: np.array(self.rng.normal(1.0, 1.0))}

    def report(self, point: Point) -> Point:
        """Report the scales and the decay."""
        decay = np.asarray(expit(point[_DECAY]))
        return {"pandemic_scale": 1.0 + np.exp(point[_SCALES]), "pandemic_decay": decay}
