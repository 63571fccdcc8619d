"""From the dates written in a file to consecutive periods."""

import re
from collections.abc import Sequence

import pandas as pd

from pvar.data.calendar import regular_index

_ISO_DATE = re.compile(r"\d{4}(Q[1-4]|-\d\d(-\d\d([ T]00:00:00)?)?)?", re.IGNORECASE)


def parse_iso_date(label: str) -> pd.Period:
    """Read ``1959``, ``1959Q1``, ``1959-01`` or ``1959-01-31`` as the period that it names."""
    try:
        if _ISO_DATE.fullmatch(label):
            return pd.Period(label[:10])
    except ValueError:
        pass
    raise ValueError(f"{label!r} is not a date. Write it as 1959, 1959Q1, 1959-01 or 1959-01-31.")


def to_periods(dates: Sequence[pd.Period]) -> pd.PeriodIndex:
    """Infer the frequency from the usual gap between dates, and refuse skips and repeats."""
    if len(dates) < 2:
        raise ValueError(f"The file has {len(dates)} dated row(s). Add one row for each period.")
    return regular_index(pd.DatetimeIndex([date.start_time for date in dates])).rename("date")
