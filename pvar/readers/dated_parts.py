"""From a layout's blocks to parts: named series with dates of one frequency."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pvar.dates.columns import to_periods
from pvar.dates.decimal_dates import spelled_out
from pvar.dates.file_dates import by_unit, read_dates
from pvar.readers.cells.numbers import has_value
from pvar.readers.layouts.found import FoundTable
from pvar.readers.layouts.keys import names_of

# A series whose dates are never fewer days apart than one of these has that frequency.
_SHORTEST_STEPS = {"D": 0, "W": 5, "M": 25, "Q": 85, "Y": 360}


@dataclass(frozen=True, eq=False)
class DatedPart:
    """A block of one frequency, with the period of each label and the name of each series."""

    block: FoundTable
    dates: pd.PeriodIndex

    @cached_property
    def names(self) -> list[str]:
        """The names of its series."""
        return names_of(self.block.keys)

    @property
    def frequency(self) -> str:
        """The letter of its frequency."""
        return str(self.dates.freqstr[0])

    def dates_of(self, series: int) -> pd.PeriodIndex:
        """Return the period of each cell of a series."""
        return self.dates if self.block.rows is None else self.dates[self.block.rows[series]]


def all_dates(parts: Sequence[DatedPart]) -> dict[str, pd.PeriodIndex]:
    """Return the distinct dates of each frequency, oldest first."""
    dates: dict[str, pd.PeriodIndex] = {}
    for part in parts:
        known = dates.get(part.dates.freqstr, part.dates)
        dates[part.dates.freqstr] = known.append(part.dates).unique().sort_values()
    return dates


def dated_parts(block: FoundTable, dayfirst: bool | None, notes: list[str]) -> list[DatedPart]:
    """Read a block's dates, and split it if it stacks several frequencies."""
    labels = block.labels or []
    groups = by_unit(labels)
    blocks = [block]
    if len(groups) > 1:
        blocks = [_with_values(_at(block, positions)) for positions in groups.values()]
    parts: list[DatedPart] = []
    for each in filter(lambda each: each.cells, blocks):
        dates, assumed = read_dates(each.labels or [], dayfirst)
        if assumed:
            notes.append(assumed)
        parts += _by_own_frequency(each, dates, dayfirst)
    for place, part in enumerate(parts):
        if alike := [x for x in parts[:place] if x.frequency == part.frequency]:
            kinds = " and ".join(repr((x.block.labels or [])[0]) for x in (alike[0], part))
            raise ValueError(
                f"The dates are of different kinds, such as {kinds}. Write all in one way."
            )
    return parts


def parts_like(
    block: FoundTable, dayfirst: bool | None, like: pd.Index, only: Callable[[str], bool]
) -> list[DatedPart]:
    """Read the dates that `only` accepts at the frequency of an index that they are `like`."""
    labels = spelled_out(block.labels or [])
    if not (kept := [position for position, label in enumerate(labels) if only(label)]):
        return []
    return [DatedPart(_at(block, kept), to_periods([labels[i] for i in kept], dayfirst, like))]


def _at(block: FoundTable, positions: Sequence[int]) -> FoundTable:
    """Keep some of the labels."""
    labels = block.labels or []
    moved = np.full(len(labels), -1)
    moved[positions] = np.arange(len(positions))
    faults = [
        replace(fault, near=near)
        for fault in block.faults
        if (near := tuple(int(moved[i]) for i in fault.near if moved[i] >= 0)) or not fault.near
    ]
    block = replace(block, labels=[labels[i] for i in positions], faults=faults)
    if block.rows is None:
        return replace(block, cells=[cells[positions] for cells in block.cells])
    rows = [moved[each] for each in block.rows]
    cells = [cells[each >= 0] for cells, each in zip(block.cells, rows, strict=True)]
    return replace(block, cells=cells, rows=[each[each >= 0] for each in rows])


def _of_series(block: FoundTable, kept: Sequence[int]) -> FoundTable:
    rows = None if block.rows is None else [block.rows[i] for i in kept]
    return replace(
        block, keys=block.keys.iloc[kept], cells=[block.cells[i] for i in kept], rows=rows
    )


def _with_values(block: FoundTable) -> FoundTable:
    return _of_series(block, [i for i, cells in enumerate(block.cells) if has_value(cells)])


def _by_own_frequency(
    block: FoundTable, dates: pd.PeriodIndex, dayfirst: bool | None
) -> Iterator[DatedPart]:
    """Split a long table whose series are all dated by days or months, but not as often."""
    labels = block.labels or []
    if block.rows is None or not by_unit(labels[:1]).keys() & {"M", "D"}:
        yield DatedPart(block, dates)
        return
    days = dates.asfreq("D", "start").asi8
    steps = (np.diff(np.sort(days[rows])) for rows in block.rows)
    shortest = np.array([x[x > 0].min() if np.count_nonzero(x) > 1 else -1 for x in steps])
    known = shortest[shortest >= 0]
    shortest[shortest < 0] = known.min() if len(known) else 0
    kinds = np.searchsorted(list(_SHORTEST_STEPS.values()), shortest, side="right") - 1
    if np.ptp(kinds) == 0 and (kinds[0] < 2 or dates.freqstr[0] in "MQY"):
        yield DatedPart(block, dates)
        return
    for kind in np.unique(kinds):
        own = _of_series(block, list(np.flatnonzero(kinds == kind)))
        used = list(np.unique(np.concatenate(own.rows or [])))
        own, letter = _at(own, used), list(_SHORTEST_STEPS)[kind]
        finer = letter in "DW"
        yield DatedPart(
            own, read_dates(own.labels or [], dayfirst)[0] if finer else dates[used].asfreq(letter)
        )
