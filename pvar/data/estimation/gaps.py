"""The unknown cells of a table, and the directions in which the published values let them move.

Between a series' first and last published value, a direction shifts one unknown base, and the last
of its aggregate's to make up for it. Beyond them it shifts one transformed value. In the declared
model `y` holds the stand-ins and its mean is shifted by `gap_move`, which gives the density of the
completed data.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pvar.core.messages import Message
from pvar.core.warning import warn
from pvar.data import transforms
from pvar.data.coding import Coding
from pvar.data.constraints import Aggregate, differences, integrate, solutions, windows
from pvar.data.estimation import scales
from pvar.data.estimation.bounds import Bound, above_bounds, censored_cells
from pvar.data.estimation.scales import KnownValues

_WILDEST = 100.0  # times the usual errors, for a first look at excluded rows
_STAND_IN_DEPTH = 0.5  # under a bound, in usual errors


@dataclass(frozen=True)
class Freedom:
    """All values that the unknown cells can take: `stand_in + basis @ free`, in the user's units.

    Attributes
    ----------
    stand_in
        Each cell's mean under a rough autoregression of its series alone.
    basis
        Over (cell, direction). Each direction moves a few neighbouring cells of one series, and
        they are in the order of their first cells' dates.
    prior_offset, prior_slope
        Outside the likelihood the series follow that autoregression, whose standardised errors
        are `prior_offset + prior_slope @ free`.
    excluded_sizes
        For each series with gaps, how many times larger those errors are in excluded rows and the
        next, judging by the values published there.
    ceilings
        The most that each direction can move. A level at its bound has a direction of its own, and
        the others have no limit.
    """

    stand_in: np.ndarray
    basis: sparse.csc_array
    prior_offset: np.ndarray
    prior_slope: sparse.csc_array
    excluded_sizes: np.ndarray
    ceilings: np.ndarray


@dataclass(frozen=True, eq=False)
class Gaps:
    """The transformed values that a table leaves unknown. Rows are those of `coding.levels`.

    Attributes
    ----------
    given
        The table as it is published.
    excluded, in_likelihood
        Whether the user has excluded each row, and whether the VAR gives it a density.
    bounds
        By series, those at which its levels are unknown too, but for an upper limit.
    first_rows
        By series, the row before which it is outside the likelihood, though others are in it.
    """

    given: Coding
    excluded: np.ndarray
    in_likelihood: np.ndarray
    bounds: Mapping[int, Bound] = field(default_factory=dict)
    first_rows: Mapping[int, int] = field(default_factory=dict)

    @cached_property
    def coding(self) -> Coding:
        """What is known of the VAR's series."""
        return above_bounds(self.given, self.bounds)

    @cached_property
    def censored(self) -> np.ndarray:
        """Whether each level is at its bound, over (row, series)."""
        return censored_cells(self.given, self.bounds)

    @cached_property
    def incomplete(self) -> list[int]:
        """The series that would have gaps without any bound, if the fitted rows would have some."""
        unknown = (replace(self, bounds={}) if self.bounds else self).unknown
        if not unknown[:, self.given.lead :].any():
            return []
        return np.flatnonzero(unknown.any(axis=1)).tolist()

    @property
    def has_slower_series(self) -> bool:
        """Whether some series is published for longer periods than the rows."""
        return any(each.length > 1 for each in self.given.aggregates)

    @cached_property
    def unknown(self) -> np.ndarray:
        """Whether each cell is unknown, over (series, row). Rows lost to differencing are not."""
        lost = np.array([transforms.rows_lost(code) for code in self.coding.codes])
        missing = self.coding.transformed.isna().to_numpy().T
        return np.asarray(missing & (np.arange(missing.shape[1]) >= lost[:, None]))

    @cached_property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The series and the row of each unknown cell, series by series."""
        series, rows = np.nonzero(self.unknown)
        return series, rows

    @cached_property
    def labels(self) -> list[str]:
        """The cells' names."""
        names, dates = self.coding.levels.columns, self.coding.levels.index.astype(str)
        return [f"{names[i]}, {dates[row]}" for i, row in zip(*self.cells, strict=True)]

    @cached_property
    def known(self) -> dict[int, KnownValues]:
        """What is known of each series that has gaps."""
        return {int(i): self._known_values(i) for i in np.unique(self.cells[0])}

    def check(self) -> None:
        """Refuse series that cannot be imputed, and warn of one that looks like an aggregate."""
        for i, name in enumerate(self.coding.levels):
            rows = np.flatnonzero(self.coding.levels[name].notna())
            if not len(rows):
                raise ValueError(f"{name!r} has no values. Drop the series.")
            holes = np.flatnonzero(np.diff(rows) > 1)
            if self.coding.codes[i] == transforms.GROWTH_CODE and len(holes):
                raise ValueError(
                    f"{name!r} has no value at {self.coding.levels.index[rows[holes[0]] + 1]}, and "
                    "under code 7 its later levels are not linear in the gap. Use code 2, 3 or 6, "
                    "or drop the series."
                )
        for i, known in self.known.items():
            if len(known.known) < scales.FEWEST_VALUES:
                raise ValueError(
                    f"{known.name!r} has {len(known.known)} known value(s) after its "
                    f"transformation, and needs {scales.FEWEST_VALUES}. Drop the series, or use a "
                    "longer sample."
                )
            scales.require_variation(known.name, known.known)
            if known.length > self.coding.aggregates[i].length:
                example = Message.either(
                    f'pvar.Imputed(aggregates={{"{known.name}": "mean"}})',
                    f"--stands-for {known.name}=mean",
                    "aggregates",
                )
                warn(
                    Message(
                        "{!r} has a value only every {} rows, and each is read as that row's own. "
                        'If it is a mean or a sum, say so, as in {}. If not, say "last".',
                        known.name,
                        known.length,
                        example,
                    )
                )

    def _known_values(self, series: int) -> KnownValues:
        coding, aggregate = self.coding, self.coding.aggregates[series]
        bases, logged, order = coding.bases(series), coding.logged(series), coding.order(series)
        rows = np.flatnonzero(~np.isnan(bases))
        if aggregate.length == 1 and len(rows) > 1:
            aggregate = Aggregate("last", int(np.gcd.reduce(np.diff(rows))))
        own = np.s_[rows[0] % aggregate.length if len(rows) else 0 :: aggregate.length]
        values = np.diff(bases[own] - aggregate.offset(logged), order)
        touched = np.convolve(self.excluded, np.ones(aggregate.length))[: len(bases)] > 0
        values[touched[own][order:]] = np.nan
        weights = aggregate.transformed_weights(logged, order)
        name = coding.levels.columns[series]
        return KnownValues(name, values, weights, aggregate.length, order > 0)

    @cached_property
    def freedom(self) -> Freedom:
        """How the cells can move."""
        parts = [self._freedom_of(i, known) for i, known in self.known.items()]
        basis = sparse.block_diag([part.basis for part in parts], format="csc")
        slope = sparse.block_diag([part.prior_slope for part in parts], format="csc")
        basis.sort_indices()
        by_date = np.argsort(self.cells[1][basis.indices[basis.indptr[:-1]]], kind="stable")
        return Freedom(
            np.concatenate([part.stand_in for part in parts]),
            sparse.csc_array(basis[:, by_date]),
            np.concatenate([part.prior_offset for part in parts]),
            sparse.csc_array(slope[:, by_date]),
            np.concatenate([part.excluded_sizes for part in parts]),
            np.concatenate([part.ceilings for part in parts])[by_date],
        )

    def _freedom_of(self, series: int, known: KnownValues) -> Freedom:
        first = transforms.rows_lost(self.coding.codes[series])
        values, basis, capped = self._transformed_solutions(series, first)
        unknown, n = self.unknown[series, first:], len(values)
        step = windows(np.array([-known.slope, 1.0]), np.arange(1, n), n)
        errors = sparse.vstack(
            [windows(np.ones(1), [0], n) / known.start_sd, step / known.ar_variance(1) ** 0.5],
            "csr",
        )
        size, wild = 1.0, np.convolve(self.excluded[first:], [1, 1])[:n] > 0
        if wild.any():
            # With usual errors there, an aggregate would push the episode into the fitted rows.
            loose = sparse.diags_array(np.where(wild, 1 / _WILDEST, 1.0)) @ errors
            seen = errors @ (_likeliest(values, known.mean, loose, basis) - known.mean)
            size = max(1.0, np.sqrt(np.mean(seen[wild] ** 2)))
            errors = sparse.diags_array(np.where(wild, 1 / size, 1.0)) @ errors
        values, slope = _likeliest(values, known.mean, errors, basis), errors @ basis
        ceilings = np.full(len(capped), np.inf)
        if capped.any():
            ceilings[capped] = depth = _STAND_IN_DEPTH * known.spread
            levels = integrate(values, first, self.coding.published(series))
            target = self.bounds[series].limit - depth
            values = values + basis[:, capped] @ (target - levels[self.censored[:, series]])
            if not capped.all():
                values = _likeliest(values, known.mean, errors, basis[:, ~capped])
        begun = np.arange(first, first + n) >= self.first_rows.get(series, 0)
        outside = ~(self.in_likelihood[first:] & begun) & (np.diff(slope.tocsr().indptr) > 0)
        offset = (errors @ (values - known.mean))[outside]
        return Freedom(
            values[unknown],
            basis.tocsr()[unknown],
            offset,
            slope.tocsr()[outside],
            np.array([size]),
            ceilings,
        )

    def _transformed_solutions(
        self, series: int, first: int
    ) -> tuple[np.ndarray, sparse.csc_array, np.ndarray]:
        """Return transformed values from row `first` on that meet all that is published.

        Between the first and the last published value the directions move bases. Beyond them they
        move one transformed value each, which keeps the precision well conditioned. The last
        array marks the directions of the levels at a bound, which are in the order of their rows.
        """
        published, order = self.coding.published(series), self.coding.order(series)
        bases, directions = solutions(published)
        censored = self.censored[:, series]
        given = np.r_[published.matrix.indices, np.flatnonzero(censored)]
        n, start, end = len(bases), given.min(), given.max()
        transform = differences(order, n)[first - order :]
        rows = np.arange(first, n)
        inside = (rows >= start + order) & (rows <= end)
        beyond = np.setdiff1d(np.arange(n), np.arange(start, end + 1))
        within = abs(directions).tocsr()[beyond].sum(axis=0) == 0
        moved = sparse.diags_array(inside.astype(float)) @ transform @ directions[:, within]
        basis = sparse.hstack([moved, sparse.eye_array(len(rows)).tocsc()[:, ~inside]], "csc")
        basis.eliminate_zeros()
        capped = np.r_[censored @ directions[:, within] != 0, np.zeros((~inside).sum(), dtype=bool)]
        return transform @ bases, basis, capped


def _likeliest(
    values: np.ndarray, mean: float, errors: sparse.csr_array, basis: sparse.csc_array
) -> np.ndarray:
    """Move values along the basis to where `errors @ (values - mean)` is least."""
    slope = errors @ basis
    descent = slope.T @ (errors @ (values - mean))
    return np.asarray(values - basis @ np.atleast_1d(spsolve((slope.T @ slope).tocsc(), descent)))
