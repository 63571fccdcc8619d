"""Moves of a log variance that all series share: with its parameters, its outliers, and by date."""

import math

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.numerics.jit import kernel, vector_kernel

_ROUNDS = 3
_STEPS = (1.5, 0.5)  # the widest sd of a step in the persistence, on the real line, and log sigma


@kernel
def _approximation(
    readings: np.ndarray, weights: np.ndarray, rho: float, sigma: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the two diagonals of L, and L' times the mean, for the path given normal readings.

    L is the Cholesky factor of its precision.
    """
    n_dates = len(readings)
    diagonal, below, center = np.empty(n_dates), np.zeros(n_dates), np.empty(n_dates)
    precision, beside, last = 1.0 / (sigma * sigma), 0.0, 0.0
    for t in range(n_dates):
        own = precision * (1.0 + rho * rho if 0 < t < n_dates - 1 else 1.0)
        diagonal[t] = math.sqrt(own + weights[t] - beside * beside)
        last = center[t] = (weights[t] * readings[t] - beside * last) / diagonal[t]
        beside = below[t] = -rho * precision / diagonal[t]
    return diagonal, below, center


@kernel
def _misfit(
    path: np.ndarray, squares: np.ndarray, counts: np.ndarray, rho: float, sigma: float
) -> float:
    """Return minus the log density of the errors and the path, as far as it depends on those."""
    innovations, misfit = (1.0 - rho * rho) * path[0] ** 2, 0.0
    for t in range(1, len(path)):
        innovations += (path[t] - rho * path[t - 1]) ** 2
    for t in range(len(path)):
        misfit += counts[t] * path[t] + squares[t] * math.exp(-path[t])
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
    return density - _misfit(path, squares, counts, rho, sigma)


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
    rho, sigma = math.tanh(0.5 * persistence), math.exp(log_sigma)
    diagonal, below, center = _approximation(*normal, rho, sigma)
    standard, moved = diagonal * path - center, np.empty(len(path))
    standard[:-1] += below[:-1] * path[1:]
    density = _log_density(path, *errors, persistence, log_sigma, prior) - np.log(diagonal).sum()
    for _ in range(tries):
        first = persistence + rng.normal(0.0, _STEPS[0] * rng.random())
        second = log_sigma + rng.normal(0.0, _STEPS[1] * rng.random())
        diagonal, below, center = _approximation(*normal, math.tanh(0.5 * first), math.exp(second))
        later = 0.0
        for t in range(len(path) - 1, -1, -1):
            later = moved[t] = (standard[t] + center[t] - below[t] * later) / diagonal[t]
        other = _log_density(moved, *errors, first, second, prior) - np.log(diagonal).sum()
        if other - density > -rng.exponential():
            persistence, log_sigma, density = first, second, other
            path[:] = moved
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
    usual, moved, unit = squares / sizes**2, np.empty(n_dates), np.zeros(n_dates)
    misfit = _misfit(path, usual, counts, *process)
    diagonal, below, _ = _approximation(unit, weights, *process)
    for date in dates:
        size, other = sizes[date], sizes[date] + (1.0 if rng.random() < 0.5 else -1.0)
        if not 1.0 <= other <= len(log_prior):
            continue
        change = 2.0 * math.log(other / size)
        unit[:date], unit[date] = 0.0, change * weights[date] / diagonal[date]
        for t in range(date + 1, n_dates):
            unit[t] = -below[t - 1] * unit[t - 1] / diagonal[t]
        later = 0.0
        for t in range(n_dates - 1, -1, -1):
            later = (unit[t] - below[t] * later) / diagonal[t]
            moved[t] = path[t] - later
        usual[date] = squares[date] / other**2
        its_misfit = _misfit(moved, usual, counts, *process)
        gain = log_prior[int(other) - 1] - log_prior[int(size) - 1] - 0.5 * counts[date] * change
        if gain + misfit - its_misfit > -rng.exponential():
            path[:], sizes[date], misfit = moved, other, its_misfit
        usual[date] = squares[date] / sizes[date] ** 2


@kernel
def _gain(change: float, diagonals: np.ndarray, powers: np.ndarray) -> float:
    """Return what the log evidence gains if a date's variance changes by so much."""
    gain = 0.0
    for k in range(2):
        gain += powers[k] * math.log(max(1.0 + change * diagonals[k], 1e-300))
    return gain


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
    (mean, precision), before = given, math.exp(h) * size**2

    def log_density(h: float, size: float) -> float:
        gain = _gain(math.exp(h) * size**2 - before, diagonals, powers)
        return gain - 0.5 * precision * (h - mean) ** 2

    for _ in range(_ROUNDS):
        if len(log_prior):  # the path gives up a random share of what the outlier takes
            share, best, chosen = 2.0 * rng.random(), -math.inf, size
            for k in range(len(log_prior)):
                term = log_density(h - share * math.log((k + 1.0) / size), k + 1.0)
                term += log_prior[k] - math.log(rng.exponential())
                if term > best:
                    best, chosen = term, k + 1.0
            h, size = h - share * math.log(chosen / size), chosen
        for information in (0.0, -powers.sum(), -powers.sum()):  # the data may say little here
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
