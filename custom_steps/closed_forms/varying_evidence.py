"""The marginal likelihood under common volatility or drift, by importance sampling (Chan, 2023).

A short chain shows where the posterior lies. The few scales are then proposed from a Student's t,
the outliers from their frequencies, and the log variances from a normal approximation given those.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.linalg import LinAlgError, cho_solve, solve_triangular
from scipy.special import betaln, logsumexp, multigammaln

from pvar.custom_steps.base import GibbsStep, Point, Sampler
from pvar.custom_steps.closed_forms.conjugate_varying import Marginal, VaryingConjugateStep
from pvar.custom_steps.errors.common_volatility import (
    PATH,
    PERSISTENCE,
    SIGMA,
    draw_categories,
    outlier_log_prior,
)
from pvar.custom_steps.workspace import Workspace

_TUNE, _SWEEPS, _PROPOSALS, _EXPANSIONS = 200, 600, 1000, 20
_MOST_ROUNDS, _AIMED_ERROR = 4, 0.025  # of so many proposals, and in the log
_FREEDOM, _WIDENING = 8, 1.2


class Estimate(float):
    """A number that was simulated, with its `standard_error`."""

    standard_error: float

    def __new__(cls, value: float, standard_error: float = 0.0) -> "Estimate":
        """Keep both."""
        estimate = super().__new__(cls, value)
        estimate.standard_error = standard_error
        return estimate


def log_marginal_likelihood(
    steps: list[GibbsStep], start: Point, rng: np.random.Generator
) -> Estimate:
    """Return that of the model with these steps, of which the first is its conjugate one."""
    step = steps[0]
    assert isinstance(step, VaryingConjugateStep)
    proposal = _Proposal(step, _points(steps, start, rng))
    weights = np.empty(0)
    for _ in range(_MOST_ROUNDS):
        weights = np.append(weights, [proposal.log_weight(rng) for _ in range(_PROPOSALS)])
        mean = logsumexp(weights) - np.log(len(weights))
        error = float(np.exp(weights - mean).std() / np.sqrt(len(weights)))
        if error < _AIMED_ERROR:
            break
    size, n_dates, df = step.n_series, step.regression.last.included.sum(), step.regression.df
    constant = multigammaln(df / 2, size) - multigammaln((df - n_dates) / 2, size)
    constant -= 0.5 * n_dates * size * np.log(np.pi)
    return Estimate(mean + constant, error)


def _points(steps: list[GibbsStep], start: Point, rng: np.random.Generator) -> list[Point]:
    """Return a chain's points, without their coefficients."""
    sampler, workspace, points = Sampler(steps), Workspace(start), []
    for step in steps:
        step.rng = rng
        workspace.update(step.disperse(workspace))
    for _ in range(_TUNE + _SWEEPS):
        sampler.sweep(workspace)
        points.append({key: x for key, x in workspace.items() if x.ndim < 2 or len(x) == 1})
    return points[_TUNE:]


@dataclass(frozen=True)
class _Expansion:
    """The evidence as a quadratic in the log of the rows' variances, around `center`."""

    center: np.ndarray
    gradient: np.ndarray
    curvature: np.ndarray


