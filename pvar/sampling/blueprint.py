"""What a declared PyMC model tells the sampler: its steps, its data and what to store."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.step_methods.compound import BlockedStep
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from pvar.custom_steps.base import GibbsStep, Sampler
from pvar.custom_steps.priors.user_variables import UserVariables
from pvar.custom_steps.regression import Reader
from pvar.data.estimation.design import Design
from pvar.data.estimation.record import to_dataset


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
    steps: list[GibbsStep | UserVariables]
    readers: Mapping[str, Reader]
    declared: frozenset[str]


def constants_of(model: pm.Model) -> xr.Dataset:
    """Return the `constant_data` that the parts of a model have added to its data."""
    own = to_dataset(model.pvar.design)
    arrays = {
        data.name: (model.named_vars_to_dims.get(data.name, ()), data.get_value())
        for data in model.data_vars
        if data.name not in own and (data.name in model.named_vars_to_dims or data.ndim == 0)
    }
    dims = {dim for dims, _ in arrays.values() for dim in dims}
    return xr.Dataset(arrays, coords={dim: list(model.coords[dim]) for dim in dims})


def steps(model: pm.Model | None = None) -> Sampler:
    """Return the compound sampler of a model from `VAR.build`, for `pm.sample(step=...)`.

    Parameters
    ----------
    model
        The model. By default, the one on the context stack.

    Raises
    ------
    ValueError
        If the model's data were changed, or a likelihood or a potential was added that depends on
        its variables. `pm.sample` raises it for a change that is made after this call.
    """
    model = pm.modelcontext(model)
    blueprint = getattr(model, "pvar", None)
    if not isinstance(blueprint, Blueprint):
        raise TypeError("pvar.steps needs the PyMC model that VAR.build(data) returns.")
    _refuse_changes(model)
    methods = [step for planned in blueprint.steps for step in _fresh(planned, model)]
    return _CheckedSampler(methods, model)


class _CheckedSampler(Sampler):
    """A sampler that looks at its model again when sampling starts."""

    def __init__(self, methods: list[BlockedStep], model: pm.Model) -> None:
        super().__init__(methods)
        self._model: pm.Model | None = model

    @property
    def vars(self) -> list[Variable]:
        """The variables that the steps draw. `pm.sample` asks before it starts any chain."""
        if self._model is not None:
            _refuse_changes(self._model)
        return super().vars

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_model": None}  # a chain's own process has no use for it


def _fresh(planned: GibbsStep | UserVariables, model: pm.Model) -> list[BlockedStep]:
    if isinstance(planned, UserVariables):
        return planned.steps(model)
    step = copy.copy(planned)
    step.rng = np.random.default_rng()
    return [step]


def refuse_changed_data(model: pm.Model) -> None:
    """Refuse data that were set after the model was built, which nothing in it reads."""
    for data in model.data_vars:
        built = getattr(model, "built_data", {}).get(data.name)
        if built is not None and not np.array_equal(data.get_value(), built, equal_nan=True):
            raise ValueError(
                f"The model's {data.name!r} was changed after it was built, which neither its "
                "steps nor its density would see. Build it again from the new data, with VAR.build."
            )


def _refuse_changes(model: pm.Model) -> None:
    """Refuse what the steps would not see, since they would sample a posterior without it."""
    refuse_changed_data(model)
    declared = model.pvar.declared
    ours = {rv for rv in model.free_RVs if rv.name in declared}
    ours |= {model.rvs_to_values[rv] for rv in ours}
    for term in (*model.basic_RVs, *model.potentials):
        if term.name not in declared and ours & set(ancestors([term])):
            raise ValueError(
                f"{term.name!r} was added to the model and depends on its variables, which the "
                "steps would ignore. Remove it, or sample with NUTS: pm.sample() without step."
            )
