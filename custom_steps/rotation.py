"""The rotated likelihoods of Korobilis and Pettenuzzo (2016), all from one factorisation."""

import numpy as np
from scipy.linalg import lapack

from pvar.custom_steps.tightness import maximize
from pvar.custom_steps.wishart import cholesky_of_squares

# Each error variance is inverse gamma with this shape and, unless it is small, this scale.
VARIANCE_SHAPE = VARIANCE_SCALE = 0.01
NUISANCE_BOUNDS = (0.01, 5.0)


class ConjugateEquation:
    """r = Z b + e, where e ~ N(0, s^2 I), b_j ~ N(0, s^2 v_j) and s^2 is inverse gamma.

    Parameters
    ----------
    regressors, target
        Z, with one row per date, and r.
    scale
        That of the inverse gamma law.
    """

    def __init__(
        self, regressors: np.ndarray, target: np.ndarray, scale: float = VARIANCE_SCALE
    ) -> None:
        self._rows = np.column_stack([regressors, target])
        self._squares = self._rows.T @ self._rows
        self.n_dates, self._scale = len(target), scale

    def _factor(self, variances: np.ndarray) -> np.ndarray:
        """Factorise the squares of [Z sqrt(v), r], plus the identity and twice the prior scale."""
        sd = np.append(np.sqrt(variances), 1.0)
        prior = np.append(np.ones(len(variances)), 2.0 * self._scale)
        matrix = self._squares * sd * sd[:, None]
        diagonal = np.einsum("ii->i", matrix)
        if (diagonal > 1e10 * prior).any():  # squaring would round the prior away
            return cholesky_of_squares(np.vstack([self._rows * sd, np.diag(np.sqrt(prior))]))
        diagonal += prior
        return lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)[0]

    def log_marginal_likelihood(self, variances: np.ndarray) -> float:
        """Return log p(r), up to a constant."""
        log_pivots = np.log(np.diag(self._factor(variances)))
        return -log_pivots[:-1].sum() - (2.0 * VARIANCE_SHAPE + self.n_dates) * log_pivots[-1]

    def best_variances(self, variances: np.ndarray, n_shrunk: int) -> np.ndarray:
        """Scale the leading variances by the squared tightness that the likelihood prefers."""
        shrunk = np.arange(len(variances)) < n_shrunk

        def scaled(tightness: float) -> np.ndarray:
            return np.where(shrunk, tightness**2 * variances, variances)

        return scaled(
            maximize(lambda x: self.log_marginal_likelihood(scaled(x)), NUISANCE_BOUNDS, 6)
        )

    def rotated_likelihoods(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each coefficient's estimate and its variance, the others being integrated out."""
        sd, factor = np.sqrt(variances), self._factor(variances)
        inverse_factor = lapack.dtrtri(factor[:-1, :-1], lower=1)[0]
        covariance = inverse_factor.T @ inverse_factor  # of b / sd, given s = 1
        mean, left = factor[-1, :-1] @ inverse_factor, np.diag(covariance)
        # The share of the prior variance that the data remove. Where it is small, 1 - left has no
        # digits, but it equals a product that has no subtraction.
        product = np.einsum("ij,ij,j->i", covariance, self._squares[:-1, :-1], sd) * sd
        removed = np.maximum(np.where(left < 0.99, 1.0 - left, product), 1e-150)
        squares = np.maximum(factor[-1, -1] ** 2 - mean**2 / removed, 2.0 * self._scale)
        error_variance = squares / (2.0 * VARIANCE_SHAPE + self.n_dates - 1)
        return sd * mean / removed, variances * left / removed * error_variance
