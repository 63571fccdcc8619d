"""From the split of a mean path to that of forecasts in their units, as a table.

A forecast is a function of its series' mean path. Its parts are the path's, times the function's
mean slope between the old and the new path. So they add up, also where they nearly cancel. What
bounds and assumptions leave over goes to the releases that overtake those, or else by size.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvar.data import transforms
from pvar.posterior.forecasts.derived.formulas import Formula, Sloped, evaluated, history_of
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import (
    Measure,
    published_spans,
)
from pvar.posterior.parts.gaps import lifted
from pvar.posterior.releases.split import RELEASED, Means, Split

NEWS, REVISION = SOURCES = ("news", "revision")
_NODES, _STEP = 8, 1e-6
_ROUNDING = 1e-10  # as a share of a series' heights
_Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Targets:
    """Some series in their units, in the consecutive periods with these ends."""

    periods: Periods
    ends: np.ndarray
    measures: Sequence[Measure]

    def first_row(self, measure: Measure) -> int:
        """Return the first row that a measure's values rest on."""
        return int(self.ends[0]) + 1 - (measure.reach + 1) * measure.aggregate.length


class Moved(NamedTuple):
    """Old and new values, and the contributions and weights over (change, value)."""

    old: np.ndarray
    new: np.ndarray
    contributions: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True, eq=False)
