"""Heavy tails: a shock is its usual sd, times a scale of its own, times a standard normal.

Under the outlier law the scale is 1 with probability 1 - p, and else uniform on 2..largest. Under
Student's t its inverse square is Gamma(nu / 2, rate nu / 2). The `parameter` is p or nu, and
`squares` are those of shocks over their usual sd.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.bulk import draw_normals, draw_uniforms
from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel

_TERMS, _SERIES_END = 14, 8.0  # up to this square, the series is accurate to 1e-11
_PARAMETER_TRIES = 4


class Law(NamedTuple):
    """A law of scales. `largest` is zero for Student's t.

    `prior` holds the Beta parameters of p, or the least and the greatest nu. `series` expands the
    outliers' density in powers of the square, the highest first.
    """

    largest: int
    prior: tuple[float, float]
    series: np.ndarray


def outlier_law(largest: int, beta: tuple[float, float]) -> Law:
    """Return the law of occasional outliers."""
    scales = np.arange(2.0, largest + 1.0)
    rates = 0.5 * (largest**-2.0 - scales**-2.0)
    series = [np.mean(rates**n / scales) / math.factorial(n) for n in reversed(range(_TERMS))]
    return Law(largest, (float(beta[0]), float(beta[1])), np.array(series))


def student_law(least: int, greatest: int) -> Law:
    """Return the law of Student's t."""
    return Law(0, (float(least), float(greatest)), np.empty(0))


@kernel
def sum_of_logs(constant: float, slope: float, values: np.ndarray) -> float:
    """Return the sum of log(constant + slope * values)."""
    total, product = 0.0, 1.0
    for t in range(values.size):
        product *= constant + slope * values[t]
        if not 1e-100 < product < 1e100:  # one logarithm serves many dates
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel
def _term(largest: int, scale: int, square: float) -> float:
    """Return a shock's density given a scale, over the exponential of the widest scale's."""
    return math.exp(0.5 * square * (1.0 / (largest * largest) - 1.0 / (scale * scale))) / scale


