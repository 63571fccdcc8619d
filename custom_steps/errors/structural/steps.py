"""The structural matrix's step, and moves in what the likelihood leaves open."""

import numpy as np

from pvar.custom_steps.base import GibbsStep, Point, key_of
from pvar.custom_steps.errors.structural.system import IMPACT, MATRIX, StructuralErrors
from pvar.custom_steps.kernels.errors.structural import (
    draw_rows,
    draw_unit_shifts,
    fill_roots,
    rotate_pairs,
)
from pvar.custom_steps.regression import Reader

_PATHS = "sv_log_variance"


class StructuralMatrixStep(GibbsStep):
    """Draw each row of the matrix given the others, and then rotate each pair of rows.

    A row alone can hardly turn, since its shock must stay uncorrelated with the others.

    Parameters
    ----------
    errors
        The matrix's prior, and the volatilities.
    residuals
        Reads the VAR's errors from a point.
    """

    name = "structural_matrix"

    def __init__(self, errors: StructuralErrors, residuals: Reader) -> None:
        super().__init__([MATRIX])
        self.errors, self.residuals = errors, residuals
        self.n_dates = float(errors.volatility.included.sum())

    def draw(self, point: Point) -> Point:
        """Draw the matrix."""
        errors, rows = self.errors, self.errors.rows(point)
        roots = np.zeros((len(rows), *rows.shape))
        scaled = np.multiply(self.residuals(point), errors.prior_sd[:, None], order="C")
        fill_roots(scaled, errors.volatility.weights(point), roots)
        duals = np.ascontiguousarray(np.linalg.inv(rows.T))
        draw_rows(self.stream, roots, self.n_dates, errors.pull, rows, duals)
        usual_sd = np.exp(0.5 * point[_PATHS].mean(axis=1))
        rotate_pairs(self.stream, roots, usual_sd, errors.pull, rows)
        return {MATRIX: rows * errors.prior_sd}

    def disperse(self, point: Point) -> Point:
        """Start from a random rotation of the prior's mean."""
        rotation = np.linalg.qr(self.rng.standard_normal(point[MATRIX].shape))[0]
        return {MATRIX: rotation @ self.errors.prior_mean}

    def report(self, point: Point) -> Point:
        """Report the matrix and its inverse."""
        return {MATRIX: point[MATRIX], IMPACT: np.linalg.inv(point[MATRIX])}


class ShockUnitStep(GibbsStep):
    """Scale each row of the matrix together with its shock's variances.

    Parameters
    ----------
    errors
        The matrix's prior, and the volatilities.
    shocks
        Reads the shocks from a point.
    """

    name = "shock_units"
    only_aids = True

    def __init__(self, errors: StructuralErrors, shocks: Reader) -> None:
        super().__init__([MATRIX, _PATHS])
        self.errors, self.shocks = errors, shocks

    def draw(self, point: Point) -> Point:
        """Move the rows and the paths."""
        volatility, paths = self.errors.volatility, np.ascontiguousarray(point[_PATHS])
        assert volatility.nugget is not None
        shifts = np.empty(len(paths))
        draw_unit_shifts(
            self.stream,
            self.errors.rows(point),
            self.errors.pull,
            paths,
            volatility.parameters(point),
            volatility.nugget[:, None] * volatility.usual_weights(point),
            self.shocks(point) ** 2 * volatility.weights(point),
            shifts,
        )
        return {
            MATRIX: point[MATRIX] * np.exp(0.5 * shifts)[:, None],
            _PATHS: paths + shifts[:, None],
        }


class ShockOrderStep(GibbsStep):
    """Exchange random pairs of shocks with their signs integrated out, and then draw all signs.

    The prior of the matrix mildly favours some orders. So chains that each kept one would differ.

    Parameters
    ----------
    errors
        The matrix's prior.
    names
        All free variables whose first dimension is the shocks.
    """

    name = "shock_order"
    only_aids = True

    def __init__(self, errors: StructuralErrors, names: list[str]) -> None:
        super().__init__(names)
        self.errors, self.keys = errors, [key_of(name) for name in names]

    def draw(self, point: Point) -> Point:
        """Draw the order and the signs."""
        pulls = self.errors.pull * self.errors.rows(point)  # the log prior of a shock in a place
        fits, places = np.logaddexp(pulls, -pulls), np.arange(len(pulls))
        i, j = self.rng.permutation(places)[len(places) % 2 :].reshape(2, -1)
        gain = fits[i, j] + fits[j, i] - fits[i, i] - fits[j, j]
        swapped, order = self.rng.logistic(size=len(i)) < gain, places.copy()
        order[i[swapped]], order[j[swapped]] = j[swapped], i[swapped]
        keeps_sign = self.rng.logistic(size=len(pulls)) < 2.0 * pulls[order, places]
        new = {key: point[key][order] for key in self.keys}
        return new | {MATRIX: new[MATRIX] * np.where(keeps_sign, 1.0, -1.0)[:, None]}
