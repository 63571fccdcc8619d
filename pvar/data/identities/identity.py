"""One series as a linear function of others and of first lags."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from pvar.data.coding import Coding

Term = tuple[str, int]  # a series and its lag, which is 0 or 1


@dataclass(frozen=True)
class Identity:
    """`series = constant + sum of weight * term`, among the transformed series.

    Attributes
    ----------
    miss
        The most by which the published values miss it.
    """

    series: str
    weights: Mapping[Term, float]
    constant: float
    miss: float

    @property
    def own_weight(self) -> float:
        """The weight of the series' own lag."""
        return self.weights.get((self.series, 1), 0.0)

    @property
    def members(self) -> list[str]:
        """The series, and then the others in it."""
        return list(dict.fromkeys([self.series, *(name for name, _ in self.weights)]))

    @property
    def is_sum(self) -> bool:
        """Whether it only adds and subtracts, in units that may differ by powers of ten."""
        return all(math.log10(abs(weight)).is_integer() for weight in self.weights.values())

    def solved_for(self, name: str) -> "Identity":
        """Return the same identity with another series, which it has without a lag, on the left."""
        weights = {**self.weights, (self.series, 0): -1.0}
        size = -weights.pop((name, 0))
        solved = {term: weight / size for term, weight in sorted(weights.items())}
        return Identity(name, solved, self.constant / size + 0.0, self.miss / abs(size))

    def in_words(self, coding: Coding) -> str:
        """Return the formula, in which each series shows its transformation."""

        def shown(name: str, lag: int) -> str:
            series = coding.levels.columns.get_loc(name)
            steps = ("", "d", "d2")[coding.order(series)] + ("log" if coding.logged(series) else "")
            return (f"{steps}({name})" if steps else name) + (".L1" if lag else "")

        text = ""
        for (name, lag), weight in sorted(self.weights.items(), key=lambda x: (x[1] < 0, -x[0][1])):
            size = "" if abs(weight) == 1.0 else f"{abs(weight):.6g} "
            text += f" {'-' if weight < 0 else '+'} {size}{shown(name, lag)}"
        if self.constant:
            text += f" {'-' if self.constant < 0 else '+'} {abs(self.constant):.4g}"
        return f"{shown(self.series, 0)} ={text.removeprefix(' +')}"
