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
    if not isinstance(value, int | np.integer) or not _was_numbered(data):
        return value
    is_year = isinstance(dates, pd.PeriodIndex) and dates[0].year <= value <= dates[-1].year
    return dates[value] if not is_year and 0 <= value < len(dates) else value


def spans_of_rows(spans: Any, data: Any, dates: pd.Index) -> Any:
    """Return a span, or a list of spans, with `date_of_row` in place of each end."""
    if isinstance(spans, tuple | list):
        ends = [spans_of_rows(each, data, dates) for each in spans]
        return tuple(ends) if isinstance(spans, tuple) else ends
    return date_of_row(spans, data, dates)


def beside(table: Any, data: Any, dates: pd.Index) -> Any:
    """Return a table whose row numbers are those of such data with their dates. Others pass."""
    return _dated(table, dates, 0) if _was_numbered(data) else table


def ahead(table: Any, dates: pd.Index) -> Any:
    """Return a table whose row numbers reach beyond a sample's with its dates. Others pass."""
    return _dated(table, dates, len(dates))


def _was_numbered(data: Any) -> bool:
    return isinstance(data, pd.DataFrame | pd.Series) and data.index.inferred_type not in _KEPT


def _dated(table: Any, dates: pd.Index, reach: int) -> Any:
    if not isinstance(table, pd.DataFrame | pd.Series) or not isinstance(dates, pd.PeriodIndex):
        return table
    rows = table.index
    if rows.dtype.kind not in "iu" or not reach <= rows.max() < dates[0].year:  # else years
        return table
    return table.set_axis(pd.PeriodIndex([dates[0] + int(row) for row in rows]))
