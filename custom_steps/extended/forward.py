"""Variables on which no data depend, and that can so be drawn straight from their priors."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
from pymc.logprob.utils import replace_rvs_by_values
from pymc.pytensorf import find_rng_nodes, reseed_rngs
from pytensor.graph.basic import Variable

from pvar.custom_steps.base import GibbsStep, Point
from pvar.custom_steps.compiled import Compiled


def as_in_point(model: pm.Model, variable: Variable, value: Variable | None = None) -> Variable:
    """Return a random variable, or a value of it, under the transform that a point holds it in."""
    transform, value = model.rvs_to_transforms[variable], variable if value is None else value
    return value if transform is None else transform.forward(value, *variable.owner.inputs)


class ForwardStep(GibbsStep):
    """Draw variables of the current model given their parents. Other steps integrate them out."""

    name = "forward"

    def __init__(self, variables: Sequence[Variable]) -> None:
        super().__init__(variable.name for variable in variables)
        model = pm.modelcontext(None)
        given = {rv: value for rv, value in model.rvs_to_values.items() if rv not in variables}
        draws = replace_rvs_by_values(
            [as_in_point(model, variable) for variable in variables],
            rvs_to_values=given,
            rvs_to_transforms=model.rvs_to_transforms,
        )
        self.generators, self.compiled = find_rng_nodes(draws), Compiled(model, draws)

    def draw(self, point: Point) -> Point:
        """Draw them all."""
        reseed_rngs(self.generators, self.rng.integers(2**63))
        draws = self.compiled(dict(point))  # a workspace would give the last draws again
        return {value.name: np.asarray(x) for value, x in zip(self.vars, draws, strict=True)}
