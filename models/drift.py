"""Coefficients that follow random walks, and the declaration of any regression's coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pymc as pm

from pvar.core.specification import Specification, part
from pvar.custom_steps.coefficients import CoefficientStep
from pvar.custom_steps.drift import DriftingRegression, DriftStep
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.distributions import Tensor, random_walk
from pvar.models.priors.normal import Prior, general_prior


@dataclass(frozen=True)
class RandomWalk(Specification):
    """Coefficients, intercepts and Cholesky elements that drift: b_t = b + s * state_t.

    Each state is a standard random walk from zero, and s is a signed scale. Shrinking s to zero
    makes a coefficient constant.

    Parameters
    ----------
    prior
        The prior of the scales. With None, each shares the prior of its constant part, and an
        intercept's scale is treated like that of the own first lag.
    """

    prior: Prior | None = part(Prior, None)

    def __post_init__(self) -> None:
        self._check_optional("prior", general_prior)


def declare_drift(prior: Prior, drift: RandomWalk, block: Block, scales: Block) -> list[Any]:
    """Declare constant parts and drift scales under their priors, and return the scales' steps."""
    if drift.prior is None:
        return prior.declare([block, scales])
    return prior.declare([block]) + drift.prior.declare([scales])


def declare_states(regression: DriftingRegression, constant: Tensor, scales: Block) -> Tensor:
    """Declare the states, and return the coefficients with the date as a further, last axis."""
    states = random_walk(regression.state, dims=(*scales.dims, "time"))
    pm.Deterministic(f"{regression.state}_last", states[..., -1], dims=scales.dims)
    return constant[..., None] + pm.modelcontext(None)[scales.name][..., None] * states


def coefficient_steps(regression: Any) -> Sequence[Any]:
    """Return the steps for a regression's coefficients, once all are declared."""
    steps: list[Any] = [CoefficientStep(regression)] if regression.terms else []
    return [*steps, DriftStep(regression)] if isinstance(regression, DriftingRegression) else steps
