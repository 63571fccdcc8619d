"""The change of a mean path between two vintages, split by the values that differ.

It is taken in three steps. The withdrawn values go, the others are revised, and the new ones come.
A release adds its surprise times its weight in the new mean. Since the old mean is the new one at
the expected releases, those terms add up, and they are Cov(y, I) Var(I)^-1 I for the surprises I
(Banbura and Modugno, 2014).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pvar.data.identities.levels import implied_rows
from pvar.posterior.dynamics.future import Future, futures
from pvar.posterior.forecasts.conditions.reduction import require_met
from pvar.posterior.forecasts.conditions.restrictions import VALUE
from pvar.posterior.forecasts.scenarios.drivers import ALL, Drivers
from pvar.posterior.forecasts.scenarios.rows import terms_of
from pvar.posterior.releases.assumptions import Assumed
from pvar.posterior.releases.constraints import Constraint
from pvar.posterior.releases.equations import Equations
from pvar.posterior.releases.smoothing import Moves, Pattern, Smoother
from pvar.posterior.releases.window import Side, Window

WITHDRAWN, REVISED, RELEASED = KINDS = range(3)
_ELEMENTS = 2**23  # in the arrays of a chunk of draws. It loops over rows, so it needs many
_AGREEMENT = 1e-4  # of assumptions that repeat each other, in standard deviations of the data


@dataclass(frozen=True)
class Changes:
    """The values that differ between two vintages, in the order of `KINDS`.

    Attributes
    ----------
    kinds, series
        Those of each change.
    cells
        The cell of each, or -1 where it joins several revised values of a series.
    of_cell
        The change that each cell is part of, or -1.
    sizes
        Over (cell, change): one for a single value, and the revisions that are joined.
    """

    kinds: np.ndarray
    series: np.ndarray
    cells: np.ndarray
    of_cell: np.ndarray
    sizes: sparse.csc_array

    def __len__(self) -> int:
        return len(self.kinds)


def find_changes(old: Side, new: Side, recent: np.ndarray, fewest_joined: np.ndarray) -> Changes:
    """Return the changes. A series' revisions before its `recent` row are joined, if so many."""
    window = old.window
    both, size = old.published & new.published, window.shape[1]
    revised = both & ((old.levels != new.levels) | (old.given != new.given))
    rows, series = np.divmod(np.arange(window.n_cells), size)
    plain = ~(old.drawn | old.bounded | new.drawn | new.bounded) & window.has_equation
    older = revised & plain & (window.first + rows < recent[series])
    joins = np.bincount(series[older], minlength=size) >= fewest_joined
    joined = older & joins[series]
    by_kind = (old.published & ~both, revised & ~joined, new.published & ~both)
    withdrawn, single, released = (np.flatnonzero(marks) for marks in by_kind)
    sums = np.flatnonzero(joins)
    cells = np.r_[withdrawn, np.full(len(sums), -1), single, released]
    own = np.flatnonzero(cells >= 0)
    of_cell = np.full(window.n_cells, -1)
    of_cell[cells[own]] = own
    of_cell[joined] = len(withdrawn) + np.searchsorted(sums, series[joined])
    members = np.flatnonzero(of_cell >= 0)
    sizes = np.where(joined, new.given - old.given, 1.0)[members]
    return Changes(
        np.repeat(KINDS, [len(withdrawn), len(sums) + len(single), len(released)]),
        np.r_[series[withdrawn], sums, series[single], series[released]],
        cells,
        of_cell,
        sparse.csc_array((sizes, (members, of_cell[members])), (window.n_cells, len(cells))),
    )


class Means(NamedTuple):
    """Averages over the draws, in the cells' units.

    Attributes
    ----------
    old, new
        The mean paths at the wanted cells.
    contributions, weights
        Over (wanted cell, change): what each change adds, and what a unit of it would.
    before, after
        Each change's value, or its estimate on the side that lacks it.
    """

    old: np.ndarray
    new: np.ndarray
    contributions: np.ndarray
    weights: np.ndarray
    before: np.ndarray
    after: np.ndarray


