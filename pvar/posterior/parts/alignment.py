"""One order and sign for the factors, which the likelihood leaves open."""

from collections.abc import Collection, Iterable

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

from pvar.posterior.compat import InferenceData
from pvar.posterior.sample import PosteriorHalf, Sample

_ROUNDS = 5


def align_factors(idata: InferenceData) -> InferenceData:
    """Return a result whose factors have the same order and signs in every draw and chain.

    Factors are ordered by the variance they explain, and each one's largest loading is positive.
    Forecasts and covariances do not change in distribution. `fit` has done this already; call it
    on the result of your own `pm.sample` before `az.rhat` or a plot. It also aligns the shocks of
    `StructuralSV`.
    """
    sample = Sample(idata, or_prior=True)
    return sample.with_posterior(aligned(sample.posterior, sample.halves), same_model=True)


def aligned(posterior: xr.Dataset, halves: Iterable[PosteriorHalf]) -> xr.Dataset:
    """Return `align_factors` of a posterior group."""
    for half in halves:
        posterior = half.aligned(posterior)
    return posterior


def relabelled(
    posterior: xr.Dataset, dim: str, order: np.ndarray, signs: np.ndarray, signed: Collection[str]
) -> xr.Dataset:
    """Put each draw in its order along `dim`, and give the `signed` variables its signs.

    `order` and `signs` are over (draw of all chains, label).
    """
    shape = (posterior.sizes["chain"], posterior.sizes["draw"], -1)
    order, signs, changed = order.reshape(shape), signs.reshape(shape), {}
    for name, variable in posterior.data_vars.items():
        if dim in variable.dims:
            ordered = variable.transpose("chain", "draw", dim, ...)
            spread = (..., *[None] * (variable.ndim - 3))
            values = np.take_along_axis(ordered.values, order[spread], axis=2)
            if name in signed:
                values *= signs[spread]
            changed[name] = ordered.copy(data=values).transpose(*variable.dims)
    return posterior.assign(changed)


def match_columns(
    effects: np.ndarray, reference: np.ndarray, rounds: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Match each draw's columns to a reference, which then becomes the mean of the matched draws.

    Return each draw's order and signs, and that mean.
    """
    for _ in range(rounds):
        overlap = reference.T @ effects
        order = np.array([linear_sum_assignment(-np.abs(each))[1] for each in overlap])
        signs = np.where(np.take_along_axis(overlap, order[..., None], 2)[..., 0] < 0, -1.0, 1.0)
        matched = np.take_along_axis(effects, order[:, None], 2) * signs[:, None]
        previous, reference = reference, matched.mean(axis=0)
        if np.array_equal(previous, reference):
            break
    return order, signs, reference


def best_match(effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each draw's order and signs, for columns that are ranked by their size."""
    order, signs, reference = match_columns(effects, effects[-1], _ROUNDS)
    rank = np.argsort(-np.square(reference).sum(axis=0))
    leading = reference[np.abs(reference).argmax(axis=0), np.arange(len(rank))]
    return order[:, rank], (signs * np.where(leading < 0, -1.0, 1.0))[:, rank]
