"""A digest of PyTensor graphs that is the same in every process."""

from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors, toposort
from scipy.sparse import issparse

from pvar.core.fingerprint import fingerprint


def graph_fingerprint(outputs: Sequence[Variable], inputs: Sequence[Variable] = ()) -> str:
    """Return a digest of the operations and constants that give these tensors.

    `inputs` are told apart by their position, and other free tensors by their name.
    """
    digests: dict[Variable, int | str] = {
        variable: position for position, variable in enumerate(inputs)
    }

    def of(variables: Sequence[Variable]) -> list[Any]:
        return [digests[each] if each in digests else _leaf(each) for each in variables]

    for node in toposort(outputs):
        digest = fingerprint(_describe(node.op), of(node.inputs))
        digests |= {output: f"{digest}.{index}" for index, output in enumerate(node.outputs)}
    return fingerprint(of(outputs))


def fingerprints_between_names(outputs: Sequence[Variable], names: Container[str]) -> list[str]:
    """Return a digest of how each tensor follows from those that have one of these names.

    It is the same in a copy of the graph, though PyMC adds and removes views when it makes one.
    """
    named = {each for each in ancestors(outputs) if each.name in names}
    digests: dict[Variable, Any] = {each: each.name for each in named}

    for node in toposort(outputs):
        inputs = [digests[each] if each in digests else _leaf(each) for each in node.inputs]
        digest = fingerprint(_describe(node.op), inputs)
        for output in (output for output in node.outputs if output not in named):
            digests[output] = inputs[0] if isinstance(node.op, ViewOp) else [digest, output.index]
    return [fingerprint(digests[each] if each in digests else _leaf(each)) for each in outputs]


def _leaf(variable: Variable) -> str | list[Any]:
    if isinstance(variable, Constant):
        return [_describe(variable.data)]
    if isinstance(variable, SharedVariable):
        value = variable.get_value(borrow=True)
        return "generator" if isinstance(value, np.random.Generator) else [_describe(value)]
    return [variable.name, str(variable.type)]


def _describe(value: Any) -> Any:
    """Describe an operation, one of its properties, or a constant."""
    if isinstance(value, Mapping):
        return {key: _describe(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return [_describe(each) for each in value]
    if not isinstance(value, Op):
        return value.toarray() if issparse(value) else value
    properties = [getattr(value, name) for name in getattr(value, "__props__", ())]
    description = [type(value).__name__, _describe(properties)]
    if inner := getattr(value, "fgraph", None):  # a loop, or a graph wrapped as one operation
        description += [graph_fingerprint(inner.outputs, inner.inputs), getattr(value, "info", 0)]
    elif not type(value).__module__.startswith(("pytensor.", "pymc.")):
        description.append(type(value).perform)
    elif type(value).__name__ == "FromFunctionOp":
        description += [each for each in vars(value).values() if callable(each)]
    return description
