"""The periods of a file's dates, which may have gaps and repeats until a span is chosen."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np
import pandas as pd

from pvar.dates import calendar
from pvar.dates.columns import DAYFIRST, resolve_parts, to_periods
from pvar.dates.decimal_dates import are_split_years, is_decimal_date, spelled_out, years_spanned
from pvar.dates.spellings import Fields, day_of, fields_of, is_date, unit_of

_SAMPLED_DATES = 200
_MOST_DAYS_APART = 6  # as the last working days of months are


@contextmanager
def quiet_working_days() -> Iterator[None]:
    """Keep pandas from warning of periods of working days, for which it has no replacement."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Period with BDay|PeriodDtype\[B\]", FutureWarning)
        yield


def counted_from_1904(labels: list[str]) -> list[str]:
    """Write out the serial numbers of a workbook whose day zero is 1 January 1904."""
    if spelled_out(labels) is not labels:
        return labels
    serials = (fields_of(label).get("serial") for label in labels)
    return [
        str(np.datetime64("1904-01-01") + int(serial)) if serial else label
        for label, serial in zip(labels, serials, strict=True)
    ]


def by_unit(labels: Sequence[str]) -> dict[str, list[int]]:
    """Return the positions of the years, the quarters, the months and the days among dates."""
    positions: dict[str, list[int]] = {}
    decimal, split = any(map(is_decimal_date, labels)), are_split_years(labels[:_SAMPLED_DATES])
    for position, label in enumerate(labels):
        fields = fields_of(label)
        if split and years_spanned(label) == 1:
            unit = "/"
        elif decimal and (not fields or (fields.keys() == {"year"} and not is_date(label))):
            unit = "."
        else:
            unit = ":" if "part" in fields else unit_of(fields)
        positions.setdefault(unit, []).append(position)
    return positions


def are_dates(labels: Sequence[str], in_order: bool = False) -> bool:
    """Tell dates from values that look like them: most lie one period from the next.

    They are sorted first, unless they must be `in_order`.
    """
    sample = list(labels if in_order else dict.fromkeys(labels))[:_SAMPLED_DATES]
    for dayfirst in (True, False):
        with suppress(ValueError):
            commonest = max(by_unit(sample).values(), key=len)
            ordinals = read_dates([sample[i] for i in commonest], dayfirst)[0].asi8
            steps = np.diff(ordinals if in_order else np.sort(ordinals))
            regular = max(np.count_nonzero(steps == 1), np.count_nonzero(steps == -1))
            if regular >= (0.7 if in_order else 0.5) * len(steps) > 0:
                return True
    return False


def are_serial_dates(labels: Sequence[str]) -> bool:
    """Tell Excel's serial numbers from a series that grows by about 30 or 90 in each period."""
    dates = read_dates(labels)[0]
    if dates.freqstr[0] not in "MQY" or spelled_out(labels) is not labels:
        return True
    days = np.unique([day_of(label, fields_of(label)).day for label in labels])
    return bool(np.diff(days, append=days[0] + 31).max() >= 31 - _MOST_DAYS_APART)


def are_scattered(dates: pd.PeriodIndex) -> bool:
    """Tell whether days follow no calendar, as those of meetings do."""
    if dates.freqstr != "D":
        return False
    steps = np.diff(np.unique(dates.asi8))
    return not len(steps) or bool(np.bincount(steps).argmax() > 1)


def read_dates(
    labels: Sequence[str], dayfirst: bool | None = None
) -> tuple[pd.PeriodIndex, str | None]:
    """Read dates of one kind, in the order given. Also return what was assumed, if anything."""
    plain = spelled_out(labels)
    column = [fields_of(label) for label in plain]
    resolve_parts(column)
    half_swapped = dayfirst is not False and _swap_stored_days(column)
    if dayfirst is None and any("first" in fields for fields in column):
        dates = _in_either_order(plain, column)
    else:
        dates = _periods(plain, column, bool(dayfirst))
    swapped = dates if half_swapped else None if dayfirst is False else _unswapped(dates)
    span = f"The dates {labels[0]} to {labels[-1]} are read as"
    if swapped is not None:
        return swapped, (
            f"{span} {swapped[0]} to {swapped[-1]}, since a spreadsheet seems to have swapped day "
            "and month."
        )
    assumed = plain is not labels or "serial" in column[0] or len(column[0]["year"]) == 2
    return dates, f"{span} {dates[0]} to {dates[-1]}." if assumed else None


