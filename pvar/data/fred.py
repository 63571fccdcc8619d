"""Reading the FRED-QD and FRED-MD files of McCracken and Ng."""

from collections.abc import Sequence
from datetime import datetime
from itertools import islice

import pandas as pd

from pvar.data import transforms
from pvar.data.balance import balance
from pvar.data.cells import FilePath, read_rows, tabulate, to_numbers
from pvar.data.dates import parse_iso_date, to_periods
from pvar.data.selection import Date, select_dates, select_series

_CODES_LABEL = "transform"
_HEADER_LABELS = {"sasdate", "factors", _CODES_LABEL}


def read_fred(
    path: FilePath,
    start: Date | None = None,
    end: Date | None = None,
    balanced: bool = False,
    *,
    series: str | Sequence[str] | None = None,
    transform: bool = True,
) -> pd.DataFrame:
    """Read a FRED-QD or FRED-MD file.

    Parameters
    ----------
    path : path-like
        The CSV file as published.
    start, end : str or Period, optional
        The first and last date to keep, such as ``"1959Q3"``, ``"1960-01"`` or ``"2015"``.
        Dates are cut after the transformation, so differences use earlier rows.
    balanced : bool
        Keep only the series that are complete over the span. A `start` or `end` that is left out
        is then chosen to keep the most values. Series named in `series` are never dropped.
    series : sequence of str, optional
        The series to read, in this order. By default, all.
    transform : bool
        Apply each series' transformation code. If false, return the values as published.

    Returns
    -------
    DataFrame
        One column per series, with a quarterly or monthly ``PeriodIndex``.

    Notes
    -----
    Dropped series, trimmed dates and values that a code cannot transform are reported as
    warnings of the logger ``pvar.data``.
    """
    if not is_fred(path):
        raise ValueError(
            f"{path} has no 'transform' row under its header, so it is not a FRED-QD or FRED-MD "
            "file. Use the CSV file as published."
        )
    header, *rows = read_rows(path)
    cells = select_series(tabulate(header, rows), series)
    labels = cells.index.map(_normalize_label)
    dated = cells[~labels.isin(_HEADER_LABELS)]
    table = to_numbers(dated.set_axis(to_periods([_parse_date(date) for date in dated.index])))
    if transform:
        codes = to_numbers(cells[labels == _CODES_LABEL]).iloc[0]
        table = transforms.transform(table, _as_codes(codes), undefined="missing")
    table = select_dates(table, start, end)
    if not balanced:
        return table
    return balance(
        table, trim_start=start is None, trim_end=end is None, drop_series=series is None
    )


def is_fred(path: FilePath) -> bool:
    """Tell whether a CSV file has a row of transformation codes just under its header."""
    return any(_normalize_label(row[0]) == _CODES_LABEL for row in islice(read_rows(path), 1, 4))


def _normalize_label(cell: str) -> str:
    return cell.lower().rstrip(":")


def _as_codes(numbers: pd.Series) -> dict[str, int]:
    """Make whole numbers integers. Anything else is left for `transform` to refuse by name."""
    return {name: int(code) if code.is_integer() else code for name, code in numbers.items()}


def _parse_date(label: str) -> pd.Period:
    try:
        return pd.Period(datetime.strptime(label, "%m/%d/%Y"), freq="D")
    except ValueError:
        return parse_iso_date(label)
