"""The lasso and the graphical lasso, with a penalty for each element."""

import numpy as np

from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import (
    add_multiple,
    dot,
    solve_lower,
    solve_lower_transposed,
)

_LEAST_PIVOT = 1e-13  # of a diagonal element: what is left of a column that others explain
_STEPS_PER_COORDINATE = 50


@kernel
def descend(
    gram: np.ndarray,
    penalty: np.ndarray,
    tolerance: float,
    sweeps: int,
    gradient: np.ndarray,
    x: np.ndarray,
) -> bool:
    """Lower a quadratic plus sum(penalty * |x|) in place, and return whether x has settled.

    The quadratic has Hessian `gram`, and `gradient` at x, which is kept up to date. Coordinates
    with no curvature are left alone. A step is measured in the quadratic's own norm.
    """
    for _ in range(sweeps):
        largest = 0.0
        for j in range(x.size):
            if gram[j, j] <= 0.0:
                continue
            pull = gram[j, j] * x[j] - gradient[j]
            size = max(abs(pull) - penalty[j], 0.0) / gram[j, j]
            value = size if pull > 0.0 else -size
            if value != x[j]:
                add_multiple(gradient, value - x[j], gram[j])
                largest = max(largest, gram[j, j] * (value - x[j]) ** 2)
                x[j] = value
        if largest <= tolerance * tolerance:
            return True
    return False


@kernel
def solve_lasso(
    gram: np.ndarray, penalty: np.ndarray, tolerance: float, gradient: np.ndarray, x: np.ndarray
) -> bool:
    """Solve the problem of `descend` by active sets (Osborne, Presnell and Turlach, 2000).

    Newton's steps on the coordinates that are not zero stop where one would change its sign, and
    drop it. Once those are optimal, the zero that is pulled hardest joins them. So collinear
    columns, on which descent crawls, take no longer than others. It is quickest from a sparse x.
    """
    size = x.size
    active, signs, lower = np.empty(size, np.int64), np.zeros(size), np.empty((size, size))
    units, step = np.zeros(size), np.empty(size)
    count = factored = 0
    for j in range(size):
        if gram[j, j] > 0.0:
            units[j] = gram[j, j] ** -0.5
            if x[j] != 0.0:
                active[count], signs[j] = j, np.sign(x[j])
                count += 1
    for _ in range(_STEPS_PER_COORDINATE * size):
        largest = 0.0
        for j in active[:count]:
            largest = max(largest, abs(gradient[j] + signs[j] * penalty[j]) * units[j])
        if largest <= tolerance:
            j = _hardest_pulled(gradient, penalty, signs, units, tolerance)
            if j < 0:
                return True
            active[count], signs[j] = j, -np.sign(gradient[j])
            count += 1
        _extend_factor(gram, active[:count], factored, lower)
        for i, j in enumerate(active[:count]):
            step[i] = -gradient[j] - signs[j] * penalty[j]
        solve_lower(lower, step[:count])
        solve_lower_transposed(lower, step[:count])

        length, factored = 1.0, count
        for i, j in enumerate(active[:count]):
            if penalty[j] > 0.0 and signs[j] * (x[j] + length * step[i]) < 0.0:
                length, factored = -x[j] / step[i], i
        for i, j in enumerate(active[:count]):
            x[j] += length * step[i]
            add_multiple(gradient, length * step[i], gram[j])
        if factored < count:  # that coordinate has reached zero
            x[active[factored]] = signs[active[factored]] = 0.0
            count -= 1
            for i in range(factored, count):
                active[i] = active[i + 1]
    return False


@kernel
def _hardest_pulled(
    gradient: np.ndarray, penalty: np.ndarray, signs: np.ndarray, units: np.ndarray, least: float
) -> int:
    """Return the zero whose gradient exceeds its penalty most, or -1 if none does by `least`."""
    hardest = -1
    for j in range(signs.size):
        excess = (abs(gradient[j]) - penalty[j]) * units[j]
        if signs[j] == 0.0 and excess > least:
            hardest, least = j, excess
    return hardest


