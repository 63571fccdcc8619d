"""Identified shocks at the coming dates: their impact, and their part in the errors."""

import numpy as np

from pvar.posterior.dynamics.future import Future
from pvar.posterior.dynamics.shocks import Shocks
from pvar.posterior.parts.covariance import Covariance


def with_rest(shocks: Shocks) -> list[str]:
    """Return the names of the shocks, and then a label for any others."""
    return list(shocks.names) if shocks.complete else [*shocks.names, shocks.rest()]


def impacts_of(shocks: Shocks, future: Future) -> list[np.ndarray]:
    """Return the named shocks' impact at each date, over (draw, series, shock)."""
    pairs = zip(future.coefs, future.covariances, strict=True)
    return [shocks.impact_under(future.chunk, covariance, coef) for coef, covariance in pairs]


def fill_lost(impacts: list[np.ndarray], future: Future, rng: np.random.Generator) -> np.ndarray:
    """Give stand-ins to the draws that found no rotation, and mark them. Their paths end as NaN."""
    ever = np.zeros(len(future.chunk), dtype=bool)
    for impact, covariance in zip(impacts, future.covariances, strict=True):
        if (lost := np.isnan(impact).any(axis=(1, 2))).any():
            roots = covariance.of_draws(lost).root()
            normals = rng.standard_normal((len(roots), roots.shape[-1], impact.shape[-1]))
            impact[lost], ever = roots @ np.linalg.qr(normals)[0], ever | lost
    return ever


def part_of(
    shocks: Shocks, covariance: Covariance, impact: np.ndarray, chosen: np.ndarray
) -> Covariance:
    """Return the covariance that some of the shocks `with_rest` account for."""
    mixing, noise = impact[..., chosen[: impact.shape[-1]]], None
    if not shocks.complete and chosen[-1]:
        rest = shocks.unnamed(covariance, impact)
        mixing = np.concatenate([mixing, rest.mixing * rest.scale[:, None]], axis=-1)
        noise = rest.noise
    return Covariance(noise, mixing, np.ones((len(mixing), mixing.shape[-1])))
