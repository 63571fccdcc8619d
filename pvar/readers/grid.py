"""The cells of one sheet as they stand in the file, and the limits on their number."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, TypeAlias

import pandas as pd

from pvar.core import limits

Cell: TypeAlias = str | float
Row: TypeAlias = list[Cell]

# Room beyond the limits for titles, footers and columns of dates.
_SPARE_ROWS, _SPARE_COLUMNS = 1000, 20


class TooLarge(ValueError):
    """A file is beyond the limits."""


@dataclass(frozen=True)
class Grid:
    """Rows of numbers and trimmed text. Stored dates are ISO text, and empty cells are ``""``.

    Attributes
    ----------
    rows
        The rows that hold anything, by their number in the file.
    separator
        What separates the cells, if the file is text.
    marked
        Whether a byte-order mark gave the text's encoding.
    """

    rows: dict[int, Row]
    separator: str | None = None
    marked: bool = False


def make_grid(rows: Iterable[Sequence[Any]], separator: str | None = None) -> Grid:
    """Collect rows, and stop as soon as there are too many or they are too long."""
    kept: dict[int, Row] = {}
    for number, values in enumerate(rows, start=1):
        row = [value.strip() if isinstance(value, str) else _as_cell(value) for value in values]
        if filled := len(row) - row.count(""):
            kept[number] = row
            check_extent(len(kept), filled)
    return Grid(kept, separator)


def check_extent(n_rows: int, n_columns: int) -> None:
    """Refuse a sheet that is too large whatever its titles and columns of dates are."""
    check_shape(n_rows - _SPARE_ROWS, n_columns - _SPARE_COLUMNS)


def check_shape(n_rows: int, n_series: int) -> None:
    """Refuse more dated rows or series than the limits allow."""
    if n_rows > limits.MOST_ROWS:
        raise TooLarge(f"There are more than {limits.MOST_ROWS:,} rows. Save only those needed.")
    if n_series > limits.MOST_SERIES:
        raise TooLarge(
            f"There are more than {limits.MOST_SERIES:,} series. Save only those needed."
        )


def cell_at(row: Row, column: int) -> Cell:
    """Return a cell, which is empty beyond the end of its row."""
    return row[column] if column < len(row) else ""


def text_at(row: Row, column: int) -> str:
    """Return a cell as text, with whole numbers written without decimals."""
    cell = cell_at(row, column)
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def _as_cell(value: Any) -> Cell:
    if isinstance(value, int | float | Decimal):
        return "" if math.isnan(value) else float(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    return value.isoformat()[:10] if isinstance(value, date) else str(value)
