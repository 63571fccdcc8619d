"""Telling a sheet's header and dated rows from its titles, notes and footers."""

import logging
from dataclasses import dataclass
from typing import Self

from pvar.data.date_forms import is_date
from pvar.data.selection import list_names
from pvar.readers.cells import is_number
from pvar.readers.date_columns import DATE_HEADING, DateColumns, find_dates
from pvar.readers.grid import Cell, Grid, Row, cell_at, text_at
from pvar.readers.spreadsheet import unescape

_log = logging.getLogger("pvar.data")

_CODES_LABELS = {"transform", "tcode"}
_FRED_LABELS = {"factors", *_CODES_LABELS}


@dataclass(frozen=True)
class Layout:
    """The rows of a sheet that hold its table.

    Attributes
    ----------
    grid, dates
        The sheet, and where its dates are.
    body
        The numbers of the dated rows.
    """

    grid: Grid
    dates: DateColumns
    body: list[int]

    @classmethod
    def find(cls, grid: Grid) -> Self | None:
        """Return the layout of a sheet, or None if it has no dated row with a number."""
        dates = find_dates(grid)
        if dates is None:
            return None
        numbers = list(grid.rows)
        for place, number in enumerate(numbers):
            if number in dates.labels and _holds_number(grid.rows[number], dates):
                # Rows without values count back to the header. A date above that is a title.
                while place and numbers[place - 1] in dates.labels:
                    place -= 1
                return cls(grid, dates, [each for each in numbers[place:] if each in dates.labels])
        return None

    def columns(self, header: int | None) -> dict[int, tuple[str, list[Cell]]]:
        """Return the name and the cells of each column that has either, apart from the dates."""
        rows = [self.grid.rows[number] for number in self.body]
        filled = {i for row in rows for i, cell in enumerate(row) if cell != ""}
        filled -= set(self.dates.columns)
        header = self._find_header(filled) if header is None else header
        if header not in self.grid.rows or header >= self.body[0]:
            raise ValueError(
                f"Row {header} is empty or not above the first date, in row {self.body[0]}. "
                "Set header= (--header on the command line) to the row of names, counting from 1."
            )
        self._check_undated_rows(header)
        heading = self.grid.rows[header]
        named = {i for i, cell in enumerate(heading) if cell != ""} - set(self.dates.columns)
        if self.grid.separator:
            self._check_lengths(max(named, default=0) + 1)
        return {
            i: (self._name(heading, i), [cell_at(row, i) for row in rows])
            for i in sorted(filled | named)
        }

    def codes_row(self) -> Row | None:
        """Return the row of transformation codes that FRED-QD and FRED-MD have."""
        rows = (self.grid.rows[number] for number in self._above())
        return next((row for row in rows if self._key(row) in _CODES_LABELS), None)

    def has_fred_heading(self) -> bool:
        """Tell whether the dates are headed as in FRED-QD and FRED-MD."""
        return any(self._key(self.grid.rows[number]) == "sasdate" for number in self._above())

    def _above(self) -> list[int]:
        return [number for number in self.grid.rows if number < self.body[0]]

    def _label(self, row: Row) -> str:
        return " ".join(text_at(row, i) for i in self.dates.columns).strip()

    def _key(self, row: Row) -> str:
        return self._label(row).lower().rstrip(":")

    def _name(self, heading: Row, column: int) -> str:
        name = " ".join(line.strip() for line in text_at(heading, column).splitlines())
        return unescape(name) if self.grid.separator else name

    def _find_header(self, filled: set[int]) -> int:
        """Choose the row above the dates that looks most like names; of equal ones, the first."""
        ranks, block = {}, 0
        for number in self._above():
            row = self.grid.rows[number]
            block += number - 1 not in self.grid.rows
            names = [text for i in filled if (text := text_at(row, i))]
            if names and self._key(row) not in _FRED_LABELS:
                ranks[number] = (
                    len(names) > len(filled) / 2,
                    not all(map(is_date, names)),
                    bool(DATE_HEADING.fullmatch(text_at(row, self.dates.columns[0]))),
                    not all(map(is_number, names)),
                    len(set(names)),
                    block,
                    not self._label(row),
                )
        if not ranks:
            raise ValueError("There are no names above the first date. Add a header row.")
        best = max(ranks, key=ranks.__getitem__)
        rivals = [number for number in ranks if ranks[number][:4] == ranks[best][:4]]
        if len(rivals) > 1 and self.codes_row() is None:
            _log.warning(
                "The names are taken from row %d. For another of the rows %s, set header= "
                "(--header on the command line).",
                best,
                ", ".join(map(str, rivals)),
            )
        return best

    def _check_undated_rows(self, header: int) -> None:
        """Refuse numbers whose date cannot be read, and report totals and the like."""
        passed_over = []
        for number, row in self.grid.rows.items():
            if number <= header or number in self.dates.labels or self._key(row) in _FRED_LABELS:
                continue
            if not _holds_number(row, self.dates) or row == self.grid.rows[header]:
                continue
            label = self._label(row)
            if self.body[0] < number < self.body[-1] or label[:1].isdigit():
                raise ValueError(
                    f"Row {number} holds numbers, but {label!r} is not a date. Write it like "
                    f"{self.dates.labels[self.body[0]]}, or remove the row."
                )
            passed_over.append(f"row {number} ({label or 'no label'})")
        if passed_over:
            _log.warning("Passed over numbers without a date: %s.", list_names(passed_over))

    def _check_lengths(self, needed: int) -> None:
        for number in self.body:
            row = self.grid.rows[number]
            if len(self.dates.columns) < len(row) < needed:
                raise ValueError(
                    f"The row {self._label(row)!r} has {len(row)} cells, but the header has "
                    f"{needed}. Mend that row, or get the file again if it was cut short."
                )


def _holds_number(row: Row, dates: DateColumns) -> bool:
    return any(is_number(cell) for i, cell in enumerate(row) if i not in dates.columns)
