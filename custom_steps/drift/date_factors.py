"""Two ways to the Cholesky factor of the covariance that `date_covariance` describes.

Both take the youngest row first, and raise `LinAlgError` if rounding leaves no factor.
"""

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.lapack import dpotrf, dtrtrs

from pvar.custom_steps.kernels.date_filter import apply_factor, filter_rows

MOST_NARROW = 128  # regressors, up to which `RowFactor` is the faster
_NOT_DEFINITE = "The covariance over dates is not positive definite."


class RowFactor:
    """The factor for few regressors.

    Parameters
    ----------
    regressors, ages, noise, variances, step_variances
        As for `DateCovariance`.
    columns
        Some columns to divide by the factor on the way. The result is the attribute `white`.
    """

    def __init__(
        self,
        regressors: np.ndarray,
        ages: np.ndarray,
        noise: np.ndarray,
        variances: np.ndarray,
        step_variances: np.ndarray,
        columns: np.ndarray,
    ) -> None:
        x, columns = np.ascontiguousarray(regressors), np.ascontiguousarray(columns)
        gains, sds, self.white = filter_rows(x, ages, noise, variances, step_variances, columns)
        if not 0.0 < sds.min() <= sds.max() < np.inf:
            raise LinAlgError(_NOT_DEFINITE)
        self._factor, self.log_determinant = (x, gains, sds), 2.0 * np.log(sds).sum()

    def divide(self, columns: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        """Divide by the factor or its transpose."""
        columns = np.ascontiguousarray(columns)
        return np.asarray(apply_factor(*self._factor, columns, transposed, divide=True))

    def multiply(self, columns: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        """Multiply by the factor or its transpose."""
        columns = np.ascontiguousarray(columns)
        return np.asarray(apply_factor(*self._factor, columns, transposed, divide=False))


class BlockFactor:
    """The same factor for many regressors, by BLAS on as many rows at a time."""

    def __init__(
        self,
        regressors: np.ndarray,
        ages: np.ndarray,
        noise: np.ndarray,
        variances: np.ndarray,
        step_variances: np.ndarray,
        columns: np.ndarray,
    ) -> None:
        self._size, self.log_determinant = len(variances), 0.0
        # Each block's rows, their regressors and gains if any others need those, and its factor.
        self._blocks: list[tuple[slice, np.ndarray | None, np.ndarray, np.ndarray | None]] = []
        if len(regressors) <= self._size:
            walks = step_variances > 0.0
            fixed = regressors * np.sqrt(variances)
            walking = regressors[:, walks] * np.sqrt(step_variances[walks])
            whole = fixed @ fixed.T + (walking @ walking.T) * ages
            root = self._root_of(whole[::-1, ::-1], noise[::-1])
            self._blocks.append((slice(None), None, root, None))
        else:
            loadings = regressors * (variances + ages[:, None] * step_variances)
            self._factorise(np.ascontiguousarray(regressors[::-1]), loadings[::-1], noise[::-1])
        self.white = self.divide(columns) if columns.size else columns

    def _root_of(self, block: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Return the factor of a block, of which only the lower triangle is right, and is read."""
        block.flat[:: len(block) + 1] += noise
        root, failed = dpotrf(block, lower=1)
        if failed or not np.isfinite(root.diagonal()).all():
            raise LinAlgError(_NOT_DEFINITE)
        self.log_determinant += 2.0 * np.log(root.diagonal()).sum()
        return np.asarray(root)

    def _factorise(self, x: np.ndarray, loadings: np.ndarray, noise: np.ndarray) -> None:
        explained = np.zeros((self._size, self._size))
        for start in range(0, len(x), self._size):
            rows, gain = slice(start, start + self._size), None
            left = loadings[rows] - x[rows] @ explained if start else loadings[rows]
            root = self._root_of(x[rows] @ left.T, noise[rows])
            if rows.stop < len(x):
                gain = dtrtrs(root, left, lower=1)[0]
                explained += gain.T @ gain
            self._blocks.append((rows, x[rows] if start else None, root, gain))

    def divide(self, columns: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        """Divide by the factor or its transpose."""
        columns, out = columns[::-1], np.empty(columns.shape)
        known = np.zeros((self._size, columns.shape[1]))
        for rows, x, root, gain in self._blocks[:: -1 if transposed else 1]:
            reader, left = (gain, x) if transposed else (x, gain)
            surprises = columns[rows] if reader is None else columns[rows] - reader @ known
            out[rows] = dtrtrs(root, surprises, lower=1, trans=transposed)[0]
            if left is not None:
                known += left.T @ out[rows]
        return np.ascontiguousarray(out[::-1])
