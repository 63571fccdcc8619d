"""What each origin of a backtest can see, and which dates it forecasts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from pvar.core import checks, limits
from pvar.core.messages import Message, setting
from pvar.data.subsets import Date
from pvar.dates import calendar
from pvar.dates.calendar import Label

_Dates: TypeAlias = pd.Period | pd.Index  # one or several


@dataclass(frozen=True)
class Timeline:
    """The rows of the data, the dates that are scored, and when values come out.

    Attributes
    ----------
    rows, dates
        The index of the data, and that of the outcomes, whose periods may be longer.
    delays
        For each series, how many rows after its own a value is first seen.
    targets
        The series that are scored.
    """

    rows: pd.Index
    dates: pd.Index
    delays: Mapping[str, int]
    targets: Sequence[str]

    @property
    def is_plain(self) -> bool:
        """Whether horizon h is simply h rows after the origin, and is known from then on."""
        return not (self._is_lower or self._longest_delay)

    @property
    def _is_lower(self) -> bool:
        return calendar.frequency(self.rows) != calendar.frequency(self.dates)

    @property
    def _longest_delay(self) -> int:
        return max(self.delays[name] for name in self.targets)

    def forecast_date(self, origins: _Dates, horizon: int) -> _Dates:
        """Return the dates at a horizon. The first is the earliest with an unpublished target."""
        row = origins + 1 - self._longest_delay
        return (row.asfreq(self.dates.freq) if self._is_lower else row) + horizon - 1

    def last_row(self, dates: _Dates) -> _Dates:
        """Return the row in which each of these dates ends."""
        return dates.asfreq(self.rows.freq, "end") if self._is_lower else dates

    def published(self, dates: _Dates) -> _Dates:
        """Return the first origin that sees all targets at each of these dates."""
        return self.last_row(dates) + self._longest_delay

    def outcomes(self, table: pd.DataFrame, origin: Label, horizons: Sequence[int]) -> pd.DataFrame:
        """Return the rows that an origin forecasts, without the values that it has seen."""
        dates = pd.Index([self.forecast_date(origin, horizon) for horizon in horizons])
        seen = [self.last_row(dates) + self.delays[name] <= origin for name in table]
        return table.reindex(dates).mask(np.column_stack(seen))

    def as_seen(self, window: pd.DataFrame) -> pd.DataFrame:
        """Return the rows up to an origin without the values that come out after it."""
        delays = np.array([self.delays[name] for name in window])
        if not delays.any():
            return window
        age = np.arange(len(window))[::-1, None]
        return window.mask(age < delays)[age[:, 0] >= delays.min()]

    def origins(
        self, start: Date, end: Date | None, every: int, month: int | Sequence[int] | None
    ) -> pd.Index:
        """Return the origins whose first horizons run from `start` to `end`."""
        dates = self.dates[self.last_row(self.dates) <= self.rows[-1]]
        first = calendar.as_label(start, self.dates, "start", "start")
        last = dates[-1] if end is None else calendar.as_label(end, dates, "end", "end")
        for name, date in (("start", first), ("end", last)):
            if date not in dates[1:]:
                raise ValueError(
                    Message(
                        "{} is outside the data, which run from {} to {}. Choose a date after the "
                        "first of these, with rows before it to fit.",
                        setting(name, date),
                        dates[0],
                        dates[-1],
                    )
                )
        if last < first:
            raise ValueError(
                Message("{} is after {}. Swap them.", setting("start", first), setting("end", last))
            )
        nowcast = self.forecast_date(self.rows, 1)
        origins = self.rows[
            (nowcast >= first) & (nowcast <= last) & self.in_month(month, self.rows)
        ]
        if origins.empty:
            raise ValueError(
                f"With these delays, {first} is first forecast after the data end at "
                f"{self.rows[-1]}. Start earlier."
            )
        return origins[::every]

    def in_month(self, month: int | Sequence[int] | None, dates: pd.Index) -> np.ndarray:
        """Return which monthly dates are in these months of the quarter, or of a scored year."""
        if month is None:
            return np.ones(len(dates), dtype=bool)
        if calendar.frequency(self.rows) != "M":
            raise ValueError(
                Message("{month} chooses among monthly origins, and these data are not monthly.")
            )
        length = 12 if calendar.periods_per_year(self.dates) == 1 else 3
        listed = month if isinstance(month, Iterable) and not isinstance(month, str) else [month]
        months = [checks.whole_number(Message("{month}"), each, 1, length) for each in listed]
        if not months:
            raise ValueError("month is empty. Give a number, or a list such as [1, 2].")
        last_month = self.last_row(self.dates[0]).month if self._is_lower else 12
        return np.isin((dates.month - last_month - 1) % length + 1, months)


def checked_delays(
    delays: int | Mapping[str, int] | None, columns: Sequence[str]
) -> dict[str, int]:
    """Return the delay of every series, given one for all or a mapping for some."""
    if not isinstance(delays, Mapping | pd.Series):
        delay = (
            0 if delays is None else checks.whole_number("delays", delays, 0, limits.LONGEST_DELAY)
        )
        return dict.fromkeys(columns, delay)
    given = {
        str(name): checks.whole_number(f"The delay of {name!r}", delay, 0, limits.LONGEST_DELAY)
        for name, delay in delays.items()
    }
    if given:
        checks.positions("delays", list(given), columns)
    return dict.fromkeys(columns, 0) | given
