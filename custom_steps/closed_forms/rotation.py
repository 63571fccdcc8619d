"""The rotated likelihoods of Korobilis and Pettenuzzo (2016), all from one factorisation."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas, lapack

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
    gram
        Z'Z, if it is at hand.
    """

    def __init__(
        self,
        regressors: np.ndarray,
        target: np.ndarray,
        scale: float = VARIANCE_SCALE,
        gram: np.ndarray | None = None,
    ) -> None:
        self._regressors, self._target = regressors, target
        self._squares = np.empty((regressors.shape[1] + 1,) * 2)
        self._squares[:-1, :-1] = regressors.T @ regressors if gram is None else gram
        self._squares[-1] = self._squares[:, -1] = np.append(target @ regressors, target @ target)
        self.n_dates, self._scale = len(target), scale
        self._prior = np.append(np.ones(regressors.shape[1]), 2.0 * scale)

    def _scaled_squares(self, variances: np.ndarray) -> np.ndarray | None:
        """Return the squares of [Z sqrt(v), r], or None if they would round the prior away."""
        sd = np.append(np.sqrt(variances), 1.0)
        if (np.diag(self._squares) * sd * sd > 1e10 * self._prior).any():
            return None
        scaled = self._squares * sd
        scaled *= sd[:, None]
        return scaled

    def _factor(self, variances: np.ndarray) -> np.ndarray:
        """Factorise the squares of [Z sqrt(v), r], plus the identity and twice the prior scale."""
        matrix = self._scaled_squares(variances)
        if matrix is None:
            rows = np.column_stack([self._regressors * np.sqrt(variances), self._target])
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
        squares = np.empty((n_shrunk + 1,) * 2)  # r comes last, where the rotation does not reach
        squares[:-1, :-1] = widest[:n_shrunk, :n_shrunk]
        squares[-1] = squares[:, -1] = np.append(widest[-1, :n_shrunk], widest[-1, -1])
        others = widest[n_shrunk:-1]
        if len(others):
            root = np.linalg.cholesky(others[:, n_shrunk:-1] + np.eye(len(others)))
            with_kept = np.hstack([others[:, :n_shrunk], others[:, -1:]])
            explained = blas.dtrsm(1.0, root.T, with_kept.T, side=1, overwrite_b=1)
            blas.dsyrk(-1.0, explained, 1.0, squares.T, overwrite_c=1)  # one triangle, in place
        room = 16 * len(squares)
        _, diagonal, beside, *_ = lapack.dsytrd(squares.T, lwork=room, overwrite_a=1)

        def likelihood(tightness: float) -> float:
            sd = tightness / NUISANCE_BOUNDS[1]
            middle, side = 1.0 + sd * sd * diagonal, sd * sd * beside
            middle[-1], side[-1] = 2.0 * self._scale + diagonal[-1], sd * beside[-1]
            return 0.5 * self._from_pivots(lapack.dpttrf(middle, side)[0])

        return likelihood

    def rotated_likelihoods(self, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each coefficient's estimate and its variance, the others being integrated out."""
        sd, factor = np.sqrt(variances), self._factor(variances)
        below = np.array(factor[:-1, :-1], order="F")
        inverse, pivots = _inverse_of_lower(below), np.diag(factor)[:-1]
        mean = factor[-1, :-1] @ inverse  # of b / sd, whose covariance at s = 1 is inverse'inverse
        np.fill_diagonal(below, 0.0)
        np.fill_diagonal(inverse, 0.0)
        through_later = np.einsum("ij,ij->j", inverse, inverse)
        left = pivots**-2 + through_later
        # The share of the prior variance that the data remove. Where it is small, 1 - left has no
        # digits, but the pivots have them before the prior's one is added.
        excess = np.diag(self._squares)[:-1] * variances - np.einsum("ij,ij->i", below, below)
        precise = excess / pivots**2 - through_later
        removed = np.maximum(np.where(left < 0.99, 1.0 - left, precise), 1e-150)
        squares = np.maximum(factor[-1, -1] ** 2 - mean**2 / removed, 2.0 * self._scale)
        error_variance = squares / (2.0 * VARIANCE_SHAPE + self.n_dates - 1)
        return sd * mean / removed, variances * left / removed * error_variance


def _inverse_of_lower(lower: np.ndarray) -> np.ndarray:
    """Invert a lower triangle by halves, which takes LAPACK twice as long in one piece."""
    half = len(lower) // 2
    if half < 32:
        return lapack.dtrtri(lower, lower=1)[0]
    inverse = np.zeros(lower.shape, order="F")
    first = inverse[:half, :half] = _inverse_of_lower(lower[:half, :half])
    second = inverse[half:, half:] = _inverse_of_lower(lower[half:, half:])
    corner = blas.dtrmm(-1.0, first, lower[half:, :half], side=1, lower=1)
    inverse[half:, :half] = blas.dtrmm(1.0, second, corner, lower=1, overwrite_b=1)
    return inverse
