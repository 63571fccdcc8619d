"""Moves of a log variance that all series share: with its parameters, its outliers, and by date."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.errors.path_options import draw_positions
from pvar.custom_steps.kernels.numerics.elementary import exp, log, sqrt
from pvar.custom_steps.kernels.numerics.jit import kernel, ordered_kernel, vector_kernel

_ROUNDS = 3
_STEPS = (1.5, 0.5)  # the widest sd of a step in the persistence, on the real line, and log sigma


@ordered_kernel
def precision_factor(
    weights: np.ndarray, rho: float, sigma: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the Cholesky factor L of the path's precision, given normal readings of it.

    It is held as the inverse of its diagonal, and the diagonal below.
    """
    n_dates = len(weights)
    inverse, below = np.empty(n_dates), np.empty(n_dates)
    precision, last = 1.0 / (sigma * sigma), 0.0
    for t in range(n_dates):
        own = precision * (1.0 + rho * rho if 0 < t < n_dates - 1 else 1.0)
        last = inverse[t] = 1.0 / (own + weights[t] - (rho * precision) ** 2 * last)
    for t in range(n_dates):
        inverse[t] = sqrt(inverse[t])
        below[t] = -rho * precision * inverse[t]
    return inverse, below


@ordered_kernel
def divide(factor: tuple[np.ndarray, np.ndarray], x: np.ndarray) -> None:
    """Overwrite x with the solution of L z = x."""
    (inverse, below), carried = factor, 0.0
    for t in range(len(x)):
        x[t], carried = inverse[t] * (x[t] - carried), below[t] * inverse[t] * (x[t] - carried)


@ordered_kernel
def divide_transposed(factor: tuple[np.ndarray, np.ndarray], x: np.ndarray) -> None:
    """Overwrite x with the solution of L'z = x."""
    (inverse, below), later = factor, 0.0
    for back in range(len(x)):
        t = np.uint64(len(x) - 1 - back)
        later = x[t] = inverse[t] * x[t] - (inverse[t] * below[t]) * later


@vector_kernel
def _sum_of_logs(values: np.ndarray) -> float:
    total = 0.0
    for t in range(len(values)):
        total += log(values[t])
    return total


@vector_kernel
def misfit_of(
    path: np.ndarray, squares: np.ndarray, counts: np.ndarray, rho: float, sigma: float
) -> float:
    """Return minus the log density of the errors and the path, as far as it depends on those."""
    innovations, misfit, later = (1.0 - rho * rho) * path[0] ** 2, 0.0, path[1:]
    for t in range(len(later)):
        innovations += (later[t] - rho * path[t]) ** 2
    for t in range(len(path)):
        misfit += counts[t] * path[t] + squares[t] * exp(-path[t])
    return 0.5 * (innovations / sigma**2 + misfit)


@kernel
def _log_density(
    path: np.ndarray,
    squares: np.ndarray,
    counts: np.ndarray,
    persistence: float,
    log_sigma: float,
    prior: tuple[float, float, float],
) -> float:
    """Return that of the errors, the path and its parameters, as a point holds them."""
    (a, b, scale), rho, sigma = prior, math.tanh(0.5 * persistence), math.exp(log_sigma)
    density = a * persistence - (a + b) * np.logaddexp(0.0, persistence)
    density += 0.5 * (math.log(1.0 - rho * rho) - sigma**2 / scale) - (len(path) - 1) * log_sigma
    return density - misfit_of(path, squares, counts, rho, sigma)


@kernel
def carry_path(
    rng: Generator,
    path: np.ndarray,
    errors: tuple[np.ndarray, np.ndarray],
    normal: tuple[np.ndarray, np.ndarray],
    persistence: float,
    log_sigma: float,
    prior: tuple[float, float, float],
    tries: int,
) -> tuple[float, float]:
    """Move the parameters, and in place the path, which keeps its rank in a normal approximation.

    That is nearly a move with the path integrated out. `errors` holds each date's sum of squares
    and their count, `normal` the readings of the path and their precisions that stand in for those,
    and `prior` the beta law of the persistence and the variance of sigma's half-normal one.
    """
    (readings, weights), n_dates = normal, len(path)
    factor = precision_factor(weights, math.tanh(0.5 * persistence), math.exp(log_sigma))
    standard, moved = weights * readings, np.empty(n_dates)
    divide(factor, standard)
    for t in range(n_dates):
        later = path[t + 1] if t < n_dates - 1 else 0.0
        standard[t] = path[t] / factor[0][t] + factor[1][t] * later - standard[t]
    density = _log_density(path, *errors, persistence, log_sigma, prior) + _sum_of_logs(factor[0])
    for _ in range(tries):
        first = persistence + rng.normal(0.0, _STEPS[0] * rng.random())
        second = log_sigma + rng.normal(0.0, _STEPS[1] * rng.random())
        factor = precision_factor(weights, math.tanh(0.5 * first), math.exp(second))
        for t in range(n_dates):
            moved[t] = weights[t] * readings[t]
        divide(factor, moved)
        for t in range(n_dates):
            moved[t] += standard[t]
        divide_transposed(factor, moved)
        other = _log_density(moved, *errors, first, second, prior) + _sum_of_logs(factor[0])
        if other - density > -rng.exponential():
            persistence, log_sigma, density = first, second, other
            for t in range(n_dates):
                path[t] = moved[t]
    return persistence, log_sigma