@dataclass(frozen=True, eq=False)
class Split:
    """Two vintages, each with the assumptions that it leaves open."""

    old: Side
    new: Side
    assumed: Sequence[Assumed]
    changes: Changes
    drivers: Drivers | None

    @property
    def window(self) -> Window:
        """The rows of both."""
        return self.old.window

    def _pattern(self, side: Side, observed: np.ndarray, bounded: np.ndarray) -> Pattern:
        window, coding = self.window, side.coding
        loose = np.zeros(coding.levels.shape, dtype=bool)
        for identity in window.design.identities:
            loose[:, coding.levels.columns.get_loc(identity.series)] = ~implied_rows(
                coding, identity
            )
        loose[: len(window.coding.levels)] = False
        derived = np.flatnonzero(window.of_table(loose, False) & side.published)
        assumed = self.assumed[side is self.new].statements
        constraints = [
            *(Constraint.published(window, cell) for cell in derived.tolist()),
            *(Constraint.stated(window, *each, side.start) for each in assumed),
            *(Constraint.at_bound(window, cell) for cell in np.flatnonzero(bounded).tolist()),
        ]
        constraints.sort(key=lambda each: bool(each.low < each.high))
        return Pattern(window, observed, constraints, self.drivers)

    @cached_property
    def _patterns(self) -> list[Pattern]:
        """The old one, that of the values which both vintages have, and the new one.

        A level that only one side has at its bound enters as its mean shadow.
        """
        shared = self.old.bounded & self.new.bounded
        old, new = (each.observed | (each.bounded & ~shared) for each in (self.old, self.new))
        first = self._pattern(self.old, old, shared)
        common = self._pattern(self.old, old & new, shared) if (old & ~new).any() else first
        return [first, common, self._pattern(self.new, new, shared)]

    @cached_property
    def _for_shadows(self) -> list[Pattern | None]:
        """For each side with such levels, the pattern that gives their mean."""
        return [
            self._pattern(side, side.observed, side.bounded)
            if (side.bounded & ~other.bounded).any()
            else None
            for side, other in ((self.old, self.new), (self.new, self.old))
        ]

    @cached_property
    def _moves(self) -> list[tuple[np.ndarray, Moves]]:
        """For each kind, its changes and what they do to a path before it adjusts."""
        moves = []
        for kind, pattern in zip(KINDS, self._patterns, strict=True):
            own = np.flatnonzero(self.changes.kinds == kind)
            sizes = sparse.diags_array(pattern.observed.astype(float)) @ self.changes.sizes[:, own]
            moves.append((own, Moves(self.window, self.window.spreading @ sizes)))
        return moves

    @cached_property
    def overtaking(self) -> np.ndarray:
        """Whether each change is a release within a shift, an add-factor or a driven assumption.

        Once the data replace such a one, the new mean is not the old even at the expected releases.
        """
        marks = np.zeros(self.window.shape, dtype=bool)
        for each, group in self.assumed[0].statements:
            for measure, end in terms_of(each) if each.kind != VALUE or group != ALL else ():
                stop = end + 1 - self.window.first
                marks[max(stop - measure.aggregate.length, 0) : stop, measure.series] = True
        return np.asarray(marks.ravel()[self.changes.cells] & (self.changes.kinds == RELEASED))

    def means(self, wanted: np.ndarray, rng: np.random.Generator, exog: Any) -> Means:
        """Average over the draws, each with its simulated volatilities and drift on both sides."""
        window, sample = self.window, self.window.sample
        step = max(_ELEMENTS // self._elements_per_draw(len(wanted)), 1)
        totals: list[Any] = [0.0] * len(Means._fields)
        for future in futures(sample, window.stop - len(window.coding.levels), rng, 0, exog):
            for first in range(0, len(future.chunk), step):
                some = future.among(slice(first, min(first + step, len(future.chunk))))
                totals = [x + y for x, y in zip(totals, self._sums(some, wanted), strict=True)]
        return Means(*(each / np.prod(sample.shape) for each in totals))

    def _elements_per_draw(self, n_wanted: int) -> int:
        window, patterns = self.window, self._patterns
        n_directions = max(len(each.directions) for each in patterns)
        n_paths = len(self.changes) + 3 * len(patterns[0].constraints) + 4
        by_row = window.shape[1] * (window.shape[1] * (window.depth + 2) + n_directions)
        return (
            (window.n_cells + n_wanted) * n_paths + 4 * n_directions**2 + window.shape[0] * by_row
        )

    def _values(self, equations: Equations, place: int) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the old or the new values over (draw, cell), and any mean path that gave some."""
        side, pattern = (self.old, self.new)[place], self._for_shadows[place]
        values = side.values(equations.chunk)
        if pattern is None:
            return values, None
        mean = Smoother(pattern, equations).mean(side.start, values)
        return np.where(side.bounded, mean, values), mean

    def _sums(self, future: Future, wanted: np.ndarray) -> Means:
        """Return what some draws add to `means`."""
        equations, changes, patterns = Equations(self.window, future), self.changes, self._patterns
        (old_values, old_mean), (new_values, new_mean) = (
            self._values(equations, x) for x in (0, 1)
        )
        before, after = old_values[:, changes.cells], new_values[:, changes.cells]
        before[:, changes.cells < 0], after[:, changes.cells < 0] = 0.0, 1.0
        contributions, weights = np.zeros((2, len(wanted), len(changes)))

        def add(kind: int, smoother: Smoother) -> None:
            own, moves = self._moves[kind]
            if len(own):
                effects = smoother.effects(moves, changes.cells[own]).take(wanted, axis=1)
                weights[:, own] = effects.sum(axis=0)
                contributions[:, own] = np.einsum("nck,nk->ck", effects, (after - before)[:, own])

        def read(path: np.ndarray, kind: int, into: np.ndarray) -> None:
            own = self._moves[kind][0]
            into[:, own] = (self.window.reading[changes.cells[own]] @ path.T).T

        first = common = Smoother(patterns[0], equations)
        old = new = path = first.mean(self.old.start, old_values)
        self._require_agreement(old)
        if patterns[1] is not patterns[0]:
            common = Smoother(patterns[1], equations)
            path = common.mean(self.old.start, old_values)
        read(path, WITHDRAWN, after)
        add(WITHDRAWN, first)
        if (changes.kinds == REVISED).any():
            add(REVISED, common)
            path = common.mean(
                self.new.start, np.where(np.isnan(new_values), old_values, new_values)
            )
        if len(changes):
            last = Smoother(patterns[2], equations)
            new = last.mean(self.new.start, new_values)
            read(path, RELEASED, before)
            add(RELEASED, last)
        # Beside other bounds, a shadow at its mean tells a little more than its bound does.
        old, new = old if old_mean is None else old_mean, new if new_mean is None else new_mean
        old, new = (each[:, wanted].sum(axis=0) for each in (old, new))
        return Means(old, new, contributions, weights, before.sum(axis=0), after.sum(axis=0))

    def _require_agreement(self, path: np.ndarray) -> None:
        """Refuse assumptions that the others, and the old data, contradict."""
        for each in self._patterns[0].repeats:
            if each.statement and each.kind == VALUE:
                value = each.offset + each.size * np.median(each.value(self.window, path))
                require_met(each.statement, value, _AGREEMENT * each.size * self.window.depth)
