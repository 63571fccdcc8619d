"""Reading each sheet as far as its names and dates, and choosing the one that is meant."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from pvar.core import checks
from pvar.data.subsets import list_names
from pvar.dates.file_dates import are_dates, counted_from_1904
from pvar.readers.cells.grid import Grid, TooLarge, as_text
from pvar.readers.cells.numbers import NO_RESULT, NO_RESULT_REMEDY, is_text
from pvar.readers.cells.options import FIRST, Options, Pick
from pvar.readers.dated_parts import DatedPart, all_dates, dated_parts, parts_like
from pvar.readers.formats.archives import by_vintage
from pvar.readers.formats.files import Sheets
from pvar.readers.layouts import eurostat
from pvar.readers.layouts.found import Found, FoundTable
from pvar.readers.layouts.recognition import find_table

_SHEET = "Set sheet= (--sheet on the command line)"
_SAMPLED_CELLS = 200
_LIKE_A_DATE = re.compile(
    r"(?<![\d$€£])(1[6-9]|20)\d\d(?![\d%]|[.,]\d+ ?%)|\d\d?[-/.]\w+[-/.]\d\d|^[^\W\d]{3,}-\d\d$"
)
_HALF = r"(?:[hsb]|hj|sem\w*|half) ?0?[12]|[12]\w{0,2}\.? ?(?:[hs]|hj|sem\w*|half|halbjahr)"
_HALF_YEAR = re.compile(
    rf"\d{{4}}\W{{0,2}}(?:{_HALF})|(?:{_HALF})\W{{0,2}}(?:\d\d){{1,2}}", re.IGNORECASE
)


class NoDates(ValueError):
    """A table has no dates, and the first was not given."""


@dataclass(eq=False)
class Sheet:
    """A sheet's table, or the reason why it cannot be read. Notes wait until it is chosen."""

    name: str
    grid: Grid = field(default_factory=lambda: Grid({}))
    found: Found | None = None
    parts: list[DatedPart] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    fault: ValueError | None = None

    @property
    def names(self) -> list[str]:
        """The names of its series."""
        if self.parts or self.found is None:
            return list(dict.fromkeys(name for part in self.parts for name in part.names))
        return [name for block in self.found.blocks for name in block.keys.iloc[:, 0]]

    @property
    def is_dated(self) -> bool:
        """Whether its rows have dates of their own."""
        return self.found is not None and self.found.blocks[0].labels is not None

    def __str__(self) -> str:
        series = f"{len(self.names)} series ({list_names(self.names, most=4)})"
        if isinstance(self.fault, NoDates) and self.found:
            return (
                f"{self.name!r}: {len(self.found.blocks[0].cells[0])} rows without dates, {series}"
            )
        if self.fault or not self.parts:
            return f"{self.name!r}: {self.fault}"
        spans = (f"{x[0]} to {x[-1]}, {len(x)} rows" for x in all_dates(self.parts).values())
        return f"{self.name!r}: {' and '.join(spans)}, {series}"


def choose_sheet(sheets: Sheets, options: Options) -> Sheet:
    """Take the sheet that is named, or the one with the series asked for, or the only table."""
    if (given := options.sheet) is not None and not (options.shared and "" in sheets):
        if "" in sheets:
            raise ValueError(
                "Only Excel files and other files of several tables have sheets. Leave out sheet= "
                "(--sheet)."
            )
        name = dict(enumerate(sheets)).get(given) if isinstance(given, int) else given
        if name not in sheets and (vintages := by_vintage(sheets)):
            name = vintages.get(str(given))
            if name is None:
                raise ValueError(f"There is no vintage {given!r}. Choose {_span_of(vintages)}.")
        if name not in sheets:
            raise ValueError(f"There is no sheet {given!r}. {checks.choices(given, sheets)}")
        sheets = {name: sheets[name]}
    elif vintages := by_vintage(sheets):
        raise ValueError(
            f"This is an archive of {len(vintages)} vintages. {_SHEET} to {_span_of(vintages)}."
        )
    read = [_read(name, load, options) for name, load in sheets.items()]
    ranks = {sheet: _rank(sheet, options) for sheet in read} if len(read) > 1 else {read[0]: 1}
    best = [sheet for sheet in read if ranks[sheet] == max(ranks.values())]
    if not any(ranks.values()):
        best = [max(read, key=lambda sheet: len(sheet.grid.rows))]
    elif holders := _holding([sheet for sheet in read if ranks[sheet]], options.pick):
        best = [sheet for sheet in holders if ranks[sheet] == max(ranks[x] for x in holders)]
    if len(best) > 1:
        best = _narrowed(best, options)
    if best[0].fault:
        if len(read) > 1:
            best[0].fault.args = (f"Sheet {best[0].name!r}: {best[0].fault}",)
        raise best[0].fault
    return best[0]


def _span_of(vintages: Collection[str]) -> str:
    return f"one of its months, from {min(vintages)} to {max(vintages)}"


def _holding(sheets: list[Sheet], pick: Pick | None) -> list[Sheet]:
    """Return the sheets that have every series asked for, but for those that none has."""
    known = {name for sheet in sheets for name in sheet.names}
    wanted = known.intersection(pick(known)) if pick else set()
    return [sheet for sheet in sheets if wanted and wanted <= set(sheet.names)]