class _Proposal:
    """A law of all that the evidence is conditional on, fitted to a chain's points."""

    def __init__(self, step: VaryingConjugateStep, points: list[Point]) -> None:
        self.step, self.template = step, points[-1]
        self.rows = step.regression.rows(self.template)
        self.keys = [*step.steps_of, *((PERSISTENCE, SIGMA) if step.common else ())]
        draws = np.array([[point[key].item() for key in self.keys] for point in points])
        shape = _WIDENING * np.atleast_2d(np.cov(draws.T))
        self.scales = stats.multivariate_t(draws.mean(axis=0), shape, _FREEDOM)
        if step.common:
            self.expansion = self._expanded(points[:: len(points) // _EXPANSIONS])
        if step.outliers:
            sizes = np.concatenate([point[step.outliers.names[1]] for point in points])
            counts = (sizes[..., None] == np.arange(1, step.outliers.law.largest + 1)).sum(axis=0)
            # A little of the prior, and of the date's other outliers, leaves no size out.
            rate = (1.0 + np.count_nonzero(sizes > 1)) / (2.0 + sizes.size)
            chances = counts + 2.0 * np.exp(outlier_log_prior(step.outliers, rate))
            chances[:, 1:] += 0.1 * counts[:, 1:].mean(axis=1, keepdims=True)
            self.log_chances = np.log(chances / chances.sum(axis=1, keepdims=True))

    def log_weight(self, rng: np.random.Generator) -> float:
        """Draw once, and return the log of the joint density over the proposal's."""
        step, values = self.step, np.atleast_1d(self.scales.rvs(random_state=rng))
        weight, point = -self.scales.logpdf(values), dict(self.template)
        for key, value in zip(self.keys, values, strict=True):
            point[key] = np.full(point[key].shape, value)
        try:
            with np.errstate(all="ignore"):
                if step.outliers:
                    weight += self._draw_outliers(rng, point)
                if step.common:
                    weight += step.common.log_prior(*values[-2:]) - self._draw_path(rng, point)
                evidence = step.regression.marginal(point, self.rows).log_evidence
                weight += evidence + step.log_prior(point)
        except (LinAlgError, ValueError):  # far out in the proposal's tails
            return -np.inf
        return -np.inf if np.isnan(weight) else float(weight)

    def _draw_outliers(self, rng: np.random.Generator, point: Point) -> float:
        """Put outliers into a point, and return their log weight with the rate integrated out."""
        tails = self.step.outliers
        assert tails is not None
        chosen = draw_categories(rng, self.log_chances)
        point[tails.names[1]] = chosen[None] + 1
        (a, b), count = tails.law.prior, np.count_nonzero(chosen)
        prior = betaln(a + count, b + len(chosen) - count) - betaln(a, b)
        prior -= count * np.log(tails.law.largest - 1)
        return float(prior - self.log_chances[np.arange(len(chosen)), chosen].sum())

    def _draw_path(self, rng: np.random.Generator, point: Point) -> float:
        """Put log variances into a point, and return their log density."""
        assert self.step.common is not None
        process, expansion = self.step.common.process(point), self.expansion
        beside = np.full(len(process.diagonal) - 1, process.beside)
        precision = np.diag(process.diagonal) + np.diag(beside, -1) + np.diag(beside, 1)
        root = np.linalg.cholesky(precision + expansion.curvature)
        center = expansion.center - self._log_outliers(point)
        mode = cho_solve((root, True), expansion.gradient + expansion.curvature @ center)
        gradient = self._derivatives(point | {PATH: mode[None]})[0]  # for one step of Newton's
        mode += np.clip(cho_solve((root, True), gradient - process.times(mode)), -1.0, 1.0)
        noise = rng.standard_normal(len(mode))
        point[PATH] = (mode + solve_triangular(root, noise, "T", lower=True))[None]
        return float(stats.norm.logpdf(noise).sum() + np.log(root.diagonal()).sum())

    def _log_outliers(self, point: Point) -> np.ndarray | float:
        tails = self.step.outliers
        return 2.0 * np.log(point[tails.names[1]][0]) if tails else 0.0

    def _expanded(self, points: list[Point]) -> _Expansion:
        center = np.mean([point[PATH][0] + self._log_outliers(point) for point in points], axis=0)
        gradient, curvature = (
            np.mean(each, axis=0) for each in zip(*map(self._derivatives, points), strict=True)
        )
        sizes, directions = np.linalg.eigh(curvature)
        return _Expansion(center, gradient, directions * sizes.clip(0.0) @ directions.T)

    def _derivatives(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the evidence's gradient in the log variances, and minus its Hessian."""
        regression, half = self.step.regression, 0.5 * self.step.n_series
        marginal: Marginal = regression.marginal(point, self.rows)
        included = regression.last.included
        sd = np.sqrt(marginal.noise[: len(included)]) * included
        dates = np.arange(len(included))
        precision, explained = (x * np.outer(sd, sd) for x in marginal.precisions(dates))
        gradient = 0.5 * regression.df * explained.diagonal() - half * precision.diagonal()
        curvature = regression.df * explained * (precision - 0.5 * explained) - half * precision**2
        return gradient, curvature - np.diag(gradient)
