"""Stochastic volatility in structural shocks (Chan, Koop and Yu, 2024)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from pvar.core import checks, limits
from pvar.core.specification import instance, part
from pvar.custom_steps.base import GibbsStep, Point, names_of
from pvar.custom_steps.errors.structural.steps import (
    ShockOrderStep,
    ShockUnitStep,
    StructuralMatrixStep,
)
from pvar.custom_steps.errors.structural.system import (
    IMPACT,
    MATRIX,
    StructuralErrors,
    StructuralShocks,
)
from pvar.custom_steps.errors.tails import tail_steps
from pvar.custom_steps.errors.volatility import VolatilityStep
from pvar.custom_steps.kernels.equations import Precision
from pvar.custom_steps.regression import Reader
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.data.estimation.ties import NUGGET
from pvar.display.formulas import Place
from pvar.display.markup import squared
from pvar.models.declaration.blocks import add_constants
from pvar.models.declaration.distributions import Tensor, mean_point
from pvar.models.declaration.likelihood import by_included_date, observed
from pvar.models.declaration.parts import Drift, Errors
from pvar.models.errors.volatility import SV, declare_variance
from pvar.posterior.parts.errors.structural import SHOCK, SHOCK_FLOOR, StructuralSVPosterior
from pvar.posterior.sample import PosteriorHalf
from pvar.sampling.closed_form import Step

_MOST_SERIES = 100
_ROUNDS = 2  # of the volatilities in a sweep, as they mix slowest


@dataclass(frozen=True)
class StructuralSV(Errors):
    """Errors e such that B e has independent entries with stochastic volatility.

    B is a full matrix, so the order of the series does not matter. As far as their variances move
    differently, the entries are identified shocks: see `VolatilityShocks`. B does not drift.

    Parameters
    ----------
    volatility
        The prior of every log variance. They have mean zero, as B carries the shocks' sizes, so
        its `level_sd` plays no part.
    matrix_sd
        The prior sd of B's entries around the identity, for errors that are each divided by the
        residual sd of their series' autoregression.

    Notes
    -----
    A fit stores B as `structural_matrix`, its inverse as `structural_impact`, and the `sv_`
    variables over the dimension `shock`. The chains move among all orders and signs of the shocks,
    and `fit` aligns them. After your own `pm.sample`, call `align_factors`. `compute_log_prior`
    takes the density of B in the aligned order. If a series often repeats a value, as a rate at its
    bound does, all shocks' variances get that series' floor.

    A sweep draws each row of B exactly, given the others (Waggoner and Zha, 2003; Villani, 2009).
    It also rotates each pair of shocks, and rescales each row together with its log variances.
    """

    volatility: SV = part(SV, SV())
    matrix_sd: float = 1.0
    posterior_half = StructuralSVPosterior

    def __post_init__(self) -> None:
        self._check("volatility", instance, SV)
        self._check("matrix_sd", checks.positive_number)

    def formulas(self, place: Place) -> list[str]:
        """Return the errors' law and its priors as formulas."""
        return [
            r"$B \, \varepsilon_t = u_t$, where $B$ is a full matrix, and "
            rf"$u_{{it}} \sim N(0, {self.volatility.variance('it')})$",
            rf"$s_j B_{{ij}} \sim N(\delta_{{ij}}, {squared(self.matrix_sd)})$, where $s_j$ is the "
            "residual sd of an autoregression of series $j$",
            *self.volatility.process(level=False),
            "If a series often repeats a value, the shocks' variances have a floor",
        ]

    def example_data(self, data: pd.DataFrame) -> pd.DataFrame:
        """Return the data with a span for each series in which it is far larger."""
        spans = np.arange(len(data)) * data.shape[1] // len(data)
        return data * np.where(spans[:, None] == np.arange(data.shape[1]), 2.0, 0.4)

    def halves(self, design: Design, drift: Drift | None) -> list[type[PosteriorHalf]]:
        """Return its own half, and that of any tails."""
        return [self.posterior_half, *self.volatility.halves()]

    def check_design(self, design: Design) -> None:
        """Refuse too many series, as a sweep's cost grows with the cube of their number."""
        if design.n_series > _MOST_SERIES:
            raise limits.BeyondLimit(
                f"StructuralSV takes at most {_MOST_SERIES} series, not {design.n_series}. Use "
                "fewer, or FactorSV or CorrelatedSV(joint=False), which have no order either."
            )

    def outliers_from(self, index: pd.Index) -> int | None:
        """Return the first row, if the tails are heavy."""
        return 0 if self.volatility.tails else None

    def precision(self, design: Design, drift: Drift | None) -> Callable[[Point], Precision]:
        """Return what reads the precision."""
        return self._errors(design).precision

    def declare(
        self, design: Design, drift: Drift | None, fitted: Tensor, residuals: Reader
    ) -> list[Step]:
        """Declare the matrix, the volatilities and the data."""
        errors = self._errors(design)
        volatility = errors.volatility
        assert volatility.nugget is not None
        add_constants(xr.Dataset({SHOCK_FLOOR: volatility.nugget[0]}))
        pm.modelcontext(None).add_coord(SHOCK, design.variables)
        dims = self.posterior_half.stored
        matrix = pm.Normal(MATRIX, errors.prior_mean, errors.prior_sd, dims=dims[MATRIX])
        pm.Deterministic(IMPACT, pt.linalg.inv(matrix), dims=dims[IMPACT])
        sd = pt.sqrt(declare_variance(volatility, SHOCK))
        pm.CustomDist(
            "y",
            by_included_date(design, fitted),
            matrix,
            by_included_date(design, sd),
            class_name="StructuralNormal",
            dist=_structural_normal,
            logp=_structural_normal_logp,
            support_point=mean_point,
            **observed(design),
        )
        shocks = StructuralShocks(residuals)
        steps: list[GibbsStep] = [
            StructuralMatrixStep(errors, residuals),
            *tail_steps(volatility, shocks),
            VolatilityStep(volatility, shocks, np.ones(design.n_series), _ROUNDS),
        ]
        by_shock = sorted({name for step in steps for name in names_of(step)})
        return [*steps, ShockUnitStep(errors, shocks), ShockOrderStep(errors, by_shock)]

    def _errors(self, design: Design) -> StructuralErrors:
        variances = typical.ar_variances(design, design.lags)
        # Any shock could become that of a series with ties, so all have the highest floor.
        floor = max((typical.variance_floor(design) / variances).max(), NUGGET)
        nugget = np.full(design.n_series, floor)
        volatility = replace(self.volatility.noise(design), level_sd=0.0, nugget=nugget)
        return StructuralErrors(volatility, self.matrix_sd / np.sqrt(variances), 1 / self.matrix_sd)


def _structural_normal(mean: Tensor, matrix: Tensor, sd: Tensor, size: Tensor) -> Tensor:
    return mean + pm.Normal.dist(0.0, sd, size=size) @ pt.linalg.inv(matrix).T


def _structural_normal_logp(value: Tensor, mean: Tensor, matrix: Tensor, sd: Tensor) -> Tensor:
    """Return each shock's log density, with an equal part of the Jacobian."""
    lengths = pt.sqrt(pt.square(matrix).sum(axis=0))  # which keep the determinant within range
    log_determinant = pt.log(pt.abs(pt.linalg.det(matrix / lengths))) + pt.log(lengths).sum()
    squares = pt.square((value - mean) @ matrix.T / sd)
    return log_determinant / matrix.shape[0] - pt.log(sd) - 0.5 * (squares + np.log(2.0 * np.pi))
