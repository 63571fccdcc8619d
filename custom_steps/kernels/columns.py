"""One regressor's coefficients in all equations at once, for errors with a few factors."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.equations import Precision, project
from pvar.custom_steps.kernels.numerics.jit import vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import (
    dot,
    products_of_rows,
    solve_lower,
    solve_lower_transposed,
)


@vector_kernel
def draw_columns(
    rng: Generator,
    design: np.ndarray,
    residuals: np.ndarray,
    precision: Precision,
    mean: np.ndarray,
    log_sd: np.ndarray,
    columns: np.ndarray,
    members: np.ndarray,
    coef: np.ndarray,
) -> None:
    """Draw the `members` of each of these columns of `coef` jointly, in place.

    Their precision is the sum of x_t^2 P_t over the dates, plus that of the prior.
    """
    diagonal, root, sign = precision
    rank, n_dates = root.shape[1:]
    residuals, projections = residuals.copy(), project(root, residuals)
    for j in columns:
        equations = np.flatnonzero(members[:, j])
        size = equations.size
        loads, lower = np.empty((size, rank * n_dates)), np.empty((size, size))
        sd, standard = np.exp(log_sd[equations, j]), np.empty(size)
        for a in range(size):
            i = int(equations[a])
            x = design[min(i, len(design) - 1), j]
            for r in range(rank):
                row = loads[a, r * n_dates :]
                for t in range(n_dates):
                    row[t] = sd[a] * x[t] * root[i, r, t]
        products_of_rows(loads, loads, lower, 0)
        lower *= sign
        for a in range(size):
            i = int(equations[a])
            x, information, score = design[min(i, len(design) - 1), j], 0.0, 0.0
            for t in range(n_dates):
                information += diagonal[i, t] * x[t] * x[t]
                score += diagonal[i, t] * x[t] * residuals[i, t]
            lower[a, a] += 1.0 + sd[a] * sd[a] * information
            standard[a] = sd[a] * score + sign * dot(loads[a], projections.ravel())
            standard[a] -= (coef[i, j] - mean[i, j]) / sd[a]
        if not _factorise(lower):
            continue
        solve_lower(lower, standard)
        for a in range(size):
            standard[a] += rng.standard_normal()
        solve_lower_transposed(lower, standard)
        for a in range(size):
            i = int(equations[a])
            x, step = design[min(i, len(design) - 1), j], sd[a] * standard[a]
            coef[i, j] += step
            for t in range(n_dates):
                residuals[i, t] -= step * x[t]
            for r in range(rank):
                for t in range(n_dates):
                    projections[r, t] -= step * x[t] * root[i, r, t]


@vector_kernel
def _factorise(matrix: np.ndarray) -> bool:
    """Overwrite a lower triangle with its Cholesky factor, unless rounding has eaten a pivot."""
    for a in range(len(matrix)):
        row = matrix[a]
        for b in range(a):
            row[b] = (row[b] - dot(row[:b], matrix[b])) / matrix[b, b]
        pivot = row[a] - dot(row[:a], row)
        if not pivot > 1e-12 * row[a]:
            return False
        row[a] = math.sqrt(pivot)
    return True
