"""The VAR behind any model, and which of its PyMC variables only serve the declaration."""

import pymc as pm

from pvar.custom_steps.drift import common_walk, intercepts
from pvar.custom_steps.errors.mean_residuals import RUNNING_MEAN
from pvar.custom_steps.layers import imputation, staged_gaps, steady_state, trend_walks
from pvar.custom_steps.layers.stationarity import STATIONARY
from pvar.data.estimation.design import Design
from pvar.models.model import Model
from pvar.models.presets.recommendation import Recommended
from pvar.models.reductions.principal_components import ComponentModel
from pvar.models.var import VAR

# Variables that a fit stores in another form.
RESTATED = (
    *("lag_coef", "unlagged_coef", "standard_coef", "kept_drift_sd", steady_state.INTERCEPT),
    *("bartlett_diagonal", "bartlett_lower", "impact", "shock_variance"),
    *(trend_walks.DIAGONAL, trend_walks.LOWER),
)
_STANDARD_STEPS = (common_walk.STEPS, intercepts.STEPS, steady_state.STATE, trend_walks.STEPS)
_PLACES = (imputation.FREE, staged_gaps.SET_ASIDE, RUNNING_MEAN)
BLOCKS = ("lag_coef", "unlagged_coef", "drift_sd", "kept_drift_sd", "cholesky", "cholesky_drift_sd")
_LOCAL = ("local_scale", "log_scale", "log_variance", "log_half_variance", "log_psi")
# Those that it does not store: one for each coefficient, date or gap, under the shared ones.
LATENT = (
    *_STANDARD_STEPS,
    *_PLACES,
    *(f"{block}_{scale}" for block in BLOCKS for scale in _LOCAL),
    *(f"{group}_outlier_precision" for group in ("sv", "factor", "common")),
)


def without_scope(name: str) -> str:
    """Return a variable's name less that of any nested model, such as a regime's."""
    return name.rpartition("::")[2]


def weighing_potentials(model: pm.Model) -> list[str]:
    """Name the potentials of a declared VAR, but for the one that only cuts its prior off."""
    return [each.name for each in model.potentials if each.name != STATIONARY]


def var_of(model: Model, design: Design) -> VAR:
    """Return the VAR that a model fits to its design."""
    if isinstance(model, Recommended):
        return model.choose(design)
    if isinstance(model, ComponentModel):
        return model.var_of(design)
    if not isinstance(model, VAR):
        raise TypeError(f"{type(model).__name__} does not reduce to a VAR, so it has no prior.")
    return model
