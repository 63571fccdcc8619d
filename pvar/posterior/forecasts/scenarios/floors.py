"""Statements on published levels, where the VAR goes on under a bound.

Such a level is its shadow or else its *floor*, so a statement on it is smooth only in pieces.
Before each step of a solution, every row takes the piece in which it can be met, as its `Mode`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pvar.data.estimation.bounds import Bound
from pvar.posterior.forecasts.derived.formulas import Sloped
from pvar.posterior.forecasts.reporting.censoring import Levels
from pvar.posterior.forecasts.scenarios.cells import Cells
from pvar.posterior.forecasts.scenarios.rows import Row


class Mode(NamedTuple):
    """How a row reads the bounded cells of some draws.

    Attributes
    ----------
    live
        Over (draw, bounded cell): whether the level is taken to be its shadow.
    stops
        For a draw in which the row asks for no more than the floor, the bounded cell that comes to
        rest in its place. For the others it is negative.
    """

    live: np.ndarray
    stops: np.ndarray


class Floors:
    """The bounded cells of some draws during a round. Arrays are over (draw, bounded cell).

    Attributes
    ----------
    leads
        Over (row, bounded cell): those of the rate through which a row is mainly met.
    floor
        The level that is published while the shadow is under it.
    rest
        Where a shadow goes if its level is to be no higher: to the floor, unless it was lower.
    released
        Whether the shadow has been above the bound. Its level then follows it down to the floor.
    fixed
        Over the bounded cells: whether the level is published, or stated to be at the bound.
    """

    def __init__(
        self,
        cells: Cells,
        rows: Sequence[Row],
        leads: np.ndarray,
        bounds: Mapping[int, Bound],
        start: np.ndarray,
        given: np.ndarray,
    ) -> None:
        self.cells, self.rows, self.leads = cells, rows, leads
        own = [bounds[i] for i in cells.series[cells.bounded].tolist()]
        self.limits = np.array([each.limit + each.rounding for each in own])
        usual, shadows = np.array([each.usual for each in own]), start[:, cells.bounded]
        self.released = shadows > self.limits
        self.floor = np.where(self.released | np.isnan(given), usual, given)
        self.rest = np.where(self.released, self.floor, shadows)
        self.fixed = np.zeros(len(own), dtype=bool)
        of_levels = np.array([not row.shadow for row in rows])[:, None]
        self.felt = (cells.used @ (cells.lifts != 0)) & of_levels
        self._latest = (cells.latest @ (cells.lifts != 0)) & of_levels

    def fix(self, known: Mapping[int, Levels]) -> None:
        """Take these levels as they are, whatever their shadows."""
        for i, cell in enumerate(self.cells.bounded):
            row, series, _ = self.cells.places[cell]
            if row in known[series]:
                self.fixed[i], self.floor[:, i] = True, known[series][row]

    def live(self, cells: np.ndarray, at: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Tell which levels are their shadows, in the draws `at` some positions."""
        shadows = cells[:, self.cells.bounded]
        self.released[at] |= shadows > self.limits
        return np.asarray(self.released[at] & (shadows > self.floor[at]) & ~self.fixed)

    def values(self, cells: np.ndarray) -> np.ndarray:
        """Return the true quantity of every row, over (draw, row)."""
        live = self.live(cells)
        read = (self._read(i, cells, slice(None), live, False) for i in range(len(self.rows)))
        return np.stack([each.value for each in read], axis=1)

    def levels(self, cells: np.ndarray) -> np.ndarray:
        """Return the levels that are at their bound, and NaN for the others."""
        shadows = cells[:, self.cells.bounded]
        levels = np.where(self.live(cells), shadows, self.floor)
        return np.where(shadows > self.limits, np.nan, levels)

    def mode(
        self, row: int, cells: np.ndarray, at: np.ndarray, target: np.ndarray, rounding: np.ndarray
    ) -> Mode | None:
        """Return a row's mode at these cells, if any bound bears on it."""
        if not self.felt[row].any():
            return None
        live, stops = self.live(cells, at), np.full(len(cells), -1)
        own = self._latest[row] & ~self.fixed
        if (lead := own & self.leads[row]).any():
            lowest, slopes = self._in_levels(row, cells, at, live & ~lead)
            sign = np.sign((slopes @ self.cells.lifts)[:, lead].sum(axis=1))
            stopped = sign * (target - lowest) <= rounding
            room = np.where(lead, cells[:, self.cells.bounded] - self.rest[at], -np.inf)
            stops = np.where(stopped, room.argmax(axis=1), -1)
            live = live | np.outer(~stopped & ~(live & lead).any(axis=1), lead)
        elif own.any():  # if nothing else moves it, the rates that help leave the bound
            value, slopes = self._in_levels(row, cells, at, live)
            rises, miss = slopes @ self.cells.lifts, target - value
            flat = ~self._in_shadows(slopes, live)[:, self.cells.latest[row]].any(axis=1)
            wanted = flat & (np.abs(miss) > rounding)
            live = live | (np.outer(wanted, own) & (rises * miss[:, None] > 0))
        self.released[at] |= live
        return Mode(live, stops)

    def miss(
        self,
        row: int,
        cells: np.ndarray,
        at: np.ndarray,
        target: np.ndarray,
        mode: Mode | None,
        with_slopes: bool = True,
    ) -> Sloped:
        """Return by how much a row falls short in a mode, and the slopes of its quantity."""
        value, slopes = self._read(row, cells, at, mode.live if mode else None, with_slopes)
        miss = target - value
        if mode and len(draws := np.flatnonzero(mode.stops >= 0)):
            resting = self.cells.bounded[mode.stops[draws]]
            miss[draws] = self.rest[at[draws], mode.stops[draws]] - cells[draws, resting]
            if with_slopes:
                slopes[draws] = 0.0
                slopes[draws, resting] = 1.0
        return Sloped(miss, slopes)

    def _read(
        self,
        row: int,
        cells: np.ndarray,
        at: slice | np.ndarray,
        live: np.ndarray | None,
        with_slopes: bool,
    ) -> Sloped:
        if live is None or not self.felt[row].any():
            return self.cells.read(row, cells, with_slopes)
        value, slopes = self._in_levels(row, cells, at, live, with_slopes)
        return Sloped(value, self._in_shadows(slopes, live) if with_slopes else None)

    def _in_levels(
        self,
        row: int,
        cells: np.ndarray,
        at: slice | np.ndarray,
        live: np.ndarray,
        with_slopes: bool = True,
    ) -> Sloped:
        lifts = np.where(live, 0.0, self.floor[at] - cells[:, self.cells.bounded])
        return self.cells.read(row, cells + lifts @ self.cells.lifts.T, with_slopes)

    def _in_shadows(self, slopes: np.ndarray, live: np.ndarray) -> np.ndarray:
        """Turn slopes in the published levels into those in the cells."""
        turned = slopes.copy()
        turned[:, self.cells.bounded] -= np.where(live, 0.0, slopes @ self.cells.lifts)
        return turned
