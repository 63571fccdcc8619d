"""Declaring walks of all coefficients that run back from the last date, and their paces."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from pvar.custom_steps.drift import intercepts
from pvar.custom_steps.drift.common_walk import (
    NUGGET,
    PATHS,
    STEPS,
    FittedWalks,
    Pace,
    PathWalks,
    shared_ages,
)
from pvar.custom_steps.drift.date_factors import MOST_NARROW
from pvar.data.estimation.design import Design
from pvar.models.declaration.blocks import add_constants
from pvar.models.declaration.distributions import Tensor
from pvar.posterior.parts.common_drift import UNIT_SD

MOST_PATH_ENTRIES = 1_000_000  # coefficients times dates, up to which paths can be had
_PRODUCTS_PER_ENTRY = 250  # that take as long as drawing one entry of a path


def form_of(design: Design, *, wants_paths: bool = True) -> type[PathWalks | FittedWalks]:
    """Return how a conjugate model holds its walks: as paths, unless needless and dear."""
    width, n_dates = design.regressors.shape
    entries = design.n_series * width * n_dates
    is_dear = n_dates**2 * (width + n_dates / 3) < _PRODUCTS_PER_ENTRY * entries
    if design.gaps or design.means:
        return PathWalks
    if not wants_paths:
        return FittedWalks if is_dear or width <= MOST_NARROW else PathWalks
    return FittedWalks if is_dear and entries > MOST_PATH_ENTRIES else PathWalks


def declare_paces(paces: list[Pace], design: Design, *, by_equation: bool) -> Tensor:
    """Declare the paces, and return the steps' sd over (regressor, equation or one for all)."""
    units = np.sqrt([pace.unit_variances for pace in paces])
    labels = {"regressor": design.regressor_names}
    add_constants(xr.Dataset({UNIT_SD: ("regressor", units.sum(axis=0))}, labels))
    dims = "equation" if by_equation else None
    return sum(  # no regressor has two paces
        unit[:, None] * pm.LogNormal(x.name, np.log(x.median), np.float64(x.log_sd), dims=dims)
        for x, unit in zip(paces, units, strict=True)
    )


def declare_paths(
    design: Design, regressors: Tensor, step_sd: Tensor, root: Tensor = None
) -> Tensor:
    """Declare every step, and return what the walks add to the series, over (series, date).

    `root` is the Cholesky factor of the steps' covariance across equations, if they have one.
    """
    steps = pm.Normal(STEPS, dims=("time", "regressor", "equation"))
    n_dates = len(design.dates)
    later = np.triu(np.ones((n_dates, n_dates))) * (np.arange(n_dates) < n_dates - 1)
    paths = pt.tensordot(later, steps, axes=1) * step_sd
    paths = (paths if root is None else pt.tensordot(paths, root.T, axes=1)).T
    pm.Deterministic(PATHS, paths, dims=("equation", "regressor", "time"))
    return (paths * regressors).sum(axis=1)


def declare_intercept_walks(step_sd: Tensor) -> Tensor:
    """Declare the steps of the intercepts alone, and return their walks over (series, date)."""
    steps = pm.Normal(intercepts.STEPS, dims=("time", "equation"))
    n_dates = len(pm.modelcontext(None).coords["time"])
    used = steps * (np.arange(n_dates) < n_dates - 1)[:, None]
    walks = (used.sum(axis=0) - used.cumsum(axis=0) + used) * step_sd
    return pm.Deterministic(intercepts.PATH, walks.T, dims=("equation", "time"))


def declare_fitted_walks(
    design: Design, regressors: Tensor, step_sd: Tensor, root: Tensor
) -> Tensor:
    """Declare only what the walks add to the series, and return that over (series, date)."""
    standard = pm.Normal(STEPS, dims=("time", "equation"))
    loadings, n_dates = step_sd * regressors, len(design.dates)
    covariance = (loadings.T @ loadings) * shared_ages(n_dates) + NUGGET * np.eye(n_dates)
    return root @ (pt.linalg.cholesky(covariance[::-1, ::-1])[::-1, ::-1] @ standard).T
