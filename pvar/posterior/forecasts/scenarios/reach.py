"""Which rows of a round are independent, and whether their groups can move them.

Both are judged from a few draws, by the rows' slopes in independent shocks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn, Self

import numpy as np

from pvar.core.messages import Message
from pvar.posterior.forecasts.conditions.driving import OUT_OF_REACH, refuse_out_of_reach
from pvar.posterior.forecasts.conditions.reduction import refuse
from pvar.posterior.forecasts.derived.formulas import Formula
from pvar.posterior.forecasts.scenarios.cells import Cells
from pvar.posterior.forecasts.scenarios.drivers import ALL, Drivers, in_words
from pvar.posterior.forecasts.scenarios.motion import Motion, rows_by_group
from pvar.posterior.forecasts.scenarios.rows import Role, Row
from pvar.posterior.parts.covariance import times

_DEPENDENT, _NO_PART = 1e-9, 1e-7
_LEAST_SD = OUT_OF_REACH**0.5


@dataclass(frozen=True)
class Structure:
    """The positions of a round's independent rows.

    Attributes
    ----------
    exact, around, between
        Those that it solves for. The other rows follow from them.
    summed, sums
        The bounded rows that follow from those `between`, and their weights on these.
    earlier, standing
        Those that earlier rounds have met, and those of them that still hold.
    leads
        As in `Floors`.
    """

    exact: list[int]
    around: list[int]
    between: list[int]
    summed: list[int]
    sums: np.ndarray
    earlier: list[int]
    standing: list[int]
    leads: np.ndarray

    @classmethod
    def of(cls, rows: Sequence[Row], cells: Cells, motion: Motion, values: np.ndarray) -> Self:
        """Examine rows where the cells have these values, or refuse what is out of reach."""
        slopes = cells.slopes(values)
        slopes = np.where(np.isfinite(slopes), slopes, cells.used)
        root = np.nan_to_num(motion.root(ALL), posinf=0.0, neginf=0.0)
        vectors, sizes = slopes @ root, times(np.abs(slopes), np.linalg.norm(root, axis=-1))

        def independent(some: list[int]) -> list[int]:
            while (shares := _shares(vectors[:, some], sizes[:, some]) < _DEPENDENT).any():
                del some[shares.argmax()]
            return some

        kept = independent([i for i, row in enumerate(rows) if row.role is not Role.REPLACED])
        around, between = (
            [i for i in kept if rows[i].role is x] for x in (Role.AROUND, Role.BETWEEN)
        )
        summed, sums = [], []
        for i, row in enumerate(rows):
            if row.role is Role.AROUND and i not in kept:
                refuse(row.statement, "it follows from the data and the other conditions")
            if row.role is Role.BETWEEN and i not in kept and between:
                weights = np.median(
                    times(np.linalg.pinv(vectors[:, kept].mT), vectors[:, i]), axis=0
                )
                weights = weights[-len(between) :]
                if np.median(sizes[:, between] @ np.abs(weights) > _NO_PART * sizes[:, i]):
                    summed.append(i)
                    sums.append(weights)
        _require_reach([rows[i] for i in kept], slopes[:, kept], vectors[:, kept], motion)
        earlier = [i for i, row in enumerate(rows) if row.met_by is not None]
        return cls(
            [i for i in kept if i not in around + between],
            around,
            between,
            summed,
            np.reshape(sums, (len(summed), len(between))),
            independent(list(earlier)),
            independent([i for i in earlier if rows[i].role is not Role.REPLACED]),
            _leads(rows, cells, motion, slopes),
        )


def _triangle(vectors: np.ndarray) -> np.ndarray:
    """Return a lower triangular root of the products of vectors over (draw, row, shock)."""
    lacking = max(vectors.shape[1] - vectors.shape[2], 0)
    return np.asarray(np.linalg.qr(np.pad(vectors, [(0, 0), (0, 0), (0, lacking)]).mT, "r")).mT


def _novelty(vectors: np.ndarray) -> np.ndarray:
    """Return the length of each vector's part that those before it do not span."""
    return np.asarray(np.abs(np.einsum("nii->ni", _triangle(vectors))))


