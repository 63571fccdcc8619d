"""Bounds on the t-statistics of all coefficients at once, from two matrix products.

Under a very sparse prior nearly every proposed birth fails, and a bound shows that at a third of
the cost of the statistic. Each equation's bounds can be found without the others'.
"""

import numpy as np

from pvar.custom_steps.kernels.equations import condition_on_others
from pvar.custom_steps.kernels.numerics.elementary import sqrt
from pvar.custom_steps.kernels.numerics.jit import vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import products_of_rows

_SPAN = 8  # dates, whose least weight stands for them all


@vector_kernel
def squares_by_span(regressors: np.ndarray) -> np.ndarray:
    """Return each regressor's sums of squares over short spans of dates."""
    n_regressors, n_dates = regressors.shape
    squares = np.zeros((n_regressors, -(-n_dates // _SPAN)))
    for j in range(n_regressors):
        for span in range(n_dates // _SPAN):
            total = 0.0
            for t in range(_SPAN):
                total += regressors[j, span * _SPAN + t] ** 2
            squares[j, span] = total
        for t in range(n_dates - n_dates % _SPAN, n_dates):
            squares[j, -1] += regressors[j, t] ** 2
    return squares


@vector_kernel
def bound_t_statistics(
    regressors: np.ndarray,
    squares: np.ndarray,
    projections: np.ndarray,
    sign: float,
    residuals: np.ndarray,
    diagonal: np.ndarray,
    root: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with at least |x'Wr| / sqrt(x'Wx), for some equations that share `regressors`.

    `squares` are `squares_by_span`, and `projections` are those of the whole system.
    """
    n_equations, n_dates = residuals.shape
    weights, working, initial = np.empty(n_dates), np.empty(n_dates), np.empty(n_dates)
    pulls, least = np.empty(residuals.shape), np.empty((n_equations, squares.shape[1]))
    for i in range(n_equations):
        precision = (diagonal, root, sign)
        condition_on_others(i, precision, residuals, projections, weights, working, initial)
        for t in range(n_dates):
            pulls[i, t] = weights[t] * working[t]
        for span in range(least.shape[1]):
            least[i, span] = weights[span * _SPAN]
            for t in range(span * _SPAN + 1, min((span + 1) * _SPAN, n_dates)):
                least[i, span] = min(least[i, span], weights[t])
    informations = np.empty(out.shape)
    products_of_rows(least, squares, informations, 0)
    products_of_rows(pulls, regressors, out, 0)
    for i in range(n_equations):
        for j in range(out.shape[1]):
            out[i, j] = abs(out[i, j]) / sqrt(informations[i, j])
