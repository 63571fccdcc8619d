"""Normal variates: independent ones, and the joint draw of a block of regression coefficients."""

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.jit import kernel
from pvar.custom_steps.kernels.numerics.linalg import (
    add_multiple,
    dot,
    factor_gram,
    solve_lower,
    solve_lower_transposed,
)
from pvar.custom_steps.kernels.numerics.normal import fill_normal
from pvar.custom_steps.kernels.numerics.stream import Stream


def standard_normal(rng: Generator, *shape: int, dtype: type = np.float64) -> np.ndarray:
    """Return an array of independent standard normal draws, which `dtype` only rounds."""
    out: np.ndarray = np.empty(shape, dtype)
    fill_normal(Stream(rng), out.reshape(-1))
    return out


@kernel
def draw_whitened_regression(
    rng: Generator, design: np.ndarray, target: np.ndarray, lower: np.ndarray, out: np.ndarray
) -> None:
    """Draw `out` from N((AA' + I)^-1 A z, (AA' + I)^-1), for A = `design` and z = `target`.

    That is the posterior of b ~ N(0, I) given z ~ N(A'b, I). With more regressors than dates it
    goes through the date-by-date system of Bhattacharya, Chakraborty and Mallick (2016).
    `target` and the square `lower`, at least min(A.shape) wide, are overwritten.
    """
    n_regressors, n_dates = design.shape
    factor_gram(design, n_regressors <= n_dates, lower)
    if n_regressors <= n_dates:
        for j in range(n_regressors):
            out[j] = dot(design[j], target)
        solve_lower(lower, out)
        for j in range(n_regressors):
            out[j] += rng.standard_normal()
        solve_lower_transposed(lower, out)
        return
    for j in range(n_regressors):
        out[j] = rng.standard_normal()
        add_multiple(target, -out[j], design[j])
    for t in range(n_dates):
        target[t] -= rng.standard_normal()
    solve_lower(lower, target)
    solve_lower_transposed(lower, target)
    for j in range(n_regressors):
        out[j] += dot(design[j], target)
