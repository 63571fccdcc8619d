"""From statements to independent linear quantities. What the rest repeat must agree with those."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn, Self

import numpy as np
from scipy.optimize import linprog

from pvar.posterior.forecasts.quantities import Quantities
from pvar.posterior.forecasts.statements import Statement

_DEPENDENT, _ROUNDING = 1e-8, 1e-10


@dataclass(frozen=True)
class Reduced:
    """Independent quantities: first those that must be zero, then those with a law or bounds.

    Attributes
    ----------
    quantities
        The `n_exact` first have orthonormal weights and loads.
    laws
        The mean and the sd of each of the next.
    bounds
        Those of each of the last, and then of the combinations of them in the rows of `sums`.
    matrix, sum_sources
        What the quantities, and those combinations, gain from an excess of each statement.
    unchecked
        The statements that follow from others through true means, so that only a path can tell
        whether they hold.
    """

    quantities: Quantities
    n_exact: int
    laws: np.ndarray
    bounds: np.ndarray
    sums: np.ndarray
    matrix: np.ndarray
    sum_sources: np.ndarray
    unchecked: list[int]

    @property
    def n_unbounded(self) -> int:
        """The number of quantities before those with bounds."""
        return self.n_exact + len(self.laws)

    @classmethod
    def of(cls, statements: Sequence[Statement], stated: Quantities, scales: np.ndarray) -> Self:
        """Reduce statements with these quantities, or refuse a contradiction."""
        reducer = _Reducer(statements, stated, scales)
        exact = [i for i, each in enumerate(statements) if each.exact]
        exact.sort(key=lambda i: (statements[i].end, statements[i].measure.aggregate.length))
        exact = list(filter(reducer.fix, exact))
        around = list(filter(reducer.spread, [i for i, each in enumerate(statements) if each.sd]))
        bounded = [i for i, each in enumerate(statements) if each.low < each.high]
        bounded = list(filter(reducer.bound, sorted(bounded, key=reducer.looseness)))
        sums = np.array([row[bounded] for _, row, _ in reducer.repeats])
        sums = sums.reshape(len(reducer.repeats), len(bounded))
        bounds = np.array([*reducer.bounds[bounded], *(each for *_, each in reducer.repeats)])
        repeated, linear = [i for i, *_ in reducer.repeats], []
        for place, i in enumerate(repeated):
            if not reducer.is_curved(i):
                linear.append(place)
                limits = np.vstack([bounds[: len(bounded)], bounds[len(bounded) :][linear]])
                if not _has_room(sums[linear], limits):
                    _refuse(statements[i], "the other bounds leave no room for that")

        matrix = np.vstack([reducer.sources[exact], np.eye(len(statements))[around + bounded]])
        laws = [
            statements[i].measure.normal_for(statements[i].low, statements[i].sd) for i in around
        ]
        quantities = stated.combined(matrix, reducer.targets)
        return cls(
            quantities,
            len(exact),
            np.reshape(laws, (-1, 2)),
            bounds.reshape(-1, 2),
            sums,
            matrix,
            reducer.sources[repeated],
            reducer.unchecked,
        )


class _Reducer:
    """Gram-Schmidt within each series. `sources` writes each unit vector in the statements."""

    def __init__(
        self, statements: Sequence[Statement], stated: Quantities, scales: np.ndarray
    ) -> None:
        self.statements, self.series, self.start = statements, stated.series, stated.start[0, 0]
        self.vectors = np.hstack([stated.weights, stated.loads])
        self.norms = np.linalg.norm(self.vectors, axis=1)
        self.sizes = np.maximum(self.norms, scales[stated.series])
        self.units, self.sources = np.zeros_like(self.vectors), np.zeros((len(stated),) * 2)
        self.kept = np.zeros(len(stated), dtype=bool)
        self.bounds = np.reshape([each.linear_bounds for each in statements], (-1, 2))
        self.exact = np.array([each.exact for each in statements], dtype=bool)
        self.targets = np.where(self.exact, self.bounds[:, 0], 0.0)
        self.repeats: list[tuple[int, np.ndarray, np.ndarray]] = []
        self.unchecked: list[int] = []

    def is_curved(self, i: int) -> bool:
        """Tell whether a dependent statement, or one that it follows from, is of a true mean."""
        involved = np.flatnonzero(np.abs(self.sources[i]) > _DEPENDENT).tolist()
        return any(self.statements[j].measure.curved for j in involved)

    def _keep(self, i: int) -> bool:
        """Keep a statement that is independent of those kept. Else its source is a constant."""
        others = np.flatnonzero(self.kept & (self.series == self.series[i]))
        vector, self.sources[i, i] = self.vectors[i], 1.0
        for _ in range(2 * bool(len(others))):  # the second pass mends the rounding of the first
            shares = self.units[others] @ vector
            vector = vector - shares @ self.units[others]
            self.sources[i] -= shares @ self.sources[others]
        norm = np.linalg.norm(vector)
        self.kept[i] = norm > _DEPENDENT * self.sizes[i]
        if self.kept[i]:
            self.units[i], self.sources[i] = vector / norm, self.sources[i] / norm
        return bool(self.kept[i])

    def _implied(self, i: int) -> tuple[np.ndarray, float, float]:
        """Write a dependent quantity as a sum of soft ones and a constant, with its rounding."""
        source = self.sources[i]
        constant = source @ (self.start - self.targets) + self.targets[i]
        rounding = _ROUNDING * (np.abs(source) @ (np.abs(self.start) + np.abs(self.targets)))
        soft = ~self.exact & self.kept & (np.abs(source) > _DEPENDENT)
        return -source * soft, float(constant), rounding + _ROUNDING * self.sizes[i]

    def _require_met(self, i: int) -> None:
        if self.is_curved(i):
            self.unchecked.append(i)
        else:
            require_met(self.statements[i], *self._implied(i)[1:])

    def fix(self, i: int) -> bool:
        """Take in an exact statement, and tell whether it is new."""
        if not self._keep(i):
            self._require_met(i)
        return bool(self.kept[i])

    def spread(self, i: int) -> bool:
        """Take in a mean and an sd."""
        if not self._keep(i):
            _refuse(self.statements[i], "it follows from the data and the other conditions")
        return True

    def looseness(self, i: int) -> tuple[float, float]:
        """Rank bounds. Those that come first are drawn directly, and their repeats by rejection."""
        return float(np.diff(self.bounds[i])[0] / (self.norms[i] or 1.0)), self.norms[i]

    def bound(self, i: int) -> bool:
        """Take in bounds, and tell whether their quantity is new."""
        if self._keep(i):
            return True
        shares, constant, _ = self._implied(i)
        others = np.flatnonzero(shares).tolist()
        if any(self.statements[j].sd for j in others):
            _refuse(self.statements[i], "it follows from values that have a mean and an sd")
        if not len(others):
            self._require_met(i)
        elif len(others) > 1 or self.is_curved(i):
            self.repeats.append((i, shares, self.bounds[i] - constant))
        else:
            low, high = np.sort((self.bounds[i] - constant) / shares[others])
            own = self.bounds[others[0]]
            own[:] = max(own[0], low), min(own[1], high)
            if own[0] >= own[1]:
                _refuse(self.statements[i], "the other bounds leave no room for that")
        return False


def require_met(statement: Statement, value: float, rounding: float) -> None:
    """Refuse a statement whose quantity has this value already, unless that agrees with it."""
    low, high = statement.linear_bounds
    if not low - rounding <= value <= high + rounding:
        implied = statement.measure.value(value)
        _refuse(statement, f"the data and the other conditions make it {implied:.12g}")


def _has_room(sums: np.ndarray, bounds: np.ndarray) -> bool:
    """Tell whether any values lie within their bounds, and their sums within theirs."""
    size = sums.shape[1]
    matrix, limits = np.vstack([-sums, sums]), np.r_[-bounds[size:, 0], bounds[size:, 1]]
    closed = np.isfinite(limits)
    return bool(
        linprog(np.zeros(size), matrix[closed], limits[closed], bounds=bounds[:size]).success
    )


def _refuse(statement: Statement, fault: str) -> NoReturn:
    raise ValueError(f"conditions say that {statement}, but {fault}. Drop or change one of them.")
