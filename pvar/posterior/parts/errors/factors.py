"""The posterior half of `FactorSV`."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np
import xarray as xr

from pvar.posterior.parts.alignment import best_match, relabelled
from pvar.posterior.parts.contracts import Generators
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.parts.errors.tails import TailsPosterior, scale_name
from pvar.posterior.parts.errors.volatility import (
    LEAST_JUDGED_SCALE,
    IndependentSVPosterior,
    future_own_sd,
    future_sd,
    own_sd,
    with_nugget,
)
from pvar.posterior.sample import Chunk, Sample

FACTOR_COUNT = "factor_count"
_SIGNED = ("loadings", "factors")
_NEEDED_SHARE, _DRAWS_FOR_SHARES = 0.05, 20
_FAINT_SHARE, _DATES_FOR_SHARES = 0.08, 20


class FactorSVPosterior(IndependentSVPosterior):
    """Errors that are loadings times factors, plus each series' own shock."""

    stored: ClassVar = {"loadings": ("equation", "factor")}
    unordered = ("factor",)

    def names(self, sample: Sample) -> list[str]:
        """Return what results and plots call the factors."""
        return [f"factor {number}" for number in self.labels(sample)["factor"]]

    def describe(self, sample: Sample) -> str:
        """Say how many factors there are."""
        count = len(self.names(sample))
        factors = "1 common factor" if count == 1 else f"{count} common factors"
        return f"The errors share {factors}, and volatility changes over time."

    def labels(self, sample: Sample) -> dict[str, list]:
        """Return the factors' numbers."""
        return {"factor": list(range(1, int(sample.constant(FACTOR_COUNT)) + 1))}

    def aligned(self, posterior: xr.Dataset) -> xr.Dataset:
        """Give the factors one order and sign in every draw, which the likelihood leaves open."""
        if "loadings" not in posterior or posterior.attrs.get("factors_aligned"):
            return posterior
        # Weighting by the factors' size lets the strong factors decide the match.
        size = np.sqrt(np.exp(posterior["factor_log_variance"]).mean("time"))
        effects = (posterior["loadings"] * size).transpose("chain", "draw", "equation", "factor")
        order, signs = best_match(effects.values.reshape(-1, *effects.shape[2:]))
        return relabelled(posterior, "factor", order, signs, _SIGNED).assign_attrs(
            factors_aligned=1
        )

    def negligible(self, sample: Sample, coef: xr.DataArray) -> dict[str, xr.DataArray]:
        """Return bounds that no draw exceeds for the factors that no series' error needs."""
        bounds, scales = _unneeded(sample.posterior), scale_name("factor")
        least = xr.DataArray(LEAST_JUDGED_SCALE)
        bounds[scales] = bounds.get(scales, least).clip(min=least)
        return super().negligible(sample, coef) | bounds

    def factor_sd(self, chunk: Chunk, dates: np.ndarray, *, outliers: bool) -> np.ndarray:
        """Return the factors' sd over (draw, factor, date)."""
        sd = np.exp(0.5 * chunk.over("factor_log_variance", dates))
        if outliers and self.outliers_recur(chunk.sample):
            sd *= chunk.over(scale_name("factor"), dates)
        return sd

    def covariance(self, chunk: Chunk, date: int) -> Covariance:
        """Return the covariance of usual shocks."""
        factor_sd = np.exp(0.5 * chunk.at("factor_log_variance", date))
        return with_nugget(chunk, Covariance(own_sd(chunk, date), chunk["loadings"], factor_sd))

    def usual_future(self, chunk: Chunk, rngs: Generators) -> list[Covariance]:
        """Simulate the volatilities of the series and of the factors."""
        own, common = future_own_sd(chunk, rngs), future_sd(chunk, "factor", 0.0, rngs)
        return [
            with_nugget(chunk, Covariance(sd, chunk["loadings"], factor_sd))
            for sd, factor_sd in zip(own, common, strict=True)
        ]

    def shock_variances(self, chunk: Chunk, dates: np.ndarray) -> np.ndarray:
        """Return the variances of the series' own shocks and of their factors."""
        common = chunk["loadings"] ** 2 @ np.exp(chunk.over("factor_log_variance", dates))
        return super().shock_variances(chunk, dates) + common

    def mode_marks(self, chunk: Chunk) -> np.ndarray:
        """Return the mean log of each series' own share in its variance, down to a faint one."""
        n_dates = len(chunk.sample.design.dates)
        dates = np.arange(0, n_dates, math.ceil(n_dates / _DATES_FOR_SHARES))
        shares = super().shock_variances(chunk, dates) / self.shock_variances(chunk, dates)
        return np.log(np.maximum(shares, _FAINT_SHARE)).mean(axis=2)

    def outlier_shocks(self, sample: Sample) -> list[str]:
        """Name the series and then the factors, if the tails are heavy."""
        own = super().outlier_shocks(sample)
        return own + self.names(sample) if own else []

    def outlier_scales(self, chunk: Chunk, dates: np.ndarray) -> np.ndarray:
        """Return the scales of the series' own shocks, and then of the factors."""
        own = super().outlier_scales(chunk, dates)
        return np.hstack([own, chunk.over(scale_name("factor"), dates)])

    def with_outliers(self, chunk: Chunk, usual: Covariance, date: int) -> Covariance:
        """Give own shocks and factors their scales of that date."""
        if (tails := chunk.sample.half(TailsPosterior)) is None:
            return usual
        own = super().with_outliers(chunk, usual, date)
        return replace(own, scale=own.scale * tails.scales_at(chunk, "factor", date))

    def with_new_outliers(
        self, chunk: Chunk, usual: Covariance, rng: np.random.Generator
    ) -> Covariance:
        """Give own shocks and factors new scales."""
        if (tails := chunk.sample.half(TailsPosterior)) is None:
            return usual
        own = super().with_new_outliers(chunk, usual, rng)
        return replace(own, scale=own.scale * tails.new_scales(chunk, "factor", rng))

    def heavy_log_density(self, chunk: Chunk, date: int, errors: np.ndarray) -> None:
        """Return nothing, since the factors' outliers tie the series together."""


def _unneeded(posterior: xr.Dataset) -> dict[str, xr.DataArray]:
    names = ("loadings", "factor_log_variance", "sv_log_variance")
    if not set(names) <= set(posterior) or "factor" not in posterior.dims:
        return {}
    every = math.ceil(posterior.sizes["draw"] / _DRAWS_FOR_SHARES)
    few = posterior[list(names)].isel(draw=slice(None, None, every))
    common, own = (
        np.exp(few[name]).mean([dim for dim in few[name].dims if dim == "time"])
        for name in names[1:]
    )
    explained = few["loadings"] ** 2 * common
    shares = (explained / (explained.sum("factor") + own)).median("draw")
    needed = (shares > _NEEDED_SHARE).any([dim for dim in shares.dims if dim != "factor"])
    bounds = xr.where(needed, -1.0, np.inf)
    return {str(name): bounds for name, each in posterior.items() if "factor" in each.dims}
