"""Inverse-Wishart covariances in Bartlett's form, and the step for a constant covariance.

If B is lower triangular with B[i, i]^2 ~ chi-square(df - m + 1 + i) and standard normal entries
below, then L = S B^-1 is the Cholesky factor of a draw from IW(df, SS'). The PyMC model's free
variables are the entries of B, which any sampler can move without leaving the support.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.kernels.errors.bartlett import draw_bartlett
from pvar.custom_steps.kernels.gaussian import standard_normal
from pvar.custom_steps.regression import Reader, below_diagonal
from pvar.custom_steps.triangular import solve_lower
from pvar.custom_steps.workspace import remembered

_LEAST_PIVOT = 1e-5  # below this share of its column, a Cholesky factor has lost too many digits


def cholesky_of_squares(rows: np.ndarray) -> np.ndarray:
    """Return the Cholesky factor of rows'rows by QR, which cannot fail or lose half the digits."""
    upper = np.asarray(np.linalg.qr(rows, mode="r"))
    return upper.T * np.where(np.diag(upper) < 0, -1.0, 1.0)


def cholesky_with_diagonal(gram: np.ndarray, rows: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    """Return the Cholesky factor of diag(diagonal^2) plus `gram`, which is rows'rows."""
    squares = gram + np.diag(diagonal**2)
    root, failed = dpotrf(squares, lower=1)
    if not failed and (root.diagonal() > _LEAST_PIVOT * np.sqrt(squares.diagonal())).all():
        return np.asarray(root)
    return cholesky_of_squares(np.vstack([np.diag(diagonal), rows]))


def bartlett_freedom(df: float, size: int) -> np.ndarray:
    """Return the degrees of freedom of the squared diagonal of B."""
    return df - size + 1.0 + np.arange(size)


def draw_inverse_wishart_roots(
    rng: np.random.Generator, df: float, scale_roots: np.ndarray
) -> np.ndarray:
    """Draw the Cholesky factor of IW(df, SS') for each lower triangle S in a stack."""
    n_draws, size, _ = scale_roots.shape
    bartlett = np.zeros(scale_roots.shape)
    bartlett[:, *below_diagonal(size)] = standard_normal(rng, n_draws, size * (size - 1) // 2)
    squares = rng.chisquare(bartlett_freedom(df, size), (n_draws, size))
    bartlett.reshape(n_draws, size * size)[:, :: size + 1] = np.sqrt(squares)
    roots = np.array(scale_roots, float, order="C")
    for lower, root in zip(bartlett, roots, strict=True):
        dtrsm(1.0, lower.T, root.T, overwrite_b=1)
    return roots


def bartlett_names(size: int) -> list[str]:
    """Return the names of the free variables that make up B."""
    return ["bartlett_diagonal", "bartlett_lower"] if size > 1 else ["bartlett_diagonal"]


def bartlett_entries(root: np.ndarray, prior_root: np.ndarray) -> Point:
    """Return the entries of a point for the covariance whose Cholesky factor is `root`."""
    return _entries_of(solve_lower(root, prior_root))


def _entries_of(bartlett: np.ndarray) -> Point:
    entries = {"bartlett_diagonal_log__": 2.0 * np.log(bartlett.diagonal())}
    if len(bartlett) > 1:
        entries["bartlett_lower"] = bartlett[below_diagonal(len(bartlett))]
    return entries


def bartlett_of(point: Point) -> np.ndarray:
    """Return a point's matrix B."""
    bartlett = np.diag(np.exp(0.5 * point["bartlett_diagonal_log__"]))
    if len(bartlett) > 1:
        bartlett[below_diagonal(len(bartlett))] = point["bartlett_lower"]
    return bartlett


def constant_precision(inverse_root: np.ndarray, weights: np.ndarray) -> Precision:
    """Return the precision of errors whose Cholesky factor has this inverse, times a weight."""
    root = np.multiply(inverse_root.T[..., None], weights, order="C")
    return np.zeros((len(root), len(weights))), root, 1.0


class RowScales(Protocol):
    """What multiplies the sd of all errors at each date."""

    def weights(self, point: Point) -> np.ndarray:
        """Return what multiplies each row: one over its scale, and zero outside the likelihood."""


@dataclass(frozen=True)
class InverseWishart:
    """A constant error covariance with the prior IW(df, diag(sd^2)).

    Attributes
    ----------
    included
        Whether each date is in the likelihood.
    scales
        What multiplies the errors at each date, if anything does.
    """

    df: float
    sd: np.ndarray
    included: np.ndarray
    scales: RowScales | None = None

    @remembered
    def inverse_root(self, point: Point) -> np.ndarray:
        """Return the inverse of the covariance's Cholesky factor."""
        return bartlett_of(point) / self.sd

    def squares(self, residuals: Reader, point: Point) -> np.ndarray:
        """Return e' Sigma^-1 e at each date."""
        return np.asarray(np.square(self.inverse_root(point) @ residuals(point)).sum(axis=0))

    @remembered
    def precision(self, point: Point) -> Precision:
        """Return the errors' precision at each date."""
        weights = self.included if self.scales is None else self.scales.weights(point)
        return constant_precision(self.inverse_root(point), weights)


class CovarianceStep(GibbsStep):
    """Draw a constant covariance from its inverse-Wishart conditional given the errors.

    Parameters
    ----------
    prior
        The covariance's prior.
    residuals
        Reads the VAR's errors from a point.
    """

    name = "covariance"

    def __init__(self, prior: InverseWishart, residuals: Reader) -> None:
        super().__init__(bartlett_names(len(prior.sd)))
        self.prior, self.residuals = prior, residuals

    def draw(self, point: Point) -> Point:
        """Draw the covariance."""
        df, scale_root = self.conditional(point)
        bartlett = draw_bartlett(self.stream, float(df), len(scale_root))
        return _entries_of(solve_lower(scale_root, bartlett.T, transposed=True).T * self.prior.sd)

    def conditional(self, point: Point) -> tuple[float, np.ndarray]:
        """Return the degrees of freedom given the errors, and the scale's Cholesky factor."""
        errors, scales = self.residuals(point), self.prior.scales
        errors = errors if scales is None else errors * scales.weights(point)
        rows = errors.compress(self.prior.included, axis=1).T
        root = cholesky_with_diagonal(rows.T @ rows, rows, self.prior.sd)
        return self.prior.df + len(rows), root

    def disperse(self, point: Point) -> Point:
        """Start from independent errors of scattered sizes."""
        sd = self.prior.sd
        return bartlett_entries(
            np.diag(sd * np.exp(self.rng.normal(0.0, 0.5, sd.shape))), np.diag(sd)
        )

    def report(self, point: Point) -> Point:
        """Report the covariance matrix."""
        root = solve_lower(self.prior.inverse_root(point), np.eye(len(self.prior.sd)))
        return {"covariance": root @ root.T}
