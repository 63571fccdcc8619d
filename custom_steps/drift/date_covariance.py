"""The covariance over dates of a regression whose coefficients are integrated out.

The coefficients at the last date have the variances V, and walk back from there with the step
variances D. Rows s and t, of which the younger is a periods old, then have the covariance

    Omega[s, t] = x_s' diag(V + a D) x_t, plus the noise's variance if s = t.

Below its diagonal blocks that matrix has the rank of x, and so has its Cholesky factor. Taking it a
block at a time is a Kalman filter over many rows at once, whose cost is linear in the rows.
Columns whose prior is so loose that it would swamp the noise are left out of it, and added after.
"""

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.lapack import dpotrf, dtrtrs

_FEWEST_IN_BLOCK = 64
_LOOSE = 1e6  # a column's prior variance, over the variance that the data alone would leave it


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
        self._regressors, self._noise, self._sd = regressors, noise, np.sqrt(variances)
        self._is_loose = variances * (np.reciprocal(noise) @ regressors**2) > _LOOSE
        self._firm_variances = np.where(self._is_loose, 0.0, variances)
        loadings = regressors * (self._firm_variances + ages[:, None] * step_variances)
        self._factorise(np.ascontiguousarray(regressors[::-1]), loadings[::-1], noise[::-1])
        # Whitened, the loose columns add Z Z' to an identity matrix.
        loose = regressors[:, self._is_loose] * self._sd[self._is_loose]
        white = self._forwards(loose) if loose.size else loose
        self._left, self._sizes, self._right = np.linalg.svd(white, full_matrices=False)
        self._shrinkage = (1.0 + self._sizes[:, None] ** 2) ** -0.5
        self.log_determinant += np.log1p(self._sizes**2).sum()

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """Return z such that z'z is columns' Omega^-1 columns."""
        return self._shrunk(self._forwards(columns), self._shrinkage)

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """Return Omega^-1 columns."""
        return self._backwards(self._shrunk(self._forwards(columns), self._shrinkage**2))

    def draw(
        self, rng: np.random.Generator, targets: np.ndarray, drifted: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Draw the last coefficients of independent equations, over (regressor, equation).

        A draw from the prior is corrected by what it misses (Durbin and Koopman, 2002). `drifted`
        is what a prior draw of the walks adds to the rows. Also returned are the weights of the
        rows that correct that draw, and the errors.
        """
        coef = rng.standard_normal((len(self._sd), targets.shape[1]))
        if self._is_loose.any():  # these come first, with the others integrated out
            standard = coef[self._is_loose]
            mean = (
                self._sizes[:, None] * self._shrinkage**2 * (self._left.T @ self._forwards(targets))
            )
            change = mean + (self._shrinkage - 1.0) * (self._right @ standard)
            coef[self._is_loose] = standard + self._right.T @ change
        coef *= self._sd[:, None]
        errors = np.sqrt(self._noise)[:, None] * rng.standard_normal(targets.shape)
        misses = targets - self._regressors @ coef - drifted - errors
        weights = self._backwards(self._forwards(misses))
        coef += self._firm_variances[:, None] * (self._regressors.T @ weights)
        return coef, weights, errors + self._noise[:, None] * weights

    def _shrunk(self, white: np.ndarray, factors: np.ndarray) -> np.ndarray:
        return np.asarray(white + self._left @ ((factors - 1.0) * (self._left.T @ white)))

    def _factorise(self, x: np.ndarray, loadings: np.ndarray, noise: np.ndarray) -> None:
        """Take the rows, the youngest first, a block at a time."""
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

    def _forwards(self, columns: np.ndarray) -> np.ndarray:
        """Divide by the factor. The rows come out the youngest first."""
        columns, white = columns[::-1], np.empty(columns.shape)
        known = np.zeros((len(self._sd), columns.shape[1]))
        for rows, x, root, gain in self._blocks:
            surprises = columns[rows] - x @ known if rows.start else columns[rows]
            white[rows] = dtrtrs(root, surprises, lower=1)[0]
            if gain is not None:
                known += gain.T @ white[rows]
        return white

    def _backwards(self, solved: np.ndarray) -> np.ndarray:
        """Divide such rows by the factor's transpose, in place, and return them oldest first."""
        older = np.zeros((len(self._sd), solved.shape[1]))
        for rows, x, root, gain in reversed(self._blocks):
            white = solved[rows] if gain is None else solved[rows] - gain @ older
            solved[rows] = dtrtrs(root, white, lower=1, trans=1)[0]
            if rows.start:
                older += x.T @ solved[rows]
        return solved[::-1]
