"""The posterior halves of `CorrelatedSV`, in two stages and joint."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.posterior.parts.contracts import Generators
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.parts.errors.volatility import (
    IndependentSVPosterior,
    future_own_sd,
    future_sd,
    own_sd,
)
from pvar.posterior.sample import Chunk, Sample

BASE_COVARIANCE = "base_covariance"
COMMON, COMMON_LABELS = "common", ["all series"]


class TwoStageSVPosterior(IndependentSVPosterior):
    """Errors that are each series' own sd times shocks with one covariance."""

    stored: ClassVar = {BASE_COVARIANCE: ("equation", "equation_")}
    mixing_varies = True

    def describe(self, sample: Sample) -> str:
        """Say that the correlations come second."""
        return (
            "Each series' volatility changes over time. The errors' correlations are constant, "
            "and are estimated from the residuals of the equations taken alone."
        )

    def sd(self, chunk: Chunk, date: int) -> np.ndarray:
        """Return what multiplies the usual shocks at a fitted date, over (draw, series)."""
        return own_sd(chunk, date)

    def future_sd(self, chunk: Chunk, rngs: Generators) -> list[np.ndarray]:
        """Simulate `sd` at each coming date."""
        return future_own_sd(chunk, rngs)

    def covariance(self, chunk: Chunk, date: int) -> Covariance:
        """Return the covariance of usual shocks."""
        return self.times_own(Covariance.from_dense(chunk[BASE_COVARIANCE]), self.sd(chunk, date))

    def usual_future(self, chunk: Chunk, rngs: Generators) -> list[Covariance]:
        """Simulate the volatilities."""
        base = Covariance.from_dense(chunk[BASE_COVARIANCE])
        return [self.times_own(base, sd) for sd in self.future_sd(chunk, rngs)]

    def last_variances(self, chunk: Chunk) -> np.ndarray:
        """Return the variances, which need no factorisation."""
        return self.shock_variances(chunk, np.array([-1]))[..., 0]

    def last_covariances(self, chunk: Chunk, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return some covariances."""
        sd = self.sd(chunk, -1)
        return chunk[BASE_COVARIANCE][:, rows, columns] * sd[:, rows] * sd[:, columns]

    def shock_variances(self, chunk: Chunk, dates: np.ndarray) -> np.ndarray:
        """Return the variances of the usual errors."""
        sd = np.stack([self.sd(chunk, date) for date in dates], axis=-1)
        return np.einsum("nii->ni", chunk[BASE_COVARIANCE])[..., None] * sd**2

    def times_own(self, usual: Covariance, scales: np.ndarray) -> Covariance:
        """Multiply each series' whole error by a scale."""
        return replace(usual, mixing=scales[..., None] * usual.mixing)

    def heavy_log_density(self, chunk: Chunk, date: int, errors: np.ndarray) -> None:
        """Return nothing, since the correlations tie the series' scales together."""


class CorrelatedSVPosterior(TwoStageSVPosterior):
    """The same, where each log variance is a common process plus its own, both of mean zero."""

    def describe(self, sample: Sample) -> str:
        """Say that volatility is partly common."""
        return (
            "The errors have constant correlations. Their volatility changes over time, partly in "
            "common and partly for each series alone."
        )

    def labels(self, sample: Sample) -> dict[str, list]:
        """Return the label of the one common process."""
        return {COMMON: COMMON_LABELS}

    def sd(self, chunk: Chunk, date: int) -> np.ndarray:
        """Return what multiplies the usual shocks at a fitted date."""
        h = chunk.at("sv_log_variance", date) + chunk.at(f"{COMMON}_log_variance", date)
        return np.sqrt(np.exp(h) + _relative_floor(chunk.sample.design))

    def future_sd(self, chunk: Chunk, rngs: Generators) -> list[np.ndarray]:
        """Simulate the common and the own processes."""
        own, common = (future_sd(chunk, group, 0.0, rngs) for group in ("sv", COMMON))
        floor = _relative_floor(chunk.sample.design)
        return [np.sqrt((a * b) ** 2 + floor) for a, b in zip(own, common, strict=True)]


@typical.once_per_design
def _relative_floor(design: Design) -> np.ndarray:
    """Return the variance floor over the prior mean of the variances in the base covariance."""
    return typical.variance_floor(design) / typical.ar_variances(design, design.lags)
