"""The error covariance of posterior draws, at a fitted date or simulated beyond the last."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pvar.custom_steps.kernels.factor_density import factor_log_densities
from pvar.data.estimation.ties import NUGGET
from pvar.posterior.parts import tails
from pvar.posterior.parts.drift import future_values, value_at
from pvar.posterior.parts.scaling import common_scales, is_scaled
from pvar.posterior.sample import Chunk

_NEGLIGIBLE = 1e-6  # a smaller share of a variance is left out


@dataclass(frozen=True)
class Covariance:
    """diag(noise^2) + mixing diag(scale^2) mixing' for each draw, without forming it.

    The shapes are (draw, series) for `noise`, which may be None, (draw, series, shock) for
    `mixing` and (draw, shock) for `scale`.
    """

    noise: np.ndarray | None
    mixing: np.ndarray
    scale: np.ndarray

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Return one error vector for each draw."""
        errors = times(self.mixing, self.scale * rng.standard_normal(self.scale.shape))
        if self.noise is not None:
            errors += self.noise * rng.standard_normal(self.noise.shape)
        return errors

    def of(self, combinations: np.ndarray) -> np.ndarray:
        """Return the covariance of linear combinations, of shape (draw, combination, series)."""
        root = (combinations @ self.mixing) * self.scale[:, None]
        covariance = root @ root.mT
        if self.noise is not None:
            root = combinations * self.noise[:, None]
            covariance += root @ root.mT
        return covariance

    def variances(self, combinations: np.ndarray) -> np.ndarray:
        """Return the diagonal of `of`."""
        variances = times(np.square(combinations @ self.mixing), self.scale**2)
        return (
            variances if self.noise is None else variances + times(combinations**2, self.noise**2)
        )

    def diagonal(self) -> np.ndarray:
        """Return the variances of the series, over (draw, series)."""
        variances = times(self.mixing**2, self.scale**2)
        return variances if self.noise is None else variances + self.noise**2

    def times(self, vectors: np.ndarray) -> np.ndarray:
        """Multiply each draw's covariance by its vector."""
        product = times(self.mixing, self.scale**2 * times(self.mixing.mT, vectors))
        return product if self.noise is None else product + self.noise**2 * vectors

    def log_densities(self, errors: np.ndarray) -> np.ndarray:
        """Return the normal log densities of errors over (draw, date, series)."""
        root = self.mixing * self.scale[:, None]
        if self.noise is None and root.shape[1] == root.shape[2]:
            squares = np.square(np.linalg.solve(root, errors.mT)).sum(axis=1)
            log_sd = np.linalg.slogdet(root)[1]
            return -0.5 * (squares + root.shape[1] * np.log(2.0 * np.pi)) - log_sd[:, None]
        noise = np.zeros(root.shape[:2]) if self.noise is None else self.noise
        arrays = (np.array(each, float, order="C") for each in (root, noise, errors))
        return np.asarray(factor_log_densities(*arrays))

    def among(self, series: np.ndarray) -> "Covariance":
        """Return the covariance of some of the series."""
        noise = None if self.noise is None else self.noise[:, series]
        return Covariance(noise, self.mixing[:, series], self.scale)

    def of_draws(self, draws: slice | np.ndarray) -> "Covariance":
        """Return the covariance of some of the draws."""
        noise = None if self.noise is None else self.noise[draws]
        return Covariance(noise, self.mixing[draws], self.scale[draws])

    def whiten(self, columns: np.ndarray) -> np.ndarray:
        """Divide columns over (draw, series, column) by the covariance's Cholesky factor."""
        return np.linalg.solve(covariance_root(self.dense()), columns)

    def dense(self) -> np.ndarray:
        """Return the matrices, of shape (draw, series, series)."""
        root = self.mixing * self.scale[:, None]
        covariance = root @ root.mT
        if self.noise is not None:
            np.einsum("nii->ni", covariance)[...] += self.noise**2
        return covariance


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each matrix by its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def covariance_root(covariances: np.ndarray) -> np.ndarray:
    """Return Cholesky factors, lifting the diagonal by a few digits if rounding requires it."""
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        return np.linalg.cholesky(covariances * (1.0 + 1e-12 * np.eye(covariances.shape[-1])))


def covariance_at(
    chunk: Chunk, date: int, outliers: bool = True, drift_at: int | None = None
) -> Covariance:
    """Return the error covariance at a position among the fitted dates.

    Without `outliers` it is that of usual shocks, whatever their scales were at that date.
    Drifting elements are read at `drift_at`, by default the same date.
    """
    sample = chunk.sample
    if sample.has_part("covariance"):
        root = covariance_root(chunk["covariance"])
        usual, position = (
            Covariance(None, root, np.ones(root.shape[:2])),
            date % len(sample.design.dates),
        )
        return _at_common_scales(chunk, usual, np.array([position]))[0] if outliers else usual
    sd = _with_floor(chunk, np.exp(0.5 * chunk.at("sv_log_variance", date)))
    own = tails.scales_at(chunk, "sv", date) if outliers else 1.0
    if sample.has_part("cholesky"):
        free = value_at(chunk, "cholesky", date if drift_at is None else drift_at)
        usual = _with_nugget(chunk, Covariance(None, _impact(free, sd.shape[1]), sd))
        return replace(usual, scale=usual.scale * own)
    if sample.has_part("loadings"):
        factor_sd = np.exp(0.5 * chunk.at("factor_log_variance", date))
        if outliers:
            factor_sd *= tails.scales_at(chunk, "factor", date)
        usual = _with_nugget(chunk, Covariance(sd, chunk["loadings"], factor_sd))
        assert usual.noise is not None
        return replace(usual, noise=usual.noise * own)
    return _diagonal(sd * own)


