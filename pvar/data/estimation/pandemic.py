"""The dates of the pandemic, and whether a table shows its outliers."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pvar.data import transforms
from pvar.data.estimation import outliers
from pvar.dates.calendar import as_label, in_spans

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


def shows_in(
    levels: pd.DataFrame, codes: Mapping[str, int] | None = None, ignored: Collection[Any] = ()
) -> bool:
    """Tell whether some series makes an outlier's jump during the pandemic.

    Each series is judged at its own frequency, after its code, and without the `ignored` dates.
    """
    dates = levels.index
    if not isinstance(dates, pd.PeriodIndex) and not is_within(dates):
        return False
    during = in_spans(dates, span(dates), "")
    if not during.any():
        return False
    is_ignored = dates.isin(list(ignored))
    for name in levels:
        rows = np.flatnonzero(levels[name].notna())
        if not during[rows].any():
            continue
        known = levels[[name]].iloc[rows].reset_index(drop=True)
        values = transforms.transform(known, codes or 1)[name].mask(is_ignored[rows]).to_numpy()
        if outliers.are_wild(values, int(during[rows].argmax()))[during[rows]].any():
            return True
    return False
