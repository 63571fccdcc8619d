"""Declaring a regression's drift, and choosing the steps for its coefficients."""

from collections.abc import Sequence
from typing import Any

import pymc as pm

from pvar.custom_steps.coefficients import CoefficientStep
from pvar.custom_steps.drift import DriftingRegression, DriftStep
from pvar.models.declaration.blocks import Block
from pvar.models.declaration.distributions import Tensor, random_walk
from pvar.models.declaration.parts import Drift, Prior


def declare_drift(prior: Prior, drift: Drift, block: Block, scales: Block) -> list[Any]:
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
