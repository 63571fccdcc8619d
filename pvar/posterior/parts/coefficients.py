"""The coefficients at a date and in the future, under any drift and layers."""

import numpy as np

from pvar.posterior.parts.contracts import Generators, drift_of, layers_of
from pvar.posterior.sample import Chunk, Sample


def coef_varies(sample: Sample) -> bool:
    """Return whether the coefficients differ by date, through drift or moving means."""
    moved = any(layer.moves_coefficients(sample) for layer in layers_of(sample))
    return moved or drift_of(sample) is not None


def coefficients_at(chunk: Chunk, date: int, *, last_drift: bool = False) -> np.ndarray:
    """Return the coefficients at a position among the fitted dates.

    With `last_drift`, any drift is read at the last date.
    """
    drift = drift_of(chunk.sample)
    coef = drift.coefficients(chunk, -1 if last_drift else date) if drift else chunk["coef"]
    if coef_varies(chunk.sample):  # otherwise the stored ones hold at every date
        for layer in layers_of(chunk.sample):
            coef = layer.coefficients(chunk, coef, date)
    return coef


def future_coefficients(
    chunk: Chunk, rngs: Generators
) -> tuple[list[np.ndarray], list[np.ndarray] | None]:
    """Simulate the coefficients at each of the next dates, with any `recent_means` they keep to."""
    drift, means = drift_of(chunk.sample), None
    coefs = drift.future(chunk, rngs) if drift else [chunk["coef"]] * len(rngs)
    if coef_varies(chunk.sample):
        for layer in layers_of(chunk.sample):
            coefs, own_means = layer.future(chunk, coefs, rngs)
            means = own_means or means
    return coefs, means
