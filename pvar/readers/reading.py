"""Reading a table of dated series from a file."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pvar.data import transforms
from pvar.data.selection import Date, select_dates
from pvar.readers.source import FilePath, Source


def read_data(
    path: FilePath,
    start: Date | None = None,
    end: Date | None = None,
    *,
    series: str | Sequence[str] | None = None,
    transform: bool = True,
    sheet: str | int | None = None,
    header: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata or Parquet file with one row per date.

    The format, the header, the dates and their frequency are found from the content. The last
    five options are needed only when an error or a note asks for one.

    Parameters
    ----------
    path : path-like
        The file.
    start, end : str or Period, optional
        The first and last date to keep, such as ``"1959Q3"``, ``"1960-01"`` or ``"2015"``.
    series : sequence of str, optional
        The series to read, in this order. By default, every column that is not text.
    transform : bool
        Apply the codes of a FRED-QD or FRED-MD file, before dates are cut. Other files have none.
    sheet : str or int, optional
        The name of an Excel sheet, or its position from 0.
    header : int, optional
        The row that holds the names, counting from 1 as a spreadsheet does.
    encoding : str, optional
        The encoding of a text file without a byte-order mark, such as ``"cp1250"``.
    decimal : {".", ","}, optional
        The decimal mark. The other one is then a thousands separator.
    dayfirst : bool, optional
        Whether ``01/02/2000`` is the first of February.

    Returns
    -------
    DataFrame
        One column of floats per series, NaN where missing, with a ``PeriodIndex``, oldest first.

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or too large, or if dates are skipped or repeated.

    Notes
    -----
    Columns and rows that are left out are reported as warnings of the logger ``pvar.data``.
    """
    source = Source.open(
        path, sheet=sheet, header=header, encoding=encoding, decimal=decimal, dayfirst=dayfirst
    )
    return table_of(source, start, end, series, transform)


def read_codes(path: FilePath, **options: Any) -> dict[str, int]:
    """Return the transformation code of each series in a FRED-QD or FRED-MD file.

    Parameters
    ----------
    path : path-like
        The file.
    **options
        `sheet`, `header`, `encoding`, `decimal` and `dayfirst`, as in `read_data`.
    """
    return codes_of(Source.open(path, **options))


def codes_of(source: Source) -> dict[str, int]:
    """Return the codes of a file that must be FRED-QD or FRED-MD."""
    if source.codes is None:
        raise ValueError(
            f"{source.path} has no 'transform' row under its header, so it is not a FRED-QD or "
            "FRED-MD file. Use the file as published, or read it with pvar.read_data."
        )
    return source.codes


def table_of(
    source: Source,
    start: Date | None,
    end: Date | None,
    series: str | Sequence[str] | None,
    transform: bool,
) -> pd.DataFrame:
    """Choose series, apply the file's codes if it has any, and only then cut the dates."""
    table = source.levels(series)
    if transform and source.codes is not None:
        table = transforms.transform(table, source.codes, undefined="missing")
    return select_dates(table, start, end)
