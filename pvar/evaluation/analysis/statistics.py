"""Tests of equal accuracy and of calibration.

`overlap` is the number of earlier forecasts whose errors are correlated with one forecast's even
if the model is right: h - 1 for h-step forecasts from every origin. The tests of means
and moments take dates on the last axis, and any number of samples on the others.
"""

import math
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from scipy import optimize, stats

Test = tuple[Any, Any]  # the statistic, and its two-sided p-value
_UNDEFINED = (math.nan, math.nan)
_FEWEST = 5
_NULL_BATCHES, _NULL_BATCH = 40, 250
_SET_DRAWS = 4000
_FEWEST_FOR_CHI_SQUARE = 20


def _cosines(n: int, overlap: int) -> int:
    """Return how many cosines are slow enough for the overlap not to damp them."""
    return max(2, math.floor(min(0.4 * n ** (2 / 3) + 1e-9, n / (2 * (overlap + 1)))))


@lru_cache(maxsize=4)
def _basis(n: int, count: int) -> np.ndarray:
    return math.sqrt(2 / n) * np.cos(
        np.outer(np.arange(n) + 0.5, np.arange(1, count + 1)) * np.pi / n
    )


def _standard_error(values: np.ndarray, overlap: int) -> np.ndarray:
    """Return that of the mean, from cosine projections (Lazarus, Lewis, Stock and Watson, 2018)."""
    n = values.shape[-1]
    projections = (values - values.mean(axis=-1, keepdims=True)) @ _basis(n, _cosines(n, overlap))
    error = np.sqrt(np.square(projections).mean(axis=-1) / n)
    return np.where((np.ptp(values, axis=-1) > 0) & (error > 0), error, np.nan)


def _zero_mean(values: np.ndarray, overlap: int) -> Test:
    if values.shape[-1] < max(_FEWEST, overlap + 2) or not np.isfinite(values).all():
        return _UNDEFINED
    ratio = values.mean(axis=-1) / _standard_error(values, overlap)
    return ratio, 2.0 * stats.t.sf(np.abs(ratio), _cosines(values.shape[-1], overlap))


def diebold_mariano(loss_differences: np.ndarray, overlap: int) -> Test:
    """Test for equal expected losses (Diebold and Mariano, 1995), by Student's t."""
    return _zero_mean(loss_differences, overlap)


def amisano_giacomini(log_score_differences: np.ndarray, overlap: int) -> Test:
    """Test for equal expected log scores, unweighted (Amisano and Giacomini, 2007)."""
    return _zero_mean(log_score_differences, overlap)


def model_confidence_set(losses: np.ndarray, overlap: int) -> np.ndarray:
    """Return each column's p-value in the procedure of Hansen, Lunde and Nason (2011).

    The set at level 1 - a holds the models whose p-value exceeds a. The range statistic is the
    largest of the pairs' Diebold-Mariano ratios. Its null law is simulated with their noisy
    standard errors, since a bootstrap that takes those as known drops good models far too often.
    """
    if len(losses) < max(_FEWEST, overlap + 2) or not np.isfinite(losses).all():
        return np.full(losses.shape[1], np.nan)
    distinct, which = np.unique(losses.T, axis=0, return_inverse=True)
    if len(distinct) == 1:
        return np.ones(losses.shape[1])
    pairs = np.array(list(combinations(range(len(distinct)), 2)))
    differences = distinct[pairs[:, 0]] - distinct[pairs[:, 1]]
    ratios, alone = _zero_mean(differences, overlap)
    constant = np.isnan(ratios)  # one model is worse by the same amount at every date
    ratios[constant], alone[constant] = np.copysign(np.inf, differences[constant, 0]), 0.0
    null = _null_pair_ratios(distinct, pairs, overlap)

    p_values, left, running = np.ones(len(distinct)), np.arange(len(pairs)), 0.0
    while len(left):
        widest = left[np.abs(ratios[left]).argmax()]
        share = (null[left].max(axis=0) >= abs(ratios[widest])).mean()
        # The exact value lies between that pair's own and Bonferroni's bound.
        running = max(running, np.clip(share, alone[widest], len(left) * alone[widest]))
        worst = pairs[widest, int(ratios[widest] < 0)]
        p_values[worst], left = running, left[(pairs[left] != worst).all(axis=1)]
    return p_values[which.ravel()]


def _null_pair_ratios(losses: np.ndarray, pairs: np.ndarray, overlap: int) -> np.ndarray:
    """Return absolute t ratios over (pair, draw), for equally good models that covary as these do.

    The mean loss and its cosine projections are then independent normals with one covariance.
    """
    relative = losses - losses[0]
    root: Any = np.linalg.qr((relative - relative.mean(axis=1, keepdims=True)).T, mode="r")
    shape = (len(root), 1 + _cosines(losses.shape[1], overlap), _SET_DRAWS)
    draws = np.tensordot(root.T, np.random.default_rng(0).standard_normal(shape), 1)
    squares = (np.square(draws[first] - draws[second]) for first, second in pairs)
    return np.sqrt([each[0] / np.maximum(each[1:].mean(axis=0), 1e-300) for each in squares])


def normalized_errors(pit: np.ndarray) -> np.ndarray:
    """Return the errors that are standard normal if the forecasts are calibrated."""
    return stats.norm.ppf(np.clip(pit, 1e-16, 1.0 - 1e-16))


