"""Which terms of a model's density read which variables."""

from collections.abc import Collection, Iterable

import pymc as pm
from pymc.distributions.transforms import _default_transform
from pytensor.graph.basic import Variable

from pvar.custom_steps.priors.user_variables import parents_of


class Dependence:
    """The graph of a model's terms, which are its random variables and its potentials."""

    def __init__(self, model: pm.Model) -> None:
        self.model, self.terms = model, [*model.basic_RVs, *model.potentials]
        self._free, self._reads = set(model.free_RVs), dict[Variable, set[Variable]]()

    def reads(self, tensor: Variable) -> set[Variable]:
        """Return the other free variables whose entries in a point change a term or a tensor."""
        if tensor not in self._reads:
            parents = parents_of(tensor, self.model) & self._free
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

    def terms_that_read(
        self, variables: Collection[Variable], but: Collection[Variable]
    ) -> list[Variable]:
        """Return the terms of some free variables and all that read them, but for some."""
        return [
            term
            for term in self.terms
            if term not in but and (term in variables or self.reads(term).intersection(variables))
        ]
