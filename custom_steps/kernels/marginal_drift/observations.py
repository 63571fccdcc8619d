"""A group of equations' shocks as independent observations, for the Kalman filter.

The group's errors e are seen in their own shocks, and in those of later equations. All these are
folded into one triangular table over (m, column, date): for j < m, column j has L_mj, column m has
w_m, and the last has g_m. It says that e_m + sum_j L_mj e_j + g_m ~ N(0, 1 / w_m).
"""

import numpy as np

from pvar.custom_steps.kernels.kalman import Filter
from pvar.custom_steps.kernels.marginal_drift.score import Score
from pvar.custom_steps.kernels.numerics.jit import borrowing_kernel
from pvar.custom_steps.kernels.numerics.lanes import LANES, load, plus_product, repeat, store

_TINY = 1e-100  # stands for the weight of a date outside the likelihood


@borrowing_kernel
def add_product(out: np.ndarray, sign: float, left: np.ndarray, right: np.ndarray) -> None:
    """Add sign * left * right to `out`, date by date."""
    for t in range(out.size):
        out[t] += sign * left[t] * right[t]


@borrowing_kernel
def fold_in(table: np.ndarray, shock: np.ndarray, last: int, weight: np.ndarray) -> float:
    """Add shock[:last + 1]'e + shock[-1] ~ N(0, 1 / weight), by rotations (Gentleman, 1973).

    Return the sum of squares that no e can explain. `shock` and `weight` are used up.
    """
    count, n_dates = len(table), weight.size
    for m in range(last, -1, -1):
        known, x = table[m, m], shock[m]
        for column in range(m + 1):
            j = column if column < m else count
            entry, other = table[m, j], shock[j]
            for t in range(n_dates):
                other[t] -= x[t] * entry[t]
                entry[t] += other[t] * weight[t] * x[t] / (known[t] + weight[t] * x[t] ** 2 + _TINY)
        for t in range(n_dates):
            before = known[t] + _TINY
            known[t] += weight[t] * x[t] ** 2
            weight[t] *= before / (known[t] + _TINY)
    squares, unexplained = 0.0, shock[count]
    for t in range(n_dates):
        squares += weight[t] * unexplained[t] ** 2
    return squares


@borrowing_kernel
def observe(
    table: np.ndarray,
    targets: np.ndarray,
    regressors: np.ndarray,
    model: Filter,
    weights: np.ndarray,
    observed: np.ndarray,
) -> None:
    """Fill the filter's loads, `weights` and `observed`, where e = targets - regressors a."""
    count, n_dates, width = regressors.shape
    for m in range(count):
        for t in range(n_dates):
            e, value = t * count + m, targets[m, t] + table[m, count, t]
            for j in range(m):
                value += table[m, j, t] * targets[j, t]
            weights[e], observed[e] = table[m, m, t], value
            for b in range(0, width, LANES):
                x = load(regressors, (m, t, b))
                for j in range(m):
                    x = plus_product(x, repeat(table[m, j, t]), load(regressors, (j, t, b)))
                store(model.loads, (e, b), x)


@borrowing_kernel
def smooth_errors(table: np.ndarray, score: Score) -> None:
    """Turn the score's `pull` and `information` into the errors' means and covariances."""
    mean, covariance = score.pull, score.information
    count, n_dates = mean.shape
    for m in range(count):
        weight = table[m, m]
        for t in range(n_dates):
            mean[m, t] = mean[m, t] / (weight[t] + _TINY) - table[m, count, t]
        for j in range(m + 1):
            entry, other = covariance[m, j], table[j, j]
            for t in range(n_dates):
                unknown = 1.0 if j == m else 0.0
                entry[t] = (unknown - entry[t] / (other[t] + _TINY)) / (weight[t] + _TINY)
        for j in range(m):
            add_product(mean[m], -1.0, table[m, j], mean[j])
            for t in range(n_dates):
                covariance[j, m, t] = covariance[m, j, t]
    for m in range(count):  # the inverse of L, from the left and then from the right
        for j in range(m):
            for k in range(count):
                add_product(covariance[m, k], -1.0, table[m, j], covariance[j, k])
    for m in range(count):
        for j in range(m):
            for k in range(count):
                add_product(covariance[k, m], -1.0, table[m, j], covariance[k, j])
