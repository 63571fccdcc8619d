"""An inverse-Wishart covariance, and coefficients that scale with it, under an added density."""

import math

import numpy as np
from scipy.linalg import solve_triangular

from pvar.custom_steps.base import Point
from pvar.custom_steps.closed_forms.conjugate_chain import (
    TIGHTNESS,
    ConjugateChainStep,
    ConjugateRegression,
)
from pvar.custom_steps.closed_forms.flat import FlatPosterior
from pvar.custom_steps.errors import wishart
from pvar.custom_steps.errors.wishart import bartlett_freedom, bartlett_names, cholesky_of_squares
from pvar.custom_steps.extended.density import AddedDensity
from pvar.custom_steps.extended.hamiltonian import HamiltonianStep, Slope, Whitened
from pvar.custom_steps.regression import below_diagonal

_DIAGONAL, _LOWER, _STANDARD = "bartlett_diagonal_log__", "bartlett_lower", "standard_coef"
_LOG_STRIDES = (math.log(0.01), math.log(1.0))  # the range of the sd of a log tightness's proposal


def _inverse_wishart(
    point: Point,
    df: float,
    scale_root: np.ndarray,
    prior_root: np.ndarray,
    deviations: np.ndarray | None = None,
) -> Whitened:
    """Return a covariance that is IW(df, SS') in its own Bartlett variables.

    A point holds those of the prior, which are linear in them. So are the standardised coefficients
    of a conjugate VAR, if the `deviations` that they stand for are to stay.
    """
    size, lower = len(scale_root), below_diagonal(len(scale_root))
    freedom = bartlett_freedom(df, size)
    sd = np.sqrt(2.0 / freedom)  # of the log of a squared diagonal entry
    to_prior = solve_triangular(scale_root, prior_root, lower=True)
    to_coef = None if deviations is None else solve_triangular(scale_root, deviations, lower=True)

    def bartlett(place: np.ndarray) -> np.ndarray:
        matrix = np.diag(np.exp(0.5 * sd * place[:size]))
        matrix[lower] = place[size:]
        return matrix

    def entries(place: np.ndarray) -> Point:
        new = {_DIAGONAL: sd * place[:size] + 2.0 * np.log(np.diag(to_prior))}
        if size > 1:
            new[_LOWER] = (bartlett(place) @ to_prior)[lower]
        return new if to_coef is None else new | {_STANDARD: bartlett(place) @ to_coef}

    def pull(place: np.ndarray, slopes: Point) -> np.ndarray:
        matrix = np.zeros((size, size))
        matrix[lower] = slopes.get(_LOWER, 0.0)
        matrix = matrix @ to_prior.T + (0.0 if to_coef is None else slopes[_STANDARD] @ to_coef.T)
        diagonal = slopes[_DIAGONAL] + 0.5 * np.diag(matrix) * np.diag(bartlett(place))
        return np.append(sd * diagonal, matrix[lower])

    def log_density(place: np.ndarray) -> Slope:
        logs, others = sd * place[:size], place[size:]
        value = 0.5 * (freedom @ logs - np.exp(logs).sum() - others @ others)
        return value, np.append(0.5 * sd * (freedom - np.exp(logs)), -others)

    def draw(rng: np.random.Generator) -> np.ndarray:
        return np.append(np.log(rng.chisquare(freedom)) / sd, rng.standard_normal(len(lower[0])))

    now = solve_triangular(to_prior, wishart.bartlett_of(point).T, "T", lower=True).T
    start = np.append(2.0 * np.log(np.diag(now)) / sd, now[lower])
    return Whitened(start, entries, pull, log_density, draw)


def _matrix_normal(
    name: str, value: np.ndarray, noise: np.ndarray, left: np.ndarray, right: np.ndarray
) -> Whitened:
    """Return a variable that moves by `left @ change @ right` when its `noise` changes."""

    def entries(place: np.ndarray) -> Point:
        return {name: value + left @ (place.reshape(noise.shape) - noise) @ right}

    return Whitened(noise.ravel(), entries, lambda _, g: (left.T @ g[name] @ right.T).ravel())


