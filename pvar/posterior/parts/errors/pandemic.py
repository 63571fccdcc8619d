"""The posterior half of `PandemicScaling`: one scale for all errors of a date."""

from dataclasses import replace

import numpy as np

from pvar.posterior.parts.contracts import Generators
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.parts.errors.constant import ConstantCovariancePosterior
from pvar.posterior.sample import Chunk, Sample

START = "pandemic_start"
FREE_PERIODS = 3


class PandemicScalingPosterior(ConstantCovariancePosterior):
    """A constant covariance, times a scale that jumps in the pandemic and then decays."""

    def describe(self, sample: Sample) -> str:
        """Say that the pandemic's errors are larger."""
        return f"{super().describe(sample)} The errors of the pandemic are allowed to be larger."

    def labels(self, sample: Sample) -> dict[str, list]:
        """Return the periods that have a scale of their own."""
        return {"pandemic_period": list(range(FREE_PERIODS))}

    def future(self, chunk: Chunk, rngs: Generators) -> list[Covariance]:
        """Return the covariance at each coming date, at which the excess goes on decaying."""
        dates = len(chunk.sample.design.dates) + np.arange(len(rngs))
        return _scaled(self.covariance(chunk, -1), self.outlier_scales(chunk, dates))

    def outlier_shocks(self, sample: Sample) -> list[str]:
        """Name the series, which all share the scale."""
        return sample.design.variables

    def outlier_scales(self, chunk: Chunk, dates: np.ndarray) -> np.ndarray:
        """Return the one scale of each date, which may lie beyond the sample."""
        periods = dates - int(chunk.sample.constant(START))
        first = chunk["pandemic_scale"][:, np.clip(periods, 0, FREE_PERIODS - 1)]
        decay = chunk["pandemic_decay"][:, None] ** np.maximum(periods - FREE_PERIODS + 1, 0)
        return (1.0 + (first - 1.0) * decay * (periods >= 0))[:, None]

    def with_outliers(self, chunk: Chunk, usual: Covariance, date: int) -> Covariance:
        """Give all errors the date's scale."""
        dates = np.array([date % len(chunk.sample.design.dates)])
        return _scaled(usual, self.outlier_scales(chunk, dates))[0]


def _scaled(usual: Covariance, scales: np.ndarray) -> list[Covariance]:
    return [replace(usual, scale=usual.scale * scale) for scale in np.moveaxis(scales, -1, 0)]
