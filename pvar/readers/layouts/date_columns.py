"""Finding the columns that hold the dates of a sheet."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest

from pvar.dates.file_dates import are_dates, are_serial_dates
from pvar.dates.spellings import fields_of, is_date, is_numeric_date
from pvar.readers.cells.grid import Cell, Grid, as_text, text_at
from pvar.readers.cells.numbers import is_missing, is_number
from pvar.readers.cells.spellings import is_written_date, respelled
from pvar.readers.layouts.date_labels import (
    DATE_HEADING,
    DATE_WORD,
    Labels,
    joined_dates,
    own_dates,
    unit_of_parts,
    year_of,
)

_ABOUT_PUBLISHING = re.compile(r"releas|publi|updat|vintage|revis|realtime", re.IGNORECASE)
_DAY_HEADING = re.compile(r"day|dd?|tag|jour|d[ií]a|giorno", re.IGNORECASE)
_SAMPLED_CELLS, _ENDS = 200, 30
_MOST_PARTS = 60  # distinct cells in a column of months, with its titles and footnotes


@dataclass(frozen=True)
class DateColumns:
    """One column of dates, or those of years, their parts and perhaps days.

    Attributes
    ----------
    columns
        Their positions.
    unit
        The letter that joins a year to a bare number.
    sample
        The first dates.
    heading
        The text above those.
    headed
        Whether anything in the column calls it one of dates.
    """

    columns: tuple[int, ...]
    unit: str = ""
    sample: tuple[str, ...] = ()
    heading: str = ""
    headed: bool = False

    def read(self, texts: Sequence[Sequence[str]], carry: bool = True) -> Labels:
        """Return the date, if any, of each row of these columns."""
        return joined_dates(self.unit, *texts) if self.unit else own_dates(texts[0], carry)

    def labels(self, grid: Grid) -> dict[int, str]:
        """Return the date of each row that has one, by the row's number."""
        texts = [[text_at(row, i) for row in grid.rows.values()] for i in self.columns]
        return {n: label for n, label in zip(grid.rows, self.read(texts), strict=True) if label}

    @property
    def written(self) -> bool:
        """Whether the dates cannot be mistaken for numbers."""
        return 2 * sum(map(is_date, self.sample)) >= len(self.sample)

    @property
    def of_publishing(self) -> bool:
        """Whether they tell when values came out, and not what period those are of."""
        return _ABOUT_PUBLISHING.search(self.heading) is not None


def find_dates(grid: Grid, dated: bool | None = None) -> list[DateColumns]:
    """Return the columns that may hold dates, the likeliest first.

    Whether the rows are expected to be `dated` settles numbers that only look like dates.
    """
    columns = list(zip_longest(*grid.rows.values(), fillvalue=""))
    credible = [each for each in _candidates(columns) if _is_credible(each, dated)]

    def rank(each: DateColumns) -> tuple[int, ...]:
        count, decimal = len(set(each.sample)), not all(map(fields_of, each.sample))
        own = len(each.sample) > 1 and not each.of_publishing
        return own, count, not decimal, each.headed, each.written, -each.columns[0]

    return sorted(credible, key=rank, reverse=True)


def _candidates(columns: list[tuple[Cell, ...]]) -> Iterator[DateColumns]:
    samples = [_first_filled(column) for column in columns]
    for before, sample in pairwise(samples):
        _drop_day_of_release(sample, before)
    leftmost = next((i for i, sample in enumerate(samples) if sample), 0)
    singles = {}
    for i, sample in enumerate(samples):
        texts = list(sample.values())
        # Most columns hold plain numbers, which a few cells at each end are enough to show.
        ends = texts[:_ENDS] + texts[-_ENDS:]
        if any(map(is_written_date, ends)):
            singles[i] = own_dates(texts)
        elif any(map(is_numeric_date, map(respelled, ends))):
            words = [text for text in texts[:_ENDS] if any(map(str.isalpha, text))]
            named = any(DATE_HEADING.fullmatch(x) or DATE_WORD.search(x) for x in words)
            if named or not words or i <= leftmost + 1 or not samples[i - 1] or _count_on(texts):
                singles[i] = own_dates(texts)
    years = {i for i, x in singles.items() if 2 * sum(map(_is_year, x)) > sum(map(bool, x))}
    for i, labels in singles.items():
        if not any(labels):
            continue
        texts = list(samples[i].values())
        first = _first_below_titles(texts, labels)
        labels = [None] * first + labels[first:]
        heading = texts[first - 1] if first else ""
        headed = any(map(DATE_HEADING.fullmatch, texts))
        if _ABOUT_PUBLISHING.search(heading) and list(samples[i])[first] - 1 not in samples[i]:
            heading = ""  # "Last updated" stands above the header, and not in it
        places: tuple[int, ...] = (i,)
        unit = ""
        if i in years:
            window = slice(max(samples[i]) + 4)
            places, unit, labels = _with_parts(columns, i, years, window) or (places, "", labels)
        firsts = tuple(islice(filter(None, labels), _SAMPLED_CELLS))
        yield DateColumns(places, unit, firsts, heading, headed)


