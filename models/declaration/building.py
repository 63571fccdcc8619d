"""From the parts of a VAR to a PyMC model and its compound sampler."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from pvar.core.precision import double_precision
from pvar.custom_steps.base import Point
from pvar.custom_steps.drift.states import DriftingRegression
from pvar.custom_steps.regression import Reader, Regression
from pvar.data.estimation.design import Design
from pvar.data.estimation.magnitudes import unlagged_sizes, widening
from pvar.models.declaration.blocks import (
    Block,
    add_constants,
    coefficient_tensor,
    drift_block,
    lag_block,
    unshrunk_blocks,
    with_zeros,
    without_excluded,
)
from pvar.models.declaration.cautions import warn_of_extreme_units, warn_of_identities
from pvar.models.declaration.coefficients import coefficient_steps, declare_drift, declare_states
from pvar.models.declaration.guarded_model import GuardedModel
from pvar.models.declaration.own_means import record_own_means
from pvar.models.declaration.parts import Drift, Errors, Prior
from pvar.models.declaration.series import declare_series
from pvar.posterior.labels import record_layout
from pvar.posterior.sample import list_optional_parts
from pvar.sampling.blueprint import Blueprint
from pvar.sampling.closed_form import ClosedForm


def build(
    design: Design,
    prior: Prior,
    errors: Errors,
    drift: Drift | None,
    closed_form: ClosedForm | None,
    excluded: np.ndarray | None = None,
) -> pm.Model:
    """Return the PyMC model of a VAR, with its `Blueprint`. A closed form declares itself.

    `excluded` marks the lag coefficients that are held at zero.
    """
    with double_precision(), GuardedModel(coords=design.coords(), model=None) as model:
        add_constants(design.to_dataset())
        if closed_form is None:
            steps, readers = _declare_parts(design, prior, errors, drift, excluded)
        else:
            add_constants(closed_form.constants)
            steps, readers = closed_form.declare(), {}
        add_constants(list_optional_parts(model.named_vars))
        add_constants(record_layout(design, len(model.coords.get("factor", ()))))
    model.pvar = Blueprint(design, steps, readers, frozenset(model.named_vars))
    return model


def _declare_parts(
    design: Design, prior: Prior, errors: Errors, drift: Drift | None, excluded: np.ndarray | None
) -> tuple[list[Any], dict[str, Reader]]:
    """Declare a VAR whose parts do not know each other."""
    warn_of_extreme_units(design)
    warn_of_identities(design)
    add_constants(record_own_means(prior, design))
    shape, data = (design.n_series, len(design.regressors)), declare_series(design)
    regressors = data.regressor_tensor
    system = (shape, data.targets, data.regressors, errors.precision(design, drift))
    regression: Any
    if drift is None:
        regression = Regression(*system)
        steps = prior.declare([_free_lags(regression, design, excluded)])
    else:
        regression = DriftingRegression(*system, "drift_state", np.s_[:, :])
        scales = drift_block(regression, design)
        steps = _declare_with_drift(prior, drift, scales, excluded)
    for block in unshrunk_blocks(regression, design):
        block.normal(prior.unshrunk_sd * widening(unlagged_sizes(design)[:, : block.shape[1]]))
    coef = coefficient_tensor(regression, design)
    data.declare_coef(coef)
    if drift is None:
        fitted = coef @ regressors
    else:
        fitted = (declare_states(regression, coef, scales) * regressors).sum(axis=1)
    series = np.append(design.series_of, np.full(shape[1] - design.n_lagged, -1))
    steps += coefficient_steps(regression, design, series, errors.own_volatility(design))
    steps += data.steps(regression)  # like those before, with any factors integrated out
    steps += errors.declare(design, drift, data.observed_mean(fitted), regression.residuals)
    readers: dict[str, Reader] = {"coef": partial(_columns, regression, np.s_[: shape[1]])}
    if drift is not None and excluded is not None:
        readers["drift_sd"] = partial(_columns, regression, np.s_[shape[1] :])
    return steps, readers


def _free_lags(regression: Regression, design: Design, excluded: np.ndarray | None) -> Block:
    """Return the lag coefficients that the prior covers, and record any that are excluded."""
    block = lag_block(regression, design)
    if excluded is None:
        return block
    add_constants(xr.Dataset({"excluded_lags": (block.dims, excluded.astype(np.int8))}))
    return without_excluded(block, excluded, block.name, "kept_lag")


def _declare_with_drift(
    prior: Prior, drift: Drift, scales: Block, excluded: np.ndarray | None
) -> list[Any]:
    """Declare the constant parts of the lags and all drift scales, and return the priors' steps."""
    lags = _free_lags(scales.regression, scales.design, excluded)
    if excluded is None:
        return declare_drift(prior, drift, lags, scales)
    kept = without_excluded(scales, excluded, f"kept_{scales.name}", "kept_coefficient")
    steps = declare_drift(prior, drift, lags, kept)
    matrix = with_zeros(scales.regression, kept.name, scales.where[1])
    pm.Deterministic(scales.name, matrix, dims=scales.dims)
    return steps


def _columns(regression: Regression, columns: slice, point: Point) -> np.ndarray:
    return regression.coefficients(point)[:, columns]
