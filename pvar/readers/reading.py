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

    **Formats**, each also in gzip, bzip2, xz or zip. The limit on a file's size holds both packed
    and unpacked. Those on rows and series hold for the table that is returned.

    - Text has commas, semicolons, tabs, bars or spaces between its cells. With spaces, a comment
      after ``#`` or ``%`` is the header if it has a word for each column. JMulTi's ``.dat`` is
      dated by its tag.
    - In ``.xlsx``, ``.xls`` and ``.ods``, formulas give their stored results. One without a result
      is an error: open the workbook in a spreadsheet and save it. Save Excel 2003 XML as ``.xlsx``.
    - MATLAB's ``.mat``, up to version 7.3, may hold a matrix or vectors, also in a structure. A
      variable called ``time``, ``dates`` or the like gives the dates, and a list of words the
      names. Save a ``table`` or ``timetable`` as CSV.
    - R's ``.rds`` and ``.rda`` may hold data frames, matrices, ``ts``, ``zoo`` or ``xts``. A time
      gives the day in its own zone, and without a zone is taken for a local midnight.

    **Layouts.**

    - Two rows of a header are joined if need be. Series in rows are named by the fewest key columns
      that tell them apart. A row of other names begins a new table if it is headed like the first
      or by a word such as ``date``, and is otherwise an error.
    - With one row per series and date, a skipped date is a missing value, and a repeated date
      without a number is passed over. Keys that differ only in case or spaces are one series unless
      they share a date. A column of units, bases or indicators makes separate series, and any other
      that changes within a series is left out.
    - A short row lacks its last values. It is refused if a value is far from its column's and fits
      a later one, so write ``NA`` for what it lacks. A lost cell among series of like size cannot
      be seen. A short header is refused, unless it lacks only the first column's name.

    **Dates.**

    - Years: ``1959``, ``1959Y``, ``1959*``, ``1959 (p)``, ``1959.....``, ``1959 [YR1959]``,
      ``1959年``, ``昭和34年``, ``民國48年``, and ``1959/60`` as 1959.
    - Quarters: ``1959Q1``, ``1959-Q1``, ``Q1 1959``, ``1959:1``, ``1959.1``, ``19591``,
      ``1959 I``, ``1959-T1``, ``Q1 '59``, ``Jan-Mar 1959``, ``1959/ 1- 3.``,
      ``1959年第一季度``, ``1959年1-3月期``, ``1959년 1분기``.
    - Months: ``1959M01``, ``1959-01``, ``1959 01``, ``195901``, ``01.1959``, ``Jan-70``,
      ``March, 1959``, ``1959年1月``, ``1959년 1월``, and ``10-Jan`` if the number counts years.
      After ``1931.09``, ``1931.1`` is October.
    - Months may be named in English, German, French, Spanish, Italian, Portuguese, Dutch, Swedish,
      Danish, Norwegian, Polish and Russian and, in full, in Czech, Finnish, Greek, Hungarian,
      Romanian, Turkish and Ukrainian.
    - Fractions of a year: ``1965.25`` is 1965Q2, and ``1974.083`` is February 1974.
    - Weeks and days: ``2020-W01``, ``1959-01-31``, ``31/01/1959``, ``1/31/1959``,
      ``31.01.1959``, ``31 Jan 1959``, ``19590131``, ``1959年1月31日``, and Excel's serial numbers
      of five digits.
    - The year and the quarter or month in two columns. The year may stand on its first row only.

    **Numbers** may be ``1234.5``, ``1,234.5``, ``1.234,5``, ``1 234,5``, ``1'234.5``, ``1.2e3``,
    ``1.5 p`` or ``1.5*``, while ``5%`` and ``(1.5)`` are text. Missing values are empty cells,
    ``.``, ``..``, ``:``, ``-``, ``NA``, ``n/a``, ``n.a.``, ``ND``, ``NaN``, ``null`` and failed
    formulas. A usual code such as -999 is refused where the series leaps to it or is otherwise
    positive. ``missing=[-999, "none"]`` makes that one missing and any other data. Other extreme
    values that repeat get a note, and stay.

    **Aggregation.** Holidays among working days are missing values, and a period that lacks more
    days than a holiday would explain has none. A week belongs to the period in which it ends. A
    series with one value in each quarter of a monthly table is taken as it is. Days that follow no
    calendar, as those of meetings, count in the period in which they fall.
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
