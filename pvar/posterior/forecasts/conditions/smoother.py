"""A Kalman smoother over the coming dates, whose cost is linear in their number.

The quantities are seen without noise, one after the other. The filter carries a square root of the
covariance, since levels and explosive draws spread over more digits than the covariance could hold.
States are over (entry, draw, column), so that one sparse product moves all draws on by a date.
"""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from pvar.data.estimation.design import Design
from pvar.posterior import chunking
from pvar.posterior.dynamics.future import Future
from pvar.posterior.forecasts.conditions.imputed_edge import EdgeLaw
from pvar.posterior.forecasts.conditions.quantities import Quantities
from pvar.posterior.parts.covariance import Covariance, covariance_root, times

_LEAST_VARIANCE = 1e-40  # stands in for zero, where no driving shock moves a quantity


@dataclass(frozen=True)
class Layout:
    """A state of the lags, the cumulated paths that quantities need, and the move of the edge.

    Attributes
    ----------
    shift, entry
        The next state is `shift @ state + entry @ series`.
    readers
        Over (quantity, entry): each quantity less its start, from the state at its last date.
    due
        For each date, the quantities that end then.
    """

    shift: sparse.csr_array
    entry: sparse.csr_array
    readers: np.ndarray
    due: dict[int, list[int]]

    @classmethod
    def of(cls, quantities: Quantities, design: Design) -> Self:
        """Lay out the shortest state from which these quantities can be read."""
        n_series, n_edge = design.n_series, quantities.loads.shape[1]
        windows = list(zip(quantities.series.tolist(), quantities.windows, strict=True))
        place = {(i % n_series, 0, i // n_series): i for i in range(design.n_lagged)}
        for series, order, length in sorted({(i, x.order, len(x.weights)) for i, x in windows}):
            if order == 2:
                place.setdefault((series, 1, 0), len(place))
            for back in range(length):
                place.setdefault((series, order, back), len(place))
        size = len(place) + n_edge
        shift, entry = sparse.lil_array((size, size)), sparse.lil_array((size, n_series))
        for (series, order, back), i in place.items():
            if back:
                shift[i, place[series, order, back - 1]] = 1.0
            else:
                entry[i, series] = 1.0
                for lower in range(1, order + 1):
                    shift[i, place[series, lower, 0]] = 1.0
        for i in range(len(place), size):
            shift[i, i] = 1.0
        readers = np.hstack([np.zeros((len(quantities), len(place))), quantities.loads])
        due: dict[int, list[int]] = {}
        for j, (series, (order, first, weights)) in enumerate(windows):
            readers[j, [place[series, order, back] for back in range(len(weights))]] = weights[::-1]
            due.setdefault(max(first + len(weights) - 1, 0), []).append(j)
        return cls(shift.tocsr(), entry.tocsr(), readers, due)

    @property
    def size(self) -> int:
        """The number of entries of the state."""
        return int(self.readers.shape[1])


class System:
    """How the state of some draws moves from date to date."""

    def __init__(
        self, layout: Layout, future: Future, edge: EdgeLaw, draws: np.ndarray | None = None
    ) -> None:
        self.layout, self.future, self.covariances = layout, future, future.covariances
        self.edge, self._whole_edge = edge, edge
        self._draws = slice(None) if draws is None else draws
        if draws is not None:
            self.covariances = [each.of_draws(draws) for each in future.covariances]
            pushes = [each[draws] for each in edge.pushes]
            self.edge = replace(
                edge, mean=edge.mean[draws], covariance=edge.covariance[draws], pushes=pushes
            )
        self.n_dates, self.n_draws = len(future.coefs), len(self.edge.mean)
        self.lags = slice(future.design.n_lagged)
        self.moves = slice(layout.size - edge.mean.shape[1], None)
        self._shift_back, self._entry_back = layout.shift.T.tocsr(), layout.entry.T.tocsr()

    def among(self, draws: np.ndarray) -> "System":
        """Return the system of these of the future's draws, which may repeat."""
        return System(self.layout, self.future, self._whole_edge, draws)

    def start(self, moves: np.ndarray) -> np.ndarray:
        """Return the state before the first date, for moves over (draw, direction, column)."""
        state = np.zeros((self.layout.size, self.n_draws, moves.shape[-1]))
        state[self.moves] = moves.swapaxes(0, 1)
        return state

    def forward(self, date: int, state: np.ndarray, inputs: np.ndarray | None = None) -> np.ndarray:
        """Return the state at a date from that before, with inputs over (draw, series)."""
        series = self._coef(date) @ state[self.lags].swapaxes(0, 1)
        if date < len(self.edge.pushes):
            series += self.edge.pushes[date] @ state[self.moves].swapaxes(0, 1)
        if inputs is not None:
            series += inputs[..., None]
        return _apply(self.layout.shift, state) + _apply(self.layout.entry, series.swapaxes(0, 1))

    def backward(self, date: int, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Turn slopes in a date's state into those in the state before, and in its inputs."""
        pull = _apply(self._entry_back, slopes).swapaxes(0, 1)
        before = _apply(self._shift_back, slopes)
        before[self.lags] += (self._coef(date).mT @ pull).swapaxes(0, 1)
        if date < len(self.edge.pushes):
            before[self.moves] += (self.edge.pushes[date].mT @ pull).swapaxes(0, 1)
        return before, pull

    def _coef(self, date: int) -> np.ndarray:
        return self.future.coefs[date][self._draws, :, self.lags]


@dataclass(frozen=True)
class Smoothed:
    """A path that meets its targets by the least change of its errors and of the move.

    Attributes
    ----------
    path, move, values
        Over (draw, date, series), (draw, direction) and (draw, quantity), the last less its start.
    pulls
        Over (date, draw, series). A date's errors have changed by their covariance times its pull.
    squares
        The squared length of that change, in standard deviations.
    """

    path: np.ndarray
    move: np.ndarray
    values: np.ndarray
    pulls: np.ndarray
    squares: np.ndarray


class Smoother:
    """The regression of a system's errors on its first `n_given` quantities.

    Each quantity's *surprise* is its part that the given ones before it do not explain. `variances`
    are those of the surprises, and `gains` the regressions of the state on them. The quantities
    are seen exactly, or with `noise` of these variances over (draw, quantity).
    """

    def __init__(self, system: System, n_given: int, noise: np.ndarray | None = None) -> None:
        self.system, self.n_given, layout = system, n_given, system.layout
        self.variances = np.empty((len(layout.readers), system.n_draws))
        self.gains = np.empty((len(layout.readers), layout.size, system.n_draws))
        root = system.start(covariance_root(system.edge.covariance))
        for date in range(max(layout.due) + 1):
            shocks = _apply(layout.entry, columns_of(system.covariances[date]).swapaxes(0, 1))
            root = np.concatenate([system.forward(date, _narrowed(root)), shocks], axis=-1)
            for j in layout.due.get(date, ()):
                seen = self._read(j, root)
                self.variances[j] = np.einsum("nc,nc->n", seen, seen) + _LEAST_VARIANCE
                if noise is not None:
                    self.variances[j] += noise[:, j]
                self.gains[j] = np.einsum("knc,nc->kn", root, seen) / self.variances[j]
                if noise is not None:  # Potter's update
                    seen = seen / (1.0 + np.sqrt(noise[:, j] / self.variances[j]))[:, None]
                if j < n_given:
                    root -= np.einsum("kn,nc->knc", self.gains[j], seen)

    def among(self, draws: np.ndarray) -> Self:
        """Return the smoother of these draws, which may repeat."""
        some = copy(self)
        some.system = self.system.among(draws)
        some.variances, some.gains = self.variances[:, draws], self.gains[..., draws]
        return some

    def smooth(self, inputs: np.ndarray | None, move: np.ndarray, targets: np.ndarray) -> Smoothed:
        """Take the path of inputs over (date, draw, series), and of a move, to the targets."""
        system, aims = self.system, targets.T[: self.n_given, :, None]
        surprises = self._surprises(aims, inputs, move[..., None])[: self.n_given]
        pulls = np.zeros((system.n_dates, system.n_draws, system.layout.entry.shape[1]))
        variances = self.variances[: self.n_given, :, None]
        on_move = self._backward(surprises / variances, pulls)[1]
        move = move + times(system.edge.covariance, on_move[..., 0])
        path = np.stack([x.times(pull) for x, pull in zip(system.covariances, pulls, strict=True)])
        if inputs is not None:
            path += inputs
        # No surprise is left but rounding, and feeding that back keeps explosive draws on course.
        left = self._surprises(aims, path, move[..., None], path)[..., 0].T
        values = np.hstack([targets[:, : self.n_given], -left[:, self.n_given :]])
        squares = (surprises**2 / variances).sum(axis=(0, 2))
        return Smoothed(path.swapaxes(0, 1), move, values, pulls, squares)

    def solve(self, values: np.ndarray) -> np.ndarray:
        """Divide values over (draw, quantity) by the covariance, if all quantities are given."""
        return self._solve(values.T[..., None])[..., 0].T

    def color(self, standard: np.ndarray) -> np.ndarray:
        """Return the quantities whose surprises are so many standard deviations."""
        return self.in_turn(lambda quantity, _: standard[:, quantity])

    def in_turn(self, surprise: Callable[[int, np.ndarray], np.ndarray]) -> np.ndarray:
        """Do as `color`, asking for each surprise once its quantity's expectation is known."""
        values, sds = np.empty_like(self.variances), np.sqrt(self.variances)
        state = np.zeros((*self.gains.shape[1:], 1))
        for date in range(self.system.n_dates):
            state = self.system.forward(date, state)
            for j in self.system.layout.due.get(date, ()):
                expected = self._read(j, state)[:, 0]
                news = sds[j] * surprise(j, expected)
                state += (self.gains[j] * news)[..., None]
                values[j] = expected + news
        return np.asarray(values.T)

    def color_transposed(self, weights: np.ndarray) -> np.ndarray:
        """Return the slopes of a weighted sum of the quantities in what `color` takes."""
        found, slopes = np.empty_like(self.variances), np.zeros((*self.gains.shape[1:], 1))
        for date in reversed(range(self.system.n_dates)):
            for j in reversed(self.system.layout.due.get(date, ())):
                slopes += np.outer(self.system.layout.readers[j], weights[:, j])[..., None]
                found[j] = np.einsum("kn,kn->n", self.gains[j], slopes[..., 0])
            slopes = self.system.backward(date, slopes)[0]
        return np.asarray((found * np.sqrt(self.variances)).T)

    def later_variances(self) -> np.ndarray:
        """Return the variances of the other quantities, given all the given ones, by draw."""
        system, layout, variances = self.system, self.system.layout, self.variances.copy()
        root = np.zeros((layout.size, system.n_draws, 0))  # of what later dates say of the state
        for date in reversed(range(max(layout.due) + 1) if self.n_given else ()):
            for j in reversed(layout.due.get(date, ())):
                known, reader = np.einsum("kn,knc->nc", self.gains[j], root), layout.readers[j]
                if j < self.n_given:
                    own = np.outer(reader, self.variances[j] ** -0.5)[..., None]
                    root = np.concatenate([root - np.multiply.outer(reader, known), own], axis=-1)
                else:
                    variances[j] *= np.maximum(1 - variances[j] * (known**2).sum(axis=1), 1e-15)
            root = system.backward(date, _narrowed(root))[0]
        return variances[self.n_given :].T

    def covariances_after(
        self, first: int, draws: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield some of these draws, and the covariance of the later quantities given the first."""
        size = self.n_given - first
        for _, span in chunking.spans((1, len(draws)), self.n_given * size // 4):
            units = np.zeros((self.n_given, len(draws[span]), size))
            units[first:] = np.eye(size)[:, None]
            precision = self.among(draws[span])._solve(units)[first:].swapaxes(0, 1)
            yield draws[span], np.linalg.inv((precision + precision.mT) / 2)

    def _solve(self, values: np.ndarray) -> np.ndarray:
        moves = np.zeros((*self.system.edge.mean.shape, values.shape[-1]))
        return self._backward(self._surprises(values, None, moves) / self.variances[..., None])[0]

    def _read(self, quantity: int, state: np.ndarray) -> np.ndarray:
        flat = self.system.layout.readers[quantity] @ state.reshape(len(state), -1)
        return np.asarray(flat.reshape(state.shape[1:]))

    def _surprises(
        self,
        targets: np.ndarray,
        inputs: np.ndarray | None,
        moves: np.ndarray,
        path: np.ndarray | None = None,
    ) -> np.ndarray:
        """Filter targets over (quantity, draw, column), which are zero where not given."""
        system, state = self.system, self.system.start(moves)
        surprises = np.empty((*self.variances.shape, state.shape[-1]))
        for date in range(system.n_dates):
            state = system.forward(date, state, None if inputs is None else inputs[date])
            for j in system.layout.due.get(date, ()):
                surprises[j] = -self._read(j, state)
                if j < self.n_given:
                    surprises[j] += targets[j]
                    state += self.gains[j, ..., None] * surprises[j]
            if path is not None:
                path[date] = state[: path.shape[-1], :, 0].T
        return surprises

    def _backward(
        self, multipliers: np.ndarray, pulls: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Turn surprises over their variances into multipliers, with their pull on the move."""
        system, layout = self.system, self.system.layout
        slopes = np.zeros((layout.size, *multipliers.shape[1:]))
        for date in reversed(range(max(layout.due) + 1) if self.n_given else ()):
            for j in reversed(layout.due.get(date, ())):
                if j < self.n_given:
                    multipliers[j] -= np.einsum("kn,knc->nc", self.gains[j], slopes)
                    slopes += np.multiply.outer(layout.readers[j], multipliers[j])
            slopes, pull = system.backward(date, slopes)
            if pulls is not None:
                pulls[date] = pull[..., 0]
        return multipliers, slopes[system.moves].swapaxes(0, 1)


def _apply(matrix: sparse.csr_array, states: np.ndarray) -> np.ndarray:
    flat = matrix @ states.reshape(len(states), -1)
    return np.asarray(flat.reshape(len(flat), *states.shape[1:]))


def _narrowed(root: np.ndarray) -> np.ndarray:
    """Return a root of the same matrix, made square once it has become twice as wide."""
    if root.shape[-1] <= 2 * len(root):
        return root
    return np.asarray(np.linalg.qr(root.transpose(1, 2, 0), "r")).transpose(2, 0, 1)


def columns_of(covariance: Covariance) -> np.ndarray:
    """Return a root of the covariance, over (draw, series, column)."""
    root = covariance.mixing * covariance.scale[:, None]
    if covariance.noise is None:
        return root
    return np.concatenate([root, covariance.noise[..., None] * np.eye(root.shape[1])], axis=-1)
