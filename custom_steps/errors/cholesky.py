"""Errors that a unit lower triangle H makes independent, each with its own volatility."""

from dataclasses import dataclass

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.kernels.equations import Precision, fill_triangular_root
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.workspace import remembered


@dataclass(frozen=True)
class CholeskyErrors:
    """H_t e_t has independent entries. The free elements of H_t are the variable `cholesky`.

    Attributes
    ----------
    volatility
        That of the entries of H_t e_t.
    drifts
        Whether the free elements follow random walks.
    """

    volatility: Volatility
    drifts: bool

    @remembered
    def precision(self, point: Point) -> Precision:
        """Return H_t' V_t^-1 H_t, through which an equation also feels the later ones."""
        weights = self.volatility.weights(point)
        free, root = point["cholesky"], np.empty((len(weights), *weights.shape))
        sd, states = free, weights[:0]
        if self.drifts:
            sd, states = point["cholesky_drift_sd"], point["cholesky_drift_state"]
        fill_triangular_root(*map(np.ascontiguousarray, (free, sd, states)), weights, root)
        return np.zeros(weights.shape), root, 1.0


@dataclass(frozen=True)
class Negated:
    """Reads minus what another reader does: row i of H regresses e_i on -e_1, ..., -e_(i-1)."""

    read: Reader

    @remembered
    def __call__(self, point: Point) -> np.ndarray:
        """Return the negated array."""
        return -self.read(point)
