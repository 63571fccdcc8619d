"""Errors with one covariance matrix for all dates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pvar.custom_steps.base import Point
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.wishart import CovarianceStep, InverseWishart, bartlett_freedom
from pvar.data.design import Design
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.likelihood import (
    Errors,
    add_pairs,
    by_included_date,
    observed,
    with_lower,
)


@dataclass(frozen=True)
class ConstantCovariance(Errors):
    """A constant covariance with the prior IW(m + 2, diag(s^2)).

    m is the number of series, and s^2 are the residual variances of univariate autoregressions
    with the VAR's lags. They are the prior's mean.
    """

    def prior(self, design: Design) -> InverseWishart:
        """Return the covariance's prior for these data."""
        sd = np.sqrt(design.ar_variances(design.lags))
        return InverseWishart(design.n_series + 2.0, sd, design.included)

    def precision(self, design: Design, drift: Any) -> Callable[[Point], Precision]:
        """Return what reads the precision."""
        return self.prior(design).precision

    def declare(self, design: Design, drift: Any, fitted: Tensor, residuals: Reader) -> list[Any]:
        """Declare the covariance and the data."""
        prior = self.prior(design)
        observe_constant(design, fitted, inverse_wishart_root(design, prior.df, np.diag(prior.sd)))
        return [CovarianceStep(prior, residuals)]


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
