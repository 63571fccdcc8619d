"""Cholesky stochastic volatility errors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pvar.core.specification import instance, part
from pvar.custom_steps.base import Point
from pvar.custom_steps.drift.absorption import with_absorption
from pvar.custom_steps.drift.states import DriftingRegression
from pvar.custom_steps.errors.cholesky import CholeskyErrors, Negated
from pvar.custom_steps.errors.factors import noise_precision
from pvar.custom_steps.errors.tails import tail_steps
from pvar.custom_steps.errors.volatility import Volatility, VolatilityStep
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader, Regression, below_diagonal
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.display.formulas import Place, nested
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.coefficients import coefficient_steps, declare_drift, declare_states
from pvar.models.declaration.distributions import Tensor, triangular_normal
from pvar.models.declaration.likelihood import add_pairs, by_included_date, observed, with_lower
from pvar.models.declaration.notation import FLOOR
from pvar.models.declaration.parts import Drift, Errors, Prior, ScaledDrift, general_prior
from pvar.models.errors.volatility import SV, declare_variance
from pvar.models.priors.gamma import NormalGamma
from pvar.posterior.parts.errors.cholesky import CholeskySVPosterior, DriftingCholeskySVPosterior
from pvar.posterior.parts.errors.volatility import IndependentSVPosterior
from pvar.posterior.sample import PosteriorHalf
from pvar.sampling.closed_form import Step


@dataclass(frozen=True)
class CholeskySV(Errors):
    """Errors e such that H e has independent entries with stochastic volatility.

    H is lower triangular with a unit diagonal, so the model depends on the order of the series.
    Under `RandomWalk`, the free elements of H drift too.

    Parameters
    ----------
    prior
        The prior of the free elements.
    volatility
        The prior of every log variance.
    """

    prior: Prior = part(Prior, NormalGamma(lagwise=False))
    volatility: SV = part(SV, SV())
    posterior_half = CholeskySVPosterior

    def __post_init__(self) -> None:
        self._check("prior", general_prior)
        self._check("volatility", instance, SV)

    def formulas(self, place: Place) -> list[str]:
        """Return the errors' law and its priors as formulas."""
        matrix = "H_t" if place.scaled_drift else "H"
        drift = "$H_t$ drifts from $H$ as the coefficients do. A shared prior is that of $H_{ij}$"
        return [
            rf"${matrix} \, \varepsilon_t = u_t$, where ${matrix}$ is lower triangular with a unit "
            rf"diagonal, and $u_{{it}} \sim N(0, {self.volatility.variance('it')})$",
            *self.volatility.process(level=True),
            FLOOR,
            *([drift] if place.scaled_drift else []),
            "The free elements of $H$ count as lag $l = 1$, in a prior of their own:",
            *nested(self.prior, Place("cholesky")),
        ]

    def halves(self, design: Design, drift: Drift | None) -> list[type[PosteriorHalf]]:
        """Return the half that suits the free elements, and that of any tails."""
        half = (
            DriftingCholeskySVPosterior if isinstance(drift, ScaledDrift) else self.posterior_half
        )
        return [half if design.n_series > 1 else IndependentSVPosterior, *self.volatility.halves()]

    def own_volatility(self, design: Design) -> Volatility:
        """Return the volatility of each series' own shock."""
        return self.volatility.noise(design)

    def outliers_from(self, index: pd.Index) -> int | None:
        """Return the first row, if the tails are heavy."""
        return 0 if self.volatility.tails else None

    def precision(self, design: Design, drift: Drift | None) -> Callable[[Point], Precision]:
        """Return what reads the precision."""
        volatility = self.volatility.noise(design)
        if design.n_series == 1:
            return partial(noise_precision, volatility)
        return CholeskyErrors(volatility, drifts=isinstance(drift, ScaledDrift)).precision

    def declare(
        self, design: Design, drift: Drift | None, fitted: Tensor, residuals: Reader
    ) -> list[Step]:
        """Declare the free elements, the volatilities and the data."""
        volatility = self.volatility.noise(design)
        triangle = pt.tile(pt.eye(design.n_series), (int(design.included.sum()), 1, 1))
        steps: list[Step] = []
        shocks = residuals
        if design.n_series > 1:
            drift = drift if isinstance(drift, ScaledDrift) else None
            free, regression, steps = self._declare_free(design, drift, residuals, volatility)
            triangle = with_lower(
                triangle, by_included_date(design, free) if drift else free, design
            )
            shocks = regression.residuals
        log_variance = pt.log(declare_variance(volatility, "equation"))
        mean, log_variance = (by_included_date(design, each) for each in (fitted, log_variance))
        triangular_normal("y", mean, triangle, log_variance, **observed(design))
        return [
            *steps,
            *tail_steps(volatility, shocks),
            VolatilityStep(volatility, shocks, typical.spread(design)),
        ]

    def sweep(self, design: Design, steps: list[Step]) -> list[Step]:
        """Add the moves between drift and volatility, if the coefficients follow random walks."""
        return with_absorption(steps, typical.spread(design))

    def _declare_free(
        self, design: Design, drift: ScaledDrift | None, residuals: Reader, volatility: Volatility
    ) -> tuple[Tensor, Regression, list[Step]]:
        """Declare the free elements as the coefficients of a regression among the errors."""
        size, dims = design.n_series, (add_pairs(design),)
        row, column = where = below_diagonal(size)
        system = ((size, size), residuals, Negated(residuals), partial(noise_precision, volatility))
        regression: Any = (
            DriftingRegression(*system, "cholesky_drift_state", where)
            if drift
            else Regression(*system)
        )
        position = (row, column, np.ones_like(row), regression, design)
        block = Block("cholesky", dims, where, *position)
        if drift is None:
            steps = self.prior.declare([block])
            free = pm.modelcontext(None)[block.name]
        else:
            scales = Block("cholesky_drift_sd", dims, (row, column + size), *position)
            steps = declare_drift(self.prior, drift, block, scales)
            free = declare_states(regression, pm.modelcontext(None)[block.name], scales)
        return (
            free,
            regression,
            [
                *steps,
                *coefficient_steps(
                    regression, design, np.arange(size), volatility, correlated=False
                ),
            ],
        )
