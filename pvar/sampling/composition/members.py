"""A declared VAR or regression as it stands in a model, after whatever the user has done to it."""

from collections.abc import Container, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import pymc as pm
from pymc.pytensorf import extract_obs_data
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from pvar.core.graphs import fingerprints_between_names
from pvar.custom_steps.base import GibbsStep
from pvar.custom_steps.compiled import Compiled, local_key
from pvar.custom_steps.extended.forward import as_in_point
from pvar.custom_steps.priors.user_variables import UserVariables, parents_of
from pvar.custom_steps.regression import REGRESSORS, TARGETS, Constant, Reader
from pvar.data.estimation import typical
from pvar.data.estimation.design import Design
from pvar.dates import calendar
from pvar.sampling.composition.blueprint import (
    COPIED_DATA,
    FIXED_DATA,
    Blueprint,
    blueprints_in,
    roles_in,
    takes_new_data,
)
from pvar.sampling.composition.scope import Scope

_TABLES = ("data", "exog")
_REBUILD = "Build it again from the new data, with VAR.build."


def members_of(model: pm.Model) -> list["Member"]:
    """Return all components of a model."""
    blueprints = blueprints_in(model)
    if not blueprints:
        raise TypeError(
            "This needs a PyMC model that holds a VAR from VAR.build(data), or a pvar.regression. "
            "None is left after prune_vars=True or freeze_dims_and_data."
        )
    return [Member(blueprint, model) for blueprint in blueprints]


