"""PyMC distributions for quantities that only their logarithms can represent."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

Tensor = Any


def log_gamma(name: str, shape: Tensor, log_rate: Tensor, dims: tuple[str, ...]) -> Tensor:
    """Declare log x, where x ~ Gamma(shape, exp(log_rate)), however small the shape."""
    return pm.CustomDist(
        name,
        shape,
        log_rate,
        dist=_log_gamma,
        logp=_log_gamma_logp,
        support_point=_log_gamma_point,
        dims=dims,
    )


def _log_gamma(shape: Tensor, log_rate: Tensor, size: Tensor) -> Tensor:
    boosted = pm.Gamma.dist(shape + 1.0, 1.0, size=size)
    return pt.log(boosted) - pm.Exponential.dist(1.0, size=size) / shape - log_rate


def _log_gamma_logp(value: Tensor, shape: Tensor, log_rate: Tensor) -> Tensor:
    return shape * (value + log_rate) - pt.exp(value + log_rate) - pt.gammaln(shape)


def _log_gamma_point(rv: Tensor, size: Tensor, shape: Tensor, log_rate: Tensor) -> Tensor:
    return pt.full(size, pt.log(shape) - log_rate)


def log_scale_normal(name: str, mean: Tensor, log_sd: Tensor, dims: tuple[str, ...]) -> Tensor:
    """Declare N(mean, exp(log_sd)^2), with a finite density where the sd underflows."""
    return pm.CustomDist(
        name,
        mean,
        log_sd,
        dist=_log_scale_normal,
        logp=_log_scale_normal_logp,
        support_point=_log_scale_normal_point,
        dims=dims,
    )


def _log_scale_normal(mean: Tensor, log_sd: Tensor, size: Tensor) -> Tensor:
    return mean + pt.exp(log_sd) * pm.Normal.dist(size=size)


def _log_scale_normal_logp(value: Tensor, mean: Tensor, log_sd: Tensor) -> Tensor:
    # The cap keeps zero times infinity out. It binds only where the sd is below 1e-308.
    standard = (value - mean) * pt.exp(pt.minimum(-log_sd, 709.0))
    return -0.5 * standard**2 - log_sd - 0.5 * np.log(2.0 * np.pi)


def _log_scale_normal_point(rv: Tensor, size: Tensor, mean: Tensor, log_sd: Tensor) -> Tensor:
    return pt.full(size, mean)


def signed_beta(name: str, a: float, b: float, dims: tuple[str, ...]) -> Tensor:
    """Declare rho in (-1, 1), where (rho + 1) / 2 ~ Beta(a, b)."""
    return pm.CustomDist(
        name,
        np.float64(a),
        np.float64(b),
        dist=_signed_beta,
        default_transform=pm.distributions.transforms.Interval(-1.0, 1.0),
        dims=dims,
    )


def _signed_beta(a: Tensor, b: Tensor, size: Tensor) -> Tensor:
    return 2.0 * pm.Beta.dist(a, b, size=size) - 1.0
