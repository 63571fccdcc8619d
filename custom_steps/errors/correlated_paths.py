"""The step for the log-variance paths of correlated errors.

The other errors shift the mean of a series' standardised shock, so no mixture for log chi-square
applies. The moves are Hamiltonian, with the posterior's expected curvature as their mass.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpbtrf, dtbtrs

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.errors.correlated import CorrelatedErrors
from pvar.custom_steps.regression import Reader

# Under that mass the posterior is nearly standard normal, so nothing needs tuning: a quarter turn
# gives a fresh draw, and the step must fall with the fourth root of the dimension.
_TURN, _STEP = 0.5 * math.pi, 1.5
_CAUTIOUS_SHARE = 0.2  # of the moves take far shorter steps, which pass where a shock is huge


def ar1_precision(rho: np.ndarray, sigma: np.ndarray, n_dates: int) -> tuple[np.ndarray, ...]:
    """Return stationary paths' tridiagonal precisions: over (path, date), and beside that."""
    rho, variance, inner = rho[:, None], sigma[:, None] ** 2, np.ones(n_dates)
    inner[[0, -1]] = 0.0
    return (1.0 + rho**2 * inner) / variance, -rho / variance


@dataclass(frozen=True)
class PathDensity:
    """The log density of the own paths and, in a last row, the common one, given all else.

    Attributes
    ----------
    shocks
        The errors over the scales of any tails, zero outside the likelihood.
    precision
        The inverse of Sigma.
    diagonal, beside
        The paths' `ar1_precision`.
    """

    errors: CorrelatedErrors
    shocks: np.ndarray
    precision: np.ndarray
    diagonal: np.ndarray
    beside: np.ndarray

    def __call__(self, paths: np.ndarray) -> tuple[float, np.ndarray]:
        """Return it but for a constant, and its gradient."""
        errors, included = self.errors, self.errors.own.included
        variances = errors.usual_variances(paths[:-1] + paths[-1])
        standard = self.shocks / np.sqrt(variances)
        squares = standard * (self.precision @ standard)
        pull = self.diagonal * paths
        pull[:, 1:] += self.beside * paths[:, :-1]
        pull[:, :-1] += self.beside * paths[:, 1:]
        value = (np.log(variances) @ included).sum() + squares.sum() + np.vdot(paths, pull)
        slopes = 0.5 * (1.0 - errors.nugget / variances) * (squares - included)
        pull[:-1] -= slopes
        pull[-1] -= slopes.sum(axis=0)
        return -0.5 * float(value), -pull

    def curvature(self) -> np.ndarray:
        """Return the prior's precision plus Fisher's information, date by date, as a lower band."""
        size, n_dates = self.diagonal.shape
        loads = np.c_[np.eye(size - 1), np.ones(size - 1)]
        fisher = 0.25 * (np.eye(size - 1) + self.precision * np.linalg.inv(self.precision))
        fisher = loads.T @ fisher @ loads
        below = np.arange(size)[:, None] + np.arange(size + 1)
        block = np.where(below < size, np.take_along_axis(fisher, below % size, axis=1), 0.0)
        band = self.errors.own.included[:, None, None] * block
        band[..., 0] += self.diagonal.T
        band[:-1, :, size] = self.beside.T
        return np.asarray(band.reshape(n_dates * size, -1).T)


class CorrelatedPathStep(GibbsStep):
    """Move all log-variance paths together, given Sigma and the paths' parameters.

    Parameters
    ----------
    errors
        The error model, with a common process.
    residuals
        Reads the VAR's errors from a point.
    """

    name = "correlated_paths"

    def __init__(self, errors: CorrelatedErrors, residuals: Reader) -> None:
        assert errors.common is not None
        self.errors, self.residuals, self.groups = errors, residuals, (errors.own, errors.common)
        self.names = [f"{group.prefix}_log_variance" for group in self.groups]
        super().__init__(self.names)

    def density(self, point: Point) -> PathDensity:
        """Return the paths' conditional density."""
        errors = self.errors
        rho, sigma = np.hstack([group.parameters(point) for group in self.groups])
        shocks = self.residuals(point) * np.sqrt(errors.own.relative_weights(point))
        prior = ar1_precision(rho, sigma, shocks.shape[1])
        return PathDensity(errors, shocks, errors.base_precision(point), *prior)

    def draw(self, point: Point) -> Point:
        """Make one Hamiltonian move."""
        density, paths = self.density(point), np.vstack([point[name] for name in self.names])
        root, failed = dpbtrf(density.curvature(), lower=1, overwrite_ab=1)
        if failed:  # by rounding, at parameters that this step does not change, so passing is exact
            return {}
        longest = _STEP * paths.size**-0.25
        step = longest * self.rng.uniform(0.5, 1.0)
        if self.rng.random() < _CAUTIOUS_SHARE:
            step *= 10.0 ** self.rng.uniform(-2.0, 0.0)

        def force(gradient: np.ndarray) -> np.ndarray:
            return np.asarray(dtbtrs(root, gradient.T.ravel(), uplo="L")[0])

        momentum = self.rng.standard_normal(paths.size)
        with np.errstate(all="ignore"):  # a path that overflows is rejected
            value, gradient = density(paths)
            start, pushed = value - 0.5 * momentum @ momentum, force(gradient)
            for _ in range(math.ceil(_TURN / (0.75 * longest))):
                momentum += 0.5 * step * pushed
                velocity = dtbtrs(root, momentum, uplo="L", trans="T")[0]
                paths += step * velocity.reshape(-1, len(paths)).T
                value, gradient = density(paths)
                pushed = force(gradient)
                momentum += 0.5 * step * pushed
            gain = value - 0.5 * momentum @ momentum - start
        if not gain + self.rng.standard_exponential() > 0.0:
            return {}
        return dict(zip(self.names, (paths[:-1], paths[-1:]), strict=True))

    def report(self, point: Point) -> Point:
        """Report the paths."""
        return {name: point[name] for name in self.names}