class Member:
    """A component of a model. Its names are without its prefix, unless they are called full.

    Attributes
    ----------
    design
        The data of a VAR as they are now. Their units, and so the priors, are those first built.
    changed
        The full names of the variables that are no longer as they were declared.
    held
        The variables that `pm.do` or `pm.observe` has given a value.
    is_rewired
        Whether a deterministic variable has been replaced, so that no step reads the model rightly.
    """

    def __init__(self, blueprint: Blueprint, model: pm.Model) -> None:
        self.blueprint, self.model, self.prefix = blueprint, model, blueprint.prefix
        self.is_copy = blueprint.model.root is not model.root
        self._roles = now = roles_in(model)
        changed = {name: role for name, role in blueprint.roles.items() if now.get(name) != role}
        for name, role in changed.items():
            if name not in now or role == "observed" or name in blueprint.constants:
                raise ValueError(
                    f"{name!r} was removed from the model, or is no longer its data. Change the "
                    "data with pm.set_data, or build the VAR again."
                )
            if role == "deterministic" and now[name] == "observed":
                raise ValueError(
                    f"{name!r} is computed from other variables, so it has no density for "
                    "pm.observe. Fix it with pm.do, or observe it with noise, as the mean of a "
                    "pm.Normal."
                )
        if own := [
            name for name in blueprint.roles if f"do_{name}" in now.keys() - blueprint.roles
        ]:
            raise ValueError(
                f"pm.do has set {own[0]!r} to a function of itself, which results would not see. "
                "To hold coefficients at zero, use VAR(excluded_lags=...)."
            )
        declared = blueprint.model
        self.held = {declared.name_of(name) for name, role in changed.items() if role == "free"}
        self.changed = [*changed, *(self._recomputed(changed) if self.is_copy else ())]
        self.is_rewired = len(self.held) < len(self.changed)
        self.design = self._present_design()
        if self.is_copy and self.design is not None:
            self._require_own_observations(self.design)

    def _recomputed(self, changed: Container[str]) -> list[str]:
        """Return the deterministic variables that `pm.do` has given another formula."""
        declared, roles = self.blueprint.model, self.blueprint.roles
        users = {self.full(name) for name in self.users_variables}
        if (sides := self.blueprint.sides) and sides.offset:
            users.add(sides.offset)
        names = [x for x, role in roles.items() if role == "deterministic" and x not in changed]
        names = [name for name in names if name not in users]  # which the steps do not compute
        leaves = {name for name, role in roles.items() if role != "deterministic"}
        before, after = (
            fingerprints_between_names([model[name] for name in names], leaves)
            for model in (declared.root, self.model)
        )
        return [name for name, old, new in zip(names, before, after, strict=True) if old != new]

    @property
    def roles(self) -> dict[str, str]:
        """The present kind of each variable that has changed."""
        return {name: self._roles[name] for name in self.changed}

    def full(self, name: str) -> str:
        """Return the name of one of its variables in the whole model."""
        return str(self.blueprint.model.name_for(name))

    @property
    def free(self) -> list[Variable]:
        """Its variables that are still free."""
        return [rv for rv in self.model.free_RVs if rv.name in self.blueprint.roles]

    @property
    def is_as_declared(self) -> bool:
        """Whether its own density is still that which was built."""
        return self.design is self.blueprint.design and not (self.held or self.is_rewired)

    @property
    def fixed(self) -> frozenset[str]:
        """The variables that none of its steps may change.

        Besides the held ones, these are the parents of any that `pm.do` has cut from them, and
        whatever their new values follow.
        """
        declared, full = self.blueprint.model, set[str]()
        for name in (self.full(name) for name in self.held):
            if self._roles[name] != "observed":
                parents = parents_of(declared[name], declared)
                full.update(rv.name for rv in parents | parents_of(self.model[name], self.model))
        own = {declared.name_of(name) for name in full if name in self.blueprint.roles}
        return frozenset(self.held | own)

    @cached_property
    def steps(self) -> list[GibbsStep]:
        """Its steps for the present data, which know nothing of any other change."""
        steps = [step for step in self.blueprint.steps if isinstance(step, GibbsStep)]
        if self.design is None or self.design is self.blueprint.design:
            return steps
        with self.blueprint.model:
            return [step.on_data(self.design) for step in steps]

    @property
    def users_variables(self) -> list[str]:
        """The variables that its parts leave to PyMC's steps."""
        steps = self.blueprint.steps
        return [name for step in steps if isinstance(step, UserVariables) for name in step.names]

    @property
    def tensors(self) -> dict[str, Variable]:
        """The user's tensors that its steps read, by the key under which they are supplied."""
        found = {}
        for key, (name, position) in self.blueprint.parameters.items():
            if name not in self.held and not self.is_rewired:
                variable = self.model[self.full(name)]
                found[key] = variable.owner.op.dist_params(variable.owner)[position]
        return found

    @cached_property
    def scope(self) -> Scope:
        """How its steps see a point of the whole model."""
        model, sides = self.model, self.blueprint.sides
        supplied: dict[str, Reader] = sides.readers(model) if sides else {}
        if self.design is not None and self.design is not self.blueprint.design:
            supplied[TARGETS] = Constant(self.design.targets)
            supplied[REGRESSORS] = Constant(self.design.regressors)
        tensors = {self._key(name): self._held_entry(name) for name in sorted(self.held)}
        if self.is_copy:  # whose tensors are not those that were compiled
            tensors |= self.tensors
        for key, tensor in tensors.items():
            supplied[key] = Compiled(model, model.replace_rvs_by_values([tensor])[0])
        if self.held:
            self._require_possible(supplied)
        keys = {local_key(self.prefix, value.name): value.name for value in model.value_vars}
        return Scope(keys, supplied)

    def _key(self, name: str) -> str:
        declared = self.blueprint.model
        return local_key(self.prefix, declared.rvs_to_values[declared[name]].name)

    def _require_possible(self, supplied: Mapping[str, Reader]) -> None:
        point = self.model.initial_point(random_seed=0)
        for name in sorted(self.held):
            with np.errstate(all="ignore"):
                entry = supplied[self._key(name)](point)
            if not np.isfinite(entry).all():
                raise ValueError(f"{self.full(name)!r} was set to a value that it cannot have.")

    def _held_entry(self, name: str) -> Variable:
        declared, value = self.blueprint.model, self.model[self.full(name)]
        return as_in_point(declared, declared[name], value).astype(declared[name].dtype)

    def _present_design(self) -> Design | None:
        """Return the design with any data that were set, and refuse other changed constants."""
        design, tables = self.blueprint.design, {}
        for name, built in self.blueprint.constants.items():
            now = np.ma.filled(self.model[name].get_value(borrow=True), np.nan)
            if not np.array_equal(now, built, equal_nan=True):
                tables[self.blueprint.model.name_of(name)] = now
        if design is not None:
            dates = calendar.as_coordinate(design.data.index)
            if not np.array_equal(dates, self.model.coords[self.full("date")]):
                raise ValueError(f"The VAR's dates were changed after it was built. {_REBUILD}")
        if not tables:
            return design
        if others := [name for name in tables if design is None or name not in _TABLES]:
            raise ValueError(
                f"The model's {self.full(others[0])!r} was changed after it was built, which its "
                f"steps would not see. {_REBUILD}"
            )
        assert design is not None
        if not takes_new_data(design):
            raise ValueError(FIXED_DATA)
        frames = {
            name: self._as_table(name, x, getattr(design, name)) for name, x in tables.items()
        }
        return replace(design, **frames, recorded_floor=typical.variance_floor(design))

    def _as_table(self, name: str, values: np.ndarray, built: pd.DataFrame) -> pd.DataFrame:
        if values.shape != built.shape:
            raise ValueError(
                f"{self.full(name)!r} was built with shape {built.shape}, and now has "
                f"{values.shape}. {_REBUILD}"
            )
        if (missing := ~np.isfinite(values) & built.notna().to_numpy()).any():
            row, column = np.argwhere(missing)[0]
            raise ValueError(
                f"The new {self.full(name)!r} has no value of {built.columns[column]!r} at "
                f"{built.index[row]}. {_REBUILD}"
            )
        return pd.DataFrame(np.array(values), built.index, built.columns)

    def _require_own_observations(self, design: Design) -> None:
        """Refuse a copy of the model whose observations are not those of its data."""
        name, data = self.full("y"), self.full("data")
        observed = self.model.rvs_to_values[self.model[name]]
        values, expected = extract_obs_data(observed), design.rows()[0]
        if values.shape == expected.shape and np.allclose(values, expected, rtol=1e-12):
            return
        if any(each.name == data for each in ancestors([observed])):
            raise ValueError(COPIED_DATA)
        raise ValueError(
            f"{name!r} was given other observations, while its lags are still the data's. Use "
            f"pm.set_data({{{data!r}: values}}), which changes both."
        )
