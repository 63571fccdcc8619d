"""Series as they were published at many dates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.data.constraints import AGGREGATES
from pvar.data.subsets import Date, list_names, select_dates
from pvar.dates import calendar
from pvar.dates.spellings import parse_date

UNREVISED = pd.Period("0001-01", "M")  # the one vintage of a series that is never revised


@dataclass(frozen=True, eq=False, repr=False)
class Vintages:
    """What `read_vintages` returns, and `backtest` takes in place of a table.

    Attributes
    ----------
    tables
        For each series, one row per date and one column per vintage, both oldest first.
    aggregates
        How each series is joined into longer periods: "mean", "sum" or "last".
    codes
        The transformation codes of the series that come from FRED-MD or FRED-QD.
    """

    tables: Mapping[str, pd.DataFrame]
    aggregates: Mapping[str, str]
    codes: Mapping[str, int]

    def __repr__(self) -> str:
        months = self.months()
        return f"Vintages of {list_names(list(self.tables))}, from {months[0]} to {months[-1]}"

    def is_revised(self, name: str) -> bool:
        """Tell whether a series has vintages."""
        return bool(self.tables[name].columns[0] != UNREVISED)

    def months(self) -> pd.PeriodIndex:
        """Return the months in which any vintage came out."""
        revised = [table for name, table in self.tables.items() if self.is_revised(name)]
        months = sorted({x for each in revised for x in month_of(each.columns)})
        return pd.PeriodIndex(months, freq="M")

    def select(self, series: Sequence[str] | str) -> Self:
        """Return the vintages of some series."""
        names = checks.select("series", series, list(self.tables))
        if not any(map(self.is_revised, names)):
            raise ValueError(
                f"None of {list_names(names)} has vintages. Add a series that has, or use a table."
            )
        codes = {name: code for name, code in self.codes.items() if name in names}
        return replace(self, tables={name: self.tables[name] for name in names}, codes=codes)

    def between(self, start: Date | None, end: Date | None) -> Self:
        """Return every vintage at these dates only. Either may be None."""
        tables = {name: select_dates(table, start, end) for name, table in self.tables.items()}
        return replace(self, tables=tables)

    def aggregated(self, kinds: str | Mapping[str, str]) -> Self:
        """Return vintages that are joined into longer periods in this way, all or by name."""
        given = dict(kinds) if isinstance(kinds, Mapping) else dict.fromkeys(self.tables, kinds)
        for name, kind in given.items():
            checks.positions("aggregate", name, list(self.tables))
            checks.positions("aggregate", str(kind), AGGREGATES)
        return replace(self, aggregates={**self.aggregates, **given})

    def frequency(self, ignoring: Sequence[str] = ()) -> str:
        """Return the frequency of the slowest series, of those that are not ignored."""
        names = [name for name in self.tables if name not in ignoring] or self.tables
        indexes = (self.tables[name].index for name in names)
        return calendar.frequency(min(indexes, key=calendar.periods_per_year))

    def aligned(self, frequency: str) -> Self:
        """Return all series on the same rows. A longer period's value sits in its last row."""
        tables = {
            name: _at_frequency(table, frequency, self.aggregates[name])
            for name, table in self.tables.items()
        }
        rows = pd.period_range(
            min(table.index[0].asfreq(frequency, "start") for table in self.tables.values()),
            max(table.last_valid_index() or table.index[0] for table in tables.values()),
        )
        return replace(self, tables={name: table.reindex(rows) for name, table in tables.items()})

    def as_of(self, date: Date | None = None, frequency: str | None = None) -> pd.DataFrame:
        """Return the table that was known at a date.

        Parameters
        ----------
        date
            A month or a day, or a quarter, which stands for its middle month. By default, the
            month of the last vintage. A series without vintages ends before that month.
        frequency
            That of the rows: "M", "Q" or "Y". By default, that of the slowest series.
        """
        if frequency is not None:
            checks.positions("frequency", str(frequency).partition("-")[0], ["M", "Q", "Y"])
        moment = self.months()[-1] if date is None else parse_date(str(date))
        if moment.freqstr[0] == "Y":
            raise ValueError(f"date is the year {moment}. Name a quarter, a month or a day.")
        table = self.aligned(frequency or self.frequency()).known(moment, list(self.tables))
        last_rows = table.index.asfreq("M", "end") >= month_of(moment)
        table.loc[last_rows, [name for name in table if not self.is_revised(name)]] = np.nan
        return table.loc[table.first_valid_index() : table.last_valid_index()]

    def known(self, moment: pd.Period, series: Sequence[str]) -> pd.DataFrame:
        """Return the last vintage of aligned series that had come out in a month, or on a day."""
        columns = {}
        for name in series:
            table = self.tables[name]
            by_day = moment.freqstr == table.columns.freqstr == "D"
            out = table.columns <= moment if by_day else month_of(table.columns) <= month_of(moment)
            if not out.any():
                raise ValueError(
                    f"The first vintage of {name!r} is {table.columns[0]}, so nothing of it was "
                    f"known in {month_of(moment)}. Start later, or leave the series out."
                )
            columns[name] = table.iloc[:, out.sum() - 1]
        return pd.DataFrame(columns)


def month_of(vintages: pd.Period | pd.PeriodIndex) -> pd.Period | pd.PeriodIndex:
    """Return the months in which vintages came out. A quarter's did so in its middle."""
    return vintages.asfreq("M", "start") + int(vintages.freqstr[0] == "Q")


def _at_frequency(table: pd.DataFrame, frequency: str, kind: str) -> pd.DataFrame:
    """Join the rows of each longer period that is complete, or place a slower series' values."""
    periods = table.index.asfreq(frequency, "end")
    length = int(calendar.periods_per_year(table.index) // calendar.periods_per_year(periods))
    if length <= 1:
        return table.set_axis(periods)
    if kind == "last":
        ends = periods.asfreq(table.index.freq, "end") == table.index
        return table[ends].set_axis(periods[ends])
    sums = table.groupby(periods).sum(min_count=length)
    return sums / length if kind == "mean" else sums
