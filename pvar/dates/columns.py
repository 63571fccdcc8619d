"""From a column of written dates to consecutive periods."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pvar.dates.calendar import as_labels, regular_index
from pvar.dates.spellings import Fields, day_of, fields_of, unit_of

_log = logging.getLogger("pvar.data")

DAYFIRST = "Set dayfirst=True or False (--dayfirst or --monthfirst on the command line)."


def to_periods(
    labels: Sequence[str],
    dayfirst: bool | None = None,
    like: pd.Index | None = None,
    remedy: str = DAYFIRST,
) -> pd.PeriodIndex:
    """Read a column of dates as consecutive periods, in the order given: oldest or newest first.

    Given an index to be `like`, the dates take its frequency and need not be consecutive.
    `remedy` tells the user how to settle the order of day and month.

    Raises
    ------
    ValueError
        If a date is impossible, skipped or repeated, or if days cannot be told from months.
    """
    column = [fields_of(label) for label in labels]
    resolve_parts(column)
    units = {unit_of(fields): label for label, fields in zip(labels, column, strict=True)}
    if len(units) > 1:
        raise ValueError(
            f"The dates are of different kinds, such as {' and '.join(map(repr, units.values()))}. "
            "Keep the rows of one frequency."
        )
    unclear = [label for label, fields in zip(labels, column, strict=True) if "first" in fields]
    if dayfirst is None and unclear:
        periods = _either_order(labels, column, unclear, like, remedy)
    else:
        periods = _periods(labels, column, bool(dayfirst), like)
    if "serial" in column[0] or len(column[0]["year"]) == 2:
        _log.warning(
            "The dates %s to %s are read as %s to %s.", labels[0], labels[-1], *periods[[0, -1]]
        )
    return periods


def resolve_parts(column: list[Fields]) -> None:
    """Read the 1 of ``1959:1`` as a month if such numbers pass 4, and else as a quarter."""
    parted = [fields for fields in column if "part" in fields]
    monthly = any(int(fields["part"]) > 4 for fields in parted)
    if not monthly and len({fields["year"] for fields in parted}) == 1:
        raise ValueError("Dates such as 1959:1 may be quarters or months. Write 1959Q1 or 1959M01.")
    for fields in parted:
        fields["month" if monthly else "quarter"] = fields.pop("part")


def _periods(
    labels: Sequence[str], column: list[Fields], dayfirst: bool, like: pd.Index | None
) -> pd.PeriodIndex:
    days = [day_of(label, fields, dayfirst) for label, fields in zip(labels, column, strict=True)]
    dates: pd.Index = pd.DatetimeIndex(np.array(days, dtype="datetime64[s]"))
    unit = unit_of(column[0])
    # A month or a day may stand for its quarter or year, so there the gaps tell the frequency.
    if unit in "YQ" or (unit == "M" and like is not None and like.freqstr[0] in "WD"):
        dates = dates.to_period(unit)
    if like is not None:
        return as_labels(dates, like, "The table")
    step = 1 if days[0] <= days[-1] else -1
    return regular_index(dates[::step])[::step].rename("date")


def _either_order(
    labels: Sequence[str],
    column: list[Fields],
    unclear: list[str],
    like: pd.Index | None,
    remedy: str,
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
            f"({spans[1]}). {remedy}"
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
