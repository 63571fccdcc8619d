"""Publishers' own ways to write a date, brought into the usual forms."""

import re

from pvar.dates.decimal_dates import number_and_month
from pvar.dates.east_asian_dates import in_western_form
from pvar.dates.month_names import quarter_number
from pvar.dates.spellings import FOOTNOTE, is_date

_MONTHS = re.compile(
    r"(?:(?P<before>[12]\d{3})[-\s:/.]{0,2})?(?P<first>[^\W\d_]{3,11})\.?(?: ?[-–/] ?| to )"
    rf"(?P<last>[^\W\d_]{{3,11}})\.?(?:[-\s,]{{0,2}}(?P<after>[12]\d{{3}}|\d\d))?{FOOTNOTE}",
    re.IGNORECASE,
)
# As Japan's Cabinet Office writes quarters: 1994/ 1- 3.
_NUMBERED_MONTHS = re.compile(r"(?:(?P<before>[12]\d{3})/ ?)?(?P<first>\d\d?)- ?(?P<last>\d\d?)\.")


def respelled(text: str) -> str:
    """Write ``Jan-Mar 2000``, ``2000年1月`` and ``2000.....`` in the usual forms."""
    if text.endswith(("..", "…", ". .")):
        text = text.rstrip(". …")
    match = _MONTHS.fullmatch(text) or _NUMBERED_MONTHS.fullmatch(text)
    if match and (nth := quarter_number(match["first"], match["last"])):
        year = match["before"] or match.groupdict().get("after") or ""
        return f"Q{nth} {year}" if len(year) == 2 else f"{year}Q{nth}"
    return in_western_form(text)


def is_written_date(text: str) -> bool:
    """Tell whether text is a date and no number, once it is `respelled`."""
    return is_date(text) or is_date(respelled(text)) or number_and_month(text) is not None
