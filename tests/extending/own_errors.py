"""An error model from outside pvar, written with public names only."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pymc as pm

from pvar import extending

SEASONS = ["first half", "second half"]


def seasons_of(dates):
    return np.asarray(dates.quarter > 2, dtype=int)


class HalfYearsPosterior(extending.ErrorPosterior):
    stored: ClassVar = {"variance": ("equation", "season")}

    def labels(self, sample):
        return {"season": SEASONS}

    def covariance(self, chunk, date):
        return self._at(chunk, chunk.sample.design.dates[date])

    def future(self, chunk, rngs):
        last = chunk.sample.design.dates[-1]
        return [self._at(chunk, last + 1 + ahead) for ahead in range(len(rngs))]

    def _at(self, chunk, date):
        return extending.Covariance.from_sd(np.sqrt(chunk["variance"][..., seasons_of(date)]))


class VarianceStep(extending.GibbsStep):
    def __init__(self, shape, design, residuals):
        super().__init__(["variance"])
        self.shape, self.residuals = shape, residuals
        self.members = np.eye(2)[seasons_of(design.dates)] * design.included[:, None]

    def draw(self, point):
        rate = 1.0 + 0.5 * self.residuals(point) ** 2 @ self.members
        shape = self.shape + 0.5 * self.members.sum(axis=0)
        return {"variance_log__": np.log(rate / self.rng.gamma(shape, size=rate.shape))}


@dataclass(frozen=True)
class HalfYears(extending.Errors):
    """Independent errors, with one variance in each half of the year."""

    shape: float = 2.0
    posterior_half = HalfYearsPosterior

    def precision(self, design, drift):
        seasons = seasons_of(design.dates)
        return lambda point: extending.precision_of(
            design, sd=np.exp(0.5 * point["variance_log__"])[:, seasons]
        )

    def declare(self, design, drift, fitted, residuals):
        pm.modelcontext(None).add_coord("season", SEASONS)
        variance = pm.InverseGamma("variance", self.shape, 1.0, dims=("equation", "season"))
        extending.observe(design, fitted, sd=variance[:, seasons_of(design.dates)] ** 0.5)
        return self.steps(design, residuals)

    def steps(self, design, residuals):
        return [VarianceStep(self.shape, design, residuals)]
