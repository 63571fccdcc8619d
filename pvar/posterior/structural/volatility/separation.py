"""How well the data tell each pair of shocks apart.

Two shocks whose variances keep their proportion can be rotated into each other at no cost in
likelihood. A posterior may then be wide, which the angle shows. Or it may settle on noise, which
only a test of that proportion shows.
"""

import math

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr

from pvar.posterior.estimates.in_sample import errors_by_chunk
from pvar.posterior.parts.contracts import covariance_at
from pvar.posterior.parts.errors.variance_break import VarianceBreakPosterior
from pvar.posterior.sample import Sample

_LEVEL, _WIDEST_ANGLE = 0.05, 22.5  # at 45 degrees, each shock is half the other
_SHARE_WITHIN_ANGLE = 0.9
_DRAWS_TESTED, _MEMORY, _TAMING = 40, 0.9, 4.0


def pairs_of(sample: Sample, impacts: np.ndarray, rows: np.ndarray) -> pd.DataFrame:
    """Return the table of `shock_separation`.

    `impacts` are over (chain, draw, series, shock), and `rows` are their inverses.
    """
    first, second = np.triu_indices(impacts.shape[-1], 1)
    typical = impacts.mean(axis=(0, 1))
    angles = _angles(rows @ typical, first, second)
    if sample.half(VarianceBreakPosterior):
        p_values = _p_of_equal_ratios(sample, np.linalg.inv(typical), first, second)
    elif sample.lacks_paths():
        p_values = np.full(len(first), np.nan)
    else:
        p_values = _p_of_steady_shape(sample, rows, first, second)
    names = np.array(sample.design.variables, dtype=object)
    told_apart = (angles < _WIDEST_ANGLE) & ~(p_values >= _LEVEL)
    return pd.DataFrame(
        {"angle": angles, "p_value": p_values, "told_apart": told_apart},
        pd.MultiIndex.from_arrays([names[first], names[second]], names=["shock", "other"]),
    )


def _angles(mixtures: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the degrees within which most draws have each pair, given their shocks' mixtures."""
    sines = mixtures[..., first, second] - mixtures[..., second, first]
    cosines = mixtures[..., first, first] + mixtures[..., second, second]
    degrees = np.degrees(np.abs(np.concatenate(np.arctan2(sines, cosines))))
    return np.asarray(np.quantile(degrees, _SHARE_WITHIN_ANGLE, axis=0))


def _p_of_equal_ratios(
    sample: Sample, rows: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Return Wald tests from the posterior of the typical shocks' log variance ratios.

    The data have chosen the rotation that sets the ratios furthest apart. So the statistic is
    chi-square with two degrees of freedom, not one.
    """
    logs = sample.allocate("The variance ratios", len(rows))
    for chunk in sample.chunks(rows.size):
        before, after = (covariance_at(chunk, date).variances(rows[None]) for date in (0, -1))
        logs[chunk.index] = np.log(after / before)
    differences = logs[..., first] - logs[..., second]
    with np.errstate(divide="ignore", invalid="ignore"):  # a single draw has no variance
        return np.exp(-0.5 * differences.mean(axis=(0, 1)) ** 2 / differences.var(axis=(0, 1)))


def _p_of_steady_shape(
    sample: Sample, rows: np.ndarray, first: np.ndarray, second: np.ndarray
) -> np.ndarray:
    """Return tests of whether each pair's direction persists, at the median of some draws."""
    every = slice(None, None, math.ceil(math.prod(sample.shape) / _DRAWS_TESTED))
    few, scores = Sample(sample.with_posterior(sample.posterior.isel(draw=every))), []
    dates = np.flatnonzero(sample.design.included)
    for chunk, errors in errors_by_chunk(few, dates):
        own = rows[:, every][chunk.index]
        usual = (covariance_at(chunk, date, outliers=False) for date in dates.tolist())
        variances = [covariance.variances(own) for covariance in usual]
        for shocks, sd in zip(own @ errors.mT, np.sqrt(np.stack(variances, axis=-1)), strict=True):
            points = (shocks[first] + 1j * shocks[second]) / np.sqrt(sd[first] * sd[second])
            scores.append(persistence_of_direction(points))
    return np.asarray(ndtr(-np.median(scores, axis=0)))


def persistence_of_direction(points: np.ndarray) -> np.ndarray:
    """Return a statistic that is standard normal if two shocks' variances keep their proportion.

    `points` holds the two as complex numbers, over (pair, date). Their directions are then
    independent over time, whatever their common volatility and however the two are rotated. The
    statistic sums the products of their squares at nearby dates, with large ones tamed.
    """
    squares = points**2 / (np.abs(points) ** 2 + _TAMING)
    squares -= squares.mean(axis=-1, keepdims=True)
    sizes = np.abs(squares) ** 2
    earlier = lfilter([0.0, 1.0], [1.0, -_MEMORY], squares)
    earlier_sizes = lfilter([0.0, 1.0], [1.0, -(_MEMORY**2)], sizes)
    total = (squares * earlier.conj()).real.sum(axis=-1)
    return np.asarray(total / np.sqrt(0.5 * (sizes * earlier_sizes).sum(axis=-1)))
