"""The posterior half of `VarianceBreak`."""

from typing import ClassVar

import numpy as np

from pvar.posterior.parts.contracts import ErrorPosterior
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.sample import Chunk, Sample

COVARIANCES, FIRST_AFTER = "regime_covariance", "break_position"
REGIMES = ["before", "after"]


class VarianceBreakPosterior(ErrorPosterior):
    """One covariance before a date, and another from it on, which also holds in forecasts."""

    stored: ClassVar = {COVARIANCES: ("regime", "equation", "equation_")}
    mixing_varies = False

    def describe(self, sample: Sample) -> str:
        """Say when the covariance changes."""
        date = sample.design.dates[int(sample.constant(FIRST_AFTER))]
        return f"The errors have one covariance before {date}, and another from then on."

    def labels(self, sample: Sample) -> dict[str, list]:
        """Return the two regimes."""
        return {"regime": REGIMES}

    def covariance(self, chunk: Chunk, date: int) -> Covariance:
        """Return the covariance of the date's regime."""
        is_after = date % len(chunk.sample.design.dates) >= chunk.sample.constant(FIRST_AFTER)
        return Covariance.from_dense(chunk[COVARIANCES][:, 1 if is_after else 0])

    def shock_impacts(self, chunk: Chunk) -> np.ndarray:
        """Return A such that the covariance is AA' before the break, and then A diag(ratios) A'."""
        before, after = (self.covariance(chunk, date) for date in (0, -1))
        return before.mixing @ np.linalg.svd(before.whiten(after.mixing))[0]
