"""The date of each cell in a run of cells, where a year may stand apart or only once."""

import re
from collections.abc import Sequence
from itertools import pairwise

from pvar.dates.decimal_dates import (
    are_split_years,
    is_decimal_date,
    with_years_last,
    years_spanned,
)
from pvar.dates.file_dates import are_dates
from pvar.dates.month_names import month_number
from pvar.dates.spellings import (
    FOOTNOTE,
    MONTH_HEADING,
    MONTH_NAME,
    ORDINAL,
    QUARTER_HEADING,
    QUARTER_WORD,
    ROMAN,
    fields_of,
)
from pvar.readers.cells.spellings import respelled

DATE_HEADING = re.compile(
    r"(sas|obs(ervation)?[ _]?)?(date|datum|data|fecha)s?|time([ _]?period)?|p[eé]riode?|obs|"
    r"year|yr|jahr|ann[eé]e|quarter|qtr|quartal|month|monat|week|day|"
    r"años?|ann?o|jaar|år|rok|zeit|per[ií]odo|perioden|ref_date|time_period:.*|yyyy\w*|[时時][间間点]|日[期付]|年[月份]?",
    re.IGNORECASE,
)
DATE_WORD = re.compile(
    r"date|datum|fecha|(?<![a-z])(time|year|period|quarter|month|t|ym|yq)(?![a-z])", re.IGNORECASE
)
_QUARTER = r"0?[1-4]|iv|i{1,3}"
_PART = re.compile(
    rf"(?:(?P<number>0?[1-9]|1[0-2])(?:\.0+)?|m ?(?P<month>0?[1-9]|1[0-2])|(?P<whole>m13|q05|a01)"
    rf"|{QUARTER_WORD}\.? ?(?P<quarter>{_QUARTER})|(?P<roman>iv|i{{1,3}})\.?"
    rf"|(?P<nth>{_QUARTER}){ORDINAL} ?{QUARTER_WORD}\.?|{MONTH_NAME}){FOOTNOTE}",
    re.IGNORECASE,
)

Labels = list[str | None]


def year_of(text: str) -> str | None:
    """Return the year, if text is one and no more."""
    fields = fields_of(respelled(text))
    return fields["year"] if len(fields) == 1 and "year" in fields else None


def part_of_year(text: str, unit: str = "") -> str | None:
    """Return a quarter or month as ``Q1`` or ``M1``, and a bare number after the letter `unit`."""
    match = _PART.fullmatch(respelled(text))
    if match is None:
        return None
    if match["whole"]:  # the Bureau of Labor Statistics' codes for a year's mean
        return ""
    if match["number"]:
        return unit + match["number"]
    if quarter := match["quarter"] or match["roman"] or match["nth"]:
        return "Q" + ROMAN.get(quarter.lower(), quarter[-1])
    month = match["month"] or month_number(match["name"])
    return f"M{month}" if month else None


def own_dates(texts: Sequence[str], carry: bool = True) -> Labels:
    """Return the cells that are dates. With `carry`, a bare ``Feb`` has the year before it."""
    texts = with_years_last(list(map(respelled, texts)))
    spans = _spans_of_years(texts)
    fields = [{} if text in spans else fields_of(text) for text in texts]
    rest = {text for text, each in zip(texts, fields, strict=True) if text and not each}
    plain = {text for text, each in zip(texts, fields, strict=True) if each}
    decimals = set(filter(is_decimal_date, rest))
    split = {text for text in rest if years_spanned(text) == 1}
    taken = decimals if 2 * len(decimals) > len(plain) else set()
    taken |= split if are_split_years([*plain, *split]) else set()
    labels: Labels = []
    year = None
    for text, each in zip(texts, fields, strict=True):
        if each or text in taken:
            year = each.get("year")
            labels.append(text)
        elif carry and year and (part := part_of_year(text)) and not part.isdigit():
            year = _carried(year, part, labels)
            labels.append(year + part if len(year) == 4 else f"{text} {year}")
        else:
            labels.append(None)
    return labels


def _spans_of_years(texts: Sequence[str]) -> set[str]:
    """Return the few labels such as ``2001-07`` that sum up a table's years, and are no months."""
    years = {int(text) for text in texts if len(text) == 4 and text.isdecimal()}
    lengths = {text: years_spanned(text) for text in texts if years and text[:4].isdecimal()}
    spans = {text: length for text, length in lengths.items() if length is not None}
    if not 0 < 2 * len(spans) < len(years) or are_dates(list(spans)):
        return set()
    return set(spans) if all(n and int(x[:4]) + n in years for x, n in spans.items()) else set()


def joined_dates(
    unit: str, years: Sequence[str], parts: Sequence[str], days: Sequence[str] = ()
) -> Labels:
    """Join years to their parts. A year may stand in its first cell only, as merged cells do."""
    labels: Labels = []
    year = None
    for place, (text, written) in enumerate(zip(years, parts, strict=True)):
        year = year_of(text) if text else year
        part = part_of_year(written, unit) if written else "" if text else None
        if year is None or part is None:
            labels.append(None)
        elif days:
            labels.append(f"{year}-{part[1:]}-{days[place]}" if days[place].isdigit() else None)
        else:
            year = year if text else _carried(year, part, labels)
            labels.append(year + part)
    return labels


def _carried(year: str, part: str, before: Labels) -> str:
    """Return the year of a part that has none: the next, if it follows the last of a year."""
    last = fields_of(before[-1] or "")
    month = month_number(last.get("name", "")) or int(last.get("month", 0))
    ended = last.get("quarter") == "4" or month == 12 or last.get("part") == "12"
    begins = part.lstrip("QM:0") == "1"
    return f"{int(year) + 1:02}"[-len(year) :] if ended and begins else year


def unit_of_parts(years: Sequence[str], parts: Sequence[str], adjacent: bool) -> str | None:
    """Return the letter that joins these years to quarters or months, if `parts` are such."""
    dated = [place for place, text in enumerate(years) if text and year_of(text)]
    if not dated:
        return None
    headings = parts[: dated[0]]
    near = range(len(parts))[dated[0] : dated[-1] + 4]
    beside = [parts[i] for i in near if parts[i] and (i <= dated[-1] or not years[i])]
    found = [part for text in beside if (part := part_of_year(text)) is not None]
    if 2 * len(found) <= max(len(beside), len(dated) / 2):
        return None
    headed = any(map(DATE_HEADING.fullmatch, headings))
    if not any(part.isdigit() for part in found):  # MAR in every row is Morocco
        return ":" if len(set(found)) > 1 or headed or len(dated) == 1 else None
    n_years = len({years[place] for place in dated})
    unlabelled = any(parts[place] and not years[place] for place in range(dated[0], dated[-1]))
    if n_years == len(dated) and not unlabelled:  # annual data, of which this is a series
        return None
    if any(map(QUARTER_HEADING.fullmatch, headings)):
        return "Q"
    if any(map(MONTH_HEADING.fullmatch, headings)):
        return "M"
    steps = [abs(int(b) - int(a)) for a, b in pairwise(filter(str.isdigit, found)) if a != b]
    counting = 2 * sum(step in (1, 3, 9, 11) for step in steps) > len(steps)  # unlike a rating
    varies = len(set(found)) > 1 and (headed or counting)
    return ":" if adjacent and varies and (unlabelled or n_years <= len(dated) / 2) else None
