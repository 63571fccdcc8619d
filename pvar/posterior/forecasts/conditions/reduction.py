"""From statements to independent linear quantities. What the rest repeat must agree with those."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NoReturn, Self

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from pvar.core.messages import Message
from pvar.posterior.forecasts.conditions.imputed_edge import Edge
from pvar.posterior.forecasts.conditions.links import Links
from pvar.posterior.forecasts.conditions.quantities import Quantities
from pvar.posterior.forecasts.conditions.restrictions import Statement

_DEPENDENT, _ROUNDING = 1e-8, 1e-10
_Sparse = dict[int, float]


@dataclass(frozen=True)
class Reduced:
    """Independent quantities: first those that must be zero, then those with a law or bounds.

    Attributes
    ----------
    quantities
        The `n_exact` first have weights and loads of length one.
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
    matrix: sparse.csr_array
    sum_sources: np.ndarray
    unchecked: list[int]

    @property
    def n_unbounded(self) -> int:
        """The number of quantities before those with bounds."""
        return self.n_exact + len(self.laws)

    @classmethod
    def of(cls, statements: Sequence[Statement], stated: Quantities, edge: Edge) -> Self:
        """Reduce statements with these quantities, or refuse a contradiction."""
        reducer = _Reducer(statements, stated, edge)
        exact = [i for i, each in enumerate(statements) if each.exact]
        exact.sort(key=reducer.precedence)
        exact = list(filter(reducer.fix, exact))
        around = list(filter(reducer.spread, [i for i, each in enumerate(statements) if each.sd]))
        bounded = [i for i, each in enumerate(statements) if each.low < each.high]
        bounded = list(filter(reducer.bound, sorted(bounded, key=reducer.looseness)))
        sums = np.array([[row.get(i, 0.0) for i in bounded] for _, row, _ in reducer.repeats])
        sums = sums.reshape(len(reducer.repeats), len(bounded))
        bounds = np.array([*reducer.bounds[bounded], *(each for *_, each in reducer.repeats)])
        repeated, linear = [i for i, *_ in reducer.repeats], []
        for place, i in enumerate(repeated):
            if not reducer.is_curved(i):
                linear.append(place)
                limits = np.vstack([bounds[: len(bounded)], bounds[len(bounded) :][linear]])
                if not _has_room(sums[linear], limits):
                    refuse(statements[i], "the other bounds leave no room for that")

        kept = np.array(exact + around + bounded, int)
        sizes = np.where(reducer.exact, stated.norms, 1.0)[kept]
        shape = len(kept), len(statements)
        matrix = sparse.csr_array((1.0 / sizes, kept, np.arange(len(kept) + 1)), shape)
        sum_sources = np.zeros((len(repeated), len(statements)))
        for row, i in zip(sum_sources, repeated, strict=True):
            row[list(reducer.sources[i])] = list(reducer.sources[i].values())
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
            sum_sources,
            reducer.unchecked,
        )

    def orthonormal(self) -> Self:
        """Return the same with orthonormal exact quantities, whose covariance keeps its digits."""
        quantities, size = self.quantities, self.n_exact
        vectors = np.hstack([quantities.weights, quantities.loads])[:size]
        mixing = np.eye(len(quantities))
        for series in np.flatnonzero(np.bincount(quantities.series[:size]) > 1):
            own = np.flatnonzero(quantities.series[:size] == series)
            mixing[np.ix_(own, own)] = np.tril(np.linalg.inv(np.linalg.qr(vectors[own].T, "r")).T)
        matrix = sparse.csr_array(mixing)
        return replace(self, quantities=quantities.combined(matrix), matrix=matrix @ self.matrix)


