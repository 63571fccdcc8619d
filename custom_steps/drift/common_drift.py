"""Common drift under any prior: each equation has its own paces, given the others' errors."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.drift.common_walk import (
    PATHS,
    STEPS,
    Pace,
    PathWalks,
    ages_of,
    step_variances,
    walked,
)
from pvar.custom_steps.drift.date_covariance import DateCovariance
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader, Regression
from pvar.custom_steps.workspace import remembered

_LOG_STEPS = (np.log(0.25), np.log(2.0))  # the range of a proposal's sd
_LEAST_LOG_SD = -20.0  # a coefficient with a smaller prior is left to the steps of sparse priors


class WalkingRegression(Regression):
    """A regression on the last date's coefficients, of targets less what their drift adds.

    Parameters
    ----------
    shape, targets, regressors, precision
        As for `Regression`.
    paces, sizes
        The paces, and the errors' sd that they are relative to, over (regressor, equation). It is
        zero where a coefficient is excluded.
    """

    def __init__(
        self,
        shape: tuple[int, int],
        targets: Reader,
        regressors: Reader,
        precision: Callable[[Point], Precision],
        paces: list[Pace],
        sizes: np.ndarray,
    ) -> None:
        super().__init__(shape, self._without_drift, regressors, precision)
        self._whole_targets, self.paces, self.sizes = targets, paces, sizes

    @remembered
    def paths(self, point: Point) -> np.ndarray:
        """Return the coefficients less the last ones, over (date, regressor, equation)."""
        paths = walked(point[STEPS])
        paths *= np.sqrt(step_variances(self.paces, point)) * self.sizes
        return paths

    @remembered
    def drifted(self, point: Point) -> np.ndarray:
        """Return what the drift adds to the series, over (equation, date)."""
        return np.asarray((self.regressors(point).T[:, None] @ self.paths(point))[:, 0].T)

    def _without_drift(self, point: Point) -> np.ndarray:
        return np.subtract(self._whole_targets(point), self.drifted(point), order="C")

    def coefficients_by_date(self, point: Point) -> np.ndarray:
        """Return the coefficients over (date, regressor, equation)."""
        return np.asarray(self.coefficients(point).T + self.paths(point))


@dataclass(frozen=True)
class _Equation:
    """One equation given the others' errors, with coefficients of mean zero and this `sd`."""

    regressors: np.ndarray
    targets: np.ndarray
    noise: np.ndarray
    sd: np.ndarray

    def covariance(self, step_variances: np.ndarray) -> DateCovariance:
        ages = ages_of(len(self.noise))
        return DateCovariance(self.regressors, ages, self.noise, self.sd**2, step_variances)


class CommonDriftStep(GibbsStep):
    """Move each equation's paces with its coefficients integrated out, and then draw those.

    Parameters
    ----------
    regression
        The system to update.
    """

    name = "common_drift"

    def __init__(self, regression: WalkingRegression) -> None:
        names = [*(x.name for x in regression.paces), *(x.name for x in regression.terms)]
        super().__init__([STEPS, *names])
        self.regression = regression

    def draw(self, point: Point) -> Point:
        """Update the equations in turn."""
        regression, (diagonal, root, sign) = self.regression, self.regression.precision(point)
        x, errors = regression.regressors(point).T, regression.residuals(point)
        coef, steps = regression.coefficients(point).copy(), point[STEPS].copy()
        log_paces = np.array([point[pace.key] for pace in regression.paces])
        log_sd, drifted = regression.prior_log_sd(point), regression.drifted(point)
        projections = np.einsum("irt,it->rt", root, errors)
        for i, mean in enumerate(regression.prior_means(point)):
            weights = diagonal[i] + sign * np.square(root[i]).sum(axis=0)
            pulls = diagonal[i] * errors[i] + sign * (root[i] * projections).sum(axis=0)
            noise = 1.0 / np.where(weights > 0, weights, 1.0)
            free = log_sd[i] > _LEAST_LOG_SD
            before = x @ np.where(free, coef[i] - mean, 0.0) + drifted[i]
            sd = np.exp(np.where(free, log_sd[i], -np.inf))
            equation = _Equation(x * (weights > 0)[:, None], pulls * noise + before, noise, sd)
            with suppress(LinAlgError):  # by rounding, at values that passing leaves as they are
                log_paces[:, i], shift, steps[..., i], after = self._update(
                    equation, log_paces[:, i], regression.sizes[:, i]
                )
                coef[i, free] = (mean + shift)[free]
                projections += root[i] * (before - after)
        paces = {pace.key: each for pace, each in zip(regression.paces, log_paces, strict=True)}
        return regression.split(coef) | paces | {STEPS: steps}

    def _update(
        self, equation: _Equation, log_paces: np.ndarray, sizes: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """Return new log paces, coefficients less their prior mean, steps and fitted values."""
        rng, paces = self.rng, self.regression.paces
        units = sizes**2 * np.array([pace.unit_variances for pace in paces])

        def judged(logs: np.ndarray) -> tuple[float, DateCovariance]:
            covariance = equation.covariance(np.exp(2.0 * logs) @ units)
            squares = np.square(covariance.whiten(equation.targets[:, None])).sum()
            prior = sum(pace.log_prior(log) for pace, log in zip(paces, logs, strict=True))
            return prior - 0.5 * (covariance.log_determinant + squares), covariance

        density, covariance = judged(log_paces)
        proposed = rng.normal(log_paces, np.exp(rng.uniform(*_LOG_STEPS, len(paces))))
        with suppress(LinAlgError):
            other, its_covariance = judged(proposed)
            if other - density > -rng.exponential():
                log_paces, covariance = proposed, its_covariance
        walks = PathWalks(equation.regressors, np.exp(2.0 * log_paces) @ units)
        steps = rng.standard_normal(walks.shape(1))
        coef, weights, errors = covariance.draw(rng, equation.targets[:, None], walks.fitted(steps))
        steps += walks.pulled(weights)
        return log_paces, coef[:, 0], steps[..., 0], equation.targets - errors[:, 0]

    def disperse(self, point: Point) -> Point:
        """Start the paces apart."""
        size = len(self.regression.prior_mean)
        return {
            pace.key: self.rng.normal(np.log(pace.median), 0.5 * pace.log_sd, size)
            for pace in self.regression.paces
        }

    def report(self, point: Point) -> Point:
        """Report the paces."""
        return {pace.name: np.exp(point[pace.key]) for pace in self.regression.paces}

    def report_on_request(self, point: Point) -> Point:
        """Report the paths."""
        return {PATHS: self.regression.paths(point).T}