def _drop_day_of_release(sample: dict[int, str], left: dict[int, str]) -> None:
    """Remove a date that stands alone above a column, after a word such as ``Updated``."""
    for place, text in list(islice(sample.items(), 1)):
        labelled = _ABOUT_PUBLISHING.search(left.get(place, ""))
        if labelled and is_date(text) and not fields_of(sample.get(place + 1, "")):
            del sample[place]


def _first_below_titles(texts: list[str], labels: Labels) -> int:
    """Return where the dates begin. One or two above the heading only tell of the file."""
    dated = [place for place, label in enumerate(labels) if label]
    for before, after in reversed(list(pairwise(dated[:3]))):
        headed = any(
            text[:1].isalpha() and not is_missing(text) for text in texts[before + 1 : after]
        )
        if headed and dated[-1] > after:
            return after
    return dated[0]


def _count_on(texts: list[str]) -> bool:
    """Tell whether all numbers in a column are dates that follow each other."""
    numbers = list(filter(is_number, texts[:_ENDS]))
    return all(map(is_numeric_date, numbers)) and are_dates(numbers, in_order=True)


def _first_filled(column: Sequence[Cell]) -> dict[int, str]:
    filled = ((place, as_text(cell)) for place, cell in enumerate(column) if cell != "")
    return dict(islice(filled, _SAMPLED_CELLS))


def _is_year(label: str | None) -> bool:
    return bool(label and year_of(label))


def _with_parts(
    columns: list[tuple[Cell, ...]], position: int, years: set[int], window: slice
) -> tuple[tuple[int, ...], str, Labels] | None:
    """Find the nearest column of quarters or months that belongs to no other column of years."""

    def texts(i: int) -> list[str]:
        return list(map(as_text, columns[i][window]))

    own = texts(position)
    for other in sorted(range(len(columns)), key=lambda i: (abs(i - position), -i))[1:]:
        adjacent = abs(other - position) == 1
        if len(set(columns[other][window])) > _MOST_PARTS or (other - 1 in years and not adjacent):
            continue
        if unit := unit_of_parts(own, texts(other), adjacent):
            near = range(len(columns))[max(min(position, other) - 1, 0) : max(position, other) + 2]
            days = [i for i in near if unit != "Q" and _are_days(texts(i))]
            places = (position, other, *days[:1])
            return places, unit, joined_dates(unit, *map(texts, places))
    return None


def _are_days(texts: list[str]) -> bool:
    """Tell a column of days from one that only has each month's first or last."""
    return any(map(_DAY_HEADING.fullmatch, texts)) and len(set(filter(str.isdigit, texts))) > 4


def _is_credible(dates: DateColumns, dated: bool | None) -> bool:
    if not dates.sample:
        return False
    if dates.written or (dates.headed and dated is not False):
        return True
    if DATE_WORD.search(dates.heading) or dates.headed:
        return are_dates(dates.sample) or bool(dated)
    if is_number(dates.heading) and len(dates.sample) < 6:  # a few among other numbers
        return False
    if dated or len(dates.sample) == 1:
        return True
    if not are_dates(dates.sample, in_order=True):
        return False
    serials = [label for label in dates.sample if "serial" in fields_of(label)]
    return 2 * len(serials) < len(dates.sample) or (dated is None and are_serial_dates(serials))