def _read(name: str, load: Callable[[], Grid], options: Options) -> Sheet:
    sheet = Sheet(name)
    try:
        sheet.grid = eurostat.unpacked(load())
        if not sheet.grid.rows:
            raise ValueError("It is empty. Export or download the data again.")
        found = find_table(sheet.grid, options)
        if found is None:
            raise ValueError(
                "No row has both a date and a number. The table needs dates, written like 1959, "
                "1959Q1, 1959-01 or 1959-01-31, and numbers without signs such as % or $."
            )
        if not any(block.cells for block in found.blocks):
            faults = (fault.message for block in found.blocks for fault in block.faults)
            raise ValueError(next(faults, "There are only dates and row numbers. Add the series."))
        sheet.found, sheet.notes = found, [*sheet.grid.notes, *found.notes]
        names = None if options.shared and not found.numbered else options.names
        sheet.found = found = _named(found, names, sheet.notes)
        for block in found.blocks:
            if block.labels is None:
                part = _from_first(block, options.first, sheet.grid.first)
                block = replace(block, labels=list(map(str, part.dates)))
            elif sheet.grid.from_1904:
                block = replace(block, labels=counted_from_1904(block.labels))
            if options.like is not None:
                sheet.parts += parts_like(block, options.dayfirst, options.like, options.only)
            elif sheet.is_dated:
                sheet.parts += dated_parts(block, options.dayfirst, sheet.notes)
            else:
                sheet.parts.append(part)
    except ValueError as error:
        if any(NO_RESULT in row for row in sheet.grid.rows.values()):
            error.args = (f"{error} Some formulas have no stored result. {NO_RESULT_REMEDY}.",)
        sheet.fault, sheet.parts = error, []
    return sheet


def _named(found: Found, names: Sequence[str] | None, notes: list[str]) -> Found:
    count = sum(len(block.cells) for block in found.blocks)
    if names is None:
        if found.numbered:
            called = f"y1 to y{count}" if count > 1 else "y1"
            notes.append(
                f"There is no header, so the series are called {called}. "
                "To name them, set names= (--names on the command line)."
            )
        return found
    if len(names) != count:
        raise ValueError(f"names has {len(names)} names for {count} series. Give one for each.")
    given = iter(names)
    blocks = [block.named([next(given) for _ in block.cells]) for block in found.blocks]
    codes = None if found.codes is None else dict(zip(names, found.codes.values(), strict=False))
    return replace(found, blocks=blocks, codes=codes)


def _from_first(block: FoundTable, given: pd.Period | None, stated: str | None) -> DatedPart:
    unread = _unread_date(block)
    if unread and _HALF_YEAR.fullmatch(unread):
        raise ValueError(
            f"{unread!r} is a half-year, and those are not read. Make one row of each year, and "
            "write its date like 1959."
        )
    if (first := given or Options(first=stated).first) is None:
        if unread:
            raise NoDates(
                f"{unread!r} is not a date. Write dates like 1959, 1959Q1, 1959-01 or 1959-01-31."
            )
        raise NoDates(
            f"The rows have no dates. Set {FIRST} to the date of the first row, such as 1985Q1 or "
            "1985-01."
        )
    return DatedPart(block, pd.period_range(first, periods=len(block.cells[0])))


def _unread_date(block: FoundTable) -> str | None:
    """Return the first cell of a column of text that looks like dates, if there is one."""
    for cells in filter(is_text, block.cells):
        texts = list(map(as_text, cells[:_SAMPLED_CELLS]))
        alike = [x for x in texts if _LIKE_A_DATE.search(x) or _HALF_YEAR.fullmatch(x)]
        full = 2 * sum(map(bool, texts)) > len(texts)  # where a year may stand on one row of 12
        if full and 13 * len(alike) > len(texts) and len(set(alike)) > (len(texts) > 1):
            return alike[0]
    return None


def _rank(sheet: Sheet, options: Options) -> int:
    """Tell how surely a sheet holds data, and not a cover, a list of contents or of revisions."""
    if sheet.found is None:
        return 4 if isinstance(sheet.fault, TooLarge) else 0
    block = max(sheet.found.blocks, key=lambda block: len(block.labels or []))
    if block.labels is None:
        n_rows = len(block.cells[0])
        return 1 if n_rows < 3 else 6 if options.first or sheet.grid.first else 3
    return 5 if are_dates(block.labels) else 4 if len(block.labels) > 1 else 2


def _narrowed(sheets: list[Sheet], options: Options) -> list[Sheet]:
    """Let the frequency settle it, or list the sheets."""
    fitting = [x for x in sheets if any(part.frequency == options.frequency for part in x.parts)]
    known = {name for sheet in sheets for name in sheet.names}
    asked = options.pick(known) if options.pick else []
    if len(fitting) == 1 and known.intersection(asked) <= set(fitting[0].names):
        fitting[0].notes.insert(0, f"Took the sheet {fitting[0].name!r}, for its frequency.")
        return fitting
    listed = list_names([repr(sheet.name) for sheet in sheets], most=20)
    held = any(set(asked) <= set(sheet.names) for sheet in sheets)
    lacking = "" if held else f"None has all of {list_names([repr(name) for name in asked])}. "
    lines = "".join(f"\n  {sheet}" for sheet in sheets[:20])
    raise ValueError(
        f"Several sheets hold data: {listed}. {lacking}{_SHEET} to one of them.{lines}"
    )
