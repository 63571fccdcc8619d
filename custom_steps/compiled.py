"""Tensors of a PyMC model as functions of a step's point."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors

from pvar.custom_steps.workspace import Point, remembered


def exact_rounding() -> AbstractContextManager[None]:
    """Return a context in which PyTensor compiles in float64 and without fast maths.

    With the latter, fresh and cached code round differently, and one seed would not give one chain.
    """
    return pytensor.config.change_flags(numba__fastmath=False, floatX="float64")


def untraced() -> AbstractContextManager[None]:
    """Return a context in which new tensors keep no stack trace, a tenth of a graph's cost."""
    return pytensor.config.change_flags(traceback__limit=0)


def local_key(prefix: str, key: str) -> str:
    """Return an entry of the whole model's point as the steps of a named component know it.

    Theirs lose the name. All others gain a leading "::", so that none is taken for theirs.
    """
    if not prefix:
        return key
    return key.removeprefix(f"{prefix}::") if key.startswith(f"{prefix}::") else f"::{key}"


class Compiled:
    """Computes a graph, or a list of graphs, over a model's value variables.

    Parameters
    ----------
    model, outputs
        The whole model, and the graphs.
    prefix
        The name of the component whose points are read.
    options
        Those of `pm.compile`.
    """

    def __init__(
        self,
        model: pm.Model,
        outputs: Variable | Sequence[Variable],
        prefix: str = "",
        **options: Any,
    ) -> None:
        needed = set(ancestors([outputs] if isinstance(outputs, Variable) else outputs))
        inputs = [value for value in model.value_vars if value in needed]
        self.dtypes = {local_key(prefix, value.name): value.dtype for value in inputs}
        with exact_rounding():
            self.function = pm.compile(inputs, outputs, **options)
        self.function.trust_input = True

    @remembered
    def __call__(self, point: Point) -> Any:
        """Return the values at a point."""
        return self.function(*(np.asarray(point[key], kind) for key, kind in self.dtypes.items()))
