"""Linear quantities of a path, and their Gaussian law given each draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pvar.data.coding import Coding
from pvar.data.constraints import differences
from pvar.posterior.drift import drifts
from pvar.posterior.errors import times
from pvar.posterior.forecasts.edge import Edge, EdgeLaw
from pvar.posterior.forecasts.last_step import LastSteps
from pvar.posterior.forecasts.periods import coding_of
from pvar.posterior.forecasts.units import Measure
from pvar.posterior.future import Future, futures
from pvar.posterior.gaps import bases_of
from pvar.posterior.sample import Chunk, Sample


@dataclass(frozen=True)
class Quantities:
    """Weighted sums, each of one series: `start + weights @ path + loads @ move`.

    Attributes
    ----------
    series
        The series of each.
    weights
        Over (quantity, coming date), on the path in the model's units.
    loads
        Over (quantity, direction), on a move of the ragged edge.
    start
        Over (chain, draw, quantity): what each draw's data contribute.
    """

    series: np.ndarray
    weights: np.ndarray
    loads: np.ndarray
    start: np.ndarray

    @classmethod
    def of(cls, edge: Edge, measures: Sequence[Measure], ends: Sequence[int] | np.ndarray) -> Self:
        """Return each measure's linear quantity in the period with that end."""
        sample, design, coding = edge.sample, edge.design, coding_of(edge.design)
        series, n_past = np.array([each.series for each in measures], int), len(coding.levels)
        n_coming = max(max(ends, default=0) + 1 - n_past, 1)
        weights, loads = np.zeros((len(series), n_coming)), np.zeros((len(series), len(edge)))
        start = np.zeros((*(sample.shape if design.gaps else (1, 1)), len(series)))
        for i in np.unique(series).tolist():
            own = np.flatnonzero(series == i)
            on_bases = np.zeros((len(own), n_past + n_coming))
            for row, at in zip(on_bases, own.tolist(), strict=True):
                pattern, start[..., at] = measures[at].weights()
                row[ends[at] + 1 - len(pattern) : ends[at] + 1] = pattern
            past, coming = _split(on_bases, n_past, coding.order(i))
            weights[own] = design.scale[i] * coming
            start[..., own] += design.center[i] * coming.sum(axis=1)
            if past.any():
                loads[own] = past @ edge.base_moves(i, n_past).T
                start[..., own] += _from_data(sample, coding, i, past)
        return cls(series, weights, loads, np.broadcast_to(start, (*sample.shape, len(series))))

    def __len__(self) -> int:
        return len(self.series)

    def combined(self, matrix: np.ndarray, less: Any = 0.0) -> Self:
        """Return `matrix @ (quantities - less)`. No row of the matrix may mix series."""
        series = self.series[np.abs(matrix).argmax(axis=1)] if len(matrix) else self.series[:0]
        start = self.start if any(self.start.strides[:2]) else self.start[:1, :1]
        start = np.broadcast_to((start - less) @ matrix.T, (*self.start.shape[:2], len(matrix)))
        weights, loads = matrix @ self.weights, matrix @ self.loads
        return replace(self, series=series, weights=weights, loads=loads, start=start)

    def followed_by(self, other: Self) -> Self:
        """Return these quantities and then the other's."""
        weights = np.zeros((len(self) + len(other), max(x.weights.shape[1] for x in (self, other))))
        weights[: len(self), : self.weights.shape[1]] = self.weights
        weights[len(self) :, : other.weights.shape[1]] = other.weights
        series, loads = np.r_[self.series, other.series], np.vstack([self.loads, other.loads])
        start = np.concatenate([self.start, other.start], axis=-1)
        return replace(self, series=series, weights=weights, loads=loads, start=start)

    def values(self, chunk: Chunk, path: np.ndarray, move: np.ndarray | None = None) -> np.ndarray:
        """Return the quantities over (draw, quantity), for paths over (draw, date, series)."""
        coming = np.einsum(
            "nhq,qh->nq", path[:, : self.weights.shape[1], self.series], self.weights
        )
        return self.start[chunk.index] + coming + (0.0 if move is None else move @ self.loads.T)


class Dependence:
    """How quantities follow the coming errors and a move of the edge, for a chunk of draws."""

    def __init__(self, quantities: Quantities, future: Future, edge: EdgeLaw) -> None:
        self.edge, self.covariances = edge, future.covariances
        self.slopes = future.weighted_sensitivities(quantities.series, quantities.weights)
        pushed = (slope @ push for slope, push in zip(self.slopes, edge.pushes, strict=False))
        self.loads = sum(pushed, quantities.loads[None])
        pairs = zip(self.covariances, self.slopes, strict=False)
        self.covariance = np.asarray(sum(covariance.of(slope) for covariance, slope in pairs))
        if edge.pushes:
            self.covariance += self.loads @ edge.covariance @ self.loads.mT

    def edge_shift(self) -> np.ndarray:
        """Return the quantities' mean, less their value without errors at the draw's own edge."""
        return times(self.loads, self.edge.mean)

    def correct(self, errors: list[np.ndarray], move: np.ndarray, misses: np.ndarray) -> None:
        """Add to the errors and the move their regression on what the quantities miss."""
        multipliers = np.linalg.solve(self.covariance, misses[..., None])[..., 0]
        for error, covariance, slope in zip(errors, self.covariances, self.slopes, strict=False):
            error += covariance.times(times(slope.mT, multipliers))
        move += times(self.edge.covariance, times(self.loads.mT, multipliers))


