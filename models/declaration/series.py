"""Declaring the series as the two sides of a regression, with any gaps and means."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from pvar.custom_steps.closed_forms.conjugate_chain import ConjugateRegression
from pvar.custom_steps.layers.carried_lags import CarriedImputationStep
from pvar.custom_steps.layers.imputation import (
    FREE,
    Completion,
    ConjugateImputationStep,
    ImputationStep,
    System,
)
from pvar.custom_steps.layers.long_gaps import LongGapStep, series_with_long_gaps
from pvar.custom_steps.layers.steady_state import Deviations
from pvar.custom_steps.regression import REGRESSORS, TARGETS, Constant, Reader, Supplied
from pvar.data.estimation.design import Design
from pvar.models.declaration.data import regressor_tensor, target_tensor
from pvar.models.declaration.distributions import Tensor, mean_point
from pvar.models.declaration.means import DeclaredMeans, declare_means
from pvar.sampling.closed_form import Step


@dataclass(frozen=True)
class Series:
    """The data of a declared model.

    Attributes
    ----------
    targets, regressors
        Read the two sides from a point.
    regressor_tensor
        The right-hand sides, for the model's density.
    included
        Whether each date is in the likelihood.
    completion, shift
        With gaps: how they are filled, and by how much the targets then exceed their stand-ins.
    means
        The steady state, if there is one. Both sides are then deviations from it.
    """

    targets: Reader
    regressors: Reader
    regressor_tensor: Tensor
    included: np.ndarray
    completion: Completion | None = None
    shift: Tensor = None
    means: DeclaredMeans | None = None

    def declare_coef(self, coef: Tensor) -> Tensor:
        """Declare `coef` as results hold it, which is with the intercepts that any means imply.

        Those multiply zero, since the regressors are then deviations.
        """
        if self.means is not None:
            self.means.restrict(coef)
            coef = self.means.with_intercept(coef)
        return pm.Deterministic("coef", coef, dims=("equation", "regressor"))

    def observed_mean(self, fitted: Tensor) -> Tensor:
        """Return the mean under which `y`, with its fixed stand-ins, has the true errors.

        The current model gets those as its attribute `residuals`.
        """
        model = pm.modelcontext(None)
        fitted = fitted if self.means is None else fitted + self.means.level
        model.residuals = model.series - fitted.T * self.included[:, None]
        return fitted if self.completion is None else fitted - self.shift

    def mean_under(self, coef: Tensor) -> Tensor:
        """Return the `observed_mean` of constant coefficients."""
        return self.observed_mean(coef @ self.regressor_tensor)

    def steps(self, system: System) -> list[Step]:
        """Return the steps for the means and for the gaps, if there are any."""
        is_conjugate = isinstance(system, ConjugateRegression)
        step = ConjugateImputationStep if is_conjugate else ImputationStep
        if self.completion and self.completion.carried:
            step = CarriedImputationStep
        gaps: list[Step] = [] if self.completion is None else [step(self.completion, system)]
        return gaps if self.means is None else self.means.steps(system, self.completion, gaps)

    def long_gap_steps(self, regression: ConjugateRegression) -> list[Step]:
        """Return the step that comes before a conjugate VAR's own, if its gaps call for it."""
        if self.completion is None or not len(series := series_with_long_gaps(self.completion)):
            return []
        return [LongGapStep(self.completion, regression, series)]


def declare_series(design: Design) -> Series:
    """Declare any gaps and means in the current model, and return the data."""
    series, model = _declare_gaps(design), pm.modelcontext(None)
    model.series = (target_tensor(design) + (series.shift if design.gaps else 0.0)).T
    model.regressors = series.regressor_tensor.T
    if design.means is None:
        return series
    deviations = Deviations(design, series.targets, series.regressors)
    means = declare_means(deviations)
    return replace(
        series,
        targets=deviations.targets,
        regressors=deviations.regressors,
        regressor_tensor=(series.regressor_tensor - means.origin) * design.included,
        means=means,
    )


def _declare_gaps(design: Design) -> Series:
    if not design.gaps:
        targets = Supplied(TARGETS, Constant(design.targets))
        lags = Supplied(REGRESSORS, Constant(design.regressors))
        return Series(targets, lags, regressor_tensor(design), design.included)
    completion = Completion(design)
    size = completion.basis.shape[1]
    pm.modelcontext(None).add_coords({"gap": design.gaps.labels, "gap_direction": range(size)})
    free = pm.CustomDist(
        FREE,
        pt.zeros(size),
        class_name="Gaps",
        dist=partial(_near_stand_in, ceilings=completion.ceilings),
        logp=partial(
            _log_density,
            offset=completion.prior_offset,
            slope=completion.prior_slope,
            ceilings=completion.ceilings,
        ),
        support_point=mean_point,
        default_transform=completion.transform,
        dims="gap_direction",
    )
    moves = _times(completion.basis, free)
    pm.Deterministic("imputed", completion.stand_in + moves, dims="gap")

    # Each cell looks up its move, or a last one of zero. Slices would trip rewrites in PyTensor 2.
    place = np.full(design.values.shape, -1)
    place[completion.places] = np.flatnonzero(completion.inside)
    moves = pt.concatenate([moves, np.zeros(1)])
    lagged = np.full(design.regressors.shape, -1)
    lagged[: design.n_lagged] = np.vstack(design.lags_of(place))
    shift, lag_shift = (
        moves[np.where(design.included, each, -1)] for each in (place[:, design.lags :], lagged)
    )
    regressors = regressor_tensor(design) + lag_shift
    for column, slopes in completion.carried.items():
        moved = _times(slopes, free) * design.included
        regressors += np.eye(len(design.regressors))[:, [column]] * moved
    sides = completion.targets, completion.regressors
    return Series(*sides, regressors, design.included, completion, shift)


def _times(matrix: sparse.csc_array, vector: Tensor) -> Tensor:
    """Multiply by a matrix that has only a few entries in each row."""
    entries = matrix.tocsr().tocoo()
    slot = np.arange(entries.nnz) - np.searchsorted(entries.row, entries.row)
    weights = np.zeros((matrix.shape[0], slot.max(initial=0) + 1))
    columns = np.zeros(weights.shape, dtype=int)
    weights[entries.row, slot], columns[entries.row, slot] = entries.data, entries.col
    return (weights * vector[columns]).sum(axis=-1)


def _near_stand_in(zeros: Tensor, size: Tensor, ceilings: np.ndarray) -> Tensor:
    """Only for prior draws, which hold the lags near the data, as they do without gaps."""
    moves, capped = pm.Normal.dist(zeros, 0.1, size=size), np.isfinite(ceilings)
    return pt.where(capped, -pt.abs(moves), moves) if capped.any() else moves


def _log_density(
    value: Tensor, zeros: Tensor, offset: np.ndarray, slope: sparse.csc_array, ceilings: np.ndarray
) -> Tensor:
    """Return the density of the gaps outside the likelihood, in equal parts. `y` has the rest."""
    possible = 0.0 * value
    if np.isfinite(ceilings).any():
        possible = pt.where(value <= ceilings, possible, -np.inf)
    if not len(offset):
        return possible
    total = -0.5 * pt.square(offset + _times(slope, value)).sum()
    return total / slope.shape[1] + possible