def _shares(vectors: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return each vector's typical novelty, in proportion to a size."""
    if not vectors.shape[1]:
        return np.empty(0)
    return np.asarray(np.median(np.nan_to_num(_novelty(vectors) / sizes), axis=0))


def _require_reach(
    rows: Sequence[Row], slopes: np.ndarray, vectors: np.ndarray, motion: Motion
) -> None:
    by_group = rows_by_group([row.group for row in rows])
    if set(by_group) <= {ALL}:
        return
    effects = []
    for group, own in by_group.items():
        own.sort(key=lambda i: rows[i].statement.end)
        moved = slopes @ np.nan_to_num(motion.root(group), posinf=0.0, neginf=0.0)
        if (weak := _shares(moved[:, own], _novelty(vectors[:, own])) < _LEAST_SD).any():
            row, before = rows[own[weak.argmax()]], own[: weak.argmax()]
            rivals = [rows[i] for i in before[::-1] if rows[i].met_by != row.met_by]
            name = row.statement.measure.name
            _refuse(row, [x for x in rivals if x.statement.measure.name != name], motion.drivers)
        effects.append(moved @ np.linalg.qr(moved[:, own].mT)[0])

    # Each group moves its own rows. Together they must still move every combination of them.
    inverse = np.linalg.pinv(_triangle(vectors), 1e-15)
    combinations, strengths, _ = np.linalg.svd(inverse @ np.concatenate(effects, axis=-1))
    if np.median(strengths[:, -1]) < _LEAST_SD:
        weights = np.abs(times(inverse.mT, combinations[..., -1])) * np.linalg.norm(
            vectors, axis=-1
        )
        weights = np.median(weights / weights.max(axis=1, keepdims=True), axis=0)
        involved = [rows[i] for i in np.argsort(-weights) if weights[i] > 1e-4 * weights.max()]
        rivals = [row for row in involved if row.group != involved[0].group] or involved[1:]
        name = involved[0].statement.measure.name
        rivals = [row for row in rivals if row.statement.measure.name != name]
        _refuse(involved[0], rivals, motion.drivers)


def _refuse(row: Row, rivals: Sequence[Row], drivers: Drivers | None) -> NoReturn:
    statement, shocks = row.statement, in_words(row.group, drivers)
    if rivals:
        rival = rivals[0]
        raise ValueError(
            Message(
                "The driving shocks ({}) cannot meet the {} on {!r} at {}, since the {} on {!r} at "
                "{} need the same shocks ({}). Give one of the two other shocks, or drop it.",
                *(shocks, str(statement.source), statement.measure.name, statement.date),
                *(str(rival.statement.source), rival.statement.measure.name, rival.statement.date),
                in_words(rival.group, drivers),
            )
        )
    if row.role is Role.HELD and row.met_by == ALL:
        raise ValueError(
            Message(
                "{}, and the scenario leaves that to shocks ({}) which cannot hold it there. Give "
                "the assumption driving shocks of its own.",
                statement.said,
                shocks,
            )
        )
    refuse_out_of_reach(statement, shocks)


def _leads(rows: Sequence[Row], cells: Cells, motion: Motion, slopes: np.ndarray) -> np.ndarray:
    """Mark the cells of a row's own rate, or of the one through which its shocks mostly move it."""
    series = cells.series[cells.bounded]
    leads = np.zeros((len(rows), len(series)), dtype=bool)
    moved = motion.directions(slopes, [row.group for row in rows])
    totals = (slopes * moved).sum(axis=-1, keepdims=True)
    shares = np.nan_to_num((slopes @ cells.lifts) * moved[..., cells.bounded] / totals)
    for i, row in enumerate(rows):
        measure = row.statement.measure
        if not isinstance(measure, Formula) and measure.series in series:
            leads[i] = series == measure.series
        elif row.group != ALL and len(series):
            by_series = np.median(shares[:, i] @ np.equal.outer(series, series), axis=0)
            leads[i] = (series == series[by_series.argmax()]) & (by_series.max() > 0.5)
    return leads
