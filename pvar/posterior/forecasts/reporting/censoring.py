"""What is published of series whose VAR goes on under a bound."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from pvar.data.coding import Coding
from pvar.data.constraints import Aggregate
from pvar.data.estimation.bounds import Bound
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import LEVELS, Measure
from pvar.posterior.parts.gaps import levels_of, lift_of, lifted, own_levels_of
from pvar.posterior.sample import Chunk

Levels = dict[int, float]  # of one series, by row


@dataclass(frozen=True)
class RowSum(Measure):
    """A weighted sum of the VAR's own levels of a series, with a `pattern` up to a period's end."""

    pattern: tuple[float, ...] = (1.0,)

    @classmethod
    def of(cls, measure: Measure, weights: Mapping[int, float], end: int) -> Self:
        """Return the sum with these weights by row, for a measure's period with that end."""
        pattern = tuple(weights.get(row, 0.0) for row in range(min(weights), end + 1))
        kept = measure.name, measure.series, measure.code
        return cls(*kept, LEVELS, measure.aggregate, measure.per_year, pattern)

    def weights(self) -> tuple[np.ndarray, float]:
        """Return the pattern."""
        return np.array(self.pattern), 0.0


def known_levels(coding: Coding, series: int) -> Levels:
    """Return a series' published levels."""
    levels = coding.levels.iloc[:, series].tolist()
    return {row: level for row, level in enumerate(levels) if not np.isnan(level)}


def coming_levels(known: Levels, coding: Coding, n_dates: int) -> np.ndarray:
    """Return the known levels at the dates after a table, and NaN for the others."""
    return np.array([known.get(len(coding.levels) + date, np.nan) for date in range(n_dates)])


def weights_by_row(measure: Measure, end: int) -> dict[int, float]:
    """Return the weights of the levels that a measure's period with this end rests on."""
    pattern = measure.weights()[0].tolist()
    return {row: x for row, x in enumerate(pattern, end + 1 - len(pattern)) if x}


def split_known(weights: Mapping[int, float], known: Levels) -> tuple[float, dict[int, float]]:
    """Return what the known levels add to a weighted sum, and the weights of the others."""
    constant = sum(weight * known[row] for row, weight in weights.items() if row in known)
    return constant, {row: weight for row, weight in weights.items() if row not in known}


def censored_paths(
    chunk: Chunk, series: int, bound: Bound, paths: np.ndarray, given: np.ndarray, coding: Coding
) -> np.ndarray:
    """Return transformed paths of a shadow, over (draw, date), as those of the published series.

    Where its level is `given`, by later rows or a condition, that stands. Elsewhere that is NaN.
    """
    differenced = coding.order(series) > 0
    if differenced:
        paths = own_levels_of(chunk, series)[:, -1:] + paths.cumsum(axis=1)
    levels = np.where(np.isnan(given), bound.published(paths), given)
    if not differenced:
        return levels
    return np.diff(
        levels, prepend=np.broadcast_to(levels_of(chunk, series)[:, -1:], (len(paths), 1))
    )


def changes_of_derived(
    chunk: Chunk, series: int, changes: Mapping[int, np.ndarray], coding: Coding
) -> np.ndarray:
    """Return what bounds add to a derived series' transformed paths, given that of its parts."""
    weights, lifts = chunk.sample.design.censored_parts[series], {}
    for part in weights:
        past, coming = lift_of(chunk, part), changes[part]
        past = np.broadcast_to(past, (len(coming), past.shape[1]))
        lifts[part] = np.hstack(
            [past, past[:, -1:] + coming.cumsum(axis=1) if coding.order(part) else coming]
        )
    order = coding.order(series)
    return np.diff(lifted(lifts, weights), order)[:, len(coding.levels) - order :]


def parts_by_row(
    weights: Mapping[int, float], parts: Mapping[int, np.ndarray]
) -> dict[tuple[int, int], float]:
    """Turn weights on a derived series' levels into those on its parts, by (part, row)."""
    found: dict[tuple[int, int], float] = defaultdict(float)
    for part, by_lag in parts.items():
        for (row, weight), (lag, factor) in product(weights.items(), enumerate(by_lag.tolist())):
            found[part, row - lag] += weight * factor
    return {place: weight for place, weight in found.items() if weight}


def level_measure(coding: Coding, series: int) -> Measure:
    """Return the measure of a series' level in one row."""
    name, per_year = coding.levels.columns[series], Periods.of(coding.levels.index).per_year
    return Measure(name, series, coding.codes[series], LEVELS, Aggregate("mean"), per_year)
