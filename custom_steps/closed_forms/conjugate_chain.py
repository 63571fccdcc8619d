"""The conjugate prior within a chain, for rows that change from sweep to sweep."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.closed_forms.conjugate import ConjugatePrior
from pvar.custom_steps.closed_forms.tightness import Hyperprior
from pvar.custom_steps.errors.wishart import (
    RowScales,
    bartlett_entries,
    bartlett_names,
    bartlett_of,
    cholesky_with_diagonal,
    constant_precision,
    draw_inverse_wishart_roots,
)
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.triangular import solve_lower
from pvar.custom_steps.workspace import remembered

TIGHTNESS = "tightness_log__"
_LOG_STEPS = (np.log(0.02), np.log(1.0))  # the range of a proposal's sd


@dataclass(frozen=True)
class Solution:
    """The normal-inverse-Wishart posterior at one tightness.

    Attributes
    ----------
    mean, precision_root, scale_root, df
        The coefficients' mean, and the Cholesky factors of their precision and of the IW scale.
    log_evidence
        The log density of the rows, but for a constant.
    """

    mean: np.ndarray
    precision_root: np.ndarray
    scale_root: np.ndarray
    df: float
    log_evidence: float

    def coefficients(self, noise: np.ndarray) -> np.ndarray:
        """Turn noise whose columns have the errors' covariance into coefficients."""
        return np.asarray(self.mean + solve_lower(self.precision_root, noise.T, transposed=True).T)


class Rows:
    """Rows of data, with their cross products, to be solved at any tightness."""

    def __init__(self, prior: ConjugatePrior, targets: np.ndarray, regressors: np.ndarray) -> None:
        self.prior, self.x = prior, regressors
        self.misses = targets - regressors @ prior.mean.T
        self.without_rows = -float(prior.df * np.log(prior.error_sd).sum())  # the log evidence

    @cached_property
    def _products(self) -> tuple[np.ndarray, np.ndarray]:
        return self.x.T @ self.x, self.x.T @ self.misses

    def solve(self, tightness: float) -> Solution:
        """Return the posterior."""
        prior, sd = self.prior, self.prior.sd_at(tightness)
        if not len(self.x):
            roots, evidence = (np.diag(1.0 / sd), np.diag(prior.error_sd)), self.without_rows
            return Solution(prior.mean, *roots, prior.df, evidence)
        gram, cross = self._products
        root = cholesky_with_diagonal(gram, self.x, 1.0 / sd)
        shift = cho_solve((root, True), cross, check_finite=False)
        rows = np.vstack([self.misses - self.x @ shift, shift / sd[:, None]])
        scale_root = cholesky_with_diagonal(rows.T @ rows, rows, prior.error_sd)
        df = prior.df + len(self.x)
        log_evidence = -len(scale_root) * np.log(sd * np.diag(root)).sum()
        log_evidence -= df * np.log(np.diag(scale_root)).sum()
        return Solution(prior.mean + shift.T, root, scale_root, df, float(log_evidence))


