"""The periods of an answer: the data's own, or quarters or years that cover several rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from pvar.data.coding import Coding
from pvar.data.constraints import Aggregate
from pvar.data.estimation.design import Design
from pvar.dates import calendar

_MONTHS = {"M": 1, "Q": 3, "Y": 12}
_DISCONTINUED_AFTER_YEARS = 3


def coding_of(design: Design) -> Coding:
    """Return how to read a fit's table. One that was fitted as it is has code 1 throughout."""
    return design.coding or Coding.prepare(design.data, None, {})


def published_ends(coding: Coding) -> np.ndarray:
    """Return the row after each series' last value."""
    return len(coding.levels) - coding.levels.notna().to_numpy()[::-1].argmax(axis=0)


def edge_start(coding: Coding) -> int:
    """Return the first row of the ragged edge. Discontinued series have no part in it."""
    ends, longest = published_ends(coding), calendar.periods_per_year(coding.levels.index)
    current = len(coding.levels) - ends <= (_DISCONTINUED_AFTER_YEARS * longest or np.inf)
    return int(ends[current].min(initial=len(coding.levels)))


@dataclass(frozen=True, eq=False)
class Periods:
    """Periods of `length` rows each. Rows count from the first of `rows`, and go on beyond them.

    A period is known by its last row, its *end*.
    """

    rows: pd.Index
    frequency: str
    length: int = 1

    @classmethod
    def of(cls, rows: pd.Index, frequency: str | None = None, argument: str = "frequency") -> Self:
        """Check a user's frequency. None is that of the rows."""
        own = calendar.frequency(rows)
        if frequency is None or frequency in (own, own.partition("-")[0]):
            return cls(rows, own)
        unit, _, month = str(frequency).partition("-")
        if own[0] not in "MQ" or _MONTHS.get(unit, 0) <= _MONTHS[own[0]]:
            raise ValueError(
                f"{argument} is {frequency!r}, and the data's is {own!r}. Only months can be "
                'joined into "Q" or "Y", and quarters into "Y".'
            )
        name = f"{unit}-{month or own.partition('-')[2] or 'DEC'}"
        period = rows[-1].asfreq(name)
        if period.asfreq(own, "end").asfreq("M", "end") != period.asfreq("M", "end"):
            raise ValueError(
                f"{argument} is {name!r}, whose periods do not end where the data's ({own}) do. "
                "Use the data's year."
            )
        return cls(rows, name, _MONTHS[unit] // _MONTHS[own[0]])

    def over(self, coding: Coding) -> Self:
        """Return the same periods for a table that goes on after the rows."""
        return replace(self, rows=coding.levels.index)

    @property
    def per_year(self) -> int:
        """The number of periods in a year, or zero without dates."""
        return int(calendar.periods_per_year(self.rows)) // self.length

    @cached_property
    def index(self) -> pd.Index:
        """The periods that the rows reach into."""
        return self.rows if self.length == 1 else self.rows.asfreq(self.frequency).unique()

    @cached_property
    def _first_end(self) -> int:
        return (
            0
            if self.length == 1
            else int((self.rows.asfreq(self.frequency) == self.index[0]).sum()) - 1
        )

    def ends(self, labels: pd.Index) -> np.ndarray:
        """Return the last row of each period."""
        dated = isinstance(labels, pd.PeriodIndex)
        steps = labels.asi8 - self.index[0].ordinal if dated else labels.to_numpy() - self.index[0]
        return np.asarray(self._first_end + self.length * steps)

    def labels(self, ends: np.ndarray) -> pd.Index:
        """Undo `ends`."""
        steps = (np.asarray(ends) - self._first_end) // self.length
        if not isinstance(self.index, pd.PeriodIndex):
            return pd.Index(self.index[0] + steps)
        return pd.PeriodIndex.from_ordinals(self.index[0].ordinal + steps, freq=self.index.freq)

    def first_open(self, coding: Coding) -> int:
        """Return the end of the first period of a forecast.

        At the data's frequency it follows the last row. At a lower one it is the first that some
        series has not been published to the end of.
        """
        row = len(self.rows) if self.length == 1 else edge_start(coding)
        return row + (self._first_end - row) % self.length

    def aggregate(self, own: Aggregate) -> Aggregate:
        """Return what a period's value is of its rows, for a series that is published as `own`."""
        return Aggregate(own.kind if own.length > 1 else "mean", self.length)
