"""Rank-normalised R-hat and effective sample size (Vehtari and others, 2021).

They are ArviZ's numbers. It takes one element at a time, which was a sixth of a small outlook.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, special

_FEWEST_DRAWS, _NUMBERS_AT_ONCE = 4, 2**17


def r_hat(draws: np.ndarray) -> np.ndarray:
    """Return the larger of the bulk's and the tails' R-hat, given (chain, draw, element)."""
    return _by_element(_r_hat, draws) if len(draws) > 1 else np.full(draws.shape[2], np.nan)


def bulk_ess(draws: np.ndarray) -> np.ndarray:
    """Return the bulk effective sample sizes, given (chain, draw, element)."""
    return _by_element(_bulk_ess, draws)


def _by_element(statistic: Callable[[np.ndarray], np.ndarray], draws: np.ndarray) -> np.ndarray:
    """Apply a statistic of (element, half of a chain, draw), a few elements at a time."""
    values, half = np.full(draws.shape[2], np.nan), draws.shape[1] // 2
    if draws.shape[1] < _FEWEST_DRAWS:
        return values
    count = max(_NUMBERS_AT_ONCE // (len(draws) * draws.shape[1]), 1)
    for start in range(0, len(values), count):
        some = draws[..., start : start + count].transpose(2, 0, 1)
        halves = np.concatenate([some[..., :half], some[..., -half:]], axis=1, dtype=float)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = statistic(halves)
        values[start : start + count] = np.where(np.isnan(some).any(axis=(1, 2)), np.nan, found)
    return values


def _normal_scores(halves: np.ndarray) -> np.ndarray:
    """Replace each element's draws by the normal quantiles of their ranks, which ties share."""
    flat = np.ascontiguousarray(halves).reshape(len(halves), -1)
    size, order = flat.shape[1], flat.argsort(axis=1)
    order = (order + size * np.arange(len(flat))[:, None]).ravel()
    ordered = flat.ravel()[order]
    is_first = np.r_[True, ordered[1:] != ordered[:-1]]
    is_first[::size] = True
    quantiles = special.ndtri((np.arange(2, 2 * size + 1) / 2 - 0.375) / (size + 0.25))
    scores = np.empty(flat.size)
    if is_first.all():
        scores[order.reshape(flat.shape)] = quantiles[::2]
    else:
        starts = np.flatnonzero(is_first)
        lengths = np.diff(starts, append=flat.size)
        scores[order] = quantiles[2 * (starts % size) + lengths - 1].repeat(lengths)
    return scores.reshape(halves.shape)


def _r_hat(halves: np.ndarray) -> np.ndarray:
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    bulk, tails = (
        each.mean(axis=2).var(axis=1, ddof=1) / each.var(axis=2, ddof=1).mean(axis=1)
        for each in map(_normal_scores, (halves, folded))
    )
    return np.asarray(np.sqrt(np.fmax(bulk, tails) + 1.0 - 1.0 / halves.shape[2]))


def _bulk_ess(halves: np.ndarray) -> np.ndarray:
    scores, length, size = _normal_scores(halves), halves.shape[2], halves[0].size
    means, padded = scores.mean(axis=2), fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft(scores - means[..., None], padded)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=1)
    covariances = fft.irfft(power, padded)[:, :length] / length
    within = covariances[:, :1] * length / (length - 1.0)
    total = covariances[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    correlations = 1.0 - (within - covariances) / total
    correlations[:, 0] = 1.0

    # Geyer's sum of pairs of lags, made to fall, up to the first pair that is not positive.
    pairs = correlations[:, : 2 * max((length - 1) // 2, 1)].reshape(len(scores), -1, 2)
    sums = pairs.sum(axis=2)
    counted = np.logical_and.accumulate(sums > 0.0, axis=1)
    counted[:, -1] = False
    even, odd = pairs[np.arange(len(pairs)), counted.sum(axis=1)].T
    time = 2.0 * np.minimum.accumulate(sums, axis=1).sum(axis=1, where=counted) - 1.0
    time += np.where((even > 0.0) | (even + odd >= 0.0), even, 0.0)
    varies = np.ptp(scores, axis=(1, 2)) > 0.0
    return np.where(varies, size / np.maximum(time, 1.0 / np.log10(size)), size)
