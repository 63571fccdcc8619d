"""The covariance over dates of a regression whose coefficients are integrated out.

The coefficients at the last date have the variances V, and walk back from there with the step
variances D. Rows s and t, of which the younger is a periods old, then have the covariance

    Omega[s, t] = x_s' diag(V + a D) x_t, plus the noise's variance if s = t.

Below its diagonal that matrix has the rank of x, and so has its Cholesky factor. So a Kalman filter
finds that factor, at a cost that is linear in the rows.
Columns whose prior is so loose that it would swamp the noise are left out of it, and added after.
"""

import numpy as np

from pvar.custom_steps.drift.date_factors import MOST_NARROW, BlockFactor, RowFactor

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
        loose = regressors[:, self._is_loose] * self._sd[self._is_loose]
        kind = RowFactor if len(variances) <= MOST_NARROW else BlockFactor
        steps = step_variances + np.zeros(len(variances))  # without drift it is one zero
        self._factor = kind(regressors, ages, noise, self._firm_variances, steps, loose)
        # Whitened, the loose columns add Z Z' to an identity matrix.
        self._left, self._sizes, self._right = np.linalg.svd(
            self._factor.white, full_matrices=False
        )
        self._shrinkage = (1.0 + self._sizes[:, None] ** 2) ** -0.5
        self.log_determinant = self._factor.log_determinant + np.log1p(self._sizes**2).sum()

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """Return z such that z'z is columns' Omega^-1 columns."""
        return self._shrunk(self._factor.divide(columns), self._shrinkage)

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """Return Omega^-1 columns."""
        white = self._shrunk(self._factor.divide(columns), self._shrinkage**2)
        return self._factor.divide(white, transposed=True)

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
            standard, white = coef[self._is_loose], self._factor.divide(targets)
            mean = self._sizes[:, None] * self._shrinkage**2 * (self._left.T @ white)
            change = mean + (self._shrinkage - 1.0) * (self._right @ standard)
            coef[self._is_loose] = standard + self._right.T @ change
        coef *= self._sd[:, None]
        errors = np.sqrt(self._noise)[:, None] * rng.standard_normal(targets.shape)
        misses = targets - self._regressors @ coef - drifted - errors
        weights = self._factor.divide(self._factor.divide(misses), transposed=True)
        coef += self._firm_variances[:, None] * (self._regressors.T @ weights)
        return coef, weights, errors + self._noise[:, None] * weights

    def _shrunk(self, white: np.ndarray, factors: np.ndarray) -> np.ndarray:
        if not len(factors):
            return white
        return np.asarray(white + self._left @ ((factors - 1.0) * (self._left.T @ white)))
