"""The covariance over dates of a regression whose coefficients are integrated out.

The coefficients at the last date have the variances V, and walk back from there with the step
variances D. Rows s and t, of which the younger is a periods old, then have the covariance

    Omega[s, t] = x_s' diag(V + a D) x_t, plus the noise's variance if s = t.

Below its diagonal blocks that matrix has the rank of x, and so has its Cholesky factor. Taking it a
block at a time is a Kalman filter over many rows at once, whose cost is linear in the rows.
"""

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.lapack import dpotrf, dtrtrs

_FEWEST_IN_BLOCK = 64


class DateCovariance:
    """The factorised covariance of some rows. It raises `LinAlgError` if rounding prevents that.

    Parameters
    ----------
    regressors, ages, noise
        Each row's regressors, its periods before the last date, and its errors' variance. The ages
        must not rise from one row to the next.
    variances, step_variances
        V and D.
    """

    def __init__(
        self,
        regressors: np.ndarray,
        ages: np.ndarray,
        noise: np.ndarray,
        variances: np.ndarray,
        step_variances: np.ndarray,
    ) -> None:
        x, noise = np.ascontiguousarray(regressors[::-1]), noise[::-1]
        loadings = x * (variances + ages[::-1, None] * step_variances)
        size = max(_FEWEST_IN_BLOCK, x.shape[1])
        explained = np.zeros((x.shape[1],) * 2) if size < len(x) else None
        self._blocks: list[tuple[slice, np.ndarray, np.ndarray, np.ndarray | None]] = []
        self.log_determinant = 0.0
        for start in range(0, len(x), size):
            rows = slice(start, start + size)
            left = loadings[rows] - x[rows] @ explained if start else loadings[rows]
            block = x[rows] @ left.T  # only its lower triangle is right, and is read
            block.flat[:: len(block) + 1] += noise[rows]
            root, failed = dpotrf(block, lower=1)
            if failed or not np.isfinite(root.diagonal()).all():
                raise LinAlgError("The covariance over dates is not positive definite.")
            gain = None
            if explained is not None and rows.stop < len(x):
                gain = dtrtrs(root, left, lower=1)[0]
                explained += gain.T @ gain
            self._blocks.append((rows, x[rows], root, gain))
            self.log_determinant += 2.0 * np.log(root.diagonal()).sum()

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """Return z such that z'z is columns' Omega^-1 columns. Its rows are the youngest first."""
        columns, white = columns[::-1], np.empty(columns.shape)
        known = np.zeros((self._blocks[0][1].shape[1], columns.shape[1]))
        for rows, x, root, gain in self._blocks:
            surprises = columns[rows] - x @ known if rows.start else columns[rows]
            white[rows] = dtrtrs(root, surprises, lower=1)[0]
            if gain is not None:
                known += gain.T @ white[rows]
        return white

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """Return Omega^-1 columns."""
        solved = self.whiten(columns)
        older = np.zeros((self._blocks[0][1].shape[1], columns.shape[1]))
        for rows, x, root, gain in reversed(self._blocks):
            white = solved[rows] if gain is None else solved[rows] - gain @ older
            solved[rows] = dtrtrs(root, white, lower=1, trans=1)[0]
            if rows.start:
                older += x.T @ solved[rows]
        return solved[::-1]
