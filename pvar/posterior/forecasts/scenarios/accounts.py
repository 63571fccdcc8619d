"""What a round has asked of the shocks, and on how many paths it has fallen short."""

import logging
from collections.abc import Sequence

import numpy as np

from pvar.core.messages import Message
from pvar.core.warning import warn
from pvar.data.subsets import list_names
from pvar.posterior.forecasts.conditions.needed_shocks import ALL_SHOCKS, Effort
from pvar.posterior.forecasts.conditions.reduction import refuse
from pvar.posterior.forecasts.scenarios.drivers import ALL, Drivers, in_words
from pvar.posterior.forecasts.scenarios.motion import Motion, Pulls, pulls_of, rows_by_group
from pvar.posterior.forecasts.scenarios.reach import Structure
from pvar.posterior.forecasts.scenarios.rows import Role, Row
from pvar.posterior.forecasts.scenarios.solving import Solver, divided, unexplained
from pvar.posterior.parts.covariance import times

_log = logging.getLogger("pvar.models")
_MISSED = 1e5  # times the rounding


class Unmet(ValueError):
    """Most paths cannot be brought to a statement, which other draws might be."""


class Shortfalls:
    """For each row, the number of paths that have missed it, and that have stopped at a bound."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows, self.n_paths = rows, 0
        self.missed, self.stopped = np.zeros((2, len(rows)), dtype=int)

    def count(
        self, solver: Solver, structure: Structure, targets: np.ndarray, impossible: np.ndarray
    ) -> None:
        """Count a part of the draws, or refuse a row that contradicts those it follows from."""
        rows, values = self.rows, solver.floors.values(solver.cells)
        wanted = targets.copy()
        for i, row in enumerate(rows):
            if row.role is Role.BETWEEN:
                wanted[:, i] = np.clip(values[:, i], *row.statement.linear_bounds)
        solved = structure.exact + structure.around + structure.between
        allowed = _MISSED * solver.rounding + 1e-12 * np.abs(wanted)
        if solver.floors.cells.slack.any():
            slack = np.abs(solver.floors.cells.slopes(solver.cells)) @ solver.floors.cells.slack
            allowed += np.where(np.isin(np.arange(len(rows)), solved), 0.0, slack)
        off = ~(np.abs(values - wanted) <= allowed) | impossible
        off &= np.isfinite(solver.cells).all(axis=1)[:, None]
        off &= [row.role is not Role.REPLACED for row in rows]
        excused = solver.stopped & [row.role in (Role.SHIFTED, Role.HELD) for row in rows]
        self.n_paths += len(values)
        self.missed += (off & ~excused).sum(axis=0)
        self.stopped += (off & excused).sum(axis=0)

        clean = ~off[:, solved].any(axis=1)
        for i in np.flatnonzero(
            2 * off[clean].sum(axis=0) > max(clean.sum(), len(clean) / 2)
        ).tolist():
            if i not in structure.summed:
                value = rows[i].statement.measure.value(np.median(values[clean, i]))
                fault = f"the data and the other conditions make it {value:.6g} on the median path"
                refuse(rows[i].statement, fault)

    def report(self) -> None:
        """Refuse what most paths have missed, and say what some have."""
        if self.stopped.any():
            share = 100 * self.stopped.max() / self.n_paths
            said = self.rows[int(self.stopped.argmax())].statement.said
            _log.warning(
                Message("{}. On {:.3g}% of the paths it stops at a lower bound.", said, share)
            )
        if not self.missed.any():
            return
        message = Message(
            "{}, which {:,} of the {:,} paths cannot meet. A level would not be positive or would "
            "pass a lower bound, an expression would be undefined, or the shocks move it too "
            "little. Ask for less, or state it in other units.",
            self.rows[int(self.missed.argmax())].statement.said,
            self.missed.max(),
            self.n_paths,
        )
        if 2 * self.missed.max() > self.n_paths:
            raise Unmet(message)
        warn(message)


def effort_for(rows: Sequence[Row], drivers: Drivers) -> Effort:
    """Return an empty record of the shocks that some rows need."""
    groups = [row.group for row in rows if row.met_by is None]
    marks = np.any([drivers.marks(group) for group in groups or [ALL]], axis=0)
    driving = ", ".join(np.array(drivers.names)[marks])
    labels = drivers.names if drivers.told_apart else [ALL_SHOCKS]
    return Effort(drivers.sample, drivers.shocks, driving, labels)


def record_effort(
    effort: Effort, solver: Solver, structure: Structure, start: np.ndarray, calm: np.ndarray
) -> None:
    """Record the smallest run of shocks from the baseline without shocks to a round's rows.

    `start` are the cells before the round, and `calm` those without any shocks.
    """
    motion, rows, earlier = solver.motion, solver.floors.rows, structure.earlier
    at, solved = motion.future.chunk.index, structure.exact + structure.around
    effort.unidentified[at] |= motion.lost
    if not solved:
        return
    slopes = np.nan_to_num(solver.floors.cells.slopes(solver.cells), posinf=0.0, neginf=0.0)
    before = unexplained(motion, slopes, earlier, [rows[i].met_by or ALL for i in earlier])
    noise = times(before, times(slopes, start - calm))
    absolute = [row.role in (Role.EXACT, Role.AROUND) for row in rows]
    needed = times(slopes, solver.cells - start) + np.where(absolute, noise, 0.0)
    for i in structure.around:  # it counts by its mean
        statement = rows[i].statement
        mean = statement.measure.normal_for(statement.low, statement.sd)[0]
        needed[:, i] += mean - solver.floors.cells.read(i, solver.cells, False).value

    groups, slopes = [rows[i].group for i in solved], slopes[:, solved]
    multipliers = divided(slopes @ motion.directions(slopes, groups).mT, needed[:, solved])
    pulls = {
        x: pull for x, pull in pulls_of(slopes, multipliers, groups).items() if not x.equations
    }
    own = [rows[i] for i in solved if rows[i].role is not Role.PUBLISHED]
    effort.n_conditions = sum(not row.group.equations for row in own)
    for group, places in rows_by_group([row.group for row in own]).items():
        if group in pulls:
            names = list(dict.fromkeys(own[i].statement.measure.name for i in places))
            label = list_names(names), in_words(group, motion.drivers)
            squares = (times(motion.covariances[group], pulls[group]) * pulls[group]).sum(axis=1)
            lengths = effort.by_group.setdefault(label, np.zeros(effort.distances.shape))
            lengths[at] = np.sqrt(np.abs(squares))
    sizes = np.stack([_sizes(motion, pulls, date) for date in range(len(motion.slopes))], axis=1)
    on_edge = times(motion.loads.mT, pulls.get(ALL, np.zeros(start.shape)))
    of_edge = (times(motion.law.covariance, on_edge) * on_edge).sum(axis=1)
    effort.distances[at] = np.sqrt(np.square(sizes).sum(axis=(1, 2)) + np.abs(of_edge))
    effort.sizes.append(sizes)


def _sizes(motion: Motion, pulls: Pulls, date: int) -> np.ndarray:
    """Return a date's absolute shocks over (draw, shock). The unnamed ones count as one."""
    drivers, impact = motion.drivers, motion.impacts[date]
    assert drivers is not None
    named, on_rest = np.zeros(impact.shape[::2]), np.zeros(impact.shape[:2])
    for group, pull in pulls.items():
        if date in motion.parts[group]:
            on_errors, marks = times(motion.slopes[date].mT, pull), drivers.marks(group)
            named += np.where(marks[: impact.shape[-1]], times(impact.mT, on_errors), 0.0)
            if marks[-1]:
                on_rest += on_errors
    if drivers.told_apart and drivers.shocks.complete:
        return np.asarray(np.abs(named))
    whole = motion.future.covariances[date].variances(on_rest[:, None])[:, 0]
    rest = whole - np.square(times(impact.mT, on_rest)).sum(axis=1)
    return np.column_stack([np.abs(named), np.sqrt(np.maximum(rest, 0.0))])