@vector_kernel
def _densities(law: Law, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return `_term` for a usual shock, and its mean over the outliers' scales."""
    size, rate = squares.size, 0.5 - 0.5 / (law.largest * law.largest)
    narrow, wide, series = np.empty(size), np.empty(size), law.series
    for t in range(size):
        total = 0.0
        for n in range(_TERMS):
            total = total * squares[t] + series[n]
        wide[t] = total
    for t in range(size):
        narrow[t] = math.exp(-min(rate * squares[t], 700.0))
        if squares[t] > _SERIES_END:
            total = 0.0
            for scale in range(2, law.largest + 1):
                total += _term(law.largest, scale, squares[t])
            wide[t] = total / (law.largest - 1)
    return narrow, wide


@vector_kernel
def log_density(law: Law, parameter: float, squares: np.ndarray) -> float:
    """Return the shocks' log density with their scales integrated out, without log(2 pi) / 2."""
    if law.largest == 0:
        nu = parameter
        height = math.lgamma(0.5 * (nu + 1.0)) - math.lgamma(0.5 * nu) - 0.5 * math.log(0.5 * nu)
        return squares.size * height - 0.5 * (nu + 1.0) * sum_of_logs(1.0, 1.0 / nu, squares)
    density, wide = _densities(law, squares)
    total = 0.0
    for t in range(squares.size):
        density[t] += parameter * (wide[t] - density[t])
        total += squares[t]
    return sum_of_logs(0.0, 1.0, density) - 0.5 * total / (law.largest * law.largest)


@kernel
def log_density_across(law: Law, parameters: np.ndarray, standard: np.ndarray) -> float:
    """Return that of one date's shocks over their usual sds, but for a term in their parameters."""
    squares, total = standard * standard, 0.0
    if law.largest == 0:
        for i in range(squares.size):
            total -= 0.5 * (parameters[i] + 1.0) * math.log(parameters[i] + squares[i])
        return total
    density, wide = _densities(law, squares)
    for i in range(squares.size):
        density[i] += parameters[i] * (wide[i] - density[i])
        total += squares[i]
    return sum_of_logs(0.0, 1.0, density) - 0.5 * total / (law.largest * law.largest)


@kernel
def draw_tails(
    rng: Generator,
    law: Law,
    shocks: np.ndarray,
    weights: np.ndarray,
    parameters: np.ndarray,
    scales: np.ndarray,
) -> None:
    """Move each row's parameter with the scales integrated out, and then draw those, in place.

    `weights` are the usual inverse variances. Where one is zero, the scale is drawn from its prior.
    """
    n_dates = shocks.shape[1]
    squares, drawn = np.empty(n_dates), np.empty(n_dates)
    for i in range(len(shocks)):
        count = 0
        for t in range(n_dates):
            if weights[i, t] > 0.0:
                squares[count] = shocks[i, t] * shocks[i, t] * weights[i, t]
                count += 1
        if law.largest == 0:
            parameters[i] = _draw_student(rng, law, parameters[i], squares[:count], drawn)
        else:
            parameters[i] = _draw_outliers(rng, law, parameters[i], squares[:count], drawn)
        count = 0
        for t in range(n_dates):
            if weights[i, t] > 0.0:
                scales[i, t] = drawn[count]
                count += 1
            else:
                scales[i, t] = _prior_scale(rng, law, parameters[i])


@kernel
def _prior_scale(rng: Generator, law: Law, parameter: float) -> float:
    if law.largest == 0:
        return math.sqrt(0.5 * parameter / rng.standard_gamma(0.5 * parameter))
    return 2.0 + int((law.largest - 1) * rng.random()) if rng.random() < parameter else 1.0


@kernel
def _draw_outliers(
    rng: Generator, law: Law, p: float, squares: np.ndarray, scales: np.ndarray
) -> float:
    """Make Metropolis moves for logit p, and fill in the scales given the last."""
    shares, wide = _densities(law, squares)
    for t in range(squares.size):
        shares[t] = wide[t] / (wide[t] + shares[t])
    proposal, current = p, -math.inf
    for _ in range(_PARAMETER_TRIES + 1):  # the first accepts p itself
        proposed = law.prior[0] * math.log(proposal) + law.prior[1] * math.log1p(-proposal)
        proposed += sum_of_logs(1.0 - proposal, 2.0 * proposal - 1.0, shares)
        if proposed - current + rng.standard_exponential() > 0.0:
            p, current = proposal, proposed
        proposal = p / (p + (1.0 - p) * math.exp(rng.standard_normal()))

    draw_uniforms(rng, scales)
    for t in range(squares.size):
        outlier, usual, scale = p * shares[t], (1.0 - p) * (1.0 - shares[t]), 1
        if scales[t] * (outlier + usual) < outlier:
            remaining = rng.random() * wide[t] * (law.largest - 1)
            while remaining >= 0.0 and scale < law.largest:
                scale += 1
                remaining -= _term(law.largest, scale, squares[t])
        scales[t] = scale
    return p


@kernel
def _draw_student(
    rng: Generator, law: Law, nu: float, squares: np.ndarray, scales: np.ndarray
) -> float:
    """Make Metropolis moves for nu, and fill in the scales given the last."""
    current, (least, greatest) = log_density(law, nu, squares), law.prior
    for _ in range(_PARAMETER_TRIES):
        step = 1 + int(0.5 * (greatest - least) * rng.random() ** 2)
        proposal = nu + step if rng.random() < 0.5 else nu - step
        if least <= proposal <= greatest:
            proposed = log_density(law, proposal, squares)
            if proposed - current + rng.standard_exponential() > 0.0:
                nu, current = proposal, proposed
    _draw_gammas(rng, 0.5 * (nu + 1.0), scales)
    for t in range(squares.size):
        scales[t] = math.sqrt(0.5 * (nu + squares[t]) / scales[t])
    return nu


@kernel
def _draw_gammas(rng: Generator, shape: float, out: np.ndarray) -> None:
    """Fill an array with Gamma(shape >= 1) draws, by Marsaglia and Tsang (2000)."""
    uniforms, d = np.empty(out.size), shape - 1.0 / 3.0
    draw_normals(rng, out)
    draw_uniforms(rng, uniforms)
    slope = 1.0 / math.sqrt(9.0 * d)
    for t in range(out.size):
        square, cube = out[t] * out[t], (1.0 + slope * out[t]) ** 3
        accepted = cube > 0.0 and (
            uniforms[t] < 1.0 - 0.0331 * square * square
            or math.log(uniforms[t]) < 0.5 * square + d * (1.0 - cube + math.log(cube))
        )
        out[t] = d * cube if accepted else rng.standard_gamma(shape)
