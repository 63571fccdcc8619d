"""The ways in which one date is written."""

import re
from datetime import date, timedelta

import pandas as pd

from pvar.dates.decimal_dates import is_decimal_date, years_spanned
from pvar.dates.east_asian_dates import in_western_form
from pvar.dates.month_names import month_number

QUARTER_HEADING = re.compile(r"quarter|qtr|q|quartal|trimestre|kwartaal|kvartal", re.IGNORECASE)
MONTH_HEADING = re.compile(r"month|mon|m|monat|mois|mese?|maand", re.IGNORECASE)
QUARTER_WORD = (
    r"(?:q|qtr|quarter|quartal|vierteljahr|vj|t|trim|trimestre|k|kw|kv|kwartaal|kvartal|кв|квартал)"
)
ORDINAL = r"(?:\.|st|nd|rd|th|er?|ème|[º°o])?"
MONTH_NAME = r"(?P<name>(?:[^\W\d_][\u0300-\u036f]?){3,11})\.?"  # macOS sets accents apart
ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_PIECES = {
    "Y": r"(?P<year>[12]\d{3})",
    "y": r"(?P<year>[12]\d{3}|\d\d)",
    "Q": r"(?P<quarter>[1-4])",
    "M": r"(?P<month>\d\d?)",
    "N": MONTH_NAME,
    "R": r"(?P<quarter>[1-4]|iv|i{1,3})",
    "W": QUARTER_WORD + r"\.?",
    "O": ORDINAL,
    "D": r"(?P<day>\d\d?)",
    "_": r"[-\s:/._,'’]{0,2}",
    "T": r"(?:[ t]\d\d?:\d\d[\d:.]*\s?(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?)?",
}
# As on provisional figures: 2020*, 2020 (p), 2020², 2020 1), 2020 [note 3] and 2020 est.
_REMARK = r"(?:est(?:imated?)?|prel[a-z]*|prov(?:isional)?|proj[a-z]*|rev(?:ised)?|forecast)\.?"
FOOTNOTE = (
    rf"(?: ?(?:[*†‡]+|[⁰¹²³⁴-⁹]+[)⁾]?|[(\[](?:[a-z]|\d\d?|note \d+|{_REMARK})[)\]])"
    rf"| ?(?:г\.?|года?)| (?:[pre]|\d[)/]|(?:est|prel|prov|proj|rev)\.?))?"
)
_FORMS = [
    re.compile(form.format_map(_PIECES) + FOOTNOTE, re.IGNORECASE)
    for form in [
        r"{Y}{_}q{Q}",
        r"q{Q}{_}{y}",
        r"{Q}q{_}{y}",
        r"{Y}(?:{_}m|[-/]){M}",
        r"{Y}(?:[:_]| (?=0[1-9]|1[0-2]))(?P<part>\d\d?)",
        r"{M}[-/]{Y}",
        r"{Y}{_}{N}",
        r"{N}{_}{y}",
        r"{Y}{_}w(?P<week>\d\d?)",
        r"(?:\d{{4}}-\d\d-\d\d/)?{Y}[-/.]{M}[-/.]{D}{T}",  # pandas writes a week as first/last day
        r"{D}{_}{N}{_}{y}{T}",
        r"{N}{_}{D},?\s{Y}{T}",
        r"{Y}{_}{N}{_}{D}",
        r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]{y}{T}",
        r"(?P<first>\d\d?)\.(?P<second>\d\d?)\.{y}{T}",
        r"{Y}{_}(?:q|t|k|kw0|q0|qtr ?|quarter ){Q}",
        r"{Y}[-\s:/._]{{1,2}}(?P<quarter>iv|i{{1,3}})",
        r"{Y}[-\s:/._]{{1,2}}{R}{O} ?{W}",
        r"(?:t|qtr ?|quarter ){Q}[-\s:/._]{{1,2}}{Y}",
        r"{R}{O} ?{W}(?: de |{_}){Y}",
        r"{Y}mm{M}",
        r"m{M}[-\s:/._]{Y}",
        r"{N} de {Y}",
        r"{Y}m{M}d{D}",
        r"{Y}(?: ?[yapref]|[-:]?[ay]1|jj00| ?\[yr\d{{4}}\]|(?= ?[*†‡⁰¹²³⁴-⁹(\[]| \d[)/]| [a-z]))",
        r"(?P<year>\d\d)[-:]?q{Q}",
        r"(?:yr|fy|cy) ?{Y}",
    ]
]
# Whole numbers that may be dates: years, Excel's serial numbers from 1927, and compact forms.
_NUMERIC_FORMS = [
    re.compile(form.format_map(_PIECES) + r"(?:\.0+)?")
    for form in [
        r"{Y}",
        r"(?P<serial>[1-7]\d{{4}})",
        r"{Y}(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)?",
        r"(?P<month>0[1-9]|1[0-2])\.(?P<year>(?:19|20)\d\d)",
    ]
]
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_EXAMPLES = "Write it as 1959, 1959Q1, 1959-01 or 1959-01-31."

