"""The data with their gaps filled from a point, and the step that draws the gaps."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dtbtrs

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.closed_forms.conjugate_chain import ConjugateRegression
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.kernels.imputation import (
    ScaledPrecision,
    add_constant_likelihood,
    add_likelihood,
)
from pvar.custom_steps.layers.ceilings import UnderCeilings, rebound
from pvar.custom_steps.workspace import remembered
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.data.estimation.widening import widening_of

FREE = "gap_move"
# Smaller coefficients change no digit, and their products would be slow denormals.
_NEGLIGIBLE = 1e-60


class System(Protocol):
    """What the step needs of a VAR."""

    def coefficients_by_date(self, point: Point) -> np.ndarray:
        """Return the coefficients over (date, regressor, equation), with one date if constant."""

    def residuals(self, point: Point) -> np.ndarray:
        """Return the errors over (equation, date)."""

    @property
    def precision(self) -> Callable[[Point], Precision]:
        """Reads the errors' precision."""


class Completion:
    """The gaps are `stand_in + basis @ gap_move`, which meets all that is published.

    Everything is in the model's units. The attributes are those of the gaps' `Freedom`, and
    `places` are those in `design.values` of the gaps that lie `inside` it. If some directions are
    `capped` by their `ceilings`, a point holds the moves under a `transform`. `carried` has the
    slopes, over (date, direction), of each regressor that lags a derived series with gaps.
    """

    def __init__(self, design: Design) -> None:
        assert design.gaps is not None
        freedom, (series, rows) = design.gaps.freedom, design.gap_cells
        self.design, self.basis = design, freedom.basis
        self.stand_in = (freedom.stand_in - design.center[series]) / design.scale[series]
        self.series = series[self.basis.indices[self.basis.indptr[:-1]]]
        self.prior_offset = freedom.prior_offset
        self.prior_slope = freedom.prior_slope @ sparse.diags_array(design.scale[self.series])
        self.inside = rows >= 0
        self.places = series[self.inside], rows[self.inside]
        self._flat_places = np.ravel_multi_index(self.places, design.values.shape)
        self._left_out = np.flatnonzero(~design.included)
        self._by_cell = self.basis.tocoo()
        self.ceilings = freedom.ceilings / design.scale[self.series]
        self.capped = np.flatnonzero(np.isfinite(self.ceilings))
        self.transform = UnderCeilings(self.ceilings) if len(self.capped) else None
        slopes = widening_of(design).carried_slopes if design.left_out else {}
        self.carried = {column: _tidy(each @ self.basis) for column, each in slopes.items()}
        self._key = f"{FREE}_{self.transform.name}__" if self.transform else FREE

    @remembered
    def moves(self, point: Point) -> np.ndarray:
        """Return how far each direction has moved."""
        return self.transform.values(point[self._key]) if self.transform else point[self._key]

    def holding(self, moves: np.ndarray) -> Point:
        """Return the entry of a point that has these moves."""
        return {self._key: self.transform.held(moves) if self.transform else moves}

    @remembered
    def cells(self, point: Point) -> np.ndarray:
        """Return the gaps' values."""
        basis = self._by_cell  # for a few gaps, SciPy's product takes five times as long
        changes = np.bincount(basis.row, basis.data * self.moves(point)[basis.col], basis.shape[0])
        return np.asarray(self.stand_in + changes)

    @remembered
    def values(self, point: Point) -> np.ndarray:
        """Return all the data, over (series, row)."""
        values = self.design.values.copy()
        values.put(self._flat_places, self.cells(point)[self.inside])
        return values

    @remembered
    def targets(self, point: Point) -> np.ndarray:
        """Return the left-hand sides, zero outside the likelihood."""
        return self._included(self.values(point)[:, self.design.lags :].copy())

    @remembered
    def regressors(self, point: Point) -> np.ndarray:
        """Return the right-hand sides, zero outside the likelihood."""
        design = self.design
        unlagged = design.regressors[design.n_lagged :]
        regressors = np.concatenate([*design.lags_of(self.values(point)), unlagged])
        for column, slopes in self.carried.items():
            regressors[column] += slopes @ self.moves(point)
        return self._included(regressors)

    def _included(self, side: np.ndarray) -> np.ndarray:
        if len(self._left_out):
            side[:, self._left_out] = 0.0
        return side


def _tidy(slopes: sparse.sparray) -> sparse.csc_array:
    """Drop what rounding leaves of a change and its reversal."""
    return sparse.csc_array(slopes.multiply(abs(slopes) > 1e-12)).sorted_indices()


