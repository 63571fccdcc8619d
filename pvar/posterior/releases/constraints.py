"""What is known of a path beside its observed values: assumptions, and levels at a bound."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pvar.posterior.forecasts.conditions.restrictions import Statement
from pvar.posterior.forecasts.conditions.truncated import moments
from pvar.posterior.forecasts.reporting.units import log_mean
from pvar.posterior.parts.covariance import times
from pvar.posterior.releases.window import Window

_ROUNDS, _DAMPING, _SETTLED = 200, 0.6, 1e-7
_FAINTEST = 1e-7  # the least precision of a stand-in for bounds, times their quantity's variance


@dataclass(frozen=True, eq=False)
class Constraint:
    """`weights @ path` lies from `low` to `high`, or else it is the value of a `cell`."""

    weights: np.ndarray
    low: float = np.nan
    high: float = np.nan
    cell: int = -1
    statement: Statement | None = None

    @classmethod
    def stated(cls, window: Window, statement: Statement) -> Self:
        """Return a statement's linear quantity. Of a law, only the mean moves other means."""
        measure, weights = statement.measure, np.zeros(window.shape)
        pattern, offset = measure.weights()
        stop = statement.end + 1 - window.first
        weights[stop - len(pattern) : stop, measure.series] = pattern
        sides = statement.linear_bounds
        if statement.sd:
            sides = (measure.normal_for(statement.low, statement.sd)[0],) * 2
        low, high = (np.array(sides) - offset) / window.design.scale[measure.series]
        return cls(weights.ravel(), low, high, statement=statement)

    @classmethod
    def at_bound(cls, window: Window, cell: int) -> Self:
        """Return that a shadow is at or under its bound."""
        series = cell % window.shape[1]
        limit = window.design.bounds[series].limit / window.design.scale[series]
        return cls(np.eye(1, window.n_cells, cell)[0], -np.inf, limit)

    @classmethod
    def published(cls, window: Window, cell: int) -> Self:
        """Return that a derived series has its published value."""
        return cls(window.reading[[cell]].toarray()[0], cell=cell)

    def excess(self, window: Window, path: np.ndarray) -> np.ndarray:
        """Return what a true mean of levels adds to the quantity, for paths over (draw, cell)."""
        if self.statement is None or not self.statement.measure.curved:
            return np.zeros(len(path))
        measure, stop = self.statement.measure, self.statement.end + 1 - window.first
        across, length = measure.across(), measure.aggregate.length
        scale = window.design.scale[measure.series]
        logs = scale * path[:, measure.series :: window.shape[1]]
        logs = logs[:, stop - len(across) * length : stop].reshape(len(path), -1, length)
        return np.asarray((log_mean(logs) - logs.mean(axis=-1)) @ across / scale)


def sides_of(constraints: Sequence[Constraint], values: np.ndarray) -> np.ndarray:
    """Return the lower and the upper sides over (2, draw, constraint)."""
    sides = np.empty((2, len(values), len(constraints)))
    for place, each in enumerate(constraints):
        sides[..., place] = values[:, each.cell] if each.cell >= 0 else [[each.low], [each.high]]
    return sides


def as_signals(
    mean: np.ndarray, covariance: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return noisy signals of normal quantities that tell as much as their bounds do.

    They come with the variances of their noise, which are zero where the two sides meet. This is
    expectation propagation (Minka, 2001): each signal gives its quantity the mean and the variance
    that its bounds do, given the other signals. For one pair of bounds that is exact.
    """
    signals, noise, soft = low.copy(), np.zeros(mean.shape), (low < high).any(axis=0)
    if not soft.any():
        return signals, noise
    faintest = _FAINTEST / np.einsum("nii->ni", covariance)[:, soft]
    precision, shift, before = faintest, faintest * mean[:, soft], np.inf
    for _ in range(_ROUNDS):
        signals[:, soft], noise[:, soft] = shift / precision, 1.0 / precision
        inverse = np.linalg.inv(covariance + noise[..., None] * np.eye(len(soft)))
        own = np.einsum("nii->ni", inverse)
        center = (signals - times(inverse, signals - mean) / own)[:, soft]
        variance = np.maximum((1.0 / own - noise)[:, soft], _SETTLED**2 * _FAINTEST / faintest)
        sd = np.sqrt(variance)
        score, share = moments((low[:, soft] - center) / sd, (high[:, soft] - center) / sd)
        wanted = np.maximum((1.0 / share - 1.0) / variance, faintest)
        pull = wanted * center + sd * score * (wanted + 1.0 / variance)
        now = times(covariance, times(inverse, signals - mean))[:, soft]
        if np.all(np.abs(now - before) <= _SETTLED * sd):
            break
        precision, shift = (
            old + _DAMPING * (new - old) for old, new in ((precision, wanted), (shift, pull))
        )
        before = now
    return signals, noise
