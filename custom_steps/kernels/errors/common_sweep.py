"""Moves of a log variance that all series share, given the errors and its parameters.

`errors` holds each date's sum of squares and their count, and `process` the persistence and sigma.
"""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.errors.common_path import (
    divide,
    divide_transposed,
    misfit_of,
    precision_factor,
)
from pvar.custom_steps.kernels.errors.path_options import draw_positions
from pvar.custom_steps.kernels.numerics.bulk import draw_normals
from pvar.custom_steps.kernels.numerics.elementary import exp, log, sqrt
from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import add_multiple, dot

# They take the path beyond a fresh draw, which offsets the pull of the errors that it last shaped.
_LEAPFROGS = 8
_REACH = 3  # dates on either side, among which an error may stand out


@kernel
def draw_outlier_sizes(
    rng: Generator, path: np.ndarray, errors: tuple[np.ndarray, np.ndarray], log_prior: np.ndarray
) -> np.ndarray:
    """Draw each date's scale, less one, given the path."""
    (squares, counts), size = errors, len(log_prior)
    log_weights, logs, inverses = np.empty((len(path), size)), np.empty(size), np.empty(size)
    for k in range(size):
        logs[k], inverses[k] = math.log(k + 1.0), 0.5 / (k + 1.0) ** 2
    for t in range(len(path)):
        count, square = counts[t], squares[t] * exp(-path[t])
        for k in range(size):
            log_weights[t, k] = log_prior[k] - count * logs[k] - square * inverses[k]
    return draw_positions(rng, log_weights)


@kernel
def draw_striking_dates(
    rng: Generator, squares: np.ndarray, weights: np.ndarray, count: int
) -> np.ndarray:
    """Draw some dates, mostly those whose positive squares stand out from their neighbours'."""
    n_dates, total = len(squares), 0.0
    logs, sums, dates = np.empty(n_dates), np.empty(n_dates), np.zeros(count, np.int64)
    for t in range(n_dates):
        logs[t] = log(squares[t])
    for t in range(n_dates):
        around, weight = 0.0, 1e-8
        for near in range(max(t - _REACH, 0), min(t + _REACH + 1, n_dates)):
            around, weight = around + weights[near] * logs[near], weight + weights[near]
        total = sums[t] = total + exp(4.0 * min(max(logs[t] - around / weight, -1.0), 1.0))
    for n in range(count):
        level = total * rng.random()
        while dates[n] < n_dates - 1 and sums[dates[n]] < level:
            dates[n] += 1
    return dates


@kernel
def move_single_dates(
    rng: Generator,
    path: np.ndarray,
    errors: tuple[np.ndarray, np.ndarray],
    process: tuple[float, float],
) -> None:
    """Move each date in turn, in place. Unlike the whole path, they move from any start."""
    (squares, counts), (rho, sigma), last = errors, process, len(path) - 1
    noise = np.empty(len(path))
    draw_normals(rng, noise)
    for t in range(len(path)):
        own = 1.0 + rho * rho if 0 < t < last else 1.0
        mean = rho * ((path[t - 1] if t else 0.0) + (path[t + 1] if t < last else 0.0)) / own
        precision, now = own / sigma**2, path[t]
        other = now + 2.4 * noise[t] / sqrt(precision + 0.5 * counts[t])
        loss = precision * ((other - mean) ** 2 - (now - mean) ** 2) + counts[t] * (other - now)
        loss += squares[t] * (exp(-other) - exp(-now))
        if 0.5 * loss < rng.standard_exponential():
            path[t] = other


@vector_kernel
def _force(
    h: np.ndarray,
    errors: tuple[np.ndarray, np.ndarray],
    process: tuple[float, float],
    out: np.ndarray,
) -> None:
    """Put the gradient of the log density in `out`."""
    (squares, counts), (rho, sigma) = errors, process
    for t in range(len(h)):
        out[t] = 0.5 * (squares[t] * exp(-h[t]) - counts[t])
    precision = 1.0 / sigma**2
    out[0] -= precision * (1.0 - rho * rho) * h[0]
    for t in range(len(h) - 1):
        pull = precision * (h[t + 1] - rho * h[t])
        out[t] += rho * pull
        out[t + 1] -= pull


@vector_kernel
def move_whole_path(
    rng: Generator,
    path: np.ndarray,
    errors: tuple[np.ndarray, np.ndarray],
    process: tuple[float, float],
) -> None:
    """Make a Hamiltonian move in place, with the expected precision of the path as its mass."""
    n_dates = len(path)
    factor = precision_factor(0.5 * errors[1] + 1e-8, *process)
    h, momentum, work = path.copy(), np.empty(n_dates), np.empty(n_dates)
    draw_normals(rng, momentum)  # which is held divided by the mass's factor
    energy = misfit_of(h, *errors, *process) + 0.5 * dot(momentum, momentum)
    step = (0.5 + 0.5 * rng.random()) * min(0.45, 1.6 * n_dates**-0.25)
    for leap in range(_LEAPFROGS + 1):
        if leap:
            for t in range(n_dates):
                work[t] = momentum[t]
            divide_transposed(factor, work)
            add_multiple(h, step, work)
        _force(h, errors, process, work)
        divide(factor, work)
        add_multiple(momentum, step if 0 < leap < _LEAPFROGS else 0.5 * step, work)
    loss = misfit_of(h, *errors, *process) + 0.5 * dot(momentum, momentum) - energy
    if loss < rng.standard_exponential():
        for t in range(n_dates):
            path[t] = h[t]
