"""True means and sums under a log code, as their linear form plus an *excess*.

The linear form takes a period's mean as geometric. The log of the true mean exceeds it by about
half the variance of the period's log levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import softmax

from pvar.data.constraints import Aggregate
from pvar.posterior.forecasts.conditions.imputed_edge import Edge
from pvar.posterior.forecasts.conditions.quantities import Quantities
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.forecasts.reporting.units import LEVELS, Measure, log_mean, published_spans
from pvar.posterior.parts.covariance import times

_NEWTON_STEPS, _HALVINGS = 40, 12
_CONVERGED, _SOLVED = 1e-12, 1e-7


@dataclass(frozen=True)
class Curvature:
    """What some measures' true quantities exceed their linear ones by.

    Attributes
    ----------
    heights
        The log levels of the rows in every period that is a true mean or sum.
    periods
        Which of them make up each of those periods.
    across
        Over (measure, period): the weight of each period's log level in each measure.
    """

    heights: Quantities
    periods: list[slice]
    across: sparse.csr_array

    @classmethod
    def of(cls, edge: Edge, measures: Sequence[Measure], ends: Sequence[int] | np.ndarray) -> Self:
        """Return that of each measure in the period with that end."""
        coding, weights = coding_of(edge.design), {}
        levels: dict[tuple[Measure, int], int] = {}
        for i, (measure, end) in enumerate(zip(measures, ends, strict=True)):
            if measure.curved:
                for back, weight in enumerate(measure.across()[::-1]):
                    key = replace(measure, unit=LEVELS), int(end) - back * measure.aggregate.length
                    if weight:
                        weights[i, levels.setdefault(key, len(levels))] = weight
        places = np.array(list(weights), int).reshape(-1, 2).T
        shape = len(measures), len(levels)
        across = sparse.csr_array((np.array(list(weights.values())), tuple(places)), shape)

        rows: list[Measure] = []
        row_ends, periods = [], []
        for measure, end in levels:
            length, spans = measure.aggregate.length, published_spans(coding, measure)
            periods.append(slice(len(rows), len(rows) + length))
            for row in range(end + 1 - length, end + 1):
                span = next((each for each in spans if row in each), range(row, row + 1))
                rows.append(replace(measure, aggregate=Aggregate("mean", len(span))))
                row_ends.append(span[-1])
        return cls(Quantities.of(edge, rows, row_ends), periods, across)

    def __bool__(self) -> bool:
        return bool(self.periods)

    def excess(self, heights: np.ndarray) -> np.ndarray:
        """Return the excess over (draw, measure), for values of `heights` over (draw, row)."""
        if not self:
            return np.zeros((len(heights), self.across.shape[0]))
        by_period = np.empty((len(heights), len(self.periods)))
        for i, rows in enumerate(self.periods):
            by_period[:, i] = log_mean(heights[:, rows]) - heights[:, rows].mean(axis=1)
        return np.asarray(self.across @ by_period.T).T

    def excess_slopes(self, heights: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Return the derivatives of `excess`, given those of the heights over (draw, row, any)."""
        by_period = []
        for rows in self.periods:
            shares = softmax(heights[:, rows], axis=1) - 1.0 / (rows.stop - rows.start)
            by_period.append(times(slopes[:, rows].mT, shares))
        return self.across.toarray() @ np.stack(by_period, axis=1)


@dataclass(frozen=True)
class Correction:
    """How the excess follows when paths are moved to other values of some linear quantities.

    Attributes
    ----------
    curvature, matrix
        The quantities are `matrix` times those of the curvature's measures.
    values, heights
        Where the paths stand, over (draw, quantity) and (draw, row).
    slopes
        Over (draw, row, quantity): the derivatives of the heights in the values.
    """

    curvature: Curvature
    matrix: np.ndarray
    values: np.ndarray
    heights: np.ndarray
    slopes: np.ndarray

    def excess(self, linear: np.ndarray, at: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Return the measures' excess once the draws `at` these positions have these values."""
        return self.curvature.excess(self._heights(linear, at))

    def linear_for(self, targets: np.ndarray, at: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Return the linear values at which the true ones are the targets, by Newton's method.

        A draw that has no such values gets the targets less its present excess.
        """
        if not self.curvature:
            return targets
        at = np.arange(len(self.values))[at]
        start = targets - self.curvature.excess(self.heights[at]) @ self.matrix.T

        def misses(linear: np.ndarray, some: np.ndarray) -> np.ndarray:
            return linear + self.excess(linear, at[some]) @ self.matrix.T - targets[some]

        linear, going = start.copy(), np.arange(len(at))
        identity = (1.0 + _CONVERGED) * np.eye(len(self.matrix))  # a row's share may underflow
        for _ in range(_NEWTON_STEPS):
            miss = misses(linear[going], going)
            far = np.linalg.norm(miss, axis=1) > _CONVERGED
            if not far.any():
                break
            going, miss = going[far], miss[far]
            heights = self._heights(linear[going], at[going])
            slopes = self.matrix @ self.curvature.excess_slopes(heights, self.slopes[at[going]])
            step = np.linalg.solve(identity + slopes, miss[..., None])[..., 0]
            for _ in range(_HALVINGS):
                after = misses(linear[going] - step, going)
                better = np.linalg.norm(after, axis=1) < np.linalg.norm(miss, axis=1)
                if better.all():
                    break
                step[~better] /= 2.0
            going = going[better]
            linear[going] -= step[better]
        left = misses(linear, np.arange(len(at)))
        return np.where(is_solved(left, self.heights[at])[:, None], linear, start)

    def _heights(self, linear: np.ndarray, at: slice | np.ndarray) -> np.ndarray:
        return self.heights[at] + times(self.slopes[at], linear - self.values[at])


def is_solved(misses: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Tell for each draw whether what it misses is no more than the rounding of its heights."""
    return np.asarray(np.abs(misses).max(axis=1) <= _SOLVED * (1.0 + np.abs(heights).max(axis=1)))
