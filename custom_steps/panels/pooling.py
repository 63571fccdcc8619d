"""The step for countries' coefficients, their common mean and their spread (Jarociński, 2010).

Given the countries' coefficients, a small spread pins the common mean and itself. So both move with
those integrated out, which takes one Cholesky factor for each group of countries and spread.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from pvar.custom_steps.base import DearStep, Point, shift_between
from pvar.custom_steps.panels.covariance import CountryErrors
from pvar.custom_steps.panels.likelihood import Quadratic, likelihood_of
from pvar.custom_steps.priors.rescaling import draw_stretch, slice_from_zero
from pvar.custom_steps.regression import Regression
from pvar.custom_steps.triangular import solve_lower

COMMON, SPREAD = "common_coef", "country_spread"
_LOG_SPREAD = f"{SPREAD}_log__"
# The steps of the log spread. The shortest is over the root of the number of coefficients.
_SHORTEST_STEP, _LONGEST_STEP = 1.0, 1.5
# Correlated errors make one group of all coefficients. Beyond so many, fewer sweeps draw it.
_CHEAP_GROUP, _LEAST_SHARE = 350, 0.04


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Lag coefficients N(loading * common, (spread * unit)^2), where common ~ N(mean, sd^2).

    Attributes
    ----------
    rows, columns
        Each country's equations and regressors in the VAR of all. Its own lags come first.
    loading, unit
        Over (country, equation, own lag), and zero where a lag is excluded.
    mean, sd
        Over (equation, own lag).
    scale
        That of the spread's half-normal prior.
    entries
        Where the flat `loading` has each element of the VAR's variable `lag_coef`.
    """

    rows: np.ndarray
    columns: np.ndarray
    loading: np.ndarray
    unit: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    scale: float
    entries: np.ndarray

    def read_mean(self, point: Point) -> np.ndarray:
        """Return the prior mean of `lag_coef`."""
        return np.asarray((self.loading * point[COMMON]).take(self.entries))

    def __call__(self, point: Point) -> np.ndarray:
        """Return the log prior sd of `lag_coef`."""
        return np.asarray(np.log(self.unit.take(self.entries)) + point[_LOG_SPREAD])

    def log_prior(self, log_spread: float) -> float:
        """Return the log density of the log spread, but for a constant."""
        return log_spread - 0.5 * (math.exp(log_spread) / self.scale) ** 2