class ConjugateRegression:
    """Reads a conjugate VAR from a point, whose free variables are standardised by the prior.

    Parameters
    ----------
    prior, tightness
        The prior, and its tightness unless that is sampled.
    targets, regressors
        Read arrays over (equation, date) and (regressor, date).
    included
        Whether each date is in the likelihood.
    scales
        What multiplies the errors at each date, if anything does.
    """

    def __init__(
        self,
        prior: ConjugatePrior,
        tightness: float | None,
        targets: Reader,
        regressors: Reader,
        included: np.ndarray,
        scales: RowScales | None = None,
    ) -> None:
        self.prior, self.fixed_tightness, self.included = prior, tightness, included
        self.targets, self.regressors, self.scales = targets, regressors, scales
        self.dummies = Rows(prior, prior.dummy_targets, prior.dummy_regressors)
        self._latest = np.nan, self.dummies.solve(1.0)

    def tightness(self, point: Point) -> float:
        """Return the tightness."""
        return self.fixed_tightness or float(np.exp(point[TIGHTNESS]))

    def after_dummies(self, tightness: float) -> Solution:
        """Return the prior that the dummy rows have updated."""
        if tightness != self._latest[0]:
            self._latest = tightness, self.dummies.solve(tightness)
        return self._latest[1]

    def log_evidence_of_dummies(self, tightness: float) -> float:
        """Return that of the dummy rows, if there are any."""
        if not len(self.dummies.x):
            return self.dummies.without_rows
        return self.after_dummies(tightness).log_evidence

    def prior_at(self, point: Point) -> Solution:
        """Return that prior at a point's tightness."""
        return self.after_dummies(self.tightness(point))

    @remembered
    def solution(self, point: Point) -> Solution:
        """Return the posterior at a point's tightness."""
        return self.rows(point).solve(self.tightness(point))

    def weights(self, point: Point) -> np.ndarray:
        """Return what multiplies each row, which is zero outside the likelihood."""
        return self.included if self.scales is None else self.scales.weights(point)

    def rows(self, point: Point) -> Rows:
        """Return the weighted rows in the likelihood, and the dummy rows."""
        targets, regressors = (
            np.vstack([(read(point) * self.weights(point)).T[self.included], dummies])
            for read, dummies in (
                (self.targets, self.prior.dummy_targets),
                (self.regressors, self.prior.dummy_regressors),
            )
        )
        return Rows(self.prior, targets, regressors)

    @remembered
    def root(self, point: Point) -> np.ndarray:
        """Return the covariance's Cholesky factor."""
        scale_root = self.prior_at(point).scale_root
        return solve_lower(bartlett_of(point), scale_root.T, transposed=True).T

    @remembered
    def inverse_root(self, point: Point) -> np.ndarray:
        """Return the inverse of the covariance's Cholesky factor."""
        scale_root = self.prior_at(point).scale_root
        return solve_lower(scale_root, bartlett_of(point).T, transposed=True).T

    @remembered
    def coefficients(self, point: Point) -> np.ndarray:
        """Return the coefficients."""
        return self.prior_at(point).coefficients(self.root(point) @ point["standard_coef"])

    def entries(self, tightness: float, coef: np.ndarray, root: np.ndarray) -> Point:
        """Return those of a point for these coefficients and the covariance's Cholesky factor."""
        prior = self.after_dummies(tightness)
        standard = solve_lower(root, (coef - prior.mean) @ prior.precision_root)
        return {"standard_coef": standard} | bartlett_entries(root, prior.scale_root)

    def coefficients_by_date(self, point: Point) -> np.ndarray:
        """Return the coefficients over (one date, regressor, equation)."""
        return self.coefficients(point).T[None]

    def residuals(self, point: Point) -> np.ndarray:
        """Return the errors."""
        return np.asarray(self.targets(point) - self.coefficients(point) @ self.regressors(point))

    def precision(self, point: Point) -> Precision:
        """Return the errors' precision."""
        return constant_precision(self.inverse_root(point), self.weights(point))

    def stored(self, point: Point) -> Point:
        """Return the coefficients, the covariance and the tightness."""
        root, tightness = self.root(point), np.array(self.tightness(point))
        return {
            "coef": self.coefficients(point),
            "covariance": root @ root.T,
            "tightness": tightness,
        }


class ConjugateChainStep(GibbsStep):
    """Move any tightness with the rest integrated out, and then draw the rest.

    Parameters
    ----------
    regression
        The VAR.
    hyperprior
        The law of the tightness, as a frozen SciPy distribution, if it is sampled.
    """

    name = "conjugate_chain"

    def __init__(self, regression: ConjugateRegression, hyperprior: Hyperprior | None) -> None:
        names = ["standard_coef", *bartlett_names(len(regression.prior.mean))]
        if hyperprior is not None:
            names.append("tightness")
        super().__init__(names)
        self.regression, self.hyperprior = regression, hyperprior

    def draw(self, point: Point) -> Point:
        """Draw the tightness, the covariance and the coefficients."""
        rows, tightness = self.regression.rows(point), self.regression.tightness(point)
        solution, entries = rows.solve(tightness), {}
        if self.hyperprior is not None:
            step = np.exp(self.rng.uniform(*_LOG_STEPS)) * self.rng.standard_normal()
            log_tightness = np.array(point[TIGHTNESS] + step)
            proposed = float(np.exp(log_tightness))
            other = rows.solve(proposed)
            before = self.log_density(solution, tightness)
            after = self.log_density(other, proposed)
            if after - before > -self.rng.exponential():
                solution, tightness, entries = other, proposed, {TIGHTNESS: log_tightness}
        root = draw_inverse_wishart_roots(self.rng, solution.df, solution.scale_root[None])[0]
        coef = solution.coefficients(root @ self.rng.standard_normal(solution.mean.shape))
        return entries | self.regression.entries(tightness, coef, root)

    def log_density(self, solution: Solution, tightness: float) -> float:
        """Return the log posterior of the log tightness, but for a constant."""
        assert self.hyperprior is not None
        evidence = solution.log_evidence - self.regression.after_dummies(tightness).log_evidence
        return float(evidence + self.hyperprior.logpdf(tightness) + np.log(tightness))

    def disperse(self, point: Point) -> Point:
        """Start any tightness from scattered values."""
        if self.hyperprior is None:
            return {}
        return {TIGHTNESS: np.array(self.rng.uniform(np.log(0.05), np.log(1.0)))}

    def report(self, point: Point) -> Point:
        """Report the coefficients, the covariance and the tightness."""
        return self.regression.stored(point)
