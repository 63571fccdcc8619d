"""Tables as 0.2.0 read them: it numbered the rows where the dates were held as text."""

from typing import Any

import numpy as np
import pandas as pd

_KEPT = ("integer", "period", "date", "datetime", "datetime64")


def numbered(table: pd.DataFrame, first: int = 0) -> pd.DataFrame:
    """Return a table with row numbers in place of its dates."""
    return table.set_axis(pd.RangeIndex(first, first + len(table)))


def date_of_row(value: Any, data: Any, dates: pd.Index) -> Any:
    """Return the date that a row number stood for in such a table. Anything else passes."""
    if not isinstance(value, int | np.integer) or not isinstance(data, pd.DataFrame | pd.Series):
        return value
    is_year = isinstance(dates, pd.PeriodIndex) and dates[0].year <= value <= dates[-1].year
    was_numbered = data.index.inferred_type not in _KEPT
    return dates[value] if was_numbered and not is_year and 0 <= value < len(dates) else value


def spans_of_rows(spans: Any, data: Any, dates: pd.Index) -> Any:
    """Return a span, or a list of spans, with `date_of_row` in place of each end."""
    if isinstance(spans, tuple | list):
        ends = [spans_of_rows(each, data, dates) for each in spans]
        return tuple(ends) if isinstance(spans, tuple) else ends
    return date_of_row(spans, data, dates)
