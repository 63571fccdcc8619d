"""The Kalman filter of a regression whose coefficients are random walks.

y_t ~ N(loads_t'a_t, 1 / weights_t). Before the first date a is N(0, diag(initial)), and each date
adds N(0, diag(growth)). A date may have several observations, and `date` counts theirs from one.
`loads` has a last row of zeros. `initial` and `growth` are zero from `size` on to a multiple of
`LANES`, which leaves those columns of `loads` without effect.
"""

import math
from typing import NamedTuple

import numpy as np

from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel, kernel
from pvar.custom_steps.kernels.numerics.lanes import (
    LANES,
    load,
    plus_product,
    repeat,
    store,
    times,
    total,
)


class Filter(NamedTuple):
    """The model's arrays, and what `run_filter` leaves: gains_t is Var(a_t | the past) loads_t."""

    loads: np.ndarray
    initial: np.ndarray
    growth: np.ndarray
    gains: np.ndarray
    inverse_variances: np.ndarray
    innovations: np.ndarray
    learned: np.ndarray
    mean: np.ndarray
    date: np.ndarray


@borrowing_kernel
def padded(size: int) -> int:
    """Return the next multiple of `LANES`."""
    return -(-size // LANES) * LANES


@kernel
def empty_filter(most: int, n_dates: int, per_date: int) -> Filter:
    """Return a filter with room for so many coefficients, all of them zero."""
    width, count = padded(most), n_dates * per_date
    date = np.empty(count + 1)
    for t in range(count + 1):
        date[t] = 1 + t // per_date
    return Filter(
        np.zeros((count + 1, width)),
        np.zeros(width),
        np.zeros(width),
        np.empty((count + 1, width)),
        np.empty(count),
        np.empty(count),
        np.empty((most, width)),
        np.empty(width),
        date,
    )


@borrowing_kernel
def run_filter(model: Filter, size: int, weights: np.ndarray, observed: np.ndarray) -> float:
    """Return the log likelihood, less half the sum of log(weights / 2 pi)."""
    loads, initial, growth, gains, inverse_variances, innovations, learned, mean, date = model
    width, squares, log_det, det = padded(size), 0.0, 0.0, 1.0
    # The predicted covariance is diag(initial + date growth) + learned.
    for b in range(0, width, LANES):
        prior = plus_product(load(initial, b), repeat(1.0), load(growth, b))
        store(gains, (0, b), times(prior, load(loads, (0, b))))
        store(mean, b, repeat(0.0))
        for a in range(size):
            store(learned, (a, b), repeat(0.0))
    for t in range(observed.size):
        spread = fit = repeat(0.0)
        for b in range(0, width, LANES):
            spread = plus_product(spread, load(loads, (t, b)), load(gains, (t, b)))
            fit = plus_product(fit, load(loads, (t, b)), load(mean, b))
        inflation = 1.0 + weights[t] * max(total(spread), 0.0)
        inverse, innovation = weights[t] / inflation, observed[t] - total(fit)
        inverse_variances[t], innovations[t] = inverse, innovation
        squares, det = squares + inverse * innovation * innovation, det * inflation
        if det > 1e100:  # one logarithm serves many dates
            log_det, det = log_det + math.log(det), 1.0
        for b in range(0, width, LANES):  # one pass updates the covariance and forms the next gain
            loss = times(repeat(-inverse), load(gains, (t, b)))
            store(mean, b, plus_product(load(mean, b), repeat(-innovation), loss))
            prior = plus_product(load(initial, b), repeat(date[t + 1]), load(growth, b))
            gain = times(prior, load(loads, (t + 1, b)))
            for a in range(np.uint64(size)):
                entries = plus_product(load(learned, (a, b)), repeat(gains[t, a]), loss)
                store(learned, (a, b), entries)
                gain = plus_product(gain, entries, repeat(loads[t + 1, a]))
            store(gains, (t + 1, b), gain)
    return -0.5 * (squares + log_det + math.log(det))


@borrowing_kernel
def smooth(model: Filter, size: int) -> None:
    """After `run_filter`, put E[a - a_0 | y] in `gains`. E[a_0 | y] is `initial` times `mean`."""
    loads, gains, n_dates = model.loads, model.gains, model.innovations.size
    width, later = padded(size), model.mean
    for b in range(0, width, LANES):
        store(later, b, repeat(0.0))
    for t in range(n_dates - 1, -1, -1):  # first the smoothed increments, then their sums
        fit = repeat(0.0)
        for b in range(0, width, LANES):
            fit = plus_product(fit, load(gains, (t, b)), load(later, b))
        pull = repeat(model.inverse_variances[t] * (model.innovations[t] - total(fit)))
        for b in range(0, width, LANES):
            store(later, b, plus_product(load(later, b), pull, load(loads, (t, b))))
            store(gains, (t, b), load(later, b))
    for b in range(0, width, LANES):
        running = repeat(0.0)
        for t in range(n_dates):
            if t == 0 or model.date[t] > model.date[t - 1]:
                running = plus_product(running, load(model.growth, b), load(gains, (t, b)))
            store(gains, (t, b), running)


@kernel
def whiten(model: Filter, size: int, series: np.ndarray) -> np.ndarray:
    """After `run_filter`, return the standardised innovations of each row of `series`."""
    count, n_dates = series.shape
    means, out = np.zeros((size, padded(count))), np.empty(series.shape)
    innovations = np.zeros(padded(count))
    for t in range(n_dates):
        for j in range(count):
            innovations[j] = series[j, t]
        inverse = model.inverse_variances[t]
        for b in range(0, count, LANES):
            surprise = load(innovations, b)
            for a in range(size):
                surprise = plus_product(surprise, repeat(-model.loads[t, a]), load(means, (a, b)))
            for a in range(size):
                gain = repeat(inverse * model.gains[t, a])
                store(means, (a, b), plus_product(load(means, (a, b)), gain, surprise))
            store(innovations, b, surprise)
        root = math.sqrt(inverse)
        for j in range(count):
            out[j, t] = root * innovations[j]
    return out
