"""The smallest run of shocks that takes a forecast without shocks to its conditions."""

from contextlib import suppress

import numpy as np
from scipy.optimize import nnls

from pvar.posterior.dynamics.future import Future
from pvar.posterior.forecasts.conditions.meeting import Demands
from pvar.posterior.forecasts.conditions.quantities import Dependence
from pvar.posterior.forecasts.conditions.reduction import Reduced
from pvar.posterior.forecasts.conditions.smoother import Smoother, System
from pvar.posterior.parts.covariance import covariance_root, times

_INVERSE_ITERATIONS = 2  # a combination that is out of reach stands far apart from the others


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
    law = demands.edge.law(future)
    mean = reduced.quantities.values(chunk, calm) + (reduced.matrix @ excess.T).T
    if demands.layout:
        return _by_smoother(reduced, System(demands.layout, future, law), mean)
    dependence = Dependence(reduced.quantities, future, law)
    mean += dependence.edge_shift()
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


def _by_smoother(
    reduced: Reduced, system: System, calm: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Do as `smallest_shocks` for many conditions, whose quantities have these `calm` values."""
    first, move = reduced.n_unbounded, system.edge.mean
    whole = Smoother(system, calm.shape[1])
    misses = np.r_[np.zeros(reduced.n_exact), reduced.laws[:, 0]] - calm[:, :first]
    if len(reduced.bounds):
        misses = Smoother(system, first).smooth(None, move, misses).values
        lower, upper = (bound - (calm + misses)[:, first:] for bound in reduced.bounds.T)
        out = np.flatnonzero(((lower > 0) | (upper < 0)).any(axis=1))
        for draws, covariances in whole.covariances_after(first, out):
            for i, root in zip(draws, covariance_root(covariances), strict=True):
                misses[i, first:] += root @ _shortest(root, lower[i], upper[i])
    found = whole.smooth(None, move, misses)
    return found.squares, found.pulls


def least_share(demands: Demands, future: Future, driven: Future) -> tuple[np.ndarray, np.ndarray]:
    """Return each draw's least share of driving shocks in the variance of a sum of conditions.

    Also return that sum's direction, over (draw, quantity).
    """
    quantities, law = demands.reduced.quantities, demands.edge.law(future)
    if not demands.layout:
        whole, part = (Dependence(quantities, x, law).covariance for x in (future, driven))
        inverse_root = np.linalg.inv(covariance_root(whole))
        shares, directions = np.linalg.eigh(inverse_root @ part @ inverse_root.mT)
        return shares[:, 0], directions[..., 0]
    by_all, by_driving = (
        Smoother(System(demands.layout, x, law), len(quantities)) for x in (future, driven)
    )
    direction = np.random.default_rng(0).standard_normal((len(future.chunk), len(quantities)))
    for _ in range(_INVERSE_ITERATIONS):
        unit = direction / np.linalg.norm(direction, axis=1, keepdims=True)
        multipliers = by_driving.solve(by_all.color(unit))
        direction = by_all.color_transposed(multipliers)
    return np.nan_to_num(1.0 / np.linalg.norm(direction, axis=1)), np.nan_to_num(unit)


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
