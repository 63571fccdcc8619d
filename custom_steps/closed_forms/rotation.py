"""The rotated likelihoods of Korobilis and Pettenuzzo (2016), all from one factorisation."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack, solve_triangular

from pvar.custom_steps.closed_forms.tightness import maximize
from pvar.custom_steps.errors.wishart import cholesky_of_squares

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
        self._prior = np.append(np.ones(regressors.shape[1]), 2.0 * scale)

    def _scaled_squares(self, variances: np.ndarray) -> np.ndarray | None:
        """Return the squares of [Z sqrt(v), r], or None if they would round the prior away."""
        sd = np.append(np.sqrt(variances), 1.0)
        if (np.diag(self._squares) * sd * sd > 1e10 * self._prior).any():
            return None
        return self._squares * np.outer(sd, sd)

    def _factor(self, variances: np.ndarray) -> np.ndarray:
        """Factorise the squares of [Z sqrt(v), r], plus the identity and twice the prior scale."""
        matrix = self._scaled_squares(variances)
        if matrix is None:
            rows = self._rows * np.append(np.sqrt(variances), 1.0)
            return cholesky_of_squares(np.vstack([rows, np.diag(np.sqrt(self._prior))]))
        np.einsum("ii->i", matrix)[:] += self._prior
        return lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)[0]

    def log_marginal_likelihood(self, variances: np.ndarray) -> float:
        """Return log p(r), up to a constant."""
        return self._from_pivots(np.diag(self._factor(variances)))

    def _from_pivots(self, pivots: np.ndarray) -> float:
        logs = np.log(pivots)
        return -logs[:-1].sum() - (2.0 * VARIANCE_SHAPE + self.n_dates) * logs[-1]

    def best_variances(self, variances: np.ndarray, n_shrunk: int) -> np.ndarray:
        """Scale the leading variances by the squared tightness that the likelihood prefers."""
        shrunk = np.arange(len(variances)) < n_shrunk

        def scaled(tightness: float) -> np.ndarray:
            return np.where(shrunk, tightness**2 * variances, variances)

        def by_factorising(tightness: float) -> float:
            return self.log_marginal_likelihood(scaled(tightness))

        widest = self._scaled_squares(scaled(NUISANCE_BOUNDS[1]))
        likelihood = by_factorising if widest is None else self._by_tightness(widest, n_shrunk)
        return scaled(maximize(likelihood, NUISANCE_BOUNDS, 6))

    def _by_tightness(self, widest: np.ndarray, n_shrunk: int) -> Callable[[float], float]:
        """Return the log likelihood as a function of the tightness, at O(n) a call.

        With the other regressors integrated out, a rotation of the leading ones makes their
        squares with r tridiagonal, and leaves their prior as it is.
        """
        kept = np.r_[-1, :n_shrunk]  # r comes first, where the rotation does not reach
        others = widest[n_shrunk:-1]
        squares = widest[kept][:, kept]
        if len(others):
            root = np.linalg.cholesky(others[:, n_shrunk:-1] + np.eye(len(others)))
            explained = solve_triangular(root, others[:, kept], lower=True, check_finite=False)
            squares -= explained.T @ explained
        room = 32 * len(squares)
        _, diagonal, beside, *_ = lapack.dsytrd(squares.T, lower=1, lwork=room, overwrite_a=1)
        prior = np.append(np.ones(n_shrunk), 2.0 * self._scale)

        def likelihood(tightness: float) -> float:
            sd = np.append(np.full(n_shrunk, tightness / NUISANCE_BOUNDS[1]), 1.0)
            bands = prior + sd * sd * diagonal[::-1], sd[1:] * sd[:-1] * beside[::-1]
            return self._from_pivots(np.sqrt(lapack.dpttrf(*bands)[0]))

        return likelihood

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
