"""Declaring the means that a VAR runs around."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pvar.custom_steps.closed_forms.conjugate_chain import ConjugateRegression
from pvar.custom_steps.errors.wishart import bartlett_freedom
from pvar.custom_steps.layers import trend_walks
from pvar.custom_steps.layers.imputation import Completion
from pvar.custom_steps.layers.stationarity import SQUARINGS, STATIONARY, StationarityStep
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
from pvar.custom_steps.layers.trend_starts import TrendSearchStep, has_hidden_series
from pvar.custom_steps.layers.trends import ConjugateTrendStep, TrendCovarianceStep, TrendStep
from pvar.data.estimation.design import Design
from pvar.data.estimation.means import Means, Trends
from pvar.models.declaration.covariance import declare_covariance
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

    def restrict(self, coef: Tensor) -> None:
        """Cut the prior off where a cycle around trends would not be stationary."""
        if self.deviations.trends is None:
            return
        design = self.deviations.design
        size = design.n_lagged
        lagged = np.eye(size, design.n_series) @ coef @ np.eye(len(design.regressors), size)
        power = lagged + np.eye(size, k=-design.n_series)
        for _ in range(SQUARINGS):
            power = power @ power
        pm.Potential(STATIONARY, pt.switch(pt.square(power).sum() < 1.0, np.float64(0.0), -np.inf))

    def steps(self, system: Any, completion: Completion | None, gaps: list[Step]) -> list[Step]:
        """Return the steps for the means, with those for the `gaps` that are still needed."""
        deviations = self.deviations
        own: list[Step] = [MeanPathStep(deviations, system)] if deviations.means.moving else []
        if deviations.own.any():
            own.append(SteadyStateStep(deviations, system))
        if deviations.trends is None:
            return [*own, *gaps]
        is_conjugate = isinstance(system, ConjugateRegression)
        trends = (ConjugateTrendStep if is_conjugate else TrendStep)(deviations, system, completion)
        # An error model of the general chain may build on the gaps' own step.
        if is_conjugate and completion and len(trends.gaps) == completion.basis.shape[1]:
            gaps = []
        covariance = TrendCovarianceStep(deviations.trends)
        last: list[Step] = [StationarityStep(system, deviations.design.n_lagged)]
        if isinstance(trends, ConjugateTrendStep) and has_hidden_series(trends):
            last.append(TrendSearchStep(trends, covariance))
        return [*own, *gaps, trends, covariance, *last]


def declare_means(deviations: Deviations) -> DeclaredMeans:
    """Declare the means, and the intercepts of trending series, in the current model."""
    model, design, means = pm.modelcontext(None), deviations.design, deviations.means
    names, steady, n_rows = np.array(design.variables), means.steady, len(design.data)
    if means.trends is None:
        paths = _declare_own_means(design, means)
    else:  # every series is steady
        paths = means.trends.loadings @ _declare_trends(design, means.trends).T
        paths += (means.center * means.loaded)[:, None]
        if means.own.any():
            paths += np.eye(len(names))[:, means.own] @ _declare_own_means(design, means)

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


def _declare_own_means(design: Design, means: Means) -> Tensor:
    """Declare the means that series have to themselves, and return them over (series, row)."""
    model, own, n_rows = pm.modelcontext(None), means.own, len(design.data)
    model.add_coord("steady_variable", np.array(design.variables)[own].tolist())
    last = pm.Normal(LAST, means.center[own], means.sd[own], dims="steady_variable")
    if not means.moving:
        return last[:, None] + np.zeros(n_rows)
    model.add_coord("knot", means.knots(n_rows))
    back = np.arange(len(model.coords["knot"]))[::-1]
    model.add_coord("knots_back", range(1, len(back)))
    sd = pm.HalfNormal(SD, means.step_scale[own], dims="steady_variable")
    walk = random_walk(STATE, dims=("steady_variable", "knots_back"))
    knots = last[:, None] + sd[:, None] * walk[:, back - 1] * (back > 0)
    pm.Deterministic(KNOTS, knots.T, dims=("knot", "steady_variable"))
    return knots @ means.weights(n_rows).T


def _declare_trends(design: Design, trends: Trends) -> Tensor:
    """Declare the trends by their start and their standard steps. Return them over (row, trend)."""
    model, names, dates = pm.modelcontext(None), trends.names, design.data.index.astype(str)
    model.add_coords(
        {"trend": names, "trend_": names, "trend_date": list(dates), "trend_step": list(dates[1:])}
    )
    freedom = bartlett_freedom(trends.prior_rows, len(names))
    bartlett = pt.diag(pt.sqrt(pm.Gamma(trend_walks.DIAGONAL, freedom / 2, 0.5, dims="trend")))
    if len(names) > 1:
        below = np.tril_indices(len(names), -1)
        model.add_coord("trend_pair", [f"{names[i]}, {names[j]}" for i, j in np.transpose(below)])
        bartlett = pt.set_subtensor(
            bartlett[below], pm.Normal(trend_walks.LOWER, dims="trend_pair")
        )
    root = pt.linalg.solve_triangular(bartlett.T, pt.as_tensor(trends.scale_root), lower=False).T
    root = declare_covariance(trend_walks.COVARIANCE, root, ("trend", "trend_"))
    start = pm.Normal(trend_walks.START, trends.start_mean, trends.start_sd, dims="trend")
    steps = pm.Normal(trend_walks.STEPS, dims=("trend_step", "trend")) @ root.T
    paths = pt.concatenate([start[None], steps]).cumsum(axis=0)
    return pm.Deterministic(trend_walks.PATH, paths, dims=("trend_date", "trend"))
