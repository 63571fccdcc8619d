"""The posterior half of `CholeskySV`, whose free elements may drift."""

from typing import ClassVar

import numpy as np
import xarray as xr

from pvar.posterior.parts.contracts import Generators
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.parts.errors.volatility import (
    IndependentSVPosterior,
    future_own_sd,
    own_sd,
    with_nugget,
)
from pvar.posterior.parts.random_walk import Walk
from pvar.posterior.sample import Chunk, Sample

_WALK = Walk("cholesky", "cholesky_drift")


class CholeskySVPosterior(IndependentSVPosterior):
    """Errors that a unit lower triangle makes independent."""

    stored: ClassVar = {_WALK.constant: ("pair",)}
    mixing_varies = True

    def describe(self, sample: Sample) -> str:
        """Say that the errors are correlated."""
        return "The errors are correlated, and their volatility changes over time."

    def labels(self, sample: Sample) -> dict[str, list]:
        """Return the pairs of series that have a free element."""
        return {"pair": sample.design.pair_names}

    def negligible(self, sample: Sample, coef: xr.DataArray) -> dict[str, xr.DataArray]:
        """Return the bounds of the free elements, which are coefficients among the series."""
        design = sample.design
        row, column = np.tril_indices(design.n_series, -1)
        free = xr.DataArray(coef.values[row, column], self.labels(sample))
        drift = free / np.sqrt(len(design.dates))
        return super().negligible(sample, coef) | {_WALK.constant: free, _WALK.sd: drift}

    def free_elements(self, chunk: Chunk, date: int) -> np.ndarray:
        """Return the free elements at a fitted date."""
        return chunk[_WALK.constant]

    def future_free_elements(self, chunk: Chunk, rngs: Generators) -> list[np.ndarray]:
        """Return the free elements at each coming date."""
        return [chunk[_WALK.constant]] * len(rngs)

    def covariance(self, chunk: Chunk, date: int) -> Covariance:
        """Return the covariance of usual shocks."""
        return _covariance(chunk, self.free_elements(chunk, date), own_sd(chunk, date))

    def covariance_under_last_drift(self, chunk: Chunk, date: int) -> Covariance:
        """Return it with the last date's free elements."""
        return _covariance(chunk, self.free_elements(chunk, -1), own_sd(chunk, date))

    def usual_future(self, chunk: Chunk, rngs: Generators) -> list[Covariance]:
        """Simulate the volatilities and the free elements."""
        by_date = zip(
            future_own_sd(chunk, rngs), self.future_free_elements(chunk, rngs), strict=True
        )
        return [_covariance(chunk, free, sd) for sd, free in by_date]


class DriftingCholeskySVPosterior(CholeskySVPosterior):
    """The same, with free elements that follow random walks."""

    stored: ClassVar = {_WALK.constant: ("pair",), _WALK.sd: ("pair",)}
    paths = (_WALK.state,)
    signless = (_WALK.sd, _WALK.state, _WALK.last_state)

    def free_elements(self, chunk: Chunk, date: int) -> np.ndarray:
        """Return the free elements at a fitted date."""
        return _WALK.at(chunk, date)

    def future_free_elements(self, chunk: Chunk, rngs: Generators) -> list[np.ndarray]:
        """Simulate the free elements at each coming date."""
        return _WALK.future(chunk, rngs)

    def drift_variances(self, chunk: Chunk, shocks: np.ndarray) -> np.ndarray:
        """Return what a step of the free elements adds. Their regressors are earlier errors."""
        size = shocks.shape[1]
        steps = np.zeros((len(chunk), size, size))
        steps[:, *np.tril_indices(size, -1)] = chunk[_WALK.sd] ** 2
        return steps @ shocks


def _covariance(chunk: Chunk, free: np.ndarray, sd: np.ndarray) -> Covariance:
    return with_nugget(chunk, Covariance(None, _impact(free, sd.shape[1]), sd))


def _impact(free: np.ndarray, size: int) -> np.ndarray:
    """Invert the unit lower triangles that have these free elements, by forward substitution."""
    impact = np.tile(np.eye(size), (len(free), 1, 1))
    for i in range(1, size):
        row = free[:, None, i * (i - 1) // 2 : i * (i + 1) // 2]
        impact[:, i, :i] = -(row @ impact[:, :i, :i])[:, 0]
    return impact
