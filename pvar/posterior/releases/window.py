"""The rows that news is computed over, and what a vintage says of them.

A *cell* is one series' base in one row, divided by the series' scale. A path has the cells of all
rows on one axis, row after row. A vintage's *values* are laid out alike, with an aggregate in its
last row.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, signal, sparse

from pvar.data.coding import Coding
from pvar.data.estimation import typical
from pvar.data.estimation.bounds import censored_cells
from pvar.data.estimation.design import Design
from pvar.data.identities.levels import LevelIdentity
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.parts.gaps import own_levels_of
from pvar.posterior.sample import Chunk, Sample

# Where no rows are complete, a window goes back so many periods of the slowest series, and rows.
_MEMORY_PERIODS, _MEMORY_ROWS = 12, 24
_EXCLUDED_SIZE = 10.0  # of the errors in excluded rows, in usual ones


@dataclass(frozen=True, eq=False)
class Window:
    """The rows from `first` to before `stop`, counted as those of the fit's levels."""

    sample: Sample
    first: int
    stop: int

    @classmethod
    def covering(cls, sample: Sample, old: Coding, new: Coding, needed: int, stop: int) -> Self:
        """Return the window that reaches back to a row, and to all that bears on those after it.

        Nothing does before a run of rows that both vintages have in full.
        """
        whole = cls(sample, 0, stop)
        known = Side(whole, old).observed & Side(whole, new).observed
        known = known.reshape(stop, -1)[:, sample.shocked]
        lengths = np.array([len(whole.weights[i]) for i in sample.shocked])
        anchor = stop
        for series, marks, length in zip(sample.shocked, known.T, lengths, strict=True):
            rows, count = np.flatnonzero(marks), max(old.order(series), 1)
            if len(rows) < count:
                name = sample.design.variables[series]
                raise ValueError(f"The two vintages share too few values of {name!r}. Give more.")
            needed, anchor = min(needed, rows[-1] + 1), min(anchor, rows[-count] + 1 - length)
        complete = (known & (lengths == 1)).all(axis=1)[: max(needed, 1)]
        runs = np.flatnonzero(np.convolve(complete, np.ones(whole.depth)) == whole.depth)
        memory = max(_MEMORY_PERIODS * max(x.length for x in old.aggregates), _MEMORY_ROWS)
        first = max(runs.max(initial=-1) + 1, needed - memory) - whole.depth
        return cls(sample, max(int(min(first, anchor)), 0), stop)

    @property
    def design(self) -> Design:
        """The fit's data, of all series."""
        return self.sample.design

    @cached_property
    def coding(self) -> Coding:
        """The fit's table."""
        return coding_of(self.design)

    @cached_property
    def orders(self) -> list[int]:
        """How often each series' base is differenced."""
        return [self.coding.order(i) for i in range(self.design.n_series)]

    @cached_property
    def depth(self) -> int:
        """The number of earlier rows of bases that an equation has."""
        return self.design.lags + max(self.orders)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of series."""
        return self.stop - self.first, self.design.n_series

    @property
    def n_cells(self) -> int:
        """The length of a path."""
        return self.shape[0] * self.shape[1]

    def cell(self, row: int, series: int = 0) -> int:
        """Return where a series' cell in a row stands in a path."""
        return (row - self.first) * self.design.n_series + series

    def span(self, row: int) -> slice:
        """Return the cells of a row's equations: those of their lags, and then the row's own."""
        return slice(self.cell(row - self.depth), self.cell(row + 1))

    @cached_property
    def weights(self) -> list[np.ndarray]:
        """For each series, the weights of a value on the cells up to its row."""
        aggregates = enumerate(self.coding.aggregates)
        return [each.weights(self.coding.logged(i)) for i, each in aggregates]

    @cached_property
    def offsets(self) -> np.ndarray:
        """What the bases of each series' values exceed those weighted sums by."""
        aggregates = enumerate(self.coding.aggregates)
        return np.array([each.offset(self.coding.logged(i)) for i, each in aggregates])

    @cached_property
    def has_equation(self) -> np.ndarray:
        """Whether each cell is of a series that is not derived."""
        return np.tile(np.isin(np.arange(self.shape[1]), self.sample.shocked), self.shape[0])

    @cached_property
    def reading(self) -> sparse.csr_array:
        """The matrix that turns a path into values."""
        n_rows, n_series = self.shape
        by_lag = np.zeros((max(map(len, self.weights)), n_series))
        for series, weights in enumerate(self.weights):
            by_lag[: len(weights), series] = weights
        bands = [np.tile(each, n_rows - lag) for lag, each in enumerate(by_lag[:n_rows])]
        matrix = sparse.diags_array(bands, offsets=-n_series * np.arange(len(bands))).tocsr()
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def spreading(self) -> sparse.csr_array:
        """The matrix that turns changes of values into a path that has them, derived series too."""
        squares = np.tile([weights @ weights for weights in self.weights], self.shape[0])
        return sparse.csr_array(self.following @ self.reading.T @ sparse.diags_array(1 / squares))

    @cached_property
    def identities(self) -> list[LevelIdentity]:
        """The identities among the bases."""
        return [LevelIdentity.of(each, self.coding) for each in self.design.identities]

    @cached_property
    def following(self) -> sparse.csr_array:
        """The matrix that replaces the derived series of a change of path by their parts' sum."""
        (n_rows, n_series), scale = self.shape, self.design.scale
        matrix = sparse.diags_array(self.has_equation.astype(float)).tocsr()
        for form in self.identities:
            own, impulse = form.series[0], np.eye(1, n_rows)[0]
            for part in np.setdiff1d(form.series, own).tolist():
                response = signal.lfilter(-form.polynomial(part), form.polynomial(own), impulse)
                over_rows = sparse.csr_array(np.tril(linalg.toeplitz(response)))
                place = sparse.csr_array(
                    ([scale[part] / scale[own]], ([own], [part])), (n_series, n_series)
                )
                matrix = matrix + sparse.kron(over_rows, place, "csr") @ matrix
        return sparse.csr_array(matrix)

    @cached_property
    def in_likelihood(self) -> np.ndarray:
        """Whether the VAR describes each row."""
        included, n_past = self.design.included, len(self.coding.levels)
        marks = np.r_[np.zeros(n_past - len(included), bool), included, np.ones(self.stop, bool)]
        return np.asarray(marks[self.first : self.stop] & (np.arange(self.shape[0]) >= self.depth))

    def rough_errors(self, series: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the standardised errors of a series' other rows, as weights and less constants.

        As in a fit, those follow an autoregression of the series alone. The weights are over
        (error, row).
        """
        design, order, n_rows = self.sample.fitted.design, self.orders[series], self.shape[0]
        own = self.sample.shocked.index(series)
        known = typical.given_values(design, own)
        size = n_rows - order
        steps = (np.eye(size) - known.slope * np.eye(size, k=-1)) / known.ar_variance(1) ** 0.5
        steps[0, 0] = 1.0 / known.start_sd
        excluded = np.pad(design.excluded, (self.coding.lead, self.stop))
        wild = np.convolve(excluded, [1, 1])[self.first + order : self.stop] > 0
        steps = np.where(wild[:, None], steps / _EXCLUDED_SIZE, steps)[~self.in_likelihood[order:]]
        transform = design.scale[own] * np.diff(np.eye(n_rows), order, axis=0)
        return steps @ transform, known.mean * steps.sum(axis=1)

    def of_table(self, table: np.ndarray, fill: float) -> np.ndarray:
        """Return an array over (row of the levels, series) as a path, filled up at its end."""
        rows = np.full(self.shape, fill, table.dtype)
        own = table[self.first : self.stop]
        rows[: len(own)] = own
        return rows.ravel()


@dataclass(frozen=True, eq=False)
class Side:
    """One vintage within a window."""

    window: Window
    coding: Coding

    @cached_property
    def levels(self) -> np.ndarray:
        """The values as they are published, NaN where none is."""
        return self.window.of_table(self.coding.levels.to_numpy(), np.nan)

    @cached_property
    def given(self) -> np.ndarray:
        """Those in the cells' units, without aggregates that begin before the window."""
        window = self.window
        bases = np.column_stack([self.coding.bases(i) for i in range(window.shape[1])])
        values = window.of_table((bases - window.offsets) / window.design.scale, np.nan)
        lengths = np.array([len(weights) for weights in window.weights])
        return np.where((np.arange(window.shape[0])[:, None] + 1 < lengths).ravel(), np.nan, values)

    @cached_property
    def published(self) -> np.ndarray:
        """Whether each value is given."""
        return np.asarray(~np.isnan(self.given))

    @cached_property
    def _at_bound(self) -> np.ndarray:
        return self.window.of_table(censored_cells(self.coding, self.window.design.bounds), False)

    @cached_property
    def drawn(self) -> np.ndarray:
        """Whether each level is at its bound as in the fit, whose draws have its shadow."""
        window = self.window
        fitted = window.of_table(censored_cells(window.coding, window.design.bounds), False)
        return np.asarray(self._at_bound & fitted & ("imputed" in window.sample))

    @cached_property
    def bounded(self) -> np.ndarray:
        """Whether each level is at its bound, with no more than that known of its shadow."""
        return np.asarray(self._at_bound & ~self.drawn)

    @cached_property
    def observed(self) -> np.ndarray:
        """Whether each value is known, given a draw, and is of a series with an equation."""
        return np.asarray(self.published & ~self.bounded & self.window.has_equation)

    def values(self, chunk: Chunk) -> np.ndarray:
        """Return `given` over (draw, cell), with each draw's shadows."""
        window, values = self.window, np.tile(self.given, (len(chunk), 1))
        drawn = self.drawn.reshape(window.shape)
        for series in np.flatnonzero(drawn.any(axis=0)).tolist():
            rows = window.first + np.flatnonzero(drawn[:, series])
            shadows = own_levels_of(chunk, series)[:, rows] / window.design.scale[series]
            values[:, [window.cell(row, series) for row in rows.tolist()]] = shadows
        return values

    @cached_property
    def start(self) -> np.ndarray:
        """A path near the values, which meets the identities."""
        window, scale = self.window, self.window.design.scale
        rows, bases = np.arange(window.shape[0]), np.zeros(window.shape[::-1])
        for series, given in enumerate(self.given.reshape(window.shape).T):
            if (known := ~np.isnan(given)).any():
                size = scale[series] / window.weights[series].sum()
                bases[series] = size * np.interp(rows, rows[known], given[known])
        for form in window.identities:
            bases[form.series[0], form.lags.max() :] = np.nan
            while form.fill(bases, only_derived=True):
                pass
        return np.asarray((bases.T / scale).ravel())
