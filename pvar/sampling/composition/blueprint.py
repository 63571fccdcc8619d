"""What a declared VAR or regression tells the sampler: its steps, its data and what to store."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pymc as pm
import xarray as xr

from pvar.core.specification import Specification
from pvar.custom_steps.base import GibbsStep
from pvar.custom_steps.priors.user_variables import UserVariables
from pvar.custom_steps.regression import Reader, Supplied, regressions_of
from pvar.data.estimation.design import Design
from pvar.data.estimation.record import to_dataset
from pvar.posterior.submodels import without_prefix
from pvar.sampling.composition.sides import Sides

# These constants describe the posterior of a VAR as it was built, and of nothing else.
OF_PLAIN_POSTERIOR = ("log_marginal_likelihood", "analytic_mean", "analytic_variance")
COPIED_DATA = (
    "The VAR's data were changed after pm.do or pm.observe made this copy of the model, in the "
    "copy or in the original. Set them in the original first, and then make the copy."
)
FIXED_DATA = (
    "The data were changed after the VAR was built. One with codes, gaps, a bound or derived "
    "series cannot take new data. Build it again from them, with VAR.build."
)


@dataclass(frozen=True, eq=False)
class Blueprint:
    """What a declaration leaves on its PyMC model. Steps and readers use names without its prefix.

    Attributes
    ----------
    model
        The model as it was declared, which is a component of any larger one.
    design
        The data of a VAR. A regression has none.
    steps
        The step methods, in the order of a sweep.
    readers
        Read from a point the deterministic variables that `fit` stores. That without a name has the
        component's own, as a regression's coefficients do.
    specification
        What a result records as its model.
    refusal
        Why nothing may be added to its density, if that is so.
    sides
        Where the model holds the data of a regression.
    roles, constants
        By full name: the role of each variable that was declared, and the values of pvar's data.
    """

    model: pm.Model
    design: Design | None
    steps: list[GibbsStep | UserVariables]
    readers: Mapping[str, Reader]
    specification: Specification | None = None
    refusal: str | None = None
    sides: Sides | None = None
    roles: dict[str, str] = field(default_factory=dict, init=False)
    constants: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.roles.update(roles_in(self.model))
        users = {x for step in self.steps if isinstance(step, UserVariables) for x in step.names}
        if self.sides:
            self.roles[self.prefix] = "deterministic"
            users.update(map(self.model.name_of, self.sides.own_data))
        for data in self.model.data_vars:
            if self.model.name_of(data.name) not in users.union(OF_PLAIN_POSTERIOR):
                self.constants[data.name] = data.get_value()

    @property
    def parameters(self) -> dict[str, tuple[str, int]]:
        """Where a copy of the model has the user's tensors that steps read as `Supplied`.

        By their key, it gives the variable whose parameter each is, and its position there.
        """
        found = {}
        for regression in regressions_of(self.steps):
            for term in regression.terms:
                for position, reader in enumerate((term.mean, term.log_sd)):
                    if isinstance(reader, Supplied):
                        found[reader.key] = (term.name, position)
        return found

    @property
    def prefix(self) -> str:
        """The component's full name, which is empty if it has none."""
        return str(self.model.prefix)


def roles_in(model: pm.Model) -> dict[str, str]:
    """Tell of each named variable what kind it is."""
    kinds = {
        "free": model.free_RVs,
        "observed": model.observed_RVs,
        "deterministic": model.deterministics,
        "potential": model.potentials,
        "data": model.data_vars,
    }
    return {variable.name: role for role, variables in kinds.items() for variable in variables}


def blueprints_in(model: pm.Model) -> list[Blueprint]:
    """Return those of all components of a model, in the order of their names."""
    found = [data.tag.pvar for data in model.data_vars if hasattr(data.tag, "pvar")]
    return sorted(found, key=lambda blueprint: blueprint.prefix)


def takes_new_data(design: Design) -> bool:
    """Tell whether the two sides of a VAR are its table, standardised and lagged, and no more."""
    return design.coding is None and design.left_out is None


def constants_of(model: pm.Model) -> xr.Dataset:
    """Return the `constant_data` that the parts of a declared VAR have added to its data."""
    blueprint = model.pvar
    own = to_dataset(blueprint.design) if blueprint.design else ()
    arrays = {
        data.name: (model.named_vars_to_dims.get(data.name, ()), data.get_value())
        for data in model.data_vars
        if data.name in blueprint.roles
        and model.name_of(data.name) not in own
        and (data.name in model.named_vars_to_dims or data.ndim == 0)
    }
    dims = {dim for dims, _ in arrays.values() for dim in dims}
    constants = xr.Dataset(arrays, coords={dim: list(model.coords[dim]) for dim in dims})
    return without_prefix(constants, blueprint.prefix)
