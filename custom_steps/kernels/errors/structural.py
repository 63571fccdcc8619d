"""A full matrix B whose rows turn errors into independent shocks with known variances.

Over T dates, the rows b_i have the density |det B|^T prod_i exp(-b_i' S_i b_i / 2 + pull b_ii).
S_i is the identity plus the errors' cross products, weighted by shock i's inverse variances.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import (
    dot,
    factor_gram,
    solve_lower,
    solve_lower_transposed,
)

_STEP_IN_SDS = 2.4
_MOST_TRIES = 200  # so that NaN cannot hang the sampler


@kernel
def draw_absolute_normal(rng: Generator, power: float, mean: float) -> float:
    """Draw x with density proportional to |x|^power exp(-(x - mean)^2 / 2).

    On each side of zero, a normal curve of variance one through the mode lies above the density.
    So rejection is exact, where Villani (2009) takes a mixture of two normals as close enough.
    """
    reach = math.sqrt(0.25 * mean**2 + power)
    above, below = 0.5 * mean + reach, 0.5 * mean - reach
    chance_above = 1.0 / (1.0 + math.exp(-power * math.log(above / -below) - mean * reach))
    for _ in range(_MOST_TRIES):
        mode = above if rng.random() < chance_above else below
        ratio = 1.0 + rng.standard_normal() / mode
        if ratio > 0.0 and power * (ratio - 1.0 - math.log(ratio)) < rng.standard_exponential():
            return ratio * mode
    return math.nan


@vector_kernel
def fill_roots(errors: np.ndarray, weights: np.ndarray, roots: np.ndarray) -> None:
    """Put the Cholesky factor of each S_i in the lower triangle of `roots[i]`."""
    weighted, inverse_sd = np.empty(errors.shape), np.empty(errors.shape[1])
    for i in range(len(errors)):
        for t in range(inverse_sd.size):
            inverse_sd[t] = math.sqrt(weights[i, t])
        for j in range(len(errors)):
            for t in range(inverse_sd.size):
                weighted[j, t] = inverse_sd[t] * errors[j, t]
        factor_gram(weighted, True, roots[i])


@kernel
def draw_rows(
    rng: Generator,
    roots: np.ndarray,
    n_dates: float,
    pull: float,
    rows: np.ndarray,
    duals: np.ndarray,
) -> None:
    """Draw each row given the others, as Waggoner and Zha (2003) do.

    `duals` is the transpose of B's inverse, and is overwritten. The determinant is proportional to
    a row's product with its dual. So a whitened row is normal but for that one direction.
    """
    size = len(rows)
    direction, row = np.empty(size), np.empty(size)
    for i in range(size):
        for k in range(size):
            direction[k], row[k] = duals[i, k], pull if k == i else 0.0
        solve_lower(roots[i], direction)
        solve_lower(roots[i], row)
        length = math.sqrt(dot(direction, direction))
        along = draw_absolute_normal(rng, n_dates, dot(direction, row) / length)
        for k in range(size):
            row[k] += rng.standard_normal()
        missing = (along - dot(direction, row) / length) / length
        for k in range(size):
            row[k] += missing * direction[k]
        solve_lower_transposed(roots[i], row)
        for k in range(size):
            rows[i, k] = row[k]
        for j in range(i + 1, size):  # the duals still to come must be orthogonal to the new row
            overlap = dot(row, duals[j]) / dot(row, duals[i])
            for k in range(size):
                duals[j, k] -= overlap * duals[i, k]


@kernel
def rotate_pairs(
    rng: Generator, roots: np.ndarray, usual_sd: np.ndarray, pull: float, rows: np.ndarray
) -> None:
    """Rotate each pair of shocks, in units of their `usual_sd`, which keeps the determinant."""
    for i in range(len(rows)):
        for j in range(i):
            ratio = usual_sd[i] / usual_sd[j]
            own_i, other_i, cross_i = _forms(roots[i], rows[i], rows[j])
            own_j, other_j, cross_j = _forms(roots[j], rows[j], rows[i])
            angle = _draw_angle(
                rng,
                pull * (rows[i, i] + rows[j, j]),
                pull * (ratio * rows[j, i] - rows[i, j] / ratio),
                0.25 * (other_i * ratio**2 + other_j / ratio**2 - own_i - own_j),
                0.5 * (cross_j / ratio - cross_i * ratio),
            )
            cosine, sine = math.cos(angle), math.sin(angle)
            for k in range(len(rows)):
                first, second = rows[i, k], rows[j, k]
                rows[i, k] = cosine * first + sine * ratio * second
                rows[j, k] = cosine * second - sine / ratio * first


@vector_kernel
def _forms(root: np.ndarray, a: np.ndarray, b: np.ndarray) -> tuple[float, float, float]:
    """Return a'Sa, b'Sb and a'Sb, given the Cholesky factor of S."""
    of_a = of_b = cross = 0.0
    for column in range(a.size):
        white_a = white_b = 0.0
        for k in range(column, a.size):
            white_a += root[k, column] * a[k]
            white_b += root[k, column] * b[k]
        of_a, of_b, cross = of_a + white_a**2, of_b + white_b**2, cross + white_a * white_b
    return of_a, of_b, cross


@kernel
def _draw_angle(rng: Generator, a: float, b: float, c: float, d: float) -> float:
    """Make a slice move from 0 under the log density a cos x + b sin x + c cos 2x + d sin 2x."""
    depth, right = rng.standard_exponential(), 2.0 * math.pi * rng.random()
    left, angle = right - 2.0 * math.pi, right
    for _ in range(_MOST_TRIES):
        cosine, sine = math.cos(angle), math.sin(angle)
        if a * (cosine - 1.0) + sine * (b + 2.0 * (d * cosine - c * sine)) > -depth:
            return angle
        if angle < 0.0:
            left = angle
        else:
            right = angle
        angle = left + (right - left) * rng.random()
    return 0.0


@kernel
def draw_unit_shifts(
    rng: Generator,
    rows: np.ndarray,
    pull: float,
    h: np.ndarray,
    process: tuple[np.ndarray, np.ndarray],
    nugget_shares: np.ndarray,
    squares: np.ndarray,
    shifts: np.ndarray,
) -> None:
    """Make a Metropolis step for each shock that adds x to its h, and scales its row by exp(x / 2).

    `process` is the paths' (rho, sigma). The likelihood changes only as if the nugget were smaller.
    For that it takes the nugget's share in each variance, and the standardised shocks' `squares`.
    """
    size, n_dates = h.shape
    for i in range(size):
        rho, sigma = process[0][i], process[1][i]
        ends, inner = (1.0 - rho) / sigma**2, (1.0 - rho) ** 2 / sigma**2
        slope, curvature = ends * (h[i, 0] + h[i, -1]), 2.0 * ends + inner * (n_dates - 2)
        for t in range(1, n_dates - 1):
            slope += inner * h[i, t]
        shift = _STEP_IN_SDS * rng.standard_normal() / math.sqrt(curvature + 0.5 * size)
        gain = shift * (0.5 * size - slope - 0.5 * shift * curvature)  # the Jacobian, and h's prior
        gain += pull * rows[i, i] * math.expm1(0.5 * shift)
        gain -= 0.5 * dot(rows[i], rows[i]) * math.expm1(shift)
        change = math.expm1(-shift)
        for t in range(n_dates):
            growth = change * nugget_shares[i, t]
            gain += 0.5 * (squares[i, t] * growth / (1.0 + growth) - math.log1p(growth))
        shifts[i] = shift if -gain < rng.standard_exponential() else 0.0