class _Reducer:
    """Elimination within each series, from the last date back, which keeps the windows short.

    What is left of a statement on the ragged edge alone goes through Gram-Schmidt, as do whole
    statements that identities link. `sources` writes what is left of each in the statements.
    """

    def __init__(self, statements: Sequence[Statement], stated: Quantities, edge: Edge) -> None:
        self.links, scales = Links.of(stated, edge), edge.design.scale
        self.statements, self.stated, self.start = statements, stated, self.links.start
        self.norms, self.scales = stated.norms, scales[stated.series]
        self.sizes = np.maximum(self.norms, self.scales)
        self.orders = np.zeros(len(scales), int)
        np.maximum.at(self.orders, stated.series, np.array([x.order for x in stated.windows], int))
        self.sources: dict[int, _Sparse] = {}
        self.loads = stated.loads.copy()
        self.pivots: dict[tuple[int, int], tuple[int, _Sparse]] = {}  # by series and last date
        self.on_edge: dict[int, list[int]] = defaultdict(list)
        self.kept = np.zeros(len(stated), dtype=bool)
        self.bounds = np.reshape([each.linear_bounds for each in statements], (-1, 2))
        self.exact = np.array([each.exact for each in statements], dtype=bool)
        self.targets = np.where(self.exact, self.bounds[:, 0], 0.0)
        self.repeats: list[tuple[int, _Sparse, np.ndarray]] = []
        self.unchecked: list[int] = []

    def is_curved(self, i: int) -> bool:
        """Tell whether a dependent statement, or one that it follows from, is of a true mean."""
        return any(self.statements[j].measure.curved for j in self.sources[i])

    def precedence(self, i: int) -> tuple[bool, int, int, int]:
        """Rank exact statements. Levels lead, since a change follows from only a few of them."""
        each = self.statements[i]
        is_derived = bool(self.links.slack[i])
        return is_derived, each.end, each.measure.aggregate.length, -self.stated.windows[i].order

    def _keep(self, i: int) -> bool:
        """Keep a statement that is independent of those kept. Else its source is a constant."""
        if i in self.links.vectors:
            return self._keep_linked(i)
        series = int(self.stated.series[i])
        window = self.stated.windows[i].raised(self.orders[series])
        left: _Sparse = {}
        _add(left, 1.0, dict(enumerate((window.weights / self.scales[i]).tolist(), window.first)))
        self.sources[i] = {i: 1.0}
        while left:
            last = max(left)
            if (series, last) not in self.pivots:
                self.pivots[series, last], self.kept[i] = (i, left), True
                return True
            other, pivot = self.pivots[series, last]
            share = left[last] / pivot[last]
            _add(left, -share, pivot)
            self._subtract(i, share, other)
        for other in 2 * self.on_edge[series]:  # the second pass mends the rounding of the first
            along = self.loads[other]
            self._subtract(i, along @ self.loads[i] / (along @ along), other)
        self.kept[i] = np.linalg.norm(self.loads[i]) > _DEPENDENT * self.sizes[i]
        if self.kept[i]:
            self.on_edge[series].append(i)
        return bool(self.kept[i])

    def _keep_linked(self, i: int) -> bool:
        vectors, self.sources[i] = self.links.vectors, {i: 1.0}
        for other in 2 * [other for other in vectors if self.kept[other]]:
            share = vectors[other] @ vectors[i] / (vectors[other] @ vectors[other])
            if share:
                vectors[i] -= share * vectors[other]
                self._subtract(i, share, other)
        self.kept[i] = np.linalg.norm(vectors[i]) > _DEPENDENT * self.sizes[i]
        return bool(self.kept[i])

    def _subtract(self, i: int, share: float, other: int) -> None:
        self.loads[i] -= share * self.loads[other]
        _add(self.sources[i], -share, self.sources[other])

    def _implied(self, i: int) -> tuple[_Sparse, float, float]:
        """Write a dependent quantity as a sum of soft ones and a constant, with its rounding."""
        at, source = list(self.sources[i]), np.array(list(self.sources[i].values()))
        start, targets = self.start[at], self.targets[at]
        constant = source @ (start - targets) + self.targets[i]
        rounding = _ROUNDING * (np.abs(source) @ (np.abs(start) + np.abs(targets)))
        rounding += np.abs(source) @ self.links.slack[at]
        soft = {j: -x for j, x in self.sources[i].items() if self.kept[j] and not self.exact[j]}
        return soft, float(constant), rounding + _ROUNDING * self.sizes[i]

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
            refuse(self.statements[i], "it follows from the data and the other conditions")
        return True

    def looseness(self, i: int) -> tuple[float, float]:
        """Rank bounds. Those that come first are drawn directly, and their repeats by rejection."""
        return float(np.diff(self.bounds[i])[0] / (self.norms[i] or 1.0)), self.norms[i]

    def bound(self, i: int) -> bool:
        """Take in bounds, and tell whether their quantity is new."""
        if self._keep(i):
            return True
        shares, constant, _ = self._implied(i)
        others = list(shares)
        if any(self.statements[j].sd for j in others):
            refuse(self.statements[i], "it follows from values that have a mean and an sd")
        if not len(others):
            self._require_met(i)
        elif len(others) > 1 or self.is_curved(i):
            self.repeats.append((i, shares, self.bounds[i] - constant))
        else:
            low, high = np.sort((self.bounds[i] - constant) / shares[others[0]])
            own = self.bounds[others[0]]
            own[:] = max(own[0], low), min(own[1], high)
            if own[0] >= own[1]:
                refuse(self.statements[i], "the other bounds leave no room for that")
        return False


def _add(total: _Sparse, factor: float, vector: _Sparse) -> None:
    """Add a multiple of a vector, and drop what cancels."""
    for place, value in vector.items():
        total[place] = total.get(place, 0.0) + factor * value
        if abs(total[place]) < _ROUNDING:
            del total[place]


def require_met(statement: Statement, value: float, rounding: float) -> None:
    """Refuse a statement whose quantity has this value already, unless that agrees with it."""
    low, high = statement.linear_bounds
    if not low - rounding <= value <= high + rounding:
        implied = statement.measure.value(value)
        refuse(statement, f"the data and the other conditions make it {implied:.12g}")


def _has_room(sums: np.ndarray, bounds: np.ndarray) -> bool:
    """Tell whether any values lie within their bounds, and their sums within theirs."""
    size = sums.shape[1]
    matrix, limits = np.vstack([-sums, sums]), np.r_[-bounds[size:, 0], bounds[size:, 1]]
    closed = np.isfinite(limits)
    return bool(
        linprog(np.zeros(size), matrix[closed], limits[closed], bounds=bounds[:size]).success
    )


def refuse(statement: Statement, fault: str) -> NoReturn:
    """Refuse a statement that does not go with the others."""
    raise ValueError(Message("{}, but {}. Drop or change one of them.", statement.said, fault))
