"""Transformation codes for series that come without any."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvar.data import tables
from pvar.data.catalogue import Role, role_of
from pvar.dates import calendar

_FEWEST_VALUES = 8
_PERSISTENT, _WANDERING = 0.8, 0.9  # autocorrelations: at the next value or a year on; a year on
_STEADY_TREND = 0.9  # a rank correlation with time
_LARGEST_RATE, _WIDE_RANGE = 40.0, 2.0
_SIZES_OF_LOGS, _MOVES_OF_LOGS = ((2.5, 20.0), (250.0, 2000.0)), 0.0125
_NEVER_LOGGED = (Role.UNEMPLOYMENT, Role.POLICY_RATE, Role.RATE, Role.LOGGED)
_INDEXES = (Role.OUTPUT, Role.PRICES, Role.ACTIVITY, Role.NOMINAL)


class Proposal(NamedTuple):
    """A code of `transform`, and the reason for it."""

    code: int
    reason: str


def propose_codes(levels: pd.DataFrame | pd.Series) -> dict[Hashable, int]:
    """Propose a transformation code for each series, as `outlook` does for those without one.

    A positive series with a rising trend, or a persistent price or quantity, gets the log
    difference (5). One with any other trend, or that wanders like a random walk, gets the
    difference (2). The rest stay as they are (1). Names count too: a rate is never logged, and a
    growth rate never transformed. These are rules of thumb, so check the result.

    Parameters
    ----------
    levels
        One column per series and one row per date. Values may be missing.

    Returns
    -------
    dict
        The code of each column, for `transform` or the argument `codes` of a fit.
    """
    table = tables.dated_table(levels, "levels")
    labels = levels.columns if isinstance(levels, pd.DataFrame) else table.columns
    return {label: propose_code(table[str(label)]).code for label in labels}


def propose_code(series: pd.Series) -> Proposal:
    """Choose between the level (1), the difference (2) and the log difference (5).

    Only persistent series are transformed, so growth rates stay as they are. A name that tells of
    a rate rules out logs, and one that tells of a change rules out any transformation.
    """
    role, known = role_of(str(series.name)), series.dropna()
    if role is Role.GROWTH:
        return Proposal(1, "named as a change or a growth rate")
    if len(known) < _FEWEST_VALUES or known.nunique() == 1:
        return Proposal(1, "too few values to tell")
    positive = known.min() > 0
    heights = np.log(series) if positive and role not in _NEVER_LOGGED else series
    step = int(np.median(np.diff(np.flatnonzero(series.notna()))))  # a slower series skips rows
    year = max(round(calendar.periods_per_year(series.index)), step)
    next_value, year_on = (_autocorrelation(heights, rows) for rows in (step, year))
    if max(next_value, year_on) < _PERSISTENT:
        return Proposal(1, "returns quickly to its mean")
    smooth = known.rolling(min(year // step, len(known) // 2)).mean().dropna()  # without seasons
    trend = np.corrcoef(smooth.rank(), np.arange(len(smooth)))[0, 1] if smooth.nunique() > 1 else 0
    if positive and role not in _NEVER_LOGGED:
        if trend > _STEADY_TREND and _looks_logged(series, year):
            return Proposal(2, "has a trend, and seems to be in logs already")
        if trend > _STEADY_TREND:
            return Proposal(5, "positive, with a rising trend")
        is_large = known.median() > _LARGEST_RATE
        if role is Role.QUOTE or (is_large and role in _INDEXES):
            return Proposal(5, "a positive and persistent quantity or price")
        if is_large and year_on > _PERSISTENT and known.max() > _WIDE_RANGE * known.min():
            return Proposal(5, "positive and persistent, over a wide range")
    if abs(trend) > _STEADY_TREND:
        return Proposal(2, "has a trend")
    if year_on > (_PERSISTENT if role in _NEVER_LOGGED else _WANDERING):
        return Proposal(2, "wanders like a random walk")
    return Proposal(1, "persistent, but without a trend")


def _looks_logged(series: pd.Series, year: int) -> bool:
    """Tell whether a series has the size of a log, or of 100 times one, and moves as little."""
    has_size = any(low < series.median() < high for low, high in _SIZES_OF_LOGS)
    return bool(has_size and (np.log(series).diff(year) ** 2).mean() ** 0.5 < _MOVES_OF_LOGS)


def _autocorrelation(series: pd.Series, rows: int) -> float:
    """Return the autocorrelation that the changes imply, which is near one under any trend."""
    changes = series.diff(rows).dropna()
    if len(changes) < 2:
        return 0.0
    return float(1.0 - changes.var() / (2.0 * series.var()))
