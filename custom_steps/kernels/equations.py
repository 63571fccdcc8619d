"""One equation of a system as a weighted regression, given the errors of the others.

Every error model states its precision matrix at date t as diag(d_t) + sign * C_t C_t', and
passes it as the tuple (d, C, sign), with d of shape (equation, date) and C of shape
(equation, rank, date). Equation i then has weight w_t = P_t[i, i] and working residual
(P_t e_t)[i] / w_t. Keeping the projections C_t'e_t up to date makes that cost O(rank) per date.

A design has shape (1, regressor, date) if the equations share it, and else one slice for each.
"""

import math

import numpy as np

from pvar.custom_steps.kernels.numerics.dots import dots
from pvar.custom_steps.kernels.numerics.elementary import sqrt
from pvar.custom_steps.kernels.numerics.jit import inner_kernel, kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import add_multiple, dot

Precision = tuple[np.ndarray, np.ndarray, float]

LOG_UNDERFLOW = -746.0  # exp() of anything smaller is exactly zero
_ROUNDING = 1e-17


@vector_kernel
def sum_of_squares(design: np.ndarray, out: np.ndarray) -> None:
    """Put each regressor's sum of squares in `out`."""
    for j in range(design.shape[0]):
        (out[j],) = dots((design[j],), (design[j],), None)


@kernel
def largest(x: np.ndarray) -> float:
    """Return the maximum of non-negative numbers."""
    bits = np.int64(0)  # which are in the order of the numbers, and whose maximum vectorises
    for n in range(x.size):
        bits = max(bits, np.float64(x[n] if x[n] > 0.0 else 0.0).view(np.int64))
    return np.int64(bits).view(np.float64)


@kernel
def log_invisible_size(weights: np.ndarray, squares: np.ndarray) -> float:
    """Return the log of the size below which no coefficient changes the likelihood's last digit."""
    return math.log(_ROUNDING) - 0.5 * math.log(largest(weights) * largest(squares) + 1e-300)


@vector_kernel
def subtract_fit(targets: np.ndarray, design: np.ndarray, coef: np.ndarray) -> np.ndarray:
    """Return the residuals, of shape (equation, date), skipping what rounding would lose."""
    residuals = targets.copy()
    subtract_fit_in_place(residuals, design, coef)
    return residuals


@vector_kernel
def subtract_fit_in_place(residuals: np.ndarray, design: np.ndarray, coef: np.ndarray) -> None:
    """Do as `subtract_fit` to a copy of the targets. Python takes longer to receive a new array."""
    used = np.empty(coef.shape[1], np.int64)
    reach = math.inf  # the regressors' total square, worth finding only if equations share them
    if design.shape[0] == 1:
        reach = 1e-300
        for j in range(design.shape[1]):
            reach += dot(design[0, j], design[0, j])
    for i in range(coef.shape[0]):
        x, row, n_used = design[min(i, design.shape[0] - 1)], residuals[i], 0
        # Products of anything below the floor of 1e-100 would be slow denormals.
        smallest = max(1e-100, _ROUNDING * math.sqrt(dot(row, row) / reach) / coef.shape[1])
        for j in range(coef.shape[1]):
            used[n_used] = j
            n_used += abs(coef[i, j]) > smallest
        for start in range(0, n_used - 3, 4):  # four at a time, to write the row less often
            a, b, c, d = used[start], used[start + 1], used[start + 2], used[start + 3]
            ca, cb, cc, cd = coef[i, a], coef[i, b], coef[i, c], coef[i, d]
            for t in range(row.size):
                row[t] -= ca * x[a, t] + cb * x[b, t] + cc * x[c, t] + cd * x[d, t]
        for j in used[n_used - n_used % 4 : n_used]:
            add_multiple(row, -coef[i, j], x[j])


@inner_kernel
def leading_zeros(root: np.ndarray) -> int:
    """Count the rows of zeros at the start of an equation's slice of C. A triangle has many."""
    for r in range(len(root)):
        if root[r, -1] != 0.0:
            return r
        size = 0.0
        for t in range(root.shape[1]):
            size += abs(root[r, t])
        if size != 0.0:
            return r
    return len(root)