class Integrated:
    """A likelihood with coefficients integrated out that have a normal prior with this `sd`.

    Arrays are over (group, coefficient). The lower triangles of `roots` are the Cholesky factors of
    the coefficients' precision, in units of their sd.
    """

    def __init__(self, likelihood: Quadratic, sd: np.ndarray) -> None:
        self.likelihood, self.sd = likelihood, sd
        precisions = likelihood.curvature * sd[:, None]
        precisions *= sd[..., None]
        np.einsum("gii->gi", precisions)[...] += 1.0
        self.roots = precisions.mT  # in Fortran's order, which LAPACK overwrites
        if any(dpotrf(root, lower=1, clean=0, overwrite_a=1)[1] for root in self.roots):
            raise np.linalg.LinAlgError

    def _solved(self, sides: np.ndarray, transposed: bool = False) -> np.ndarray:
        pairs = zip(self.roots, sides, strict=True)
        return np.array([dtrtrs(root, side, lower=1, trans=transposed)[0] for root, side in pairs])

    def log_evidence(self, gradient: np.ndarray) -> float:
        """Return it but for a term without the sd, given the gradient at the prior mean."""
        whitened = self._solved((self.sd * gradient)[..., None])
        log_determinant = np.log(np.einsum("gii->gi", self.roots)).sum()
        return float(0.5 * np.vdot(whitened, whitened) - log_determinant)

    def draw(
        self, rng: np.random.Generator, mean: np.ndarray, loading: np.ndarray, size: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw u and z, where the coefficients are `mean + loading * u + sd * z`.

        Both are standard normal in the prior, and all countries share u, which has this `size`.
        """
        groups, length = mean.shape
        slopes = self.likelihood.curvature * loading[:, None]
        slopes = slopes.reshape(groups, length, -1, size).sum(axis=2)
        sides = np.concatenate([slopes, self.likelihood.gradient(mean)[..., None]], axis=2)
        whitened = self._solved(self.sd[..., None] * sides).reshape(-1, size + 1)
        # The curvature and the gradient in u if z were zero, less what z takes up.
        forms = (loading[..., None] * sides).reshape(-1, size, size + 1).sum(axis=0)
        forms -= (whitened.T @ whitened)[:size]
        root = np.linalg.cholesky(np.eye(size) + forms[:, :size])
        shifted = solve_lower(root, forms[:, size:]) + rng.standard_normal((size, 1))
        shared = solve_lower(root, shifted, transposed=True)[:, 0]
        left = whitened[:, size] - whitened[:, :size] @ shared + rng.standard_normal(mean.size)
        return shared, self._solved(left.reshape(groups, length, 1), transposed=True)[..., 0]


class PoolingStep(DearStep):
    """Move the spread and draw the common mean, both without the coefficients, and then those.

    Two cheap moves of the spread follow: given the coefficients, and carrying them along.

    Parameters
    ----------
    regression
        The system, with all its coefficients declared.
    hierarchy
        The prior of its lags. Intercepts and exogenous coefficients are each country's own.

    Attributes
    ----------
    share
        That of the sweeps which it joins, if the countries' errors are correlated. If it is under
        one, a cheaper step should draw the coefficients in the others.
    """

    name = "pooling"

    def __init__(self, regression: Regression, hierarchy: Hierarchy) -> None:
        self.drawn = [x.name for x in regression.terms if x.name in ("lag_coef", "unlagged_coef")]
        super().__init__([COMMON, SPREAD, *self.drawn])
        self.regression, self.hierarchy = regression, hierarchy
        self.where = hierarchy.rows[:, :, None], hierarchy.columns[:, None]
        own_sd = np.zeros(regression.prior_mean.shape)
        for term in regression.terms:
            if term.name == "unlagged_coef":
                own_sd[term.where] = np.exp(term.log_sd({}))
        self.own_sd, self.n_pooled = own_sd[self.where], np.count_nonzero(hierarchy.unit)
        padding = [(0, 0), (0, 0), (0, self.own_sd.shape[2] - hierarchy.unit.shape[2])]
        self.unit = np.pad(hierarchy.unit, padding)
        self.mean = np.pad(hierarchy.loading * hierarchy.mean, padding)
        self.loading = np.pad(hierarchy.loading * hierarchy.sd, padding)
        if not isinstance(regression.precision, CountryErrors):
            self.share = min(max((_CHEAP_GROUP / self.unit.size) ** 2, _LEAST_SHARE), 1.0)
        self.settles_at_once = self.share == 1.0

    def draw(self, point: Point) -> Point:
        """Update the variables, or pass if that is dear."""
        is_cheap = self.share == 1.0 or not self.regression.precision(point)[1].shape[1]
        return self.update(point) if is_cheap else super().draw(point)

    def update(self, point: Point) -> Point:
        """Draw the spread, the common mean and all coefficients."""
        prior = self.hierarchy
        likelihood = likelihood_of(self.regression, point, prior.rows, prior.columns)
        groups, lags = likelihood.linear.shape, np.s_[..., : prior.mean.shape[1]]
        try:
            log_spread, integrated = self._move_spread(likelihood, point)
            mean, loading = self.mean.reshape(groups), self.loading.reshape(groups)
            shared, own = integrated.draw(self.rng, mean, loading, self.mean[0].size)
        except np.linalg.LinAlgError:  # by rounding, at errors' variances that stay as they are
            return {}
        shared, own = shared.reshape(self.mean.shape[1:]), own.reshape(self.mean.shape)
        deviations = math.exp(log_spread) * self.unit * own
        coef = self.mean + self.loading * shared + self.own_sd * own + deviations

        squares = float(np.square(own[self.unit > 0]).sum())
        log_spread += self._shift_given_coefficients(log_spread, squares)
        stretch = self._stretch(likelihood, log_spread, coef, deviations)
        matrix = self.regression.coefficients(point).copy()
        matrix[self.where] = coef + math.expm1(stretch) * deviations
        new = self.regression.split(matrix)
        return {name: new[name] for name in self.drawn} | {
            COMMON: prior.mean + prior.sd * shared[lags],
            _LOG_SPREAD: np.array(log_spread + stretch),
        }

    def _move_spread(self, likelihood: Quadratic, point: Point) -> tuple[float, Integrated]:
        """Make a Metropolis move of the log spread, given the common mean alone."""
        prior, groups = self.hierarchy, likelihood.linear.shape
        mean = np.zeros(self.mean.shape)
        mean[..., : prior.mean.shape[1]] = prior.loading * point[COMMON]
        gradient = likelihood.gradient(mean.reshape(groups))

        def at(log_spread: float) -> tuple[float, Integrated]:
            sd = math.exp(log_spread) * self.unit + self.own_sd
            integrated = Integrated(likelihood, sd.reshape(groups))
            return integrated.log_evidence(gradient) + prior.log_prior(log_spread), integrated

        now = float(point[_LOG_SPREAD])
        proposed = now + shift_between(self.rng, _SHORTEST_STEP / self.n_pooled**0.5, _LONGEST_STEP)
        (density, staying), (other, moving) = at(now), at(proposed)
        if other - density > -self.rng.standard_exponential():
            return proposed, moving
        return now, staying

    def _shift_given_coefficients(self, log_spread: float, squares: float) -> float:
        """Return a move of the log spread, at which the standard deviations have these squares."""

        def log_density(u: float) -> float:
            likelihood = -self.n_pooled * u - 0.5 * squares * math.exp(-2.0 * u)
            return likelihood + self.hierarchy.log_prior(log_spread + u)

        return slice_from_zero(self.rng, log_density)

    def _stretch(
        self, likelihood: Quadratic, log_spread: float, coef: np.ndarray, deviations: np.ndarray
    ) -> float:
        """Return a move of the log spread, by whose exponential the deviations are to grow."""
        coef, deviations = (each.reshape(likelihood.linear.shape) for each in (coef, deviations))
        return draw_stretch(
            self.rng,
            lambda u: self.hierarchy.log_prior(log_spread + u),
            information=float(np.vdot(deviations, likelihood.times(deviations))),
            score=-float(np.vdot(deviations, likelihood.gradient(coef))),
        )

    def disperse(self, point: Point) -> Point:
        """Start the spreads apart."""
        return {_LOG_SPREAD: np.array(self.rng.normal(math.log(0.5 * self.hierarchy.scale), 1.0))}

    def report(self, point: Point) -> Point:
        """Report the common mean and the spread."""
        return {COMMON: point[COMMON], SPREAD: np.exp(point[_LOG_SPREAD])}