@kernel
def resize_outliers(
    rng: Generator,
    dates: np.ndarray,
    path: np.ndarray,
    sizes: np.ndarray,
    errors: tuple[np.ndarray, np.ndarray],
    weights: np.ndarray,
    process: tuple[float, float],
    log_prior: np.ndarray,
) -> None:
    """Propose the next larger or smaller outlier at each of some dates, in place.

    The path around it gives way, as its mean does under normal readings of these `weights`.
    """
    (squares, counts), n_dates = errors, len(path)
    usual, moved = squares / sizes**2, np.empty(n_dates)
    misfit, factor = misfit_of(path, usual, counts, *process), precision_factor(weights, *process)
    for date in dates:
        size, other = sizes[date], sizes[date] + (1.0 if rng.random() < 0.5 else -1.0)
        if not 1.0 <= other <= len(log_prior):
            continue
        change = 2.0 * math.log(other / size)
        for t in range(n_dates):
            moved[t] = change * weights[date] if t == date else 0.0
        divide(factor, moved)
        divide_transposed(factor, moved)
        for t in range(n_dates):
            moved[t] = path[t] - moved[t]
        usual[date] = squares[date] / other**2
        its_misfit = misfit_of(moved, usual, counts, *process)
        gain = log_prior[int(other) - 1] - log_prior[int(size) - 1] - 0.5 * counts[date] * change
        if gain + misfit - its_misfit > -rng.exponential():
            sizes[date], misfit = other, its_misfit
            for t in range(n_dates):
                path[t] = moved[t]
        usual[date] = squares[date] / sizes[date] ** 2


@kernel
def _move_date(
    rng: Generator,
    h: float,
    size: float,
    given: tuple[float, float],
    diagonals: np.ndarray,
    powers: np.ndarray,
    log_prior: np.ndarray,
) -> tuple[float, float]:
    """Move one log variance, whose mean and precision are `given`, and its outlier scale."""
    (mean, precision), before, terms = given, exp(h) * size**2, np.empty((1, len(log_prior)))
    (first, second), (first_power, second_power) = diagonals, powers

    def log_density(h: float, size: float) -> float:
        change = exp(h) * size**2 - before
        gain = first_power * log(max(1.0 + change * first, 1e-300))
        gain += second_power * log(max(1.0 + change * second, 1e-300))
        return gain - 0.5 * precision * (h - mean) ** 2

    usual = -first_power - second_power
    for _ in range(_ROUNDS):
        if len(log_prior):  # the path gives up a random share of what the outlier takes
            share = 2.0 * rng.random()
            for k in range(len(log_prior)):
                terms[0, k] = log_density(h - share * log((k + 1.0) / size), k + 1.0) + log_prior[k]
            chosen = draw_positions(rng, terms)[0] + 1.0
            h, size = h - share * math.log(chosen / size), chosen
        for information in (0.0, usual, usual):  # the data may say little here
            other = h + rng.normal(0.0, 2.4 / math.sqrt(precision + information))
            if log_density(other, size) - log_density(h, size) > -rng.exponential():
                h = other
    return h, size


@vector_kernel
def _change_variance(inverse: np.ndarray, i: int, change: float) -> None:
    """Update the upper triangle of an inverse beyond row i, for a change of entry (i, i)."""
    factor = change / max(1.0 + change * inverse[i, i], 1e-300)
    for j in range(i + 1, len(inverse)):
        row, source, multiple = inverse[j, j:], inverse[i, j:], factor * inverse[i, j]
        for k in range(len(row)):
            row[k] -= multiple * source[k]


@kernel
def move_dates(
    rng: Generator,
    dates: np.ndarray,
    path: np.ndarray,
    sizes: np.ndarray,
    process: tuple[np.ndarray, float],
    inverses: np.ndarray,
    powers: np.ndarray,
    log_prior: np.ndarray,
) -> None:
    """Move the `path` and the outliers' `sizes` at some dates in turn, in place.

    The log evidence is the sum of `powers` times the log determinants of two matrices, with the
    dates' variances on their diagonals. Their `inverses` among those dates are overwritten.
    `process` has the two diagonals of the path's precision. With no `log_prior`, the sizes stay.
    """
    diagonal, beside = process
    for i, t in enumerate(dates):
        neighbours = (path[t - 1] if t else 0.0) + (path[t + 1] if t < len(path) - 1 else 0.0)
        given = -beside * neighbours / diagonal[t], diagonal[t]
        before = math.exp(path[t]) * sizes[t] ** 2
        path[t], sizes[t] = _move_date(
            rng, path[t], sizes[t], given, inverses[:, i, i], powers, log_prior
        )
        for k in range(2):
            _change_variance(inverses[k], i, math.exp(path[t]) * sizes[t] ** 2 - before)
