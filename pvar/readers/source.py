"""A data file, opened: its dates, its names, and its numbers on request."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, compress
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.data.date_forms import fields_of, is_date
from pvar.data.dates import to_periods
from pvar.data.selection import list_names, select_series
from pvar.readers.cells import decimal_mark, is_missing, is_number, to_numbers
from pvar.readers.formats import read_grids
from pvar.readers.grid import Cell, Grid, check_shape, text_at
from pvar.readers.layout import Layout

FilePath: TypeAlias = str | PathLike[str]

_log = logging.getLogger("pvar.data")

_CODE = re.compile(r"(\d+)([.,]0*)?([eE]\+?0+)?")
_SHEET = "Set sheet= (--sheet on the command line)"


class NoSuchRows(LookupError):
    """A file has none of the rows that were asked for."""


@dataclass(frozen=True, eq=False)
class Source:
    """The table in a file. Cells become numbers late, so that faults in unused series do no harm.

    Attributes
    ----------
    path
        The file.
    cells
        One column per named series, with a ``PeriodIndex``, oldest first.
    codes
        The transformation codes of a FRED-QD or FRED-MD file, and None for any other.
    decimal
        The decimal mark.
    settled
        The options that can have no effect on this file.
    """

    path: Path
    cells: pd.DataFrame
    codes: dict[str, int] | None
    decimal: str
    settled: tuple[str, ...]

    @classmethod
    def open(
        cls,
        path: FilePath,
        *,
        sheet: str | int | None = None,
        header: int | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        dayfirst: bool | None = None,
        like: pd.Index | None = None,
        only: Callable[[str], bool] | None = None,
    ) -> Self:
        """Find the table in a file. The options are those of `pvar.read_data` and `to_periods`.

        `only` chooses rows by their dates as written.
        """
        if decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
        if dayfirst is not None:
            checks.flag("dayfirst", dayfirst)
        if header is not None:
            checks.whole_number("header", header)
        path = Path(path).expanduser()
        with _naming(path):
            layout = _choose_sheet(read_grids(path, encoding), sheet)
            check_shape(len(layout.body), 0)
            columns = layout.columns(header)
            labels = [layout.dates.labels[number] for number in layout.body]
            if only is not None:
                kept = list(map(only, labels))
                labels = list(compress(labels, kept))
                columns = {i: (name, list(compress(x, kept))) for i, (name, x) in columns.items()}
                if not labels:
                    raise NoSuchRows
            dates = to_periods(labels, dayfirst, like)
            columns = {i: each for i, each in columns.items() if _is_series(i, *each, dates)}
            if not columns:
                raise ValueError("There are only dates and row numbers. Add a column per series.")
            check_shape(0, len(columns))
            names = pd.Index([name for name, _ in columns.values()])
            for name in names[names.duplicated()]:
                raise ValueError(f"Two series are called {name!r}. Rename or remove one.")
            values = np.array([cells for _, cells in columns.values()], dtype=object)
            numeric = (cells for cells in values if not _is_text(cells))
            decimal = decimal or decimal_mark(chain(*numeric), layout.grid.separator == ",")
        codes = None
        if (row := layout.codes_row()) is not None:
            codes = {name: _as_code(text_at(row, i)) for i, (name, _) in columns.items()}
        elif layout.has_fred_heading():
            _log.warning("%s is headed like FRED's files, but has no row of codes to apply.", path)
        cells = pd.DataFrame(values.T, index=dates, columns=names, dtype=object)
        matters = {
            "encoding": layout.grid.separator is not None and not layout.grid.marked,
            "decimal": any(isinstance(cell, str) and is_number(cell) for cell in values.flat),
            "dayfirst": any("first" in fields_of(label) for label in labels),
        }
        settled = tuple(option for option in matters if not matters[option])
        return cls(path, cells.sort_index(), codes, decimal, settled)

    def levels(self, series: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Return the named series as they are in the file or, by default, all that are not text."""
        cells = select_series(self.cells, series)
        columns = dict(zip(cells.columns, cells.to_numpy().T, strict=True))
        if series is None and (text := [name for name in columns if _is_text(columns[name])]):
            examples = [f"{name!r} ({_first_value(columns.pop(name))[:20]})" for name in text]
            _log.warning("Left out columns of text: %s.", list_names(examples, most=20))
        with _naming(self.path):
            numbers = {
                name: to_numbers(name, column, cells.index, self.decimal)
                for name, column in columns.items()
            }
        return pd.DataFrame(numbers, index=cells.index)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error.__cause__


def _choose_sheet(grids: dict[str, Grid], sheet: str | int | None) -> Layout:
    if sheet is not None:
        if "" in grids:
            raise ValueError("Only Excel files have sheets. Leave out sheet= (--sheet).")
        name = dict(enumerate(grids)).get(sheet) if isinstance(sheet, int) else sheet
        if name not in grids:
            raise ValueError(f"There is no sheet {sheet!r}. {checks.choices(sheet, grids)}")
        grids = {name: grids[name]}
    layouts = {name: layout for name, grid in grids.items() if (layout := Layout.find(grid))}
    if len(layouts) > 1:  # one dated number, as on a cover sheet, is no table
        layouts = {name: each for name, each in layouts.items() if len(each.body) > 1} or layouts
    if len(layouts) > 1:
        names = list_names([repr(name) for name in layouts], most=20)
        raise ValueError(f"Several sheets hold data: {names}. {_SHEET} to one of them.")
    if not any(grid.rows for grid in grids.values()):
        raise ValueError("It is empty. Export or download the data again.")
    if not layouts:
        raise ValueError(
            "No row has both a date and a number. The table needs a header, one column per "
            "series, and one row per date, written like 1959, 1959Q1, 1959-01 or 1959-01-31."
        )
    return next(iter(layouts.values()))


def _is_series(position: int, name: str, cells: list[Cell], dates: pd.PeriodIndex) -> bool:
    """Pass over columns that only repeat the dates or count the rows, and refuse nameless ones."""
    texts = (text_at(cells, row) for row in range(len(cells)))
    if name.lower() in ("year", "quarter", "month"):
        return list(texts) != [str(value) for value in getattr(dates, name.lower())]
    if name:
        return not (is_date(text_at(cells, 0)) and _names_same_periods(list(texts), dates))
    if not any(map(is_number, cells)):
        if not all(map(is_missing, cells)):
            _log.warning("Left out column %d, which has text and no name.", position + 1)
        return False
    first = int(text_at(cells, 0) == "1")
    if position == 0 and all(text == str(row) for row, text in enumerate(texts, start=first)):
        return False
    row = next(row for row, cell in enumerate(cells) if is_number(cell))
    raise ValueError(
        f"Column {position + 1} has no name, but holds {cells[row]} at {dates[row]}. Name it or "
        "remove it, and put quotation marks around numbers that contain the separator."
    )


def _names_same_periods(labels: list[str], dates: pd.PeriodIndex) -> bool:
    try:
        return to_periods(labels).equals(dates)
    except ValueError:
        return False


def _is_text(cells: Sequence[Cell]) -> bool:
    return not any(map(is_number, cells)) and not all(map(is_missing, cells))


def _first_value(cells: Sequence[Cell]) -> str:
    return next(str(cell) for cell in cells if not is_missing(cell))


def _as_code(text: str) -> Any:
    """Make a whole number an integer. Anything else is left for `transform` to refuse by name."""
    number = _CODE.fullmatch(text)
    return int(number[1]) if number else text
