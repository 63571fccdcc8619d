"""Declaring the means that a VAR runs around."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pvar.custom_steps.layers.steady_state import (
    INTERCEPT,
    KNOTS,
    LAST,
    SD,
    STATE,
    Deviations,
    MeanPathStep,
    SteadyStateStep,
)
from pvar.models.declaration.distributions import Tensor, random_walk
from pvar.sampling.closed_form import Step


@dataclass(frozen=True)
class DeclaredMeans:
    """The means in a PyMC model.

    Attributes
    ----------
    deviations
        Reads the data less their means from a point.
    level, origin
        What the targets and the regressors are measured from, with the date on the last axis.
    """

    deviations: Deviations
    level: Tensor
    origin: Tensor

    def with_intercept(self, coef: Tensor) -> Tensor:
        """Return the coefficients with the intercepts that the means imply at the last date."""
        width = len(self.deviations.design.regressors)
        constant = np.arange(width) == width - 1
        slopes = coef * ~constant
        return slopes + (self.level[:, -1] - slopes @ self.origin[:, -1])[:, None] * constant

    def steps(self, system: Any) -> list[Step]:
        """Return the steps for the means."""
        paths = [MeanPathStep(self.deviations, system)] if self.deviations.means.moving else []
        return [*paths, SteadyStateStep(self.deviations, system)]


def declare_means(deviations: Deviations) -> DeclaredMeans:
    """Declare the means, and the intercepts of trending series, in the current model."""
    model, design, means = pm.modelcontext(None), deviations.design, deviations.means
    names, steady, n_rows = np.array(design.variables), means.steady, len(design.data)
    model.add_coord("steady_variable", names[steady].tolist())
    last = pm.Normal(LAST, means.center[steady], means.sd[steady], dims="steady_variable")
    paths = last[:, None] + np.zeros(n_rows)
    if means.moving:
        model.add_coord("knot", means.knots(n_rows))
        back = np.arange(len(model.coords["knot"]))[::-1]
        model.add_coord("knots_back", range(1, len(back)))
        sd = pm.HalfNormal(SD, means.step_scale[steady], dims="steady_variable")
        walk = random_walk(STATE, dims=("steady_variable", "knots_back"))
        knots = last[:, None] + sd[:, None] * walk[:, back - 1] * (back > 0)
        pm.Deterministic(KNOTS, knots.T, dims=("knot", "steady_variable"))
        paths = knots @ means.weights(n_rows).T

    # Each cell looks up its mean, or a last zero. Slices would trip rewrites in PyTensor 2.
    cells, place = pt.concatenate([paths.ravel(), np.zeros(1)]), np.full(design.values.shape, -1)
    place[steady] = np.arange(steady.sum() * n_rows).reshape(-1, n_rows)
    lagged = np.full(design.regressors.shape, -1)
    lagged[: design.n_lagged] = np.vstack(design.lags_of(place))
    centers = np.where(steady, 0.0, means.center)
    origin = cells[lagged] + np.r_[centers[design.series_of], means.exog, 1.0][:, None]
    level = cells[place[:, design.lags :]] + centers[:, None]
    if not steady.all():
        model.add_coord("trending_variable", names[~steady].tolist())
        intercepts = pm.Normal(INTERCEPT, 0.0, means.sd[~steady], dims="trending_variable")
        level += (intercepts[np.cumsum(~steady) - 1] * ~steady)[:, None]
    return DeclaredMeans(deviations, level, origin)
