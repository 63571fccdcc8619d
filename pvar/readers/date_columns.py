"""Finding the column, or the pair of columns, that holds the dates of a sheet."""

import re
from dataclasses import dataclass
from itertools import islice

from pvar.data.date_forms import MONTH_HEADING, MONTHS, QUARTER_HEADING, is_date, is_numeric_date
from pvar.readers.grid import Grid, Row, text_at

DATE_HEADING = re.compile(
    r"(sas|obs(ervation)?[ _]?)?(date|datum|data|fecha)s?|time([ _]?period)?|p[eé]riode?|obs|"
    r"year|yr|jahr|ann[eé]e|quarter|qtr|quartal|month|monat|week|day",
    re.IGNORECASE,
)
_YEAR = re.compile(r"([12]\d{3})(\.0+)?")
_PART_OF_YEAR = re.compile(
    rf"q ?[1-4]|m ?\d\d?|{'|'.join(MONTHS)}|(?P<number>0?[1-9]|1[0-2])(\.0+)?", re.IGNORECASE
)
_ROMAN_QUARTERS = {"I": "Q1", "II": "Q2", "III": "Q3", "IV": "Q4"}
_SAMPLED_ROWS, _SAMPLED_CELLS = 200, 30


@dataclass(frozen=True)
class DateColumns:
    """Where the dates stand, and the date of each row that has one, by the row's number."""

    columns: tuple[int, ...]
    labels: dict[int, str]


def find_dates(grid: Grid) -> DateColumns | None:
    """Find the column with the most distinct dates, and join years with their quarters."""
    sample = list(islice(grid.rows.values(), _SAMPLED_ROWS))
    if not sample:
        return None
    texts = [[text_at(row, i) for row in sample] for i in range(max(map(len, sample)))]
    leftmost = next(i for i, column in enumerate(texts) if any(column))
    scores = []
    for i, column in enumerate(texts):
        # Most columns hold plain numbers, which a few cells at each end are enough to show.
        ends = column[:_SAMPLED_CELLS] + column[-_SAMPLED_CELLS:]
        written = sum(map(is_date, set(column))) if any(map(is_date, ends)) else 0
        headed = any(map(DATE_HEADING.fullmatch, column))
        scores.append((written, headed, True, -i))
        if i == leftmost or headed:
            scores.append((sum(map(is_numeric_date, set(column))), headed, False, -i))
    count, _, is_written, negated = max(scores)
    if not count:
        return None
    position = -negated
    if not is_written:
        for other in sorted(range(len(texts)), key=lambda i: (abs(i - position), -i))[1:]:
            if unit := _unit_of_parts(texts[position], texts[other], abs(other - position) == 1):
                return DateColumns((position, other), _joined(grid, position, other, unit))
    labels = {number: text_at(row, position) for number, row in grid.rows.items()}
    return DateColumns(
        (position,),
        {number: text for number, text in labels.items() if is_date(text) or is_numeric_date(text)},
    )


def _unit_of_parts(years: list[str], parts: list[str], adjacent: bool) -> str | None:
    """Return the letter that joins these years to quarters or months, if `parts` are such."""
    dated = [row for row, year in enumerate(years) if _YEAR.fullmatch(year)]
    if not dated:
        return None
    headings = parts[: dated[0]]
    found = [_PART_OF_YEAR.fullmatch(_ROMAN_QUARTERS.get(parts[row], parts[row])) for row in dated]
    matches = [match for match in found if match]
    if len(matches) <= len(dated) / 2:
        return None
    n_years = len({years[row] for row in dated})
    unlabelled = any(
        not year and part
        for year, part in list(zip(years, parts, strict=True))[dated[0] : dated[-1]]
    )
    if not any(match["number"] for match in matches):
        return ":"
    if n_years == len(dated) and not unlabelled:  # annual data, of which this is a series
        return None
    if any(map(QUARTER_HEADING.fullmatch, headings)):
        return "Q"
    if any(map(MONTH_HEADING.fullmatch, headings)):
        return "M"
    return ":" if adjacent and (unlabelled or n_years <= len(dated) / 2) else None


def _joined(grid: Grid, years: int, parts: int, unit: str) -> dict[int, str]:
    """Join years to their parts. A year may stand in its first row only, as merged cells do."""
    labels, year = {}, None
    for number, row in grid.rows.items():
        if text := text_at(row, years):
            year = match[1] if (match := _YEAR.fullmatch(text)) else None
        if year and (part := _part(row, parts, unit)):
            labels[number] = year + part
    return labels


def _part(row: Row, column: int, unit: str) -> str | None:
    text = text_at(row, column)
    match = _PART_OF_YEAR.fullmatch(_ROMAN_QUARTERS.get(text, text))
    if match is None:
        return None
    return unit + match["number"] if match["number"] else match[0].replace(" ", "")
