"""Linear quantities of a path, and their Gaussian law given each draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from pvar.core.messages import IMPUTE, Message
from pvar.data.coding import Coding
from pvar.posterior.dynamics.future import Future, futures
from pvar.posterior.forecasts.conditions.imputed_edge import Edge, EdgeLaw
from pvar.posterior.forecasts.conditions.last_step import LastSteps
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.forecasts.reporting.units import Measure
from pvar.posterior.parts.contracts import lag_drift_of
from pvar.posterior.parts.covariance import times
from pvar.posterior.parts.gaps import bases_of
from pvar.posterior.sample import Chunk, Sample

_ORDERS = 3  # a path, its running sum, and the running sum of that
_DIFFERENCES = ([1.0], [-1.0, 1.0], [1.0, -2.0, 1.0])


class Window(NamedTuple):
    """Weights from a `first` coming date on, on a series' path cumulated `order` times."""

    order: int
    first: int
    weights: np.ndarray

    def raised(self, order: int) -> "Window":
        """Return the same sum, written on a path that is cumulated more often."""
        if order == self.order or not len(self.weights):
            return self
        first = self.first + self.order - order
        weights = np.convolve(self.weights, _DIFFERENCES[order - self.order])
        return Window(order, max(first, 0), weights[max(-first, 0) :])

    def square(self) -> float:
        """Return the sum of the squared weights on the path itself."""
        weights, slope, n = self.weights, 0.0, self.first
        if not (self.order and len(weights)):
            return float(weights @ weights)
        weights = weights[::-1].cumsum()
        if self.order == 2:
            weights, slope = weights.cumsum(), weights[-1]
        level = weights[-1]  # before the window, the weights lie on a line
        earlier = n * (level**2 + (n + 1) * slope * (level + slope * (2 * n + 1) / 6))
        return float(weights @ weights + earlier)


@dataclass(frozen=True)
class Quantities:
    """Weighted sums, each of one series: `start + weights @ path + loads @ move`.

    Attributes
    ----------
    series
        The series of each.
    terms
        The `weights` in sparse form, over (quantity, coming date and then order). A level rests on
        all dates of the path, but on only a few of the path cumulated to the series' order.
    loads
        Over (quantity, direction), on a move of the ragged edge.
    start
        Over (chain, draw, quantity): what each draw's data contribute.
    """

    series: np.ndarray
    terms: sparse.csr_array
    loads: np.ndarray
    start: np.ndarray

    @classmethod
    def of(cls, edge: Edge, measures: Sequence[Measure], ends: Sequence[int] | np.ndarray) -> Self:
        """Return each measure's linear quantity in the period with that end."""
        sample, design, coding = edge.sample, edge.design, coding_of(edge.design)
        series, n_past = np.array([each.series for each in measures], int), len(coding.levels)
        n_coming = max(max(ends, default=0) + 1 - n_past, 1)
        patterns = {measure: measure.weights() for measure in set(measures)}
        loads, windows = np.zeros((len(series), len(edge))), {}
        start = np.zeros((*(sample.shape if design.gaps else (1, 1)), len(series)))
        for i in np.unique(series).tolist():
            own = np.flatnonzero(series == i)
            past, constants = np.zeros((len(own), n_past)), np.empty(len(own))
            for row, at in enumerate(own.tolist()):
                pattern, offset = patterns[measures[at]]
                window, total = _split(pattern, int(ends[at]), coding.order(i), past[row])
                constants[row] = offset + design.center[i] * total
                windows[at] = window._replace(weights=design.scale[i] * window.weights)
            start[..., own] = constants
            if past.any():
                loads[own] = past @ edge.base_moves(i, n_past).T
                start[..., own] += _from_data(sample, coding, i, past)
        terms = _terms([windows[at] for at in range(len(series))], n_coming)
        return cls(series, terms, loads, np.broadcast_to(start, (*sample.shape, len(series))))

    def __len__(self) -> int:
        return len(self.series)

    @property
    def n_dates(self) -> int:
        """The number of coming dates up to the last that counts."""
        return int(self.terms.shape[1]) // _ORDERS

    @cached_property
    def weights(self) -> np.ndarray:
        """The weights on the path in the model's units, over (quantity, coming date)."""
        terms = self.terms.toarray().reshape(len(self), self.n_dates, _ORDERS)[:, ::-1]
        once = terms[..., 1] + terms[..., 2].cumsum(axis=1)
        return np.ascontiguousarray((terms[..., 0] + once.cumsum(axis=1))[:, ::-1])

    @cached_property
    def windows(self) -> list[Window]:
        """Each quantity's terms, provided that none is a combination of several."""
        dates, orders = np.divmod(self.terms.indices, _ORDERS)
        windows = []
        for begin, end in pairwise(self.terms.indptr.tolist()):
            if begin == end:
                windows.append(Window(0, 0, np.empty(0)))
                continue
            first = int(dates[begin:end].min())
            weights = np.bincount(dates[begin:end] - first, self.terms.data[begin:end])
            windows.append(Window(int(orders[begin]), first, weights))
        return windows

    @cached_property
    def norms(self) -> np.ndarray:
        """The length of each quantity's weights and loads, under the same proviso."""
        return np.sqrt([x.square() for x in self.windows] + np.square(self.loads).sum(axis=1))

    def combined(self, matrix: sparse.csr_array, less: Any = 0.0) -> Self:
        """Return `matrix @ (quantities - less)`. No row may be empty or mix series."""
        start = (self.start if any(self.start.strides[:2]) else self.start[:1, :1]) - less
        start = np.stack([(matrix @ chain.T).T for chain in start])
        return replace(
            self,
            series=self.series[matrix.indices[matrix.indptr[:-1]]],
            terms=matrix @ self.terms,
            loads=matrix @ self.loads,
            start=np.broadcast_to(start, (*self.start.shape[:2], matrix.shape[0])),
        )

    def raised(self, chunk: Chunk, amounts: np.ndarray) -> Self:
        """Return the same with a chunk's `start` higher by amounts over (draw, quantity)."""
        start = self.start.copy()
        start[chunk.index] += amounts
        return replace(self, start=start)

    def followed_by(self, other: Self) -> Self:
        """Return these quantities and then the other's."""
        a, b = self.terms, other.terms
        rows = (
            np.r_[a.data, b.data],
            np.r_[a.indices, b.indices],
            np.r_[a.indptr, a.nnz + b.indptr[1:]],
        )
        terms = sparse.csr_array(rows, (len(self) + len(other), max(a.shape[1], b.shape[1])))
        series, loads = np.r_[self.series, other.series], np.vstack([self.loads, other.loads])
        start = np.concatenate([self.start, other.start], axis=-1)
        return replace(self, series=series, terms=terms, loads=loads, start=start)

    def values(self, chunk: Chunk, path: np.ndarray, move: np.ndarray | None = None) -> np.ndarray:
        """Return the quantities over (draw, quantity), for paths over (draw, date, series)."""
        path = path[:, : self.n_dates]
        if len(self) * self.n_dates <= 16 * self.terms.nnz:  # the weights are hardly more
            coming = np.einsum("nhq,qh->nq", path[..., self.series], self.weights)
        else:
            terms, (named, place) = self.terms, np.unique(self.series, return_inverse=True)
            layers = np.empty((self.n_dates, _ORDERS, len(named), len(path)))
            layers[:, 0] = path[..., named].transpose(1, 2, 0)
            for order in range(1, _ORDERS):
                np.cumsum(layers[:, order - 1], axis=0, out=layers[:, order])
            columns = terms.indices * len(named) + place.repeat(np.diff(terms.indptr))
            shape = len(self), terms.shape[1] * len(named)
            reader = sparse.csr_array((terms.data, columns, terms.indptr), shape)
            coming = (reader @ layers.reshape(shape[1], -1)).T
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
        multipliers = _regressed(self.covariance, misses)
        for error, covariance, slope in zip(errors, self.covariances, self.slopes, strict=False):
            error += covariance.times(times(slope.mT, multipliers))
        move += times(self.edge.covariance, times(self.loads.mT, multipliers))


