"""A path's mean given a draw and some of its values, and how that mean follows each value.

Up to the last row with a value, the unknown cells are those that make the errors least, which is
one linear solve. Later rows follow by the equations. Constraints then correct the whole path by
its regression on what they miss.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from pvar.posterior.dynamics.coming_shocks import part_of
from pvar.posterior.forecasts.conditions.driving import refuse_out_of_reach
from pvar.posterior.forecasts.conditions.restrictions import ADD_FACTOR, SHIFT
from pvar.posterior.forecasts.scenarios.drivers import ALL, Drivers, Group, in_words
from pvar.posterior.parts.covariance import Covariance, times
from pvar.posterior.releases.constraints import Constraint, as_signals, sides_of
from pvar.posterior.releases.equations import Equations
from pvar.posterior.releases.window import Window

_DEPENDENT = 1e-8
_EXCESS_ROUNDS, _SETTLED = 40, 1e-10
_OUT_OF_REACH = 1e-13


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
    add_factors
        Those that act on values which are not observed.
    constraints, repeats
        The constraints that say more than the values and the earlier ones, and those that
        follow from earlier ones.
    """

    def __init__(
        self,
        window: Window,
        observed: np.ndarray,
        constraints: Sequence[Constraint],
        drivers: Drivers | None = None,
    ) -> None:
        self.window, self.observed, self.drivers = window, observed, drivers
        last = window.first + np.flatnonzero(observed)[-1] // window.shape[1]
        self.first_open = max(int(last) + 1, len(window.coding.levels))
        free, directions = self._directions()
        closed = np.arange(window.n_cells) < window.cell(self.first_open)
        early = sparse.diags_array(closed.astype(float)) @ directions[:, closed[free]]
        self.directions = Moves(window, early)
        self.constraints: list[Constraint] = []
        self.repeats: list[Constraint] = []
        self.add_factors: list[Constraint] = []
        spanned = np.empty((0, directions.shape[1]))
        for each in constraints:
            rest, rounding = directions.T @ each.weights, _DEPENDENT * np.linalg.norm(each.weights)
            if np.linalg.norm(rest) <= rounding:
                continue  # the values have overtaken it
            if each.kind == ADD_FACTOR:
                self.add_factors.append(each)
                continue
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
    def baseline(self) -> "Pattern | None":
        """The pattern without assumptions, if shifts or add-factors start from it."""
        if not (self.add_factors or any(each.kind == SHIFT for each in self.constraints)):
            return None
        return Pattern(self.window, self.observed, [x for x in self.constraints if not x.statement])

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
            weights.append(sparse.kron(sparse.csr_array(by_row), np.eye(1, size, i), "csr"))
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
        self._baseline = Smoother(pattern.baseline, equations) if pattern.baseline else None
        self._inverse = np.empty(0)  # of the constraints' covariance, at the latest mean

    def mean(self, start: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the mean path over (draw, cell), given the values and a path near them."""
        window, pattern, equations = self.window, self.pattern, self.equations
        baseline = self._baseline.mean(start, values) if self._baseline else np.empty(0)
        judged = self._error_means(baseline)
        misses = np.where(pattern.observed, values - window.reading @ start, 0.0)
        path = np.ascontiguousarray(start + (window.spreading @ misses.T).T)
        slopes, weights, constants = pattern.rough
        gradient = ((weights @ path.T).T - constants) @ slopes
        for row, (felt, weighted) in self._weighted.items():
            errors = equations.errors(row, path) - judged[row][:, window.sample.shocked]
            gradient[:, felt] += times(weighted, errors)
        coming = range(pattern.first_open, window.stop)
        inputs = {row: (equations.constants(row) + judged[row])[..., None] for row in coming}
        path = self._completed(path[..., None], -gradient[..., None], inputs)[..., 0]
        return self._constrained(path, values, baseline) if pattern.constraints else path

    def _error_means(self, baseline: np.ndarray) -> defaultdict[int, np.ndarray]:
        """Return those of the add-factors by row. Each is spread over its period's open rows."""
        window, sample, n_past = self.window, self.window.sample, len(self.window.coding.levels)
        means = defaultdict[int, np.ndarray](lambda: np.zeros((1, window.shape[1])))
        loadings = sample.of_all_series(np.eye(len(sample.shocked)))
        for each in self.pattern.add_factors:
            assert each.statement is not None
            measure, end = each.statement.measure, each.statement.end
            rows = range(max(end + 1 - measure.aggregate.length, n_past), end + 1)
            unit = loadings[sample.shocked.index(measure.series)]
            rows_open = [
                x for x in rows if not self.pattern.observed[window.cell(x, measure.series)]
            ]
            slopes = self.equations.sensitivities(each.weights[None], n_past)[:, 0]
            slope = sum(slopes[:, window.cell(x) : window.cell(x + 1)] @ unit for x in rows_open)
            values = baseline @ each.weights
            for row in rows_open:
                means[row] = means[row] + np.outer((each.raised(values) - values) / slope, unit)
        return means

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
            misses = own - self._weights @ paths
            shifts = [i for i, each in enumerate(pattern.constraints) if each.kind == SHIFT]
            if self._baseline and shifts:
                misses[:, shifts] += self._weights[shifts] @ self._baseline.effects(moves, cells)
            paths += self._with_constraints @ (self._inverse @ misses)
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
        """The covariance of the path with the constraints, over (draw, cell, constraint).

        For one with driving shocks, it is what those give in the rows after the last value.
        """
        window, pattern, equations = self.window, self.pattern, self.equations
        slopes = equations.sensitivities(self._weights, pattern.first_open).mT
        groups, inputs = [each.group for each in pattern.constraints], {}
        members = {group: np.array([x == group for x in groups]) for group in set(groups)}
        for row in range(pattern.first_open, window.stop):
            if (own := slopes[:, window.cell(row) : window.cell(row + 1)]).any():
                parts = (self._part(row, x).dense() @ (own * marks) for x, marks in members.items())
                inputs[row] = np.asarray(sum(parts))
        pulls = pattern.directions.dense.T @ slopes[:, pattern.directions.cells]
        return self._completed(np.zeros(slopes.shape), pulls * members.get(ALL, 0.0), inputs)

    def _part(self, row: int, group: Group) -> Covariance:
        """Return the covariance that a group of shocks gives a coming row's errors."""
        equations, drivers = self.equations, self.pattern.drivers
        covariance = equations.covariance(row)
        if drivers is None or group == ALL:
            return covariance
        impact = drivers.shocks.impact_under(
            equations.chunk, covariance, equations.coefficients(row)
        )
        if np.isnan(impact).any():
            raise ValueError(
                "Some draws have no shocks that meet the identification at the coming dates, so "
                "their news cannot be given driven assumptions. Let all shocks meet those."
            )
        return part_of(drivers.shocks, covariance, impact, drivers.marks(group))

    def _constrained(
        self, free: np.ndarray, values: np.ndarray, baseline: np.ndarray
    ) -> np.ndarray:
        """Return a mean path given the constraints too."""
        window, constraints, path = self.window, self.pattern.constraints, free
        mean, covariance = free @ self._weights.T, self._weights @ self._with_constraints
        self._require_reach(covariance)
        sides, excess = sides_of(constraints, values), np.zeros(mean.shape)
        for place, each in enumerate(constraints):
            if each.kind == SHIFT:
                each.require_above_bounds(window, baseline)
                sides[..., place] = each.raised(each.value(window, baseline))
        for _ in range(_EXCESS_ROUNDS):
            signals, noise = as_signals(mean, covariance, *(sides - excess))
            self._inverse = np.linalg.inv(covariance + noise[..., None] * np.eye(len(constraints)))
            path = free + times(self._with_constraints, times(self._inverse, signals - mean))
            before, excess = excess, np.column_stack([x.excess(window, path) for x in constraints])
            if not (np.abs(excess - before) > _SETTLED).any():
                break
        for each in constraints:
            each.require_above_bounds(window, path)
        return path

    def _require_reach(self, covariance: np.ndarray) -> None:
        """Refuse assumptions that their driving shocks cannot move independently."""
        constraints = self.pattern.constraints
        driven = [i for i, each in enumerate(constraints) if each.group != ALL]
        if not driven:
            return
        directions, sizes, _ = np.linalg.svd(covariance[0][np.ix_(driven, driven)])
        if sizes[-1] < _OUT_OF_REACH * max(sizes[0], 1.0):
            worst = constraints[driven[int(np.abs(directions[:, -1]).argmax())]]
            assert worst.statement is not None
            refuse_out_of_reach(worst.statement, in_words(worst.group, self.pattern.drivers))
