"""A derived series at some periods, as arithmetic on measures of the fit's series."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvar.data.coding import Coding
from pvar.posterior.forecasts.derived.parsing import Call, Name, Tree
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import Measure, published_values

DERIVED = "derived"  # in the place of a unit


class Sloped(NamedTuple):
    """Values, and any slopes of theirs along a last axis on which the values have length one."""

    value: Any
    slopes: Any = None


@dataclass(frozen=True, eq=False)
class Leaf(Name):
    """A series of the fit in some unit."""

    measure: Measure


@dataclass(frozen=True)
class Formula(Measure):
    """The measure of a derived series, which is its own linear quantity and has no `series`.

    Attributes
    ----------
    text
        The expression.
    tree
        It has only leaves, operators, and calls of `lag`, `log` and `exp`. Branches may be shared.
    words
        The unit in words.
    leaves
        Each measure that a value rests on, with the number of periods by which it lags.
    """

    text: str
    tree: Tree = field(compare=False)
    words: str
    leaves: tuple[tuple[Measure, int], ...]

    @property
    def label(self) -> str:
        """The unit in words."""
        return self.words

    @cached_property
    def reach(self) -> int:
        """The number of earlier periods that a value rests on."""
        return max(leaf.reach + back for leaf, back in self.leaves)

    def require_linear(self, where: str, argument: str = "") -> None:
        """Refuse a formula whose leaves are not each a function of a linear quantity."""
        for leaf, _ in self.leaves:
            leaf.require_linear(f"in the expression for {self.name!r}, {where}", "that expression")

    def published(self, coding: Coding, periods: Periods) -> pd.Series:
        """Return its values at `periods.index`, NaN where the published values do not give them."""
        known = {leaf: published_values(coding, leaf, periods) for leaf, _ in self.leaves}
        values = evaluated(self.tree, lambda leaf, back: Sloped(known[leaf].shift(back).values))[0]
        return pd.Series(
            np.where(np.isfinite(values), values, np.nan), periods.index, name=self.name
        )


def history_of(coding: Coding, measure: Measure, periods: Periods) -> pd.Series:
    """Return the `published_values` of any series, derived or not."""
    if isinstance(measure, Formula):
        return measure.published(coding, periods)
    return published_values(coding, measure, periods)


def evaluated(tree: Tree, read: Callable[[Measure, int], Sloped]) -> Sloped:
    """Return a tree's value, given a way to `read` a leaf so many periods back."""
    found: dict[tuple[int, int], Sloped] = {}

    def visit(node: Tree, back: int) -> Sloped:
        if isinstance(node, float):
            return Sloped(np.float64(node))
        if (id(node), back) not in found:
            found[id(node), back] = compute(node, back)
        return found[id(node), back]

    def compute(node: Any, back: int) -> Sloped:
        if isinstance(node, Leaf):
            return read(node.measure, back)
        if isinstance(node, Call):
            return _called(node.function, visit(node.argument, back + node.periods))
        result = visit(node.first, back)
        for operator, operand in node.rest:
            result = _combined(operator, result, visit(operand, back))
        return result

    with np.errstate(all="ignore"):  # the callers look for what is undefined
        return visit(tree, 0)


def _called(function: str, argument: Sloped) -> Sloped:
    if function == "lag":
        return argument
    value = np.log(argument.value) if function == "log" else np.exp(argument.value)
    if argument.slopes is None:
        return Sloped(value)
    return Sloped(value, argument.slopes * (1.0 / argument.value if function == "log" else value))


_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
_PARTIALS: dict[str, Callable[[Any, Any], tuple[Any, Any]]] = {
    "+": lambda a, b: (1.0, 1.0),
    "-": lambda a, b: (1.0, -1.0),
    "*": lambda a, b: (b, a),
    "/": lambda a, b: (1.0 / b, -a / b**2),
    "^": lambda a, b: (b * a ** (b - 1.0), a**b * np.log(a)),
}


def _combined(operator: str, left: Sloped, right: Sloped) -> Sloped:
    value = _OPERATORS[operator](left.value, right.value)
    if left.slopes is None and right.slopes is None:
        return Sloped(value)
    pairs = zip(_PARTIALS[operator](left.value, right.value), (left, right), strict=True)
    return Sloped(value, sum(partial * x.slopes for partial, x in pairs if x.slopes is not None))
