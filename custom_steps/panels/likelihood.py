"""The likelihood of the countries' own coefficients, as a quadratic in them.

Countries whose errors are correlated form a group. So each country is a group, or all are one.
A group's coefficients are flat, in the order (country, equation, regressor).
"""

from dataclasses import dataclass

import numpy as np

from pvar.core import memory
from pvar.custom_steps.base import Point
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.panels.covariance import CountryErrors
from pvar.custom_steps.regression import Regression

_SURELY_FITS, _WORKING_COPIES = 2000, 5  # coefficients in one group, and copies of their curvature


@dataclass(frozen=True)
class Quadratic:
    """The log likelihood `linear @ coef - coef @ curvature @ coef / 2` of each group."""

    curvature: np.ndarray
    linear: np.ndarray

    def times(self, coef: np.ndarray) -> np.ndarray:
        """Multiply each group's curvature by its vector."""
        return np.asarray((self.curvature @ coef[..., None])[..., 0])

    def gradient(self, coef: np.ndarray) -> np.ndarray:
        """Return the gradient at some coefficients."""
        return np.asarray(self.linear - self.times(coef))


def likelihood_of(
    regression: Regression, point: Point, rows: np.ndarray, columns: np.ndarray
) -> Quadratic:
    """Return the likelihood of the coefficients in each country's `rows` and `columns`."""
    regressors, errors = regression.regressors(point)[columns], regression.residuals(point)
    if isinstance(reader := regression.precision, CountryErrors):
        roots, weighted = reader.inverse_roots(point), regressors * reader.included[:, None]
        precisions, grams = roots.mT @ roots, weighted @ regressors.mT
        curvature = precisions[:, :, None, :, None] * grams[:, None, :, None, :]
        scores = precisions @ errors[rows] @ weighted.mT
    else:
        diagonal, root, sign = precision = reader(point)
        pulls = diagonal * errors
        if root.shape[1]:
            pulls += sign * np.einsum("irt,rt->it", root, np.einsum("irt,it->rt", root, errors))
            curvature = _of_correlated_errors(precision, rows, regressors)
        else:
            grams = (regressors[:, None] * diagonal[rows][:, :, None]) @ regressors[:, None].mT
            curvature = grams[:, :, :, None] * np.eye(rows.shape[1])[:, None, :, None]
        scores = pulls[rows] @ regressors.mT
    scores = scores.reshape(len(curvature), -1)
    curvature = curvature.reshape(*scores.shape, -1)
    coef = regression.coefficients(point)[rows[:, :, None], columns[:, None]]
    return Quadratic(curvature, scores + (curvature @ coef.reshape(*scores.shape, 1))[..., 0])


def _of_correlated_errors(
    precision: Precision, rows: np.ndarray, regressors: np.ndarray
) -> np.ndarray:
    """Return the curvature of one group of all, whose entries sum P_t[i, j] x_t x_t' over dates."""
    (diagonal, root, sign), order = precision, rows.ravel()
    (count, size), (width, n_dates) = rows.shape, regressors.shape[1:]
    if (total := rows.size * width) > _SURELY_FITS:
        memory.require(
            8 * _WORKING_COPIES * total**2,
            f"The {total:,} coefficients of countries with correlated errors",
            "Use errors=pvar.CountryCovariance(), or fewer countries, series or lags.",
        )
    by_date = np.ascontiguousarray(root[order].transpose(2, 0, 1))
    dense = by_date @ (sign * by_date).mT
    np.einsum("tii->it", dense)[...] += diagonal[order]
    dense = dense.reshape(n_dates, count, size, count, size)
    curvature = np.empty((count, size, width) * 2)
    for c in range(count):  # with itself and each earlier country d
        weights = dense[:, c, :, : c + 1].transpose(2, 1, 3, 0).reshape(c + 1, -1, n_dates)
        products = regressors[c][:, None] * regressors[: c + 1, None]
        sums = weights @ products.reshape(c + 1, -1, n_dates).mT
        sums = sums.reshape(c + 1, size, size, width, width)  # (d, i, j, a, b)
        curvature[c, :, :, : c + 1] = sums.transpose(1, 3, 0, 2, 4)
        curvature[: c + 1, :, :, c] = sums.transpose(0, 2, 4, 1, 3)
    return curvature[None]
