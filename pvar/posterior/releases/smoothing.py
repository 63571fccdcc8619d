"""A path's mean given a draw and some of its values, and how that mean follows each value.

Up to the last row with a value, the unknown cells are those that make the errors least, which is
one linear solve. Later rows follow by the equations. Constraints then correct the whole path by
its regression on what they miss.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from pvar.posterior.parts.covariance import times
from pvar.posterior.releases.constraints import Constraint, as_signals, sides_of
from pvar.posterior.releases.equations import Equations
from pvar.posterior.releases.window import Window

_DEPENDENT = 1e-8
_TRUE_MEAN_ROUNDS = 6


class Moves:
    """Changes of a path, as the columns of a sparse matrix over (cell, move)."""

    def __init__(self, window: Window, matrix: sparse.sparray) -> None:
        self.window, self.matrix = window, sparse.csr_array(matrix)
        self.cells = np.flatnonzero(np.diff(self.matrix.indptr))
        self.dense = self.matrix[self.cells].toarray()
        self._blocks: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def __len__(self) -> int:
        return int(self.matrix.shape[1])

    def block(self, row: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the moves that a row's equations feel, their cells in its span, and the sizes."""
        if row not in self._blocks:
            span = self.window.span(row)
            inside = (self.cells >= span.start) & (self.cells < span.stop)
            felt = np.flatnonzero(self.dense[inside].any(axis=0))
            self._blocks[row] = felt, self.cells[inside] - span.start, self.dense[inside][:, felt]
        return self._blocks[row]

    def errors(self, equations: Equations, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the moves that change a row's errors, and by how much: (draw, series, move)."""
        felt, cells, sizes = self.block(row)
        errors = equations.slopes(row).take(cells, axis=-1) @ sizes
        return felt, errors[:, self.window.sample.shocked]


class Pattern:
    """Which values are observed, and what else is known. It is the same for every draw.

    Attributes
    ----------
    first_open
        The row after the last with a value, and after the fitted ones.
    directions
        Those in which the rows before it can move.
    constraints, repeats
        The constraints that say more than the values and the earlier ones, and those that
        follow from earlier ones.
    """

    def __init__(
        self, window: Window, observed: np.ndarray, constraints: Sequence[Constraint]
    ) -> None:
        self.window, self.observed = window, observed
        last = window.first + np.flatnonzero(observed)[-1] // window.shape[1]
        self.first_open = max(int(last) + 1, len(window.coding.levels))
        free, directions = self._directions()
        closed = np.arange(window.n_cells) < window.cell(self.first_open)
        early = sparse.diags_array(closed.astype(float)) @ directions[:, closed[free]]
        self.directions = Moves(window, early)
        self.constraints: list[Constraint] = []
        self.repeats: list[Constraint] = []
        spanned = np.empty((0, directions.shape[1]))
        for each in constraints:
            rest, rounding = directions.T @ each.weights, _DEPENDENT * np.linalg.norm(each.weights)
            if np.linalg.norm(rest) <= rounding:
                continue  # the values have overtaken it
            for _ in range(2):  # the second pass mends the rounding of the first
                rest = rest - spanned.T @ (spanned @ rest)
            is_new = np.linalg.norm(rest) > rounding
            if is_new and not each.low < each.high:
                spanned = np.vstack([spanned, rest / np.linalg.norm(rest)])
            (self.constraints if is_new else self.repeats).append(each)

    def _directions(self) -> tuple[np.ndarray, sparse.csc_array]:
        """Return the free cells, and moves of each that the last cell of its aggregate undoes."""
        window = self.window
        free = np.flatnonzero(window.has_equation & ~self.observed)
        undone = sparse.diags_array(self.observed.astype(float)) @ window.reading.sign()
        moves = window.following @ (sparse.eye_array(window.n_cells) - undone)
        moves = sparse.csc_array(moves)[:, free]
        moves.eliminate_zeros()
        return free, moves

    @cached_property
    def rows(self) -> list[int]:
        """The rows whose errors the directions change."""
        window = self.window
        described = (window.first + np.flatnonzero(window.in_likelihood)).tolist()
        return [x for x in described if x < self.first_open and len(self.directions.block(x)[0])]

    @cached_property
    def rough(self) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
        """The window's `rough_errors`: their slopes in the directions, weights and constants."""
        window, size = self.window, self.window.shape[1]
        rows, series = np.divmod(self.directions.cells, size)
        outside = np.flatnonzero(~window.in_likelihood)[-1]
        weights, constants = [sparse.csr_array((0, window.n_cells))], [np.empty(0)]
        for i in np.intersect1d(series[rows <= outside], window.sample.shocked).tolist():
            by_row, constant = window.rough_errors(i)
            weights.append(sparse.kron(by_row, np.eye(1, size, i), "csr"))
            constants.append(constant)
        matrix = sparse.csr_array(sparse.vstack(weights))
        return (matrix @ self.directions.matrix).toarray(), matrix, np.concatenate(constants)


class Smoother:
    """The law of the path given a pattern, for a chunk of draws."""

    def __init__(self, pattern: Pattern, equations: Equations) -> None:
        self.pattern, self.equations, self.window = pattern, equations, pattern.window
        slopes = pattern.rough[0]
        precision = np.tile(slopes.T @ slopes, (len(equations), 1, 1))
        self._weighted: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for row in pattern.rows:
            felt, errors = pattern.directions.errors(equations, row)
            weighted = errors.mT @ equations.precision(row)
            precision[:, felt[:, None], felt] += weighted @ errors
            self._weighted[row] = felt, weighted
        self._covariance = np.linalg.inv(precision)
        self._weights = np.array([each.weights for each in pattern.constraints])
        self._inverse = np.empty(0)  # of the constraints' covariance, at the latest mean

    def mean(self, start: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the mean path over (draw, cell), given the values and a path near them."""
        window, pattern, equations = self.window, self.pattern, self.equations
        misses = np.where(pattern.observed, values - window.reading @ start, 0.0)
        path = np.ascontiguousarray(start + (window.spreading @ misses.T).T)
        slopes, weights, constants = pattern.rough
        gradient = ((weights @ path.T).T - constants) @ slopes
        for row, (felt, weighted) in self._weighted.items():
            gradient[:, felt] += times(weighted, equations.errors(row, path))
        coming = range(pattern.first_open, window.stop)
        inputs = {row: equations.constants(row)[..., None] for row in coming}
        path = self._completed(path[..., None], -gradient[..., None], inputs)[..., 0]
        return self._constrained(path, values) if pattern.constraints else path

    def effects(self, moves: Moves, cells: np.ndarray) -> np.ndarray:
        """Return how the latest `mean` follows moves of these cells' values: (draw, cell, move)."""
        pattern, equations = self.pattern, self.equations
        slopes, weights, _ = pattern.rough
        gradient = np.tile((weights @ moves.matrix).T.dot(slopes).T, (len(equations), 1, 1))
        for row, (felt, weighted) in self._weighted.items():
            moved, errors = moves.errors(equations, row)
            gradient[:, felt[:, None], moved] += weighted @ errors
        paths = np.zeros((len(equations), self.window.n_cells, len(moves)))
        paths[:, moves.cells] = moves.dense
        paths = self._completed(paths, -gradient, {})
        if pattern.constraints:
            own = np.array([(cells == each.cell) & (cells >= 0) for each in pattern.constraints])
            paths += self._with_constraints @ (self._inverse @ (own - self._weights @ paths))
        return paths

    def _completed(
        self, paths: np.ndarray, pulls: np.ndarray, inputs: dict[int, np.ndarray]
    ) -> np.ndarray:
        """Move paths in place by the directions' covariance times `pulls`, and carry them on."""
        directions = self.pattern.directions
        paths[:, directions.cells] += directions.dense @ (self._covariance @ pulls)
        self.equations.carry(paths, self.pattern.first_open, inputs)
        return paths

    @cached_property
    def _with_constraints(self) -> np.ndarray:
        """The covariance of the path with the constraints, over (draw, cell, constraint)."""
        window, pattern, equations = self.window, self.pattern, self.equations
        slopes = equations.sensitivities(self._weights, pattern.first_open).mT
        inputs = {
            row: equations.covariance(row).dense() @ own
            for row in range(pattern.first_open, window.stop)
            if (own := slopes[:, window.cell(row) : window.cell(row + 1)]).any()
        }
        pulls = pattern.directions.dense.T @ slopes[:, pattern.directions.cells]
        return self._completed(np.zeros(slopes.shape), pulls, inputs)

    def _constrained(self, free: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return a mean path given the constraints too."""
        constraints, path = self.pattern.constraints, free
        mean, covariance = free @ self._weights.T, self._weights @ self._with_constraints
        sides, excess = sides_of(constraints, values), np.zeros(mean.shape)
        for _ in range(_TRUE_MEAN_ROUNDS):
            signals, noise = as_signals(mean, covariance, *(sides - excess))
            self._inverse = np.linalg.inv(covariance + noise[..., None] * np.eye(len(constraints)))
            path = free + times(self._with_constraints, times(self._inverse, signals - mean))
            excess = np.column_stack([each.excess(self.window, path) for each in constraints])
            if not excess.any():
                break
        return path
