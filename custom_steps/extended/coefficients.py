"""A regression's coefficients and their local scales, under an added density."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.linalg.lapack import dpotrf

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.extended.density import AddedDensity
from pvar.custom_steps.extended.hamiltonian import HamiltonianStep, Whitened
from pvar.custom_steps.kernels.selection.reversible import move_alone, move_with_coefficients
from pvar.custom_steps.priors.local_scales import RegressionScales
from pvar.custom_steps.regression import Regression

# Up to so many coefficients move together, and else the equations in groups of up to so many.
_MOST_TOGETHER, _MOST_IN_GROUP = 512, 128
# A coefficient whose prior variance times its information is smaller stays. With a local scale,
# `SelectionStep` moves it.
_LEAST_SIGNAL, _LEAST_LOCAL_SIGNAL = 1e-16, 1e-4
_BATCHES = 4  # of moves in each equation, which the added density judges one by one


class Errors:
    """A regression's errors and their precision, kept up to date while equations change."""

    def __init__(self, regression: Regression, point: Point) -> None:
        self.diagonal, self.root, self.sign = regression.precision(point)
        self.design, self.values = regression.design(point), regression.residuals(point).copy()
        self.projections = np.einsum("irt,it->rt", self.root, self.values)

    def regressors(self, equation: int) -> np.ndarray:
        """Return those of an equation, over (regressor, date)."""
        return np.asarray(self.design[min(equation, len(self.design) - 1)])

    def squares(self, equation: int) -> np.ndarray:
        """Return the squares of those."""
        return np.asarray(self._squares[min(equation, len(self.design) - 1)])

    @cached_property
    def _squares(self) -> np.ndarray:
        return np.square(self.design)

    def weights(self, rows: np.ndarray) -> np.ndarray:
        """Return the precision among some equations, over (equation, equation, date)."""
        weights = self.sign * np.einsum("irt,jrt->ijt", self.root[rows], self.root[rows])
        weights[range(len(rows)), range(len(rows))] += self.diagonal[rows]
        return np.asarray(weights)

    def own_weights(self) -> np.ndarray:
        """Return the precision's diagonal, over (equation, date)."""
        return np.asarray(self.diagonal + self.sign * np.square(self.root).sum(axis=1))

    def pull(self, equation: int) -> np.ndarray:
        """Return the precision times the errors, in one equation at each date."""
        shared = (self.root[equation] * self.projections).sum(axis=0)
        return np.asarray(self.diagonal[equation] * self.values[equation] + self.sign * shared)

    def follow(self, equation: int, change: np.ndarray) -> None:
        """Take in a change of an equation's coefficients."""
        fit = change @ self.regressors(equation)
        self.values[equation] -= fit
        self.projections -= self.root[equation] * fit


