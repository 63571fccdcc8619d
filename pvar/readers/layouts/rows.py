"""Telling a table's header and its dated rows from titles, notes and summaries."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from pvar.data.subsets import list_names
from pvar.dates.spellings import is_date
from pvar.readers.cells.formulas import unescape
from pvar.readers.cells.grid import Grid, Row, text_at
from pvar.readers.cells.numbers import NO_RESULT, is_missing, is_number, is_value
from pvar.readers.layouts.date_columns import DateColumns
from pvar.readers.layouts.date_labels import DATE_HEADING
from pvar.readers.layouts.found import Fault

CODES_LABELS = {"transform", "tcode"}
_FRED_LABELS = {"factors", *CODES_LABELS}
_SUMMARY = re.compile(
    f"(?!.*{NO_RESULT})" r"(\D|$|.*[^\W\d_]{3}|.*\d{4}.*[-–].*\d{4}|\d{4} ?[-–]( ?\d\d)?$|\d\))"
)
_HEADER = "header= (--header on the command line)"


@dataclass(frozen=True)
class Rows:
    """The rows of a sheet that hold a table with one date in each.

    Attributes
    ----------
    grid, dates
        The sheet, and the positions of its columns of dates.
    labels
        The date of each row of the table, by the row's number.
    span
        The columns that the table may use.
    marks
        The rows that hold no number and repeat an earlier date, as in a list of revisions.
    """

    grid: Grid
    dates: tuple[int, ...]
    labels: dict[int, str]
    span: slice
    marks: frozenset[int] = frozenset()

    @classmethod
    def find(cls, grid: Grid, dates: DateColumns, span: slice | None = None) -> Self | None:
        """Return the rows that go with these dates, unless most numbers lie in other rows."""
        labels = dates.labels(grid)
        every = cls(grid, dates.columns, labels, span or slice(0, None))
        numbers = list(grid.rows)
        valued = [number for number in numbers if every.holds_number(number)]
        dated = [number for number in valued if number in labels]
        if not dated or (len(dated) < 3 and 2 * len(dated) < len(valued) - 3 * dates.written - 1):
            return None
        place = numbers.index(dated[0])
        # Rows without values count back to the header. A date above that is a title.
        while place and numbers[place - 1] in labels:
            place -= 1
        firsts = {labels[number]: number for number in reversed(dated)}
        marks = frozenset(x for x in labels.keys() - dated if firsts.get(labels[x], x) < x)
        body = {x: labels[x] for x in numbers[place:] if x in labels and x not in marks}
        return cls(grid, dates.columns, body, every.span, marks)

    @cached_property
    def top(self) -> int:
        """The number of the first row."""
        return next(iter(self.labels))

    @cached_property
    def filled(self) -> set[int]:
        """The columns that hold anything beside the dates."""
        return {i for number in self.labels for i in self.places(self.grid.rows.get(number, []))}

    def places(self, row: Row) -> list[int]:
        """Return where a row has cells in the table's columns, apart from its date."""
        cells = enumerate(row[self.span], start=self.span.start)
        return [i for i, cell in cells if cell != "" and i not in self.dates]

    def holds_number(self, number: int) -> bool:
        """Tell whether a row has a value."""
        cells = enumerate(self.grid.rows[number][self.span], start=self.span.start)
        return any(is_value(cell) for i, cell in cells if i not in self.dates)

    def above(self) -> dict[int, Row]:
        """Return the rows above the table."""
        return {number: row for number, row in self.grid.rows.items() if number < self.top}

    def label(self, row: Row) -> str:
        """Return what a row has where the dates stand."""
        return " ".join(text_at(row, i) for i in self.dates).strip()

    def name(self, heading: Row, column: int) -> str:
        """Return a cell of the header on one line."""
        name = " ".join(line.strip() for line in text_at(heading, column).splitlines())
        return unescape(name) if self.grid.separator else name

    def labelled(self, *labels: str) -> Row | None:
        """Return the row above the table that has one of these words where the dates stand."""
        return next((row for row in self.above().values() if self._key(row) in labels), None)

    def header(self, given: int | None, notes: list[str]) -> int | None:
        """Choose the row above the table that looks most like names; of equal ones, the first."""
        if given is not None:
            if given not in self.above():
                raise ValueError(
                    f"Row {given} is empty or not above the first date, in row {self.top}. "
                    f"Set {_HEADER} to the row of names, counting from 1."
                )
            return given
        ranks, block = {}, 0
        for number, row in self.above().items():
            if number - 1 not in self.grid.rows:
                block += 1
            names = [text for i in self.filled if (text := text_at(row, i))]
            if names and self._key(row) not in _FRED_LABELS:
                ranks[number] = (
                    len(names) > len(self.filled) / 2,
                    2 * sum(map(is_date, names)) < len(names) and not is_date(self.label(row)),
                    bool(self.dates and DATE_HEADING.fullmatch(text_at(row, self.dates[0]))),
                    not all(map(is_number, names)),
                    any(letter.isalnum() for name in names for letter in name),
                    len(set(names)),
                    block,
                    not self.label(row),
                )
        if not ranks:
            return None
        best = max(ranks, key=ranks.__getitem__)
        rivals = [number for number in ranks if ranks[number][:4] == ranks[best][:4]]
        if len(rivals) > 1 and self.labelled(*CODES_LABELS) is None:
            notes.append(
                f"The names are taken from row {best}. For another of the rows "
                f"{', '.join(map(str, rivals))}, set {_HEADER}."
            )
        return best

    def other_rows(self, header: int | None, notes: list[str]) -> list[Fault]:
        """Note summaries and the like, and return as faults the rows whose date is misspelled."""
        faults, passed_over, n_before = [], [], 0
        heading, dated = self.grid.rows.get(header or 0, []), list(self.labels)
        first, set_apart = self.grid.rows.get(self.top, [])[self.span], False
        for number, row in self.grid.rows.items():
            if number in self.labels:
                n_before += 1
            set_apart |= number > dated[-1] and number - 1 not in self.grid.rows
            if number <= (header or 0) or number in self.labels or row == heading:
                continue
            label = self.label(row)
            if not self.holds_number(number):
                is_inside = 0 < n_before < len(dated) and number not in self.marks
                words = self.new_names(number, dated[n_before]) if is_inside else []
                if words and len(set(words)) == len(words):
                    message = (
                        f"Row {number} names the columns anew: {list_names(words)}. Save each "
                        "table on its own, or remove the row if the series stay the same."
                    )
                    faults.append(Fault(message))
                elif words:
                    notes.append(f"Read on past row {number} ({words[0]}), as the same series.")
            elif self._key(row) in _FRED_LABELS:
                continue
            elif set_apart or _SUMMARY.match(label) or begins_with_word(row[self.span], first):
                passed_over.append(f"row {number} ({label or 'no label'})")
                if 0 < n_before < len(self.labels):
                    around = (n_before - 1, n_before)
                    faults.append(Fault(self._not_a_date(number), around, needs_gap=True))
            else:
                near = tuple(i for i in (n_before - 1, n_before) if 0 <= i < len(self.labels))
                faults.append(Fault(self._not_a_date(number), near))
        faults += self._unread_parts()
        if passed_over:
            notes.append(f"Passed over numbers without a date: {list_names(passed_over)}.")
        if self.marks:
            listed = list_names([str(number) for number in sorted(self.marks)])
            notes.append(f"Passed over rows that repeat a date and hold no number: {listed}.")
        return faults

    def new_names(self, number: int, below: int) -> list[str]:
        """Return a row's words over most values of one `below`, unless the header has them too."""
        columns = self.places(self.grid.rows[below])
        words = {i: x for i in columns if not is_missing(x := text_at(self.grid.rows[number], i))}
        for row in self.above().values():
            if all(text_at(row, i).lower() == word.lower() for i, word in words.items()):
                return []
        return list(words.values()) if 2 * len(words) > len(columns) else []

    def _unread_parts(self) -> list[Fault]:
        """Find years that stand once above several rows, whose parts are in no known form."""
        last = max(self.labels)
        between = [x for x in self.grid.rows if self.top < x < last and x not in self.labels]
        bare = [x for x in between if not self.label(self.grid.rows[x]) and self.holds_number(x)]
        if len(bare) < max(len(self.labels) - 1, 1):
            return []
        for i in (min(self.dates) - 1, max(self.dates) + 1):
            texts = [text_at(self.grid.rows[x], i) for x in [*bare, *self.labels] if i >= 0]
            if texts and not any(is_missing(text) or is_value(text) for text in texts):
                message = (
                    f"Row {bare[0]} holds numbers but no date, and {texts[0]!r} is no quarter or "
                    "month. Write a date like 1959Q1 or 1959-01 in each row, or keep one row for "
                    "each date."
                )
                return [Fault(message)]
        return []

    def _not_a_date(self, number: int) -> str:
        return (
            f"Row {number} holds numbers, but {self.label(self.grid.rows[number])!r} is not a "
            f"date. Write it like {self.labels[self.top]}, or remove the row."
        )

    def _key(self, row: Row) -> str:
        return self.label(row).lower().rstrip(":")


def begins_with_word(row: Row, first: Row) -> bool:
    """Tell whether a row begins with a word such as Total, where the `first` row has none."""
    own, usual = text_at(row, 0), text_at(first, 0)
    return own[:1].isalpha() and not is_missing(own) and (is_number(usual) or is_missing(usual))
