"""PyMC's own steps, for the variables that none of pvar's draws."""

from collections.abc import Collection, Sequence
from functools import cached_property

import pymc as pm
from pymc.model.core import ValueGradFunction
from pymc.step_methods import BinaryGibbsMetropolis, CategoricalGibbsMetropolis
from pymc.step_methods.compound import BlockedStep
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from pvar.custom_steps.base import Point
from pvar.custom_steps.compiled import exact_rounding
from pvar.custom_steps.extended.density import NO_GRADIENT
from pvar.sampling.composition.dependence import Dependence


class PyMCSteps:
    """Makes them for a model, whose `unused` variables are integrated out."""

    def __init__(
        self, dependence: Dependence, unused: Collection[Variable], target_accept: float
    ) -> None:
        self.target_accept = target_accept
        self.dependence, self.model, self.unused = dependence, dependence.model, unused

    @cached_property
    def _point(self) -> Point:
        return dict(self.model.initial_point(random_seed=0))

    def discrete(self, variables: Sequence[Variable]) -> list[BlockedStep]:
        """Return Metropolis steps for any that are discrete. They read the whole density."""
        kinds = (pm.Metropolis, BinaryGibbsMetropolis, CategoricalGibbsMetropolis)
        steps = []
        with exact_rounding():
            for rv in (rv for rv in variables if not rv.dtype.startswith("float")):
                best = max(kinds, key=lambda kind: kind._competence(rv, have_grad=False))
                steps.append(best([rv], model=self.model))
        return steps

    def continuous(self, variables: Sequence[Variable]) -> list[BlockedStep]:
        """Return NUTS for the others, on only those terms of the density that read them."""
        model, free = self.model, [rv for rv in variables if rv.dtype.startswith("float")]
        if not free:
            return []
        values, point = [model.rvs_to_values[rv] for rv in free], self._point
        with exact_rounding():
            terms = self.dependence.terms_that_read(free, but=self.unused)
            log_density = self.dependence.log_density(terms)
            needed = set(ancestors([log_density]))
            given = {v: point[v.name] for v in model.value_vars if v in needed and v not in values}
            # NUTS picks its own entries from a point only if it is given some other.
            given = given or {v: point[v.name] for v in model.value_vars if v not in values}
            try:
                function = ValueGradFunction(
                    [log_density],
                    values,
                    given,
                    model=model,
                    initial_point=point,
                    ravel_inputs=True,
                    on_unused_input="ignore",
                )
            except NO_GRADIENT:
                return [pm.Slice(free, model=model, blocked=True)]
            return [
                pm.NUTS(
                    free,
                    model=model,
                    logp_dlogp_func=function,
                    initial_point=point,
                    target_accept=self.target_accept,
                )
            ]
