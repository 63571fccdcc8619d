"""Checking that the dates asked for follow each other. What lies outside them does no harm."""

import logging
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pvar.data.subsets import Date, edge_period, list_names
from pvar.dates import calendar
from pvar.dates.file_dates import are_scattered
from pvar.readers.cells.options import FREQUENCY
from pvar.readers.dated_parts import DatedPart
from pvar.readers.layouts.found import Fault

_log = logging.getLogger("pvar.data")

_LONGEST_HOLIDAY = 10  # working days


@dataclass(frozen=True)
class Bounds:
    """The first and the last date asked for, as pandas counts periods."""

    first: float = -math.inf
    last: float = math.inf

    @classmethod
    def of(cls, start: Date | None, end: Date | None, *scales: pd.PeriodIndex) -> Self:
        """Widen a span to whole periods of each index in turn."""
        for index in scales:
            start = None if start is None else edge_period(start, "start", index)
            end = None if end is None else edge_period(end, "end", index)
        return cls(getattr(start, "ordinal", -math.inf), getattr(end, "ordinal", math.inf))

    def contain(self, ordinals: np.ndarray) -> np.ndarray:
        """Tell which dates are asked for."""
        return (ordinals >= self.first) & (ordinals <= self.last)


def check_rows(part: DatedPart, asked: Bounds, valued: Bounds, aggregated: bool) -> None:
    """Refuse repeated dates where `asked`, and skipped ones where also `valued`."""
    dates = part.dates[asked.contain(part.dates.asi8)]
    if not aggregated and are_scattered(part.dates):
        if part.dates.nunique() == 1:
            raise ValueError("One date does not tell the frequency. Add more rows.")
        raise ValueError(
            "The dates are not annual, quarterly, monthly, weekly or daily. To join their values "
            f"into such periods, set {FREQUENCY} to M, Q or Y."
        )
    if part.block.rows is not None or len(dates) < 2:
        return
    if not part.block.ordered:
        dates = dates.sort_values()
    elif dates[0] > dates[-1]:
        dates = dates[::-1]
    if not (dates.is_unique and dates.is_monotonic_increasing):
        calendar.regular_index(dates)  # which names the date
    if not (aggregated and part.frequency in "BD"):
        _check_gaps(dates[valued.contain(dates.asi8)])


def note_absent(index: pd.PeriodIndex, present: np.ndarray, asked: Bounds) -> None:
    """Say which dates have become rows of missing values."""
    absent = index[~present & asked.contain(index.asi8)]
    if len(absent):
        kind = "Working days" if index.freqstr == "B" else "Dates"
        _log.warning("%s without a row are read as missing: %s.", kind, list_names(absent, most=4))


def counts(fault: Fault, ordinals: np.ndarray, asked: Bounds) -> bool:
    """Tell whether a fault lies among the dates that are asked for."""
    near = ordinals[list(fault.near)]
    if fault.needs_gap and (len(near) < 2 or np.ptp(near) <= 1):
        return False
    if len(near) == 1:  # it lies beyond the last date or before the first
        oldest = near[0] == ordinals.min()
        return bool(asked.first < near[0] if oldest else near[0] < asked.last)
    return bool(asked.contain(near).all())


def _check_gaps(dates: pd.PeriodIndex) -> None:
    longest = 1 + _LONGEST_HOLIDAY if dates.freqstr == "B" else 1
    gaps = np.flatnonzero(np.diff(dates.asi8) > longest)
    if len(gaps):
        before, after = dates[gaps[0]], dates[gaps[0] + 1]
        days = f" Or aggregate the days with {FREQUENCY}." if dates.freqstr in ("B", "D") else ""
        raise ValueError(
            f"The date {before + 1} is skipped: the rows jump from {before} to {after}. Fill the "
            f'gap, or set start="{dates[gaps[-1] + 1]}" or end="{before}" (--start or --end on the '
            f"command line).{days}"
        )
