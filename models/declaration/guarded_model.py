"""A PyMC model that refuses what PyMC would get wrong in silence.

Its density is built from the data once, so `pm.set_data` does not reach it.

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

from pvar.posterior.compat import keeps_stored_variables
from pvar.sampling.blueprint import Blueprint, refuse_changed_data

_REMEDY = (
    "Use pvar.posterior_predictive(idata), or pass the whole result of your own pm.sample on this "
    "model."
)


class GuardedModel(pm.Model):
    """The `pm.Model` that `VAR.build` returns."""

    @property
    def pvar(self) -> Blueprint:
        """What the sampler needs to know. Setting it ends the declaration."""
        return self._blueprint

    @pvar.setter
    def pvar(self, blueprint: Blueprint) -> None:
        self._blueprint = blueprint
        self.built_data = {data.name: data.get_value() for data in self.data_vars}

    @property
    def basic_RVs(self) -> list[Variable]:
        """The random variables. PyMC asks for them before it builds a density or a simulation."""
        refuse_changed_data(self)
        caller = sys._getframe(1)
        if caller.f_code is pm.sample_posterior_predictive.__code__:
            _refuse_draws_from_prior(self, caller.f_locals)
        return super().basic_RVs

    def copy(self) -> Self:
        """Return a copy with its own steps and checks, both of which PyMC's would leave behind.

        `copy.copy` and `copy.deepcopy` call this too.
        """
        return cloudpickle.loads(cloudpickle.dumps(self))


def _refuse_draws_from_prior(model: pm.Model, arguments: Mapping[str, Any]) -> None:
    """Raise if the variables asked for depend on one of the VAR's that the trace does not give."""
    trace, named = arguments["trace"], model.named_vars
    # PyMC has taken the posterior group by now, but it also accepts points and a MultiTrace.
    stored = set(trace[0] if isinstance(trace, list) else getattr(trace, "varnames", trace))
    asked = arguments.get("var_names") or arguments.get("sample_vars") or ["y"]
    frozen = [named[name] for name in arguments.get("freeze_vars") or () if name in named]
    if keeps_stored_variables():
        frozen += [rv for rv in model.free_RVs if rv.name in stored]
    reached = set(ancestors([named[name] for name in asked if name in named], blockers=frozen))
    needed = [rv.name for rv in model.free_RVs if rv in reached and rv.name in model.pvar.declared]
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
