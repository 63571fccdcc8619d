"""From a comma-separated file to cells of text, and from cells to numbers."""

import csv
from collections.abc import Iterator, Sequence
from os import PathLike

import numpy as np
import pandas as pd

FilePath = str | PathLike[str]

_MISSING = {"", ".", "na", "n/a", "#n/a", "nan"}


def read_rows(path: FilePath) -> Iterator[list[str]]:
    """Yield the rows that hold anything, with blanks around each cell removed."""
    with open(path, newline="", encoding="utf-8-sig") as file:
        try:
            for row in csv.reader(file):
                cells = [cell.strip() for cell in row]
                if any(cells):
                    yield cells
        except (UnicodeDecodeError, csv.Error) as error:
            raise ValueError(
                f"{path} is not comma-separated UTF-8 text. Save it as 'CSV UTF-8'."
            ) from error


def tabulate(header: Sequence[str], rows: Sequence[Sequence[str]]) -> pd.DataFrame:
    """Arrange rows as a table of text that is indexed by their first cells."""
    for row in rows:
        if len(row) != len(header):
            raise ValueError(
                f"The row {row[0]!r} has {len(row)} cells, but the header has {len(header)}. "
                "Mend that row, or get the file again if it was cut short."
            )
    if "" in header[1:]:
        raise ValueError(f"Column {header.index('', 1) + 1} has no name. Name it, or remove it.")
    table = pd.DataFrame(
        [row[1:] for row in rows], index=[row[0] for row in rows], columns=header[1:], dtype=object
    )
    if table.columns.has_duplicates:
        name = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"Two series are called {name!r}. Rename or remove one.")
    return table


def to_numbers(cells: pd.DataFrame) -> pd.DataFrame:
    """Convert a table of text to floats, with NaN for the usual marks of a missing value."""
    text = cells.to_numpy()
    numbers = np.empty(text.shape)
    for (row, column), cell in np.ndenumerate(text):
        try:
            numbers[row, column] = np.nan if cell.lower() in _MISSING else float(cell)
        except ValueError:
            raise ValueError(
                f"{cells.columns[column]!r} holds the text {cell!r} at {cells.index[row]}. "
                "Replace it with a number, or leave the series out."
            ) from None
    return pd.DataFrame(numbers, index=cells.index, columns=cells.columns)
