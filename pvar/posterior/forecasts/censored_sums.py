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
_TINY = 1e-100  # for what is divided by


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
        low, high, start, slope, all_above = self._pieces
        steep = np.where(slope == 0.0, 1.0, slope)
        z = (value - start) / steep
        logs = -0.5 * (z**2 + np.log(2.0 * np.pi * steep**2))
        logs[(slope == 0.0) | (z <= low) | (z > high)] = -np.inf
        if (self.weights > 0).all():
            total, piece = self._chosen(logs)
            return total, self._on_line(np.where(np.isfinite(total), z[piece], 0.0))
        above, lifted = self._log_density_above(value)
        total, piece = self._chosen(np.c_[above, np.where(all_above, -np.inf, logs)])
        on_line = self._on_line(np.pad(z, [(0, 0), (1, 0)])[piece])
        return total, np.where(piece[1][:, None] == 0, lifted, on_line)

    def _log_density_above(self, value: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the part of `log_density` in which no level is at the bound, and levels.

        A change hardly moves the levels, so deep under the bound no draw's line might get there.
        This follows a second line, on which all levels rise and the change stays.
        """
        along = self._line[1]
        sd = along @ self.weights
        z = (value - self.mean @ self.weights) / sd
        levels, pull = self._on_line(z), self.covariance.sum(axis=2)
        pull -= along * along.sum(axis=1, keepdims=True)
        size = np.sqrt(np.maximum(pull.sum(axis=1, keepdims=True), _TINY))
        rise = (levels - self.mean - along * z[:, None]).sum(axis=1, keepdims=True) / size
        direction = np.where(pull == 0.0, _TINY, pull / size)
        crossings = rise + (self.bound.limit - levels) / direction
        low = np.where(direction > 0.0, crossings, -np.inf).max(axis=1)
        high = np.where(direction < 0.0, crossings, np.inf).min(axis=1)
        some = low < high
        drawn, mass = draw_between(self.rng, np.where(some, low, -1.0), np.where(some, high, 1.0))
        logs = np.where(some, mass - 0.5 * (z**2 + np.log(2.0 * np.pi * sd**2)), -np.inf)
        return logs, levels + direction * (drawn[:, None] - rise)

    def log_chance_up_to(self, value: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the log probability that the sum is at most a value, and levels."""
        low, high, start, slope, _ = self._pieces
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
        direction = np.where(pull == 0.0, _TINY, pull / sd)
        return self.levels - direction * z, direction

    def _on_line(self, z: np.ndarray) -> np.ndarray:
        origin, direction = self._line
        return np.asarray(origin + direction * z[:, None])

    @cached_property
    def _pieces(self) -> tuple[np.ndarray, ...]:
        """Return each piece's ends in z, intercept and slope, and whether it censors nothing."""
        origin, direction = self._line
        crossings = (self.bound.limit - origin) / direction
        ends = np.pad(np.sort(crossings), [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
        low, high = ends[:, :-1], ends[:, 1:]
        above = (crossings[:, None] <= low[..., None]) == (direction > 0.0)[:, None]
        start = np.where(above, origin[:, None], self.bound.usual) @ self.weights
        slope = (above * direction[:, None]) @ self.weights
        flat = np.abs(slope) < _FLAT * (direction @ self.weights)[:, None]
        return low, high, start, np.where(flat, 0.0, slope), above.all(axis=2)

    def _chosen(self, logs: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """Return the log of the pieces' total, and the index of one, drawn by its share."""
        pieces = (logs + self.rng.gumbel(size=logs.shape)).argmax(axis=1)
        return logsumexp(logs, axis=1), (np.arange(len(logs)), pieces)
