"""What a declared PyMC model tells the sampler: its steps, its data and what to store."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors

from pvar.custom_steps.base import GibbsStep, Sampler
from pvar.custom_steps.regression import Reader
from pvar.custom_steps.user_variables import UserVariables
from pvar.data.design import Design
from pvar.posterior.sample import PARTS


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
