"""The conjugate multivariate regression, solved for every tightness by one decomposition."""

import numpy as np
from scipy.linalg.blas import dgemm, dtrmm
from scipy.special import multigammaln

from pvar.custom_steps.kernels.gaussian import standard_normal
from pvar.custom_steps.wishart import cholesky_of_squares, draw_inverse_wishart_roots


class Ridge:
    """Y = [L, U] A' + E, where the rows of E are N(0, Sigma) and Sigma ~ IW(df, diag(sd^2)).

    Given Sigma, each column of A is N(0, v Sigma), with v the squared tightness for the columns
    of L and one for those of U. Callers scale and centre their regressors to this form. Only
    orthogonal decompositions are used, so collinear data do no harm.

    Parameters
    ----------
    targets, shrunk, loose
        Y, L and U, with one row per observation.
    df, sd
        The prior of Sigma.
    """

    def __init__(
        self, targets: np.ndarray, shrunk: np.ndarray, loose: np.ndarray, df: float, sd: np.ndarray
    ) -> None:
        self.n_rows, self.n_series = targets.shape
        self.prior_df, self.df, self.sd = df, df + self.n_rows, sd

        # Integrate out U's coefficients by whitening the rows, then diagonalise L.
        left, sizes, right = np.linalg.svd(loose, full_matrices=False)
        inflation = 1.0 + sizes**2
        self._loose_log_det = np.log(inflation).sum()
        self._loose_root = np.eye(len(right.T)) + right.T * (inflation**-0.5 - 1.0) @ right
        solve_loose = left * (sizes / inflation) @ right
        self._loose_mean, self._loose_slope = targets.T @ solve_loose, shrunk.T @ solve_loose
        targets, shrunk = (
            rows + left * (inflation**-0.5 - 1.0) @ (left.T @ rows) for rows in (targets, shrunk)
        )
        left, self._sizes, self._directions = np.linalg.svd(shrunk, full_matrices=False)
        self._wide_directions = np.pad(self._directions, [(0, 0), (0, loose.shape[1])]).copy()
        self._projected = left.T @ targets
        unexplained = np.vstack([np.diag(sd), targets - left @ self._projected])
        self._unexplained = cholesky_of_squares(unexplained).T
        self._latest_root = np.nan, np.empty(0)

    def _inflation(self, tightness: float | np.ndarray) -> np.ndarray:
        return 1.0 + np.multiply.outer(tightness, self._sizes) ** 2

    def scale_root(self, tightness: float) -> np.ndarray:
        """Return the Cholesky factor of the scale matrix of Sigma's posterior."""
        if tightness != self._latest_root[0]:
            explained = self._projected / np.sqrt(self._inflation(tightness))[:, None]
            self._latest_root = (
                tightness,
                cholesky_of_squares(np.vstack([self._unexplained, explained])),
            )
        return self._latest_root[1]

    def log_marginal_likelihood(self, tightness: float) -> float:
        """Return log p(Y)."""
        size = self.n_series
        return float(
            multigammaln(self.df / 2, size)
            - multigammaln(self.prior_df / 2, size)
            - 0.5 * self.n_rows * size * np.log(np.pi)
            - 0.5 * size * (self._loose_log_det + np.log(self._inflation(tightness)).sum())
            + self.prior_df * np.log(self.sd).sum()
            - self.df * np.log(np.diag(self.scale_root(tightness))).sum()
        )

    def coefficients(self, tightness: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Turn noise whose columns are N(0, Sigma) into draws of A, in place. Zero gives the mean.

        `noise` is C-ordered over (draw, series, regressor), and each draw has its `tightness`.
        """
        n_shrunk = self._directions.shape[1]
        shrunk, loose = noise[..., :n_shrunk], noise[..., n_shrunk:]
        inflation, tightness = self._inflation(tightness)[:, None], tightness[:, None, None]
        rows = noise.reshape(-1, noise.shape[-1])
        along = (rows @ self._wide_directions.T).reshape(*noise.shape[:2], -1)
        along *= inflation**-0.5 - 1.0
        along += self._projected.T * (tightness * self._sizes / inflation)
        along = along.reshape(len(rows), -1)
        dgemm(1.0, self._wide_directions.T, along.T, 1.0, rows.T, overwrite_c=1)  # adds in place
        shrunk *= tightness
        loose[...] = loose @ self._loose_root + self._loose_mean - shrunk @ self._loose_slope
        return noise

    def draw(
        self, rng: np.random.Generator, tightness: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw A and the Cholesky factor of Sigma once for each tightness."""
        distinct, which = np.unique(tightness, return_inverse=True)
        scale_roots = np.array([self.scale_root(value) for value in distinct])[which]
        roots = draw_inverse_wishart_roots(rng, self.df, scale_roots)
        shape = (len(roots), self.n_series, sum(self._loose_slope.shape))
        noise = standard_normal(rng, *shape)
        for root, each in zip(roots, noise, strict=True):
            dtrmm(1.0, root.T, each.T, side=1, overwrite_b=1)  # root @ each, in place
        return self.coefficients(tightness, noise), roots

    def leverage(self, tightness: float, regressors: np.ndarray) -> float:
        """Return x'Vx, where the posterior of A given Sigma has column covariance V."""
        shrunk, loose = np.split(regressors, [self._directions.shape[1]])
        shrunk = shrunk - self._loose_slope @ loose
        along = self._directions @ shrunk
        across = shrunk - along @ self._directions
        spread = across @ across + along @ (along / self._inflation(tightness))
        return float(tightness**2 * spread + np.square(self._loose_root @ loose).sum())
