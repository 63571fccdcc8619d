"""The uncorrelated shocks that a rotation mixes: Cholesky's, or the instruments' and the rest."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pvar.posterior.dynamics.future import frozen_at
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.structural.instruments.scheme import Instrumented


class Basis:
    """The Cholesky shocks."""

    def turned(self, chunk: Chunk, covariance: Covariance, rows: np.ndarray) -> np.ndarray:
        """Restate an array over (draw, row, Cholesky shock) in terms of these shocks."""
        return rows

    def resampled(self, source: np.ndarray) -> Self:
        """Return the basis of the draws at these flat positions."""
        return self


@dataclass(frozen=True)
class InstrumentedBasis(Basis):
    """The shocks of some instruments, followed by others that are uncorrelated with them.

    Where the covariance differs from that at the date of the restrictions, the first are still the
    instruments' shocks. The others keep their weights on the Cholesky shocks as far as that allows.

    Attributes
    ----------
    held
        The weights of the first at that date, over (chain, draw, Cholesky shock, shock).
    """

    first: Instrumented
    held: np.ndarray

    @classmethod
    def at(cls, sample: Sample, date: int, first: Instrumented) -> Self:
        """Complete the instruments' shocks at a position among the fitted dates."""
        held = np.empty((*sample.shape, len(sample.shocked), len(first.names)))
        for future in frozen_at(sample, date, 1, len(first.names)):
            chunk, covariance = future.chunk, future.covariances[0]
            held[chunk.index] = covariance.whiten(first.impact(chunk, covariance))
        return cls(first, held)

    def turned(self, chunk: Chunk, covariance: Covariance, rows: np.ndarray) -> np.ndarray:
        """Restate an array over (draw, row, Cholesky shock) in terms of these shocks."""
        first = covariance.whiten(self.first.impact(chunk, covariance))
        rest = np.linalg.qr(self.held[chunk.index], mode="complete")[0][..., first.shape[-1] :]
        return np.asarray(rows @ orthonormal(np.concatenate([first, rest], axis=-1))[0])

    def resampled(self, source: np.ndarray) -> Self:
        """Return the basis of the draws at these flat positions."""
        index = np.divmod(source, self.held.shape[1])
        slopes, flat = self.first.slopes[index], self.first.flat_slopes[index]
        first = replace(self.first, slopes=slopes, flat_slopes=flat)
        return replace(self, first=first, held=self.held[index])


def orthonormal(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the result of Gram-Schmidt, and the lengths that it divided by."""
    basis, triangle = np.linalg.qr(columns)
    diagonal = np.einsum("...ii->...i", triangle)
    return basis * np.where(diagonal < 0, -1.0, 1.0)[..., None, :], np.abs(diagonal)
