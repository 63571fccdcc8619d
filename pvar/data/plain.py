"""Reading a clean CSV file that has dates in its first column."""

from collections.abc import Sequence

import pandas as pd

from pvar.data.balance import trim_edges
from pvar.data.cells import FilePath, read_rows, tabulate, to_numbers
from pvar.data.dates import parse_iso_date, to_periods
from pvar.data.selection import Date, select_dates, select_series


def read_plain_csv(
    path: FilePath,
    start: Date | None = None,
    end: Date | None = None,
    *,
    series: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read one header row and one row for each period, oldest first.

    Parameters
    ----------
    path : path-like
        The file. Dates are written as ``1959``, ``1959Q1``, ``1959-01`` or ``1959-01-31``.
    start, end : str or Period, optional
        The first and last date to keep. By default, the first and last complete row.
    series : sequence of str, optional
        The series to read, in this order. By default, all.

    Returns
    -------
    DataFrame
        A complete table with a ``PeriodIndex``. No series is dropped: a gap is an error.
    """
    rows = list(read_rows(path))
    if not rows or len(rows[0]) < 2:
        raise ValueError(
            f"{path} holds no series. It needs a header row, dates in the first column, "
            "and commas between columns."
        )
    cells = select_series(tabulate(rows[0], rows[1:]), series)
    try:
        dates = [parse_iso_date(label) for label in cells.index]
    except ValueError as error:
        raise ValueError(f"The first column of {path} must hold dates. {error}") from None
    table = to_numbers(select_dates(cells.set_axis(to_periods(dates)), start, end))
    return trim_edges(table, trim_start=start is None, trim_end=end is None)
