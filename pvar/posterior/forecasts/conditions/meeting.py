"""Moving free paths until they meet conditions.

A path's errors, and the ragged edge, are corrected by their regression on how far it misses its
targets. A soft condition's target is itself a draw, which follows from the free path.
The regression on a few conditions is by dense matrices. For many, see `long_paths`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pvar.core import memory
from pvar.posterior.dynamics.future import Future
from pvar.posterior.forecasts.conditions.curvature import Correction, Curvature, is_solved
from pvar.posterior.forecasts.conditions.imputed_edge import Edge, EdgeLaw
from pvar.posterior.forecasts.conditions.long_paths import LongPaths
from pvar.posterior.forecasts.conditions.quantities import Dependence, Quantities
from pvar.posterior.forecasts.conditions.reduction import Reduced, require_met
from pvar.posterior.forecasts.conditions.restrictions import Statement
from pvar.posterior.forecasts.conditions.smoother import Layout
from pvar.posterior.forecasts.conditions.truncated import TooImprobable, draw_truncated
from pvar.posterior.parts.covariance import covariance_root, times
from pvar.posterior.sample import Chunk

_MET, _CORRECTIONS = 1e-11, 3
_SETTLING_ROUNDS, _TRUE_ROUNDING = 12, 1e-8
# The smoother is the faster beyond so many quantities, and so many for each entry of its state.
_MOST_DENSE, _DENSE_PER_STATE = 48, 2.5
_COPIES, _NEGLIGIBLE_BYTES = 3, 10**8
_SMOOTHER_PIECES = 8  # it loops over the dates, so it needs many draws at a time


@dataclass(frozen=True)
class Demands:
    """Statements, with their linear quantities as `stated` and as `reduced` to independent ones.

    With a `layout` of its state, the smoother meets them.
    """

    statements: Sequence[Statement]
    edge: Edge
    stated: Quantities
    curvature: Curvature
    reduced: Reduced
    layout: Layout | None

    @classmethod
    def of(cls, statements: Sequence[Statement], edge: Edge) -> Self:
        """Prepare statements, or refuse a contradiction."""
        measures, ends = [each.measure for each in statements], [each.end for each in statements]
        stated = Quantities.of(edge, measures, ends)
        reduced = Reduced.of(statements, stated, edge)
        curvature, layout = Curvature.of(edge, measures, ends), None
        size = len(reduced.quantities) + len(curvature.heights)
        if size > _MOST_DENSE and len(reduced.quantities) and not len(reduced.sums):
            layout = Layout.of(reduced.quantities, edge.design)
        demands = cls(statements, edge, stated, curvature, reduced, layout)
        smoothed = layout is not None and size > _DENSE_PER_STATE * layout.size
        n_errors, n_bounded = stated.n_dates * edge.design.n_series, len(reduced.bounds)
        held = layout.size if layout and smoothed else size + n_errors
        needed = 8 * _COPIES * size * (held + n_bounded)
        if needed > _NEGLIGIBLE_BYTES:
            memory.require(needed, "Meeting the conditions", "Give them for fewer series or dates.")
        return demands if smoothed else demands._dense

    @cached_property
    def _dense(self) -> Self:
        return replace(self, reduced=self.reduced.orthonormal(), layout=None)

    @cached_property
    def _matrix(self) -> np.ndarray:
        return np.asarray(self.reduced.matrix.toarray())

    def __len__(self) -> int:
        return len(self.reduced.quantities)

    @property
    def n_rows(self) -> int:
        """The number of sensitivities that `meet` holds at once, or as many as take that room."""
        if self.layout:
            held = self.layout.size * (2 * len(self) + 8 * self.layout.size)
            return 1 + held // (_SMOOTHER_PIECES * self.stated.n_dates * self.edge.design.n_series)
        return len(self) + len(self.curvature.heights) + len(self.edge)

    def raised(self, chunk: Chunk, stated: np.ndarray, heights: np.ndarray) -> Self:
        """Return the same for draws whose data add so much to those two kinds of quantity."""
        reduced = self.reduced.quantities.raised(chunk, (self.reduced.matrix @ stated.T).T)
        return replace(
            self,
            stated=self.stated.raised(chunk, stated),
            curvature=replace(
                self.curvature, heights=self.curvature.heights.raised(chunk, heights)
            ),
            reduced=replace(self.reduced, quantities=reduced),
        )

    def excess(self, chunk: Chunk, path: np.ndarray, move: np.ndarray | None = None) -> np.ndarray:
        """Return what the statements' true quantities exceed their linear ones by."""
        return self.curvature.excess(self.curvature.heights.values(chunk, path, move))

    def meet(
        self, future: Future, errors: list[np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Correct free errors in place, and return their path with the move of the edge."""
        try:
            path, move = self._met(future, errors, rng)
        except TooImprobable:
            names = dict.fromkeys(repr(x.measure.name) for x in self.statements if x.low < x.high)
            raise ValueError(
                f"The bounds on {', '.join(names)} leave almost no room together. Widen them, "
                "bound fewer dates, or drop those on a sum or a change of values that are bounded "
                "themselves."
            ) from None
        if self.reduced.unchecked:
            chunk = future.chunk
            true = self.stated.values(chunk, path, move) + self.excess(chunk, path, move)
            for i in self.reduced.unchecked:
                misses = np.abs(true[:, i] - np.clip(true[:, i], *self.statements[i].linear_bounds))
                typical = np.argsort(misses)[len(misses) // 2]
                require_met(self.statements[i], true[typical, i], _TRUE_ROUNDING)
        return path, move

    def _met(
        self, future: Future, errors: list[np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        if not len(self):
            return future.path(errors), np.zeros((len(future.chunk), len(self.edge)))
        if not self.layout:
            return self._corrected(future, errors, future.path(errors), rng)
        paths = LongPaths(self.layout, self.reduced, self.curvature, future, self.edge.law(future))
        path, move, unsolved = paths.meet(errors, rng)
        for draw in np.flatnonzero(unsolved).tolist():  # these true means need Newton's method
            one = slice(draw, draw + 1)
            path[one], move[one] = self._dense._met(
                future.among(one), [x[one] for x in errors], rng
            )
        return path, move

    def _corrected(
        self, future: Future, errors: list[np.ndarray], path: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        reduced, chunk, law = self.reduced, future.chunk, self.edge.law(future)
        quantities, heights = reduced.quantities, self.curvature.heights
        dependence, move = Dependence(quantities, future, law), np.zeros_like(law.mean)
        values, slopes = quantities.values(chunk, path), self._height_slopes(future, law)
        state = Correction(
            self.curvature, self._matrix, values, heights.values(chunk, path), slopes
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
            misses = targets - state.values - self.excess(chunk, path, move) @ self._matrix.T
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
            shifted = mean + state.excess(linear) @ self._matrix.T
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
        drawn = draw_truncated(
            rng,
            own[out] @ own[out].mT,
            lower[out],
            upper[out],
            reduced.sums,
            lambda at, deviations: excess_of_sums(out[at], deviations),
        )
        targets[out, bounded] = center[out] + drawn
        return targets
