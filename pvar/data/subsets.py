"""Choosing series and dates from a table by name."""

import logging
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from pvar.dates.calendar import Date as Date
from pvar.dates.file_dates import quiet_working_days
from pvar.dates.spellings import lone_date

_log = logging.getLogger(__name__)


def list_names(names: Sequence[str], most: int = 8) -> str:
    """Join the first few names, and count the rest."""
    listed = ", ".join(str(name) for name in names[:most])
    return listed if len(names) <= most else f"{listed} and {len(names) - most} more"


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, in the plural unless it is one."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def select_series(table: pd.DataFrame, series: str | Sequence[str] | None) -> pd.DataFrame:
    """Keep the named series in the order given, or all of them for ``None``."""
    if series is None:
        return table
    names = [series] if isinstance(series, str) else list(series)
    if not names:
        raise ValueError("series is empty. Name at least one, or leave it out to use all.")
    known = {str(name).lower(): name for name in table.columns}
    for position, name in enumerate(names):
        if name in names[:position]:
            raise ValueError(f"series names {name!r} twice. Name it once.")
        if name not in table.columns:
            close = get_close_matches(str(name).lower(), known, n=1)
            remedy = (
                f"Did you mean {known[close[0]]!r}?"
                if close
                else f"Choose from {list_names(table.columns)}."
            )
            raise ValueError(f"There is no series {name!r}. {remedy}")
    return table[names]


@quiet_working_days()
def select_dates(table: pd.DataFrame, start: Date | None, end: Date | None) -> pd.DataFrame:
    """Keep the rows from `start` to `end`, both included. A year stands for all its periods."""
    oldest, newest = table.index[0], table.index[-1]
    first = oldest if start is None else edge_period(start, "start", table.index)
    last = newest if end is None else edge_period(end, "end", table.index)
    if first > newest or last < oldest:
        bound = f"start {first}" if first > newest else f"end {last}"
        raise ValueError(f"{bound} lies outside the data. Choose a date from {oldest} to {newest}.")
    if first > last:
        raise ValueError(f"start {first} is after end {last}. Swap them.")
    if first < oldest:
        _log.warning("The data begin at %s, later than start %s.", oldest, first)
    if last > newest:
        _log.warning("The data stop at %s, earlier than end %s.", newest, last)
    return table.loc[first:last]


def edge_period(date: Date, edge: str, index: pd.PeriodIndex) -> pd.Period:
    """Return the period like those of `index` at the "start" or "end" of a date."""
    if isinstance(date, pd.Timestamp):
        date = date.tz_localize(None).to_period("D")
    try:
        period = date if isinstance(date, pd.Period) else lone_date(str(date), index.freqstr)
    except ValueError as error:
        raise ValueError(f"{edge}: {error}") from None
    if index.freqstr == "B":  # pandas would step outwards from a weekend
        day = np.datetime64(str(period.asfreq("D", how=edge)))
        inwards = np.busday_offset(day, 0, "forward" if edge == "start" else "backward")
        return pd.Period(str(inwards), "B")
    return period.asfreq(index.freq, how=edge)