@kernel
def _extend_factor(gram: np.ndarray, active: np.ndarray, start: int, lower: np.ndarray) -> None:
    """Fill in the Cholesky factor of the active rows and columns, from row `start` on."""
    for i in range(start, active.size):
        own, row = gram[active[i]], lower[i, :i]
        for before in range(i):
            row[before] = own[active[before]]
        solve_lower(lower, row)
        lower[i, i] = np.sqrt(max(own[active[i]] - dot(row, row), _LEAST_PIVOT * own[active[i]]))


@vector_kernel
def graphical_lasso_pass(
    covariance: np.ndarray,
    penalty: np.ndarray,
    tolerance: float,
    sweeps: int,
    slopes: np.ndarray,
    estimate: np.ndarray,
) -> bool:
    """Make one pass towards the P that minimises tr(P S) - log det P + sum(penalty * |P|).

    The diagonal is not penalised. As in Friedman, Hastie and Tibshirani (2008), each series is
    regressed on the others by the lasso. `estimate` starts at S, stays positive definite and tends
    to P^-1. The regressions' `slopes` carry over between passes. They get so many `sweeps` of
    descent or, given none, are solved exactly. Returns whether all has settled.
    """
    size = len(covariance)
    gradient, settled = np.empty(size), True
    for j in range(size):
        variance, slope = covariance[j, j], slopes[j]
        for i in range(size):
            gradient[i] = -covariance[j, i]
        for i in range(size):
            if slope[i] != 0.0:
                add_multiple(gradient, slope[i], estimate[i])
        estimate[j, j] = 0.0  # keeps the series out of its own regression
        accuracy = tolerance * variance**0.5
        if sweeps:
            settled &= descend(estimate, penalty[j], accuracy, sweeps, gradient, slope)
        else:
            settled &= solve_lasso(estimate, penalty[j], 1e-3 * accuracy, gradient, slope)
        estimate[j, j] = variance
        add_multiple(gradient, 1.0, covariance[j])  # now the fitted covariances
        if not dot(gradient, slope) < variance:  # an unfinished regression explains too much
            settled = False
            continue
        for i in range(size):
            if i != j:
                moved = (gradient[i] - estimate[j, i]) ** 2
                settled &= moved <= tolerance**2 * variance * covariance[i, i]
                estimate[i, j] = estimate[j, i] = gradient[i]
    return settled


@vector_kernel
def threshold_precision(
    covariance: np.ndarray,
    penalty: np.ndarray,
    tolerance: float,
    sweeps: int,
    inverse: np.ndarray,
    precision: np.ndarray,
) -> None:
    """Give `precision` its exact zeros, in place, keeping it positive definite.

    The passes give a covariance whose inverse is only nearly sparse. This minimises the same loss
    in each column of P with the rest held (Mazumder and Hastie, 2012), updating `inverse` too.
    """
    size = len(covariance)
    column, gradient, scaled = np.empty(size), np.empty(size), np.empty(size)
    for j in range(size):
        variance, row = covariance[j, j], precision[j]
        for i in range(size):
            column[i] = inverse[j, i]
        for i in range(size):  # invert P without its row and column j
            add_multiple(inverse[i], -column[i] / column[j], column)
            inverse[i, j] = 0.0
        for i in range(size):
            inverse[j, i] = 0.0
            gradient[i] = covariance[j, i] / variance - column[i] / column[j]
            scaled[i] = penalty[j, i] / variance
        descend(inverse, scaled, tolerance / variance**0.5, sweeps, gradient, row)

        for i in range(size):
            scaled[i] = dot(inverse[i], row)
            precision[i, j] = row[i]
        row[j] = 1.0 / variance + dot(scaled, row)
        scaled[j] = -1.0
        for i in range(size):
            add_multiple(inverse[i], variance * scaled[i], scaled)
