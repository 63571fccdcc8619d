"""The posterior half of `RandomWalk`: a constant part, plus a signed scale times a state."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from pvar.posterior.parts.contracts import DriftPosterior, Generators
from pvar.posterior.sample import Chunk, Sample


@dataclass(frozen=True)
class Walk:
    """The stored variables of one drifting array: its constant part, and the prefix of the rest."""

    constant: str
    prefix: str

    @property
    def sd(self) -> str:
        """The name of the signed scales."""
        return f"{self.prefix}_sd"

    @property
    def state(self) -> str:
        """The name of the states at all dates."""
        return f"{self.prefix}_state"

    @property
    def last_state(self) -> str:
        """The name of the states at the last date."""
        return f"{self.state}_last"

    def at(self, chunk: Chunk, date: int) -> np.ndarray:
        """Return the array at a position among the fitted dates."""
        sample, dates = chunk.sample, chunk.sample.design.dates
        is_last = date in (-1, len(dates) - 1)
        if is_last and (self.last_state in sample or self.state not in sample):
            states = chunk[self.last_state]
        elif self.state in sample:
            states = chunk.at(self.state, date)
        else:
            raise ValueError(
                f"This fit holds its drifting coefficients at {dates[-1]} only, not at "
                f"{dates[date]}. Fit with store_paths=True."
            )
        return chunk[self.constant] + chunk[self.sd] * states

    def future(self, chunk: Chunk, rngs: Generators) -> list[np.ndarray]:
        """Simulate the array at each coming date."""
        last = self.at(chunk, -1)
        steps = np.stack([rng.standard_normal(last.shape) for rng in rngs])
        return list(last + chunk[self.sd] * steps.cumsum(axis=0))


_WALK = Walk("coef", "drift")


class RandomWalkPosterior(DriftPosterior):
    """Coefficients that each follow a random walk of their own."""

    stored: ClassVar = {_WALK.sd: ("equation", "regressor")}
    paths = (_WALK.state,)
    signless = (_WALK.sd, _WALK.state, _WALK.last_state)

    def describe(self, sample: Sample) -> str:
        """Say that the coefficients drift."""
        return "The coefficients drift over time."

    def negligible(self, sample: Sample, coef: xr.DataArray) -> dict[str, xr.DataArray]:
        """Return the scales that move a coefficient by a negligible amount over the sample."""
        return {_WALK.sd: coef / np.sqrt(len(sample.design.dates))}

    def coefficients(self, chunk: Chunk, date: int) -> np.ndarray:
        """Return the coefficients at a date."""
        return _WALK.at(chunk, date)

    def future(self, chunk: Chunk, rngs: Generators) -> list[np.ndarray]:
        """Simulate the coefficients at each coming date."""
        return _WALK.future(chunk, rngs)

    def step_sd(self, chunk: Chunk) -> np.ndarray:
        """Return the size of the signed scales."""
        return np.abs(chunk[_WALK.sd])
