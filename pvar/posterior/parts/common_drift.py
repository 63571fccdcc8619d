"""The posterior halves of `CommonDrift`. The stored coefficients are those of the last date."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from pvar.custom_steps.drift.common_walk import PATHS
from pvar.custom_steps.drift.intercepts import PATH
from pvar.posterior.parts.contracts import DriftPosterior, Generators
from pvar.posterior.parts.covariance import covariance_root
from pvar.posterior.sample import Chunk, Sample

LAG_PACE, INTERCEPT_PACE = "drift_pace", "intercept_pace"
# The sd of each regressor's step at a pace of one, and the errors' sd that it is relative to.
UNIT_SD, ERROR_SD = "drift_unit_sd", "drift_error_sd"


class CommonDriftPosterior(DriftPosterior):
    """Walks that are independent across equations, each of which has its own paces."""

    stored: ClassVar[Mapping[str, tuple[str, ...]]] = {PATHS: ("equation", "regressor", "time")}
    paths: ClassVar[tuple[str, ...]] = (PATHS,)

    def describe(self, sample: Sample) -> str:
        """Say that the coefficients drift."""
        return "The coefficients drift over time, at a pace that is learned."

    def coefficients(self, chunk: Chunk, date: int) -> np.ndarray:
        """Return the coefficients at a date."""
        dates = chunk.sample.design.dates
        if date in (-1, len(dates) - 1):
            return chunk["coef"]
        if PATHS not in chunk.sample:
            raise ValueError(
                f"This fit holds its drifting coefficients at {dates[-1]} only, not at "
                f"{dates[date]}. Fit with store_paths=True."
            )
        return chunk["coef"] + chunk.at(PATHS, date)

    def future(self, chunk: Chunk, rngs: Generators) -> list[np.ndarray]:
        """Simulate the coefficients at each coming date."""
        steps = np.stack([rng.standard_normal(chunk["coef"].shape) for rng in rngs])
        return list(chunk["coef"] + self.mixed(chunk, steps.cumsum(axis=0) * relative_sd(chunk)))

    def mixed(self, chunk: Chunk, walks: np.ndarray) -> np.ndarray:
        """Give independent walks, over (..., draw, equation, regressor), the errors' sizes."""
        return np.asarray(chunk.sample.constant(ERROR_SD) * walks)

    def step_sd(self, chunk: Chunk) -> np.ndarray:
        """Return the sd of each coefficient's change in one period."""
        return self.mixed(chunk, relative_sd(chunk))


class InterceptDriftPosterior(CommonDriftPosterior):
    """Walks of the intercepts alone, which every fit stores at all dates."""

    stored: ClassVar = {PATH: ("equation", "time")}
    paths = ()
    moves_lags = False

    def describe(self, sample: Sample) -> str:
        """Say that the intercepts drift."""
        return "The intercepts drift over time, at paces that are learned."

    def coefficients(self, chunk: Chunk, date: int) -> np.ndarray:
        """Return the coefficients at a date."""
        if date in (-1, len(chunk.sample.design.dates) - 1):
            return chunk["coef"]
        return _shifted(chunk["coef"], chunk.at(PATH, date))

    def future(self, chunk: Chunk, rngs: Generators) -> list[np.ndarray]:
        """Simulate the intercepts at each coming date."""
        unit_sd = chunk.sample.constant(ERROR_SD)[:, -1] * chunk.sample.constant(UNIT_SD)[-1]
        sd = chunk[INTERCEPT_PACE] * unit_sd
        walks = np.cumsum([sd * rng.standard_normal(sd.shape) for rng in rngs], axis=0)
        return [_shifted(chunk["coef"], walk) for walk in walks]


class ConjugateDriftPosterior(CommonDriftPosterior):
    """Walks at one pace for all equations, whose steps are correlated as the errors are."""

    def mixed(self, chunk: Chunk, walks: np.ndarray) -> np.ndarray:
        """Give independent walks the errors' covariance."""
        return np.asarray(covariance_root(chunk["covariance"]) @ walks)

    def step_sd(self, chunk: Chunk) -> np.ndarray:
        """Return the sd of each coefficient's change in one period."""
        sd = np.sqrt(np.einsum("nii->ni", chunk["covariance"]))
        return np.asarray(sd[..., None] * relative_sd(chunk))

    def step_covariance(self, chunk: Chunk, rows: list[int], regressors: np.ndarray) -> np.ndarray:
        """Return the covariance of what one step adds to some series."""
        sizes = np.square(relative_sd(chunk)[:, 0] * regressors).sum(axis=1)
        return np.asarray(sizes[:, None, None] * chunk["covariance"][:, rows][..., rows])


def _shifted(coef: np.ndarray, walk: np.ndarray) -> np.ndarray:
    coef = coef.copy()
    coef[..., -1] += walk
    return coef


def relative_sd(chunk: Chunk) -> np.ndarray:
    """Return the steps' sd over the errors', over (draw, equation or one for all, regressor)."""
    unit, n_lagged = chunk.sample.constant(UNIT_SD), chunk.sample.design.n_lagged
    is_lag = np.arange(len(unit)) < n_lagged
    paces = [
        chunk[name].reshape(len(chunk), -1, 1) * unit * columns
        for name, columns in ((LAG_PACE, is_lag), (INTERCEPT_PACE, ~is_lag))
        if unit[columns].any()
    ]
    return np.asarray(sum(paces))
