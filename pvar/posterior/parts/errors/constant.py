"""The posterior half of `ConstantCovariance`."""

from typing import ClassVar

import numpy as np

from pvar.posterior.parts.contracts import ErrorPosterior
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.sample import Chunk, Sample


class ConstantCovariancePosterior(ErrorPosterior):
    """One covariance matrix for all dates."""

    stored: ClassVar = {"covariance": ("equation", "equation_")}
    constant = True
    mixing_varies = False

    def describe(self, sample: Sample) -> str:
        """Say that the covariance is constant."""
        return "The errors have a constant covariance."

    def covariance(self, chunk: Chunk, date: int) -> Covariance:
        """Return the covariance."""
        return Covariance.from_dense(chunk["covariance"])

    def last_variances(self, chunk: Chunk) -> np.ndarray:
        """Return its diagonal, which needs no factorisation."""
        return np.einsum("nii->ni", chunk["covariance"])

    def last_covariances(self, chunk: Chunk, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return some of its entries."""
        return chunk["covariance"][:, rows, columns]

    def shock_variances(self, chunk: Chunk, dates: np.ndarray) -> np.ndarray:
        """Return its diagonal, with one date for all."""
        return self.last_variances(chunk)[..., None]
