"""Making tables of the loose matrices, vectors and names in a workspace of MATLAB or R."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pvar.dates.file_dates import are_dates
from pvar.dates.spellings import is_date, is_numeric_date
from pvar.readers.cells.grid import Grid, as_cell, as_text
from pvar.readers.formats.frames import grid_of

_TIME = re.compile(r"date|time|year|period|quarter|month|^(t|yr|qtr|cal)$", re.IGNORECASE)
_NAMES = re.compile(r"name|mnem|series|var", re.IGNORECASE)
_DEEPEST = 4  # structures within structures
_DAY_NUMBERS = (657_000, 770_000)  # MATLAB's, from about 1800 to 2100
_DAY_NUMBER_OF_1970 = 719_529


class NoTable(ValueError):
    """A sound file holds nothing that can be read as series."""


def flattened(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield what MATLAB's structures or R's lists hold, under names joined by dots."""
    if not isinstance(value, Mapping):
        yield name, value
    elif name.count(".") <= _DEEPEST:
        for key, each in value.items():
            yield from flattened(each, f"{name}.{key}".strip("."))


def grids_of(variables: dict[str, np.ndarray]) -> dict[str, Grid]:
    """Return a table for each matrix, and one for the vectors of each length.

    Each gets the dates and the names that are of its size.
    """
    arrays = {name: np.squeeze(x) if x.size > 1 else x for name, x in variables.items()}
    vectors = {name: x for name, x in arrays.items() if x.ndim == 1 and x.size}
    times = {name: dates for name, x in vectors.items() if (dates := _as_dates(name, x))}
    times |= {name: dates for name, x in arrays.items() if (dates := _from_parts(name, x))}
    arrays = {name: x for name, x in arrays.items() if name not in times}
    words = {name: x for name, x in vectors.items() if x.dtype.kind == "U" and name not in times}
    lengths = {len(dates) for dates in times.values()}
    grids = {}
    for name, matrix in arrays.items():
        if matrix.ndim == 2 and matrix.dtype.kind in "fiub" and min(matrix.shape) > 1:
            rows, columns = matrix.shape
            across = columns in lengths and rows not in lengths
            grids[name] = _matrix_grid(name, matrix.T if across else matrix, times, words)
    series: dict[int, dict[str, Any]] = {}
    for name, vector in vectors.items():
        if vector.dtype.kind in "fiub" and len(vector) > 1 and name not in times:
            series.setdefault(len(vector), {})[name] = vector.astype(float)
    for length, columns_by_name in series.items():
        # A vector as long as a matrix is wide holds its codes or the like.
        if length in lengths or all(length != x.shape[-1] for x in arrays.values() if x.ndim == 2):
            title = next(iter(columns_by_name))
            short = [name.rpartition(".")[2] for name in columns_by_name]
            table = pd.DataFrame(columns_by_name)
            table = table.set_axis(short, axis=1) if len(set(short)) == len(short) else table
            grids[title] = _dated_grid(title, table, times, [])
    return grids


def _as_dates(name: str, vector: np.ndarray) -> list[str] | None:
    """Return a vector as written dates, if it is text of dates, or numbers named as such."""
    if vector.dtype.kind == "U":
        labels = [text.strip() for text in vector]
        return labels if all(is_date(x) or is_numeric_date(x) for x in labels) else None
    if vector.dtype.kind not in "fiu" or not _TIME.search(name.rpartition(".")[2]):
        return None
    if _DAY_NUMBERS[0] < vector.min() and vector.max() < _DAY_NUMBERS[1]:
        return list((vector.astype(int) - _DAY_NUMBER_OF_1970).astype("M8[D]").astype(str))
    labels = [as_text(as_cell(number)) for number in vector]
    distinct = len(set(labels)) > len(labels) / 2  # years beside quarters stay a column
    return labels if distinct and all(map(is_numeric_date, labels)) and are_dates(labels) else None


def _from_parts(name: str, matrix: np.ndarray) -> list[str] | None:
    """Return the dates in a matrix of years and quarters or months, or in MATLAB's `datevec`."""
    if matrix.ndim != 2 or matrix.shape[1] not in (2, 3, 6) or matrix.dtype.kind not in "fiu":
        return None
    if not _TIME.search(name.rpartition(".")[2]) or not np.array_equal(matrix, matrix.round()):
        return None
    joint = ":" if matrix.shape[1] == 2 else "-"
    labels = [joint.join(f"{part:02.0f}" for part in row[:3]) for row in matrix]
    return labels if all(map(is_date, labels)) and are_dates(labels) else None


def _matrix_grid(
    name: str, matrix: np.ndarray, times: dict[str, list[str]], words: dict[str, np.ndarray]
) -> Grid:
    width = matrix.shape[1]
    fitting = [each for each in words if len(set(words[each])) == len(words[each]) == width]
    if fitting:
        source = max(fitting, key=lambda x: (_kinship(name, x), bool(_NAMES.search(x))))
        names, notes = list(words[source]), [f"The columns of {name!r} are named by {source!r}."]
    else:
        names, notes = [""] * width, []
    return _dated_grid(name, pd.DataFrame(matrix.astype(float), columns=names), times, notes)


def _dated_grid(
    name: str, table: pd.DataFrame, times: dict[str, list[str]], notes: list[str]
) -> Grid:
    if fitting := [each for each in times if len(times[each]) == len(table)]:
        source = max(fitting, key=lambda each: _kinship(name, each))
        heading = "date" if any(table.columns) else ""
        table.insert(0, heading, times[source], allow_duplicates=True)
        notes = [*notes, f"The rows of {name!r} are dated by {source!r}."]
    return replace(grid_of(table), notes=tuple(notes))


def _kinship(name: str, other: str) -> int:
    """Count the parts that two names share, as those within one structure do."""
    return len(set(re.split(r"[._]", name.lower())) & set(re.split(r"[._]", other.lower())))
