"""Moving free paths until they meet conditions.

A path's errors, and the ragged edge, are corrected by their regression on how far it misses its
targets. A soft condition's target is itself a draw, which follows from the free path.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pvar.posterior.errors import covariance_root, times
from pvar.posterior.forecasts.curvature import Correction, Curvature, is_solved
from pvar.posterior.forecasts.edge import Edge, EdgeLaw
from pvar.posterior.forecasts.quantities import Dependence, Quantities
from pvar.posterior.forecasts.reduction import Reduced, require_met
from pvar.posterior.forecasts.statements import Statement
from pvar.posterior.forecasts.truncated import TooImprobable, draw_truncated
from pvar.posterior.future import Future
from pvar.posterior.sample import Chunk

_MET, _CORRECTIONS = 1e-11, 3
_SETTLING_ROUNDS, _TRUE_ROUNDING = 12, 1e-8


@dataclass(frozen=True)
class Demands:
    """Statements, with their linear quantities as `stated` and as `reduced` to independent ones."""

    statements: Sequence[Statement]
    edge: Edge
    stated: Quantities
    curvature: Curvature
    reduced: Reduced

    @classmethod
    def of(cls, statements: Sequence[Statement], edge: Edge) -> Self:
        """Prepare statements, or refuse a contradiction."""
        measures, ends = [each.measure for each in statements], [each.end for each in statements]
        stated = Quantities.of(edge, measures, ends)
        reduced = Reduced.of(statements, stated, edge.design.scale)
        return cls(statements, edge, stated, Curvature.of(edge, measures, ends), reduced)

    def __len__(self) -> int:
        return len(self.reduced.quantities)

    @property
    def n_rows(self) -> int:
        """The number of sensitivities that `meet` holds at once."""
        return len(self) + len(self.curvature.heights) + len(self.edge)

    def excess(self, chunk: Chunk, path: np.ndarray, move: np.ndarray | None = None) -> np.ndarray:
        """Return what the statements' true quantities exceed their linear ones by."""
        return self.curvature.excess(self.curvature.heights.values(chunk, path, move))

    def meet(
        self, future: Future, errors: list[np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Correct free errors in place, and return their path with the move of the edge."""
        path, move = future.path(errors), np.zeros((len(future.chunk), len(self.edge)))
        if len(self):
            path, move = self._corrected(future, errors, path, rng)
        if self.reduced.unchecked:
            chunk = future.chunk
            true = self.stated.values(chunk, path, move) + self.excess(chunk, path, move)
            for i in self.reduced.unchecked:
                misses = np.abs(true[:, i] - np.clip(true[:, i], *self.statements[i].linear_bounds))
                typical = np.argsort(misses)[len(misses) // 2]
                require_met(self.statements[i], true[typical, i], _TRUE_ROUNDING)
        return path, move

    def _corrected(
        self, future: Future, errors: list[np.ndarray], path: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        reduced, chunk, law = self.reduced, future.chunk, self.edge.law(future)
        quantities, heights = reduced.quantities, self.curvature.heights
        dependence, move = Dependence(quantities, future, law), np.zeros_like(law.mean)
        values, slopes = quantities.values(chunk, path), self._height_slopes(future, law)
        state = Correction(
            self.curvature, reduced.matrix, values, heights.values(chunk, path), slopes
        )
        targets = np.zeros_like(values)
        if reduced.n_exact < len(quantities):
            mean = quantities.values(chunk, future.path()) + dependence.edge_shift()
            targets = self._soft_targets(state, mean, dependence.covariance, rng)
        for _ in range(_CORRECTIONS):  # later rounds mend the rounding of ill-conditioned draws
            dependence.correct(errors, move, state.linear_for(targets) - state.values)
            path = future.path(law.pushed(errors, move))
            state = replace(
                state,
                values=quantities.values(chunk, path, move),
                heights=heights.values(chunk, path, move),
            )
            misses = targets - state.values - self.excess(chunk, path, move) @ reduced.matrix.T
            if not (np.abs(misses) > _MET * (1.0 + np.abs(targets))).any():
                return path, move
        return self._forced(chunk, path, move, state, targets)

    def _height_slopes(self, future: Future, law: EdgeLaw) -> np.ndarray:
        """Return the regression of the curvature's heights on the reduced quantities."""
        size = len(self)
        if not self.curvature:
            return np.empty((len(future.chunk), 0, size))
        both = self.reduced.quantities.followed_by(self.curvature.heights)
        covariance = Dependence(both, future, law).covariance[:, :size]
        return np.linalg.solve(covariance[..., :size], covariance[..., size:]).mT

    def _forced(
        self,
        chunk: Chunk,
        path: np.ndarray,
        move: np.ndarray,
        state: Correction,
        targets: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take what explosive draws still miss from the path itself, by the least change."""
        quantities, size = self.reduced.quantities, len(self)
        both = quantities.followed_by(self.curvature.heights)
        vectors = np.hstack([both.weights, both.loads])
        products = (vectors @ vectors[:size].T) * np.equal.outer(both.series, quantities.series)
        inverse = np.linalg.inv(products[:size])
        state = replace(
            state, slopes=np.broadcast_to(products[size:] @ inverse, state.slopes.shape)
        )
        linear = state.linear_for(targets)
        if self.curvature:
            misses = targets - linear - state.excess(linear) @ state.matrix.T
            if not is_solved(misses, state.heights)[np.isfinite(misses).all(axis=1)].all():
                names = dict.fromkeys(
                    repr(x.measure.name) for x in self.statements if x.measure.curved
                )
                raise ValueError(
                    f"The conditions on a mean or a sum of {', '.join(names)} cannot be met: the "
                    "data and the other conditions leave no positive level for the rest of its "
                    "period. Drop or change one of them."
                )
        steps = (linear - state.values) @ inverse
        for series, weights, step in zip(
            quantities.series, quantities.weights, steps.T, strict=True
        ):
            path[:, : len(weights), series] += np.outer(step, weights)
        return path, move + steps @ quantities.loads

    def _soft_targets(
        self, state: Correction, mean: np.ndarray, covariance: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw the values with a law given the exact ones, and then the bounded ones given both.

        A path that lies within all bounds by itself stays where it is.
        """
        reduced, root = self.reduced, covariance_root(covariance)
        first, bounded = reduced.n_unbounded, slice(reduced.n_unbounded, None)
        around, targets = slice(reduced.n_exact, first), np.zeros_like(mean)
        free = np.linalg.solve(root, (state.values - mean)[..., None])[..., 0]
        own = root[:, around, around]
        scores = times(own, free[:, around]) / np.linalg.norm(own, axis=-1)
        targets[:, around] = reduced.laws[:, 0] + reduced.laws[:, 1] * scores
        if not len(reduced.bounds):
            return targets

        own, linear = root[:, bounded, bounded], state.values
        for _ in range(_SETTLING_ROUNDS if self.curvature else 1):  # the excess follows the targets
            shifted = mean + state.excess(linear) @ reduced.matrix.T
            given = np.linalg.solve(root[:, :first, :first], (targets - shifted)[:, :first, None])
            center = shifted[:, bounded] + times(root[:, bounded, :first], given[..., 0])
            targets[:, bounded] = center + times(own, free[:, bounded])
            before, linear = linear, state.linear_for(targets)
            if np.allclose(linear, before, rtol=0.0, atol=_TRUE_ROUNDING):
                break

        def excess_of_sums(at: np.ndarray, deviations: np.ndarray) -> np.ndarray:
            if not (self.curvature and len(reduced.sums)):
                return np.zeros((len(at), len(reduced.sums)))
            values = np.hstack([targets[at, :first], center[at] + deviations])
            return state.excess(state.linear_for(values, at), at) @ reduced.sum_sources.T

        centers = np.hstack([center, center @ reduced.sums.T])
        lower, upper = (bound - centers for bound in reduced.bounds.T)
        unaided = targets[:, bounded] - center
        summed = unaided @ reduced.sums.T + excess_of_sums(np.arange(len(center)), unaided)
        unaided = np.hstack([unaided, summed])
        out = np.flatnonzero(((unaided < lower) | (unaided > upper)).any(axis=1))
        if not len(out):
            return targets
        try:
            drawn = draw_truncated(
                rng,
                own[out] @ own[out].mT,
                lower[out],
                upper[out],
                reduced.sums,
                lambda at, deviations: excess_of_sums(out[at], deviations),
            )
        except TooImprobable:
            names = dict.fromkeys(repr(x.measure.name) for x in self.statements if x.low < x.high)
            raise ValueError(
                f"The bounds on {', '.join(names)} leave almost no room together. Widen them, "
                "or drop those on a sum or a change of values that are bounded themselves."
            ) from None
        targets[out, bounded] = center[out] + drawn
        return targets
