"""Declaring a constant covariance, for the error model and for the priors that solve it."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from pvar.custom_steps.errors.pandemic import DateScales
from pvar.custom_steps.errors.wishart import InverseWishart, bartlett_freedom
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.models.declaration.blocks import add_constants
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.likelihood import add_pairs, by_included_date, observed, with_lower
from pvar.posterior.parts.errors.pandemic import FREE_PERIODS, START


def covariance_prior(design: Design, rows: float = 1.0) -> InverseWishart:
    """Return IW(m + 1 + rows, rows diag(s^2)), where s^2 are the variances of autoregressions."""
    sd = np.sqrt(rows * typical.ar_variances(design, design.lags))
    return InverseWishart(design.n_series + 1.0 + rows, sd, design.included)


def inverse_wishart_root(design: Design, df: float, scale_root: Tensor) -> Tensor:
    """Declare Bartlett's variables, and return the Cholesky factor of their IW(df, SS')."""
    freedom = bartlett_freedom(df, design.n_series)
    bartlett = pt.diag(pt.sqrt(pm.Gamma("bartlett_diagonal", freedom / 2, 0.5, dims="equation")))
    if design.n_series > 1:
        bartlett = with_lower(bartlett, pm.Normal("bartlett_lower", dims=add_pairs(design)), design)
    return pt.linalg.solve_triangular(bartlett.T, pt.as_tensor(scale_root).T, lower=False).T


def declare_covariance(
    name: str, root: Tensor, dims: tuple[str, ...] = ("equation", "equation_")
) -> Tensor:
    """Declare a covariance, and return its Cholesky factor as one that `pm.do` on it reaches."""
    return pt.linalg.cholesky(pm.Deterministic(name, root @ root.mT, dims=dims))


def observe_constant(
    design: Design, fitted: Tensor, root: Tensor, scales: DateScales | None = None
) -> None:
    """Declare the `covariance` that has this Cholesky factor, any scales of it, and the data."""
    observe_scaled(design, fitted, root, None if scales is None else declare_date_scales(scales))


def observe_scaled(design: Design, fitted: Tensor, root: Tensor, sd: Tensor) -> None:
    """Declare the `covariance`, and data whose errors any `sd` multiplies at each included date."""
    if "covariance" not in pm.modelcontext(None):  # as it is where the coefficients scale with it
        root = declare_covariance("covariance", root)
    if sd is not None:
        root = root * sd[:, None, None]
    pm.MvNormal("y", by_included_date(design, fitted), chol=root, **observed(design))


def declare_date_scales(scales: DateScales) -> Tensor:
    """Declare the pandemic's parameters, and return the scale of each date in the likelihood."""
    add_constants(xr.Dataset({START: -scales.periods[0]}))
    pm.modelcontext(None).add_coord("pandemic_period", range(FREE_PERIODS))
    first = pm.Pareto("pandemic_scale", 1.0, 1.0, dims="pandemic_period")
    decay = pm.Beta("pandemic_decay", *map(np.float64, scales.beta))
    periods = scales.periods[scales.included]
    excess = first[np.clip(periods, 0, FREE_PERIODS - 1)] - 1.0
    return 1.0 + excess * decay ** np.maximum(periods - FREE_PERIODS + 1.0, 0.0) * (periods >= 0)
