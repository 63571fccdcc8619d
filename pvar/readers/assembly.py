"""From the cells of the chosen series to one table of numbers."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from pvar.data.aggregation import aggregated
from pvar.data.subsets import Date, list_names
from pvar.readers.cells.grid import check_cells, check_shape
from pvar.readers.cells.missing_codes import MissingCodes
from pvar.readers.cells.numbers import decimal_mark, is_text, to_numbers, without_flags
from pvar.readers.cells.options import Options
from pvar.readers.continuity import Bounds, check_rows, counts, note_absent
from pvar.readers.dated_parts import DatedPart
from pvar.readers.frequencies import Places
from pvar.readers.layouts.found import Fault

_log = logging.getLogger("pvar.data")


@dataclass(eq=False)
class Assembly:
    """The series to convert.

    Attributes
    ----------
    places, names
        All of the file's series, and the chosen ones.
    options, separator
        How to read the file, and what separates its cells.
    are_named
        Whether the user chose the series, so that gaps beyond their values do no harm.
    """

    places: Places
    names: list[str]
    options: Options
    separator: str | None
    are_named: bool

    def at_own_dates(self) -> pd.DataFrame:
        """Return the series with only the dates that the file has."""
        columns = {}
        for part, names in self._by_part().items():
            self._refuse(fault for fault in part.block.faults if not fault.needs_gap)
            for name in names:
                columns[name] = pd.Series(*self._numbers(name, Bounds()))
        table = pd.DataFrame(columns)[self.names].sort_index().rename_axis("date")
        self._missing.check_others(table)
        return table

    def at_frequency(self, frequency: str, start: Date | None, end: Date | None) -> pd.DataFrame:
        """Return the series over consecutive periods, with finer ones aggregated."""
        parts, kinds = self._by_part(), {x: self.options.aggregate_of(x) for x in self.names}
        own = (part.dates[:0] for part in parts if part.frequency == frequency)
        scale = next(own, pd.PeriodIndex([], freq=frequency))
        tables = []
        for part, names in parts.items():
            asked = Bounds.of(start, end, scale, part.dates)
            finer = part.dates.freq != scale.freq
            table = self._table(part, names, asked, finer)
            self._missing.check_others(table[asked.contain(table.index.asi8)])
            if finer and frequency == "D":
                table = table.set_axis(table.index.asfreq("D"))
            elif finer:
                table = aggregated(table, scale.freqstr, kinds)
            tables.append(table)
        self._missing.note_unused()
        if flagged := [repr(name) for name in self.names if self._unflagged[name][1]]:
            _log.warning("Dropped marks such as p or * after values of %s.", list_names(flagged))
        if len(tables) == 1 and frequency != "D":
            return tables[0]
        index = _range(scale, [table.index.asi8 for table in tables], len(self.names))
        return pd.concat([table.reindex(index) for table in tables], axis=1)[self.names]

    def _refuse(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            if not (fault.avoidable and self.are_named):
                raise ValueError(fault.message)

    def _by_part(self) -> dict[DatedPart, list[str]]:
        parts: dict[DatedPart, list[str]] = {}
        for name in self.names:
            parts.setdefault(self.places[name][0], []).append(name)
        return parts

    def _table(self, part: DatedPart, names: list[str], asked: Bounds, finer: bool) -> pd.DataFrame:
        series = [self._numbers(name, asked) for name in names]
        valued = Bounds()
        if self.are_named:
            dated = [x for values, dates in series if len(x := dates.asi8[~np.isnan(values)])]
            valued = Bounds(min(map(np.min, dated)), max(map(np.max, dated))) if dated else valued
        self._refuse(x for x in part.block.faults if counts(x, part.dates.asi8, asked))
        check_rows(part, asked, valued, finer)
        index = _range(part.dates, [dates.asi8 for _, dates in series], len(names))
        numbers, present = np.full((len(names), len(index)), np.nan), np.zeros(len(index), bool)
        for name, column, (values, dates) in zip(names, numbers, series, strict=True):
            rows = dates.asi8 - index.asi8[0]
            column[rows], present[rows] = values, True
            repeated = np.bincount(rows, minlength=len(index)) > 1
            if repeated.any():
                if len(twice := index[repeated & asked.contain(index.asi8)]):
                    raise ValueError(
                        f"The date {twice[0]} is repeated for {name!r}. Keep one row for each "
                        "series and date, or add a column that tells the rows apart."
                    )
                column[repeated] = np.nan
        if not finer:
            note_absent(index, present, asked)
        table = pd.DataFrame(numbers.T, index, names, copy=False)
        return table[present] if finer else table

    def _numbers(self, name: str, asked: Bounds) -> tuple[np.ndarray, pd.PeriodIndex]:
        part, position = self.places[name]
        dates, cells = part.dates_of(position), self._unflagged[name][0]
        numbers = to_numbers(name, cells, dates, self._decimal, asked.contain(dates.asi8))
        return self._missing.without_numbers(numbers), dates

    @cached_property
    def _missing(self) -> MissingCodes:
        return MissingCodes(self.options.missing)

    @cached_property
    def _unflagged(self) -> dict[str, tuple[np.ndarray, bool]]:
        return {x: without_flags(self._missing.without_texts(self._cells(x))) for x in self.names}

    def _cells(self, name: str) -> np.ndarray:
        part, position = self.places[name]
        return part.block.cells[position]

    @cached_property
    def _decimal(self) -> str:
        """The mark that all series show or, if they disagree, that the chosen ones do."""

        def mark(columns: Iterable[np.ndarray]) -> str:
            written = (cells for cells in columns if cells.dtype == object and not is_text(cells))
            return decimal_mark(chain.from_iterable(written), self.separator)

        if self.options.decimal:
            return self.options.decimal
        chosen = [cells for cells, _ in self._unflagged.values()]
        others = [self._cells(name) for name in self.places if name not in self._unflagged]
        try:
            return mark(chosen + others)
        except ValueError:
            return mark(chosen)


def _range(like: pd.PeriodIndex, ordinals: list[np.ndarray], n_series: int) -> pd.PeriodIndex:
    """Return every period from the oldest to the newest, within the limits."""
    first, last = min(map(np.min, ordinals)), max(map(np.max, ordinals))
    check_shape(last - first + 1, n_series)
    check_cells((last - first + 1) * n_series)
    return pd.period_range(
        pd.Period(ordinal=first, freq=like.freq), periods=last - first + 1, name="date"
    )