def predictive_moments(
    sample: Sample,
    measures: Sequence[Measure],
    ends: Sequence[int] | np.ndarray,
    rng: np.random.Generator,
    exog: Any = None,
    published: Quantities | None = None,
) -> Iterator[tuple[Chunk, np.ndarray, np.ndarray]]:
    """Yield the law of the measures' linear quantities in the periods with these ends.

    The means are over (draw, period, measure), and the covariances over (draw, period, measure,
    measure). Where a period begins within the data, the ragged edge is integrated out. With drift,
    the law is that of `last_step` one period ahead, and in draws where the drift dominates.
    The law is given that the `published` quantities, of the rows after a complete table, are zero.
    """
    design, rows = sample.design, [measure.series for measure in measures]
    n_past = len(coding_of(design).levels)
    horizons = [int(end) + 1 - n_past for end in ends]
    has_drift = drifts(sample, "coef")
    as_fitted = min(horizons) > 0 and all(measure.as_fitted for measure in measures)
    if as_fitted and not has_drift and not published:
        center, scale = design.center[rows], design.scale[rows]
        for future in futures(sample, max(horizons), rng, len(rows), exog):
            means, covariances = future.moments(rows, horizons)
            yield future.chunk, center + scale * means, covariances * np.outer(scale, scale)
        return
    first_row = min(ends) + 1 - measures[0].aggregate.length
    edge = Edge(sample, first_row if first_row < n_past else None)
    by_period = [Quantities.of(edge, measures, [end] * len(measures)) for end in ends]
    n_given, n_published = (len(published), published.weights.shape[1]) if published else (0, 0)
    n_rows = len(rows) + len(edge) + n_given
    for future in futures(sample, max(*horizons, n_published, 1), rng, n_rows, exog):
        law, path = edge.law(future), future.path()
        means = np.empty((len(path), len(ends), len(rows)))
        covariances = np.empty((*means.shape, len(rows)))
        for period, quantities in enumerate(by_period):
            joint = published.followed_by(quantities) if published else quantities
            dependence = Dependence(joint, future, law)
            mean = joint.values(future.chunk, path) + dependence.edge_shift()
            means[:, period], covariances[:, period] = _given_zeros(
                mean, dependence.covariance, n_given
            )
        if has_drift:
            errors = [covariance.draw(rng) for covariance in future.covariances]
            if published:
                misses = -published.values(future.chunk, future.path(errors))
                Dependence(published, future, law).correct(errors, np.zeros_like(law.mean), misses)
            steps = LastSteps.follow(future, rows, errors)
            for period, horizon in enumerate(horizons):
                if horizon > n_published:
                    chosen = steps.dominant | (horizon == 1 and not len(edge))
                    mean, covariance = _given_path(by_period[period], future.chunk, steps, horizon)
                    means[chosen, period] = mean[chosen]
                    covariances[chosen, period] = covariance[chosen]
        yield future.chunk, means, covariances


def _given_zeros(
    mean: np.ndarray, covariance: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the law of the rest of a normal vector whose first `size` values are zero."""
    cross = covariance[:, :size, size:]
    gain = np.linalg.solve(covariance[:, :size, :size], cross).mT
    return mean[:, size:] - times(gain, mean[:, :size]), covariance[:, size:, size:] - gain @ cross


def _given_path(
    quantities: Quantities, chunk: Chunk, steps: LastSteps, horizon: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the law of quantities that end at a horizon, given the path up to the date before."""
    last = quantities.weights[:, horizon - 1]
    mean = quantities.values(chunk, steps.path) - last * steps.surprises[:, horizon - 1]
    return mean, steps.covariances[:, horizon - 1] * np.outer(last, last)


def _split(on_bases: np.ndarray, n_past: int, order: int) -> tuple[np.ndarray, np.ndarray]:
    """Turn weights on bases into weights on the past bases and the coming transformed values."""
    past, coming = on_bases[:, :n_past].copy(), on_bases[:, n_past:]
    if not order:
        return past, coming
    for _ in range(order):
        coming = coming[:, ::-1].cumsum(axis=1)[:, ::-1]
    past[:, -order:] -= (coming @ differences(order, order + coming.shape[1]))[:, :order]
    return past, coming


def _from_data(sample: Sample, coding: Coding, series: int, weights: np.ndarray) -> np.ndarray:
    """Return weighted sums of a series' past bases, for each draw if it has gaps."""
    used = weights.any(axis=0)
    if not sample.design.gaps:
        sums = weights[:, used] @ coding.bases(series)[used]
    else:
        sums = np.empty((*sample.shape, len(weights)))
        for chunk in sample.chunks(weights.shape[1]):
            sums[chunk.index] = bases_of(chunk, series)[:, used] @ weights[:, used].T
    if np.isnan(sums).any():
        date = coding.levels.index[used & np.isnan(coding.bases(series))][-1]
        raise ValueError(
            f"This needs {coding.levels.columns[series]!r} at {date}, where it has no value. Use "
            "other units, or give the model missing=pvar.Imputed()."
        )
    return np.asarray(sums)
