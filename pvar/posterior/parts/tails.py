"""The heavy tails of a fit's shocks: their scales at fitted dates, new ones, and their density."""

import numpy as np
from scipy import stats

from pvar.posterior.sample import Chunk, Sample

LARGEST_OUTLIER = "largest_outlier"
OUTLIER_SCALE = 2.0  # a shock is an outlier if its scale is at least this


def has_tails(sample: Sample) -> bool:
    """Return whether the shocks with stochastic volatility have heavy tails."""
    return sample.has_part("sv_outlier_rate") or sample.has_part("sv_degrees_of_freedom")


def scales_at(chunk: Chunk, prefix: str, date: int) -> np.ndarray | float:
    """Return what multiplies the usual sd of the "sv" or "factor" shocks at a fitted date."""
    if not has_tails(chunk.sample):
        return 1.0
    return chunk.at(f"{prefix}_outlier_scale", date).astype(float)


def new_scales(chunk: Chunk, prefix: str, rng: np.random.Generator) -> np.ndarray:
    """Draw those of a new date, for a fit with heavy tails."""
    sample = chunk.sample
    if sample.has_part("sv_degrees_of_freedom"):
        freedom = chunk[f"{prefix}_degrees_of_freedom"]
        return np.sqrt(freedom / rng.chisquare(freedom))
    rate = chunk[f"{prefix}_outlier_rate"]
    sizes = rng.integers(2, _largest(sample), rate.shape, endpoint=True)
    return np.where(rng.random(rate.shape) < rate, sizes, 1.0)


def log_densities(chunk: Chunk, standard: np.ndarray) -> np.ndarray:
    """Return the log density of the series' own shocks over their usual sd, over (draw, series)."""
    if chunk.sample.has_part("sv_degrees_of_freedom"):
        return stats.t.logpdf(standard, chunk["sv_degrees_of_freedom"])
    rate, largest = chunk["sv_outlier_rate"], _largest(chunk.sample)
    scales = np.arange(2.0, largest + 1.0)[:, None, None]
    # The widest normal's exponent is taken out, so that no sum underflows.
    halves, widest = 0.5 * standard**2, largest**-2.0
    outlier = (np.exp(halves * (widest - scales**-2.0)) / scales).mean(axis=0)
    density = (1.0 - rate) * np.exp(halves * (widest - 1.0)) + rate * outlier
    return np.log(density) - halves * widest - 0.5 * np.log(2.0 * np.pi)


def _largest(sample: Sample) -> int:
    return int(sample.groups["constant_data"][LARGEST_OUTLIER].item())
