"""Conditions on published series, restated for a VAR that goes on under their bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pvar.core.messages import Message
from pvar.data.coding import Coding
from pvar.data.constraints import Aggregate
from pvar.data.estimation.bounds import Bound
from pvar.posterior.forecasts.conditions.reduction import require_met
from pvar.posterior.forecasts.conditions.restrictions import Statement
from pvar.posterior.forecasts.reporting.censoring import (
    RowSum,
    known_levels,
    split_known,
    weights_by_row,
)
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import LEVELS


class Shadows:
    """Restates what is said of published levels as statements on their shadows.

    Attributes
    ----------
    known
        For each series with a bound, the levels that are published or that conditions have fixed.
    """

    def __init__(self, bounds: Mapping[int, Bound], published: Coding) -> None:
        self.bounds, self.published = bounds, published
        self.known = {series: known_levels(published, series) for series in bounds}
        self._periods = Periods.of(published.levels.index)

    def of_later_rows(self, statements: Sequence[Statement]) -> list[Statement]:
        """Restate what the rows after the fitted ones say: one statement for each level."""
        restated = []
        for each in statements:
            series = each.measure.series
            if series not in self.bounds:
                restated.append(each)
            elif self.bounds[series].holds(level := self.known[series][each.end]):
                restated.append(self._level(each, each.end, -np.inf, self.bounds[series].limit))
            else:
                restated.append(self._level(each, each.end, level, level))
        return restated

    def of_conditions(self, statements: Sequence[Statement], driven: bool) -> list[Statement]:
        """Restate a user's conditions.

        A level at the bound leaves the shadow anywhere under it. If chosen shocks have `driven` it
        there, they take it just as far as the bound.
        """
        restated = [each for each in statements if each.measure.series not in self.bounds]
        rest = [each for each in statements if each.measure.series in self.bounds]
        rest.sort(key=lambda each: (not each.exact, each.end, len(each.measure.weights()[0])))
        with_law = {(each.measure.series, each.end) for each in rest if each.sd}
        for each in rest:
            restated += self._restated(each, driven, with_law)
        return restated

    def _restated(
        self, statement: Statement, driven: bool, with_law: set[tuple[int, int]]
    ) -> list[Statement]:
        series = statement.measure.series
        bound, known = self.bounds[series], self.known[series]
        weights = weights_by_row(statement.measure, statement.end)
        constant, unknown = split_known(weights, known)
        if not unknown:
            require_met(statement, constant, bound.rounding)
            return []
        low, high, linear = statement.low - constant, statement.high - constant, statement
        if any(bound.holds(known[row]) for row in weights if row in known):
            measure = RowSum.of(statement.measure, unknown, statement.end)
            linear = replace(statement, measure=measure, low=low, high=high)

        if len({weight > 0 for weight in unknown.values()}) == 1:  # it speaks of a mean level
            low, high = sorted(side / sum(unknown.values()) for side in (low, high))
            if bound.holds(high):
                return self._at_bound(statement, list(unknown), low, high, driven)
            if low <= bound.usual and high == np.inf:
                return []
            if len(unknown) == 1:
                if statement.exact:
                    known[min(unknown)] = low
                elif bound.holds(low) and not statement.sd:
                    low = -np.inf if low <= bound.usual else bound.limit
                    return [self._level(statement, min(unknown), low, high)]
                return [linear]

        # A sum is linear in its shadows only while they stay above the bound.
        first = len(self.published.levels) if driven else 0
        rows = [row for row in unknown if row >= first and (series, row) not in with_law]
        above = [self._level(statement, row, bound.limit, np.inf) for row in rows]
        return [linear] if statement.sd else [linear, *above]

    def _at_bound(
        self, statement: Statement, rows: list[int], low: float, high: float, driven: bool
    ) -> list[Statement]:
        """Hold the levels of some rows at the bound, where their mean is from `low` to `high`."""
        series = statement.measure.series
        bound = self.bounds[series]
        if high < bound.lowest - bound.rounding or statement.sd:
            remedy = "Give it no sd" if high >= bound.lowest else f"Use {bound.limit:g}"
            raise ValueError(
                Message(
                    "{conditions} say that {}, which takes its level to {:g}, but it has a lower "
                    "bound of {:g}. {} to hold it at the bound, or fit with "
                    "{lower_bound} lower or none.",
                    statement,
                    high,
                    bound.limit,
                    remedy,
                )
            )
        self.known[series] |= dict.fromkeys(rows, float(np.clip(bound.usual, low, high)))
        deepest = bound.limit if driven and statement.exact else -np.inf
        return [self._level(statement, row, deepest, bound.limit) for row in rows]

    def _level(self, source: Statement, row: int, low: float, high: float) -> Statement:
        """Return a statement on the shadow's level in one row."""
        measure = replace(
            source.measure,
            unit=LEVELS,
            aggregate=Aggregate("mean"),
            per_year=self._periods.per_year,
        )
        return Statement(measure, self._periods.labels(np.array([row]))[0], row, low, high)
