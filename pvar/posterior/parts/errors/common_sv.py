"""The posterior half of `CommonSV`."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import xarray as xr

from pvar.custom_steps.errors.common_volatility import GROUP, PATH
from pvar.posterior.parts.contracts import ErrorPosterior, Generators
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.parts.errors.tails import TailsPosterior, scale_name
from pvar.posterior.parts.errors.volatility import LEAST_JUDGED_SCALE, future_sd
from pvar.posterior.sample import Chunk, Sample


class CommonSVPosterior(ErrorPosterior):
    """One covariance, times a volatility and any outliers that all series share."""

    stored: ClassVar = {
        "covariance": ("equation", "equation_"),
        PATH: (GROUP, "time"),
        scale_name(GROUP): (GROUP, "time"),
    }
    volatile = True
    mixing_varies = False

    def describe(self, sample: Sample) -> str:
        """Say that one volatility moves."""
        return "The errors are correlated, and grow and shrink together over time."

    def negligible(self, sample: Sample, coef: xr.DataArray) -> dict[str, xr.DataArray]:
        """Return the bound below which a scale is no outlier."""
        return {scale_name(GROUP): xr.DataArray(LEAST_JUDGED_SCALE)}

    def covariance(self, chunk: Chunk, date: int) -> Covariance:
        """Return the covariance of usual shocks."""
        return _scaled(_at_unit_volatility(chunk), np.exp(0.5 * chunk.at(PATH, date)))

    def future(self, chunk: Chunk, rngs: Generators) -> list[Covariance]:
        """Simulate the volatility and the outliers."""
        unit, sds = _at_unit_volatility(chunk), list(future_sd(chunk, GROUP, 0.0, rngs))
        return [
            self.with_new_outliers(chunk, _scaled(unit, sd), rng)
            for sd, rng in zip(sds, rngs, strict=True)
        ]

    def shock_variances(self, chunk: Chunk, dates: np.ndarray) -> np.ndarray:
        """Return the variances of usual errors."""
        diagonal = np.einsum("nii->ni", chunk["covariance"])
        return np.asarray(diagonal[..., None] * np.exp(chunk.over(PATH, dates)))

    def outliers_recur(self, sample: Sample) -> bool:
        """Tell whether the tails are heavy."""
        return sample.half(TailsPosterior) is not None

    def outlier_shocks(self, sample: Sample) -> list[str]:
        """Name the series, which share their outliers, if the tails are heavy."""
        return sample.design.variables if self.outliers_recur(sample) else []

    def outlier_scales(self, chunk: Chunk, dates: np.ndarray) -> np.ndarray:
        """Return the one scale of each date."""
        return chunk.over(scale_name(GROUP), dates)

    def with_outliers(self, chunk: Chunk, usual: Covariance, date: int) -> Covariance:
        """Give all errors the date's scale."""
        tails = chunk.sample.half(TailsPosterior)
        return _scaled(usual, tails.scales_at(chunk, GROUP, date)) if tails else usual

    def with_new_outliers(
        self, chunk: Chunk, usual: Covariance, rng: np.random.Generator
    ) -> Covariance:
        """Give all errors one new scale."""
        tails = chunk.sample.half(TailsPosterior)
        return _scaled(usual, tails.new_scales(chunk, GROUP, rng)) if tails else usual

    def heavy_log_density(self, chunk: Chunk, date: int, errors: np.ndarray) -> np.ndarray | None:
        """Return the density of a date's errors, with their one scale integrated out."""
        if (tails := chunk.sample.half(TailsPosterior)) is None:
            return None
        usual = self.covariance(chunk, date)
        root = usual.mixing * usual.scale[:, None]
        squares = np.square(np.linalg.solve(root, errors[..., None])).sum(axis=(1, 2))
        log_sd = np.log(np.einsum("nii->ni", root)).sum(axis=1)
        return np.asarray(tails.joint_log_density(chunk, GROUP, squares, errors.shape[1]) - log_sd)


def _at_unit_volatility(chunk: Chunk) -> Covariance:
    return Covariance.from_dense(chunk["covariance"])


def _scaled(covariance: Covariance, scales: np.ndarray) -> Covariance:
    return replace(covariance, scale=covariance.scale * scales)
