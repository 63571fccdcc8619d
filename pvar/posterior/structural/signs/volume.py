"""The volume element of zero restrictions (Arias, Rubio-Ramírez and Waggoner, 2018).

Their posterior is the unrestricted density of the structural parameters, restricted to the surface
g = 0 of the zeros. By the coarea formula it is the posterior of the reduced form, times uniform
rotations, times delta(g) det(Dg Dg')^(1/2), where D differentiates in the structural parameters.

For the model S_0 y_t = S_1 y_(t-1) + ... + e_t, the responses L_h of all series to all shocks have
    dL_h / dS_l = +-(sum over a + b = h - l of L_a dS_l L_b),
so that no numerical derivative is needed. The sign depends on l alone, and drops out.
"""

import numpy as np

from pvar.posterior.structural.signs.problem import Problem, Recursive

_ELEMENTS = 2**20


def log_volume(
    problem: Problem, recursive: Recursive, draws: np.ndarray, rotations: np.ndarray
) -> np.ndarray:
    """Return log det(Dg Dg')^(1/2), for pairs of a draw of the chunk and a rotation."""
    design = problem.sample.design
    zeros = [
        (problem.responses[row], shock)
        for shock in problem.with_zeros
        for row in problem.shocks[shock].zeros
    ]
    reach = max(design.lags if zero.horizon is None else zero.horizon for zero, _ in zeros)
    n_matrices, n_series = min(reach, design.lags) + 1, design.n_series
    size = max(1, _ELEMENTS // ((len(zeros) * n_matrices + reach) * n_series**2))
    result, n_shocks = np.empty(len(draws)), len(problem.sample.shocked)
    # Which series each matrix has a column for.
    lags = ["", *(f".L{lag}" for lag in range(1, n_matrices))]
    fitted = {
        *problem.sample.fitted.design.variables,
        *problem.sample.fitted.design.regressor_names,
    }
    entering = np.array([[name + lag in fitted for name in design.variables] for lag in lags])
    for start in range(0, len(draws), size):
        some = slice(start, start + size)
        gradients = np.zeros((len(draws[some]), len(zeros), n_matrices, n_shocks, n_series))
        for gradient, (zero, shock) in zip(gradients.swapaxes(0, 1), zeros, strict=True):
            series, column = design.variables.index(zero.series), rotations[some, :, shock]
            if zero.horizon is None:
                assert recursive.limit is not None
                # The sum over all horizons is the inverse of S_0 - S_1 - ..., alike in every S_l.
                left, right = _factors(recursive.limit[draws[some], None], series, column)
                gradient[:] = (left.mT @ right)[:, None]
                continue
            paths = recursive.paths[draws[some], : zero.horizon + 1]
            left, right = _factors(paths, series, column)
            if zero.cumulative:
                left = left.cumsum(axis=1)
            for lag in range(min(zero.horizon + 1, n_matrices)):
                last = zero.horizon - lag
                gradient[:, lag] = left[:, : last + 1].mT @ right[:, last::-1]
        gradients *= entering[:, None]
        triangle = np.linalg.qr(gradients.reshape(*gradients.shape[:2], -1).mT, mode="r")
        result[some] = np.log(np.abs(np.einsum("nii->ni", triangle))).sum(axis=1)
    return result


def _factors(paths: np.ndarray, series: int, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one series' responses to all shocks, and all series' responses to one shock.

    The former may stay unrotated, since one rotation of every gradient keeps their volume.
    """
    return paths[:, :, series], np.einsum("nhij,nj->nhi", paths, column)
