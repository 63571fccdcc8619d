"""The posterior of the conjugate Minnesota VAR, and the step that draws from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import stats
from scipy.linalg import cho_solve, solve_triangular

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.closed_forms.ridge import Ridge
from pvar.custom_steps.closed_forms.tightness import (
    Hyperprior,
    TabulatedLaw,
    bounds_under,
    maximize,
)
from pvar.custom_steps.errors.wishart import bartlett_entries, bartlett_names, cholesky_of_squares
from pvar.data.estimation.design import Design

TIGHTNESS_BOUNDS = (1e-4, 10.0)


@dataclass(frozen=True)
class ConjugatePrior:
    """A normal-inverse-Wishart prior, and the dummy rows that update it before the data do.

    Attributes
    ----------
    mean
        The coefficients' mean, of shape (equation, regressor).
    sd
        Each regressor's prior sd, in units of the equation's error sd, at a tightness of one.
    n_lagged
        The number of leading regressors that the tightness scales.
    df, error_sd
        The covariance is IW(df, diag(error_sd^2)).
    dummy_targets, dummy_regressors
        The dummy observations, one per row.
    """

    mean: np.ndarray
    sd: np.ndarray
    n_lagged: int
    df: float
    error_sd: np.ndarray
    dummy_targets: np.ndarray
    dummy_regressors: np.ndarray

    def ridge(self, targets: np.ndarray, regressors: np.ndarray) -> Ridge:
        """Return the regression on these rows, centred and scaled by the prior."""
        shrunk, loose = np.split(regressors * self.sd, [self.n_lagged], axis=1)
        return Ridge(targets - regressors @ self.mean.T, shrunk, loose, self.df, self.error_sd)

    def sd_at(self, tightness: float) -> np.ndarray:
        """Return each regressor's prior sd at a tightness."""
        return self.sd * np.where(np.arange(len(self.sd)) < self.n_lagged, tightness, 1.0)

    def after_dummies(self, tightness: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the mean, and Cholesky factors of the regressors' precision and the IW scale."""
        x, misses = self.dummy_regressors, self.dummy_targets - self.dummy_regressors @ self.mean.T
        sd = self.sd_at(tightness)
        if not len(x):
            return self.mean, np.diag(1.0 / sd), np.diag(self.error_sd)
        root = cholesky_of_squares(np.vstack([np.diag(1.0 / sd), x]))
        shift = cho_solve((root, True), x.T @ misses)
        rows = np.vstack([np.diag(self.error_sd), misses - x @ shift, shift / sd[:, None]])
        return self.mean + shift.T, root, cholesky_of_squares(rows)


class ConjugatePosterior:
    """The posterior in closed form.

    Parameters
    ----------
    prior, design
        The prior and the data.
    tightness
        A number, a frozen SciPy law as its hyperprior, or None to maximise the marginal likelihood.

    Attributes
    ----------
    tightness
        The value in use, or its posterior as a `TabulatedLaw`.
    log_marginal_likelihood
        That of the data in the model's units, given the dummy rows.
    """

    def __init__(
        self, prior: ConjugatePrior, design: Design, tightness: float | Hyperprior | None
    ) -> None:
        self.prior, self.design = prior, design
        self._with_mean = np.nonzero(prior.mean)  # which few coefficients have
        self.hyperprior = None if isinstance(tightness, float | None) else tightness
        dummies = (prior.dummy_targets, prior.dummy_regressors)
        self._dummies = prior.ridge(*dummies) if len(prior.dummy_targets) else None
        rows = zip(design.rows(), dummies, strict=True)
        self.ridge = prior.ridge(*(np.vstack(pair) for pair in rows))

        if tightness is None:
            tightness = maximize(self._log_likelihood, TIGHTNESS_BOUNDS, nodes=16)
        self.tightness: float | TabulatedLaw
        if isinstance(tightness, float):
            self.tightness = tightness
            self.log_marginal_likelihood = self._log_likelihood(tightness)
        else:
            self.tightness = TabulatedLaw(
                lambda value: tightness.logpdf(value) + self._log_likelihood(value),
                bounds_under(tightness),
            )
            self.log_marginal_likelihood = self.tightness.log_mass

    def _log_likelihood(self, tightness: float) -> float:
        given = self._dummies.log_marginal_likelihood(tightness) if self._dummies else 0.0
        return self.ridge.log_marginal_likelihood(tightness) - given

    @cached_property
    def single_precision(self) -> bool:
        """Whether the coefficients' noise is shaped in single precision."""
        return isinstance(self.tightness, float) and self.ridge.single_suffices(self.tightness)

    def draw_with_roots(self, rng: np.random.Generator, size: int) -> tuple[np.ndarray, ...]:
        """Draw the tightness, the coefficients and the covariance's Cholesky factor."""
        if isinstance(self.tightness, TabulatedLaw):
            tightness = self.tightness.draw(rng, size)
        else:
            tightness = np.full(size, self.tightness)
        coef, roots = self.ridge.draw(rng, tightness, self.single_precision, self.prior.sd)
        equations, regressors = self._with_mean
        coef[:, equations, regressors] += self.prior.mean[equations, regressors]
        return tightness, coef, roots

    def draw(self, rng: np.random.Generator, size: int) -> Point:
        """Return independent draws of the variables that a fit stores."""
        tightness, coef, roots = self.draw_with_roots(rng, size)
        return {"coef": coef, "covariance": roots @ roots.mT, "tightness": tightness}

    def coefficient_variances(self, tightness: float) -> np.ndarray:
        """Return the posterior variance of each coefficient at this tightness."""
        ridge = self.ridge
        errors = np.square(ridge.scale_root(tightness)).sum(axis=1) / (
            ridge.df - ridge.n_series - 1
        )
        return np.outer(
            errors, [ridge.leverage(tightness, unit) for unit in np.diag(self.prior.sd)]
        )

    def predictive(self, regressors: np.ndarray, center: np.ndarray, scale: np.ndarray) -> Any:
        """Return the Student-t law of `center + scale * y` at these regressors."""
        if isinstance(self.tightness, TabulatedLaw):
            raise ValueError(
                "With a tightness_prior the predictive is a mixture, not Student's t. "
                "Use pvar.log_score, or fix the tightness."
            )
        ridge, prior = self.ridge, self.prior
        shift = ridge.coefficients(np.array([self.tightness]), np.zeros((1, *prior.mean.shape)))[0]
        df = ridge.df - ridge.n_series + 1
        root = scale[:, None] * ridge.scale_root(self.tightness)
        shape = root @ root.T * (1.0 + ridge.leverage(self.tightness, regressors * prior.sd)) / df
        mean = center + scale * ((prior.mean + shift * prior.sd) @ regressors)
        try:
            return stats.multivariate_t(mean, shape, df)
        except np.linalg.LinAlgError:
            raise ValueError(
                "The series differ too much in size for SciPy's multivariate t. Rescale them, or "
                "use pvar.forecast and pvar.log_score."
            ) from None


class ConjugateStep(GibbsStep):
    """Draw all variables of the conjugate VAR from their posterior, whatever the current point.

    The model's free variables are standardised by the prior, so each draw is mapped back to them.
    """

    name = "conjugate"

    def __init__(self, posterior: ConjugatePosterior) -> None:
        self.hierarchical = isinstance(posterior.tightness, TabulatedLaw)
        names = ["standard_coef", *bartlett_names(len(posterior.prior.mean))]
        if self.hierarchical:
            names.append("tightness")
        super().__init__(names)
        self.posterior = posterior

    def on_data(self, design: Design) -> "ConjugateStep":
        """Return the step for other data, under the same prior."""
        posterior = self.posterior
        tightness = posterior.hyperprior or cast(float, posterior.tightness)
        return ConjugateStep(ConjugatePosterior(posterior.prior, design, tightness))

    def draw(self, point: Point) -> Point:
        """Draw everything."""
        tightness, coef, root = (each[0] for each in self.posterior.draw_with_roots(self.rng, 1))
        mean, precision_root, scale_root = self.posterior.prior.after_dummies(tightness)
        standard = solve_triangular(root, (coef - mean) @ precision_root, lower=True)
        entries = {"standard_coef": standard} | bartlett_entries(root, scale_root)
        if self.hierarchical:
            entries["tightness_log__"] = np.array(np.log(tightness))
        return entries
