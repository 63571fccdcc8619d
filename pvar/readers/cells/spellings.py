"""Publishers' own ways to write a date, brought into the usual forms."""

import re

from pvar.data.date_forms import FOOTNOTE, is_date
from pvar.data.month_names import month_number, quarter_number

_MONTHS = re.compile(
    r"(?:(?P<before>[12]\d{3})[-\s:/.]{0,2})?(?P<first>[^\W\d_]{3,11})\.?(?: ?[-–/] ?| to )"
    rf"(?P<last>[^\W\d_]{{3,11}})\.?(?:[-\s,]{{0,2}}(?P<after>[12]\d{{3}}|\d\d))?{FOOTNOTE}",
    re.IGNORECASE,
)
# As Japan's Cabinet Office writes quarters: 1994/ 1- 3.
_NUMBERED_MONTHS = re.compile(r"(?:(?P<before>[12]\d{3})/ ?)?(?P<first>\d\d?)- ?(?P<last>\d\d?)\.")
_SHORT_YEAR = re.compile(r"(\w*[^\W\d]\d?) ?['’](\d\d)")
_MONTH_AND_COMMA = re.compile(r"([^\W\d]+\.?), ([12]\d{3})")
_YEAR_AND_PART = re.compile(r"[12]\d{3} (0[1-9]|1[0-2])")


def respelled(text: str) -> str:
    """Write ``Jan-Mar 2000``, ``2000 01``, ``Q1 '00`` and ``2000.....`` in the usual forms."""
    if text.endswith(("..", "…", ". .")):
        text = text.rstrip(". …")
    match = _MONTHS.fullmatch(text) or _NUMBERED_MONTHS.fullmatch(text)
    if match and (nth := quarter_number(match["first"], match["last"])):
        year = match["before"] or match.groupdict().get("after") or ""
        return f"Q{nth} {year}" if len(year) == 2 else f"{year}Q{nth}"
    if match := _SHORT_YEAR.fullmatch(text):
        return f"{match[1]} {match[2]}"
    if (match := _MONTH_AND_COMMA.fullmatch(text)) and month_number(match[1]):
        return f"{match[1]} {match[2]}"
    return text.replace(" ", ":") if _YEAR_AND_PART.fullmatch(text) else text


def is_written_date(text: str) -> bool:
    """Tell whether text is a date and no number, once it is `respelled`."""
    return is_date(respelled(text))
