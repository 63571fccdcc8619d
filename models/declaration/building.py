"""From the parts of a VAR to a PyMC model and its compound sampler."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors

from pvar.custom_steps.base import GibbsStep, Point, Sampler
from pvar.custom_steps.drift import DriftingRegression
from pvar.custom_steps.regression import Constant, Reader, Regression
from pvar.data.design import Design
from pvar.models.declaration.blocks import (
    add_constants,
    coefficient_tensor,
    drift_block,
    lag_block,
    unshrunk_blocks,
)
from pvar.models.declaration.cautions import warn_of_extreme_units, warn_of_identities
from pvar.models.declaration.likelihood import Errors
from pvar.models.drift import RandomWalk, coefficient_steps, declare_drift, declare_states
from pvar.models.priors.custom import UserVariables
from pvar.models.priors.normal import Prior
from pvar.posterior.sample import PARTS, list_optional_parts

UNSHRUNK_VARIANCE = 10.0


@dataclass(frozen=True)
class Blueprint:
    """What `VAR.build` leaves on a PyMC model, as its attribute `pvar`.

    Attributes
    ----------
    design
        The data.
    steps
        The step methods, in the order of a sweep.
    readers
        Read from a point the deterministic variables that `fit` stores.
    declared
        The names of the variables that `build` declared.
    """

    design: Design
    steps: list[Any]
    readers: Mapping[str, Reader]
    declared: frozenset[str]


def build(design: Design, prior: Prior, errors: Errors, drift: RandomWalk | None) -> pm.Model:
    """Return the PyMC model of a VAR, with its `Blueprint`."""
    closed_form = prior.closed_form(design, errors, drift)
    with pm.Model(coords=design.coords(), model=None) as model:
        add_constants(design.to_dataset())
        if closed_form is None:
            steps, readers = _declare_parts(design, prior, errors, drift)
        else:
            add_constants(closed_form.constants)
            steps, readers = closed_form.declare(), {}
        add_constants(list_optional_parts(model.named_vars))
    model.pvar = Blueprint(design, steps, readers, frozenset(model.named_vars))
    return model


def _declare_parts(
    design: Design, prior: Prior, errors: Errors, drift: RandomWalk | None
) -> tuple[list[Any], dict[str, Reader]]:
    """Declare a VAR whose parts do not know each other."""
    warn_of_extreme_units(design)
    warn_of_identities(design)
    shape, regressors = (design.n_series, len(design.regressors)), design.regressors
    system = (
        shape,
        Constant(design.targets),
        Constant(regressors),
        errors.precision(design, drift),
    )
    regression: Any
    if drift is None:
        regression = Regression(*system)
        steps = prior.declare([lag_block(regression, design)])
    else:
        regression = DriftingRegression(*system, "drift_state", np.s_[:, :])
        scales = drift_block(regression, design)
        steps = declare_drift(prior, drift, lag_block(regression, design), scales)
    for block in unshrunk_blocks(regression, design):
        block.normal(np.sqrt(UNSHRUNK_VARIANCE))
    coef = coefficient_tensor(regression, design)
    coef = pm.Deterministic("coef", coef, dims=("equation", "regressor"))
    if drift is None:
        fitted = coef @ regressors
    else:
        fitted = (declare_states(regression, coef, scales) * regressors).sum(axis=1)
    steps += coefficient_steps(regression)
    steps += errors.declare(design, drift, fitted, regression.residuals)
    return steps, {"coef": partial(_constant_parts, regression, shape[1])}


def _constant_parts(regression: Regression, width: int, point: Point) -> np.ndarray:
    return regression.coefficients(point)[:, :width]


def constants_of(model: pm.Model) -> xr.Dataset:
    """Return the `constant_data` that the parts of a model have added to its data."""
    own = model.pvar.design.to_dataset()
    arrays = {
        data.name: (model.named_vars_to_dims.get(data.name, ()), data.get_value())
        for data in model.data_vars
        if data.name not in (*own, PARTS)
        and (data.name in model.named_vars_to_dims or data.ndim == 0)
    }
    dims = {dim for dims, _ in arrays.values() for dim in dims}
    return xr.Dataset(arrays, coords={dim: list(model.coords[dim]) for dim in dims})


def steps(model: pm.Model | None = None) -> Sampler:
    """Return the compound sampler of a model from `VAR.build`, for `pm.sample(step=...)`.

    Parameters
    ----------
    model
        The model. By default, the one on the context stack.
    """
    model = pm.modelcontext(model)
    blueprint = getattr(model, "pvar", None)
    if not isinstance(blueprint, Blueprint):
        raise TypeError("pvar.steps needs the PyMC model that VAR.build(data) returns.")
    _refuse_changes(model, blueprint)
    return Sampler([step for planned in blueprint.steps for step in _fresh(planned, model)])


def _fresh(planned: GibbsStep | UserVariables, model: pm.Model) -> list[Any]:
    if isinstance(planned, UserVariables):
        return planned.steps(model)
    step = copy.copy(planned)
    step.rng = np.random.default_rng()
    return [step]


def _refuse_changes(model: pm.Model, blueprint: Blueprint) -> None:
    """Refuse what the steps would not see, since they would sample a posterior without it."""
    if not np.array_equal(
        model["data"].get_value(), blueprint.design.data.to_numpy(), equal_nan=True
    ):
        raise ValueError("The model's data were changed after it was built. Build it again.")
    ours = {rv for rv in model.free_RVs if rv.name in blueprint.declared}
    for term in (*model.basic_RVs, *model.potentials):
        if term.name not in blueprint.declared and ours & set(ancestors([term])):
            raise ValueError(
                f"{term.name!r} was added to the model and depends on its variables, which the "
                "steps would ignore. Remove it, or sample with NUTS: pm.sample() without step."
            )
