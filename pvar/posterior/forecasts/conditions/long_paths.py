"""Meeting many conditions through the smoother. The law is that of `meeting`."""

from collections.abc import Callable

import numpy as np

from pvar.posterior.dynamics.future import Future
from pvar.posterior.forecasts.conditions.curvature import Curvature, is_solved
from pvar.posterior.forecasts.conditions.imputed_edge import EdgeLaw
from pvar.posterior.forecasts.conditions.long_bounds import deviations_of, keep_within
from pvar.posterior.forecasts.conditions.reduction import Reduced
from pvar.posterior.forecasts.conditions.smoother import Layout, Smoothed, Smoother, System

_SETTLING_ROUNDS, _SETTLED = 40, 1e-12


class LongPaths:
    """The paths of a chunk of draws under many conditions."""

    def __init__(
        self, layout: Layout, reduced: Reduced, curvature: Curvature, future: Future, edge: EdgeLaw
    ) -> None:
        self.reduced, self.curvature, self.chunk = reduced, curvature, future.chunk
        self.system, self.constants = System(layout, future, edge), future.constants()
        self.start = reduced.quantities.start[future.chunk.index]
        self.whole = Smoother(self.system, len(reduced.quantities))

    def meet(
        self, errors: list[np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Correct free errors in place, and return their path with the move of the edge.

        Also tell which draws' true means have not settled. Their errors stay as they are.
        """
        reduced, free, targets = self.reduced, np.stack(errors), np.zeros(self.start.shape)
        if len(reduced.laws):
            given_exact, size = Smoother(self.system, reduced.n_exact), len(reduced.laws)
            scores = deviations_of(given_exact, free, -self.system.edge.mean) / np.sqrt(
                given_exact.later_variances()
            )
            drawn = reduced.laws[:, 0] + reduced.laws[:, 1] * scores[:, :size]
            targets[:, reduced.n_exact : reduced.n_unbounded] = drawn
        if len(reduced.bounds):
            targets[:, reduced.n_unbounded :] = self._within_bounds(free, targets, rng)
        found, unsolved = self._settled(free, targets)
        for error, covariance, pull in zip(
            errors, self.system.covariances, found.pulls, strict=True
        ):
            error += np.where(unsolved[:, None], 0.0, covariance.times(pull))
        return found.path, found.move, unsolved

    def _settled(
        self, free: np.ndarray, targets: np.ndarray, aim: Callable[[np.ndarray], None] | None = None
    ) -> tuple[Smoothed, np.ndarray]:
        """Meet the targets less the excess of true means, until that stays the same.

        Given each round's excess, `aim` may change the targets in place.
        """
        inputs, no_move = self.constants + free, np.zeros_like(self.system.edge.mean)
        excess, least = np.zeros_like(targets), np.full(len(targets), np.inf)
        for _ in range(_SETTLING_ROUNDS):
            if aim:
                aim(excess)
            found = self.whole.smooth(inputs, no_move, targets - excess - self.start)
            if not self.curvature:
                return found, np.zeros(len(targets), dtype=bool)
            heights = self.curvature.heights.values(self.chunk, found.path, found.move)
            stated = self.curvature.excess(heights)
            before, excess = excess, (self.reduced.matrix @ stated.T).T
            change = np.abs(excess - before).max(axis=1)
            if not ((change > _SETTLED) & (change < least)).any():
                break
            least = np.fmin(least, change)
        return found, ~is_solved(excess - before, heights) & np.isfinite(change)

    def _within_bounds(
        self, free: np.ndarray, targets: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw the bounded values given the others. A path within all bounds by itself stays."""
        first, targets = self.reduced.n_unbounded, targets.copy()
        given = Smoother(self.system, first)
        deviations = deviations_of(given, free, -self.system.edge.mean)

        def aim(excess: np.ndarray) -> None:
            shift = self.start + excess
            mean = given.smooth(self.constants, self.system.edge.mean, targets - shift).values
            targets[:, first:] = (mean + shift)[:, first:] + deviations

        if self.curvature:
            self._settled(free, targets, aim)
        else:
            aim(np.zeros_like(targets))
        center = targets[:, first:] - deviations
        lower, upper = (bound - center for bound in self.reduced.bounds.T)
        keep_within(deviations, lower, upper, given, self.whole, rng)
        return np.asarray(center + deviations)
