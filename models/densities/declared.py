"""Reading the laws of a PyMC model's variables, for many draws at once."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors

from pvar.core.precision import double_precision
from pvar.data.estimation.design import Design
from pvar.models.declaration.distributions import Tensor

Draws = Mapping[str, np.ndarray]  # by the variables' names, with the draws on the first axis


def parents(model: pm.Model, tensors: Sequence[Tensor]) -> list[Tensor]:
    """Return the free variables from which these tensors are computed."""
    reached = set(ancestors(tensors, blockers=model.free_RVs))
    return [variable for variable in model.free_RVs if variable in reached]


def parameters(variable: Tensor) -> list[Tensor]:
    """Return the parameters of a variable's distribution."""
    return list(variable.owner.op.dist_params(variable.owner))


def normal_law(model: pm.Model, block: Tensor) -> list[Tensor]:
    """Return the mean and the log sd of a block of coefficients, each as a vector."""
    mean, spread = parameters(block)
    log_sd = spread if getattr(block.tag, "form", None) == "scaled" else pt.log(spread)
    zeros = np.zeros([len(model.coords[dim]) for dim in model.named_vars_to_dims[block.name]])
    return [(each + zeros).ravel() for each in (mean, log_sd)]


def evaluator(model: pm.Model, tensors: Sequence[Tensor]) -> Callable[[Draws], list[np.ndarray]]:
    """Return what evaluates tensors at draws of their parents. One with none has no draw axis."""
    given = parents(model, tensors)
    inputs = [pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in given]
    with double_precision():
        outputs = vectorize_graph(list(tensors), dict(zip(given, inputs, strict=True)))
        function = pytensor.function(inputs, outputs, mode="FAST_COMPILE")
    return lambda draws: function(*(np.asarray(draws[x.name], x.dtype) for x in given))


def log_density(variable: Tensor) -> Callable[[np.ndarray], np.ndarray]:
    """Return what gives each draw's log density, for a variable that has no parents."""
    value = pt.tensor(dtype=variable.dtype, shape=(None, *variable.type.shape))
    with double_precision():
        density = vectorize_graph(pm.logp(variable, (one := variable.type())), {one: value})
        function = pytensor.function(
            [value], density, mode="FAST_COMPILE", on_unused_input="ignore"
        )

    def at(values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            densities = function(np.asarray(values, variable.dtype))
        return np.asarray(densities.reshape(len(values), -1).sum(axis=1))

    return at


def places(name: str, design: Design, excluded: np.ndarray | None) -> np.ndarray:
    """Mark the coefficients, over (equation, regressor), that a variable of the model holds."""
    columns = np.arange(len(design.regressors))
    held = {
        "lag_coef": columns < design.n_lagged,
        # A steady state implies the intercept.
        "unlagged_coef": (columns >= design.n_lagged)
        & (columns < len(columns) - bool(design.means)),
        "kept_drift_sd": np.ones(len(columns), dtype=bool),
    }
    marks = np.tile(held[name], (design.n_series, 1))
    return marks if excluded is None else marks & ~excluded