class ImputationStep(GibbsStep):
    """Draw all gaps together, through the Cholesky factor of their banded precision.

    Those under a bound make an exact Hamiltonian move together, and the others follow.

    Parameters
    ----------
    completion
        The gaps.
    system
        The VAR, which reads its data from `completion`.

    Attributes
    ----------
    precision
        Reads the errors' precision, if the gaps are to be drawn under another than the system's.
    """

    name = "imputation"

    def __init__(self, completion: Completion, system: System) -> None:
        super().__init__([FREE])
        self.completion, self.system = completion, system
        self.precision: Callable[[Point], ScaledPrecision] | None = None
        basis, design = completion.basis.sorted_indices(), completion.design
        starts, dates = basis.indptr.astype(int), design.gap_cells[1][basis.indices] - design.lags
        self.directions = (starts, dates, basis.data, completion.series)
        first, last = dates[starts[:-1]], dates[starts[1:] - 1] + design.lags
        reach = np.searchsorted(first, last, side="right") - np.arange(len(first))
        prior = sparse.triu(completion.prior_slope.T @ completion.prior_slope, format="coo")
        self.prior_band = np.zeros((len(first), reach.max()))
        self.prior_band[prior.row, prior.col - prior.row] = prior.data
        self.to_gradient = completion.prior_slope.T.tocsr()

    def conditional(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the precision's band, and the gradient of minus the log density at the point."""
        completion, band = self.completion, self.prior_band.copy()
        gradient = np.zeros(len(band))
        if len(completion.prior_offset):
            errors = completion.prior_offset + completion.prior_slope @ completion.moves(point)
            gradient += self.to_gradient @ errors
        self._add_likelihood(point, band, gradient)
        return band, gradient

    def _scaled_precision(self, point: Point) -> ScaledPrecision:
        if self.precision is not None:
            return self.precision(point)
        diagonal, root, sign = self.system.precision(point)
        return diagonal, root, sign, np.ones(diagonal.shape)

    def _add_likelihood(self, point: Point, band: np.ndarray, gradient: np.ndarray) -> None:
        system = self.system
        coefs = system.coefficients_by_date(point)
        add_likelihood(
            self.directions,
            self.completion.design.lags,
            np.multiply(coefs, np.abs(coefs) > _NEGLIGIBLE, order="C"),
            system.residuals(point),
            self._scaled_precision(point),
            band,
            gradient,
        )

    def draw(self, point: Point) -> Point:
        """Draw the gaps."""
        band, gradient = self.conditional(point)
        root, failed = dpbtrf(band.T, lower=1, overwrite_ab=1)
        if failed:  # by rounding, at parameters that the gaps do not change, so passing is exact
            return {}
        completion, moves = self.completion, self.completion.moves(point)
        noise, drift = self.rng.standard_normal(len(moves)), -dtbtrs(root, gradient, uplo="L")[0]
        whitened = noise + drift
        if len(capped := completion.capped):
            later = np.s_[capped[0] :]  # the limited values do not follow the earlier numbers
            units = np.zeros((len(moves) - capped[0], len(capped)), order="F")
            units[capped - capped[0], range(len(capped))] = 1.0
            slopes = dtbtrs(root[:, later], units, uplo="L")[0]
            depths = (completion.ceilings - moves)[capped]
            whitened[later] += rebound(slopes, drift[later], noise[later], depths)
        return completion.holding(moves + dtbtrs(root, whitened, uplo="L", trans="T")[0])

    def disperse(self, point: Point) -> Point:
        """Start near the stand-ins, with some of the noise that they lack."""
        sizes = typical.spread(self.completion.design)[self.completion.series]
        moves = self.rng.normal(0.0, self.rng.uniform(0.1, 0.7) * sizes)
        moves[self.completion.capped] = -np.abs(moves[self.completion.capped])
        return self.completion.holding(moves)

    def report(self, point: Point) -> Point:
        """Report the gaps' values."""
        return {"imputed": self.completion.cells(point)}


class ConjugateImputationStep(ImputationStep):
    """The same draw for a conjugate VAR, whose dates all share one curvature but for a factor."""

    system: ConjugateRegression

    def _add_likelihood(self, point: Point, band: np.ndarray, gradient: np.ndarray) -> None:
        system, design = self.system, self.completion.design
        series, numbers = np.unique(self.completion.series, return_inverse=True)
        size, inverse = design.n_series, system.inverse_root(point)
        slopes = np.c_[np.eye(size), -system.coefficients(point)[:, : design.n_lagged]]
        slopes = inverse @ slopes.reshape(size, -1, size).mT[:, series].reshape(size, -1)
        shape = (len(series), design.lags + 1)
        add_constant_likelihood(
            (*self.directions[:3], numbers),
            (slopes.T @ slopes).reshape(*shape, *shape),
            (slopes.T @ inverse @ system.residuals(point)).reshape(*shape, -1),
            np.square(system.weights(point), dtype=float),
            band,
            gradient,
        )
