"""Factor stochastic volatility errors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from pvar.core import checks, limits
from pvar.core.specification import instance, part
from pvar.custom_steps.base import Point
from pvar.custom_steps.coefficients.sparse_moves import SelectionStep
from pvar.custom_steps.errors.factors import (
    FactorErrors,
    FactorStep,
    FaintNoiseStep,
    LoadingsStep,
    idiosyncratic_shocks,
    noise_precision,
)
from pvar.custom_steps.errors.marginal_factors import MarginalFactorStep
from pvar.custom_steps.errors.rivals import RivalStep, has_rivals
from pvar.custom_steps.errors.tails import OutlierSourceStep, tail_steps
from pvar.custom_steps.errors.volatility import Volatility, VolatilityStep
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.display.formulas import Place
from pvar.display.markup import squared
from pvar.models.declaration.blocks import add_constants
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.likelihood import observe
from pvar.models.declaration.notation import FLOOR
from pvar.models.declaration.parts import Drift, Errors
from pvar.models.errors.volatility import SV, declare_variance
from pvar.posterior.parts.errors.factors import FACTOR_COUNT, FactorSVPosterior
from pvar.posterior.parts.errors.volatility import IndependentSVPosterior
from pvar.posterior.sample import PosteriorHalf
from pvar.sampling.closed_form import Step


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
    posterior_half = FactorSVPosterior

    def __post_init__(self) -> None:
        self._check("factors", checks.whole_number, 0, limits.MOST_FACTORS)
        self._check("loadings_sd", checks.positive_number)
        self._check("volatility", instance, SV)

    def formulas(self, place: Place) -> list[str]:
        """Return the errors' law and its priors as formulas."""
        own, process = self.volatility.variance("it"), self.volatility.process(level=True)
        if not self.factors:
            return [rf"$\varepsilon_{{it}} \sim N(0, {own})$, independently", *process, FLOOR]
        return [
            rf"$\varepsilon_{{it}} = \sum_{{k=1}}^{{{self.factors}}} \Lambda_{{ik}} f_{{kt}} "
            rf"+ u_{{it}}$, with $\Lambda_{{ik}} \sim N(0, {squared(self.loadings_sd)})$",
            rf"$u_{{it}} \sim N(0, {own})$ and "
            rf"$f_{{kt}} \sim N(0, {self.volatility.variance('kt')})$, "
            r"where the factors have $\bar h = 0$",
            *process,
            FLOOR,
        ]

    def check_design(self, design: Design) -> None:
        """Refuse far more factors than the series could tell apart."""
        if self.factors > (most := max(design.n_series, limits.FACTORS_FOR_FEW_SERIES)):
            raise limits.BeyondLimit(
                f"factors can be at most {most} with {design.n_series} series, not {self.factors}. "
                "Use fewer: the data identify about one for every four series."
            )

    def halves(self, design: Design, drift: Drift | None) -> list[type[PosteriorHalf]]:
        """Return the half that suits the number of factors, and that of any tails."""
        half = self.posterior_half if self.factors else IndependentSVPosterior
        return [half, *self.volatility.halves()]

    def _errors(self, design: Design) -> FactorErrors:
        return FactorErrors(self.volatility.noise(design), self.volatility.factors(design))

    def own_volatility(self, design: Design) -> Volatility:
        """Return the volatility of each series' own shock."""
        return self.volatility.noise(design)

    def outliers_from(self, index: pd.Index) -> int | None:
        """Return the first row, if the tails are heavy."""
        return 0 if self.volatility.tails else None

    def precision(self, design: Design, drift: Drift | None) -> Callable[[Point], Precision]:
        """Return what reads the precision, with the factors integrated out."""
        errors = self._errors(design)
        return errors.precision if self.factors else partial(noise_precision, errors.noise)

    def sweep(self, design: Design, steps: list[Step]) -> list[Step]:
        """Return the steps, with one for rival sets of regressors if the prior is very sparse."""
        for place, step in enumerate(steps):
            if isinstance(step, SelectionStep) and has_rivals(step.regression):
                noise = steps[-1]
                assert isinstance(noise, VolatilityStep)
                rivals = RivalStep(step.regression, noise, design.lags)
                return [*steps[: place + 1], rivals, *steps[place + 1 :]]
        return steps

    def declare(
        self, design: Design, drift: Drift | None, fitted: Tensor, residuals: Reader
    ) -> list[Step]:
        """Declare the volatilities, factors, loadings and data."""
        errors = self._errors(design)
        noise = declare_variance(errors.noise, "equation")
        steps: list[Step] = []
        shocks = residuals
        if self.factors:
            pm.modelcontext(None).add_coord("factor", np.arange(1, self.factors + 1))
            add_constants(xr.Dataset({FACTOR_COUNT: self.factors}))
            factor_sd = pt.sqrt(declare_variance(errors.common, "factor"))
            factors = pm.Normal("factors", 0.0, factor_sd, dims=("factor", "time"))
            loadings = pm.Normal(
                "loadings", 0.0, np.float64(self.loadings_sd), dims=("equation", "factor")
            )
            fitted = fitted + loadings @ factors
            shocks, shape = (
                partial(idiosyncratic_shocks, residuals),
                (design.n_series, self.factors),
            )
            steps = [
                FaintNoiseStep(errors, residuals),
                MarginalFactorStep(errors, residuals, shape, self.loadings_sd),
                FactorStep(errors, residuals),
                LoadingsStep(errors, residuals, shape, self.loadings_sd),
                *([OutlierSourceStep(errors, shocks)] if self.volatility.tails else []),
                *tail_steps(errors.common, itemgetter("factors")),
                VolatilityStep(errors.common, itemgetter("factors"), np.ones(self.factors)),
            ]
        observe(design, fitted, sd=pt.sqrt(noise))
        steps += tail_steps(errors.noise, shocks)
        return [*steps, VolatilityStep(errors.noise, shocks, typical.spread(design))]