class Report:
    """The `means` of a split, for the cells of some `series`."""

    split: Split
    means: Means
    series: list[int]

    def table(self, targets: Targets, by_series: bool) -> pd.DataFrame:
        """Return a row for each target and each change that bears on any."""
        found = [self._explained(measure, targets) for measure in targets.measures]
        old, new, contributions, weights = (np.hstack(each) for each in zip(*found, strict=True))
        changes, about = self.split.changes, self._about_changes
        is_fitted = np.isin(changes.series, self.split.window.sample.shocked)
        matters = (np.nan_to_num(contributions) != 0).any(axis=1)
        kept = np.flatnonzero(matters | ((changes.kinds == RELEASED) & is_fitted))
        kept = kept[np.lexsort((changes.series[kept], changes.kinds[kept] == RELEASED))]
        about, columns = about.iloc[kept], {"contribution": contributions[kept]}
        if by_series:
            groups = about.groupby(["source", "series"], sort=False).ngroup().to_numpy()
            about = about[["source", "series"]].drop_duplicates()
            columns = {"contribution": np.eye(len(about))[groups].T @ contributions[kept]}
        else:
            columns["weight"] = weights[kept] * about["per_unit"].to_numpy()[:, None]
        if about.empty:  # every target keeps a row, for its old and its new value
            about = about.reindex([0]).assign(source=NEWS)
            columns = {name: np.zeros((1, len(old))) for name in columns}

        dates, size = targets.periods.labels(targets.ends), len(about)
        names = np.array([each.name for each in targets.measures], dtype=object)
        table = about.iloc[np.tile(np.arange(size), len(old))].reset_index(drop=True)
        table = table.assign(
            variable=names.repeat(len(dates) * size),
            date=dates[np.tile(np.arange(len(dates)).repeat(size), len(names))],
            old=old.repeat(size),
            new=new.repeat(size),
            **{name: values.T.ravel() for name, values in columns.items()},
        )
        details = [] if by_series else ["series_date", "actual", "expected", "surprise", "weight"]
        table = table[
            ["variable", "date", "source", "series", "contribution", *details, "old", "new"]
        ]
        known = coding_of(self.split.window.sample.design).has_codes
        table.attrs["units"] = {each.name: each.label if known else "" for each in targets.measures}
        return table

    @cached_property
    def _about_changes(self) -> pd.DataFrame:
        """Each change in the data's units, with the change of its cell for a unit of surprise."""
        split, changes, means = self.split, self.split.changes, self.means
        window, series, cells = split.window, changes.series, changes.cells
        scale, codes = window.design.scale[series], np.array(window.coding.codes)[series]
        logged, is_growth = np.isin(codes, transforms.LOG_CODES), codes == transforms.GROWTH_CODE
        bases = np.array([means.before, means.after]) * scale + window.offsets[series]
        with np.errstate(all="ignore"):
            before, after = np.where(logged, np.exp(bases), bases)
            per_unit = np.where(logged, (bases[1] - bases[0]) / (after - before), 1.0)
            per_unit = np.where(logged & np.isclose(after, before, 1e-7, 0), 1 / after, per_unit)
        previous, actual = (
            np.where(is_growth, side.given[cells] * scale, side.levels[cells])
            for side in (split.old, split.new)
        )
        expected = np.where(changes.kinds == RELEASED, before, previous)
        exact = split.new.observed[cells] & ~(split.old.drawn | split.old.bounded)[cells]
        dates = Periods.of(window.coding.levels.index).labels(
            window.first + cells // window.shape[1]
        )
        details = pd.DataFrame(
            {
                "series_date": dates
                if isinstance(dates, pd.PeriodIndex)
                else dates.astype("Int64"),
                "actual": actual,
                "expected": expected,
                "surprise": np.where(exact, actual - expected, after - before),
                "per_unit": per_unit / scale,
            }
        )
        return details.where(pd.Series(cells >= 0), axis=0).assign(
            source=np.where(changes.kinds == RELEASED, NEWS, REVISION).astype(object),
            series=np.array(window.design.variables, dtype=object)[series],
        )

    def _bases(self, series: int) -> Moved:
        """Return a series' own bases at the window's rows."""
        means, scale = self.means, self.split.window.design.scale[series]
        own = np.s_[self.series.index(series) :: len(self.series)]
        return Moved(*(scale * each[own].T for each in means[:4]))

    def _heights(self, series: int) -> Moved:
        """Return a series' bases as they are or would be published."""
        split, window, moved = self.split, self.split.window, self._bases(series)
        if series in window.design.bounds:
            moved = self._censored(series, moved)
        elif parts := window.design.censored_parts.get(series):
            lifts = {i: zip(self._heights(i), self._bases(i), strict=True) for i in parts}
            by_part = {i: [np.atleast_2d(x - y) for x, y in each] for i, each in lifts.items()}
            added = (lifted({i: by_part[i][k] for i in parts}, parts) for k in range(len(moved)))
            moved = Moved(*(x + y.reshape(x.shape) for x, y in zip(moved, added, strict=True)))
        if len(window.weights[series]) > 1:
            return moved
        scale, own = window.design.scale[series], np.s_[series :: window.shape[1]]
        old, new = (
            np.where(side.published[own], scale * side.given[own], estimate)
            for side, estimate in zip((split.old, split.new), moved, strict=False)
        )
        return self._with_own_changes(series, moved._replace(old=old, new=new))

    def _censored(self, series: int, shadows: Moved) -> Moved:
        """Return the levels under a bound. Only the part of a change that is above it counts."""
        window = self.split.window
        bound, rows = window.design.bounds[series], range(window.first, window.stop)
        old, new = (
            np.array(
                [
                    assumed.known[series].get(*pair)
                    for pair in zip(rows, bound.published(x), strict=True)
                ]
            )
            for assumed, x in zip(self.split.assumed, shadows, strict=False)
        )
        low, high = np.sort(shadows[:2], axis=0)
        crosses = bound.holds(low) & ~bound.holds(high)
        share = np.where(crosses, high - bound.limit, ~bound.holds(high))
        share = share / np.where(crosses, high - low, 1.0)
        return Moved(old, new, share * shadows.contributions, share * shadows.weights)

    def _with_own_changes(self, series: int, moved: Moved) -> Moved:
        """Put what is unexplained of a value that has itself changed down to that change."""
        own = self.split.changes.of_cell[series :: self.split.window.shape[1]]
        rest = moved.new - moved.old - moved.contributions.sum(axis=0)
        rows = np.flatnonzero((own >= 0) & (np.abs(rest) > _ROUNDING * np.abs(moved.old)))
        contributions = moved.contributions.copy()
        contributions[own[rows], rows] += rest[rows]
        return moved._replace(contributions=contributions)

    def _from_growth(self, series: int) -> tuple[Moved, _Function]:
        """Return levels under code 7 and then transformed values, and what makes levels of all."""
        split, window, moved = self.split, self.split.window, self._heights(series)
        levels = np.array([x.levels[series :: window.shape[1]] for x in (split.old, split.new)])
        known = ~np.isnan(levels)
        pairs = np.flatnonzero(known.all(axis=0)[1:] & known.all(axis=0)[:-1])
        count = pairs.max(initial=-1) + 2
        if not len(pairs) or (np.diff(known[:, count - 1 :].astype(int)) > 0).any():
            raise ValueError(
                f"{window.design.variables[series]!r} has a hole among its last values, and under "
                'code 7 its levels are not linear in that. Ask for it in "transformed" units.'
            )
        moved = Moved(*(each.copy() for each in moved))
        moved.old[:count], moved.new[:count] = levels[:, :count]
        moved.contributions[:, :count] = moved.weights[:, :count] = 0.0

        def as_levels(rows: np.ndarray) -> np.ndarray:
            past, coming = rows[..., :count], rows[..., count:]
            return np.append(past, transforms.extend(coming, past, transforms.GROWTH_CODE), axis=-1)

        return self._with_own_changes(series, moved), as_levels

    def _explained(self, measure: Measure, targets: Targets) -> Moved:
        """Return a series or a formula in the targets' periods, with parts that add up."""
        split = self.split
        if isinstance(measure, Formula):
            moved, own = self._of_formula(measure, targets), [x.series for x, _ in measure.leaves]
        else:
            moved, own = self._in_units(measure, targets), [measure.series]
        given = np.array([self._given(side, measure, targets) for side in (0, 1)])
        old, new = np.where(np.isnan(given), moved[:2], given)
        parts = np.where(given[0] == given[1], 0.0, moved.contributions)
        sizes = np.abs(parts)
        if split.overtaking.any():
            sizes = np.tile(split.overtaking[:, None], len(old)).astype(float)
        fallback = np.isin(split.changes.series, own)
        sizes[:, ~sizes.any(axis=0)] = (fallback | ~fallback.any())[:, None]
        parts += (new - old - parts.sum(axis=0)) * sizes / sizes.sum(axis=0)
        return Moved(old, new, parts, moved.weights)

    def _of_formula(self, formula: Formula, targets: Targets) -> Moved:
        """Return a derived series, by the slopes of its formula in the measures that it has."""
        length, size = targets.periods.length, len(targets.ends)
        leaves = [
            self._explained(leaf, replace(targets, ends=targets.ends - back * length))
            for leaf, back in formula.leaves
        ]
        moved = Moved(*(np.hstack(each) for each in zip(*leaves, strict=True)))

        def function(values: np.ndarray) -> np.ndarray:
            by_leaf = np.split(values, values.shape[-1] // size, axis=-1)
            read = dict(zip(formula.leaves, by_leaf, strict=True))
            return np.asarray(evaluated(formula.tree, lambda *leaf: Sloped(read[leaf])).value)

        return _through(
            moved, function(moved.old), function(moved.new), _mean_slopes(function, moved)
        )

    def _in_units(self, measure: Measure, targets: Targets) -> Moved:
        """Return a measure's values in the targets' periods."""
        split, window = self.split, self.split.window
        first, stop = targets.first_row(measure) - window.first, targets.ends[-1] + 1 - window.first
        as_levels: _Function = np.array
        if measure.code != transforms.GROWTH_CODE:
            moved = self._heights(measure.series)
        elif measure.as_fitted:
            moved, first = self._heights(measure.series), first + measure.reach
        else:
            moved, as_levels = self._from_growth(measure.series)
        is_linear = measure.code not in transforms.PROPORTIONAL_CODES or measure.as_fitted
        plain = (
            replace(measure, code=1)
            if measure.code == transforms.GROWTH_CODE and measure.as_fitted
            else measure
        )

        def function(spans: Sequence[range]) -> _Function:
            def values(rows: np.ndarray) -> np.ndarray:
                heights = as_levels(rows)
                for span in spans:
                    if span.start >= window.first:
                        own = heights[..., span.start - window.first : span.stop - window.first]
                        own[...] = own.mean(axis=-1, keepdims=True)
                padding = [(0, 0)] * (rows.ndim - 1) + [(max(-first, 0), 0)]
                heights = np.pad(
                    heights[..., max(first, 0) : stop], padding, constant_values=np.nan
                )
                return plain.of_rows(heights)

            return values

        spans = [published_spans(side.coding, measure) for side in (split.old, split.new)]
        shared = function([each for each in spans[0] if each in spans[1]])
        slopes = shared(np.eye(len(moved.old))) if is_linear else _mean_slopes(shared, moved)
        old, new = (function(own)(x) for own, x in zip(spans, moved, strict=False))
        return _through(moved, old, new, slopes)

    def _given(self, side: int, measure: Measure, targets: Targets) -> np.ndarray:
        """Return the values that are published or assumed on a side, and NaN for the others."""
        coding = (self.split.old, self.split.new)[side].coding
        values = history_of(coding, measure, targets.periods.over(coding))
        values = values.reindex(targets.periods.labels(targets.ends)).to_numpy(copy=True)
        for each, _ in self.split.assumed[side].statements:
            if each.exact and each.measure == measure:
                values[(targets.ends == each.end) & np.isnan(values)] = each.low
        return np.asarray(values)


def _mean_slopes(function: _Function, moved: Moved) -> np.ndarray:
    """Return a function's mean derivatives from the old to the new values, over (row, result)."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    steps, total = _STEP * np.fmax(np.abs(moved.old), 1.0), 0.0
    for node, weight in zip(nodes, weights, strict=True):
        at = moved.old + (moved.new - moved.old) * (node + 1.0) / 2.0
        total += weight / 2.0 * (function(at + np.diag(steps)) - function(at - np.diag(steps)))
    return np.asarray(total / (2.0 * steps[:, None]))


def _through(moved: Moved, old: np.ndarray, new: np.ndarray, slopes: np.ndarray) -> Moved:
    """Return the results of a function with these slopes. Values before the data have none."""
    slopes = np.nan_to_num(slopes)
    return Moved(old, new, *(np.nan_to_num(each) @ slopes for each in moved[2:]))
