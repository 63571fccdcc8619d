"""The derivatives of the Kalman filter's likelihood, by the smoother of Koopman (1993)."""

from typing import NamedTuple

import numpy as np

from pvar.custom_steps.kernels.kalman import Filter, padded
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


class Score(NamedTuple):
    """What `run_smoother` leaves, and its scratch space.

    Given all data, a date's noises have the means u_m / w_m and the covariances
    diag(1 / w) - D_ml / (w_m w_l), where w are their weights. `pull` is u over (m, date), and
    `information` is D over (m, l, date) for l up to m. `growth` is twice the log likelihood's
    derivative with respect to the filter's.
    """

    pull: np.ndarray
    information: np.ndarray
    growth: np.ndarray
    scratch: np.ndarray
    covariances: np.ndarray


@kernel
def empty_score(most: int, n_dates: int, per_date: int) -> Score:
    """Return room for the score of such a filter."""
    width = padded(most)
    return Score(
        np.empty((per_date, n_dates)),
        np.empty((per_date, per_date, n_dates)),
        np.empty(width),
        np.empty((3, width)),
        np.empty((per_date, width)),
    )


@borrowing_kernel
def run_smoother(model: Filter, size: int, score: Score) -> None:
    """Fill `score` after `run_filter`, whose mean and covariance make room for r and N = Var(r)."""
    loads, gains, r, n = model.loads, model.gains, model.mean, model.learned
    width, scratch, zero = padded(size), score.scratch, repeat(0.0)
    (count, n_dates), covariances = score.pull.shape, score.covariances  # of r with each u
    product, change, diagonal = 0, 1, 2  # rows of the scratch: N gains, c below, and diag(N)
    for b in range(0, width, LANES):
        store(r, b, zero)
        store(score.growth, b, zero)
        store(scratch, (product, b), zero)
        store(scratch, (diagonal, b), zero)
        for a in range(size):
            store(n, (a, b), zero)
    t, m = n_dates - 1, count - 1
    for e in range(count * n_dates - 1, -1, -1):
        fit = square = zero
        for b in range(0, width, LANES):
            fit = plus_product(fit, load(gains, (e, b)), load(r, b))
            square = plus_product(square, load(gains, (e, b)), load(scratch, (product, b)))
        inverse, earlier = model.inverse_variances[e], max(e - 1, 0)
        pull = inverse * (model.innovations[e] - total(fit))
        information = inverse * (1.0 + inverse * total(square))
        score.pull[m, t], score.information[m, m, t] = pull, information
        for later in range(m + 1, count):
            fit = zero
            for b in range(0, width, LANES):
                fit = plus_product(fit, load(gains, (e, b)), load(covariances, (later, b)))
            score.information[later, m, t] = cross = -inverse * total(fit)
            for b in range(0, width, LANES):
                moved = plus_product(
                    load(covariances, (later, b)), repeat(cross), load(loads, (e, b))
                )
                store(covariances, (later, b), moved)
        for b in range(0, width, LANES):  # N grows by x c' + c x'
            x, half = load(loads, (e, b)), repeat(0.5 * information)
            c = plus_product(times(repeat(-inverse), load(scratch, (product, b))), half, x)
            own = plus_product(load(scratch, (diagonal, b)), times(repeat(2.0), x), c)
            summed = plus_product(load(r, b), repeat(pull), x)
            store(covariances, (m, b), plus_product(c, half, x))
            store(scratch, (change, b), c)
            store(scratch, (diagonal, b), own)
            store(r, b, summed)
            if m == 0:
                slope = plus_product(load(score.growth, b), summed, summed)
                store(score.growth, b, plus_product(slope, repeat(-1.0), own))
        for b in range(0, width, LANES):  # one pass updates N and forms the next product
            x, c, following = load(loads, (e, b)), load(scratch, (change, b)), zero
            for a in range(np.uint64(size)):
                entries = plus_product(load(n, (a, b)), repeat(loads[e, a]), c)
                entries = plus_product(entries, repeat(scratch[change, a]), x)
                store(n, (a, b), entries)
                following = plus_product(following, entries, repeat(gains[earlier, a]))
            store(scratch, (product, b), following)
        t, m = (t, m - 1) if m else (t - 1, count - 1)
