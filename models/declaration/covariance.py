"""Declaring a constant covariance, for the error model and for the priors that solve it."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pvar.custom_steps.wishart import InverseWishart, bartlett_freedom
from pvar.data.design import Design
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.likelihood import add_pairs, by_included_date, observed, with_lower


def covariance_prior(design: Design) -> InverseWishart:
    """Return IW(m + 2, diag(s^2)), where s^2 are the variances of univariate autoregressions."""
    sd = np.sqrt(design.ar_variances(design.lags))
    return InverseWishart(design.n_series + 2.0, sd, design.included)


def inverse_wishart_root(design: Design, df: float, scale_root: Tensor) -> Tensor:
    """Declare Bartlett's variables, and return the Cholesky factor of their IW(df, SS')."""
    freedom = bartlett_freedom(df, design.n_series)
    bartlett = pt.diag(pt.sqrt(pm.Gamma("bartlett_diagonal", freedom / 2, 0.5, dims="variable")))
    if design.n_series > 1:
        bartlett = with_lower(bartlett, pm.Normal("bartlett_lower", dims=add_pairs(design)), design)
    return pt.linalg.solve_triangular(bartlett.T, pt.as_tensor(scale_root).T, lower=False).T


def observe_constant(design: Design, fitted: Tensor, root: Tensor) -> None:
    """Declare the `covariance` that has this Cholesky factor, and the data."""
    pm.Deterministic("covariance", root @ root.T, dims=("variable", "variable_"))
    pm.MvNormal("y", by_included_date(design, fitted), chol=root, **observed(design))
