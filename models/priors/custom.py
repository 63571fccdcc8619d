"""A prior that the user writes in PyMC."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable

from pvar.custom_steps.compiled import Compiled
from pvar.custom_steps.priors.user_variables import UserVariables, parents_of
from pvar.custom_steps.regression import Supplied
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
    """Normal coefficients whose standard deviations, and perhaps means, you declare in PyMC.

    pvar's steps draw the coefficients and the errors, and NUTS draws your variables, in one
    compound sampler. `fit` stores them all.

    Discrete variables get PyMC's Metropolis steps. For a scale by series, index a variable as in
    `pm.HalfNormal("s", dims="equation")[block.series]`. To share one between blocks, declare it at
    the first call, and take it from `pm.modelcontext(None).root` at the later ones.

    Parameters
    ----------
    scale
        A function that takes a block of coefficients, declares any PyMC variables, and returns
        the coefficients' prior sd in a shape that broadcasts to the block's. For the lag
        coefficients it may return `(mean, sd)`. The block has the arrays `lag`, `own`, `equation`
        and `series`, and `dims` for a variable of its shape. If the VAR is built within a larger
        model, the function may use that model's variables, so that several VARs share them.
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
        law = rf"${place.symbol} \sim N({mean}, \tau^2)$"
        return [rf"{law}, with $\tau$ and any other mean from {source}", *of_mean]

    def __repr__(self) -> str:
        return f"CustomPrior(scale={self.to_dict()['scale']}, own_mean={self.own_mean!r})"

    def to_dict(self) -> dict[str, Any]:
        """Return the specification with the function's name in place of the function."""
        return super().to_dict() | {"scale": getattr(self.scale, "__name__", repr(self.scale))}

    def for_regression(self, n_rows: int, n_columns: int) -> Self:
        """Refuse a mean for own lags."""
        if self.own_mean != 0.0:
            raise ValueError(
                "A regression has no own lags. Leave out CustomPrior's own_mean, and let its "
                "function return (mean, sd)."
            )
        return self

    def declare(self, blocks: Sequence[Block]) -> list[Step]:
        """Declare the user's variables, and the coefficients given them."""
        model, steps = pm.modelcontext(None), list[Step]()
        for block in blocks:
            mean, sd, new = called(self.scale, block)
            _refuse_other_variables([mean, sd], new, model)
            for variable in (variable for variable in new if variable not in model.data_vars):
                if dims := model.named_vars_to_dims.get(variable.name):
                    model.named_vars_to_dims[variable.name] = by_equation(dims)
            log_sd = pt.log(_checked(sd, "sd", block))
            read_log_sd = Supplied(f"/{block.name}_log_sd", _reader(log_sd))
            if mean is None:
                known = np.zeros(block.shape)
                if self.own_mean != 0.0:
                    known = block.first_own_lags(own_means(self.own_mean, block.design))
                block.scale_mixture(log_sd, read_log_sd, known)
            else:
                self._require_free_mean(block)
                mean = _checked(mean, "mean", block)
                read_mean = Supplied(f"/{block.name}_mean", _reader(mean))
                block.around(mean, read_mean, log_sd, read_log_sd)
            steps.append(UserVariables([model.name_of(variable.name) for variable in new]))
        return steps

    def _require_free_mean(self, block: Block) -> None:
        if not block.is_main:
            raise ValueError(
                f"CustomPrior's function returned a mean for {block.name}, whose prior is centred "
                'on zero. Return the sd alone unless block.name is "lag_coef".'
            )
        if self.own_mean != 0.0:
            raise ValueError(
                "CustomPrior has an own_mean, and its function returns a mean too. Leave out "
                "own_mean, and add it to the mean where block.own & (block.lag == 1)."
            )


def called(function: Callable[[Block], Any], block: Block) -> tuple[Any, Any, list[Tensor]]:
    """Return the mean, if any, and the sd that a user's function gives, and what it declares."""
    model = pm.modelcontext(None)
    before = set(model.named_vars)
    with model if block.is_main else pm.Model(block.name):
        returned = function(block)
    mean, sd = returned if isinstance(returned, tuple) and len(returned) == 2 else (None, returned)
    if sd is None:
        raise TypeError("CustomPrior's function returned None. Return the coefficients' prior sd.")
    return mean, sd, [each for name, each in model.named_vars.items() if name not in before]


def _reader(tensor: Tensor, **options: Any) -> Compiled:
    """Return what reads a tensor from the points of the current model's steps."""
    model = pm.modelcontext(None)
    (graph,) = model.root.replace_rvs_by_values([tensor])
    return Compiled(model.root, graph, model.prefix, **options)


def _refuse_other_variables(returned: list[Any], new: list[Tensor], model: pm.Model) -> None:
    """Refuse to depend on the VAR's own variables, or on anything random that has no step."""
    users = model.user_names = {*getattr(model, "user_names", ()), *(each.name for each in new)}
    tensors, whole = new + [each for each in returned if isinstance(each, pt.Variable)], model.root
    for tensor in tensors:
        for parent in parents_of(tensor, whole) | ({tensor} & set(whole.basic_RVs)):
            if parent in model.basic_RVs and parent.name not in users:
                raise ValueError(
                    f"CustomPrior's function uses pvar's own variable {parent.name!r}, whose step "
                    "would ignore that. Use only variables that you declare."
                )
    for node in ancestors(tensors, blockers=whole.basic_RVs):
        if node not in whole.basic_RVs and isinstance(getattr(node.owner, "op", None), _RANDOM):
            raise ValueError(
                "CustomPrior's function uses a random variable that is not in the model, such as "
                "one from .dist() or from an earlier fit. Declare it with a name in every fit, "
                'when block.name is "lag_coef". Or build the VAR within the model that has it, '
                "and use pvar.sample."
            )


def _checked(returned: Any, role: str, block: Block) -> Tensor:
    """Return a mean or an sd as a tensor, having tried it at the model's starting point."""
    tensor, whole = pt.as_tensor(returned).astype("float64"), pm.modelcontext(None).root
    (graph,) = whole.replace_rvs_by_values([tensor])
    value = Compiled(whole, graph, mode="FAST_COMPILE")(whole.initial_point(random_seed=0))
    try:
        np.broadcast_to(value, block.shape)
    except ValueError:
        raise ValueError(
            f"CustomPrior's function returned shape {value.shape}, which does not broadcast to "
            f"{block.name}'s {block.shape}. Index by block.lag - 1, block.equation or block.series."
        ) from None
    if role == "sd" and not (np.isfinite(value) & (value > 0)).all():
        raise ValueError(
            "CustomPrior's function must return standard deviations above zero, and gave "
            f"{value.min()} at the start. Use positive variables, such as pm.HalfNormal."
        )
    if not np.isfinite(value).all():
        raise ValueError("CustomPrior's function returned a mean that is not finite at the start.")
    return pt.specify_shape(tensor, value.shape)
