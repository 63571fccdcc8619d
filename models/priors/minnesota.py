"""Minnesota priors with independent coefficients: one tightness for all, or one for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from pvar.core import checks
from pvar.core.threads import single_thread
from pvar.custom_steps.closed_forms.adaptive import (
    LOOSE_VARIANCE,
    AdaptivePosterior,
    RotatedLikelihoodStep,
)
from pvar.custom_steps.closed_forms.rotation import VARIANCE_SCALE, VARIANCE_SHAPE
from pvar.custom_steps.regression import below_diagonal
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.display.formulas import Place
from pvar.display.markup import number, squared
from pvar.models.declaration.blocks import Block, add_constants
from pvar.models.declaration.cautions import warn_if_marginals_do_not_fit
from pvar.models.declaration.covariance import observe_constant
from pvar.models.declaration.likelihood import add_pairs, with_lower
from pvar.models.declaration.notation import AR1_SCALES, prior_mean
from pvar.models.declaration.own_means import OwnMean, checked_own_mean, own_means, record_own_means
from pvar.models.declaration.parts import Drift, Errors, Prior
from pvar.models.declaration.series import declare_series
from pvar.sampling.closed_form import ClosedForm, Step

_MANY_SERIES = 15


def unit_variances(
    design: Design, cross: float, equation: np.ndarray, series: np.ndarray, lag: np.ndarray
) -> np.ndarray:
    """Return the Minnesota variances at a tightness of one."""
    variances = typical.ar_variances(design, 1)
    ratio = np.where(equation == series, 1.0, cross * variances[equation] / variances[series])
    return ratio / lag**2


@dataclass(frozen=True)
class Minnesota(Prior):
    """Independent normal coefficients that shrink more at longer lags and on other series.

    Own lag l has variance tightness^2 / l^2. Lag l of series j in equation i has that times
    cross * s_i^2 / s_j^2, where s^2 are the residual variances of AR(1) fits.

    Parameters
    ----------
    tightness
        Smaller values shrink harder.
    cross
        Multiplies the variance of other series' lags.
    own_mean
        The prior mean of the own first lag, or a mapping from series to it. Use 1 for levels, or
        "auto" to follow each series' persistence.
    """

    tightness: float = 0.2
    cross: float = 0.25
    own_mean: OwnMean = 0.0
    needs_lags: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._check("tightness", checks.positive_number)
        self._check("cross", checks.positive_number)
        self._check("own_mean", checked_own_mean)

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        mean, of_mean = prior_mean(self.own_mean, place)
        own = f"{squared(self.tightness)} / l^2"
        return [
            rf"${place.symbol} \sim N({mean}, v_{{ijl}})$, with $v_{{iil}} = {own}$ and otherwise "
            rf"$v_{{ijl}} = {number(self.cross)} \, (s_i^2 / s_j^2) \, {own}$",
            *of_mean,
            AR1_SCALES,
        ]

    def simulates_marginal_likelihood(self) -> bool:
        """Say that it does, as the coefficients are normal."""
        return True

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare the coefficients."""
        for block in blocks:
            unit = unit_variances(block.design, self.cross, block.equation, block.series, block.lag)
            mean = block.first_own_lags(own_means(self.own_mean, block.design))
            block.normal(self.tightness * np.sqrt(unit), mean)
        return []


