"""Coefficients and Cholesky elements at a date, whether they drift or not."""

from collections.abc import Sequence

import numpy as np

from pvar.posterior.parts import means
from pvar.posterior.sample import Chunk, Sample

_PREFIX = {"coef": "drift", "cholesky": "cholesky_drift"}


def drifts(sample: Sample, name: str) -> bool:
    """Return whether the variable "coef" or "cholesky" drifts."""
    return sample.has_part(f"{_PREFIX[name]}_sd")


def coef_varies(sample: Sample) -> bool:
    """Return whether "coef" differs by date, through drift or the intercepts of moving means."""
    return drifts(sample, "coef") or means.means_move(sample)


def _follows_means(sample: Sample, name: str) -> bool:
    """Return whether the stored intercepts hold for one date only, and must be implied anew."""
    return name == "coef" and means.has_means(sample) and coef_varies(sample)


def value_at(chunk: Chunk, name: str, date: int, drift_at: int | None = None) -> np.ndarray:
    """Return "coef" or "cholesky" at a position among the fitted dates.

    Any drift is read at the position `drift_at`, if that is given.
    """
    value = _drifted(chunk, name, date if drift_at is None else drift_at)
    if not _follows_means(chunk.sample, name):
        return value
    return means.around(chunk, value, means.recent_means(chunk, date), means.own_intercepts(chunk))


def _drifted(chunk: Chunk, name: str, date: int) -> np.ndarray:
    sample, state = chunk.sample, f"{_PREFIX[name]}_state"
    if not drifts(sample, name):
        return chunk[name]
    dates = sample.design.dates
    if date in (-1, len(dates) - 1) and (f"{state}_last" in sample or state not in sample):
        states = chunk[f"{state}_last"]
    elif state in sample:
        states = chunk.at(state, date)
    else:
        raise ValueError(
            f"This fit holds its drifting coefficients at {dates[-1]} only, not at {dates[date]}. "
            "Fit with store_paths=True."
        )
    return chunk[name] + chunk[f"{_PREFIX[name]}_sd"] * states


def future_values(chunk: Chunk, name: str, rngs: Sequence[np.random.Generator]) -> list[np.ndarray]:
    """Simulate the drift of "coef" or "cholesky" at each coming date, by its generator."""
    last = _drifted(chunk, name, -1)
    values = [last] * len(rngs)
    if drifts(chunk.sample, name):
        steps = np.stack([rng.standard_normal(last.shape) for rng in rngs])
        values = list(last + chunk[f"{_PREFIX[name]}_sd"] * steps.cumsum(axis=0))
    return values


def future_coefficients(
    chunk: Chunk, rngs: Sequence[np.random.Generator]
) -> tuple[list[np.ndarray], list[np.ndarray] | None]:
    """Simulate the coefficients at each of the next dates, with any `recent_means` they keep to."""
    values = future_values(chunk, "coef", rngs)
    if not _follows_means(chunk.sample, "coef"):
        return values, None
    own, coming = means.own_intercepts(chunk), means.future_means(chunk, rngs)
    return [means.around(chunk, *pair, own) for pair in zip(values, coming, strict=True)], coming