class CovarianceStep(HamiltonianStep):
    """Move the constant covariance of a step that would draw it given the errors."""

    name = "extended_covariance"

    def __init__(self, step: wishart.CovarianceStep, density: AddedDensity) -> None:
        super().__init__(bartlett_names(len(step.prior.sd)), density)
        self.conditional, self.prior_root = step.conditional, np.diag(step.prior.sd)

    def whitened(self, point: Point) -> Whitened:
        """Return the covariance given the errors."""
        return _inverse_wishart(point, *self.conditional(point), self.prior_root)


class ConjugateCoefficientStep(HamiltonianStep):
    """Move a conjugate VAR's coefficients given its covariance."""

    name = "extended_conjugate_coefficients"

    def __init__(self, regression: ConjugateRegression, density: AddedDensity) -> None:
        super().__init__([_STANDARD], density)
        self.regression = regression

    def whitened(self, point: Point) -> Whitened:
        """Return the coefficients, which are matrix normal."""
        regression = self.regression
        posterior, prior = regression.solution(point), regression.prior_at(point)
        deviations = (regression.coefficients(point) - posterior.mean) @ posterior.precision_root
        right = solve_triangular(posterior.precision_root, prior.precision_root, lower=True)
        noise = regression.inverse_root(point) @ deviations
        return _matrix_normal(_STANDARD, point[_STANDARD], noise, np.eye(len(noise)), right)


class ConjugateCovarianceStep(HamiltonianStep):
    """Move a conjugate VAR's covariance given its coefficients."""

    name = "extended_conjugate_covariance"

    def __init__(self, regression: ConjugateRegression, density: AddedDensity) -> None:
        super().__init__([_STANDARD, *bartlett_names(len(regression.prior.mean))], density)
        self.regression = regression

    def whitened(self, point: Point) -> Whitened:
        """Return the covariance, to which each coefficient adds a degree of freedom."""
        regression, coef = self.regression, self.regression.coefficients(point)
        posterior, prior = regression.solution(point), regression.prior_at(point)
        misses = (coef - posterior.mean) @ posterior.precision_root
        scale_root = cholesky_of_squares(np.hstack([posterior.scale_root, misses]).T)
        deviations = (coef - prior.mean) @ prior.precision_root
        df = posterior.df + coef.shape[1]
        return _inverse_wishart(point, df, scale_root, prior.scale_root, deviations)


class ConjugateTightnessStep(ConjugateChainStep):
    """Move the tightness by its marginal posterior, while the rest keep their place in theirs.

    A short move thus changes the coefficients little. It is reversible, and leaves out any added
    density.
    """

    name = "extended_conjugate_tightness"

    def draw(self, point: Point) -> Point:
        """Make one Metropolis move."""
        regression, rng = self.regression, self.rng
        log_tightness = rng.normal(point[TIGHTNESS], math.exp(rng.uniform(*_LOG_STRIDES)))
        tightness, old = math.exp(log_tightness), regression.solution(point)
        new = regression.rows(point).solve(tightness)
        gain = self.log_density(new, tightness) - self.log_density(old, regression.tightness(point))
        if not gain > -rng.exponential():
            return {}
        stretch = solve_triangular(old.scale_root, new.scale_root.T, "T", lower=True).T
        noise = stretch @ (regression.coefficients(point) - old.mean) @ old.precision_root
        coef, root = new.coefficients(noise), stretch @ regression.root(point)
        return regression.entries(tightness, coef, root) | {TIGHTNESS: np.array(log_tightness)}


class FlatCoefficientStep(HamiltonianStep):
    """Move the coefficients under a flat prior, given the covariance."""

    name = "extended_flat_coefficients"

    def __init__(self, posterior: FlatPosterior, density: AddedDensity) -> None:
        super().__init__(["coef"], density)
        self.posterior = posterior

    def whitened(self, point: Point) -> Whitened:
        """Return the coefficients, which are matrix normal around least squares."""
        root, spread = np.diag(np.exp(point["root_log_diagonal"])), self.posterior.spread
        root[below_diagonal(len(root))] = point.get("root_lower", 0.0)
        noise = solve_triangular(root, point["coef"] - self.posterior.mean, lower=True)
        noise = solve_triangular(spread, noise.T, "T", lower=True).T
        return _matrix_normal("coef", point["coef"], noise, root, spread)