@vector_kernel
def project(root: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Return C_t'e_t, of shape (rank, date)."""
    projections = np.zeros(root.shape[1:])
    for i in range(root.shape[0]):
        for r in range(leading_zeros(root[i]), root.shape[1]):
            for t in range(root.shape[2]):
                projections[r, t] += root[i, r, t] * residuals[i, t]
    return projections


@vector_kernel
def condition_on_others(
    i: int,
    precision: Precision,
    residuals: np.ndarray,
    projections: np.ndarray,
    weights: np.ndarray,
    working: np.ndarray,
    initial: np.ndarray,
) -> None:
    """Fill the weights and the working residual of equation i, and a copy of it in `initial`."""
    diagonal, root, sign = precision
    for t in range(weights.size):
        weights[t] = diagonal[i, t]
        working[t] = diagonal[i, t] * residuals[i, t]
    for r in range(leading_zeros(root[i]), root.shape[1]):
        for t in range(weights.size):
            weights[t] += sign * root[i, r, t] * root[i, r, t]
            working[t] += sign * root[i, r, t] * projections[r, t]
    for t in range(weights.size):
        weights[t] = max(weights[t], 0.0)
        working[t] = working[t] / weights[t] if weights[t] > 0.0 else 0.0
        initial[t] = working[t]


@vector_kernel
def pass_on_change(
    root: np.ndarray, working: np.ndarray, initial: np.ndarray, projections: np.ndarray
) -> None:
    """Update the projections for a change in one equation, whose slice of C is `root`."""
    for r in range(leading_zeros(root), len(root)):
        for t in range(working.size):
            projections[r, t] += root[r, t] * (working[t] - initial[t])


@inner_kernel
def information_and_score(
    regressors: np.ndarray, j: int, weights: np.ndarray, working: np.ndarray
) -> tuple[float, float]:
    """Return x'Wx and x'Wr for regressor j."""
    return dots((regressors[j],), (regressors[j], working), weights)


@vector_kernel
def fill_triangular_root(
    free: np.ndarray,
    drift_sd: np.ndarray,
    states: np.ndarray,
    weights: np.ndarray,
    root: np.ndarray,
) -> None:
    """Fill C_t = H_t' diag(weights_t)^(1/2), from the free elements of H_t listed row by row.

    They are `free` plus, unless there are no `states`, `drift_sd` times those.
    """
    n_series, n_dates = weights.shape
    for r in range(n_series):
        own = root[r, r]
        for t in range(n_dates):
            own[t] = sqrt(weights[r, t])
        for i in range(r):
            e = r * (r - 1) // 2 + i
            constant, sd = free[e], drift_sd[e] if len(states) else 0.0
            state = states[e] if len(states) else own
            for t in range(n_dates):
                root[i, r, t] = (constant + sd * state[t]) * own[t]
                root[r, i, t] = 0.0


@vector_kernel
def quadratic_forms(
    precision: Precision, direction: np.ndarray, residuals: np.ndarray
) -> tuple[float, float]:
    """Return the sums over dates of f'Pf and f'Pe, for f = `direction` and e = `residuals`."""
    diagonal, root, sign = precision
    along, projections = project(root, direction), project(root, residuals)
    information = score = 0.0
    for i in range(len(direction)):
        for t in range(direction.shape[1]):
            weighted = diagonal[i, t] * direction[i, t]
            information += weighted * direction[i, t]
            score += weighted * residuals[i, t]
    for r in range(len(along)):
        for t in range(along.shape[1]):
            information += sign * along[r, t] * along[r, t]
            score += sign * along[r, t] * projections[r, t]
    return max(information, 0.0), score


@kernel
def forms_along(
    precision: Precision,
    design: np.ndarray,
    coef: np.ndarray,
    moved: np.ndarray,
    residuals: np.ndarray,
) -> tuple[float, float]:
    """Return `quadratic_forms` for the residuals' change when the `moved` coefficients double."""
    part = np.empty(coef.shape)
    for i in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            part[i, j] = coef[i, j] if moved[i, j] else 0.0
    change = np.zeros(residuals.shape)
    subtract_fit_in_place(change, design, part)
    return quadratic_forms(precision, change, residuals)
