"""The smallest run of shocks that takes a forecast without shocks to its conditions."""

from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from pvar.posterior.errors import covariance_root, times
from pvar.posterior.forecasts.meeting import Demands
from pvar.posterior.forecasts.quantities import Dependence
from pvar.posterior.future import Future


def smallest_shocks(
    demands: Demands, future: Future, calm: np.ndarray, excess: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the run's squared length for each draw, and its pulls over (date, draw, series).

    A date's errors are their covariance times its pull, so a shock is its impact times the pull.
    `calm` is the path without shocks, and `excess` that of the statements once they are met. A
    value with an sd counts by its mean, and bounds by the nearest point within them.
    """
    reduced, chunk = demands.reduced, future.chunk
    pulls = np.zeros((len(future.coefs), len(chunk), future.design.n_series))
    if not len(demands):
        return np.zeros(len(chunk)), pulls
    dependence = Dependence(reduced.quantities, future, demands.edge.law(future))
    mean = reduced.quantities.values(chunk, calm) + dependence.edge_shift()
    mean += excess @ reduced.matrix.T
    root, first = covariance_root(dependence.covariance), reduced.n_unbounded
    misses = np.r_[np.zeros(reduced.n_exact), reduced.laws[:, 0]] - mean[:, :first]
    standard = np.zeros_like(mean)
    standard[:, :first] = np.linalg.solve(root[:, :first, :first], misses[..., None])[..., 0]
    if len(reduced.bounds):
        combinations = np.vstack([np.eye(len(demands) - first), reduced.sums])
        centers = (mean + times(root, standard))[:, first:] @ combinations.T
        centers[:, len(demands) - first :] += excess @ reduced.sum_sources.T
        lower, upper = (bound - centers for bound in reduced.bounds.T)
        for i in np.flatnonzero(((lower > 0) | (upper < 0)).any(axis=1)):
            slopes = combinations @ root[i, first:, first:]
            standard[i, first:] = _shortest(slopes, lower[i], upper[i])
    multipliers = np.linalg.solve(root.mT, standard[..., None])[..., 0]
    pulls[: len(dependence.slopes)] = times(dependence.slopes.mT, multipliers)
    return np.square(standard).sum(axis=1), pulls


def _shortest(slopes: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return the shortest x with `slopes @ x` within the bounds (Lawson and Hanson, 1974)."""
    limits, slopes = np.r_[lower, -upper], np.vstack([slopes, -slopes])
    closed = np.isfinite(limits)
    system = np.vstack([slopes[closed].T, limits[closed]]) / np.linalg.norm(slopes[closed], axis=1)
    last = np.eye(len(system))[-1]
    with suppress(RuntimeError, ValueError):  # an explosive draw may have no answer
        residual = system @ nnls(system, last)[0] - last
        return np.asarray(-residual[:-1] / residual[-1])
    return np.full(slopes.shape[1], np.nan)
