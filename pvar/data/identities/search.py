"""The search for a few series and first lags that give another up to rounding.

Terms are added greedily, so it takes seconds for hundreds of series. A fit counts as an identity
only if it is as close as rounding allows, and far too close for the best of so many tries.

It must hold at all rows that have all its members: within the rounding that the digits show, or
else to 1e-5 of the series' own noise. Beyond 40 series it has at most 12 terms. Series of a lower
frequency or with code 7 take no part. In a backtest each origin searches its own past.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pvar.data import transforms
from pvar.data.coding import Coding
from pvar.data.identities.identity import Identity, Term
from pvar.data.identities.rounding import rounding_variances

_MOST_TERMS, _FEW_TERMS = 12, 80  # among no more than the second, all are tried
_FEWEST_ROWS = 8
# The most that a fit may leave: as a share of the series' own noise, and in roundings' variances.
# Sums and differences get more room, as they are often taken of figures that were rounded apart.
_TOLERANCES = ((1e-5, np.inf), (3e-3, 1.5))
_TOLERANCES_OF_SUMS = ((1e-5, np.inf), (1e-2, 9.0), (3e-2, 1.5))
_MOST_SHARE = _TOLERANCES_OF_SUMS[-1][0]
_LOG_CHANCE, _LOG_CHANCE_OF_SUMS = -30.0, -10.0
_NEEDED = 3.0  # a term is, if it divides the sum of squares by this
_AS_GOOD = 1.25  # times the sum of squares, for round weights
_FLOAT_NOISE = 1e-13
_CHANCE_OF_SAME_STEP = 0.5  # at most, that unrelated series make exactly the same move
_DIFFERENCES, _MOST_PATTERNS = 4, 32


@dataclass(frozen=True)
class _Fit:
    """Least squares on some rows, with the constant as the last weight."""

    weights: np.ndarray
    misses: np.ndarray
    squares: float  # and no less than floating point leaves


class Search:
    """The series of a table that can be in an identity, whatever the order of its columns.

    Attributes
    ----------
    names
        Those with a value in every row that they cover, under a code that is linear in their bases.
    """

    def __init__(self, coding: Coding) -> None:
        place = {
            name: i
            for i, name in enumerate(coding.levels)
            if coding.aggregates[i].length == 1 and coding.codes[i] != transforms.GROWTH_CODE
        }
        self.names = sorted(place)
        self.terms: list[Term] = [(name, lag) for lag in (0, 1) for name in self.names]
        self._row_of = {term: row for row, term in enumerate(self.terms)}
        values = coding.transformed[self.names].to_numpy().T
        roundings = np.reshape(
            [rounding_variances(coding, place[x]) for x in self.names], values.shape
        )
        self._values, self._roundings = (
            np.vstack([each[:, coding.lead + 1 :], each[:, coding.lead : -1]])
            for each in (values, roundings)
        )
        self._known = ~np.isnan(self._values)
        self._standardized = lru_cache(_MOST_PATTERNS)(self._standardize)

    def identities(self) -> Iterator[Identity]:
        """Yield an identity for each series that has one. So each comes once for most members."""
        for name in self.names:
            found = self.identity(name, self.terms) or self.identity(name, self.terms, [(name, 1)])
            if found:
                yield found

    def identity(
        self, name: str, terms: Sequence[Term], first: Sequence[Term] = ()
    ) -> Identity | None:
        """Return a series in some of these terms, if they give it. The `first` are tried first."""
        target, start = self._row_of[name, 0], [self._row_of[term] for term in first]
        pool = np.array([self._row_of[term] for term in terms if term != (name, 0)], dtype=int)
        chosen = self._sufficient(target, pool, start)
        chosen = self._needed(target, chosen) if chosen else []
        if not any(self.terms[row][1] == 0 for row in chosen) or not self._holds(target, chosen):
            return None
        fit = self._rounded(target, chosen)
        weights = dict(zip((self.terms[row] for row in chosen), fit.weights.tolist(), strict=False))
        if abs(weights.get((name, 1), 0.0)) > 1.0:  # its misses would explode
            return None
        miss = float(np.abs(fit.misses).max())
        found = Identity(name, dict(sorted(weights.items())), float(fit.weights[-1]), miss)
        return found if found.is_sum or self._holds(target, chosen, as_sum=False) else None

    def noise_sd(self, name: str) -> float:
        """Return the size of what a series' own past cannot tell."""
        return math.sqrt(_noise(self._values[self._row_of[name, 0]])[0])

    def _rows(self, target: int, chosen: Sequence[int]) -> np.ndarray:
        return np.asarray(self._known[[target, *chosen]].all(axis=0))

    def _sufficient(self, target: int, pool: np.ndarray, start: list[int]) -> list[int]:
        """Add terms until the identity holds, and then those that still matter."""
        found: list[int] = []
        noise, least = _noise(self._values[target])[0], np.inf
        for chosen, mean_square in self._forward(target, pool, start):
            if found and _NEEDED * mean_square > least:
                break
            if mean_square < _NEEDED * _MOST_SHARE * noise and self._holds(target, chosen):
                found, least = chosen, mean_square
        return found

    def _forward(
        self, target: int, pool: np.ndarray, start: list[int]
    ) -> Iterator[tuple[list[int], float]]:
        """Yield ever more terms, each time with the one that explains most, and what is left."""
        chosen, most = list(start), len(pool) if len(pool) <= _FEW_TERMS else _MOST_TERMS
        while (rows := self._rows(target, chosen)).sum() >= max(_FEWEST_ROWS, 2 * len(chosen)):
            columns, correlations = self._standardized(rows.tobytes())
            basis = np.linalg.qr(columns[chosen].T)[0].T
            left = columns[target] - (basis @ columns[target]) @ basis
            size = np.var(self._values[target, rows])
            lengths = columns.any(axis=1) - np.square(basis @ columns.T).sum(axis=0)
            covered = self._known @ rows.astype(float)
            while True:
                if chosen:
                    yield list(chosen), size * float(left @ left)
                free = pool[(lengths[pool] > _FLOAT_NOISE) & (covered[pool] >= _FEWEST_ROWS)]
                if len(chosen) >= min(most, rows.sum() // 2) or not len(free):
                    return
                shared = columns @ left
                best = int(free[np.argmax(shared[free] ** 2 / lengths[free])])
                if chosen == start and len(now := free[free < len(self.names)]) > 1:
                    known = basis @ columns[now].T
                    products = correlations[np.ix_(now, now)] - known.T @ known
                    best = int(now[_first_of_best_pair(products, shared[now])])
                chosen.append(best)
                if covered[best] < rows.sum():
                    break
                new = columns[best] - (basis @ columns[best]) @ basis
                new /= np.linalg.norm(new)
                basis, left = np.vstack([basis, new]), left - (new @ left) * new
                lengths -= np.square(columns @ new)

    def _standardize(self, pattern: bytes) -> tuple[np.ndarray, np.ndarray]:
        """Return all terms at some rows, of length one and at their mean where they are unknown.

        Also return the correlations of those without a lag.
        """
        rows = np.frombuffer(pattern, dtype=bool)
        known = self._known[:, rows]
        values = np.where(known, self._values[:, rows], 0.0)
        means = values.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1), 1)[:, None]
        values = (values - means) * known
        lengths = np.linalg.norm(values, axis=1, keepdims=True)
        values /= np.where(lengths > 0, lengths, 1.0)
        return values, values[: len(self.names)] @ values[: len(self.names)].T

    def _fit(
        self, target: int, chosen: Sequence[int], rows: np.ndarray, held: np.ndarray | None = None
    ) -> _Fit:
        """Regress on the terms and a constant. Weights that are not NaN in `held` stay so."""
        y, x = (
            self._values[target, rows],
            np.c_[self._values[chosen][:, rows].T, np.ones(rows.sum())],
        )
        weights = np.full(x.shape[1], np.nan) if held is None else held.copy()
        free, sizes = np.isnan(weights), np.maximum(np.abs(x).max(axis=0), 1e-300)
        rest = y - x[:, ~free] @ weights[~free]
        weights[free] = np.linalg.lstsq((x / sizes)[:, free], rest)[0] / sizes[free]
        misses, largest = y - x @ weights, max(np.abs(y).max(), (sizes * np.abs(weights)).max())
        return _Fit(weights, misses, max(misses @ misses, len(y) * (_FLOAT_NOISE * largest) ** 2))

    def _holds(self, target: int, chosen: Sequence[int], as_sum: bool = True) -> bool:
        """Tell whether the terms give the series at all rows that have them, and not by chance."""
        rows = self._rows(target, chosen)
        noise, n_telling = _noise(np.where(rows, self._values[target], np.nan))
        if (freedom := n_telling - len(chosen) - 1) < 1:
            return False
        fit, inflation = self._fit(target, chosen, rows), n_telling / freedom
        share = inflation * fit.squares / rows.sum() / noise
        rounding = np.r_[1.0, fit.weights[:-1] ** 2] @ self._roundings[[target, *chosen]][:, rows]
        roundings = inflation * np.mean(fit.misses**2 / rounding) if rounding.all() else np.inf
        # On a coarse grid a row is met exactly by chance. Heavy tails halve what the rows tell.
        closeness = max(share, self._roundings[target, rows].min() / noise)
        if share < _FLOAT_NOISE:  # as among policy rates, which move by whole steps
            closeness = min(closeness, _CHANCE_OF_SAME_STEP**4)
        tries = (len(chosen) + 1) * math.log(len(self.terms))
        chance = tries + freedom / 4 * math.log(closeness)
        beyond_chance = chance < (_LOG_CHANCE_OF_SUMS if as_sum else _LOG_CHANCE)
        tolerances = _TOLERANCES_OF_SUMS if as_sum else _TOLERANCES
        return beyond_chance and any(share <= x and roundings <= y for x, y in tolerances)

    def _needed(self, target: int, chosen: list[int]) -> list[int]:
        """Drop the terms that add nothing, the own lag and other lags first."""
        rows, own = self._rows(target, chosen), target + len(self.names)
        least = self._fit(target, chosen, rows).squares
        for row in sorted(chosen, key=lambda row: (row != own, -self.terms[row][1])):
            fewer = [each for each in chosen if each != row]
            if self._fit(target, fewer, rows).squares < _NEEDED * least:
                chosen = fewer
        return chosen

    def _rounded(self, target: int, chosen: list[int]) -> _Fit:
        """Return the fit with no constant and with round weights, as far as that is as good."""
        rows, held = self._rows(target, chosen), np.full(len(chosen) + 1, np.nan)
        fit = self._fit(target, chosen, rows)
        limit = max(_AS_GOOD, 1.0 + 20.0 / rows.sum()) * fit.squares
        for digits in range(4):
            for i in np.flatnonzero(np.isnan(held)) if digits else [-1]:
                held[i] = float(f"{fit.weights[i]:.{digits}g}") if digits else 0.0
                if (tried := self._fit(target, chosen, rows, held)).squares <= limit:
                    fit = tried
                else:
                    held[i] = np.nan
        return fit


def _first_of_best_pair(products: np.ndarray, shared: np.ndarray) -> int:
    """Return one of the two terms that explain most together, as two rates do of their spread."""
    own = np.diag(products)
    slopes = products / own[:, None]
    lengths = own - slopes * products
    second = (shared - slopes * shared[:, None]) ** 2 / np.where(lengths > 1e-10, lengths, np.inf)
    return int(np.argmax(shared**2 / own + second.max(axis=1)))


def _noise(values: np.ndarray) -> tuple[float, int]:
    """Return the variance of what a series' own past cannot tell, and how many rows show it.

    It is the least among those of its differences, scaled as for white noise. So it is small for a
    trend or a smooth curve, which others fit closely too. Outliers and ties have no part in it.
    """
    tie = 100 * _FLOAT_NOISE * np.abs(np.nan_to_num(values)).max(initial=0.0)
    variances, counts = [], []
    for order in range(1, _DIFFERENCES + 1):
        sizes = np.abs(np.diff(values, order))
        sizes = sizes[sizes > tie]
        if not len(sizes):
            return 0.0, 0
        variances.append((1.4826 * np.median(sizes)) ** 2 / math.comb(2 * order, order))
        counts.append(len(sizes) + order)
    return min(variances), min(counts)
