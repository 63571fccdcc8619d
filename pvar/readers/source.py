"""A data file, opened: its names and dates, and its numbers on request.

The steps are bytes to grids (`formats`), a grid to blocks (`layouts`), blocks to dated parts, and
cells to numbers. The last comes late, so that faults in unused series and dates do no harm.
"""

import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeAlias

import pandas as pd

from pvar.core import checks
from pvar.data.subsets import Date, list_names, select_series
from pvar.dates.file_dates import quiet_working_days
from pvar.dates.spellings import fields_of
from pvar.readers.assembly import Assembly
from pvar.readers.cells.grid import check_shape
from pvar.readers.cells.numbers import is_missing, is_number, is_text
from pvar.readers.cells.options import FIRST, FREQUENCY, Options
from pvar.readers.formats.files import open_sheets, read_file
from pvar.readers.frequencies import Places, choose_frequency, places_at, too_slow
from pvar.readers.layouts.found import Found
from pvar.readers.sheets import Sheet, choose_sheet

FilePath: TypeAlias = str | PathLike[str]

_log = logging.getLogger("pvar.data")

_CODE = re.compile(r"(\d+)([.,]0*)?([eE]\+?0+)?")


class NoSuchRows(LookupError):
    """A file has none of the rows that were asked for."""


@dataclass(frozen=True, eq=False)
class Source:
    """The table in a file.

    Attributes
    ----------
    path, options
        The file, and how to read it.
    sheet, found
        The sheet that is meant, and its table.
    frequency
        The letter of the frequency that `levels` gives.
    places, twins
        Where each series is, and the names that more than one has.
    sparse
        Whether the table is to have only the dates that the file has.
    """

    path: Path
    options: Options
    sheet: Sheet
    found: Found
    frequency: str
    places: Places
    twins: set[str]
    sparse: bool

    @classmethod
    @quiet_working_days()
    def open(cls, path: FilePath, *, content: bytes | None = None, **given: Any) -> Self:
        """Find the table in a file, with the `Options` that are given.

        `content` is that of a file which has been read already.
        """
        options, path = Options(**given), Path(path).expanduser()
        with naming(path):
            sheets = open_sheets(read_file(path) if content is None else content, options)
            sheet = choose_sheet(sheets, options)
            if not sheet.parts or sheet.found is None:
                raise NoSuchRows
            if not options.shared:
                _check_first(sheet, options.first)
            frequency = choose_frequency(sheet.parts, options)
        for note in dict.fromkeys(sheet.notes):
            _log.warning("%s", note)
        places, twins = places_at(sheet.parts, frequency)
        sparse = options.like is not None
        return cls(path, options, sheet, sheet.found, frequency, places, twins, sparse)

    @classmethod
    def opener(cls, path: FilePath) -> Callable[..., Self]:
        """Return `open` for a file that is opened repeatedly. It is read once, as a pipe needs."""
        path = Path(path).expanduser()
        with naming(path):
            return partial(cls.open, path, content=read_file(path))

    @property
    def names(self) -> list[str]:
        """The names of the series, and of any columns of text."""
        return list(self.places)

    @cached_property
    def codes(self) -> dict[str, int] | None:
        """The transformation codes of a FRED-QD or FRED-MD file, and None for any other."""
        cells = self.found.codes
        return None if cells is None else {name: _as_code(text) for name, text in cells.items()}

    @property
    @quiet_working_days()
    def settled(self) -> tuple[str, ...]:
        """The options that can have no effect on this file."""
        grid, blocks = self.sheet.grid, self.found.blocks
        cells = chain.from_iterable(x for block in blocks for x in block.cells if x.dtype == object)
        labels = chain.from_iterable(block.labels or [] for block in blocks)
        frequencies = {part.frequency for part, _ in self.places.values()}
        matters = {
            "sheet": self.sheet.name,
            "names": self.found.numbered or not self.options.shared,
            "encoding": grid.separator is not None and not grid.marked,
            "decimal": grid.separator or any(isinstance(x, str) and is_number(x) for x in cells),
            "dayfirst": any("first" in fields_of(label) for label in labels),
            "first": not self.sheet.is_dated,
            "frequency": {x.frequency for x in self.sheet.parts} != {self.frequency}
            or not self.sheet.is_dated,
            "aggregate": frequencies != {self.frequency},
        }
        return tuple(option for option in matters if not matters[option])

    @quiet_working_days()
    def levels(
        self,
        series: str | Sequence[str] | None = None,
        start: Date | None = None,
        end: Date | None = None,
        aggregate: str | Mapping[str, str] | None = None,
    ) -> pd.DataFrame:
        """Return the named series as they are in the file or, by default, all that are not text.

        The table has all dates, since differences need earlier ones. But only those from `start`
        to `end` can be at fault.
        """
        names = self._all_series() if series is None else self._named_series(series)
        options = self.options if aggregate is None else replace(self.options, aggregate=aggregate)
        if isinstance(options.aggregate, Mapping) and not options.shared:
            for name in options.aggregate:
                checks.positions("aggregate", name, self.names)
        with naming(self.path):
            check_shape(0, len(names))
            if twins := [name for name in names if name in self.twins]:
                raise ValueError(f"Two series are called {twins[0]!r}. Rename or remove one.")
            assembly = Assembly(
                self.places, names, options, self.sheet.grid.separator, series is not None
            )
            if self.sparse:
                return assembly.at_own_dates()
            return assembly.at_frequency(self.frequency, start, end)

    def _all_series(self) -> list[str]:
        cells = {name: part.block.cells[i] for name, (part, i) in self.places.items()}
        marks = self.options.missing
        text = [x for x in cells if is_text(cells[x]) and _first_text(cells[x]) not in marks]
        examples = [f"{name!r} ({_first_text(cells.pop(name))[:20]})" for name in text]
        if not cells:
            raise ValueError(
                f"{self.path}: There is only text: {list_names(examples)}. Write plain numbers."
            )
        if examples:
            _log.warning("Left out columns of text: %s.", list_names(examples, most=20))
        if slower := list(too_slow(self.sheet.parts, self.places).values()):
            _log.warning("Left out series of a lower frequency: %s.", list_names(slower))
        return list(cells)

    def _named_series(self, series: str | Sequence[str]) -> list[str]:
        slower = too_slow(self.sheet.parts, self.places)
        names = list(select_series(pd.DataFrame(columns=[*self.places, *slower]), series))
        if asked := [slower[name] for name in names if name in slower]:
            raise ValueError(
                f"{self.path} has no values of frequency {self.frequency} for {list_names(asked)}. "
                f"Set {FREQUENCY} lower, or read each frequency on its own and join the tables."
            )
        return names


@contextmanager
def naming(where: FilePath) -> Iterator[None]:
    """Begin the message of an error with the file that it is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from error.__cause__


def _check_first(sheet: Sheet, first: pd.Period | None) -> None:
    """Refuse a first date that contradicts the file's own."""
    own = sheet.parts[0].dates[0] if sheet.is_dated else Options(first=sheet.grid.first).first
    if first is not None and own is not None and str(own) != str(first):
        raise ValueError(
            f"The file has dates of its own, from {own}, and not from {first}. Leave out {FIRST}. "
            "To begin later, set start= (--start)."
        )


def _first_text(cells: Any) -> str:
    return next(str(cell) for cell in cells if not is_missing(cell))


def _as_code(text: str) -> Any:
    """Make a whole number an integer. Anything else is left for `transform` to refuse by name."""
    number = _CODE.fullmatch(text)
    return int(number[1]) if number else text
