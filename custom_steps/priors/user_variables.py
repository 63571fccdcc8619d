"""PyMC's own steps, for the variables that a user declares in a prior."""

from contextlib import AbstractContextManager
from dataclasses import dataclass

import pymc as pm
import pytensor
from pymc.model.core import ValueGradFunction
from pymc.step_methods import BinaryGibbsMetropolis, CategoricalGibbsMetropolis
from pymc.step_methods.compound import BlockedStep
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors


def exact_rounding() -> AbstractContextManager[None]:
    """Return a context in which PyTensor compiles in float64 and without fast maths.

    With the latter, fresh and cached code round differently, and one seed would not give one chain.
    """
    return pytensor.config.change_flags(numba__fastmath=False, floatX="float64")


@dataclass(frozen=True)
class UserVariables:
    """Variables that a part has no step for. It stands in for PyMC's own steps."""

    names: list[str]

    def steps(self, model: pm.Model) -> list[BlockedStep]:
        """Return NUTS for the continuous variables, and Metropolis steps for any others."""
        declared = [model[name] for name in self.names]
        free = [rv for rv in declared if rv in model.free_RVs]
        continuous = [rv for rv in free if rv.dtype.startswith("float")]
        # A later block may use these variables too.
        terms = [
            term
            for term in (*model.basic_RVs, *model.potentials)
            if term in continuous or parents_of(term, model) & set(continuous)
        ]
        with exact_rounding():
            steps = [_discrete_step(rv, model) for rv in free if rv not in continuous]
            if continuous:
                steps.append(_nuts(model, continuous, model.logp(terms)))
        return steps


def parents_of(tensor: Variable, model: pm.Model) -> set[Variable]:
    """Return the model's random variables that a tensor reads without another one in between."""
    others = set(model.basic_RVs) - {tensor}
    return others & set(ancestors([tensor], blockers=others))


def _nuts(model: pm.Model, variables: list[Variable], log_density: Variable) -> pm.NUTS:
    """Return NUTS on these terms of the density. It is fast, as they omit the likelihood."""
    point, needed = model.initial_point(random_seed=0), set(ancestors([log_density]))
    values = [model.rvs_to_values[rv] for rv in variables]
    given = {v: point[v.name] for v in model.value_vars if v in needed and v not in values}
    function = ValueGradFunction(
        [log_density], values, given, model=model, initial_point=point, ravel_inputs=True
    )
    return pm.NUTS(variables, model=model, logp_dlogp_func=function, initial_point=point)


def _discrete_step(variable: Variable, model: pm.Model) -> BlockedStep:
    kinds = (pm.Metropolis, BinaryGibbsMetropolis, CategoricalGibbsMetropolis)
    best = max(kinds, key=lambda kind: kind._competence(variable, have_grad=False))
    return best([variable], model=model)
