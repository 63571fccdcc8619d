"""Errors e such that B e has independent entries with stochastic volatility."""

from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.workspace import remembered

MATRIX, IMPACT = "structural_matrix", "structural_impact"


@dataclass(frozen=True)
class StructuralErrors:
    """The matrix B, which is the variable `MATRIX`, and the volatility of B e.

    Attributes
    ----------
    volatility
        That of the shocks. All have the same prior and nugget, so only B's prior tells their order.
    prior_sd
        That of the entries in each column of B, which are independent normals.
    pull
        The prior mean of the diagonal, in those sds. The other entries have the mean zero.
    """

    volatility: Volatility
    prior_sd: np.ndarray
    pull: float

    @property
    def prior_mean(self) -> np.ndarray:
        """The prior mean of B."""
        return np.diag(self.pull * self.prior_sd)

    def rows(self, point: Point) -> np.ndarray:
        """Return a new array of B in its prior sds, as the kernels take it."""
        return np.divide(point[MATRIX], self.prior_sd, order="C")

    @remembered
    def precision(self, point: Point) -> Precision:
        """Return B' V_t^-1 B."""
        weights = self.volatility.weights(point)
        root = np.multiply(point[MATRIX].T[..., None], np.sqrt(weights), order="C")
        return np.zeros(weights.shape), root, 1.0


@dataclass(frozen=True)
class StructuralShocks:
    """Reads B e, over (shock, date), given what reads the errors."""

    residuals: Reader

    @remembered
    def __call__(self, point: Point) -> np.ndarray:
        """Return the shocks."""
        return point[MATRIX] @ self.residuals(point)
