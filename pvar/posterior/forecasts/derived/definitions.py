"""The derived series that a user has defined, and their formulas in a forecast's units.

Names are read as they are, the longest first, and need quotes only if they look like numbers. An
expression may use earlier derived series. At a lower frequency the series are joined first, so a
ratio is one of yearly means. A plain sum of growth rates gets a warning, since the growth of the
sum is usually meant.

A condition on a linear expression is met exactly. For a smooth one, Newton steps take each path
there: a warning counts those that they cannot, and it is refused if most are. A rate at its bound
counts as a constant, unless chosen shocks move the expression mainly through that rate.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from pvar.core import limits
from pvar.core.messages import Message
from pvar.data.coding import Coding
from pvar.data.constraints import Aggregate
from pvar.data.transforms import PROPORTIONAL_CODES, rows_lost
from pvar.posterior.forecasts.derived.formulas import DERIVED, Formula, Leaf, Sloped, evaluated
from pvar.posterior.forecasts.derived.parsing import (
    DEEPEST,
    Call,
    Chain,
    Name,
    Tree,
    parse,
    refuse,
    too_deep,
)
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import (
    ANNUAL_GROWTH,
    CHANGE,
    GROWTH,
    LEVELS,
    TRANSFORMED,
    Measure,
    measure_of,
)

MOST_DERIVED, FURTHEST_BACK = 200, 400
_LEVEL, _POINTS = "level", "percentage points"
_LABELS = {GROWTH: "percent, annualised", ANNUAL_GROWTH: "percent on the year"}
_UNITS_OF = {"level": LEVELS, "growth": GROWTH, "annual_growth": ANNUAL_GROWTH, "change": CHANGE}


@dataclass(frozen=True, eq=False)
class Derived:
    """Each derived series' expression, as text and as a tree, in the order of their definition."""

    texts: dict[str, str] = field(default_factory=dict)
    trees: dict[str, Tree] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Any, series: Sequence[str]) -> Self:
        """Parse a user's mapping from names to expressions in these series."""
        if given is None:
            return cls()
        if not isinstance(given, Mapping) or not all(
            isinstance(each, str) for pair in given.items() for each in pair
        ):
            raise TypeError(
                f'derived must map names to expressions, as {{"spread": "long - short"}}, not '
                f"{given!r}."
            )
        if len(given) > MOST_DERIVED:
            raise limits.BeyondLimit(
                Message("{derived} can have at most {} series, not {}.", MOST_DERIVED, len(given))
            )
        trees: dict[str, Tree] = {}
        for name, text in given.items():
            if name in series or not name.strip():
                fault = "is a series of the fit" if name.strip() else "is blank"
                raise ValueError(
                    Message("{derived} has the name {!r}, which {}. Choose another.", name, fault)
                )
            trees[name] = parse(name, text, [*series, *trees])
        return cls(dict(given), trees)

    @property
    def names(self) -> list[str]:
        """The derived series."""
        return list(self.texts)

    def formulas(self, coding: Coding, units: Sequence[str], periods: Periods) -> list[Formula]:
        """Return the derived series at some periods, where bare names have these `units`."""
        return _Compiler(self, coding, units, periods).formulas

    def slips(self, coding: Coding, units: Sequence[str], periods: Periods) -> list[Message]:
        """Name each sum of bare growth rates, which is probably meant as one of components."""
        return _Compiler(self, coding, units, periods).slips


class _Part(NamedTuple):
    """A branch of a formula, its unit in words if it has one, and the depth of its nesting."""

    tree: Tree
    words: str | None
    depth: int = 0


