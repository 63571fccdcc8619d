"""Transformation codes for series that come without any."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import boxcox

from pvar.data import tables
from pvar.data.catalogue import Role, role_of, stays_in_levels
from pvar.dates import calendar

_FEWEST_VALUES = 8
_PERSISTENT, _WANDERING = 0.8, 0.9  # autocorrelations: at the next value or a year on; a year on
_STEADY_TREND = 0.9  # a rank correlation with time
_LARGEST_RATE, _WIDE_RANGE = 40.0, 2.0
_SIZES_OF_LOGS, _MOVES_OF_LOGS = (2.5, 20.0), 0.0125
_GROWTH_OF_LOGS = 0.25  # the most that a log usually rises in a year
_TENFOLD, _HYPERINFLATION = 10.0, 20.0  # a price's largest over its least, a rate's over its median
_CLEAR_GAIN = 3.0  # a difference of log likelihoods
_NEVER_LOGGED = (Role.UNEMPLOYMENT, Role.POLICY_RATE, Role.RATE, Role.LOGGED)
_RATES = (Role.POLICY_RATE, Role.RATE)
_INDEXES = (Role.OUTPUT, Role.PRICES, Role.ACTIVITY, Role.NOMINAL)


class Proposal(NamedTuple):
    """A code of `transform`, and the reason for it."""

    code: int
    reason: str


def propose_codes(levels: pd.DataFrame | pd.Series) -> dict[Hashable, int]:
    """Propose a transformation code for each series, as `outlook` does for those without one.

    A positive series with a rising trend, a persistent price or quantity, or one whose moves grow
    with its level, gets the log difference (5). One with any other trend, or that wanders like a
    random walk, gets the difference (2). The rest stay as they are (1). Names count too: a growth
    rate is never transformed, and interest and unemployment rates stay in levels. A rate gets its
    log (4) only if it has run into the hundreds. These are rules of thumb, so check the result.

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
    """Choose between the level (1), the difference (2), the log (4) and its difference (5).

    Only persistent series are transformed, so growth rates stay as they are. A name that tells of
    a rate rules out logs, and one that tells of a change rules out any transformation.
    """
    role, known = role_of(str(series.name)), series.dropna()
    if role is Role.GROWTH:
        return Proposal(1, "named as a change or a growth rate")
    if len(known) < _FEWEST_VALUES or known.nunique() == 1:
        return Proposal(1, "too few values to tell")
    positive = known.min() > 0
    if positive and role in _RATES and known.max() > max(100.0, _HYPERINFLATION * known.median()):
        return Proposal(4, "a rate that has been many times as high as usual")
    heights = np.log(series) if positive and role not in _NEVER_LOGGED else series
    step = int(np.median(np.diff(np.flatnonzero(series.notna()))))  # a slower series skips rows
    year = max(round(calendar.periods_per_year(series.index)), step)
    next_value, year_on = (_autocorrelation(heights, rows) for rows in (step, year))
    if max(next_value, year_on) < _PERSISTENT:
        return Proposal(1, "returns quickly to its mean")
    smooth = known.rolling(min(year // step, len(known) // 2)).mean().dropna()  # without seasons
    trend = np.corrcoef(smooth.rank(), np.arange(len(smooth)))[0, 1] if smooth.nunique() > 1 else 0
    # Interest paid and the yield of a crop are named like rates, but rise steadily.
    may_be_rate = trend < _STEADY_TREND or role in (Role.POLICY_RATE, Role.UNEMPLOYMENT)
    if stays_in_levels(str(series.name)) and known.median() < _LARGEST_RATE and may_be_rate:
        return Proposal(1, "a rate, which is best left in levels")
    if positive and role not in _NEVER_LOGGED:
        if trend > _STEADY_TREND and _looks_logged(series, step, year):
            return Proposal(2, "has a trend, and seems to be in logs already")
        if trend > _STEADY_TREND:
            return Proposal(5, "positive, with a rising trend")
        is_large = known.median() > _LARGEST_RATE
        if role is Role.QUOTE or (is_large and role in _INDEXES):
            return Proposal(5, "a positive and persistent quantity or price")
        if year_on > _PERSISTENT and _moves_grow_with_level(series, step):
            return Proposal(5, "positive, with moves that grow with its level")
        if is_large and year_on > _PERSISTENT and known.max() > _WIDE_RANGE * known.min():
            return Proposal(5, "positive and persistent, over a wide range")
    if abs(trend) > _STEADY_TREND:
        return Proposal(2, "has a trend")
    if year_on > (_PERSISTENT if role in _NEVER_LOGGED else _WANDERING):
        return Proposal(2, "wanders like a random walk")
    return Proposal(1, "persistent, but without a trend")


def forecasters_codes(codes: Mapping[str, int]) -> dict[str, int]:
    """Return a FRED file's codes with rates in levels, and prices differenced only once.

    The publisher's make each series stationary beyond doubt. But a forecast of changes has no
    level to return to, so the bands of rates and of inflation would grow without end.
    """
    rates = [name for name, code in codes.items() if code == 2 and stays_in_levels(name)]
    prices = [name for name, code in codes.items() if code == 6]
    return {**codes, **dict.fromkeys(rates, 1), **dict.fromkeys(prices, 5)}


def _looks_logged(series: pd.Series, step: int, year: int) -> bool:
    """Tell whether a series has the size of a log, or of 100 times one, and moves like one.

    That is very little for its size, or else by steady amounts that would be usual growth rates.
    """
    low, high = _SIZES_OF_LOGS
    factors = [factor for factor in (1.0, 100.0) if low < series.median() / factor < high]
    if not factors:
        return False
    if (np.log(series).diff(year) ** 2).mean() ** 0.5 < _MOVES_OF_LOGS:
        return True
    stays_in_range = series.dropna().between(low * factors[0], high * factors[0]).all()
    is_growth = (series.diff(year) ** 2).mean() ** 0.5 < _GROWTH_OF_LOGS * factors[0]
    gain = _fit_of_power(series, 1.0, step) - _fit_of_power(series, 0.0, step)
    return bool(stays_in_range and is_growth and gain > _CLEAR_GAIN)


def _moves_grow_with_level(series: pd.Series, step: int) -> bool:
    """Tell whether a series with a wide range is steadier in logs than even in square roots."""
    is_wide = series.max() > _TENFOLD * series.min()
    return bool(is_wide and _fit_of_power(series, 0.0, step) > _fit_of_power(series, 0.5, step))


def _fit_of_power(series: pd.Series, power: float, rows: int) -> float:
    """Return the log likelihood of changes of one mean and size in a power (Box and Cox, 1964)."""
    changes = pd.Series(boxcox(series.to_numpy(), power), series.index).diff(rows).dropna()
    slopes = (power - 1.0) * np.log(series[changes.index]).sum()
    return float(slopes - 0.5 * len(changes) * np.log(changes.var() + 1e-300))


def _autocorrelation(series: pd.Series, rows: int) -> float:
    """Return the autocorrelation that the changes imply, which is near one under any trend."""
    changes = series.diff(rows).dropna()
    if len(changes) < 2:
        return 0.0
    return float(1.0 - changes.var() / (2.0 * series.var()))
