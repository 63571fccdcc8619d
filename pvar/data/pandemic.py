"""The dates of the pandemic, whose outliers most macroeconomic series have."""

import pandas as pd

from pvar.data.calendar import as_label

FIRST, LAST = "2020-03", "2020-12"
_TROUGH = pd.Period("2020Q2")


def is_within(dates: pd.Index) -> bool:
    """Tell whether any of these periods, or years given as numbers, overlaps its trough."""
    if not isinstance(dates, pd.PeriodIndex):
        return _TROUGH.year in dates and dates[0] > 1200 and dates[-1] < 2100
    first, last = (_TROUGH.asfreq(dates.freq, edge) for edge in ("start", "end"))
    return bool(((dates >= first) & (dates <= last)).any())


def span(dates: pd.Index) -> tuple[str, str]:
    """Return its first and last date, written like these."""
    if not isinstance(dates, pd.PeriodIndex):
        return str(_TROUGH.year), str(_TROUGH.year)
    first, last = as_label(FIRST, dates, "", "start"), as_label(LAST, dates, "", "end")
    return str(first), str(last)