class _Compiler:
    """Gives each name its measure, and writes growth and change as arithmetic on lags."""

    def __init__(
        self, derived: Derived, coding: Coding, units: Sequence[str], periods: Periods
    ) -> None:
        self.coding, self.units, self.periods = coding, units, periods
        self.parts: dict[str, _Part] = {}
        self.formulas: list[Formula] = []
        self.slips: list[Message] = []
        for name, tree in derived.trees.items():
            self.name, self.text = name, derived.texts[name]
            self.parts[name] = self._part(tree, in_levels=False)
            self.formulas.append(self._formula(self.parts[name]))

    def _formula(self, part: _Part) -> Formula:
        if part.depth > DEEPEST:
            raise too_deep(self.name)
        leaves: dict[tuple[Measure, int], None] = {}

        def note(leaf: Measure, back: int) -> Sloped:
            if leaf.reach + back > FURTHEST_BACK:
                raise limits.BeyondLimit(
                    Message(
                        "{derived} has {!r} reach back {:,} periods, and the limit is {}.",
                        self.name,
                        leaf.reach + back,
                        FURTHEST_BACK,
                    )
                )
            leaves[leaf, back] = None
            return Sloped(np.float64(1.0))

        evaluated(part.tree, note)
        if not leaves:
            refuse(
                self.name, self.text, "which names no series. Put a name like a number in quotes."
            )
        form = self.name, -1, 1, DERIVED, Aggregate("mean", self.periods.length)
        rest = self.text, part.tree, part.words or _LEVEL, tuple(leaves)
        return Formula(*form, self.periods.per_year, *rest)

    def _part(self, node: Tree, in_levels: bool) -> _Part:
        if isinstance(node, float):
            return _Part(node, None)
        if isinstance(node, Name) and node.name in self.parts:
            return self.parts[node.name]._replace(depth=self.parts[node.name].depth + 1)
        if isinstance(node, Name):
            series = self.coding.levels.columns.get_loc(node.name)
            return self._series(node.name, LEVELS if in_levels else self.units[series])
        if isinstance(node, Call):
            part = self._called(node, in_levels)
            return part._replace(depth=part.depth + 1)
        return self._chained(node, in_levels)

    def _series(self, name: str, unit: str) -> _Part:
        series = self.coding.levels.columns.get_loc(name)
        if unit == CHANGE:
            return self._in_unit(self._series(name, LEVELS), CHANGE)
        if unit == LEVELS and not self.coding.has_codes:
            unit = TRANSFORMED  # the series as it was given
        if unit == GROWTH and self.coding.codes[series] not in PROPORTIONAL_CODES:
            fault = f"but {name!r} is not fitted in logs. For its percent growth, write"
            refuse(self.name, self.text, f"{fault} growth(level({name})).")
        argument = Message("{derived}, for {!r},", self.name)
        measure = measure_of(self.coding, series, unit, self.periods, argument)
        return _Part(Leaf(name, measure), measure.label)

    def _called(self, call: Call, in_levels: bool) -> _Part:
        argument, unit = call.argument, _UNITS_OF.get(call.function)
        if unit and isinstance(argument, Name) and argument.name not in self.parts:
            return self._series(argument.name, unit)
        if unit:
            return self._in_unit(self._part(argument, in_levels=True), unit)
        inner = self._part(argument, in_levels)
        words = {"lag": inner.words, "log": "log level"}.get(call.function, _LEVEL)
        return _Part(Call(call.function, inner.tree, call.periods), words, inner.depth)

    def _in_unit(self, part: _Part, unit: str) -> _Part:
        now, per_year = part.tree, self.periods.per_year
        if unit == LEVELS:
            return part
        if unit == CHANGE:
            return _Part(Chain(now, (("-", Call("lag", now, 1)),)), "change", part.depth)
        if not per_year:
            refuse(self.name, self.text, "but growth needs dated data. Fit a PeriodIndex.")
        back, power = (1, per_year) if unit == GROWTH else (per_year, 1)
        logs = Call("log", Chain(now, (("/", Call("lag", now, back)),)))
        factor = Call("exp", Chain(logs, (("*", float(power)),)))
        return _Part(Chain(factor, (("-", 1.0), ("*", 100.0))), _LABELS[unit], part.depth)

    def _chained(self, chain: Chain, in_levels: bool) -> _Part:
        first = self._part(chain.first, in_levels)
        rest = [(operator, self._part(each, in_levels)) for operator, each in chain.rest]
        parts = [first, *(part for _, part in rest)]
        labels = [part.words for part in parts if part.words]
        words = _LEVEL if labels else None
        if rest[0][0] in "+-":
            self._note_slip(chain, in_levels)
            if len(set(labels)) == 1:
                words = labels[0]
            elif any("percent" in each for each in labels):
                words = _POINTS
        tree = Chain(first.tree, tuple((operator, part.tree) for operator, part in rest))
        return _Part(tree, words, max(part.depth for part in parts))

    def _note_slip(self, chain: Chain, in_levels: bool) -> None:
        rates = [] if in_levels else list(self._added_rates(chain))
        if len(rates) > 1:
            self.slips.append(
                Message(
                    "{derived} has {!r} as a sum of the growth rates of {!r} and {!r}. For the "
                    "growth of their sum, write growth(level({}) + level({})). If the sum of "
                    "rates is meant, write growth({}) + growth({}).",
                    self.name,
                    *(3 * rates[:2]),
                )
            )

    def _added_rates(self, chain: Chain) -> Iterator[str]:
        for operator, each in (("+", chain.first), *chain.rest):
            if operator == "+" and isinstance(each, Name) and each.name not in self.parts:
                series = self.coding.levels.columns.get_loc(each.name)
                code, unit = self.coding.codes[series], self.units[series]
                is_rate = unit in _LABELS or (unit == TRANSFORMED and rows_lost(code) > 0)
                if is_rate and code in PROPORTIONAL_CODES:
                    yield each.name
