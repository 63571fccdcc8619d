"""Linear constraints on a path: published levels, aggregates and conditions.

A series' *base* is what its code differences: its level, or its log level. Each constraint is a
weighted sum of consecutive bases, and so is linear in the transformed values too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

AGGREGATES = ("mean", "sum", "last")


@dataclass(frozen=True)
class Aggregate:
    """One value for `length` periods: their "mean", their "sum" or the "last" of them.

    The weights give its linear form, in which a mean of logs is geometric, and a sum is `length`
    times that mean.
    """

    kind: str = "last"
    length: int = 1

    def weights(self, logged: bool) -> np.ndarray:
        """Return the weights on the bases that it covers, oldest first."""
        if self.kind == "last":
            return np.ones(1)
        return np.full(self.length, 1.0 if self.kind == "sum" and not logged else 1.0 / self.length)

    def offset(self, logged: bool) -> float:
        """Return what the aggregate's own base exceeds the weighted sum by."""
        return float(np.log(self.length)) if logged and self.kind == "sum" else 0.0

    def transformed_weights(self, logged: bool, order: int) -> np.ndarray:
        """Return the weights on transformed values that give the aggregate's own transformation.

        For the growth of a quarterly mean they are (1, 2, 3, 2, 1) / 3.
        """
        weights = self.weights(logged)
        for _ in range(order):
            weights = np.convolve(weights, np.ones(self.length))
        return weights


@dataclass(frozen=True)
class Constraints:
    """What is known of one series' bases: `matrix @ bases == values`."""

    matrix: sparse.csr_array
    values: np.ndarray

    @property
    def last_rows(self) -> np.ndarray:
        """The latest row in each constraint."""
        return np.asarray(self.matrix.indices[self.matrix.indptr[1:] - 1])


def windows(weights: np.ndarray, last_rows: Sequence[int] | np.ndarray, n: int) -> sparse.csr_array:
    """Return the matrix that applies weights to the values up to each of `last_rows`, out of n."""
    columns = np.add.outer(np.asarray(last_rows, dtype=int), np.arange(1 - len(weights), 1))
    starts = len(weights) * np.arange(len(columns) + 1)
    entries = (np.tile(weights, len(columns)), columns.ravel(), starts)
    return sparse.csr_array(entries, shape=(len(columns), n))


def differences(order: int, n: int) -> sparse.csr_array:
    """Return the matrix that turns n bases into the transformed values from row `order` on."""
    return windows(np.diff(np.eye(order + 1), order)[:, 0], np.arange(order, n), n)


def solutions(constraints: Constraints) -> tuple[np.ndarray, sparse.csc_array]:
    """Return bases that meet constraints which share no row, and a basis of all other solutions.

    Each direction moves one row, and the last row of its constraint to make up for it.
    """
    matrix, pivots = constraints.matrix, constraints.last_rows
    n, weight = matrix.shape[1], matrix.data[matrix.indptr[1:] - 1]
    totals = matrix.sum(axis=1)
    bases = np.interp(np.arange(n), matrix @ np.arange(n) / totals, constraints.values / totals)
    bases += matrix.T @ ((constraints.values - matrix @ bases) / (matrix * matrix).sum(axis=1))
    to_pivot = sparse.csr_array((1.0 / weight, (pivots, range(len(pivots)))), matrix.shape[::-1])
    directions = (sparse.eye_array(n) - to_pivot @ matrix).tocsc()
    return bases, directions[:, np.setdiff1d(np.arange(n), pivots)]


def integrate(transformed: np.ndarray, order: int, constraints: Constraints) -> np.ndarray:
    """Return the bases that have these differences and meet the constraints.

    Time runs along the last axis, which gains `order` rows in front.
    """
    bases = transformed
    for _ in range(order):
        bases = np.insert(bases, 0, 0.0, axis=-1).cumsum(axis=-1)
    if not order:
        return bases
    trends = np.vander(np.linspace(-1.0, 1.0, bases.shape[-1]), order)
    flat = bases.reshape(-1, bases.shape[-1])
    misses = constraints.values - (constraints.matrix @ flat.T).T
    fitted = misses @ np.linalg.pinv(constraints.matrix @ trends).T @ trends.T
    return bases + fitted.reshape(bases.shape)
