"""Opening text, Excel, Stata and Parquet files as grids of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from pvar.core import limits
from pvar.data.calendar import as_coordinate
from pvar.data.date_forms import is_date, is_numeric_date
from pvar.readers.decoding import decode, is_marked
from pvar.readers.grid import Grid, TooLarge, check_extent, make_grid

_SEPARATORS = "\t;|,"  # the comma is last, since it also occurs inside numbers
_SAMPLED_ROWS = 200
_EXCEL_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[ \t,;]*(?=\n)', re.IGNORECASE)


def read_grids(path: Path, encoding: str | None) -> dict[str, Grid]:
    """Return the sheets by name, knowing the format by content. Other formats have one, ``""``."""
    raw = _read_bytes(path)
    for signature, kind, reader in _BINARY_FORMATS:
        if re.match(signature, raw):
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", module="openpyxl")  # about styles
                    return reader(io.BytesIO(raw))
            except Exception as error:  # each library has many errors for a damaged file
                if isinstance(error, TooLarge | MemoryError | ImportError):
                    raise
                raise ValueError(
                    f"This is not a readable {kind} file ({error}). Unpack it if it is an "
                    "archive, get it again if it was cut short, or save it as CSV."
                ) from error
    return {"": replace(_read_text(decode(raw, encoding)), marked=is_marked(raw))}


def _read_bytes(path: Path) -> bytes:
    _check_bytes(path.stat().st_size, "The file takes")
    content = io.BytesIO()
    with path.open("rb") as file:
        while chunk := file.read(2**20):  # a pipe does not tell its size
            content.write(chunk)
            _check_bytes(content.tell(), "The stream takes at least")
    return content.getvalue()


def _check_bytes(size: int, subject: str) -> None:
    if size > limits.LARGEST_FILE_BYTES:
        raise TooLarge(
            f"{subject} {size / 1e6:,.0f} MB, and the limit is "
            f"{limits.LARGEST_FILE_BYTES / 1e6:,.0f} MB. Save only the series and dates needed."
        )


def _read_text(text: str) -> Grid:
    if re.match(r"\s*<(!doctype|html|head|body|\?xml)", text, re.IGNORECASE):
        raise ValueError("This is a web page, not a table. Download the data again, as CSV.")
    text = re.sub(r"\r\r?\n?", "\n", text)
    if declared := _EXCEL_SEPARATOR_LINE.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        beginning = "\n".join(text.split("\n", _SAMPLED_ROWS)[:_SAMPLED_ROWS])
        separator = max(_SEPARATORS, key=lambda each: _count_dated_rows(beginning, each))
    reader = _split(text, separator)
    try:
        return make_grid(reader, separator)
    except csv.Error as error:
        raise ValueError(
            f"Line {reader.line_num} cannot be split into cells ({error}). Look for a quotation "
            "mark that is not closed."
        ) from None


def _split(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _count_dated_rows(text: str, separator: str) -> int:
    """Count the rows in which this separator sets a date apart from other cells."""
    try:
        return sum(
            len(row) > 1
            and any(is_date(cell) or is_numeric_date(cell) for cell in map(str.strip, row))
            for row in _split(text, separator)
        )
    except csv.Error:
        return 0


def _read_xlsx(file: io.BytesIO) -> dict[str, Grid]:
    import openpyxl

    with zipfile.ZipFile(file) as archive:
        _check_bytes(sum(part.file_size for part in archive.infolist()), "Unzipped, it takes")
    grids = {}
    for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly
        grids[sheet.title] = make_grid(sheet.iter_rows(values_only=True))
    return grids


def _read_xls(file: io.BytesIO) -> dict[str, Grid]:
    import xlrd

    book = xlrd.open_workbook(file_contents=file.getvalue(), logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell.value

    return {
        sheet.name: make_grid([value(cell) for cell in row] for row in sheet.get_rows())
        for sheet in book.sheets()
    }


def _read_stata(file: io.BytesIO) -> dict[str, Grid]:
    def rows(reader: Any) -> Iterator[Any]:
        for count, chunk in enumerate(reader):
            yield from islice(_rows_of(chunk), int(count > 0), None)

    with pd.read_stata(file, convert_categoricals=False, chunksize=2000) as reader:
        return {"": make_grid(rows(reader))}


def _read_parquet(file: io.BytesIO) -> dict[str, Grid]:
    from pyarrow import parquet

    about = parquet.read_metadata(file)
    check_extent(about.num_rows, about.num_columns)
    stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    _check_bytes(max(stored, 8 * about.num_rows * about.num_columns), "Unpacked, it takes")
    table = pd.read_parquet(file, engine="pyarrow")
    if table.index.names != [None]:
        table = table.reset_index(allow_duplicates=True)
    elif table.index.inferred_type != "integer" or is_numeric_date(str(table.index.min())):
        table = table.reset_index(names="date", allow_duplicates=True)
    for position, dtype in enumerate(table.dtypes):
        if isinstance(dtype, pd.PeriodDtype):
            table.isetitem(position, as_coordinate(pd.PeriodIndex(table.iloc[:, position])))
    return {"": make_grid(_rows_of(table))}


def _rows_of(table: pd.DataFrame) -> Iterator[Any]:
    return chain([list(map(str, table.columns))], table.itertuples(index=False, name=None))


_BINARY_FORMATS: list[tuple[bytes, str, Callable[[io.BytesIO], dict[str, Grid]]]] = [
    (rb"PK\x03\x04", "Excel", _read_xlsx),
    (rb"\xd0\xcf\x11\xe0", "Excel", _read_xls),
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", "Stata", _read_stata),
    (rb"PAR1[\x00-\x1f]", "Parquet", _read_parquet),
]
