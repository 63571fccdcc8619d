"""Reading the FRED-QD and FRED-MD files of McCracken and Ng."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

import pandas as pd

from pvar.data.balance import balance
from pvar.data.selection import Date
from pvar.readers.reading import codes_of, picking, table_of
from pvar.readers.source import FilePath, Source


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
    source = Source.open(path, pick=picking(series), **options)
    codes_of(source)  # refuses any other kind of file
    table = table_of(source, start, end, series, transform)
    if not balanced:
        return table
    return balance(
        table, trim_start=start is None, trim_end=end is None, drop_series=series is None
    )
