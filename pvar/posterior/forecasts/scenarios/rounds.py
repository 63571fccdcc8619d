"""Rounds of correction: assumptions on the free paths, and a scenario on those."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pvar.core import memory
from pvar.data.coding import Coding
from pvar.posterior import chunking
from pvar.posterior.dynamics.future import Future
from pvar.posterior.forecasts.conditions.at_bounds import Shadows
from pvar.posterior.forecasts.conditions.conditioning import up_to
from pvar.posterior.forecasts.conditions.imputed_edge import Edge
from pvar.posterior.forecasts.conditions.plausibility import warn_of_implausible, warn_of_large
from pvar.posterior.forecasts.conditions.quantities import Quantities
from pvar.posterior.forecasts.conditions.restrictions import SHIFT, Statement
from pvar.posterior.forecasts.derived.formulas import Formula
from pvar.posterior.forecasts.reporting.censoring import Levels, coming_levels, known_levels
from pvar.posterior.forecasts.reporting.periods import coding_of, published_ends
from pvar.posterior.forecasts.scenarios.accounts import Shortfalls, effort_for, record_effort
from pvar.posterior.forecasts.scenarios.add_factors import Judgement, shifted
from pvar.posterior.forecasts.scenarios.cells import Cells
from pvar.posterior.forecasts.scenarios.drivers import ALL, Drivers
from pvar.posterior.forecasts.scenarios.floors import Floors
from pvar.posterior.forecasts.scenarios.motion import Motion, continued, response
from pvar.posterior.forecasts.scenarios.reach import Structure
from pvar.posterior.forecasts.scenarios.rows import Layered, Role, rows_of, terms_of
from pvar.posterior.forecasts.scenarios.soft_targets import meet_bounds, meet_laws
from pvar.posterior.forecasts.scenarios.solving import Solver
from pvar.posterior.sample import Sample

_PROBED_DRAWS, _CORRECTIONS = 7, 3
_NEGLIGIBLE_BYTES = 10**8


@dataclass(frozen=True)
class Course:
    """Where some draws stand. A round changes the arrays in place.

    Attributes
    ----------
    path, move
        Over (draw, date, series) and (draw, direction).
    free, judged
        The free errors, and the means that add-factors have given them, over (date, draw, series).
    given
        For each series with a bound, its `coming_levels` over (draw, date).
    """

    path: np.ndarray
    move: np.ndarray
    free: np.ndarray
    judged: np.ndarray
    given: Mapping[int, np.ndarray]

    def among(self, draws: slice) -> "Course":
        """Return views of some of the draws."""
        given = {series: levels[draws] for series, levels in self.given.items()}
        errors = self.free[:, draws], self.judged[:, draws]
        return Course(self.path[draws], self.move[draws], *errors, given)


class Round:
    """What is `said` of paths that meet what is `assumed`, and the `later` published statements.

    Its edge begins no later than `first_row`, where that of the round before does.
    """

    def __init__(
        self,
        sample: Sample,
        published: Coding,
        later: Sequence[Statement],
        said: Sequence[Layered],
        assumed: Sequence[Layered],
        first_row: int | None,
        drivers: Drivers | None,
    ) -> None:
        design, self.coding = sample.design, coding_of(sample.design)
        self.drivers, self.shadows = drivers, Shadows(design, published)
        self.published = {series: known_levels(published, series) for series in design.bounds}
        self.rows = rows_of(said, assumed, later, self.shadows, sample, drivers)
        undriven = [x.statement for x in self.rows if x.group == ALL and x.met_by is None]
        ends = published_ends(self.coding)
        firsts = [
            min(end + 1 - len(measure.weights()[0]), int(ends[measure.series]))
            for each in undriven
            for measure, end in terms_of(each)
        ]
        self.first_row = min(firsts + ([] if first_row is None else [first_row]), default=None)
        self.edge = Edge(sample, self.first_row)
        early = any(row.group == ALL and row.role is not Role.REPLACED for row in self.rows)
        self.timing = len(published.levels) - len(self.coding.levels), early
        new, old = ([each for each, _ in some] for some in (said, assumed))
        self.judgement = Judgement(new, old, self.edge, published)
        self.cells = Cells([row.statement for row in self.rows], self.edge) if self.rows else None
        needed = [self.judgement.quantities, *([self.cells.quantities] if self.cells else [])]
        self.n_dates = max(*(each.n_dates for each in needed), self.timing[0])
        self.groups = dict.fromkeys(x for row in self.rows for x in (row.group, row.met_by) if x)
        self.shortfalls = Shortfalls(self.rows)
        self.effort = effort_for(self.rows, drivers) if drivers else None
        self._structure: Structure | None = None
        self._starts: list[np.ndarray] = []

        size = max(len(self.rows), len(self.cells or ()), len(self.judgement.statements))
        self._held = size * (self.n_dates * design.n_series + (4 + len(self.groups)) * size) + 1
        if (n_bytes := 8 * 3 * _PROBED_DRAWS * self._held) > _NEGLIGIBLE_BYTES:
            memory.require(
                n_bytes, "Meeting the conditions", "Give them for fewer series or dates."
            )

    def examine(self, future: Future) -> Structure | None:
        """Refuse rows that are out of reach in the first few draws, and return their structure."""
        if self.cells and self._structure is None:
            probe = up_to(
                future.among(slice(0, min(_PROBED_DRAWS, len(future.chunk)))), self.n_dates
            )
            motion = self._motion(probe, np.random.default_rng(0))
            values = self.cells.quantities.values(probe.chunk, probe.path())
            with np.errstate(all="ignore"):
                self._structure = Structure.of(self.rows, self.cells, motion, values)
        return self._structure

    def _motion(self, future: Future, rng: np.random.Generator) -> Motion:
        assert self.cells is not None
        return Motion(self.cells, future, self.edge, self.groups, self.drivers, self.timing, rng)

    def meet(self, future: Future, course: Course, rng: np.random.Generator) -> None:
        """Correct a chunk's course."""
        structure = self.examine(future)
        for _, draws in chunking.spans((1, len(future.chunk)), self._held):
            with np.errstate(all="ignore"):  # the shortfalls count what is undefined
                self._meet(future.among(draws), course.among(draws), structure, rng)

    def _meet(
        self, future: Future, course: Course, structure: Structure | None, rng: np.random.Generator
    ) -> None:
        if self.cells is None or structure is None:
            self._add_judgement(future, course)
            return
        cells, motion = self.cells, self._motion(up_to(future, self.n_dates), rng)

        def values() -> np.ndarray:
            return cells.quantities.values(future.chunk, course.path, course.move)

        floors = self._floors(values(), course, structure)
        targets, impossible = self._targets(floors.values(values()))
        floors.fix(self.shadows.known)
        self._add_judgement(future, course)
        start, (calm, noise) = values(), self._calm_and_noise(motion, course)
        solver = Solver(motion, floors, start)
        solver.meet(structure.exact, targets)
        if structure.around:
            meet_laws(solver, structure, targets, noise)
        if structure.between:
            meet_bounds(solver, structure, targets, start - calm, rng)
        for correction in range(_CORRECTIONS):  # later ones mend the rounding of the first
            if correction:
                solver.meet(structure.exact + structure.around + structure.between, targets)
            if not (pulls := solver.pulls()) or not any(each.any() for each in pulls.values()):
                break
            errors, move = motion.change(pulls)
            course.path[...] += response(future, self._pushed(future, errors, move))
            course.move[...] += move
            solver.cells = values()
        self._note_levels(floors, solver, course)
        self.shortfalls.count(solver, structure, targets, impossible)
        if self.effort:
            record_effort(self.effort, solver, structure, start, calm)

    def _pushed(self, future: Future, errors: np.ndarray, move: np.ndarray) -> np.ndarray:
        """Return errors at all dates of a future that also hold the effect of a move."""
        pushed = np.pad(errors, [(0, len(future.coefs) - len(errors)), (0, 0), (0, 0)])
        for date, push in enumerate(self.edge.pushes(future.coefs) if len(self.edge) else ()):
            pushed[date] += (push @ move[..., None])[..., 0]
        return pushed

    def _add_judgement(self, future: Future, course: Course) -> None:
        if self.judgement.statements:
            errors = self.judgement.errors(future, course.path, course.move)
            course.judged[: len(errors)] += errors
            course.path[...] += response(future, errors)

    def _floors(self, start: np.ndarray, course: Course, structure: Structure) -> Floors:
        assert self.cells is not None
        cells, given = self.cells, np.full((len(start), len(self.cells.bounded)), np.nan)
        for i, cell in enumerate(cells.bounded):
            if (date := cells.rows[cell] - len(self.coding.levels)) >= 0:
                given[:, i] = course.given[cells.series[cell]][:, date]
        floors = Floors(cells, self.rows, structure.leads, self.shadows.bounds, start, given)
        floors.fix(self.published)
        return floors

    def _targets(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the targets of rows that have these values, and mark the impossible shifts."""
        self._starts.append(start)
        targets, impossible = start.copy(), np.zeros(start.shape, dtype=bool)
        for i, row in enumerate(self.rows):
            measure, value = row.statement.measure, row.statement.low
            if row.role is Role.SHIFTED:
                targets[:, i], impossible[:, i] = shifted(measure, start[:, i], value)
            elif row.role is Role.EXACT:
                targets[:, i] = measure.linear(value)
            elif row.role is Role.CAPPED:
                targets[:, i] = np.minimum(start[:, i], value)
        return targets, impossible

    def _calm_and_noise(self, motion: Motion, course: Course) -> tuple[np.ndarray, np.ndarray]:
        """Return the cells without the shocks that the round may change, and what free ones add."""
        assert self.cells is not None
        future, quantities, (n_published, early) = motion.future, self.cells.quantities, self.timing
        first, move = (0, motion.law.mean) if early else (n_published, course.move)
        judged = self._pushed(future, course.judged[: self.n_dates], move)
        calm = continued(future, course.path[:, :first], list(judged))
        free = course.free[: len(motion.slopes), ..., None]
        noise = (motion.slopes[first:] @ free[first:]).sum(axis=0)
        noise -= motion.loads @ motion.law.mean[..., None]
        return quantities.values(future.chunk, calm, move), noise[..., 0]

    def _note_levels(self, floors: Floors, solver: Solver, course: Course) -> None:
        """Record the levels that paths show at a bound. A path that has not moved keeps its own."""
        cells, levels = floors.cells, floors.levels(solver.cells)
        moved = solver.moved | bool(self.judgement.statements)
        for series, given in course.given.items():
            given[moved] = np.nan
            known = coming_levels(self.shadows.known[series], self.coding, given.shape[1])
            np.copyto(given, known, where=~np.isnan(known))
        for i in np.flatnonzero(floors.felt.any(axis=0) & ~floors.fixed):
            row, series, _ = cells.places[cells.bounded[i]]
            if (date := row - len(self.coding.levels)) >= 0:
                course.given[series][moved, date] = levels[moved, i]

    def report(self) -> None:
        """Warn of what looks like wrong units, and of what paths have missed."""
        design = self.edge.design

        def stated(some: Sequence[Statement]) -> Quantities:
            return Quantities.of(self.edge, [x.measure for x in some], [x.end for x in some])

        own = {
            i: row.statement
            for i, row in enumerate(self.rows)
            if row.met_by is None and not isinstance(row.statement.measure, Formula)
        }
        shifts = [each for each in own.values() if each.kind == SHIFT] + self.judgement.statements
        warn_of_large(design, shifts, stated(shifts))
        if values := {i: each for i, each in own.items() if each.kind != SHIFT}:
            free, statements = np.concatenate(self._starts)[:, list(values)], list(values.values())
            warn_of_implausible(design, statements, stated(statements), free)
        self.shortfalls.report()


class Rounds:
    """The `Sequel` of some rounds, which keeps the levels `given` to each path at any bounds.

    `known` are those that all paths have before the first.
    """

    def __init__(self, rounds: Sequence[Round], known: Mapping[int, Levels], n_dates: int) -> None:
        self.rounds, self.known, self.edge = rounds, known, rounds[-1].edge
        self.horizons = [each.n_dates for each in rounds]
        self.given = {i: self.edge.sample.allocate("The forecast", n_dates) for i in known}

    def meet(
        self,
        future: Future,
        errors: list[np.ndarray],
        start: tuple[np.ndarray, Edge, np.ndarray],
        rngs: Sequence[np.random.Generator],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the paths and the moves after the last round."""
        (path, edge, move), coding = start, coding_of(future.design)
        path = continued(future, path, edge.law(future).pushed(errors, move))
        given = {
            series: np.tile(coming_levels(levels, coding, len(errors)), (len(path), 1))
            for series, levels in self.known.items()
        }
        free = np.stack(errors)
        judged = np.zeros(free.shape)
        for each, rng in zip(self.rounds, rngs, strict=True):
            wider = np.zeros((len(path), len(each.edge)))
            wider[:, np.searchsorted(each.edge.columns, edge.columns)] = move
            edge, move = each.edge, wider
            each.meet(future, Course(path, move, free, judged, given), rng)
        for series, levels in self.given.items():
            levels[future.chunk.index] = given[series][:, : levels.shape[-1]]
        return path, move
