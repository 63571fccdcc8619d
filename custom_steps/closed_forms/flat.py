"""The posterior of a regression under a flat prior, and the step that draws from it."""

import numpy as np
from scipy.linalg import solve_triangular

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.errors.wishart import cholesky_of_squares, draw_inverse_wishart_roots
from pvar.custom_steps.kernels.gaussian import standard_normal
from pvar.custom_steps.regression import below_diagonal
from pvar.data.estimation.design import Design


class FlatPosterior:
    """Least squares, as the posterior under the prior |Sigma|^(-(m + 1) / 2).

    Parameters
    ----------
    targets, regressors
        One row per date.

    Attributes
    ----------
    mean
        The least-squares coefficients, of shape (equation, regressor).
    df, scale_root
        Sigma is inverse Wishart, and this is the Cholesky factor of the residuals' squares.
    spread
        The inverse of the Cholesky factor of the regressors' squares.
    """

    def __init__(self, targets: np.ndarray, regressors: np.ndarray) -> None:
        width = regressors.shape[1]
        rows = np.hstack([regressors, targets])
        root = cholesky_of_squares(rows)
        if (np.diag(root) <= 1e-10 * np.linalg.norm(rows, axis=0)).any():
            raise ValueError(
                "Least squares has no unique solution: a series is an exact combination of others "
                "and their lags. Drop it, or use a prior that shrinks, such as pvar.Minnesota()."
            )
        self.spread = solve_triangular(root[:width, :width], np.eye(width), lower=True)
        self.mean = root[width:, :width] @ self.spread
        self.df, self.scale_root = len(targets) - width, root[width:, width:]

    def coefficients(self, rng: np.random.Generator, roots: np.ndarray) -> np.ndarray:
        """Draw the coefficients given each Cholesky factor of Sigma."""
        return self.mean + roots @ standard_normal(rng, len(roots), *self.mean.shape) @ self.spread

    def draw_with_roots(self, rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Draw the coefficients and the covariance's Cholesky factor."""
        roots = draw_inverse_wishart_roots(rng, self.df, np.tile(self.scale_root, (size, 1, 1)))
        return self.coefficients(rng, roots), roots

    def draw(self, rng: np.random.Generator, size: int) -> Point:
        """Return independent draws of the variables that a fit stores."""
        coef, roots = self.draw_with_roots(rng, size)
        return {"coef": coef, "covariance": roots @ roots.mT}


class FlatStep(GibbsStep):
    """Draw all variables of the flat-prior VAR from their posterior, whatever the current point."""

    name = "flat"

    def __init__(self, posterior: FlatPosterior) -> None:
        self.lower = ["root_lower"] if len(posterior.mean) > 1 else []
        super().__init__(["coef", "root_log_diagonal", *self.lower])
        self.posterior = posterior

    def on_data(self, design: Design) -> "FlatStep":
        """Return the step for other data."""
        return FlatStep(FlatPosterior(*design.rows()))

    def draw(self, point: Point) -> Point:
        """Draw everything."""
        coef, root = (each[0] for each in self.posterior.draw_with_roots(self.rng, 1))
        lower = dict.fromkeys(self.lower, root[below_diagonal(len(root))])
        return {"coef": coef, "root_log_diagonal": np.log(np.diag(root)), **lower}
