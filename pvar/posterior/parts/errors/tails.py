"""The posterior halves of `Outliers` and `StudentT`: passing scales of shocks, and their density.

A `group` is the prefix of some shocks' variables, such as "sv" or "factor".
"""

import numpy as np
from scipy import stats
from scipy.special import gammaln, logsumexp

from pvar.posterior.sample import Chunk, PosteriorHalf, Sample

LARGEST_OUTLIER = "largest_outlier"


def scale_name(group: str) -> str:
    """Return the name of what multiplies the usual sd of a group's shocks, by date."""
    return f"{group}_outlier_scale"


class TailsPosterior(PosteriorHalf):
    """Scales that are independent across shocks and dates. Arrays are over (draw, shock)."""

    def scales_at(self, chunk: Chunk, group: str, date: int) -> np.ndarray:
        """Return the scales of a fitted date."""
        return chunk.at(scale_name(group), date).astype(float)

    def new_scales(self, chunk: Chunk, group: str, rng: np.random.Generator) -> np.ndarray:
        """Draw those of a new date."""
        raise NotImplementedError

    def log_densities(self, chunk: Chunk, group: str, standard: np.ndarray) -> np.ndarray:
        """Return the log density of each shock over its usual sd."""
        raise NotImplementedError

    def joint_log_density(
        self, chunk: Chunk, group: str, squares: np.ndarray, count: int
    ) -> np.ndarray:
        """Return that of `count` such shocks that share one scale, given their sum of `squares`."""
        raise NotImplementedError


class OutliersPosterior(TailsPosterior):
    """A scale of one or, at the shock's own rate, a whole number up to the largest."""

    def describe(self, sample: Sample) -> str:
        """Say that outliers count for less."""
        return "Rare, very large errors are treated as outliers, and count for less."

    def new_scales(self, chunk: Chunk, group: str, rng: np.random.Generator) -> np.ndarray:
        """Draw the scales of a new date."""
        rate, largest = chunk[f"{group}_outlier_rate"], int(chunk.sample.constant(LARGEST_OUTLIER))
        sizes = rng.integers(2, largest, rate.shape, endpoint=True)
        return np.where(rng.random(rate.shape) < rate, sizes, 1.0)

    def log_densities(self, chunk: Chunk, group: str, standard: np.ndarray) -> np.ndarray:
        """Return the log density of the mixture of normals."""
        rate, largest = chunk[f"{group}_outlier_rate"], int(chunk.sample.constant(LARGEST_OUTLIER))
        scales = np.arange(2.0, largest + 1.0)[:, None, None]
        # The widest normal's exponent is taken out, so that no sum underflows.
        halves, widest = 0.5 * standard**2, largest**-2.0
        outlier = (np.exp(halves * (widest - scales**-2.0)) / scales).mean(axis=0)
        density = (1.0 - rate) * np.exp(halves * (widest - 1.0)) + rate * outlier
        return np.log(density) - halves * widest - 0.5 * np.log(2.0 * np.pi)

    def joint_log_density(
        self, chunk: Chunk, group: str, squares: np.ndarray, count: int
    ) -> np.ndarray:
        """Return the log density of the mixture of multivariate normals."""
        rate, largest = chunk[f"{group}_outlier_rate"], int(chunk.sample.constant(LARGEST_OUTLIER))
        scales = np.arange(1.0, largest + 1.0)
        chances = np.where(scales == 1, 1.0 - rate, rate / (largest - 1))
        logs = -0.5 * (squares[:, None] / scales**2 + count * np.log(2.0 * np.pi * scales**2))
        return np.asarray(logsumexp(logs, axis=1, b=chances))


class StudentTPosterior(TailsPosterior):
    """Scales that give each shock Student's t."""

    def describe(self, sample: Sample) -> str:
        """Say that the tails are heavy."""
        return "The errors have heavy tails."

    def new_scales(self, chunk: Chunk, group: str, rng: np.random.Generator) -> np.ndarray:
        """Draw the scales of a new date."""
        freedom = chunk[f"{group}_degrees_of_freedom"]
        return np.sqrt(freedom / rng.chisquare(freedom))

    def log_densities(self, chunk: Chunk, group: str, standard: np.ndarray) -> np.ndarray:
        """Return the log density of Student's t."""
        return stats.t.logpdf(standard, chunk[f"{group}_degrees_of_freedom"])

    def joint_log_density(
        self, chunk: Chunk, group: str, squares: np.ndarray, count: int
    ) -> np.ndarray:
        """Return the log density of the multivariate t."""
        freedom = chunk[f"{group}_degrees_of_freedom"][:, 0]
        power = 0.5 * (freedom + count)
        constant = gammaln(power) - gammaln(0.5 * freedom) - 0.5 * count * np.log(np.pi * freedom)
        return np.asarray(constant - power * np.log1p(squares / freedom))
