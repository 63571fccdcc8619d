"""Coordinate descent for the lasso and the graphical lasso, with a penalty for each element."""

import numpy as np

from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import add_multiple, dot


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
    to P^-1. The regressions' `slopes` carry over between passes. Returns whether all has settled.
    """
    size = len(covariance)
    gradient, settled = np.empty(size), True
    for j in range(size):
        variance, slope = covariance[j, j], slopes[j]
        for i in range(size):
            gradient[i] = dot(estimate[i], slope) - covariance[j, i]
        estimate[j, j] = 0.0  # keeps the series out of its own regression
        settled &= descend(estimate, penalty[j], tolerance * variance**0.5, sweeps, gradient, slope)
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
