"""From the dates written in a file to consecutive periods."""

import logging
import re
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from pvar.data.calendar import as_labels, regular_index

_log = logging.getLogger(__name__)

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for length in (3, 4, 9)
}
_PIECES = {
    "Y": r"(?P<year>[12]\d{3})",
    "y": r"(?P<year>[12]\d{3}|\d\d)",
    "Q": r"(?P<quarter>[1-4])",
    "M": r"(?P<month>\d\d?)",
    "N": rf"(?P<name>{'|'.join(MONTHS)})\.?",
    "D": r"(?P<day>\d\d?)",
    "_": r"[-\s:/._]{0,2}",
    "T": r"(?:[ t]\d\d?:\d\d[\d:.]*\s?(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?)?",
}
_FORMS = [
    re.compile(form.format_map(_PIECES), re.IGNORECASE)
    for form in [
        r"{Y}{_}q{Q}",
        r"q{Q}{_}{y}",
        r"{Q}q{_}{y}",
        r"{Y}(?:{_}m|[-/]){M}",
        r"{Y}:(?P<part>\d\d?)",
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
    ]
]
# Whole numbers that may be dates: years, Excel's serial numbers from 1927, and compact forms.
_NUMERIC_FORMS = [
    re.compile(form.format_map(_PIECES) + r"(?:\.0+)?")
    for form in [
        r"{Y}",
        r"(?P<serial>[1-7]\d{{4}})",
        r"{Y}(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)?",
    ]
]
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_EXAMPLES = "Write it as 1959, 1959Q1, 1959-01 or 1959-01-31."
_DAYFIRST = "Set dayfirst=True or False (--dayfirst or --monthfirst on the command line)."

_Fields = dict[str, str]


def is_date(text: str) -> bool:
    """Tell whether text has the form of a date, and not of a number."""
    return not text.replace(".", "", 1).isdigit() and _fields(text, _FORMS) is not None


def is_numeric_date(text: str) -> bool:
    """Tell whether text is a whole number that could stand for a date."""
    return _fields(text, _NUMERIC_FORMS) is not None


def parse_date(label: str) -> pd.Period:
    """Read a date that is clear on its own, such as ``1959 Q1``, as the period that it names."""
    fields = _fields(label.strip(), _FORMS + _NUMERIC_FORMS)
    if fields is None or fields.keys() & {"first", "part", "serial"}:
        raise ValueError(f"{label!r} is not a date. {_EXAMPLES}")
    return pd.Period(_day(label, fields), freq=_unit(fields))


def to_periods(
    labels: Sequence[str], dayfirst: bool | None = None, like: pd.Index | None = None
) -> pd.PeriodIndex:
    """Read a column of dates as consecutive periods, in the order given: oldest or newest first.

    Given an index to be `like`, the dates take its frequency and need not be consecutive.

    Raises
    ------
    ValueError
        If a date is impossible, skipped or repeated, or if days cannot be told from months.
    """
    column = [_fields(label, _FORMS + _NUMERIC_FORMS) or {} for label in labels]
    _resolve_parts(column)
    units = {_unit(fields): label for label, fields in zip(labels, column, strict=True)}
    if len(units) > 1:
        raise ValueError(
            f"The dates are of different kinds, such as {' and '.join(map(repr, units.values()))}. "
            "Keep the rows of one frequency."
        )
    unclear = [label for label, fields in zip(labels, column, strict=True) if "first" in fields]
    if dayfirst is None and unclear:
        periods = _either_order(labels, column, unclear, like)
    else:
        periods = _periods(labels, column, bool(dayfirst), like)
    if "serial" in column[0] or len(column[0]["year"]) == 2:
        _log.warning(
            "The dates %s to %s are read as %s to %s.", labels[0], labels[-1], *periods[[0, -1]]
        )
    return periods


def _fields(text: str, forms: list[re.Pattern[str]]) -> _Fields | None:
    for form in forms:
        if match := form.fullmatch(text):
            return {key: value for key, value in match.groupdict().items() if value}
    return None


def _resolve_parts(column: list[_Fields]) -> None:
    """Read the 1 of ``1959:1`` as a month if such numbers pass 4, and else as a quarter."""
    parted = [fields for fields in column if "part" in fields]
    monthly = any(int(fields["part"]) > 4 for fields in parted)
    if not monthly and len({fields["year"] for fields in parted}) == 1:
        raise ValueError("Dates such as 1959:1 may be quarters or months. Write 1959Q1 or 1959M01.")
    for fields in parted:
        fields["month" if monthly else "quarter"] = fields.pop("part")


def _unit(fields: _Fields) -> str:
    if fields.keys() & {"day", "first", "serial", "week"}:
        return "D"
    return "Q" if "quarter" in fields else "M" if fields.keys() & {"month", "name"} else "Y"


def _day(label: str, fields: _Fields, dayfirst: bool = False) -> date:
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
            month = MONTHS[fields["name"].lower()]
        elif "first" in fields:
            day, month = (fields["first"], fields["second"])[:: 1 if dayfirst else -1]
        return date(year, int(month), int(day))
    except (KeyError, ValueError):
        raise ValueError(f"{label!r} is not a date. {_EXAMPLES}") from None


def _periods(
    labels: Sequence[str], column: list[_Fields], dayfirst: bool, like: pd.Index | None
) -> pd.PeriodIndex:
    days = [_day(label, fields, dayfirst) for label, fields in zip(labels, column, strict=True)]
    dates: pd.Index = pd.DatetimeIndex(np.array(days, dtype="datetime64[s]"))
    unit = _unit(column[0])
    # A month or a day may stand for its quarter or year, so there the gaps tell the frequency.
    if unit in "YQ":
        dates = dates.to_period(unit)
    if like is not None:
        return as_labels(dates, like, "The table")
    step = 1 if days[0] <= days[-1] else -1
    return regular_index(dates[::step])[::step].rename("date")


def _either_order(
    labels: Sequence[str], column: list[_Fields], unclear: list[str], like: pd.Index | None
) -> pd.PeriodIndex:
    """Take the one order of day and month under which the dates are consecutive."""
    found, faults = {}, {}
    for order, dayfirst, month in [("Day", True, "second"), ("Month", False, "first")]:
        if all(int(fields.get(month, 1)) <= 12 for fields in column):
            try:
                found[order] = _periods(labels, column, dayfirst, like)
            except ValueError as error:
                faults[order] = str(error)
    if len(found) == 2 and not found["Day"].equals(found["Month"]):
        spans = [f"{periods[0]} to {periods[-1]}" for periods in found.values()]
        raise ValueError(
            f"Dates such as {unclear[-1]!r} may be day-first ({spans[0]}) or month-first "
            f"({spans[1]}). {_DAYFIRST}"
        )
    if found:
        return next(iter(found.values()))
    if len(set(faults.values())) == 1:
        raise ValueError(next(iter(faults.values())))
    if faults:
        raise ValueError(" ".join(f"{order}-first: {fault}" for order, fault in faults.items()))
    examples = [
        next(
            label
            for label, fields in zip(labels, column, strict=True)
            if int(fields.get(key, 1)) > 12
        )
        for key in ("first", "second")
    ]
    raise ValueError(
        f"{examples[0]!r} cannot be month-first, and {examples[1]!r} cannot be day-first. "
        "Write all dates in one way."
    )
