"""The law of a weighted sum of censored normal levels, for each draw.

Along the line on which the levels follow their plain sum, the censored one is linear in pieces.
So that direction is integrated out exactly, and only what is independent of it is simulated. The
result is unbiased, and is exact for a single level and far from the bound.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, ndtr

from pvar.data.estimation.bounds import Bound
from pvar.posterior.forecasts.conditions.truncated import draw_between, log_mass
from pvar.posterior.parts.covariance import covariance_root, times

_FLAT = 1e-9  # a piece's slope, as a share of the uncensored one


@dataclass(frozen=True, eq=False)
class CensoredSum:
    """`weights @ bound.published(levels)`, for normal levels with draws on the first axis.

    Methods that return levels draw them given the outcome, so that later series can follow.
    """

    bound: Bound
    weights: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    rng: np.random.Generator

    @cached_property
    def levels(self) -> np.ndarray:
        """One simulated value of the uncensored levels."""
        noise = self.rng.standard_normal(self.mean.shape)
        return self.mean + times(covariance_root(self.covariance), noise)

    def simulated(self) -> np.ndarray:
        """Return one simulated value of the sum."""
        return self.bound.published(self.levels) @ self.weights

    def expected(self) -> np.ndarray:
        """Return the sum's mean."""
        sd = np.sqrt(np.einsum("nii->ni", self.covariance))
        z = (self.bound.limit - self.mean) / sd
        above = self.mean * ndtr(-z) + sd * np.exp(-0.5 * z**2) / np.sqrt(2.0 * np.pi)
        return np.asarray((self.bound.usual * ndtr(z) + above) @ self.weights)

    def log_density(self, value: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the log density of the sum's continuous part at a value, and levels."""
        low, high, start, slope = self._pieces
        steep = np.where(slope == 0.0, 1.0, slope)
        z = (value - start) / steep
        logs = -0.5 * (z**2 + np.log(2.0 * np.pi * steep**2))
        total, piece = self._chosen(
            np.where((slope != 0.0) & (low < z) & (z <= high), logs, -np.inf)
        )
        return total, self._on_line(np.where(np.isfinite(total), z[piece], 0.0))

    def log_chance_up_to(self, value: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the log probability that the sum is at most a value, and levels."""
        low, high, start, slope = self._pieces
        z = (value - start) / np.where(slope == 0.0, 1.0, slope)
        low = np.where(slope < 0.0, np.maximum(low, z), low)
        high = np.where(slope > 0.0, np.minimum(high, z), high)
        some = (low < high) & ((slope != 0.0) | (start <= value))
        low, high = np.where(some, low, -1.0), np.where(some, high, 1.0)
        total, piece = self._chosen(np.where(some, log_mass(low, high), -np.inf))
        return total, self._on_line(draw_between(self.rng, low[piece], high[piece])[0])

    def log_chance_at_bound(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the log probability that all levels are at the bound, one by one, and levels."""
        root, standard = covariance_root(self.covariance), np.zeros_like(self.mean)
        total, unlimited = np.zeros(len(root)), np.full(len(root), -np.inf)
        for i in range(len(self.weights)):
            room = self.bound.limit - self.mean[:, i] - (root[:, i] * standard).sum(axis=1)
            standard[:, i], mass = draw_between(self.rng, unlimited, room / root[:, i, i])
            total += mass
        return total, self.mean + times(root, standard)

    @cached_property
    def _line(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the levels as origin + direction z, where z is standard normal."""
        pull = self.covariance @ self.weights
        sd = np.sqrt(pull @ self.weights)[:, None]
        z = (self.levels - self.mean) @ self.weights[:, None] / sd
        direction = np.where(pull == 0.0, 1e-100, pull / sd)
        return self.levels - direction * z, direction

    def _on_line(self, z: np.ndarray) -> np.ndarray:
        origin, direction = self._line
        return np.asarray(origin + direction * z[:, None])

    @cached_property
    def _pieces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return the ends of the pieces in z, and the sum's intercept and slope on each."""
        origin, direction = self._line
        crossings = (self.bound.limit - origin) / direction
        ends = np.pad(np.sort(crossings), [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
        low, high = ends[:, :-1], ends[:, 1:]
        above = (crossings[:, None] <= low[..., None]) == (direction > 0.0)[:, None]
        start = np.where(above, origin[:, None], self.bound.usual) @ self.weights
        slope = (above * direction[:, None]) @ self.weights
        flat = np.abs(slope) < _FLAT * (direction @ self.weights)[:, None]
        return low, high, start, np.where(flat, 0.0, slope)

    def _chosen(self, logs: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """Return the log of the pieces' total, and the index of one, drawn by its share."""
        pieces = (logs + self.rng.gumbel(size=logs.shape)).argmax(axis=1)
        return logsumexp(logs, axis=1), (np.arange(len(logs)), pieces)
