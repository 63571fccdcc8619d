"""Series that are published only above a bound, and the table as a fit then knows it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.core.messages import Message
from pvar.data.coding import Coding
from pvar.data.estimation.scales import FEWEST_VALUES

BOUNDED_CODES = (1, 2)
_STORED = "lower_bound"
_NAME = Message("{lower_bound}")


@dataclass(frozen=True)
class Bound:
    """How a series' published level follows from the VAR's own, its shadow.

    Attributes
    ----------
    limit
        A level at or under it says only that the shadow is there too.
    usual, lowest
        The mean and the least of the published levels there, or the limit if there are none.
    """

    limit: float
    usual: float
    lowest: float

    @classmethod
    def at(cls, limit: float) -> Self:
        """Return a bound that no published level has reached."""
        return cls(limit, limit, limit)

    @property
    def rounding(self) -> float:
        """What sums of differences may miss a level by."""
        return 1e-10 * max(abs(self.limit), abs(self.lowest), 1.0)

    def holds(self, levels: np.ndarray | float) -> np.ndarray:
        """Mark the levels that are at the bound."""
        return np.asarray(levels <= self.limit + self.rounding)

    def published(self, shadows: np.ndarray) -> np.ndarray:
        """Return the levels that would be published."""
        return np.where(self.holds(shadows), self.usual, shadows)

    def unrounded(self, levels: np.ndarray) -> np.ndarray:
        """Undo the rounding of levels at the bound, which would decide a comparison with it."""
        return np.where(np.abs(levels - self.usual) <= self.rounding, self.usual, levels)


def bounds_of(coding: Coding, limits: Mapping[str, float]) -> dict[int, Bound]:
    """Return the bounds of series by position, as their published levels describe them."""
    names, bounds = list(coding.levels.columns), {}
    for name, limit in limits.items():
        levels = coding.levels[name].to_numpy()
        under = levels[Bound.at(limit).holds(levels)]
        if not len(under):
            under = np.array([limit])
        usual = np.clip(under.mean(), under.min(), under.max())  # exact if all are alike
        bounds[names.index(name)] = Bound(limit, float(usual), float(under.min()))
    return dict(sorted(bounds.items()))


def checked_bounds(coding: Coding, limits: Mapping[str, float]) -> dict[int, Bound]:
    """Return `bounds_of`, unless a series cannot have its bound."""
    if not limits:
        return {}
    checks.positions(_NAME, list(limits), list(coding.levels.columns))
    bounds = bounds_of(coding, limits)
    for series, bound in bounds.items():
        if fault := obstacle_to(bound, coding, series):
            name = coding.levels.columns[series]
            raise ValueError(Message("{} has {!r}, {}", _NAME, name, fault))
    return bounds


def obstacle_to(bound: Bound, coding: Coding, series: int) -> str | None:
    """Say why a series cannot have a bound, and what to do, if it cannot."""
    code, aggregate = coding.codes[series], coding.aggregates[series]
    if code not in BOUNDED_CODES:
        return f"whose code is {code}. A bound is on a level or its change: use code 1 or 2."
    if aggregate.length > 1:
        return (
            f"which is published only every {aggregate.length} rows. A bound needs the value of "
            "each row: give the series at the table's frequency, or leave it without a bound."
        )
    levels = coding.levels.iloc[:, series].to_numpy()
    at_bound = bound.holds(levels)
    known = np.diff(np.where(at_bound, np.nan, levels), coding.order(series))
    if at_bound.any() and np.count_nonzero(~np.isnan(known)) < FEWEST_VALUES:
        return (
            f"which is at or under {bound.limit:g} at {at_bound.sum()} of its "
            f"{np.count_nonzero(~np.isnan(levels))} dates. That leaves too little to estimate it "
            "from. Use a lower bound or a longer sample, or drop the series."
        )
    return None


def censored_cells(coding: Coding, bounds: Mapping[int, Bound]) -> np.ndarray:
    """Mark the levels that are at their bound, over (row, series)."""
    censored = np.zeros(coding.levels.shape, dtype=bool)
    for series, bound in bounds.items():
        censored[:, series] = bound.holds(coding.levels.iloc[:, series].to_numpy())
    return censored


def above_bounds(coding: Coding, bounds: Mapping[int, Bound]) -> Coding:
    """Return what is known of the VAR's own series: the table without the levels at a bound."""
    if not bounds:
        return coding
    return replace(coding, levels=coding.levels.mask(censored_cells(coding, bounds)))


def record_of(bounds: Mapping[int, Bound], n_series: int) -> xr.Dataset:
    """Return the bounds' part of `constant_data`."""
    limits = [bounds[i].limit if i in bounds else np.nan for i in range(n_series)]
    return xr.Dataset({_STORED: ("variable", limits)})


def recorded_bounds(constants: xr.Dataset, coding: Coding) -> dict[int, Bound]:
    """Undo `record_of`, for the series of a coding."""
    if _STORED not in constants:
        return {}
    names, stored = (np.atleast_1d(constants[key]).tolist() for key in ("variable", _STORED))
    pairs = zip(names, stored, strict=True)
    return bounds_of(coding, {x: y for x, y in pairs if np.isfinite(y) and x in coding.levels})
