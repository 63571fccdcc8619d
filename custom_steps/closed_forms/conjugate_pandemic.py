"""The conjugate VAR with the pandemic's scales: what the data say of them, and its evidence."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import optimize, stats
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, multigammaln

from pvar.core.warning import warn
from pvar.custom_steps.base import Point
from pvar.custom_steps.closed_forms.conjugate import TIGHTNESS_BOUNDS, ConjugatePrior
from pvar.custom_steps.closed_forms.conjugate_chain import ConjugateRegression, Rows
from pvar.custom_steps.closed_forms.tightness import (
    Hyperprior,
    TabulatedLaw,
    bounds_under,
    maximize,
)
from pvar.custom_steps.errors.pandemic import DateScales
from pvar.custom_steps.kernels.errors.pandemic import Evidence, log_posterior

_NODES, _FEW_NODES, _ADAPTATIONS, _NODE_FREEDOM = 4096, 256, 2, 4.0
_LEAST_EFFECTIVE_SHARE = 0.05


class SplitRows:
    """The rows before the pandemic, with the dummy rows, and those from it on.

    `targets` and `regressors` have a row for each fitted date.
    """

    def __init__(
        self, prior: ConjugatePrior, scales: DateScales, targets: np.ndarray, regressors: np.ndarray
    ) -> None:
        late, early = scales.scaled, scales.included & ~scales.scaled
        self.periods, self.targets, self.x = scales.periods[late], targets[late], regressors[late]
        self.early = Rows(
            prior,
            np.vstack([targets[early], prior.dummy_targets]),
            np.vstack([regressors[early], prior.dummy_regressors]),
        )

    def solve(self, tightness: float) -> tuple[Evidence, float]:
        """Return the evidence on the scales, and the terms of the log evidence without them."""
        early = self.early.solve(tightness)
        x = solve_triangular(early.precision_root, self.x.T, lower=True)
        misses = solve_triangular(
            early.scale_root, self.targets.T - early.mean @ self.x.T, lower=True
        )
        evidence = Evidence(self.periods, len(misses), misses.T @ misses, x.T @ x, float(early.df))
        return evidence, early.log_evidence - len(self.x) * np.log(np.diag(early.scale_root)).sum()


class MarginalEvidence:
    """Reads the evidence on the scales, with the coefficients and the covariance integrated out."""

    def __init__(self, regression: ConjugateRegression, scales: DateScales) -> None:
        self.regression, self.scales = regression, scales

    def __call__(self, point: Point) -> Evidence:
        """Return the evidence at the point's tightness and gaps."""
        regression = self.regression
        sides = regression.targets(point).T, regression.regressors(point).T
        rows = SplitRows(regression.prior, self.scales, *sides)
        return rows.solve(regression.tightness(point))[0]


class ScaledLikelihood:
    """The marginal likelihood of complete data, with the scales and their decay integrated out.

    The integral is by importance sampling on fixed Sobol points, so it is a smooth function of the
    tightness, and the same in every call. The parameters are those of `SplitRows`.
    """

    def __init__(
        self, prior: ConjugatePrior, scales: DateScales, targets: np.ndarray, regressors: np.ndarray
    ) -> None:
        self.rows, self.beta = SplitRows(prior, scales, targets, regressors), scales.beta
        self.dummies = Rows(prior, prior.dummy_targets, prior.dummy_regressors)
        df, count, size = (
            prior.df + len(prior.dummy_targets),
            scales.included.sum(),
            len(prior.mean),
        )
        self.constant = multigammaln((df + count) / 2, size) - multigammaln(df / 2, size)
        self.constant -= 0.5 * count * size * np.log(np.pi)

    @cached_property
    def best_tightness(self) -> float:
        """The tightness with the largest marginal likelihood."""
        return maximize(self._profile(self._rough_tightness), TIGHTNESS_BOUNDS, 16)

    def log_marginal_likelihood(self, tightness: float | Hyperprior | None) -> float:
        """Return it at a tightness, at the best for None, or under a frozen SciPy hyperprior."""
        if tightness is None or isinstance(tightness, float):
            tightness = tightness or self.best_tightness
            weights = self._log_weights(tightness, *self._nodes(tightness, _NODES))
            if 2 * logsumexp(weights) - logsumexp(2 * weights) < np.log(
                _LEAST_EFFECTIVE_SHARE * _NODES
            ):
                warn(
                    "The pandemic's scales have an irregular posterior, so the marginal likelihood "
                    "is rough. Check the start of PandemicScaling, or compare by pvar.log_score."
                )
            return float(logsumexp(weights))
        bounds = bounds_under(tightness)
        profile = self._profile(self._rough_tightness)
        mode = maximize(lambda value: tightness.logpdf(value) + profile(value), bounds, 16)
        profile = self._profile(mode)
        law = TabulatedLaw(lambda value: tightness.logpdf(value) + profile(value), bounds)
        return law.log_mass + self.log_marginal_likelihood(mode) - profile(mode)

    @cached_property
    def _rough_tightness(self) -> float:
        """The best one at the scales that the usual tightness finds likeliest."""
        mode = self._mode(self.rows.solve(0.2)[0]).x[None]
        return maximize(lambda x: self._log_weights(x, mode, np.zeros(1))[0], TIGHTNESS_BOUNDS, 16)

    def _profile(self, around: float) -> Callable[[float], float]:
        """Return a cheaper estimate as a function of the tightness, best near one value."""
        nodes = self._nodes(around, _FEW_NODES)
        return lambda tightness: float(logsumexp(self._log_weights(tightness, *nodes)))

    def _log_weights(self, tightness: float, nodes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        evidence, rest = self.rows.solve(tightness)
        rest += self.constant - self.dummies.solve(tightness).log_evidence
        return rest + self._log_posteriors(evidence, nodes) - offsets

    def _log_posteriors(self, evidence: Evidence, nodes: np.ndarray) -> np.ndarray:
        values = np.array([log_posterior(node, self.beta, evidence) for node in nodes])
        return np.where(np.isfinite(values), values, -np.inf)

    def _mode(self, evidence: Evidence) -> optimize.OptimizeResult:
        start = np.array([2.0, 2.0, 2.0, 1.0])
        return optimize.minimize(
            lambda free: -log_posterior(free, self.beta, evidence), start, jac="3-point"
        )

    def _nodes(self, tightness: float, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return points of a t law fitted to the posterior, and log(count times its density)."""
        evidence = self.rows.solve(tightness)[0]
        mean, covariance = self._mode(evidence).x, np.eye(4)
        uniforms = stats.qmc.Sobol(5, seed=0).random(max(count, 1024))
        standard = stats.norm.ppf(uniforms[:, :4])
        standard /= np.sqrt(stats.chi2.ppf(uniforms[:, 4:], _NODE_FREEDOM) / _NODE_FREEDOM)
        densities = stats.multivariate_t(np.zeros(4), df=_NODE_FREEDOM).logpdf(standard)
        for _ in range(_ADAPTATIONS):
            nodes = mean + standard[:1024] @ np.linalg.cholesky(covariance).T
            weights = self._log_posteriors(evidence, nodes) - densities[:1024]
            weights = np.exp(weights - logsumexp(weights))
            mean = weights @ nodes
            # The earlier guess counts as one point, so that a few cannot collapse the law.
            covariance = (weights @ weights) * covariance + (nodes - mean).T * weights @ (
                nodes - mean
            )
        root = np.linalg.cholesky(covariance)
        offsets = densities[:count] - np.log(np.diag(root)).sum() + np.log(count)
        return np.ascontiguousarray(mean + standard[:count] @ root.T), offsets