def _curvature(
    errors: Errors, rows: np.ndarray, weights: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Return the lower part of the likelihood's curvature in some rows' `free` coefficients."""
    first = weights[0, 0]
    pattern = weights[..., first.argmax()] / max(first.max(), 1e-300)
    misfit = np.abs(weights - pattern[..., None] * first)
    gram = None  # which serves every pair of equations, if all dates' precisions are proportional
    if len(errors.design) == 1 and free.all() and (misfit <= 1e-12 * np.abs(weights)).all():
        gram = errors.design[0] * first @ errors.design[0].T
    sides = [errors.regressors(row)[kept] for row, kept in zip(rows, free, strict=True)]
    ends = np.cumsum([0, *map(len, sides)])
    lower = np.zeros((ends[-1], ends[-1]))
    for a, b in zip(*np.nonzero(np.tril(weights.any(axis=2))), strict=True):
        block = sides[a] * weights[a, b] @ sides[b].T if gram is None else pattern[a, b] * gram
        lower[ends[a] : ends[a + 1], ends[b] : ends[b + 1]] = block
    return lower


class CoefficientStep(HamiltonianStep):
    """Move the coefficients of all equations together or, if they are many, group by group."""

    name = "extended_coefficients"

    def __init__(self, regression: Regression, density: AddedDensity) -> None:
        n_equations, width = regression.prior_mean.shape
        size = n_equations if n_equations * width <= _MOST_TOGETHER else _MOST_IN_GROUP // width
        self.groups = np.array_split(np.arange(n_equations), -(-n_equations // max(size, 1)))
        super().__init__((term.name for term in regression.terms), density, len(self.groups))
        is_local = RegressionScales(regression).law >= 0
        self.regression = regression
        self.least_signal = np.where(is_local, _LEAST_LOCAL_SIGNAL, _LEAST_SIGNAL)

    def draw(self, point: Point) -> Point:
        """Move each group in turn."""
        regression, errors = self.regression, Errors(self.regression, point)
        coef, mean = regression.coefficients(point), regression.prior_means(point)
        sd, changes = np.exp(regression.prior_log_sd(point)), Point()
        for number, rows in enumerate(self.groups):
            found = self._group(errors, rows, coef, mean[rows], sd[rows])
            if found is None:
                continue
            block, matrix_at = found
            place = self.move(point | changes if changes else point, block, number)
            if place is not block.start:
                before, coef = coef, matrix_at(place)
                changes = regression.split(coef)
                for row in rows:
                    errors.follow(row, coef[row] - before[row])
        return changes

    def _group(
        self, errors: Errors, rows: np.ndarray, coef: np.ndarray, mean: np.ndarray, sd: np.ndarray
    ) -> tuple[Whitened, Callable[[np.ndarray], np.ndarray]] | None:
        """Return some equations' conditional, and what gives all coefficients at any place."""
        weights, sides = errors.weights(rows), [errors.regressors(row) for row in rows]
        information = np.array([errors.squares(row) @ weights[a, a] for a, row in enumerate(rows)])
        # What the data do not see, as under a steady state, has only its prior and g to go by.
        signal = np.where(information > 0, sd**2 * information, sd**2)
        free = signal > self.least_signal[rows]
        if len(coef) == 1 and free.sum() > _MOST_TOGETHER:  # a random part, mostly the larger ones
            ranks = free * signal.clip(1.0, 1e6) / self.rng.exponential(size=free.shape)
            free = ranks >= np.sort(ranks[0])[-_MOST_TOGETHER]
        if not free.any():
            return None
        where, sd = (rows[np.nonzero(free)[0]], np.nonzero(free)[1]), sd[free]
        precision = _curvature(errors, rows, weights, free)
        precision.flat[:: len(sd) + 1] += sd**-2.0
        upper, failed = dpotrf(precision.T, clean=0, overwrite_a=1)
        if failed:
            return None
        scores = np.array([x @ errors.pull(row) for row, x in zip(rows, sides, strict=True)])
        gradient = scores[free] - (coef[where] - mean[free]) / sd**2
        start = -dtrsv(upper, gradient, trans=1)

        def matrix_at(place: np.ndarray) -> np.ndarray:
            matrix = coef.copy()
            if place is not start:
                matrix[where] += dtrsv(upper, place - start)
            return matrix

        def pull(place: np.ndarray, slopes: Point) -> np.ndarray:
            matrix = np.zeros(coef.shape)
            for term in self.regression.terms:
                matrix[term.where] = slopes[term.name]
            return np.asarray(dtrsv(upper, matrix[where], trans=1))

        return Whitened(start, lambda z: self.regression.split(matrix_at(z)), pull), matrix_at


class SelectionStep(GibbsStep):
    """Move the local scales of a sparse prior: alone, and then with their coefficients.

    The second kind of move switches a coefficient on or off, or exchanges two similar regressors.
    A batch of them in a random order is reversible, so the added density can judge it whole.
    Batches have all sizes, since nothing tells how many changes that density will bear.
    """

    name = "extended_selection"

    def __init__(self, regression: Regression, density: AddedDensity) -> None:
        self.regression, self.scales = regression, RegressionScales(regression)
        super().__init__(self.scales.variables)
        self.density = density

    def draw(self, point: Point) -> Point:
        """Update the scales, and then each equation in turn."""
        coef, scales = self.regression.coefficients(point), self.scales.read(point)
        moved = scales._replace(u=scales.u.copy(), offset=scales.offset.copy())
        move_alone(self.stream, moved, coef)
        proposed = {
            key: values
            for key, values in self.scales.entries(moved, coef).items()
            if not np.array_equal(values, point[key])
        }
        current, errors = dict(point), Errors(self.regression, point)
        if self.density.accepts(self.rng, point, proposed):
            current, scales = current | proposed, moved
        height, own_weights = self.density(current), errors.own_weights()
        for row, laws in enumerate(scales.law):
            cells, weights = np.flatnonzero(laws >= 0), own_weights[row]
            for _ in range(_BATCHES if len(cells) else 0):
                moved = scales._replace(u=scales.u.copy(), offset=scales.offset.copy())
                other, sides = coef.copy(), (errors.regressors(row), weights, errors.pull(row))
                if not move_with_coefficients(
                    self.stream, *sides, row, self._batch(cells), moved, other
                ):
                    continue
                proposed = self.scales.entries(moved, other)
                its_height = self.density(current | proposed)
                if height == -np.inf or its_height - height > -self.rng.exponential():
                    errors.follow(row, other[row] - coef[row])
                    current, scales, coef, height = current | proposed, moved, other, its_height
        return self.scales.entries(scales, coef)

    def _batch(self, cells: np.ndarray) -> np.ndarray:
        size = math.ceil((2.0 * len(cells)) ** self.rng.random())
        return self.rng.permutation(cells)[:size]
