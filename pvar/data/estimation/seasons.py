"""Finding the series that are not seasonally adjusted, and the dummies that allow for them.

A series is unadjusted if the seasons explain a quarter of the variance of the ranks of its AR(1)
errors, at a significance of 0.0001, in all its dates or in the last twelve years. If the pattern
has changed, a second set of dummies grows in a straight line back from the last date. In adjusted
series' equations their prior is only as wide as the others' lags call for, unless it is flat or
conjugate. Dummies that `exog` has already are not added again.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtrc

from pvar.data.estimation.scales import KnownValues

MONTHS_OR_QUARTERS = (12, 4)
_FEWEST_YEARS, _RECENT_YEARS, _FEWEST_YEARS_TO_MOVE = 3, 12, 10
# Adjusted series often keep a trace of their seasons, so a pattern must be both sure and large.
_LEVEL, _LEAST_SHARE = 1e-4, 0.25
_LEVEL_OF_MOVES, _LEAST_SHARE_OF_MOVES = 1e-3, 0.05
_ROBUST_ROUNDS, _LARGEST_ERROR = 5, 4.0  # in median absolute errors


@dataclass(frozen=True)
class Seasons:
    """The seasonal dummies of a model. They are the last of its exogenous series.

    Attributes
    ----------
    series
        The positions of the unadjusted series.
    count
        The number of seasons in a year: 12, or 4 if those series are all quarterly.
    moving
        Whether the pattern changes at a steady pace within the sample. It stays as it is after it.
    """

    series: tuple[int, ...]
    count: int
    moving: bool

    @classmethod
    def of(cls, series: Mapping[int, KnownValues], per_year: int) -> Self:
        """Return the dummies that these series need, in a table of so many rows a year."""
        counts = {i: per_year // each.length for i, each in series.items()}
        moving = any(_pattern_moves(series[i].values, count) for i, count in counts.items())
        return cls(tuple(series), max(counts.values()), moving)

    def dummies(self, dates: pd.Index, fitted: pd.Index) -> pd.DataFrame:
        """Return the centred dummies at some dates, for a table with the index `fitted`."""
        season = (dates.month if self.count == 12 else dates.quarter).to_numpy() - 1
        age = np.maximum(fitted.asi8[-1] - dates.asi8, 0) / len(fitted)
        names = [f"season {number}" for number in range(1, self.count)]
        names += [f"{name}, earlier" for name in names] if self.moving else []
        values = _dummies(season, self.count, age if self.moving else None)
        return pd.DataFrame(values, dates, pd.Index(names, dtype=object))

    def removed_from(self, series: KnownValues, per_year: int) -> KnownValues:
        """Return a series less its pattern by robust least squares, for its typical sizes."""
        dummies = _own_dummies(len(series.values), per_year // series.length, self.moving)
        return replace(series, values=series.values - dummies @ _fit(series.values, dummies)[0])

    def to_dataset(self, n_series: int) -> xr.Dataset:
        """Return its part of `constant_data`."""
        marks = np.isin(np.arange(n_series), self.series).astype(np.int8)
        counts = {"season_count": self.count, "seasons_move": int(self.moving)}
        return xr.Dataset({"unadjusted": ("variable", marks), **counts})

    @classmethod
    def from_dataset(cls, constants: xr.Dataset) -> Self | None:
        """Undo `to_dataset`."""
        if "unadjusted" not in constants:
            return None
        series = tuple(np.flatnonzero(constants["unadjusted"].values).tolist())
        return cls(series, int(constants["season_count"]), bool(constants["seasons_move"]))


def can_have_seasons(series: KnownValues, per_year: int) -> bool:
    """Tell whether a series is monthly or quarterly, and has a few years of values."""
    count = per_year / series.length
    return count in MONTHS_OR_QUARTERS and len(series.known) > _FEWEST_YEARS * count


def shows_seasons(series: KnownValues, per_year: int) -> bool:
    """Tell whether the ranks of its surprises differ by season, overall or in recent years.

    They are those of an AR(1), whose slope is a rank correlation of the values less their seasons.
    """
    if not can_have_seasons(series, per_year):
        return False
    count, values = per_year // series.length, pd.Series(series.values)
    if values.diff().count() < _FEWEST_YEARS * count:
        return False
    dummies = _own_dummies(len(values), count, moving=False)
    ranks = (values - dummies @ _fit(series.values, dummies)[0]).rank()
    slope = 1.0 - 0.5 * ranks.diff().var() / max(ranks.var(), 1.0)
    surprises = (values - slope * values.shift()).dropna()
    spans = (surprises, surprises.iloc[-_RECENT_YEARS * count :])
    return any(_differs_by_season(each, count) for each in spans)


def _differs_by_season(surprises: pd.Series, count: int) -> bool:
    ranks = surprises.rank()
    errors = ranks - ranks.groupby(surprises.index % count).transform("mean")
    squares = float(((ranks - ranks.mean()) ** 2).sum()), float((errors**2).sum())
    return _gains(*squares, count - 1, len(ranks) - count, _LEVEL, _LEAST_SHARE)


def _pattern_moves(values: np.ndarray, count: int) -> bool:
    """Tell whether dummies that grow with time fit a series' changes clearly better."""
    if np.isfinite(np.diff(values)).sum() < _FEWEST_YEARS_TO_MOVE * count:
        return False
    fixed, moving = (_fit(values, _own_dummies(len(values), count, x))[1] for x in (False, True))
    limit = _LARGEST_ERROR * np.median(np.abs(fixed))
    squares = (float(np.square(each.clip(-limit, limit)).sum()) for each in (fixed, moving))
    before, after = squares
    left = len(moving) - 2 * count + 1
    return _gains(before, after, count - 1, left, _LEVEL_OF_MOVES, _LEAST_SHARE_OF_MOVES)


def _gains(before: float, after: float, added: int, left: int, level: float, share: float) -> bool:
    """Tell whether regressors cut a sum of squares by an F test at this level, and this share."""
    if left < added or before <= after:
        return False
    variance = max(after, 1e-12 * before) / left
    is_large = variance <= (1.0 - share) * before / (added + left)
    return is_large and bool(fdtrc(added, left, (before - after) / added / variance) < level)


def _dummies(season: np.ndarray, count: int, age: np.ndarray | None) -> np.ndarray:
    centred = np.eye(count)[season, :-1] - 1.0 / count
    return centred if age is None else np.hstack([centred, centred * age[:, None]])


def _own_dummies(length: int, count: int, moving: bool) -> np.ndarray:
    rows = np.arange(length)
    return _dummies(rows % count, count, rows[::-1] / length if moving else None)


def _fit(values: np.ndarray, dummies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Regress changes on those of dummies, with Huber's weights, for coefficients and errors."""
    known = np.isfinite(np.diff(values))
    changes = np.diff(values)[known]
    regressors = np.column_stack([np.diff(dummies, axis=0)[known], np.ones(len(changes))])
    weights = np.ones(len(changes))
    for _ in range(_ROBUST_ROUNDS):
        coef = np.linalg.lstsq(regressors * weights[:, None], changes * weights, rcond=None)[0]
        errors = changes - regressors @ coef
        limit = max(_LARGEST_ERROR * np.median(np.abs(errors)), 1e-300)
        weights = np.sqrt(limit / np.maximum(np.abs(errors), limit))
    return coef[:-1], errors