def calibration(errors: np.ndarray, overlap: int) -> dict[str, Test]:
    """Return the mean, variance and autocorrelation of normalised errors, each with its p-value.

    The nulls are 0, 1 and 0. The autocorrelation is at the first lag beyond the overlap.
    """
    n, gap = errors.shape[-1], overlap + 1
    if n < max(_FEWEST + gap, 3 * overlap + 2) or not np.ptp(errors, axis=-1).all():
        return dict.fromkeys(("mean", "variance", "autocorrelation"), _UNDEFINED)
    variance, correlation, variance_ratio, correlation_ratio = _second_moments(errors, overlap)
    variance_null, correlation_null = _null_ratios(n, overlap)
    if n < 5 * gap:  # the skew then depends much on how alike the overlapping errors are
        correlation_null = np.sort(np.append(correlation_null, -correlation_null))
    return {
        "mean": (errors.mean(axis=-1), _zero_mean(errors, overlap)[1]),
        "variance": (variance, _equal_tailed(variance_ratio, variance_null)),
        "autocorrelation": (correlation, _equal_tailed(correlation_ratio, correlation_null)),
    }


def _second_moments(errors: np.ndarray, overlap: int) -> tuple[np.ndarray, ...]:
    """Return the variance and the autocorrelation, and then a t ratio for each."""
    centred, gap = errors - errors.mean(axis=-1, keepdims=True), overlap + 1
    squares, products = centred**2, centred[..., gap:] * centred[..., :-gap]
    variance = errors.var(axis=-1, ddof=1)
    # Centring lowers each product by the variance of the mean.
    covariance = products.mean(axis=-1) + _standard_error(errors, overlap) ** 2
    return (
        variance,
        products.sum(axis=-1) / squares.sum(axis=-1),
        # The log of the variance is much nearer to normal than the variance itself.
        np.log(variance) * squares.mean(axis=-1) / _standard_error(squares, overlap),
        covariance / _standard_error(products, overlap),
    )


@lru_cache(maxsize=64)
def _null_ratios(n: int, overlap: int) -> np.ndarray:
    """Return sorted draws of both t ratios for calibrated forecasts of a random walk.

    The ratios are too skewed for Student's t, but depend little on the series' persistence.
    """
    rng, gap, ratios = np.random.default_rng(0), overlap + 1, []
    for _ in range(_NULL_BATCHES):
        walks = rng.standard_normal((_NULL_BATCH, n + gap)).cumsum(axis=-1)
        errors = (walks[:, gap:] - walks[:, :-gap]) / math.sqrt(gap)
        ratios.append(_second_moments(errors, overlap)[2:])
    return np.sort(np.hstack(ratios))


def _equal_tailed(ratio: np.ndarray, null: np.ndarray) -> np.ndarray:
    below = np.searchsorted(null, ratio)
    p_value = 2.0 * (np.minimum(below, len(null) - below) + 1) / (len(null) + 1)
    return np.where(np.isnan(ratio), np.nan, np.minimum(p_value, 1.0))[()]


def berkowitz(errors: np.ndarray, overlap: int) -> Test:
    """Test jointly for mean 0, variance 1 and no autocorrelation (Berkowitz, 2001).

    Overlapping errors are split into series that do not overlap. The result is their largest
    likelihood ratio, with Bonferroni's p-value.
    """
    parts = [errors[first :: overlap + 1] for first in range(overlap + 1)]
    if len(parts[-1]) < _FEWEST or not all(np.ptp(part) for part in parts):
        return _UNDEFINED
    ratio = max(2.0 * _ar1_log_likelihood(part) + part @ part for part in parts)
    return ratio, min(1.0, sum(_chance_of_ratio(ratio, len(part)) for part in parts))


def _chance_of_ratio(ratio: float, n: int) -> float:
    """Return how often n independent standard normals have a larger likelihood ratio."""
    if n >= _FEWEST_FOR_CHI_SQUARE:
        return float(stats.chi2.sf(ratio, 3))
    null = _null_likelihood_ratios(n)
    return float(((null >= ratio).sum() + 1) / (len(null) + 1))


@lru_cache(maxsize=_FEWEST_FOR_CHI_SQUARE)
def _null_likelihood_ratios(n: int) -> np.ndarray:
    x = np.random.default_rng(0).standard_normal((_NULL_BATCHES * _NULL_BATCH, n))
    losses = [_ar1_loss(rho, x) for rho in np.tanh(np.linspace(-4.0, 4.0, 81))]
    return np.asarray(np.square(x).sum(axis=1) - 2.0 * np.min(losses, axis=0))


def _ar1_log_likelihood(x: np.ndarray) -> float:
    """Return the maximum of a stationary AR(1)'s exact log likelihood, without its 2 pi."""
    best = optimize.minimize_scalar(_ar1_loss, args=(x,), bounds=(-1.0, 1.0), method="bounded")
    return -float(best.fun)


def _ar1_loss(rho: float, x: np.ndarray) -> Any:
    """Return minus that log likelihood at the best mean and variance, along the last axis."""
    root, n = math.sqrt(1.0 - rho * rho), x.shape[-1]
    whitened = np.concatenate([root * x[..., :1], x[..., 1:] - rho * x[..., :-1]], axis=-1)
    ones = np.append(root, np.full(n - 1, 1.0 - rho))
    residuals = whitened - ones * (whitened @ ones)[..., None] / (ones @ ones)
    return 0.5 * n * (1.0 + np.log(np.square(residuals).mean(axis=-1))) - math.log(root)
