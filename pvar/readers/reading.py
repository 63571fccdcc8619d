"""Reading a table of dated series from a file, such as McCracken and Ng's FRED-QD and FRED-MD."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import pandas as pd

from pvar.data import transforms
from pvar.data.balance import balance
from pvar.data.subsets import Date, select_dates
from pvar.readers.cells.options import Missing, Pick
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
    first: Date | None = None,
    frequency: str | None = None,
    aggregate: str | Mapping[str, str] = "mean",
    missing: Missing = None,
    names: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read dated series from text, a spreadsheet, or a Stata, Parquet, MATLAB or R file.

    The format, the layout, the dates and their frequency are found from the content. The options
    from `sheet` on are needed only to aggregate, or when an error or a note asks for one.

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
        The name of a sheet, a variable or a zipped file, or its position from 0. By default, the
        one that holds `series`.
    header : int, optional
        The row that holds the names, counting from 1 as a spreadsheet does.
    encoding : str, optional
        The encoding of a text file without a byte-order mark, such as ``"cp1250"``. By default
        UTF-8, or else cp1252.
    decimal : {".", ","}, optional
        The decimal mark. The other one is then a thousands separator.
    dayfirst : bool, optional
        Whether ``01/02/2000`` is the first of February.
    first : str or Period, optional
        The date of the first row of a file without dates. Its form gives the frequency.
    frequency : {"Y", "Q", "M", "W", "B", "D"}, optional
        The frequency to take from a file that has several, and to aggregate finer series to.
    aggregate : {"mean", "sum", "last"} or mapping
        How to aggregate, for all series or by name. An incomplete period has no value.
    missing : number, str or list, optional
        Codes that stand for a missing value, such as ``-999``.
    names : sequence of str, optional
        A name for each series in the file, in place of the header's or of ``y1``, ``y2``, ...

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
        path,
        pick=_picking(series),
        sheet=sheet,
        header=header,
        encoding=encoding,
        decimal=decimal,
        dayfirst=dayfirst,
        first=first,
        frequency=frequency,
        aggregate=aggregate,
        missing=missing,
        names=names,
    )
    return table_of(source, start, end, series, transform)


def read_fred(
    path: FilePath,
    start: Date | None = None,
    end: Date | None = None,
    balanced: bool = False,
    *,
    series: str | Sequence[str] | None = None,
    transform: bool = True,
    vintage: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read a FRED-QD or FRED-MD file.

    Parameters
    ----------
    path : path-like
        The file as published, or saved again in any format of `pvar.read_data`.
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
    vintage : str, optional
        The month to take from the publisher's zip archive of earlier files, such as ``"2019-04"``.
    **options
        `sheet` and the options after it, as in `pvar.read_data`.

    Returns
    -------
    DataFrame
        One column per series, with a quarterly or monthly ``PeriodIndex``.

    Notes
    -----
    Dropped series, trimmed dates and values that a code cannot transform are reported as
    warnings of the logger ``pvar.data``.
    """
    if vintage is not None:
        if not is_zipfile(Path(path).expanduser()) or options.get("sheet") is not None:
            raise ValueError(
                f"vintage is only for a zip archive, and without sheet. Leave it out for {path}."
            )
        options["sheet"] = str(vintage)
    source = Source.open(path, pick=_picking(series), **options)
    codes_of(source)  # refuses any other kind of file
    table = table_of(source, start, end, series, transform)
    if not balanced:
        return table
    return balance(
        table, trim_start=start is None, trim_end=end is None, drop_series=series is None
    )


def read_codes(path: FilePath, **options: Any) -> dict[str, int]:
    """Return the transformation code of each series in a FRED-QD or FRED-MD file.

    Parameters
    ----------
    path : path-like
        The file.
    **options
        `sheet` and the options after it, as in `read_data`.
    """
    return codes_of(Source.open(path, **options))


def _picking(series: str | Sequence[str] | None) -> Pick | None:
    """Return the series that choose among a file's sheets and frequencies."""
    if series is None:
        return None
    return lambda _: [series] if isinstance(series, str) else list(series)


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
    table = source.levels(series, start, end)
    if transform and source.codes is not None:
        table = transforms.transform(table, source.codes, undefined="missing")
    return select_dates(table, start, end)
