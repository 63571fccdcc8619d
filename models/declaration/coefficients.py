"""Declaring a regression's coefficients and their drift, and choosing their steps."""

import numpy as np
import pymc as pm
import xarray as xr

from pvar.custom_steps.coefficients.gaussian import CoefficientStep
from pvar.custom_steps.coefficients.principal_components import ComponentStep
from pvar.custom_steps.coefficients.sparse_moves import ColumnStep, SelectionStep
from pvar.custom_steps.drift.marginal import MarginalDriftStep
from pvar.custom_steps.drift.states import DriftingRegression, DriftStep
from pvar.custom_steps.errors.volatility import Volatility
from pvar.custom_steps.priors.hierarchical import MinnesotaScales
from pvar.custom_steps.regression import Regression
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.data.estimation.magnitudes import unlagged_sizes, widening
from pvar.models.declaration.blocks import (
    Block,
    add_constants,
    coefficient_tensor,
    lag_block,
    unshrunk_blocks,
    without_excluded,
)
from pvar.models.declaration.distributions import Tensor, random_walk
from pvar.models.declaration.parts import Coefficients, Equations, Prior, ScaledDrift
from pvar.sampling.closed_form import Step

# The shares of the sweeps that include the dear steps. With few series, drift mixes fast enough.
_COLUMN_SHARE = 1 / 4
_SELECTION_SHARE, _SPARSE_SELECTION_SHARE, _MANY_COEFFICIENTS = 1 / 4, 1 / 2, 50_000
_DRIFT_SHARE, _SMALL_DRIFT_SHARE, _FEW_SERIES = 1 / 2, 1 / 4, 4
_MANY_LAGGED, _MANY_EQUATIONS = 100, 12  # from which shared principal components pay


def declare_constant_coefficients(equations: Equations, prior: Prior) -> Coefficients:
    """Declare the coefficients of a VAR without drift."""
    design, series = equations.design, equations.series
    shape = (design.n_series, len(design.regressors))
    regression = Regression(shape, series.targets, series.regressors, equations.precision)
    steps = prior.declare([free_lags(regression, equations)])
    coef = declare_coef(regression, equations, prior)
    steps += coefficient_steps(regression, design, lagged_series(design), equations.volatility)
    fitted = coef @ series.regressor_tensor
    return Coefficients(regression, fitted, steps, {"coef": regression.coefficients})


def free_lags(regression: Regression, equations: Equations) -> Block:
    """Return the lag coefficients that the prior covers, and record any that are excluded."""
    block, excluded = lag_block(regression, equations.design), equations.excluded
    if excluded is None:
        return block
    marks = excluded[:, : equations.design.n_lagged].astype(np.int8)
    add_constants(xr.Dataset({"excluded_lags": (block.dims, marks)}))
    return without_excluded(block, excluded, block.name, "kept_lag")


def declare_coef(regression: Regression, equations: Equations, prior: Prior) -> Tensor:
    """Declare the unshrunk coefficients after the lags', and return the constant parts of all."""
    design, excluded = equations.design, equations.excluded
    for block in unshrunk_blocks(regression, design):
        sd = prior.unshrunk_sd * widening(unlagged_sizes(design)[:, : block.shape[1]])
        if not prior.keeps_every_row:
            sd = np.minimum(sd, typical.seasonal_spillovers(design)[block.where])
        if excluded is not None and excluded[block.where].any():  # a derived series' lag
            kept = without_excluded(block, excluded, block.name, "kept_unlagged")
            kept.normal(sd[~excluded[block.where]])
        else:
            block.normal(sd)
    return equations.series.declare_coef(coefficient_tensor(regression, design))


def lagged_series(design: Design) -> np.ndarray:
    """Return the series that each regressor lags, or -1."""
    return np.append(design.series_of, np.full(len(design.regressors) - design.n_lagged, -1))


def declare_drift(prior: Prior, drift: ScaledDrift, block: Block, scales: Block) -> list[Step]:
    """Declare constant parts and drift scales under their priors, and return the scales' steps."""
    if drift.prior is None:
        return prior.declare([block, scales])
    return prior.declare([block]) + drift.prior.declare([scales])


def declare_states(regression: DriftingRegression, constant: Tensor, scales: Block) -> Tensor:
    """Declare the states, and return the coefficients with the date as a further, last axis."""
    states = random_walk(regression.state, dims=(*scales.dims, "time"))
    pm.Deterministic(f"{regression.state}_last", states[..., -1], dims=scales.dims)
    return constant[..., None] + pm.modelcontext(None)[scales.name][..., None] * states


def coefficient_steps(
    regression: Regression,
    design: Design,
    series: np.ndarray,
    volatility: Volatility | None,
    correlated: bool = True,
) -> list[Step]:
    """Return the steps for a regression's coefficients, once all are declared.

    `series` holds the series that each regressor lags, or -1. `volatility` is that of the
    equations' own shocks, and `correlated` says whether their errors can be.
    """
    if not regression.terms:
        return []
    steps: list[Step] = [_gaussian_step(regression)]
    if correlated:
        steps.append(ColumnStep(regression, _COLUMN_SHARE))
    if isinstance(regression, DriftingRegression):
        share = _DRIFT_SHARE if design.n_series > _FEW_SERIES else _SMALL_DRIFT_SHARE
        marginal = MarginalDriftStep(regression, typical.spread(design), series, volatility, share)
        return [*steps, marginal, DriftStep(regression)]
    return [*steps, *selection_steps(regression)]


def selection_steps(regression: Regression) -> list[Step]:
    """Return the step that switches regressors on and off, if their prior has local scales."""
    selection = SelectionStep(regression, _SELECTION_SHARE)
    very_sparse = any(prior.very_sparse for _, prior in selection.scales.local)
    if very_sparse and regression.prior_mean.size < _MANY_COEFFICIENTS:
        selection.share = _SPARSE_SELECTION_SHARE
    return [selection] if selection.scales.local else []


def _gaussian_step(regression: Regression) -> CoefficientStep:
    """Return the step that draws the coefficients given their scales."""
    scales = regression.terms[0].log_sd
    if isinstance(scales, MinnesotaScales) and not isinstance(regression, DriftingRegression):
        shape = scales.log_unit.shape
        if len(shape) == 2 and shape[0] >= _MANY_EQUATIONS and shape[1] >= _MANY_LAGGED:
            return ComponentStep(regression, scales)
    return CoefficientStep(regression)
