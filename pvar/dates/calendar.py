"""Regular dates: finding their frequency, extending them, and storing them as datetime64."""

import datetime
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from pvar.dates.spellings import AmbiguousDate, day_of, fields_of, lone_date, unit_of

_BY_MONTHS = {1: "M", 3: "Q", 12: "Y"}
_PER_YEAR = {"Y": 1, "Q": 4, "M": 12, "W": 52, "B": 260, "D": 365}
UNDATED = "none"
Date: TypeAlias = str | int | pd.Period | pd.Timestamp  # as a user gives it
Label: TypeAlias = pd.Period | int  # of a row: its period, or its number
NOUNS = {"M": "month", "Q": "quarter", "Y": "year"}
LONGER = {"M": ("Q", "Y"), "Q": ("Y",)}  # the periods that each can be joined into


def regular_index(index: pd.Index) -> pd.Index:
    """Return dates as consecutive periods, and whole numbers as consecutive integers.

    Raises
    ------
    ValueError
        If dates are missing, repeated, skipped or out of order.
    """
    if not isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        index = pd.Index(np.asarray(index, dtype=np.int64))
    elif index.hasnans:
        row = int(np.flatnonzero(index.isna())[0]) + 1
        raise ValueError(f"Row {row} has no date. Give it one, or drop the row.")
    if isinstance(index, pd.DatetimeIndex):
        index = as_periods(index)
    _check_consecutive(index)
    return index.rename(None)


def as_periods(dates: pd.DatetimeIndex) -> pd.PeriodIndex:
    """Return dates as periods as long as their usual step."""
    dates = dates.tz_localize(None)
    distinct = dates.unique().sort_values()
    if len(distinct) < 2:
        raise ValueError("One date does not tell the frequency. Give the data a PeriodIndex.")
    days = np.diff(distinct.normalize()) // np.timedelta64(1, "D")
    months = np.diff(distinct.year * 12 + distinct.month)
    if np.median(days) >= 28 and (step := int(np.bincount(months).argmax())) in _BY_MONTHS:
        return dates.to_period(_BY_MONTHS[step])
    if (days % 7 == 0).all() and np.bincount(days).argmax() == 7:
        return dates.to_period(f"W-{distinct[0].day_name()[:3].upper()}")
    if np.bincount(days).argmax() == 1:
        return dates.to_period("D")
    raise ValueError(
        "The dates are not annual, quarterly, monthly, weekly or daily. Resample the data, or "
        "number the rows instead."
    )


def _check_consecutive(index: pd.Index) -> None:
    if index.has_duplicates:
        raise ValueError(
            f"The date {index[index.duplicated()][0]} is repeated. Keep one row for each date. "
            "If the table stacks several countries, choose one, or give each its own columns."
        )
    steps = np.diff(index.asi8 if isinstance(index, pd.PeriodIndex) else index)
    if (steps < 0).any():
        at = int(np.argmax(steps < 0))
        raise ValueError(f"{index[at + 1]} comes after {index[at]}. Sort the rows oldest first.")
    if (steps > 1).any():
        at = int(np.argmax(steps > 1))
        raise ValueError(
            f"The date {index[at] + 1} is skipped: the rows jump from {index[at]} to "
            f"{index[at + 1]}. Fill the gap, or use the rows on one side of it."
        )


def following(index: pd.Index, n: int) -> pd.Index:
    """Return the `n` labels that come after a regular index."""
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=n)
    return pd.RangeIndex(index[-1] + 1, index[-1] + 1 + n)


def frequency(index: pd.Index) -> str:
    """Return pandas' name for the frequency of a regular index, or `UNDATED`."""
    return index.freqstr if isinstance(index, pd.PeriodIndex) else UNDATED


def periods_per_year(index: pd.Index) -> float:
    """Return the number of periods in a year, or zero where that has no meaning."""
    return float(_PER_YEAR.get(frequency(index).split("-")[0], 0))


def as_coordinate(index: pd.Index) -> np.ndarray:
    """Return labels that netCDF can hold: a period's first day, or a week's last."""
    if not isinstance(index, pd.PeriodIndex):
        return index.to_numpy()
    if index.freqstr.startswith("W"):
        index = index.asfreq("D", "end")
    # pandas 2 gives timestamps in nanoseconds, which reach only from 1678 to 2262.
    return index.asfreq("us", "start").asi8.astype("M8[us]")


def from_coordinate(labels: np.ndarray, frequency: str) -> pd.Index:
    """Undo `as_coordinate`."""
    if frequency == UNDATED:
        return pd.Index(np.asarray(labels, dtype=np.int64))
    return pd.DatetimeIndex(labels).to_period(frequency)


