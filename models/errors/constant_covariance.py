"""Errors with one covariance matrix for all dates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pvar.custom_steps.base import Point
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.wishart import CovarianceStep, InverseWishart
from pvar.data.design import Design
from pvar.models.declaration.covariance import (
    covariance_prior,
    inverse_wishart_root,
    observe_constant,
)
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.parts import Errors


@dataclass(frozen=True)
class ConstantCovariance(Errors):
    """A constant covariance with the prior IW(m + 2, diag(s^2)).

    m is the number of series, and s^2 are the residual variances of univariate autoregressions
    with the VAR's lags. They are the prior's mean.
    """

    constant: ClassVar[bool] = True

    def prior(self, design: Design) -> InverseWishart:
        """Return the covariance's prior for these data."""
        return covariance_prior(design)

    def precision(self, design: Design, drift: Any) -> Callable[[Point], Precision]:
        """Return what reads the precision."""
        return self.prior(design).precision

    def declare(self, design: Design, drift: Any, fitted: Tensor, residuals: Reader) -> list[Any]:
        """Declare the covariance and the data."""
        prior = self.prior(design)
        observe_constant(design, fitted, inverse_wishart_root(design, prior.df, np.diag(prior.sd)))
        return [CovarianceStep(prior, residuals)]
