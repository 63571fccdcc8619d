"""Local projections by least squares, and draws of their sampling error.

The error of the projection h periods ahead is a sum of the next h one-step errors e, times the
projections' own slopes at shorter horizons. So the slopes' sampling error is a sum over dates s of
a term in e_s and earlier data alone (Xu, 2023). These terms are uncorrelated, and their squares
give the long-run variance without a bandwidth. Multiplying each date's terms by one standard
normal draws the errors of all horizons, all series and the covariance together.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pvar.data.estimation.design import Design
from pvar.data.subsets import list_names
from pvar.projections.rows import Regression

_ROUNDING = 1e-10


@dataclass(frozen=True)
class Estimates:
    """Point estimates, in the units of the design.

    Attributes
    ----------
    coef, covariance
        Those of the projection one period ahead, which is a VAR.
    slopes
        Those of the series at t + h on their values at t, over (horizon, series, regressor).
    tightness
        That of any prior, by horizon.
    """

    coef: np.ndarray
    covariance: np.ndarray
    slopes: np.ndarray
    tightness: np.ndarray | None = None


class LeastSquares:
    """The projections up to a horizon of at least one.

    The methods turn `normals`, over (draw, fitted date), into errors that are linear in them.
    """

    def __init__(self, design: Design, horizon: int) -> None:
        n_series, n_dates = design.n_series, len(design.dates)
        first = Regression.at(design, 1)
        self._dates, self._solver = first.dates, _solver(design, first)
        coef = (self._solver @ first.targets).T
        residuals = first.targets - first.regressors @ coef.T
        leverages = np.einsum("tk,kt->t", first.regressors, self._solver)
        _require_distinct_errors(design, residuals)
        covariance = residuals.T @ residuals / (len(residuals) - leverages.sum())

        # Residuals are smaller than errors (HC2). One that a dummy has taken stays zero.
        self._errors = np.zeros((n_dates, n_series))
        self._errors[first.dates] = (
            residuals / np.sqrt(np.maximum(1 - leverages, _ROUNDING))[:, None]
        )
        # Each row's weight in the slopes, over (horizon, fitted date, regressor).
        self._weights = np.zeros((horizon + 1, n_dates, n_series))
        slopes = np.tile(np.eye(n_series), (horizon + 1, 1, 1))
        for h in range(1, horizon + 1):
            regression = Regression.at(design, h)
            weights = (self._solver if h == 1 else _solver(design, regression))[:n_series]
            self._weights[h, regression.dates] = weights.T
            slopes[h] = (weights @ regression.targets).T
        self.estimates = Estimates(coef, covariance, slopes)
        self._carried = np.einsum("hij,sj->sih", slopes, self._errors, optimize=True)

    def slope_errors(self, horizon: int, normals: np.ndarray) -> np.ndarray:
        """Return the errors of a horizon's slopes, over (draw, series, regressor)."""
        # A date's error is carried on for l periods in the row that starts h - 1 - l before it.
        padded = np.pad(self._weights[horizon], [(horizon - 1, 0), (0, 0)])
        terms = self._carried[..., :horizon] @ sliding_window_view(padded, horizon, axis=0).mT
        return np.tensordot(normals, terms, axes=1)

    def coef_errors(self, normals: np.ndarray) -> np.ndarray:
        """Return the errors of the VAR's coefficients, over (draw, equation, regressor)."""
        normals, errors = normals[:, self._dates], self._errors[self._dates]
        return np.stack([(normals * each) @ self._solver.T for each in errors.T], axis=1)

    def root_factors(self, normals: np.ndarray) -> np.ndarray:
        """Return what multiplies the covariance's Cholesky factor, over (draw, series, series)."""
        root = np.linalg.cholesky(self.estimates.covariance)
        white = np.linalg.solve(root, self._errors[self._dates].T).T
        squares = white[:, :, None] * white[:, None]
        terms = np.tril(squares - squares.mean(axis=0)) / len(squares)
        factors = np.tensordot(normals[:, self._dates], terms, axes=1)
        diagonal = np.einsum("nii->ni", factors)
        diagonal[...] = np.exp(diagonal / 2)
        return factors


def _solver(design: Design, regression: Regression) -> np.ndarray:
    """Return what turns targets into coefficients. Only the controls may be collinear."""
    solver = np.linalg.pinv(regression.regressors, _ROUNDING)
    recovered = np.einsum("kt,tk->k", solver, regression.regressors)[: design.n_lagged]
    if (recovered < 1.0 - 1e-6).any():
        raise _collinear(design, design.series_of[recovered < 1.0 - 1e-6])
    return solver


def _require_distinct_errors(design: Design, residuals: np.ndarray) -> None:
    _, sizes, directions = np.linalg.svd(residuals, full_matrices=False)
    if sizes[-1] < 1e-7 * max(sizes[0], 1e-3):
        raise _collinear(design, np.flatnonzero(np.abs(directions[-1]) > 1e-6))


def _collinear(design: Design, series: np.ndarray) -> ValueError:
    names = list_names([design.variables[i] for i in np.unique(series)])
    return ValueError(
        f"Least squares has no unique solution: there is an exact relation among {names}, their "
        "lags, any exogenous series and the constant. Drop a series."
    )
