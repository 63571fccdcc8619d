"""Coefficients that all drift at one learned pace."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.custom_steps.coefficients.gaussian import CoefficientStep
from pvar.custom_steps.drift.common_drift import CommonDriftStep, WalkingRegression
from pvar.custom_steps.drift.common_walk import Pace, PathWalks
from pvar.custom_steps.drift.intercepts import InterceptDriftStep, ShiftedRegression
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.dates import calendar
from pvar.display.formulas import Place
from pvar.display.markup import number, squared
from pvar.models.declaration.blocks import add_constants
from pvar.models.declaration.coefficients import (
    coefficient_steps,
    declare_coef,
    free_lags,
    lagged_series,
)
from pvar.models.declaration.notation import OWN_LAG_SCALES
from pvar.models.declaration.parts import Coefficients, Drift, Equations, Prior
from pvar.models.declaration.walks import (
    declare_intercept_walks,
    declare_paces,
    declare_paths,
    form_of,
)
from pvar.posterior.parts.common_drift import (
    ERROR_SD,
    INTERCEPT_PACE,
    LAG_PACE,
    CommonDriftPosterior,
    ConjugateDriftPosterior,
    InterceptDriftPosterior,
)
from pvar.posterior.parts.contracts import DriftPosterior

_UNDATED_YEAR = 4.0


@dataclass(frozen=True)
class CommonDrift(Drift):
    """Random walks of the coefficients, whose steps have the shape of the Minnesota prior.

    Over a year, lag l of series j moves by about `pace` s_i / (l s_j) in the equation of series i,
    and its intercept by `intercept_pace` s_i, where s are the sizes of the series' errors. The
    prior holds at the last date, and the walks run back from it. Under `ConjugateMinnesota` all
    equations share the paces, and their steps are correlated as their errors. Under any other prior
    each equation learns its own. The coefficients of exogenous series stay constant, and a steady
    state replaces the intercepts' drift.

    Parameters
    ----------
    pace, intercept_pace
        The medians of the paces' log-normal priors. None holds those coefficients constant. With
        only the intercepts drifting, a model is about as fast as a constant one.
    log_sd
        The prior sd of their logs.
    """

    pace: float | None = 0.01
    intercept_pace: float | None = 0.1
    log_sd: float = 1.0
    conjugate: ClassVar[bool] = True
    posterior_half = CommonDriftPosterior

    def __post_init__(self) -> None:
        self._check_optional("pace", checks.positive_number)
        self._check_optional("intercept_pace", checks.positive_number)
        self._check("log_sd", checks.positive_number)
        if self.pace is None and self.intercept_pace is None:
            raise ValueError("CommonDrift needs a pace or an intercept_pace. Or leave out drift.")

    def formulas(self, place: Place) -> list[str]:
        """Return the walks and their priors as formulas."""
        own, size = ("", r"\Sigma_{ii}") if place.conjugate else ("i", r"\hat\sigma_i^2")

        def walk(step: str, pace: str, median: float, divisor: str) -> str:
            return (
                rf"${step} \sim N(0, {pace}^2 \, {size} / {divisor})$, with "
                rf"$\log {pace} \sim N(\log {number(median)}, {squared(self.log_sd)})$"
            )

        lines = ["$A_{l,t} = A_l$ is constant"]
        if self.pace:
            step, divisor = "a_{ijl,t} - a_{ijl,t-1}", r"(f \, l^2 \hat\sigma_j^2)"
            lines = [walk(step, rf"\kappa_{{A{own}}}", self.pace, divisor)]
        if place.intercept and self.intercept_pace:
            lines.append(
                walk("c_{it} - c_{i,t-1}", rf"\kappa_{{c{own}}}", self.intercept_pace, "f")
            )
        elif place.intercept:
            lines.append("$c_t = c$ is constant")
        if place.conjugate:
            lines.append("The steps are correlated across equations as the errors are")
        return [
            *lines,
            "A year has $f$ periods. The walks run back from the last date, where the prior holds",
            OWN_LAG_SCALES,
        ]

    def half_under(self, prior: Prior) -> type[DriftPosterior]:
        """Return the half that knows whether the steps are correlated."""
        if prior.conjugate:
            return ConjugateDriftPosterior
        return self.posterior_half if self.pace else InterceptDriftPosterior

    def draws_paths(self, design: Design, prior: Prior) -> bool:
        """Tell whether paths are drawn, which a large conjugate model can do without."""
        return form_of(design) is PathWalks if prior.conjugate else self.pace is not None

    def paces(self, design: Design) -> list[Pace]:
        """Return the paces of the lags and of the intercepts, where those drift."""
        year = calendar.periods_per_year(design.dates) or _UNDATED_YEAR
        lags, intercept = np.zeros((2, len(design.regressors)))
        variances = typical.ar_variances(design, design.lags)[design.series_of]
        lags[: design.n_lagged] = 1.0 / (year * design.lag_of**2 * variances)
        intercept[-1] = 1.0 / year
        paces = [Pace(LAG_PACE, self.pace, self.log_sd, lags)] if self.pace else []
        if self.intercept_pace and design.intercept and not design.means:
            paces.append(Pace(INTERCEPT_PACE, self.intercept_pace, self.log_sd, intercept))
        if not paces:
            raise ValueError(
                "With pace=None only the intercepts drift, and this model has none of its own. "
                "Give CommonDrift a pace, or leave it out."
            )
        return paces

    def declare(self, equations: Equations, prior: Prior) -> Coefficients:
        """Declare the last date's coefficients, and each equation's paces and walks."""
        design, series, paces = equations.design, equations.series, self.paces(equations.design)
        shape = (design.n_series, len(design.regressors))
        sizes = np.sqrt(typical.ar_variances(design, design.lags)) * np.ones(shape[::-1])
        if equations.excluded is not None:
            sizes[equations.excluded.T] = 0.0
        labels = {"equation": design.variables, "regressor": design.regressor_names}
        add_constants(xr.Dataset({ERROR_SD: (tuple(labels), sizes.T)}, labels))
        if self.pace is None:
            return _declare_drifting_intercepts(equations, prior, paces[0], sizes[-1])
        sides = (series.targets, series.regressors, equations.precision)
        regression = WalkingRegression(shape, *sides, paces, sizes)
        steps = prior.declare([free_lags(regression, equations)])
        coef = declare_coef(regression, equations, prior)
        step_sd = declare_paces(paces, design, by_equation=True) * sizes
        drifted = declare_paths(design, series.regressor_tensor, step_sd)
        steps += coefficient_steps(regression, design, lagged_series(design), equations.volatility)
        steps.append(CommonDriftStep(regression))
        fitted = coef @ series.regressor_tensor + drifted
        return Coefficients(regression, fitted, steps, {"coef": regression.coefficients})


def _declare_drifting_intercepts(
    equations: Equations, prior: Prior, pace: Pace, sizes: np.ndarray
) -> Coefficients:
    """Declare constant coefficients, and a walk for each intercept. `sizes` are the errors'."""
    design, series = equations.design, equations.series
    shape = (design.n_series, len(design.regressors))
    sides = (series.targets, series.regressors, equations.precision)
    unit_sd = sizes * np.sqrt(pace.unit_variances[-1])
    regression = ShiftedRegression(shape, *sides, pace, unit_sd, design.included)
    steps = prior.declare([free_lags(regression, equations)])
    coef = declare_coef(regression, equations, prior)
    walks = declare_intercept_walks(declare_paces([pace], design, by_equation=True)[-1] * sizes)
    drift = InterceptDriftStep(regression, lagged_series(design))
    others = coefficient_steps(regression, design, lagged_series(design), equations.volatility)
    if drift.moves_all and regression.is_dense:  # it then draws every coefficient itself
        others = [step for step in others if type(step) is not CoefficientStep]
    steps += [*others, drift]
    fitted = coef @ series.regressor_tensor + walks * design.included
    return Coefficients(regression, fitted, steps, {"coef": regression.coefficients})
