"""The conjugate multivariate regression, solved for every tightness by one decomposition."""

import numpy as np
from scipy.linalg import get_blas_funcs
from scipy.special import multigammaln

from pvar.custom_steps.errors.wishart import cholesky_of_squares, draw_inverse_wishart_roots
from pvar.custom_steps.kernels.gaussian import standard_normal

# Large draws are shaped in single precision, which halves their cost, where its rounding stays
# under a thousandth of a posterior sd in every direction. This much magnification keeps it there.
_FEWEST_FOR_SINGLE, _MOST_MAGNIFICATION = 50_000, 3000.0
_PRECISIONS = (np.float32, np.float64)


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
        wide = np.pad(self._directions, [(0, 0), (0, loose.shape[1])])
        self._wide_directions = {x: np.array(wide, x, order="C") for x in _PRECISIONS}
        self._projected = left.T @ targets
        self._by_series = {x: np.array(self._projected.T, x, order="C") for x in _PRECISIONS}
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

    def coefficients(
        self, tightness: np.ndarray, noise: np.ndarray, units: np.ndarray | None = None
    ) -> np.ndarray:
        """Turn noise whose columns are N(0, Sigma) into draws of A. Zero gives the mean.

        `noise` is C-ordered over (draw, series, regressor), and is overwritten. Each draw has its
        `tightness`. Any `units` multiply the columns.
        """
        precision, n_shrunk = noise.dtype.type, self._directions.shape[1]
        directions = self._wide_directions[precision]
        inflation, tightness = self._inflation(tightness)[:, None], tightness[:, None, None]
        rows = noise.reshape(-1, noise.shape[-1])
        along = (rows @ directions.T).reshape(*noise.shape[:2], -1)
        along *= (inflation**-0.5 - 1.0).astype(precision)
        along += self._by_series[precision] * (tightness * self._sizes / inflation).astype(
            precision
        )
        gemm = get_blas_funcs("gemm", (rows,))
        gemm(1.0, directions.T, along.reshape(len(rows), -1).T, 1.0, rows.T, overwrite_c=1)  # adds
        coef = noise.astype(float, copy=False)
        loose = coef[..., n_shrunk:] @ self._loose_root + self._loose_mean
        loose -= tightness * (coef[..., :n_shrunk] @ self._loose_slope)
        units = np.ones(coef.shape[-1]) if units is None else units
        coef *= tightness * units
        coef[..., n_shrunk:] = loose * units[n_shrunk:]
        return coef

    def draw(
        self,
        rng: np.random.Generator,
        tightness: np.ndarray,
        single: bool = False,
        units: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw A, perhaps in `single` precision, and Sigma's Cholesky factor for each tightness."""
        scale_roots = np.array([self.scale_root(value) for value in tightness])
        roots = draw_inverse_wishart_roots(rng, self.df, scale_roots)
        shape = (len(roots), self.n_series, sum(self._loose_slope.shape))
        precision = np.float32 if single else np.float64
        noise = standard_normal(rng, *shape, dtype=precision)
        trmm = get_blas_funcs("trmm", (noise,))
        for root, each in zip(roots.astype(precision, copy=False), noise, strict=True):
            trmm(1.0, root.T, each.T, side=1, overwrite_b=1)  # root @ each, in place
        return self.coefficients(tightness, noise, units), roots

    def single_suffices(self, tightness: float) -> bool:
        """Tell whether draws at this tightness gain by single precision, and lose nothing.

        Rounding is relative to the largest numbers, of the noise or of the mean, and counts
        against the narrowest direction of the posterior, across regressors and across equations.
        """
        width = sum(self._loose_slope.shape)
        if self.n_series * width < _FEWEST_FOR_SINGLE or np.abs(np.log10(self.sd)).max() > 12:
            return False
        root = self.scale_root(tightness) / np.sqrt(self.df)
        means = np.linalg.norm(self._projected, axis=0) / np.sqrt(4.0 * width)
        largest = np.linalg.norm(root, axis=1) + means
        narrowest = np.linalg.svd(root / largest[:, None], compute_uv=False)[-1]
        return bool(np.sqrt(self._inflation(tightness).max()) < _MOST_MAGNIFICATION * narrowest)

    def leverage(self, tightness: float, regressors: np.ndarray) -> float:
        """Return x'Vx, where the posterior of A given Sigma has column covariance V."""
        shrunk, loose = np.split(regressors, [self._directions.shape[1]])
        shrunk = shrunk - self._loose_slope @ loose
        along = self._directions @ shrunk
        across = shrunk - along @ self._directions
        spread = across @ across + along @ (along / self._inflation(tightness))
        return float(tightness**2 * spread + np.square(self._loose_root @ loose).sum())