Fields = dict[str, str]


class AmbiguousDate(ValueError):
    """A date that may be day-first or month-first."""


def is_date(text: str) -> bool:
    """Tell whether text has the form of a date, and not of a number."""
    if text.replace(".", "", 1).lstrip("-").isdigit():
        return False
    if text != in_western_form(text):
        return bool(fields_of(text))
    return _fields(text, _FORMS) is not None or years_spanned(text) == 1


def is_numeric_date(text: str) -> bool:
    """Tell whether text is a number that could stand for a date."""
    return _fields(text, _NUMERIC_FORMS) is not None or is_decimal_date(text)


def parse_date(label: str) -> pd.Period:
    """Read a date that is clear on its own, such as ``1959 Q1``, as the period that it names."""
    fields = _fields(label.strip(), _FORMS + _NUMERIC_FORMS)
    if fields is None or fields.keys() & {"first", "part", "serial"}:
        raise ValueError(f"{label!r} is not a date. {_EXAMPLES}")
    return pd.Period(day_of(label, fields), freq=unit_of(fields))


def lone_date(label: str, frequency: str) -> pd.Period:
    """Do as `parse_date`, and also read ``31/12/1959``, for data of some frequency.

    Raises
    ------
    AmbiguousDate
        If the two orders of day and month give different periods of that frequency.
    """
    fields = fields_of(label.strip())
    if "first" not in fields:
        return parse_date(label)
    if max(int(fields["first"]), int(fields["second"])) > 12:
        return pd.Period(day_of(label, fields, dayfirst=int(fields["first"]) > 12), "D")
    one, other = (pd.Period(day_of(label, fields, dayfirst), "D") for dayfirst in (True, False))
    if one.asfreq(frequency) != other.asfreq(frequency):
        raise AmbiguousDate(
            f"{label!r} is ambiguous: it may be day-first ({one}) or month-first ({other}). Write "
            "it as one of those."
        )
    return one


def fields_of(label: str) -> Fields:
    """Return the parts of a date by name, or none if the text is not one."""
    return _fields(label, _FORMS + _NUMERIC_FORMS) or {}


def _fields(text: str, forms: list[re.Pattern[str]]) -> Fields | None:
    text = in_western_form(text)
    for form in forms:
        if match := form.fullmatch(text):
            fields = {key: value for key, value in match.groupdict().items() if value}
            if "quarter" in fields:
                fields["quarter"] = ROMAN.get(fields["quarter"].lower(), fields["quarter"])
            if "name" not in fields or month_number(fields["name"]):
                return fields
    return None


def unit_of(fields: Fields) -> str:
    """Return pandas' letter for the length of the period that a date names."""
    if fields.keys() & {"day", "first", "serial", "week"}:
        return "D"
    return "Q" if "quarter" in fields else "M" if fields.keys() & {"month", "name"} else "Y"


def day_of(label: str, fields: Fields, dayfirst: bool = False) -> date:
    """Return the day that a label names: the first of a longer period, or a week's last."""
    if "serial" in fields:
        return _EXCEL_DAY_ZERO + timedelta(int(fields["serial"]))
    try:
        year, month, day = int(fields["year"]), fields.get("month", 1), fields.get("day", 1)
        if year < 100:
            year += 2000 if 2000 + year <= date.today().year + 10 else 1900
        if "week" in fields:
            return date.fromisocalendar(year, int(fields["week"]), 7)
        if "quarter" in fields:
            month = 3 * int(fields["quarter"]) - 2
        elif "name" in fields:
            month = month_number(fields["name"]) or 0
        elif "first" in fields:
            day, month = (fields["first"], fields["second"])[:: 1 if dayfirst else -1]
        return date(year, int(month), int(day))
    except (KeyError, ValueError):
        raise ValueError(f"{label!r} is not a date. {_EXAMPLES}") from None
