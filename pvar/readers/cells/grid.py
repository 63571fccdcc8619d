"""The cells of one sheet as they stand in the file, and the limits on their number."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from itertools import islice, zip_longest
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
import pandas as pd

from pvar.core import limits

Cell: TypeAlias = str | float
Row: TypeAlias = list[Cell]

# Room beyond the limits for titles and footers.
_SPARE_ROWS = 1000
_FIRST_ROWS = 200
_MOST_CELLS = 10**8


class TooLarge(ValueError):
    """A file is beyond the limits."""


class Bulk(Protocol):
    """A table of which only the first rows have been made into cells."""

    def rows(self) -> Iterable[Sequence[Any]]:
        """Return all rows."""

    def columns(self, header: int, width: int) -> list[pd.Series]:
        """Return the columns below a row, without making a cell of each value."""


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
    unfinished
        Whether the text stops within a line.
    first
        The date of the first row, if the file states it apart from the rows.
    length
        The number of rows, if the file is a stored table, whose empty rows count too.
    from_1904
        Whether the workbook counts its days from 1904.
    notes
        What was assumed in making the cells.
    bulk
        The whole table, if `rows` are only the first of it.
    """

    rows: dict[int, Row]
    separator: str | None = None
    marked: bool = False
    unfinished: bool = False
    first: str | None = None
    length: int | None = None
    from_1904: bool = False
    notes: tuple[str, ...] = ()
    bulk: Bulk | None = None

    def head(self) -> Self:
        """Return the grid with only its first rows."""
        return replace(self, rows=dict(islice(self.rows.items(), _FIRST_ROWS)))

    def whole(self, limited: bool = True) -> Self:
        """Return the grid with all its rows, which are `limited` if each is a date."""
        if self.bulk is None:
            return self
        return replace(self, rows=_collect(self.bulk.rows(), limited), bulk=None)

    def columns(self, header: int, width: int) -> list[pd.Series]:
        """Return the columns below a row: `width` of them, and more if any row is longer."""
        if self.bulk is not None:
            return self.bulk.columns(header, width)
        return columns_of([row for number, row in self.rows.items() if number > header], width)


def make_grid(
    rows: Iterable[Sequence[Any]], separator: str | None = None, bulk: Bulk | None = None
) -> Grid:
    """Collect rows or, if the rest can be had in `bulk`, only the first of them."""
    taken = rows if bulk is None else islice(rows, _FIRST_ROWS)
    return Grid(_collect(taken), separator, bulk=bulk)


def _collect(rows: Iterable[Sequence[Any]], limited: bool = False) -> dict[int, Row]:
    """Keep the rows that hold anything, and stop as soon as they are too many."""
    kept: dict[int, Row] = {}
    n_cells = 0
    for number, values in enumerate(rows, start=1):
        row = [value.strip() if isinstance(value, str) else as_cell(value) for value in values]
        if row.count("") < len(row):
            kept[number] = row
            n_cells += len(row)
            check_cells(n_cells)
            if limited:
                check_shape(len(kept) - _SPARE_ROWS, 0)
    return kept


def columns_of(rows: Iterable[Sequence[Cell]], width: int) -> list[pd.Series]:
    """Turn rows into at least `width` columns."""
    columns = zip_longest([""] * width, *rows, fillvalue="")
    return [pd.Series(column[1:], dtype=object) for column in columns]


def check_cells(count: int) -> None:
    """Refuse more cells than memory is likely to hold."""
    if count > _MOST_CELLS:
        raise TooLarge(f"There are more than {_MOST_CELLS:,} cells. Save only those needed.")


def check_bytes(size: int, subject: str) -> None:
    """Refuse more bytes than the limit allows."""
    if size > limits.LARGEST_FILE_BYTES:
        raise TooLarge(
            f"{subject} {size / 1e6:,.0f} MB, and the limit is "
            f"{limits.LARGEST_FILE_BYTES / 1e6:,.0f} MB. Save only the series and dates needed."
        )


def check_shape(n_rows: int, n_series: int) -> None:
    """Refuse more dates or series than the limits allow."""
    if n_rows > limits.MOST_ROWS:
        raise TooLarge(f"There are more than {limits.MOST_ROWS:,} rows. Save only those needed.")
    if n_series > limits.MOST_SERIES:
        raise TooLarge(
            f"There are more than {limits.MOST_SERIES:,} series. Save only those needed, or name "
            "them in series= (--series on the command line)."
        )


def cell_at(row: Row, column: int) -> Cell:
    """Return a cell, which is empty beyond the end of its row."""
    return row[column] if column < len(row) else ""


def text_at(row: Row, column: int) -> str:
    """Return a cell as text."""
    return as_text(cell_at(row, column))


def as_text(cell: Cell) -> str:
    """Write a number as text, without decimals if it is whole."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def as_cell(value: Any) -> Cell:
    """Return a library's value as a cell."""
    if isinstance(value, int | float | Decimal | np.integer | np.floating):
        return "" if math.isnan(value) else float(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    return value.isoformat()[:10] if isinstance(value, date) else str(value).strip()
