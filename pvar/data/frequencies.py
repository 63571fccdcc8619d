"""Series of several frequencies in one table. A longer period's value sits in its last row."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.messages import Message
from pvar.data import tables
from pvar.data.constraints import Aggregate
from pvar.dates import calendar

_JOIN = Message.either(
    "Join the series with pvar.mix_frequencies", "Give the series a file of its own"
)


def mix_frequencies(*data: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Join monthly, quarterly and annual tables at the highest of their frequencies.

    A quarter's value sits in its last month, and a year's in its last quarter or month. To fit
    the result, say what those values stand for: `missing=pvar.Imputed(aggregates={...})`.

    Parameters
    ----------
    *data
        DataFrames or named Series with dates. No two may have a series of the same name.

    Returns
    -------
    pandas.DataFrame
        The columns in the order given, over all the tables' dates, with NaN where a series has
        no value.
    """
    if not data:
        raise TypeError("mix_frequencies needs tables, as in mix_frequencies(monthly, quarterly).")
    dated = [tables.dated_table(each, f"table {i + 1}") for i, each in enumerate(data)]
    names = pd.Index([name for table in dated for name in table.columns])
    if names.has_duplicates:
        name = names[names.duplicated()][0]
        raise ValueError(f"Two tables have a series called {name!r}. Rename or drop one.")
    frequencies = [calendar.frequency(table.index) for table in dated]
    finest = max((table.index for table in dated), key=calendar.periods_per_year)
    if len(set(frequencies)) > 1 or not isinstance(finest, pd.PeriodIndex):
        for number, table in enumerate(dated, 1):
            _require_nested(table.index, finest, number)
    first = min(table.index[0].asfreq(finest.freq, "start") for table in dated)
    placed = [table.set_axis(table.index.asfreq(finest.freq, "end")) for table in dated]
    index = pd.period_range(first, max(table.index[-1] for table in placed))
    return pd.concat([table.reindex(index) for table in placed], axis=1)


def _require_nested(index: pd.Index, finest: pd.Index, number: int) -> None:
    frequency = calendar.frequency(index)
    if frequency[0] not in calendar.NOUNS:
        found = "no dates" if frequency == calendar.UNDATED else f"the frequency {frequency}"
        raise ValueError(
            f"Table {number} has {found}, but only months, quarters and years can be mixed. "
            "Give it such dates, or aggregate it to months."
        )
    if calendar.frequency(finest)[0] in calendar.NOUNS:
        end = index[0].asfreq(finest.freq, "end")
        if end.asfreq("M", "end") != index[0].asfreq("M", "end"):
            raise ValueError(
                f"The periods of table {number} ({frequency}) do not end where those of the "
                f"finest table ({calendar.frequency(finest)}) do. Use tables with the same year."
            )


def aggregates_of(table: pd.DataFrame, kinds: Mapping[str, str]) -> tuple[Aggregate, ...]:
    """Return what each series' values stand for, given the kinds of the slower series."""
    if kinds:
        checks.positions(Message("{aggregates}"), kinds, list(table.columns))
    return tuple(
        Aggregate(kinds[name], _length(series)) if name in kinds else Aggregate()
        for name, series in table.items()
    )


def _length(series: pd.Series) -> int:
    """Return how many rows each value covers: a year if they lie whole years apart."""
    unit, dates = calendar.frequency(series.index)[0], series.dropna().index
    if unit not in "MQ":
        raise ValueError(
            Message(
                "{aggregates} names {!r}, but the table is not monthly or quarterly. {}.",
                series.name,
                _JOIN,
            )
        )
    if dates.empty:
        return 1  # which is refused as a series without values
    year = int(calendar.periods_per_year(dates))
    annual = unit == "Q" or (len(dates) > 1 and not (np.diff(dates.asi8) % year).any())
    length, period = (year, "year") if annual else (3, "quarter")
    # A fiscal year may end anywhere, but series dated at the start of their period are a slip.
    places = np.asarray((dates.month if unit == "M" else dates.quarter) % length)
    usual = int(np.bincount(places).argmax()) if annual else 0
    misplaced = dates[(places != usual) | (places == 1)]
    if len(misplaced):
        raise ValueError(
            Message(
                "{!r} has a value at {}, but as an aggregate each of its values must sit in the "
                "last {} of its {}. {}, or take it out of {aggregates}.",
                series.name,
                misplaced[0],
                calendar.NOUNS[unit],
                period,
                _JOIN,
            )
        )
    return length
