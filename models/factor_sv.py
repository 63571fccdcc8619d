"""Factor stochastic volatility errors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pvar.custom_steps.base import Point
from pvar.custom_steps.factors import (
    FactorErrors,
    FactorStep,
    FaintNoiseStep,
    LoadingsStep,
    idiosyncratic_shocks,
    noise_precision,
)
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.volatility import VolatilityStep
from pvar.data import checks
from pvar.data.design import Design
from pvar.data.specification import instance, part
from pvar.models.distributions import Tensor
from pvar.models.errors import Errors, by_included_date, observed
from pvar.models.volatility import SV, declare_log_variance

# When the factors explain a series, the data put no lower bound on its noise, and the Woodbury
# identity runs out of digits. So the noise always has this share of the series' variance.
_NUGGET = 1e-10


@dataclass(frozen=True)
class FactorSV(Errors):
    """Errors that are loadings times factors plus noise, each with stochastic volatility.

    Parameters
    ----------
    factors
        The number of factors. With zero, the errors are independent.
    loadings_sd
        The loadings are unrestricted and N(0, loadings_sd^2).
    volatility
        The prior of every log variance. Those of the factors have level zero.
    """

    factors: int = 1
    loadings_sd: float = 1.0
    volatility: SV = part(SV, SV())

    def __post_init__(self) -> None:
        self._check("factors", checks.whole_number, 0)
        self._check("loadings_sd", checks.positive_number)
        self._check("volatility", instance, SV)

    def _errors(self, design: Design) -> FactorErrors:
        noise = self.volatility.processes("sv", design.included)
        return FactorErrors(
            replace(noise, nugget=_NUGGET * design.spread**2) if self.factors else noise,
            self.volatility.processes("factor", np.ones_like(design.included), has_level=False),
        )

    def precision(self, design: Design) -> Callable[[Point], Precision]:
        """Return what reads the precision, with the factors integrated out."""
        errors = self._errors(design)
        return errors.precision if self.factors else partial(noise_precision, errors.noise)

    def declare(self, design: Design, fitted: Tensor, residuals: Reader) -> list[Any]:
        """Declare the volatilities, factors, loadings and data."""
        errors = self._errors(design)
        noise = pt.exp(declare_log_variance(errors.noise, "variable"))
        steps: list[Any] = []
        shocks = residuals
        if self.factors:
            pm.modelcontext(None).add_coord("factor", np.arange(1, self.factors + 1))
            factor_sd = pt.exp(0.5 * declare_log_variance(errors.common, "factor"))
            factors = pm.Normal("factors", 0.0, factor_sd, dims=("factor", "time"))
            loadings = pm.Normal(
                "loadings", 0.0, np.float64(self.loadings_sd), dims=("variable", "factor")
            )
            fitted = fitted + loadings @ factors
            noise = noise + _NUGGET * design.spread[:, None] ** 2
            shocks = partial(idiosyncratic_shocks, residuals)
            steps = [
                FaintNoiseStep(errors, residuals),
                FactorStep(errors, residuals),
                LoadingsStep(errors, residuals, (design.n_series, self.factors), self.loadings_sd),
                VolatilityStep(errors.common, itemgetter("factors"), np.ones(self.factors)),
            ]
        mean, sd = (by_included_date(design, tensor) for tensor in (fitted, pt.sqrt(noise)))
        pm.Normal("y", mean, sd, **observed(design))
        return [*steps, VolatilityStep(errors.noise, shocks, design.spread)]
