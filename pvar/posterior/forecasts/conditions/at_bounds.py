"""Conditions on published series, restated for a VAR that goes on under their bounds."""

from collections.abc import Sequence, Set
from dataclasses import replace

import numpy as np

from pvar.core.messages import Message
from pvar.data.coding import Coding
from pvar.data.estimation.design import Design
from pvar.data.identities.levels import LevelIdentity
from pvar.posterior.forecasts.conditions.reduction import require_met
from pvar.posterior.forecasts.conditions.restrictions import Statement
from pvar.posterior.forecasts.reporting.censoring import (
    RowSum,
    known_levels,
    level_measure,
    parts_by_row,
    split_known,
    weights_by_row,
)
from pvar.posterior.forecasts.reporting.periods import Periods


class Shadows:
    """Restates what is said of published levels as statements on their shadows.

    Attributes
    ----------
    known
        For each series with a bound, the levels that are published or that conditions have fixed.
    """

    def __init__(self, design: Design, published: Coding) -> None:
        self.bounds, self.published = design.bounds, published
        self.known = {series: known_levels(published, series) for series in self.bounds}
        self._parts = design.censored_parts
        self._identities = {each.series: each for each in design.identities}
        self._periods = Periods.of(published.levels.index)

    def of_later_rows(self, statements: Sequence[Statement]) -> list[Statement]:
        """Restate what the rows after the fitted ones say: one statement for each level."""
        restated = []
        for each in statements:
            series = each.measure.series
            if series in self._parts:
                value = self.published.levels.iat[each.end, series]
                restated += self._of_derived(self._level(series, each.end, value, value))
            elif series not in self.bounds:
                restated.append(each)
            elif self.bounds[series].holds(level := self.known[series][each.end]):
                restated.append(self._level(series, each.end, -np.inf, self.bounds[series].limit))
            else:
                restated.append(self._level(series, each.end, level, level))
        return restated

    def of_conditions(self, statements: Sequence[Statement], driven: bool) -> list[Statement]:
        """Restate a user's conditions.

        A level at the bound leaves the shadow anywhere under it. If chosen shocks have `driven` it
        there, they take it just as far as the bound.
        """
        restated = [
            each for each in statements if each.measure.series not in {*self.bounds, *self._parts}
        ]
        rest = [each for each in statements if each.measure.series in self.bounds]
        rest.sort(key=lambda each: (not each.exact, each.end, len(each.measure.weights()[0])))
        with_law = {(each.measure.series, each.end) for each in rest if each.sd}
        for each in rest:
            restated += self._restated(each, driven, with_law)
        for each in statements:
            if each.measure.series in self._parts:
                restated += self._of_derived(each, driven, with_law)
        return restated

    def _restated(
        self, statement: Statement, driven: bool, with_law: Set[tuple[int, int]]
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
                    return [self._level(series, min(unknown), low, high)]
                return [linear]

        # A sum is linear in its shadows only while they stay above the bound.
        first = len(self.published.levels) if driven else 0
        rows = [row for row in unknown if row >= first and (series, row) not in with_law]
        above = [self._level(series, row, bound.limit, np.inf) for row in rows]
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
                    "{}, which takes its level to {:g}, but it has a lower "
                    "bound of {:g}. {} to hold it at the bound, or fit with "
                    "{lower_bound} lower or none.",
                    statement.said,
                    high,
                    bound.limit,
                    remedy,
                )
            )
        self.known[series] |= dict.fromkeys(rows, float(np.clip(bound.usual, low, high)))
        deepest = bound.limit if driven and statement.exact else -np.inf
        return [self._level(series, row, deepest, bound.limit) for row in rows]

    def _of_derived(
        self,
        statement: Statement,
        driven: bool = False,
        with_law: Set[tuple[int, int]] = frozenset(),
    ) -> list[Statement]:
        """Restate what is said of a series whose parts have bounds.

        Like a sum, it is linear in their shadows only while they stay above those.
        """
        series = statement.measure.series
        weights, parts = weights_by_row(statement.measure, statement.end), self._parts[series]
        known = known_levels(self.published, series)
        known.pop(statement.end, None)  # a later row may have it, and not its parts
        constant, unknown = split_known(weights, known)
        low, high, linear = statement.low - constant, statement.high - constant, statement
        if any(map(self._is_held, parts_by_row(weights, parts))):
            measure = RowSum.of(statement.measure, unknown, statement.end)
            linear = replace(statement, measure=measure, low=low, high=high)
        places = parts_by_row(unknown, parts)
        if any(map(self._is_held, places)):
            return self._through_other(linear, driven, with_law)
        first = len(self.published.levels) if driven else 0
        free = [
            x
            for x in places
            if x[1] >= first and x[1] not in self.known[x[0]] and x not in with_law
        ]
        above = [self._level(part, row, self.bounds[part].limit, np.inf) for part, row in free]
        return [linear] if statement.sd else [linear, *above]

    def _is_held(self, place: tuple[int, int]) -> bool:
        """Tell whether a series is known to be at its bound in a row."""
        return bool(self.bounds[place[0]].holds(self.known[place[0]].get(place[1], np.nan)))

    def _through_other(
        self, statement: Statement, driven: bool, with_law: Set[tuple[int, int]]
    ) -> list[Statement]:
        """Restate it for its one part that is not known, given that another is at its bound."""
        identity = self._identities[statement.measure.name]
        form, published = LevelIdentity.of(identity, self.published), self.published
        parts = {i: -form.polynomial(i) / form.weights[0] for i in set(form.series[1:].tolist())}
        weights = weights_by_row(statement.measure, statement.end)
        places = parts_by_row(weights, parts)
        constant = sum(weights.values()) * form.constant / form.weights[0]
        unknown: dict[int, dict[int, float]] = {}
        for part in parts:
            known = self.known.get(part) or known_levels(published, part)
            share, rest = split_known(
                {row: x for (i, row), x in places.items() if i == part}, known
            )
            constant += share
            unknown |= {part: rest} if rest else {}
        is_linear = not any(published.logged(i) or i in self._parts for i in parts)
        if len(unknown) > 1 or form.series[0] in parts or not is_linear:
            raise ValueError(
                Message(
                    "{}, while a series that it is derived from is at its "
                    "lower bound for some of that time. State them for {} instead.",
                    statement.said,
                    " and ".join(map(repr, identity.members[1:])),
                )
            )
        if not unknown:
            require_met(statement, constant, 3.0 * identity.miss + 1e-9)
            return []
        ((part, rest),) = unknown.items()
        measure = RowSum.of(level_measure(published, part), rest, statement.end)
        other = replace(
            statement, measure=measure, low=statement.low - constant, high=statement.high - constant
        )
        return self._restated(other, driven, with_law) if part in self.bounds else [other]

    def _level(self, series: int, row: int, low: float, high: float) -> Statement:
        """Return a statement on the shadow's level in one row."""
        date = self._periods.labels(np.array([row]))[0]
        return Statement(level_measure(self.published, series), date, row, low, high)
