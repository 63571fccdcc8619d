"""The PyMC model of one VAR or regression, which may be a component of a larger one.

`pm.sample_posterior_predictive` draws from the prior every free variable that a result lacks, and
`fit` stores few of them. PyMC hands the result to no method of the model, and for a fit with no
free variable it compiles the very graph of a prior simulation. So no check in the graph can tell
the two apart, and the model reads the arguments of that one function when it is the caller.
"""

import sys
from collections.abc import Mapping
from typing import Any, Self

import cloudpickle
import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from pvar.models.declaration.new_data import SetData
from pvar.posterior.compat import keeps_stored_variables
from pvar.sampling.composition.blueprint import Blueprint

_REMEDY = (
    "Use pvar.posterior_predictive(idata), or pass the whole result of your own pm.sample on this "
    "model."
)


class Component(pm.Model):
    """The `pm.Model` that `VAR.build` returns.

    Until `finish`, it has dimensions of its own under their plain names. So no part needs to know
    the component's name, or what else the enclosing model holds.

    Parameters
    ----------
    name, coords
        As for `pm.Model`. The name comes before those of the variables and of the dimensions.
    model
        The enclosing model, if there is one.

    Attributes
    ----------
    pvar
        What the sampler needs to know.
    series, regressors, residuals
        Tensors in the model's units, with one row for each fitted date. They hold the draws of any
        gaps, and are zero at dates outside the likelihood.
    """

    pvar: Blueprint

    def __init__(self, name: str, coords: Mapping[str, Any], *, model: pm.Model | None) -> None:
        if not isinstance(name, str) or "::" in name:
            raise ValueError(f'name must be text without "::", such as "us", not {name!r}.')
        super().__init__(name, model=model)
        for other in self.root.data_vars:
            earlier = getattr(other.tag, "pvar", None)
            if earlier and earlier.prefix == self.prefix:
                called = f"called {self.prefix!r}" if self.prefix else "without a name"
                raise ValueError(
                    f"The model has a VAR or regression {called} already. Give each its own name, "
                    'as in build(data, name="us").'
                )
        self._coords: dict[str, Any] = {}
        self._dim_lengths: dict[str, Variable] = {}
        self.add_coords(coords)

    @property
    def prefix(self) -> str:
        """The names of the enclosing models and of this one, as far as they have any."""
        return "::".join(filter(None, [self.parent and self.parent.prefix, self.name]))

    def finish(self, blueprint: Blueprint, marker: str) -> None:
        """End the declaration.

        The blueprint travels on the `pm.Data` called `marker`, which no density may read. So it
        reaches the enclosing model, and the copies that `pm.do` and `pm.observe` make.
        """
        self.pvar = self[marker].tag.pvar = blueprint
        model = self
        while model is not None:
            model.set_data, model = SetData(model), model.parent
        coords, lengths = self._coords, self._dim_lengths
        self._coords, self._dim_lengths = (
            (self.parent._coords, self.parent._dim_lengths) if self.parent else ({}, {})
        )
        for dim, labels in coords.items():
            full = self.name_for(dim)
            if full in self.coords and not np.array_equal(self.coords[full], labels):
                raise ValueError(
                    f"The model has a dimension {full!r} with other labels than the VAR's. Rename "
                    'it, or give the VAR a name, as in build(data, name="us").'
                )
            # Under another name, predictive sampling would redraw all that has this dimension.
            lengths[dim].name = full
            self.add_coord(full, labels, length=lengths[dim])
        for name, dims in list(self.named_vars_to_dims.items()):
            self.named_vars_to_dims[name] = tuple(dim and self.name_for(dim) for dim in dims)

    @property
    def basic_RVs(self) -> list[Variable]:
        """The random variables. PyMC asks for them before it builds a density or a simulation."""
        caller = sys._getframe(1)
        if caller.f_code is pm.sample_posterior_predictive.__code__:
            _refuse_draws_from_prior(self, caller.f_locals)
        return super().basic_RVs

    def copy(self) -> Self:
        """Return a copy with its attributes and its check, which PyMC's would leave behind.

        `copy.copy` and `copy.deepcopy` call this too.
        """
        return cloudpickle.loads(cloudpickle.dumps(self))


def _refuse_draws_from_prior(model: pm.Model, arguments: Mapping[str, Any]) -> None:
    """Raise if the variables asked for depend on one of the VAR's that the trace does not give."""
    trace, named = arguments["trace"], model.named_vars
    # PyMC has taken the posterior group by now, but it also accepts points and a MultiTrace.
    stored = set(trace[0] if isinstance(trace, list) else getattr(trace, "varnames", trace))
    asked = arguments.get("var_names") or arguments.get("sample_vars") or [model.name_for("y")]
    frozen = [named[name] for name in arguments.get("freeze_vars") or () if name in named]
    if keeps_stored_variables():
        frozen += [rv for rv in model.free_RVs if rv.name in stored]
    reached = set(ancestors([named[name] for name in asked if name in named], blockers=frozen))
    needed = [rv.name for rv in model.free_RVs if rv in reached and rv.name in model.pvar.roles]
    if missing := [name for name in needed if name not in stored]:
        raise ValueError(
            f"This result does not store {', '.join(missing)}, which "
            f"pm.sample_posterior_predictive would draw from the prior. {_REMEDY}"
        )
    dims = {dim for name in needed for dim in model.named_vars_to_dims.get(name, ())}
    for dim in sorted(dims & set(getattr(trace, "coords", ()))):
        labels = model.coords[dim]
        if labels is not None and not np.array_equal(trace[dim].values, labels):
            raise ValueError(
                f"This result's {dim!r} is not the model's, so pm.sample_posterior_predictive "
                f"would misread it or draw from the prior. {_REMEDY}"
            )
