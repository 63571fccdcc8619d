"""Reading a user's tables of coming dates."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.messages import Message
from pvar.data import tables
from pvar.data.coding import Coding
from pvar.dates import indexes
from pvar.dates.spellings import fields_of, unit_of
from pvar.posterior.forecasts.reporting.periods import Periods


def as_table(
    frame: Any, coding: Coding, periods: Periods, argument: str, derived: Collection[str] = ()
) -> pd.DataFrame:
    """Return a table of numbers, which may name `derived` series.

    An array's rows are the first periods of a forecast.
    """
    names = list(coding.levels.columns)
    if isinstance(frame, np.ndarray):
        frame = np.atleast_2d(frame)
        if frame.shape[1:] != (len(names),):
            raise ValueError(
                f"{argument} has shape {frame.shape}, but the model has {len(names)} "
                "series. Give one column for each, or a DataFrame with their names."
            )
        ends = periods.first_open(coding) + periods.length * np.arange(len(frame))
        frame = pd.DataFrame(frame, periods.labels(ends), names)
    elif isinstance(frame, pd.Series) and str(frame.name) not in [*names, *derived]:
        frame = frame.to_frame().T  # one row of a table
    return tables.numeric_table(frame, argument)


def ends_of(index: pd.Index, periods: Periods, argument: str) -> np.ndarray:
    """Return the last row of each period in a table's index."""
    ends = periods.ends(indexes.matched_dates(index, periods.index, argument))
    checks.horizon(max(int(ends.max()) + 1 - len(periods.rows), 1))
    return ends


def require_open(ends: np.ndarray, coding: Coding, periods: Periods, argument: str) -> None:
    """Refuse periods before the first of a forecast."""
    if ends.min() < (first := periods.first_open(coding)):
        early, last, following = periods.labels(
            np.array([ends.min(), first - periods.length, first])
        )
        raise ValueError(
            Message(
                "{} has a row for {}, but the fitted data run to {}. Give dates from {} on.",
                argument,
                early,
                last,
                following,
            )
        )


def named_periods(index: pd.Index, default: Periods, argument: str) -> Periods:
    """Return the periods that an index names, if it shows their length, and else the default."""
    rows = default.rows
    if not isinstance(rows, pd.PeriodIndex):
        return default
    named = {_frequency_of(label) for label in index}
    if len(named) > 1 or (frequency := named.pop()) is None:
        return default
    longer = frequency[0] in {"M": "QY", "Q": "Y"}.get(rows.freqstr[0], "")
    return Periods.of(rows, frequency if longer else None, f"The frequency of {argument}")


def _frequency_of(label: Any) -> str | None:
    if isinstance(label, pd.Period):
        return str(label.freqstr)
    fields = fields_of(str(label).strip())
    return unit_of(fields) if fields and "part" not in fields and unit_of(fields) != "D" else None
