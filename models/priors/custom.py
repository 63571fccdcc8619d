"""A prior that the user writes in PyMC."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable

from pvar.custom_steps.base import Point
from pvar.custom_steps.priors.user_variables import UserVariables, exact_rounding, parents_of
from pvar.data.estimation.design import by_equation
from pvar.display.formulas import Place
from pvar.display.markup import text
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.distributions import Tensor
from pvar.models.declaration.notation import prior_mean
from pvar.models.declaration.own_means import OwnMean, checked_own_mean, own_means
from pvar.models.declaration.parts import Prior
from pvar.sampling.closed_form import Step

_RANDOM = (RandomVariable, SymbolicRandomVariable)


@dataclass(frozen=True, repr=False)
class CustomPrior(Prior):
    """Normal coefficients whose standard deviations you declare in PyMC.

    pvar's steps draw the coefficients and the errors, and NUTS draws your variables, in one
    compound sampler. `fit` stores them all.

    Parameters
    ----------
    scale
        A function that takes a block of coefficients, declares any PyMC variables, and returns
        the coefficients' prior sd in a shape that broadcasts to the block's. The block has the
        arrays `lag`, `own`, `equation` and `series`, and `dims` for a variable of its shape.
        On drift scales and Cholesky elements it is called again, and its variables are named
        like `drift_sd::tightness`. It may reuse a variable that it declared for an earlier block.
        One over the series has `dims="equation"`, and `dims="variable"` is stored as that.
    own_mean
        The prior mean of the own first lag, or a mapping from series to it. "auto" follows each
        series' persistence.

    Examples
    --------
    >>> def learned_decay(block):
    ...     tightness = pm.HalfNormal("tightness", 0.5)
    ...     decay = pm.Gamma("decay", 4, 4)
    ...     return tightness / block.lag**decay
    >>> model = pvar.VAR(4, pvar.CustomPrior(learned_decay))
    """

    scale: Callable[[Block], Any]
    own_mean: OwnMean = 0.0

    def __post_init__(self) -> None:
        if not callable(self.scale):
            raise TypeError(
                f"CustomPrior's scale must be a Python function, not {self.scale!r}. A file cannot "
                "hold one, so make this prior in Python."
            )
        self._check("own_mean", checked_own_mean)

    def formulas(self, place: Place) -> list[str]:
        """Return the prior as formulas."""
        mean, of_mean = prior_mean(self.own_mean, place)
        source = text(self.to_dict()["scale"])
        return [rf"${place.symbol} \sim N({mean}, \tau^2)$, with $\tau$ from {source}", *of_mean]

    def __repr__(self) -> str:
        return f"CustomPrior(scale={self.to_dict()['scale']}, own_mean={self.own_mean!r})"

    def to_dict(self) -> dict[str, Any]:
        """Return the specification with the function's name in place of the function."""
        return super().to_dict() | {"scale": getattr(self.scale, "__name__", repr(self.scale))}

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare the user's variables, and the coefficients given them."""
        model, steps = pm.modelcontext(None), []
        for block in blocks:
            before = set(model.named_vars)
            with model if block.name == "lag_coef" else pm.Model(block.name):
                sd = self.scale(block)
            names = [name for name in model.named_vars if name not in before]
            _refuse_other_variables(sd, names, model)
            for name in set(names) & set(model.named_vars_to_dims):
                if model[name] not in model.data_vars:
                    model.named_vars_to_dims[name] = by_equation(model.named_vars_to_dims[name])
            log_sd = pt.log(_checked(sd, block, model))
            mean = block.first_own_lags(own_means(self.own_mean, block.design))
            block.scale_mixture(log_sd, _Compiled(model, log_sd), mean)
            steps.append(UserVariables(names))
        return steps


class _Compiled:
    """Reads a tensor from a point."""

    def __init__(self, model: pm.Model, tensor: Tensor, **options: Any) -> None:
        (tensor,) = model.replace_rvs_by_values([tensor])
        needed = set(ancestors([tensor]))
        inputs = [value for value in model.value_vars if value in needed]
        self.names = [value.name for value in inputs]
        with exact_rounding():
            self.function = pm.compile(inputs, tensor, **options)

    def __call__(self, point: Point) -> np.ndarray:
        return self.function(*(point[name] for name in self.names))


def _refuse_other_variables(sd: Any, names: list[str], model: pm.Model) -> None:
    """Refuse to depend on what no step would condition on: anything random but the user's own."""
    own = model.user_names = {*getattr(model, "user_names", ()), *names}
    tensors = [model[name] for name in names] + ([sd] if isinstance(sd, pt.Variable) else [])
    for tensor in tensors:
        for parent in parents_of(tensor, model) | ({tensor} & set(model.basic_RVs)):
            if parent.name not in own:
                raise ValueError(
                    f"CustomPrior's function uses pvar's own variable {parent.name!r}, whose step "
                    "would ignore that. Use only variables that the function declares."
                )
    for node in ancestors(tensors, blockers=model.basic_RVs):
        if node not in model.basic_RVs and isinstance(getattr(node.owner, "op", None), _RANDOM):
            raise ValueError(
                "CustomPrior's function uses a random variable that is not in the model, such as "
                "one from .dist() or from an earlier fit. Declare it with a name in every fit, "
                'when block.name is "lag_coef".'
            )


def _checked(sd: Any, block: Block, model: pm.Model) -> Tensor:
    if sd is None:
        raise TypeError("CustomPrior's function returned None. Return the coefficients' prior sd.")
    sd = pt.as_tensor(sd).astype("float64")
    value = _Compiled(model, sd, mode="FAST_COMPILE")(model.initial_point(random_seed=0))
    try:
        np.broadcast_to(value, block.shape)
    except ValueError:
        raise ValueError(
            f"CustomPrior's function returned shape {value.shape}, which does not broadcast to "
            f"{block.name}'s {block.shape}. Index by block.lag - 1, block.equation or block.series."
        ) from None
    if not (np.isfinite(value) & (value > 0)).all():
        raise ValueError(
            "CustomPrior's function must return standard deviations above zero, and gave "
            f"{value.min()} at the start. Use positive variables, such as pm.HalfNormal."
        )
    return pt.specify_shape(sd, value.shape)
