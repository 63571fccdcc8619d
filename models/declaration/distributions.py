"""The distributions that PyMC lacks, or has only in a form that underflows or builds slowly.

PyMC's list of a model's variables and its graph show these names:

- Normal(mean, f(scales)) is a coefficient given its prior's scales, with the log of its sd.
- LogGamma(shape, log rate) is the log of a gamma variable.
- SignedBeta(a, b) is rho, where (rho + 1) / 2 is Beta(a, b).
- AR1(level, rho, sigma) is stationary, and RandomWalk is a standard one from zero.
- OutlierScale(rate) is one or, at that rate, a whole number from 2 on.
- TriangularNormal, ScaledMvNormal, StructuralNormal and CountryNormal are the data under
  CholeskySV, CorrelatedSV, StructuralSV and CountryCovariance.
- Gaps are the unknown values, most of whose density is in y.
"""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.basic import NormalRV

Tensor = Any


def log_gamma(name: str, shape: Tensor, log_rate: Tensor, dims: tuple[str, ...]) -> Tensor:
    """Declare log x, where x ~ Gamma(shape, exp(log_rate)), however small the shape."""
    return pm.CustomDist(
        name,
        shape,
        log_rate,
        class_name="LogGamma",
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
    if isinstance(log_sd, pt.TensorConstant):  # else its log would print in the place of the sd
        return pm.Normal(name, mean, np.exp(log_sd.data), dims=dims)
    variable = pm.CustomDist(
        name,
        mean,
        log_sd,
        class_name="Normal",
        dist=_log_scale_normal,
        logp=_log_scale_normal_logp,
        support_point=mean_point,
        dims=dims,
    )
    variable.tag.form = "scaled"
    return variable


def _log_scale_normal(mean: Tensor, log_sd: Tensor, size: Tensor) -> Tensor:
    return mean + pt.exp(log_sd) * pm.Normal.dist(size=size)


def _log_scale_normal_logp(value: Tensor, mean: Tensor, log_sd: Tensor) -> Tensor:
    # The cap keeps zero times infinity out. It binds only where the sd is below 1e-308.
    standard = (value - mean) * pt.exp(pt.minimum(-log_sd, 709.0))
    return -0.5 * standard**2 - log_sd - 0.5 * np.log(2.0 * np.pi)


def signed_beta(name: str, a: float, b: float, dims: tuple[str, ...]) -> Tensor:
    """Declare rho in (-1, 1), where (rho + 1) / 2 ~ Beta(a, b)."""
    return pm.CustomDist(
        name,
        np.float64(a),
        np.float64(b),
        class_name="SignedBeta",
        dist=_signed_beta,
        default_transform=pm.distributions.transforms.Interval(-1.0, 1.0),
        dims=dims,
    )


def _signed_beta(a: Tensor, b: Tensor, size: Tensor) -> Tensor:
    return 2.0 * pm.Beta.dist(a, b, size=size) - 1.0


def stationary_ar1(
    name: str, level: Tensor, rho: Tensor, sigma: Tensor, dims: tuple[str, str]
) -> Tensor:
    """Declare one stationary AR(1) path for each element of the parameter vectors."""
    n_dates = len(pm.modelcontext(None).coords[dims[1]])
    variable = pm.CustomDist(
        name,
        level[:, None] + np.zeros(n_dates),
        rho[:, None],
        sigma[:, None],
        class_name="AR1",
        dist=partial(_ar1, n_dates=n_dates),
        logp=partial(_ar1_logp, n_dates=n_dates),
        support_point=mean_point,
        dims=dims,
    )
    variable.tag.form = "ar1"
    return variable


def _ar1(level: Tensor, rho: Tensor, sigma: Tensor, size: Tensor, n_dates: int) -> Tensor:
    path = pm.Normal.dist(pt.zeros_like(level), size=size)
    path = pt.set_subtensor(path[..., :1], path[..., :1] / pt.sqrt(1.0 - rho**2))
    for doubling in range(n_dates.bit_length()):  # the recursion, without a slow scan
        reach = 2**doubling
        path = pt.inc_subtensor(path[..., reach:], rho**reach * path[..., :-reach])
    return level + sigma * path


def _ar1_logp(value: Tensor, level: Tensor, rho: Tensor, sigma: Tensor, n_dates: int) -> Tensor:
    """Return each date's log density given the date before."""
    deviation, first = (value - level) / sigma, np.arange(n_dates) == 0
    share = 1.0 - rho**2 * first
    squares = share * (deviation - rho * _previous(deviation, n_dates)) ** 2
    return 0.5 * (pt.log(share) - squares - np.log(2.0 * np.pi)) - pt.log(sigma)


def _previous(path: Tensor, n_dates: int) -> Tensor:
    """Return each date's predecessor, or zero. Slices would trip faulty rewrites in PyTensor 2."""
    dates = np.arange(n_dates)
    return path[..., dates - 1] * (dates > 0)


def random_walk(name: str, dims: tuple[str, ...]) -> Tensor:
    """Declare standard random walks from zero along the last dimension."""
    lengths = [len(pm.modelcontext(None).coords[dim]) for dim in dims]
    variable = pm.CustomDist(
        name,
        pt.zeros(lengths),
        class_name="RandomWalk",
        dist=_random_walk,
        logp=partial(_random_walk_logp, n_dates=lengths[-1]),
        support_point=mean_point,
        dims=dims,
    )
    variable.tag.form = "walk"
    return variable


def _random_walk(mean: Tensor, size: Tensor) -> Tensor:
    return pm.Normal.dist(mean, size=size).cumsum(axis=-1)


def _random_walk_logp(value: Tensor, mean: Tensor, n_dates: int) -> Tensor:
    return -0.5 * ((value - _previous(value, n_dates)) ** 2 + np.log(2.0 * np.pi))


def triangular_normal(
    name: str, mean: Tensor, triangle: Tensor, log_variance: Tensor, **options: Any
) -> Tensor:
    """Declare y such that triangle @ (y - mean) has independent normal entries."""
    return pm.CustomDist(
        name,
        mean,
        triangle,
        log_variance,
        class_name="TriangularNormal",
        dist=_triangular_normal,
        logp=_triangular_normal_logp,
        support_point=mean_point,
        **options,
    )


def _triangular_normal(
    mean: Tensor, triangle: Tensor, log_variance: Tensor, size: Tensor
) -> Tensor:
    shocks = pm.Normal.dist(0.0, pt.exp(0.5 * log_variance), size=size)
    return mean + pt.linalg.solve_triangular(triangle, shocks, lower=True, b_ndim=1)


def _triangular_normal_logp(
    value: Tensor, mean: Tensor, triangle: Tensor, log_variance: Tensor
) -> Tensor:
    """Return each series' log density given the earlier series."""
    shocks = (triangle * (value - mean)[..., None, :]).sum(axis=-1)
    return -0.5 * (shocks**2 * pt.exp(-log_variance) + log_variance + np.log(2.0 * np.pi))


def mean_point(rv: Tensor, size: Tensor, mean: Tensor, *others: Tensor) -> Tensor:
    """Return a distribution's first parameter as its support point."""
    return pt.full(size, mean)


def from_standard(model: pm.Model, variable: Tensor, raw: Tensor) -> list[Tensor]:
    """Return a variable's value given one whose prior has no funnel, and the log Jacobian.

    Normal variables are measured in their prior sd, and random walks by their steps.
    """
    op, form = variable.owner.op, getattr(variable.tag, "form", None)
    if form == "walk":
        return [raw.cumsum(axis=-1), pt.zeros(())]
    if form == "scaled":
        location, log_scale = op.dist_params(variable.owner)
    elif form == "ar1" or (isinstance(op, NormalRV) and not model.rvs_to_transforms[variable]):
        location, *_, scale = op.dist_params(variable.owner)
        log_scale = pt.log(scale)
    else:
        return [raw, pt.zeros(())]
    return [location + pt.exp(log_scale) * raw, (log_scale + 0.0 * raw).sum()]
