"""Intercepts that drift while all other coefficients stay, each at its own pace."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.drift.common_walk import Pace, walked
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.kernels.intercept_walks import draw_intercept_walks
from pvar.custom_steps.priors.hierarchical import MinnesotaScales
from pvar.custom_steps.regression import COMMON_PART, Reader, Regression
from pvar.custom_steps.workspace import remembered

STEPS, PATH = "intercept_steps", "intercept_path"
# A walk moves with all the coefficients of a small equation, and with some of a larger one's.
_SMALL_EQUATION, _SOME = 64, 32
LEAST_LOG_SD = -20.0  # a coefficient with a smaller prior is left to the steps of sparse priors
_DENSE = -5.0  # the least log sd at a tightness of one, which keeps well clear of that


class ShiftedRegression(Regression):
    """A regression on the last date's intercepts, of targets less what their drift adds.

    Parameters
    ----------
    shape, targets, regressors, precision
        As for `Regression`. The last regressor is the constant.
    pace, unit_sd
        The paces, and the sd of each equation's steps at a pace of one.
    included
        Whether each date is in the likelihood.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        targets: Reader,
        regressors: Reader,
        precision: Callable[[Point], Precision],
        pace: Pace,
        unit_sd: np.ndarray,
        included: np.ndarray,
    ) -> None:
        super().__init__(shape, self._without_drift, regressors, precision)
        self._whole_targets, self._included = targets, included.astype(float)
        self.pace, self.unit_sd = pace, unit_sd

    @cached_property
    def is_dense(self) -> bool:
        """Whether the prior leaves no coefficient tiny. Ask only once they are declared."""
        scales = (term.log_sd for term in self.terms)
        return any(isinstance(x, MinnesotaScales) and x.log_unit.min() > _DENSE for x in scales)

    @remembered
    def residuals(self, point: Point) -> np.ndarray:
        """Return the errors. With no coefficient to skip, BLAS takes under half the time."""
        if not self.is_dense or COMMON_PART in point:
            return super().residuals(point)
        return np.asarray(self.targets(point) - self.coefficients(point) @ self.design(point)[0])

    def step_sd(self, point: Point) -> np.ndarray:
        """Return the sd of each equation's steps."""
        return np.asarray(self.unit_sd * np.exp(point[self.pace.key]))

    @remembered
    def walks(self, point: Point) -> np.ndarray:
        """Return the intercepts less the last ones, over (equation, date)."""
        return np.multiply(walked(point[STEPS]).T, self.step_sd(point)[:, None], order="C")

    @remembered
    def _without_drift(self, point: Point) -> np.ndarray:
        return np.subtract(
            self._whole_targets(point), self.walks(point) * self._included, order="C"
        )


class InterceptDriftStep(GibbsStep):
    """Move each equation's pace with its walk and coefficients integrated out, and draw those.

    Parameters
    ----------
    regression
        The system to update.
    series
        The series that each regressor lags, or -1. Own lags and these always move with the walk.
    """

    name = "intercept_drift"

    def __init__(self, regression: ShiftedRegression, series: np.ndarray) -> None:
        super().__init__([STEPS, regression.pace.name, *(x.name for x in regression.terms)])
        self.regression, equations = regression, np.arange(len(regression.prior_mean))[:, None]
        self.first = (series == equations) | (series < 0)
        self.size = max(_SOME, self.first.sum(axis=1).max() + 1)
        self.moves_all = len(series) <= max(_SMALL_EQUATION, self.size)
        self.every = np.tile(np.arange(len(series)), (len(equations), 1))

    def _chosen(self) -> np.ndarray:
        """Return the positions of the coefficients that move, over (equation, choice)."""
        if self.moves_all:
            return self.every
        ranks = self.rng.random(self.first.shape) - self.first
        return np.ascontiguousarray(ranks.argpartition(self.size)[:, : self.size])

    def draw(self, point: Point) -> Point:
        """Update the equations in turn."""
        regression, pace, chosen = self.regression, self.regression.pace, self._chosen()
        where = np.s_[:, :] if self.moves_all else (np.arange(len(chosen))[:, None], chosen)
        coef = regression.coefficients(point)
        log_sd, mean = regression.prior_log_sd(point)[where], regression.prior_means(point)[where]
        free = log_sd > LEAST_LOG_SD
        sd = np.exp(np.where(free, log_sd, -np.inf))
        standard = np.divide(coef[where] - mean, sd, np.zeros(sd.shape), where=free)
        log_paces, walks = point[pace.key].copy(), regression.walks(point).copy()
        diagonal, root, sign = regression.precision(point)
        draw_intercept_walks(
            self.stream,
            regression.design(point)[0],
            np.ascontiguousarray(regression.residuals(point)),
            (np.ascontiguousarray(diagonal), np.ascontiguousarray(root), sign),
            chosen,
            sd,
            regression.unit_sd,
            (float(np.log(pace.median)), float(pace.log_sd)),
            standard,
            log_paces,
            walks,
        )
        coef = coef.copy()
        coef[where] = np.where(free, mean + sd * standard, coef[where])
        steps = np.empty(walks.shape[::-1])
        steps[:-1] = (walks[:, :-1] - walks[:, 1:]).T / (regression.unit_sd * np.exp(log_paces))
        steps[-1] = self.rng.standard_normal(len(walks))  # it is not used
        return regression.split(coef) | {pace.key: log_paces, STEPS: steps}

    def disperse(self, point: Point) -> Point:
        """Start the paces apart."""
        pace = self.regression.pace
        return {pace.key: self.rng.normal(np.log(pace.median), 0.5 * pace.log_sd, len(self.first))}

    def report(self, point: Point) -> Point:
        """Report the paces and the walks."""
        pace = self.regression.pace
        return {pace.name: np.exp(point[pace.key]), PATH: self.regression.walks(point)}
