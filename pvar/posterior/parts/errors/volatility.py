"""The posterior half of independent errors with stochastic volatility, which others build on."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from pvar.data.estimation import typical
from pvar.data.estimation.ties import NUGGET
from pvar.posterior.parts.contracts import OUTLIER_SCALE, ErrorPosterior, Generators
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.parts.errors.tails import TailsPosterior, scale_name
from pvar.posterior.sample import Chunk, Sample

# Only the scales of likely outliers are judged for convergence.
LEAST_JUDGED_SCALE = np.float32(0.999 * OUTLIER_SCALE)
_NEGLIGIBLE = 1e-6  # a smaller share of a variance is left out
_MOST_SIGMA_WITH_TIES = 3.0


class IndependentSVPosterior(ErrorPosterior):
    """Each series has a shock of its own, with stochastic volatility and perhaps heavy tails."""

    volatile = True
    mixing_varies = False

    def describe(self, sample: Sample) -> str:
        """Say that volatility changes."""
        return "The errors are independent, and their volatility changes over time."

    def negligible(self, sample: Sample, coef: xr.DataArray) -> dict[str, xr.DataArray]:
        """Return the bound below which a scale is no outlier."""
        return {scale_name("sv"): xr.DataArray(LEAST_JUDGED_SCALE)}

    def has_floor(self, sample: Sample) -> np.ndarray:
        """Mark the shocks whose variance has a floor because of ties."""
        return typical.variance_floor(sample.design) > 0

    def cautions(self, sample: Sample) -> list[str]:
        """Say if ties have made some series' volatility wild."""
        if "sv_sigma" not in sample:
            return []
        sigma = sample["sv_sigma"].mean(axis=(0, 1)) * self.has_floor(sample)
        if not (names := sample.series_beyond(sigma, _MOST_SIGMA_WITH_TIES)):
            return []
        return [
            f"Repeated values have made the volatility of {names} erratic: sv_sigma is up to "
            f"{sigma.max():.1f}, so the forecasts will be wild. Use a smaller SV(scale=...), a "
            "constant covariance, or data at a coarser frequency."
        ]

    def covariance(self, chunk: Chunk, date: int) -> Covariance:
        """Return the diagonal covariance."""
        return Covariance.from_sd(own_sd(chunk, date))

    def usual_future(self, chunk: Chunk, rngs: Generators) -> list[Covariance]:
        """Simulate the covariance of usual shocks at each coming date."""
        return [Covariance.from_sd(sd) for sd in future_own_sd(chunk, rngs)]

    def future(self, chunk: Chunk, rngs: Generators) -> list[Covariance]:
        """Simulate the covariance at each coming date, with new outliers."""
        by_date = zip(self.usual_future(chunk, rngs), rngs, strict=True)
        return [self.with_new_outliers(chunk, usual, rng) for usual, rng in by_date]

    def shock_variances(self, chunk: Chunk, dates: np.ndarray) -> np.ndarray:
        """Return the variances of the series' own shocks."""
        floor = typical.variance_floor(chunk.sample.design)[:, None]
        return np.exp(chunk.over("sv_log_variance", dates)) + floor

    def outliers_recur(self, sample: Sample) -> bool:
        """Tell whether the tails are heavy."""
        return sample.half(TailsPosterior) is not None

    def outlier_shocks(self, sample: Sample) -> list[str]:
        """Name the series, if the tails are heavy."""
        return sample.design.variables if self.outliers_recur(sample) else []

    def outlier_scales(self, chunk: Chunk, dates: np.ndarray) -> np.ndarray:
        """Return the scales of the series' own shocks."""
        return chunk.over(scale_name("sv"), dates)

    def times_own(self, usual: Covariance, scales: np.ndarray) -> Covariance:
        """Multiply each series' own shock by a scale."""
        return _with_own_sd(usual, _own_sd_of(usual) * scales)

    def with_outliers(self, chunk: Chunk, usual: Covariance, date: int) -> Covariance:
        """Give the series' own shocks their scales of that date."""
        tails = chunk.sample.half(TailsPosterior)
        return self.times_own(usual, tails.scales_at(chunk, "sv", date)) if tails else usual

    def with_new_outliers(
        self, chunk: Chunk, usual: Covariance, rng: np.random.Generator
    ) -> Covariance:
        """Give the series' own shocks new scales."""
        tails = chunk.sample.half(TailsPosterior)
        return self.times_own(usual, tails.new_scales(chunk, "sv", rng)) if tails else usual

    def heavy_log_density(self, chunk: Chunk, date: int, errors: np.ndarray) -> np.ndarray | None:
        """Return the density of errors that have one shock for each series."""
        if (tails := chunk.sample.half(TailsPosterior)) is None:
            return None
        usual = self.covariance(chunk, date)
        sd = _own_sd_of(usual)
        if usual.noise is None:  # the mixing is a triangle whose determinant is one
            errors = np.linalg.solve(usual.mixing, errors[..., None])[..., 0]
        return (tails.log_densities(chunk, "sv", errors / sd) - np.log(sd)).sum(axis=1)


def own_sd(chunk: Chunk, date: int) -> np.ndarray:
    """Return the usual sd of the series' own shocks at a fitted date."""
    return _with_floor(chunk, np.exp(0.5 * chunk.at("sv_log_variance", date)))


def future_own_sd(chunk: Chunk, rngs: Generators) -> list[np.ndarray]:
    """Simulate `own_sd` at each coming date."""
    return [_with_floor(chunk, sd) for sd in future_sd(chunk, "sv", chunk["sv_level"], rngs)]


def future_sd(
    chunk: Chunk, group: str, level: np.ndarray | float, rngs: Generators
) -> Iterator[np.ndarray]:
    """Simulate the volatility of a group of shocks, whose log variances return to `level`."""
    persistence, sigma = chunk[f"{group}_persistence"], chunk[f"{group}_sigma"]
    h = chunk.at(f"{group}_log_variance", -1)
    for rng in rngs:
        h = level + persistence * (h - level) + sigma * rng.standard_normal(h.shape)
        yield np.exp(0.5 * h)


def with_nugget(chunk: Chunk, usual: Covariance) -> Covariance:
    """Give the sampler's nugget to series that others explain, as it may be all their noise."""
    design, sd = chunk.sample.design, _own_sd_of(usual)
    nugget = np.maximum(NUGGET * typical.spread(design) ** 2 - typical.variance_floor(design), 0.0)
    faint = nugget > _NEGLIGIBLE * sd**2
    if not faint.any():
        return usual
    explained = usual.diagonal() - sd**2 > nugget
    return _with_own_sd(usual, np.where(faint & explained, np.sqrt(sd**2 + nugget), sd))


def _with_floor(chunk: Chunk, sd: np.ndarray) -> np.ndarray:
    """Return the sd of the series' own shocks, given the part that their volatility explains."""
    floor = typical.variance_floor(chunk.sample.design)
    return np.sqrt(sd**2 + floor) if floor.any() else sd


def _own_sd_of(usual: Covariance) -> np.ndarray:
    return usual.scale if usual.noise is None else usual.noise


def _with_own_sd(usual: Covariance, sd: np.ndarray) -> Covariance:
    return replace(usual, scale=sd) if usual.noise is None else replace(usual, noise=sd)