def future_covariances(chunk: Chunk, rngs: Sequence[np.random.Generator]) -> list[Covariance]:
    """Simulate the error covariance at each coming date, by its generator, with new outliers."""
    if chunk.sample.has_part("covariance"):
        dates = len(chunk.sample.design.dates) + np.arange(len(rngs))
        return _at_common_scales(chunk, covariance_at(chunk, -1, outliers=False), dates)
    by_date = zip(_usual_future(chunk, rngs), rngs, strict=True)
    return [with_new_outliers(chunk, _with_nugget(chunk, usual), rng) for usual, rng in by_date]


def with_new_outliers(chunk: Chunk, usual: Covariance, rng: np.random.Generator) -> Covariance:
    """Give the usual shocks of a date new scales, if their tails are heavy."""
    if not tails.has_tails(chunk.sample):
        return usual
    own = tails.new_scales(chunk, "sv", rng)
    if usual.noise is None:
        return Covariance(None, usual.mixing, usual.scale * own)
    common = tails.new_scales(chunk, "factor", rng) if usual.scale.size else 1.0
    return Covariance(usual.noise * own, usual.mixing, usual.scale * common)


def _at_common_scales(chunk: Chunk, usual: Covariance, dates: np.ndarray) -> list[Covariance]:
    if not is_scaled(chunk.sample):
        return [usual] * len(dates)
    scales = common_scales(chunk, dates).T[..., None]
    return [Covariance(None, usual.mixing, usual.scale * scale) for scale in scales]


def _usual_future(chunk: Chunk, rngs: Sequence[np.random.Generator]) -> list[Covariance]:
    sample = chunk.sample
    sds = [_with_floor(chunk, sd) for sd in _future_sd(chunk, "sv", rngs)]
    if sample.has_part("cholesky"):
        paths = zip(future_values(chunk, "cholesky", rngs), sds, strict=True)
        return [Covariance(None, _impact(free, sd.shape[1]), sd) for free, sd in paths]
    if sample.has_part("loadings"):
        paths = zip(sds, _future_sd(chunk, "factor", rngs), strict=True)
        return [Covariance(sd, chunk["loadings"], factor_sd) for sd, factor_sd in paths]
    return [_diagonal(sd) for sd in sds]


def _with_floor(chunk: Chunk, sd: np.ndarray) -> np.ndarray:
    """Return the sd of the series' own shocks, given the part that their volatility explains."""
    floor = chunk.sample.design.variance_floor
    return np.sqrt(sd**2 + floor) if floor.any() else sd


def _with_nugget(chunk: Chunk, usual: Covariance) -> Covariance:
    """Give the sampler's nugget to series that others explain, as it may be all their noise."""
    design, sd = chunk.sample.design, usual.scale if usual.noise is None else usual.noise
    nugget = np.maximum(NUGGET * design.spread**2 - design.variance_floor, 0.0)
    faint = nugget > _NEGLIGIBLE * sd**2
    if not faint.any():
        return usual
    explained = usual.diagonal() - sd**2 > nugget
    sd = np.where(faint & explained, np.sqrt(sd**2 + nugget), sd)
    return replace(usual, scale=sd) if usual.noise is None else replace(usual, noise=sd)


def _impact(free: np.ndarray, size: int) -> np.ndarray:
    """Invert the unit lower triangles that have these free elements, by forward substitution."""
    impact = np.tile(np.eye(size), (len(free), 1, 1))
    for i in range(1, size):
        row = free[:, None, i * (i - 1) // 2 : i * (i + 1) // 2]
        impact[:, i, :i] = -(row @ impact[:, :i, :i])[:, 0]
    return impact


def _diagonal(sd: np.ndarray) -> Covariance:
    return Covariance(sd, np.empty((*sd.shape, 0)), np.empty((len(sd), 0)))


def _future_sd(
    chunk: Chunk, prefix: str, rngs: Sequence[np.random.Generator]
) -> Iterator[np.ndarray]:
    level = 0.0 if prefix == "factor" else chunk[f"{prefix}_level"]
    persistence, sigma = chunk[f"{prefix}_persistence"], chunk[f"{prefix}_sigma"]
    h = chunk.at(f"{prefix}_log_variance", -1)
    for rng in rngs:
        h = level + persistence * (h - level) + sigma * rng.standard_normal(h.shape)
        yield np.exp(0.5 * h)
