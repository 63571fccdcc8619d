"""The posterior half of `StructuralSV`."""

from typing import ClassVar

import numpy as np
import xarray as xr

from pvar.custom_steps.errors.structural.system import IMPACT, MATRIX
from pvar.posterior.parts.alignment import relabelled
from pvar.posterior.parts.contracts import Generators
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.parts.errors.tails import scale_name
from pvar.posterior.parts.errors.volatility import IndependentSVPosterior, future_sd
from pvar.posterior.parts.shock_labels import order_by_series
from pvar.posterior.sample import Chunk, Sample

SHOCK, SHOCK_FLOOR = "shock", "shock_variance_floor"
ALIGNED = "shocks_aligned"  # the attribute of a posterior whose shocks go with their series
_PATHS = "sv_log_variance"


class StructuralSVPosterior(IndependentSVPosterior):
    """Errors that are a constant matrix times independent shocks with stochastic volatility."""

    stored: ClassVar = {
        MATRIX: (SHOCK, "equation"),
        IMPACT: ("equation", SHOCK),
        **dict.fromkeys([_PATHS, scale_name("sv")], (SHOCK, "time")),
    }
    unordered = (SHOCK,)

    def describe(self, sample: Sample) -> str:
        """Say that the shocks have the volatility."""
        return "The errors are fixed mixtures of independent shocks, whose volatility changes."

    def labels(self, sample: Sample) -> dict[str, list]:
        """Return the shocks, which are named after the series."""
        return {SHOCK: sample.design.variables}

    def aligned(self, posterior: xr.Dataset) -> xr.Dataset:
        """Give the shocks the order and signs of their series, which the likelihood leaves open."""
        if posterior.attrs.get(ALIGNED) or not {IMPACT, _PATHS} <= set(posterior):
            return posterior
        if (size := posterior.sizes.get(SHOCK)) is None or size != posterior.sizes.get("equation"):
            return posterior  # a selection, which results will refuse
        paths = posterior[_PATHS]
        usual = np.exp(0.5 * paths.mean([dim for dim in paths.dims if dim == "time"]))
        impacts = (posterior[IMPACT] * usual).transpose("chain", "draw", "equation", SHOCK)
        order, signs = order_by_series(impacts.values.reshape(-1, size, size))
        posterior = relabelled(posterior, SHOCK, order, signs, (MATRIX, IMPACT))
        return posterior.assign_attrs({ALIGNED: 1})

    def has_floor(self, sample: Sample) -> np.ndarray:
        """Mark all shocks, if any series has ties."""
        return np.full(sample.design.n_series, super().has_floor(sample).any())

    def covariance(self, chunk: Chunk, date: int) -> Covariance:
        """Return the covariance of usual shocks."""
        return _covariance(chunk, np.exp(chunk.at(_PATHS, date)))

    def usual_future(self, chunk: Chunk, rngs: Generators) -> list[Covariance]:
        """Simulate the volatilities."""
        return [_covariance(chunk, sd**2) for sd in future_sd(chunk, "sv", 0.0, rngs)]

    def shock_variances(self, chunk: Chunk, dates: np.ndarray) -> np.ndarray:
        """Return the variances of the usual errors."""
        return chunk[IMPACT] ** 2 @ _variances(chunk, dates)

    def shock_impacts(self, chunk: Chunk) -> np.ndarray:
        """Return the impact of each shock at the geometric mean of its variances."""
        variances = _variances(chunk, np.flatnonzero(chunk.sample.design.included))
        return chunk[IMPACT] * np.exp(0.5 * np.log(variances).mean(axis=2))[:, None]

    def mode_marks(self, chunk: Chunk) -> np.ndarray:
        """Return how far one shock rules each series, which does not depend on their order."""
        shares = self.shock_impacts(chunk) ** 2
        return np.square(shares / shares.sum(axis=2, keepdims=True)).sum(axis=2)

    def heavy_log_density(self, chunk: Chunk, date: int, errors: np.ndarray) -> np.ndarray | None:
        """Return the shocks' density, times the determinant that a triangle would not have."""
        of_shocks = super().heavy_log_density(chunk, date, errors)
        return None if of_shocks is None else of_shocks + np.linalg.slogdet(chunk[MATRIX])[1]


def _variances(chunk: Chunk, dates: np.ndarray) -> np.ndarray:
    """Return the usual variances over (draw, shock, date)."""
    return np.exp(chunk.over(_PATHS, dates)) + chunk.sample.constant(SHOCK_FLOOR)


def _covariance(chunk: Chunk, above_floor: np.ndarray) -> Covariance:
    return Covariance(
        None, chunk[IMPACT], np.sqrt(above_floor + chunk.sample.constant(SHOCK_FLOOR))
    )
