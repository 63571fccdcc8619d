"""The one form in which results take the covariance of any error model."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.kernels.errors.factor_density import factor_log_densities


@dataclass(frozen=True)
class Covariance:
    """diag(noise^2) + mixing diag(scale^2) mixing' for each draw, without forming it.

    The shapes are (draw, series) for `noise`, which may be None, (draw, series, shock) for
    `mixing` and (draw, shock) for `scale`.
    """

    noise: np.ndarray | None
    mixing: np.ndarray
    scale: np.ndarray

    @classmethod
    def from_dense(cls, matrices: np.ndarray) -> "Covariance":
        """Return the covariance that has these matrices, over (draw, series, series)."""
        root = covariance_root(matrices)
        return cls(None, root, np.ones(root.shape[:2]))

    @classmethod
    def from_sd(cls, sd: np.ndarray) -> "Covariance":
        """Return the covariance of independent errors with this sd, over (draw, series)."""
        return cls(sd, np.empty((*sd.shape, 0)), np.empty((len(sd), 0)))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return one error vector for each draw."""
        errors = times(self.mixing, self.scale * rng.standard_normal(self.scale.shape))
        if self.noise is not None:
            errors += self.noise * rng.standard_normal(self.noise.shape)
        return errors

    def of(self, combinations: np.ndarray) -> np.ndarray:
        """Return the covariance of linear combinations, of shape (draw, combination, series)."""
        root = (combinations @ self.mixing) * self.scale[:, None]
        covariance = root @ root.mT
        if self.noise is not None:
            root = combinations * self.noise[:, None]
            covariance += root @ root.mT
        return covariance

    def variances(self, combinations: np.ndarray) -> np.ndarray:
        """Return the diagonal of `of`."""
        variances = times(np.square(combinations @ self.mixing), self.scale**2)
        return (
            variances if self.noise is None else variances + times(combinations**2, self.noise**2)
        )

    def diagonal(self) -> np.ndarray:
        """Return the variances of the series, over (draw, series)."""
        variances = times(self.mixing**2, self.scale**2)
        return variances if self.noise is None else variances + self.noise**2

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply each draw's covariance by its vector."""
        product = times(self.mixing, self.scale**2 * times(self.mixing.mT, vectors))
        return product if self.noise is None else product + self.noise**2 * vectors

    def log_densities(self, errors: np.ndarray) -> np.ndarray:
        """Return the normal log densities of errors over (draw, date, series)."""
        root = self.mixing * self.scale[:, None]
        if self.noise is None and root.shape[1] == root.shape[2]:
            squares = np.square(np.linalg.solve(root, errors.mT)).sum(axis=1)
            log_sd = np.linalg.slogdet(root)[1]
            return -0.5 * (squares + root.shape[1] * np.log(2.0 * np.pi)) - log_sd[:, None]
        noise = np.zeros(root.shape[:2]) if self.noise is None else self.noise
        arrays = (np.array(each, float, order="C") for each in (root, noise, errors))
        return np.asarray(factor_log_densities(*arrays))

    def among(self, series: np.ndarray) -> "Covariance":
        """Return the covariance of some of the series."""
        noise = None if self.noise is None else self.noise[:, series]
        return Covariance(noise, self.mixing[:, series], self.scale)

    def of_draws(self, draws: slice | np.ndarray) -> "Covariance":
        """Return the covariance of some of the draws."""
        noise = None if self.noise is None else self.noise[draws]
        return Covariance(noise, self.mixing[draws], self.scale[draws])

    @property
    def own(self) -> "Covariance":
        """The covariance of the series that have a shock of their own, which has full rank."""
        return self

    def with_own(self, own: "Covariance") -> "Covariance":
        """Return the covariance of all series, if `own` is another."""
        return own

    def own_rows(self, columns: np.ndarray) -> np.ndarray:
        """Return the part of columns over (draw, series, column) that `own` is of."""
        return columns

    def all_rows(self, columns: np.ndarray) -> np.ndarray:
        """Undo `own_rows`, for errors or their causes."""
        return columns

    def root(self) -> np.ndarray:
        """Return the Cholesky factor, over (draw, series, shock)."""
        return self.all_rows(self.own.root_in_order(np.arange(self.own.mixing.shape[1])))

    def root_in_order(self, order: np.ndarray) -> np.ndarray:
        """Return the Cholesky factor of a covariance of full rank, with the series in an order."""
        dense = self.dense()[:, order[:, None], order]
        if np.isfinite(dense).all():
            with suppress(np.linalg.LinAlgError):
                return covariance_root(dense)
        # Shocks of wildly different sizes, as a prior draws them, do not survive being squared.
        columns = (self.mixing * self.scale[:, None])[:, order]
        if self.noise is not None:
            noise = self.noise[:, None] * np.eye(len(order))[order]
            columns = np.concatenate([columns, noise], axis=-1)
        finite, root = np.isfinite(columns).all(axis=(1, 2)), np.tril(np.full(dense.shape, np.inf))
        lower = np.asarray(np.linalg.qr(columns[finite].mT, mode="r")).mT
        root[finite] = lower * np.where(np.einsum("nii->ni", lower) < 0, -1.0, 1.0)[:, None]
        return root

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """Divide columns over (draw, series, column) by `root`."""
        return _divided(self.own.root(), self.own_rows(columns))

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """Return columns that the covariance multiplies to these."""
        return np.linalg.solve(self.dense(), columns)

    def dense(self) -> np.ndarray:
        """Return the matrices, of shape (draw, series, series)."""
        root = self.mixing * self.scale[:, None]
        covariance = root @ root.mT
        if self.noise is not None:
            np.einsum("nii->ni", covariance)[...] += self.noise**2
        return covariance


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each matrix by its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def _divided(roots: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Solve lower triangular systems. One that rounding has made singular gives infinities."""
    with suppress(np.linalg.LinAlgError):
        return np.linalg.solve(roots, columns)
    solution = np.empty(columns.shape)
    for i in range(roots.shape[1]):
        known = (roots[:, None, i, :i] @ solution[:, :i])[:, 0]
        solution[:, i] = (columns[:, i] - known) / roots[:, i, i, None]
    return solution


def covariance_root(covariances: np.ndarray) -> np.ndarray:
    """Return Cholesky factors, lifting the diagonal by a few digits if rounding requires it."""
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        return np.linalg.cholesky(covariances * (1.0 + 1e-12 * np.eye(covariances.shape[-1])))
