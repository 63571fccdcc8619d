"""The size of a single regression's errors, drawn with its coefficients integrated out.

Regressors that are about as many as the rows can take up any error. The coefficients then pin the
errors' variance and it pins them, so drawing them in turn hardly moves either.
"""

import math
from functools import partial
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs, dtrtrs

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.priors.horseshoe import HorseshoeStep
from pvar.custom_steps.priors.rescaling import slice_from_zero
from pvar.custom_steps.regression import Regression
from pvar.custom_steps.workspace import remembered

_LEAST_SIGNAL = 1e-3  # a coefficient stays as it is if its prior variance times x'x is less
_FEWEST_PER_ROW = 1 / 4  # with fewer others, the plain draws mix well
_MOST_SIGNAL = 1e11  # beyond which the errors' variance is lost in rounding


class Scalable(Protocol):
    """Errors whose sd in every row can be multiplied by e^u, by a shift of some variables."""

    @property
    def names(self) -> tuple[str, ...]:
        """The variables that are shifted."""

    def scaled(self, point: Point, u: float) -> tuple[Point, float]:
        """Return the shifted entries, and their log prior density up to a constant."""


class VolatilityLevel:
    """Shifts a log variance's path together with its level."""

    def __init__(self, volatility: Volatility) -> None:
        self.names = (f"{volatility.prefix}_level", f"{volatility.prefix}_log_variance")
        self.level_sd = volatility.level_sd

    def scaled(self, point: Point, u: float) -> tuple[Point, float]:
        """Return the shifted entries, and their log prior density up to a constant."""
        moved = {name: point[name] + 2.0 * u for name in self.names}
        return moved, -0.5 * (moved[self.names[0]].item() / self.level_sd) ** 2


class ErrorScaleStep(GibbsStep):
    """Move the errors' size by its law given the prior's scales, and then draw the coefficients.

    The draw is that of Bhattacharya, Chakraborty and Mallick (2016). The whole is reversible.

    Parameters
    ----------
    regression
        One equation with independent errors, in which every row counts.
    errors
        What changes their size.
    horseshoe
        That of the coefficients, if they have one. So many pin its global scale too, which then
        moves likewise (Johndrow, Orenstein and Bhattacharya, 2020).
    """

    name = "error_scale"

    def __init__(
        self, regression: Regression, errors: Scalable, horseshoe: HorseshoeStep | None
    ) -> None:
        shared = [horseshoe.shared] if horseshoe else []
        super().__init__([*errors.names, *shared, *(term.name for term in regression.terms)])
        self.regression, self.errors, self.horseshoe = regression, errors, horseshoe

    @staticmethod
    def helps(n_regressors: int, n_rows: int) -> bool:
        """Tell whether so many regressors can pin the errors' variance."""
        return n_regressors >= _FEWEST_PER_ROW * n_rows

    @remembered
    def _least_log_sd(self, point: Point) -> np.ndarray:
        """Return the prior sds below which coefficients stay. They must not depend on a move."""
        squares = np.square(self.regression.design(point)[0]).sum(axis=1)
        least = 0.5 * np.log(_LEAST_SIGNAL / np.maximum(squares, 1e-300))
        return np.where(self.horseshoe.moved[0], -np.inf, least) if self.horseshoe else least

    def draw(self, point: Point) -> Point:
        """Move the sizes, and redraw the coefficients that were integrated out."""
        regression, regressors = self.regression, self.regression.design(point)[0]
        log_sd = regression.prior_log_sd(point)[0]
        members = np.flatnonzero(log_sd > self._least_log_sd(point))
        if not self.helps(len(members), regressors.shape[1]):
            return {}
        coef, sd = regression.coefficients(point).copy(), np.exp(log_sd[members])
        mean, scaled = regression.prior_means(point)[0, members], regressors[members]
        target = regression.residuals(point)[0] + (coef[0, members] - mean) @ scaled
        scaled *= sd[:, None]
        n_shared = int(self.horseshoe.moved.sum()) if self.horseshoe else 0  # which come first
        law, given = _Marginal(scaled, n_shared, target), dict(point)

        def at(shifts: np.ndarray) -> tuple[Point, np.ndarray, float]:
            """Return the entries, error variances and log density after these two log factors."""
            entries, log_prior = self.errors.scaled(given, shifts[0])
            if self.horseshoe:
                key = f"{self.horseshoe.shared}_log__"
                entries[key] = np.asarray(given[key] + shifts[1])
                log_prior -= math.log(math.cosh(entries[key] - math.log(self.horseshoe.scale)))
            variances = 1.0 / regression.precision(given | entries)[0][0]
            return entries, variances, log_prior + law.log_density(variances, shifts[1])

        def along(start: np.ndarray, axis: np.ndarray, u: float) -> float:
            return at(start + u * axis)[2]

        shifts = np.zeros(2)
        if at(shifts)[2] == -math.inf:
            return {}
        for axis in self.rng.permutation(np.eye(2)[: 2 if self.horseshoe else 1]):
            shifts = shifts + axis * slice_from_zero(self.rng, partial(along, shifts, axis))
        entries, variances, _ = at(shifts)
        coef[0, members] = mean + sd * law.draw(self.rng, variances, shifts[1])
        return entries | regression.split(coef)


class _Marginal:
    """target = scaled' b + errors, where b ~ N(0, I) but that its first entries have the sd e^v."""

    def __init__(self, scaled: np.ndarray, n_shared: int, target: np.ndarray) -> None:
        self.scaled, self.n_shared, self.target = scaled, n_shared, target
        self.shared, self.rest = (part.T @ part for part in np.split(scaled, [n_shared]))

    def _root(self, variances: np.ndarray, v: float) -> np.ndarray | None:
        covariance = math.exp(2.0 * v) * self.shared + self.rest
        if not covariance.trace() < _MOST_SIGNAL * variances.min():
            return None
        covariance.flat[:: len(variances) + 1] += variances
        lower, failed = dpotrf(covariance.T, lower=1, overwrite_a=1)
        return None if failed else lower

    def log_density(self, variances: np.ndarray, v: float) -> float:
        """Return that of the target up to a constant, or -inf where it cannot be computed."""
        if (lower := self._root(variances, v)) is None:
            return -math.inf
        standard = dtrtrs(lower, self.target, lower=1)[0]
        return float(-np.log(lower.diagonal()).sum() - 0.5 * standard @ standard)

    def draw(self, rng: np.random.Generator, variances: np.ndarray, v: float) -> np.ndarray:
        """Draw b given the target."""
        sd = np.where(np.arange(len(self.scaled)) < self.n_shared, math.exp(v), 1.0)
        prior = rng.normal(0.0, sd)
        miss = self.target - prior @ self.scaled - rng.normal(0.0, np.sqrt(variances))
        weighted = dpotrs(self._root(variances, v), miss, lower=1)[0]
        return np.asarray(prior + sd**2 * (self.scaled @ weighted))