def _regressed(covariances: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """Divide by covariances, by least squares where explosive draws have made them singular."""
    try:
        return np.linalg.solve(covariances, misses[..., None])[..., 0]
    except np.linalg.LinAlgError:
        sd = np.sqrt(np.einsum("nii->ni", covariances))
        correlations = np.nan_to_num(covariances / sd[..., None] / sd[:, None], posinf=0, neginf=0)
        return np.asarray(times(np.linalg.pinv(correlations, hermitian=True), misses / sd) / sd)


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
    drift = lag_drift_of(sample)
    as_fitted = min(horizons) > 0 and all(measure.as_fitted for measure in measures)
    if as_fitted and not drift and not published:
        center, scale = design.center[rows], design.scale[rows]
        for future in futures(sample, max(horizons), rng, len(rows), exog):
            means, covariances = future.moments(rows, horizons)
            yield future.chunk, center + scale * means, covariances * np.outer(scale, scale)
        return
    first_row = min(ends) + 1 - measures[0].aggregate.length
    edge = Edge(sample, first_row if first_row < n_past else None)
    by_period = [Quantities.of(edge, measures, [end] * len(measures)) for end in ends]
    n_given, n_published = (len(published), published.n_dates) if published else (0, 0)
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
        if drift:
            errors = [covariance.draw(rng) for covariance in future.covariances]
            if published:
                misses = -published.values(future.chunk, future.path(errors))
                Dependence(published, future, law).correct(errors, np.zeros_like(law.mean), misses)
            steps = LastSteps.follow(future, drift, rows, errors)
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


def _split(pattern: np.ndarray, end: int, order: int, past: np.ndarray) -> tuple[Window, float]:
    """Turn weights on the bases up to a row into a window. Add the rest to `past`.

    Also return the sum of the window's weights on the path itself.
    """
    first, lowered = end + 1 - len(pattern) - len(past), 0
    if first < 0:
        known = pattern[:-first]
        past[len(past) + first :][: len(known)] = known
        first, pattern = 0, pattern[-first:]
    else:  # a change needs one cumulation less, and so keeps its digits
        while order and abs(pattern.sum()) < 1e-12:
            pattern, first = -pattern.cumsum()[:-1], first + 1
            order, lowered = order - 1, lowered + 1
    total = float(pattern.sum())
    if order:
        ahead = np.arange(first + 1.0, first + 1 + len(pattern))
        slope = float(pattern @ ahead)
        carried = [total] if order == 1 else [-slope, total + slope]
        past[-order - lowered :] += np.convolve(carried, _DIFFERENCES[lowered])
        total = slope if order == 1 else float(pattern @ (ahead * (ahead + 1))) / 2
    return Window(order, first, pattern), total


def _terms(windows: Sequence[Window], n_dates: int) -> sparse.csr_array:
    weights = np.concatenate([[], *(x.weights for x in windows)])
    columns = [_ORDERS * (x.first + i) + x.order for x in windows for i in range(len(x.weights))]
    begins = np.cumsum([0, *(len(x.weights) for x in windows)])
    shape = len(windows), _ORDERS * n_dates
    return sparse.csr_array((weights, np.array(columns, int), begins), shape)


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
            Message(
                "This needs {!r} at {}, where it has no value. Use other units, or {}.",
                coding.levels.columns[series],
                date,
                IMPUTE,
            )
        )
    return np.asarray(sums)
