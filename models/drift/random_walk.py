"""Coefficients that follow random walks."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pymc as pm

from pvar.core.specification import part
from pvar.custom_steps.base import Point
from pvar.custom_steps.drift.states import DriftingRegression
from pvar.custom_steps.regression import Reader
from pvar.display.formulas import Place, nested
from pvar.models.declaration.blocks import Block, drift_block, with_zeros, without_excluded
from pvar.models.declaration.coefficients import (
    coefficient_steps,
    declare_coef,
    declare_drift,
    declare_states,
    free_lags,
    lagged_series,
)
from pvar.models.declaration.parts import Coefficients, Equations, Prior, ScaledDrift, general_prior
from pvar.posterior.parts.random_walk import RandomWalkPosterior
from pvar.sampling.closed_form import Step


@dataclass(frozen=True)
class RandomWalk(ScaledDrift):
    """Coefficients, intercepts and Cholesky elements that drift: b_t = b + s * state_t.

    Each state is a standard random walk from zero, and s is a signed scale. Shrinking s to zero
    makes a coefficient constant.

    Parameters
    ----------
    prior
        The prior of the scales. With None, each shares the prior of its constant part, and that of
        an intercept or an exogenous series is treated like that of the own first lag.
    """

    prior: Prior | None = part(Prior, None)
    posterior_half = RandomWalkPosterior

    def __post_init__(self) -> None:
        self._check_optional("prior", general_prior)

    def formulas(self, place: Place) -> list[str]:
        """Return the walks and their priors as formulas."""
        walk = (
            r"$a_{ijl,t} = a_{ijl} + \omega_{ijl} \, z_{ijl,t}$, where each $z$ is a standard "
            "random walk from zero"
        )
        lines = [walk]
        if place.intercept:
            lines.append("An intercept drifts alike, with a scale like that of an own first lag")
        if self.prior is None:
            return [*lines, r"$\omega_{ijl}$ shares the prior of $a_{ijl}$, but with mean zero"]
        return [
            *lines,
            "The scales' own prior:",
            *nested(self.prior, Place("drift_sd")),
        ]

    def declare(self, equations: Equations, prior: Prior) -> Coefficients:
        """Declare the constant parts, the scales and the states."""
        design, series = equations.design, equations.series
        width = len(design.regressors)
        sides = (series.targets, series.regressors, equations.precision)
        regression = DriftingRegression(
            (design.n_series, width), *sides, "drift_state", np.s_[:, :]
        )
        scales = drift_block(regression, design)
        steps = self._declare_shrunk(equations, prior, scales)
        by_date = declare_states(regression, declare_coef(regression, equations, prior), scales)
        steps += coefficient_steps(regression, design, lagged_series(design), equations.volatility)
        readers: dict[str, Reader] = {"coef": partial(_columns, regression, np.s_[:width])}
        if equations.excluded is not None:
            readers["drift_sd"] = partial(_columns, regression, np.s_[width:])
        fitted = (by_date * series.regressor_tensor).sum(axis=1)
        return Coefficients(regression, fitted, steps, readers)

    def _declare_shrunk(self, equations: Equations, prior: Prior, scales: Block) -> list[Step]:
        """Declare the lags' constant parts and all scales, and return the priors' steps."""
        lags = free_lags(scales.regression, equations)
        if equations.excluded is None:
            return declare_drift(prior, self, lags, scales)
        name = f"kept_{scales.name}"
        kept = without_excluded(scales, equations.excluded, name, "kept_coefficient")
        steps = declare_drift(prior, self, lags, kept)
        matrix = with_zeros(scales.regression, name, scales.where[1])
        pm.Deterministic(scales.name, matrix, dims=scales.dims)
        return steps


def _columns(regression: DriftingRegression, columns: slice, point: Point) -> np.ndarray:
    return regression.coefficients(point)[:, columns]
