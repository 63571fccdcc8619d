"""Coefficients and Cholesky elements at a date, whether they drift or not."""

import numpy as np

from pvar.posterior.sample import Chunk, Sample

_PREFIX = {"coef": "drift", "cholesky": "cholesky_drift"}


def drifts(sample: Sample, name: str) -> bool:
    """Return whether the variable "coef" or "cholesky" drifts."""
    return sample.has_part(f"{_PREFIX[name]}_sd")


def value_at(chunk: Chunk, name: str, date: int) -> np.ndarray:
    """Return "coef" or "cholesky" at a position among the fitted dates."""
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


def future_values(
    chunk: Chunk, name: str, horizon: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Simulate "coef" or "cholesky" at each of the next `horizon` dates."""
    last = value_at(chunk, name, -1)
    if not drifts(chunk.sample, name):
        return [last] * horizon
    steps = rng.standard_normal((horizon, *last.shape))
    return list(last + chunk[f"{_PREFIX[name]}_sd"] * steps.cumsum(axis=0))
