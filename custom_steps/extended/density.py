"""The density that a larger model adds to one of its components."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph.basic import Variable

from pvar.custom_steps.base import Point
from pvar.custom_steps.compiled import Compiled, exact_rounding, local_key

NO_GRADIENT = (NotImplementedError, TypeError)  # what PyTensor raises where it cannot find one


class AddedDensity:
    """The log density g of all further terms that read a component's variables.

    Parameters
    ----------
    model, names, graph
        The whole model, the names of those terms, and g over its value variables if there are any.
    prefix
        The component's name.
    options
        Those of `pm.compile`.

    Attributes
    ----------
    keys
        The entries of a point that it reads.
    """

    def __init__(
        self,
        model: pm.Model,
        names: Sequence[str] = (),
        graph: Variable | None = None,
        prefix: str = "",
        **options: Any,
    ) -> None:
        self.names, self.prefix, self._model, self._graph = names, prefix, model, graph
        self._value = None if graph is None else Compiled(model, graph, prefix, **options)
        self.keys = frozenset(self._value.dtypes if self._value else ())

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_model": None, "_graph": None}  # no use to a chain's process

    def __call__(self, point: Point) -> float:
        """Return g. Where it is not a number, the point is as impossible as at minus infinity."""
        if self._value is None:
            return 0.0
        with np.errstate(all="ignore"):
            value = float(self._value(point))
        return value if np.isfinite(value) else -np.inf

    def left_out(self) -> "AddedDensity":
        """Return the density of nothing, for a move that cannot change g."""
        return AddedDensity(self._model, prefix=self.prefix)

    def with_gradient(self, keys: Sequence[str]) -> Compiled | None:
        """Return what computes g and then its gradient in each of these entries, if it has one."""
        values = {local_key(self.prefix, value.name): value for value in self._model.value_vars}
        with exact_rounding():
            graph = rewrite_pregrad(self._graph)
            try:
                slopes = pytensor.grad(
                    graph, [values[key] for key in keys], disconnected_inputs="ignore"
                )
            except NO_GRADIENT:
                return None
        return Compiled(self._model, [graph, *slopes], self.prefix)

    def accepts(self, rng: np.random.Generator, point: Point, proposed: Point) -> bool:
        """Judge a move that is reversible without g. From an impossible point, any move passes."""
        if self.keys.isdisjoint(proposed):
            return True
        before = self(point)
        return before == -np.inf or self(point | proposed) - before > -rng.exponential()