@dataclass(frozen=True)
class AdaptiveMinnesota(Prior):
    """The prior of Korobilis and Pettenuzzo (2016): `Minnesota` with a tightness per coefficient.

    Each tightness maximises that coefficient's rotated likelihood. They are stored in
    `constant_data` as `shrinkage`, beside the marginals' `analytic_mean` and `analytic_variance`.

    Parameters
    ----------
    cross
        Multiplies the variance of other series' lags. None means 0.1, or 0.05 from 15 series.
    own_mean
        The prior mean of the own first lag, or a mapping from series to it. "auto" follows each
        series' persistence.
    bounds
        The range of each tightness.
    joint
        True samples the joint posterior under the fitted variances, by a chain. False draws the
        coefficients independently from their marginals, as the paper does. That needs no chain and
        suits point forecasts, but its paths explode on persistent series. A model with drift,
        stochastic volatility, gaps, scaling or `prior_rows` always has the chain.
    """

    cross: float | None = None
    own_mean: OwnMean = 0.0
    bounds: tuple[float, float] = (0.01, 0.2)
    joint: bool = True
    general: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self._check_optional("cross", checks.positive_number)
        self._check("own_mean", checked_own_mean)
        self._check("bounds", checks.positive_pair)
        self._check("joint", checks.flag)
        if self.bounds[0] > self.bounds[1]:
            raise ValueError(f"AdaptiveMinnesota's bounds must be (low, high), not {self.bounds}.")

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        mean, of_mean = prior_mean(self.own_mean, place)
        cross = number(self.cross) if self.cross else r"\kappa"
        lines = [
            rf"${place.symbol} \sim N({mean}, \lambda_{{ijl}}^2 v_{{ijl}})$, with "
            rf"$v_{{iil}} = 1 / l^2$ and otherwise $v_{{ijl}} = {cross} \, s_i^2 / (l^2 s_j^2)$",
            rf"Each $\lambda_{{ijl}} \in [{number(*self.bounds)}]$ maximises its own likelihood",
            *([] if self.cross else [rf"$\kappa = 0.1$, or 0.05 from {_MANY_SERIES} series on"]),
            *of_mean,
            AR1_SCALES,
        ]
        if not self.joint:
            shocks = number(VARIANCE_SHAPE, VARIANCE_SCALE)
            only = "" if place.closed_form else "Only where the model needs no chain: "
            lines += [
                rf"{only}$\Sigma = L \operatorname{{diag}}(d_i) L'$, where $L$ is unit "
                rf"triangular and $d_i \sim \text{{Inverse-Gamma}}({shocks})$. The entries of $L$ "
                f"and any intercepts are $N(0, {number(LOOSE_VARIANCE)})$, unless the units need "
                "other scales. Coefficients are drawn independently, from their marginals"
            ]
        return lines

    def posterior(self, design: Design) -> AdaptivePosterior:
        """Return the fitted shrinkage and marginals for these data."""
        cross = self.cross or (0.1 if design.n_series < _MANY_SERIES else 0.05)
        equation = np.arange(design.n_series)[:, None]
        unit = unit_variances(design, cross, equation, design.series_of, design.lag_of)
        mean = np.eye(*unit.shape) * own_means(self.own_mean, design)[:, None]
        with single_thread():
            return AdaptivePosterior(
                design, mean, unit, typical.ar_variances(design, 1), self.bounds
            )

    def has_closed_form(self, errors: Errors, drift: Drift | None) -> bool:
        """Tell whether the paper's product of marginals is drawn."""
        return not self.joint and drift is None and errors.constant and errors.rows() == 1

    def closed_form(self, design: Design, errors: Errors, drift: Drift | None) -> ClosedForm | None:
        """Return the paper's product of marginals, where the other parts allow it."""
        changing = design.gaps or design.means or errors.date_scales(design)
        if changing or not self.has_closed_form(errors, drift):
            return None
        fit = self.posterior(design)
        warn_if_marginals_do_not_fit(design, fit.squared_errors(*design.rows()))
        constants = _constants(design, fit).assign(record_own_means(self, design))
        return ClosedForm(fit.draw, partial(_declare_triangular, design, fit), constants)

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare the coefficients with the fitted variances."""
        design = blocks[0].design
        fit = self.posterior(design)
        add_constants(_constants(design, fit))
        for block in blocks:
            mean = block.first_own_lags(np.diag(fit.prior_mean))
            column = (block.lag - 1) * design.n_series + block.series
            block.normal(np.sqrt(fit.prior_variance[block.equation, column]), mean)
        return []


def _constants(design: Design, fit: AdaptivePosterior) -> xr.Dataset:
    dims, names = ("equation", "regressor"), design.regressor_names
    return xr.Dataset(
        {
            "shrinkage": (("equation", "lagged"), fit.shrinkage),
            "analytic_mean": (dims, fit.mean[:, : len(names)]),
            "analytic_variance": (dims, fit.variance[:, : len(names)]),
        },
        coords={
            "equation": design.variables,
            "regressor": names,
            "lagged": names[: design.n_lagged],
        },
    )


def _declare_triangular(design: Design, fit: AdaptivePosterior) -> list[Step]:
    unlagged = design.regressor_names[design.n_lagged :]
    unlagged_sd, impact_sd = np.split(np.sqrt(fit.loose_variance), [len(unlagged)], axis=1)
    coef = pm.Normal(
        "lag_coef", fit.prior_mean, np.sqrt(fit.prior_variance), dims=("equation", "lagged")
    )
    if unlagged:
        pm.modelcontext(None).add_coord("unlagged", unlagged)
        others = pm.Normal("unlagged_coef", 0.0, unlagged_sd, dims=("equation", "unlagged"))
        coef = pt.concatenate([coef, others], axis=1)
    coef = pm.Deterministic("coef", coef, dims=("equation", "regressor"))
    impact = pt.eye(design.n_series)
    if design.n_series > 1:
        sd = impact_sd[below_diagonal(design.n_series)]
        impact = with_lower(impact, pm.Normal("impact", 0.0, sd, dims=add_pairs(design)), design)
    variances = pm.InverseGamma(
        "shock_variance", VARIANCE_SHAPE, fit.variance_scale, dims="equation"
    )
    observe_constant(design, declare_series(design).mean_under(coef), impact * pt.sqrt(variances))
    return [RotatedLikelihoodStep(fit)]