def _swap_stored_days(column: list[Fields]) -> bool:
    """Undo a spreadsheet's reading of 02/01 as February, where it has left 13/01 as text."""
    stored = [fields for fields in column if {"day", "month"} <= fields.keys()]
    text = [fields for fields in column if "first" in fields]
    if not (stored and text and all(int(fields["day"]) <= 12 for fields in stored)):
        return False
    if not all(max(int(fields["first"]), int(fields["second"])) > 12 for fields in text):
        return False
    for fields in stored:
        fields["day"], fields["month"] = fields["month"], fields["day"]
    return True


def _periods(labels: Sequence[str], column: list[Fields], dayfirst: bool) -> pd.PeriodIndex:
    days = [day_of(label, fields, dayfirst) for label, fields in zip(labels, column, strict=True)]
    stamps = pd.DatetimeIndex(np.array(days, dtype="datetime64[s]"), name="date")
    unit = unit_of(column[0])
    if unit in "YQ":
        return stamps.to_period(unit)
    try:
        dates = calendar.as_periods(stamps)
    except ValueError:
        return stamps.to_period(unit)
    if dates.freqstr == "M" and stamps.day.nunique() > 7:  # as of meetings every six weeks
        steps = np.diff(np.sort(stamps.unique().to_period("M").asi8))
        return dates if np.mean(steps == 1) > 0.8 else stamps.to_period("D")
    weekdays = dates.freqstr == "D" and stamps.day_of_week.max() < 5
    if weekdays and _coverage(dates) < 1 and stamps.to_period("W").nunique() > 1:
        with quiet_working_days():
            return stamps.to_period("B")
    return dates


def _coverage(dates: pd.PeriodIndex) -> float:
    return dates.nunique() / (np.ptp(dates.asi8) + 1)


def _in_either_order(labels: Sequence[str], column: list[Fields]) -> pd.PeriodIndex:
    """Take the order of day and month that leaves clearly fewer gaps."""
    found, faults = [], []
    for dayfirst, month in ((True, "second"), (False, "first")):
        if all(int(fields.get(month, 1)) <= 12 for fields in column):
            try:
                found.append(_periods(labels, column, dayfirst))
            except ValueError as error:
                faults.append(error)
    if not found:
        if faults:
            raise faults[0]
        return to_periods(labels)  # which names a date of each order
    best, other = max(found, key=_coverage), min(found[::-1], key=_coverage)
    clear = _coverage(best) == 1 > _coverage(other) or _coverage(best) > 2 * _coverage(other)
    if clear or best.equals(other):
        return best
    spans = [f"{dates[0]} to {dates[-1]}" for dates in found]
    unclear = next(label for label in reversed(labels) if is_date(label))
    raise ValueError(
        f"Dates such as {unclear!r} may be day-first ({spans[0]}) or month-first ({spans[1]}). "
        f"{DAYFIRST}"
    )


def _unswapped(dates: pd.PeriodIndex) -> pd.PeriodIndex | None:
    """Return the months or quarters that were stored as the first twelve days of January."""
    if dates.freqstr not in ("D", "B") or dates.day_of_year.max() > 12 or dates.year.nunique() < 2:
        return None
    months = pd.PeriodIndex.from_fields(
        year=dates.year.to_numpy(), month=dates.day.to_numpy(), freq="M"
    )
    with suppress(ValueError):
        swapped = calendar.as_periods(months.to_timestamp()).rename("date")
        if _coverage(swapped) > 0.9:
            return swapped
    return None
