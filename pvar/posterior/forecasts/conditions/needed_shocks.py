"""The smallest run of shocks that takes a calm forecast to its conditions, and how large it is."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats
from scipy.optimize import nnls

from pvar.dates import calendar
from pvar.posterior.dynamics.future import Future
from pvar.posterior.dynamics.shocks import Shocks
from pvar.posterior.forecasts.conditions.meeting import Demands
from pvar.posterior.forecasts.conditions.quantities import Dependence
from pvar.posterior.forecasts.conditions.reduction import Reduced
from pvar.posterior.forecasts.conditions.smoother import Smoother, System
from pvar.posterior.parts.covariance import covariance_root, times
from pvar.posterior.sample import Sample

DISTANCE = "shock_distance"
ALL_SHOCKS = "all shocks together"
_INVERSE_ITERATIONS = 2  # a combination that is out of reach stands far apart from the others


@dataclass
class Effort:
    """What meeting conditions asked of the shocks. Arrays are over (chain, draw).

    Attributes
    ----------
    sample, shocks
        The draws that the identification keeps, and their shocks.
    driving, labels
        The driving shocks in words, and the names of those that have a size.
    distances, sizes
        The length of the needed shocks, and pieces of their sizes over (draw, date, label).
    unidentified
        The draws that have no shocks.
    by_group
        The lengths for each group of conditions, by its series and its shocks in words.
    """

    sample: Sample
    shocks: Shocks
    driving: str
    labels: list[str]
    n_conditions: int = 0
    sizes: list[np.ndarray] = field(default_factory=list)
    by_group: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    distances: np.ndarray = field(init=False)
    unidentified: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.distances = np.zeros(self.sample.shape)
        self.unidentified = np.zeros(self.sample.shape, dtype=bool)

    def with_distances(self, predictions: xr.Dataset) -> xr.Dataset:
        """Return the predictions with each draw's distance, and NaN where it has no shocks."""
        predictions["y"].values[self.unidentified] = np.nan
        distances = np.where(self.unidentified, np.nan, self.distances)
        return predictions.assign({DISTANCE: (("chain", "draw"), distances)})

    def summary(self) -> dict[str, Any]:
        """Return the attributes that say how unusual the needed shocks are."""
        distances = self._known(self.distances)
        chances = stats.chi2.sf(distances**2, max(self.n_conditions, 1))
        found = {
            "driving": self.driving,
            DISTANCE: float(np.median(distances)),
            "shock_conditions": self.n_conditions,
            "shock_probability": float(chances.mean()),
        }
        if len(self.by_group) > 1:
            found["group_series"], found["group_driving"] = map(
                list, zip(*self.by_group, strict=True)
            )
            found["group_distance"] = [
                float(np.median(self._known(each))) for each in self.by_group.values()
            ]
        return self.shocks.attrs | found | self._largest()

    def _known(self, distances: np.ndarray) -> np.ndarray:
        return np.asarray(distances[~self.unidentified & ~np.isnan(distances)])

    def _largest(self) -> dict[str, Any]:
        """Return the size, name and date of the shock whose median size is the largest."""
        if not self.sizes:
            return {}
        sizes = np.nanmedian(np.concatenate(self.sizes)[~self.unidentified.ravel()], axis=0)
        date, shock = np.unravel_index(sizes.argmax(), sizes.shape)
        return {
            "largest_shock": float(sizes[date, shock]),
            "largest_shock_name": self.labels[shock],
            "largest_shock_date": str(
                calendar.following(self.sample.design.dates, len(sizes))[date]
            ),
        }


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