def as_label(
    value: Date, index: pd.Index, argument: str, edge: Literal["start", "end"] | None = None
) -> Label:
    """Return a user's date as a label like those of `index`, which need not contain it.

    A longer period, such as a year, stands for its first or last part if it is an `edge` of a
    span. Where one date is meant, it is refused.
    """
    dated = isinstance(index, pd.PeriodIndex)
    try:
        named: Any = _named_period(value, index) if dated else float(value)
    except AmbiguousDate as error:
        raise AmbiguousDate(f"{argument}: {error}") from None
    except (TypeError, ValueError, AttributeError, OverflowError):
        named = np.nan
    if pd.isna(named) or not (dated or named.is_integer()):
        raise ValueError(
            f"{argument} has {value!r}, which is not a date. Write it like {index[-1]}."
        )
    if not dated:
        return int(named)
    if _periods_in_year(named) >= _periods_in_year(index):
        return named.asfreq(index.freq)
    if edge is None:
        raise ValueError(
            f"{argument} has {named}, which covers the data's dates "
            f"{named.asfreq(index.freq, 'start')} to {named.asfreq(index.freq, 'end')}. Name each "
            "date that you mean on its own."
        )
    return named.asfreq(index.freq, edge)


def _periods_in_year(dates: pd.Period | pd.PeriodIndex) -> float:
    unit = dates.freqstr.split("-")[0]
    return _PER_YEAR.get(unit, np.inf)


def _named_period(value: Date, index: pd.PeriodIndex) -> pd.Period:
    """Return the period that a date names, of whatever length."""
    if isinstance(value, pd.Period):
        return value
    if not isinstance(value, str | int | float | np.integer):
        return pd.Timestamp(value).tz_localize(None).to_period(index.freq)
    text, own_unit = str(value).strip(), index.freqstr[0]
    fields = fields_of(text)
    if "part" in fields and own_unit in "QM":
        fields["quarter" if own_unit == "Q" else "month"] = fields.pop("part")
    if "first" in fields:
        return lone_date(text, index.freqstr)
    if not fields or fields.keys() & {"part", "serial"}:
        period = pd.Period(text)
        if str(period) != text:  # pandas guesses at all but its own spelling
            raise ValueError(text)
        return period
    unit = "W" if "week" in fields and own_unit == "D" else unit_of(fields)
    period = pd.Period(day_of(text, fields), unit)
    return pd.Period(str(period), index.freq) if unit == own_unit else period  # a fiscal 2020Q1


def as_labels(values: pd.Index, index: pd.Index, argument: str) -> pd.Index:
    """Return a user's dates as labels like those of `index`, refusing repeats."""
    if isinstance(values, pd.PeriodIndex) and frequency(values) != frequency(index):
        raise ValueError(
            f"{argument} has frequency {frequency(values)}, but the data have "
            f"{frequency(index)}. Index it by dates like {index[-1]}."
        )
    labels = pd.Index([as_label(value, index, argument) for value in values], dtype=index.dtype)
    if labels.has_duplicates:
        raise ValueError(
            f"{argument} has more than one row for {labels[labels.duplicated()][0]}. Keep one."
        )
    return labels


def in_spans(
    index: pd.Index, spans: Sequence[Date] | Sequence[Sequence[Date]] | None, argument: str
) -> np.ndarray:
    """Return which labels lie in a (first, last) span of dates, or in any of a list of them."""
    inside = np.zeros(len(index), dtype=bool)
    if spans is None:
        return inside
    listed = isinstance(spans, tuple | list) and all(isinstance(s, tuple | list) for s in spans)
    for span in spans if listed else [spans]:
        if not isinstance(span, tuple | list) or len(span) != 2:
            raise ValueError(
                f"{argument} must be a first and a last date, such as ('2020Q1', '2020Q4'), or a "
                f"list of such pairs, not {spans!r}."
            )
        first = as_label(span[0], index, argument, "start")
        last = as_label(span[1], index, argument, "end")
        if last < first:
            raise ValueError(f"{argument} runs from {first} back to {last}. Swap the two dates.")
        inside |= (index >= first) & (index <= last)
    return inside


def date_or_row(name: str, value: object) -> str | int:
    """Return an argument that is a date or a row's label, as a specification keeps it."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, pd.Period | datetime.date):
        return str(value) if isinstance(value, pd.Period) else f"{value:%Y-%m-%d}"
    if not isinstance(value, str):
        raise TypeError(f'{name} must be a date, such as "2020-03", not {value!r}.')
    return value


def dated_around(table: pd.DataFrame, date: str | int, row: int) -> pd.DataFrame:
    """Return a table whose index is shifted, so that a date falls in this row."""
    index = pd.RangeIndex(len(table)) if isinstance(date, int) else table.index
    first = as_label(date, index, "date", "start") - row
    return table.set_axis(pd.Index([first + later for later in range(len(table))]))
