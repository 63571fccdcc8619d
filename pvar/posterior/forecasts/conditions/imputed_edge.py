"""The imputed cells at the ragged edge: Gaussian, given a draw's parameters and older cells."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import splu

from pvar.data.constraints import integrate
from pvar.posterior.dynamics.future import Future
from pvar.posterior.forecasts.reporting.periods import edge_start
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.parts.contracts import covariance_at
from pvar.posterior.parts.covariance import times
from pvar.posterior.parts.gaps import regressors_of, targets_of
from pvar.posterior.sample import Chunk, Sample


@dataclass(frozen=True)
class EdgeLaw:
    """The law of a *move* of the edge, away from each draw's own values.

    The shapes are (draw, direction) for `mean` and (draw, direction, direction) for `covariance`.
    Through the lags, a move acts on the coming dates as errors of `pushes[date] @ move` would.
    """

    mean: np.ndarray
    covariance: np.ndarray
    pushes: list[np.ndarray]

    def pushed(self, errors: list[np.ndarray], move: np.ndarray) -> list[np.ndarray]:
        """Return errors that also hold the effect of a move."""
        early = [
            error + times(push, move) for error, push in zip(errors, self.pushes, strict=False)
        ]
        return early + errors[len(early) :]


@dataclass(frozen=True)
class _Moved(Chunk):
    imputed: np.ndarray

    def __getitem__(self, name: str) -> np.ndarray:
        return self.imputed if name == "imputed" else super().__getitem__(name)

    def among(self, draws: slice) -> Chunk:
        return _Moved(self.sample, super().among(draws).index, self.imputed[draws])


class Edge:
    """The directions in which the latest gaps can move and still meet all that is published.

    They cover the ragged edge, every row from `first_row` on, and the lags before both. With
    `first_row=None`, or without gaps, there are none. Levels under a bound are not Gaussian, and
    stay as each draw has them.
    """

    def __init__(self, sample: Sample, first_row: int | None) -> None:
        self.sample, self.design, self.gaps = sample, sample.design, sample.design.gaps
        self.columns = self.cells = self.series = self.rows = np.empty(0, dtype=int)
        self.basis = np.empty((0, 0))
        if self.gaps is None or first_row is None:
            return
        # Where drift is stored for the last date only, that date stands for as few as possible.
        margin = 0 if self._frozen else self.design.lags
        first = min(first_row, edge_start(self.gaps.given)) - margin
        basis, (series, rows) = self.gaps.freedom.basis, self.design.gap_cells
        latest = np.maximum.reduceat(self.gaps.cells[1][basis.indices], basis.indptr[:-1])
        self.columns = np.flatnonzero((latest >= first) & np.isinf(self.gaps.freedom.ceilings))
        self.cells = np.unique(basis[:, self.columns].indices)
        self.basis = basis[:, self.columns].tocsr()[self.cells].toarray()
        self.series, self.rows = series[self.cells], rows[self.cells]
        if len(self):  # a direction is in one series' units, and may move derived ones too
            self.basis *= self._scales / self.design.scale[self.series, None]

    def __len__(self) -> int:
        return len(self.columns)

    @cached_property
    def _scales(self) -> np.ndarray:
        return np.asarray(self.design.scale[self.series[np.abs(self.basis).argmax(axis=0)]])

    @cached_property
    def _frozen(self) -> bool:
        return self.sample.lacks_paths()

    def base_moves(self, series: int, n_rows: int) -> np.ndarray:
        """Return how a series' bases follow each direction, over (direction, row of the levels)."""
        moves, own = np.zeros((len(self), n_rows)), self.series == series
        if self.gaps is None or not own.any():
            return moves
        coding = self.gaps.coding
        moves[:, self.rows[own] + coding.lead] = self.design.scale[series] * self.basis[own].T
        order, published = coding.order(series), coding.published(series)
        return integrate(moves[:, order:], order, replace(published, values=0 * published.values))

    def moved(self, chunk: Chunk, move: np.ndarray) -> Chunk:
        """Return the draws of a chunk with their gaps moved."""
        if not len(self):
            return chunk
        imputed = chunk["imputed"].copy()
        imputed[:, self.cells] += move @ self.basis.T
        return _Moved(chunk.sample, chunk.index, imputed)

    def law(self, future: Future) -> EdgeLaw:
        """Return the law of a move, given the published data."""
        chunk, design = future.chunk, self.design
        if not len(self):
            return EdgeLaw(np.empty((len(chunk), 0)), np.empty((len(chunk), 0, 0)), [])
        precision, gradient = self._outside_likelihood(chunk)
        dates = np.arange(max(self.rows.min() - design.lags, 0), len(design.dates))
        for date in dates[design.included[dates]]:
            here = np.array([date])
            coef, row = coefficients_at(chunk, date, last_drift=self._frozen), date + design.lags
            errors = targets_of(chunk, here)[:, 0] - times(coef, regressors_of(chunk, here)[:, 0])
            slopes = -self._push(coef, row)
            slopes[:, self.series[self.rows == row]] += self.basis[self.rows == row]
            weighted = covariance_at(chunk, date, last_drift=self._frozen).solve(slopes)
            precision += slopes.mT @ weighted
            gradient += times(weighted.mT, errors)
        covariance = np.linalg.inv(precision)
        return EdgeLaw(-times(covariance, gradient), covariance, self.pushes(future.coefs))

    def pushes(self, coefs: list[np.ndarray]) -> list[np.ndarray]:
        """Return the `pushes` of its law, under these coefficients of the coming dates."""
        coming = enumerate(coefs[: self.design.lags], len(self.design.data))
        return [self._push(coef, row) for row, coef in coming]

    def _push(self, coef: np.ndarray, row: int) -> np.ndarray:
        """Return how the mean of a row of the data follows each direction through its lags."""
        lag = row - self.rows
        felt = (lag >= 1) & (lag <= self.design.lags)
        return (
            coef[..., (lag[felt] - 1) * self.design.n_series + self.series[felt]] @ self.basis[felt]
        )

    def _outside_likelihood(self, chunk: Chunk) -> tuple[np.ndarray, np.ndarray]:
        """Return the precision and gradient from the prior of excluded and first rows."""
        assert self.gaps is not None
        freedom, design = self.gaps.freedom, self.design
        slope = freedom.prior_slope[:, self.columns].tocsr()
        felt = np.diff(slope.indptr) > 0
        slope = slope[felt].toarray() * self._scales
        gradient = np.zeros((len(chunk), len(self)))
        if felt.any():
            series = design.gap_cells[0]
            cells = design.center[series] + design.scale[series] * chunk["imputed"]
            normal = splu((freedom.basis.T @ freedom.basis).tocsc())
            free = normal.solve(freedom.basis.T @ (cells - freedom.stand_in).T)
            gradient += ((freedom.prior_slope @ free).T + freedom.prior_offset)[:, felt] @ slope
        return np.tile(slope.T @ slope, (len(chunk), 1, 1)), gradient
