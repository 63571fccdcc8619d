"""The variables that a part leaves to PyMC's own steps."""

from dataclasses import dataclass

import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors


@dataclass(frozen=True)
class UserVariables:
    """Variables that a part has no step for. It stands in for PyMC's own steps."""

    names: list[str]


def parents_of(tensor: Variable, model: pm.Model) -> set[Variable]:
    """Return the model's random variables that a tensor reads without another one in between."""
    others = set(model.basic_RVs) - {tensor}
    return others & set(ancestors([tensor], blockers=others))
