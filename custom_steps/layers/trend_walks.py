"""Common trends as a point holds them: a start, standard steps, and their covariance.

The covariance is in Bartlett's form, which `errors.wishart` describes.
"""

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.regression import below_diagonal
from pvar.custom_steps.triangular import solve_lower
from pvar.custom_steps.workspace import remembered
from pvar.data.estimation.means import Trends

START, STEPS, PATH, COVARIANCE = "trend_start", "trend_steps", "trend_path", "trend_covariance"
DIAGONAL, LOWER = "trend_bartlett_diagonal", "trend_bartlett_lower"
_LOG_DIAGONAL = f"{DIAGONAL}_log__"


class TrendWalks:
    """Reads the trends from a point, and gives the entries that hold others."""

    def __init__(self, prior: Trends) -> None:
        self.prior, self.size, self.scale_root = prior, len(prior.names), prior.scale_root
        self.covariance_names = [DIAGONAL, LOWER] if self.size > 1 else [DIAGONAL]

    @remembered
    def inverse_root(self, point: Point) -> np.ndarray:
        """Return the inverse of the Cholesky factor of the steps' covariance."""
        bartlett = np.diag(np.exp(0.5 * point[_LOG_DIAGONAL]))
        if self.size > 1:
            bartlett[below_diagonal(self.size)] = point[LOWER]
        return np.asarray(bartlett / self.scale_root.diagonal())

    @remembered
    def steps(self, point: Point) -> np.ndarray:
        """Return the steps, over (row but the first, trend)."""
        return solve_lower(self.inverse_root(point), point[STEPS].T).T

    @remembered
    def paths(self, point: Point) -> np.ndarray:
        """Return the trends over (row, trend)."""
        return np.concatenate([point[START][None], self.steps(point)]).cumsum(axis=0)

    def moved_by(self, point: Point, moves: np.ndarray) -> Point:
        """Return the entries for trends that have moved so far, over (row, trend)."""
        standard = (moves[1:] - moves[:-1]) @ self.inverse_root(point).T
        return {START: point[START] + moves[0], STEPS: point[STEPS] + standard}

    def with_covariance(self, point: Point, inverse_root: np.ndarray) -> Point:
        """Return the entries for the same trends under another covariance."""
        bartlett = inverse_root * self.scale_root.diagonal()
        entries = {
            _LOG_DIAGONAL: 2.0 * np.log(bartlett.diagonal()),
            STEPS: self.steps(point) @ inverse_root.T,
        }
        return entries | {LOWER: bartlett[below_diagonal(self.size)]} if self.size > 1 else entries
