"""Which terms of a model's density read which variables."""

from collections.abc import Collection, Iterable, Sequence

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from pvar.custom_steps.compiled import exact_rounding
from pvar.custom_steps.priors.user_variables import parents_of
from pvar.sampling.composition.blueprint import blueprints_in


class Dependence:
    """The graph of a model's terms, which are its random variables and its potentials."""

    def __init__(self, model: pm.Model) -> None:
        self.model, self.terms = model, [*model.basic_RVs, *model.potentials]
        self._random = set(model.basic_RVs)
        self._free, self._reads = set(model.free_RVs), dict[Variable, set[Variable]]()

    def reads(self, tensor: Variable) -> set[Variable]:
        """Return the other free variables whose entries in a point change a term or a tensor."""
        if tensor not in self._reads:
            # The missing and the observed part of a vector come from one node, and share a density.
            siblings = set(tensor.owner.outputs) - {tensor} if tensor in self._random else set()
            parents = (parents_of(tensor, self.model) | siblings) & self._free
            self._reads[tensor] = parents.union(*map(self._in_transform, parents))
        return self._reads[tensor]

    def _in_transform(self, variable: Variable) -> set[Variable]:
        """Return what a variable's value follows while its entry stays, as through its bounds."""
        transform, value = (
            self.model.rvs_to_transforms[variable],
            self.model.rvs_to_values[variable],
        )
        if transform is None:
            return set()
        return self.reads(transform.backward(value, *variable.owner.inputs))

    def without_data(self, candidates: Iterable[Variable]) -> list[Variable]:
        """Return those free variables of which only others among them make any use.

        Their posterior is their prior. That is not so under a transform that constrains them.
        """
        model = self.model
        unused = {
            rv
            for rv in candidates
            if type(model.rvs_to_transforms[rv]) is type(_default_transform(rv.owner.op, rv))
        }
        waiting = [term for term in self.terms if term not in unused] if unused else []
        while waiting:
            used = self.reads(waiting.pop()) & unused
            unused -= used
            waiting += used
        return [rv for rv in model.free_RVs if rv in unused]

    def log_density(self, terms: Sequence[Variable]) -> Variable:
        """Return that of some terms, with pvar's data as constants, so that it lags them once."""
        model = self.model
        names = {name for blueprint in blueprints_in(model) for name in blueprint.constants}
        with exact_rounding():
            graph = model.logp(list(terms))
        used = [x for x in ancestors([graph]) if isinstance(x, SharedVariable) and x.name in names]
        constants = {
            each: each.type.filter_variable(pt.constant(each.get_value())) for each in used
        }
        return graph_replace(graph, constants) if constants else graph

    def reads_only(
        self, terms: Sequence[Variable], through: Variable, variables: Collection[Variable]
    ) -> bool:
        """Tell whether some terms read these free variables by way of one tensor alone."""
        others = self._random - set(terms)
        reached = set(ancestors(terms, blockers=others | {through})) & self._free
        return reached.union(*map(self._in_transform, reached)).isdisjoint(variables)

    def terms_that_read(
        self, variables: Collection[Variable], but: Collection[Variable]
    ) -> list[Variable]:
        """Return the terms of some free variables and all that read them, but for some."""
        return [
            term
            for term in self.terms
            if term not in but and (term in variables or self.reads(term).intersection(variables))
        ]
