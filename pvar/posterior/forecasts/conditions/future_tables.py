"""Reading a user's tables of coming dates."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.messages import Message
from pvar.data import tables
from pvar.data.coding import Coding
from pvar.data.tables import Table
from pvar.dates import indexes
from pvar.dates.spellings import fields_of, unit_of
from pvar.posterior.forecasts.conditions.kinds import (
    AddFactors,
    Around,
    Between,
    Condition,
    Exactly,
    Kind,
    Shifted,
)
from pvar.posterior.forecasts.reporting.periods import Periods, published_ends

_Side = Table | float | Mapping[str, float] | None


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


def cells_of(
    condition: Condition, coding: Coding, answer: Periods, names: list[str], source: str
) -> tuple[Periods, dict[str, dict[int, tuple[float, float, float]]]]:
    """Return a condition's periods, and its low, high and sd by series and end."""
    if isinstance(condition, Between):
        sides = [
            without_open_bounds(condition.lower, -np.inf),
            without_open_bounds(condition.upper, np.inf),
        ]
    elif isinstance(condition, Around):
        sides = [condition.mean, condition.sd]
    else:
        sides = [
            condition.values if isinstance(condition, Exactly | Shifted | AddFactors) else condition
        ]
    soft = len(sides) > 1
    given = {
        place: as_table(side, coding, answer, source, names)
        for place, side in enumerate(sides)
        if not _is_empty(side) and not (soft and _is_filler(side, condition, place))
    }
    if not given:
        if not any(map(_is_empty, sides)):
            raise TypeError("Between needs a table of series and dates as lower or upper.")
        return answer, {}
    index = next(iter(given.values())).index
    periods = named_periods(index, answer, source)
    plain = not (coding.has_codes or isinstance(condition, Kind))
    if plain and periods.length > answer.length and not isinstance(index, pd.PeriodIndex):
        _refuse_longer_dates(index, answer, source)
    for place, table in given.items():
        checks.positions(source, table.columns, names)
        ends = ends_of(table.index, periods, source)
        if plain and periods.first_open(coding) == published_ends(coding).min():
            require_open(ends, coding, periods, source)
        given[place] = table.set_axis(ends)
    union = pd.concat(given.values()).groupby(level=0).first()
    arrays = [_spread(given.get(place, side), union) for place, side in enumerate(sides)]
    numbers: tuple[np.ndarray, np.ndarray, np.ndarray | float]
    if isinstance(condition, Between):
        low, high = (
            np.where(np.isnan(x), open_, x)
            for x, open_ in zip(arrays, (-np.inf, np.inf), strict=True)
        )
        numbers, stated = (low, high, 0.0), union.notna().to_numpy()
    else:
        numbers, stated = (arrays[0], arrays[0], arrays[1] if soft else 0.0), ~np.isnan(arrays[0])
    stacked, ends = np.stack(np.broadcast_arrays(*numbers), axis=-1), union.index.to_numpy()
    return periods, {
        name: dict(zip(ends[rows].tolist(), map(tuple, stacked[rows, i].tolist()), strict=True))
        for i, name in enumerate(union.columns)
        if (rows := stated[:, i]).any()
    }


def _refuse_longer_dates(index: pd.Index, answer: Periods, source: str) -> None:
    """Refuse bare years for a table of unknown units, as they may be meant for each of its rows."""
    try:
        ends_of(index, answer, source)
    except ValueError as error:
        raise ValueError(f"{error} For their average, pass pvar.Exactly(table).") from None


def _is_empty(side: _Side) -> bool:
    return isinstance(side, pd.DataFrame) and side.empty


def _is_filler(side: _Side, condition: Condition, place: int) -> bool:
    """Tell whether one side of a soft condition takes its series and dates from the other."""
    if isinstance(condition, Around):
        return place == 1 and isinstance(side, Real | Mapping)
    return side is None or isinstance(side, Real)


def without_open_bounds(side: _Side, infinity: float) -> _Side:
    """Write an open bound as a missing one."""
    if isinstance(side, pd.DataFrame | pd.Series):
        return side.mask(side == infinity)
    if isinstance(side, np.ndarray):
        return np.where(side == infinity, np.nan, side)
    return None if isinstance(side, Real) and side == infinity else side


def _spread(side: _Side, like: pd.DataFrame) -> np.ndarray:
    """Return a table, a number or numbers by series over the rows and columns of `like`."""
    if isinstance(side, pd.DataFrame):
        return np.asarray(side.reindex(index=like.index, columns=like.columns), dtype=float)
    by_series = [side.get(name) if isinstance(side, Mapping) else side for name in like.columns]
    row = [np.nan if x is None else checks.finite_number("A bound or sd", x) for x in by_series]
    return np.broadcast_to(row, like.shape)
