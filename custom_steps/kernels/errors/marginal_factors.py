"""Moves for loadings and all volatilities, with the factors integrated out.

Where factors and noise can stand in for each other, the drawn factors pin down both, and a sampler
that conditions on them crawls. Here each series is moved given the others' errors alone, and each
factor's volatility given what the errors say of that factor.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pvar.custom_steps.kernels.errors.lattice import draw_path_on_lattice
from pvar.custom_steps.kernels.numerics.elementary import exp, log
from pvar.custom_steps.kernels.numerics.jit import vector_kernel
from pvar.custom_steps.kernels.numerics.linalg import (
    add_multiple,
    dot,
    solve_lower,
    solve_lower_transposed,
)

_TRIES = 2  # of each random walk


class Processes(NamedTuple):
    """Log variances h, whose shocks have the `weights` relative / (e^h + nugget).

    `logit` is that of (rho + 1) / 2.
    """

    path: np.ndarray
    level: np.ndarray
    logit: np.ndarray
    log_sigma: np.ndarray
    weights: np.ndarray
    relative: np.ndarray
    nugget: np.ndarray


@vector_kernel
def move_without_factors(
    rng: Generator,
    residuals: np.ndarray,
    series: np.ndarray,
    twins: np.ndarray,
    prior: tuple[float, float, float],
    loadings: np.ndarray,
    noise: Processes,
    common: Processes,
) -> None:
    """Move these `series` and all factors, and offer `twins` each other's volatility, in place.

    `prior` is (sd of a level, mean of sigma^2, sd of a loading).
    """
    n_factors, n_dates = common.path.shape
    # The precision that the errors give the factors, with their score in the last column.
    known = np.zeros((n_factors, n_factors + 1, n_dates))
    for i in range(len(residuals)):
        _add_series(known, 1.0, loadings[i], residuals[i], noise.weights[i])
    law, data, ties = np.empty(known.shape), np.empty((3, n_dates)), np.empty(common.path.shape)
    for i in series:
        _add_series(known, -1.0, loadings[i], residuals[i], noise.weights[i])
        _fill_law(known, common.weights, -1, law)
        _move_row(rng, law, residuals[i], noise.weights[i], prior[2], loadings[i])
        _predict(law, loadings[i], residuals[i], data[0], data[1], ties)
        for t in range(n_dates):
            data[0, t], data[2, t] = data[0, t] ** 2 * noise.relative[i, t], noise.weights[i, t]
            data[1, t] = data[1, t] * noise.relative[i, t] + noise.nugget[i]
        level_prior = (1.0 / prior[0] ** 2, -noise.level[i] / prior[0] ** 2, 0.0)
        noise.level[i] += _move_process(rng, data, level_prior, prior[1], noise, i)
        _refresh(noise, i)
        _add_series(known, 1.0, loadings[i], residuals[i], noise.weights[i])
    for i, other in twins:
        _exchange(rng, known, residuals, loadings, prior[0], noise, common.weights, i, other, law)
    for a in range(n_factors):
        _fill_law(known, common.weights, a, law)
        for t in range(n_dates):
            variance, mean, relative = law[a, a, t], law[a, n_factors, t], common.relative[a, t]
            data[0, t], data[1, t] = mean * mean * relative, variance * relative
            data[2, t] = variance < 1e12
        # The level is fixed, so the loadings take its shift.
        size = 0.5 * dot(loadings[:, a], loadings[:, a]) / prior[2] ** 2
        shift = _move_process(rng, data, (0.0, 0.5 * len(loadings), size), prior[1], common, a)
        gain = math.exp(0.5 * shift)
        for t in range(n_dates):
            common.path[a, t] -= shift
        for i in range(len(loadings)):
            loadings[i, a] *= gain
        for b in range(n_factors + 1):
            add_multiple(known[a, b], gain - 1.0, known[a, b])
        for b in range(n_factors):
            add_multiple(known[b, a], gain - 1.0, known[b, a])
        _refresh(common, a)


@vector_kernel
def _refresh(processes: Processes, i: int) -> None:
    h, relative, weights = processes.path[i], processes.relative[i], processes.weights[i]
    for t in range(h.size):
        weights[t] = relative[t] / (exp(h[t]) + processes.nugget[i])


@vector_kernel
def _add_series(
    known: np.ndarray, sign: float, loadings: np.ndarray, errors: np.ndarray, weights: np.ndarray
) -> None:
    for a in range(loadings.size):
        for b in range(loadings.size):
            add_multiple(known[a, b], sign * loadings[a] * loadings[b], weights)
        loading, score = sign * loadings[a], known[a, loadings.size]
        for t in range(errors.size):
            score[t] += loading * weights[t] * errors[t]


@vector_kernel
def _fill_law(known: np.ndarray, weights: np.ndarray, flat: int, law: np.ndarray) -> None:
    """Fill the factors' covariance and, in the last column, their mean, by Gauss and Jordan.

    Their prior has these `weights`, but none for the factor `flat`.
    """
    n_factors, n_dates = weights.shape
    source, target = known.ravel(), law.ravel()
    for n in range(source.size):
        target[n] = source[n]
    shares = np.empty(n_dates)
    for turn in range(n_factors):
        a = (flat + 1 + turn) % n_factors  # the flat one comes last
        pivot = law[a, a]
        for t in range(n_dates):
            shares[t] = 1.0 / (max(pivot[t], 1e-100) + (weights[a, t] if a != flat else 0.0))
            pivot[t] = 1.0
        for c in range(n_factors + 1):
            entry = law[a, c]
            for t in range(n_dates):
                entry[t] *= shares[t]
        for b in range(n_factors):
            if b != a:
                for t in range(n_dates):
                    shares[t], law[b, a, t] = law[b, a, t], 0.0
                for c in range(n_factors + 1):
                    entry, above = law[b, c], law[a, c]
                    for t in range(n_dates):
                        entry[t] -= shares[t] * above[t]


@vector_kernel
def _predict(
    law: np.ndarray,
    loadings: np.ndarray,
    errors: np.ndarray,
    misses: np.ndarray,
    variances: np.ndarray,
    ties: np.ndarray,
) -> None:
    """Fill an error's miss, its common part's variance and that part's covariance with factors."""
    for t in range(errors.size):
        misses[t], variances[t] = errors[t], 0.0
    for a in range(loadings.size):
        ties[a].fill(0.0)
        for b in range(loadings.size):
            add_multiple(ties[a], loadings[b], law[a, b])
        add_multiple(variances, loadings[a], ties[a])
        add_multiple(misses, -loadings[a], law[a, loadings.size])
    for t in range(errors.size):
        variances[t] = max(variances[t], 0.0)


@vector_kernel
def _score_row(
    law: np.ndarray, errors: np.ndarray, weights: np.ndarray, sd: float, row: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return a row's log density, the end of a scoring step and the root of its information."""
    size, n_dates = row.size, errors.size
    misses, inverse, ties = np.empty(n_dates), np.empty(n_dates), np.empty((size, n_dates))
    _predict(law, row, errors, misses, inverse, ties)
    density = -0.5 * dot(row, row) / sd**2
    for t in range(n_dates):
        inflation = 1.0 + weights[t] * inverse[t]
        inverse[t] = weights[t] / inflation
        density -= 0.5 * (log(inflation) + inverse[t] * misses[t] ** 2)
    step, lower = np.empty(size), np.zeros((size, size))
    for a in range(size):
        mean, tie, score = law[a, size], ties[a], -row[a] / sd**2
        for t in range(n_dates):
            score += inverse[t] * (
                misses[t] * mean[t] + (inverse[t] * misses[t] ** 2 - 1.0) * tie[t]
            )
        step[a] = score
        for b in range(a + 1):
            other_mean, other_tie, entry = law[b, size], ties[b], 0.0
            for t in range(n_dates):
                entry += inverse[t] * (
                    mean[t] * other_mean[t] + 2.0 * inverse[t] * tie[t] * other_tie[t]
                )
            entry -= dot(lower[a, :b], lower[b])
            lower[a, b] = entry / lower[b, b] if b < a else math.sqrt(max(entry, 0.0) + sd**-2)
    solve_lower(lower, step)
    solve_lower_transposed(lower, step)
    add_multiple(step, 1.0, row)
    return density, step, lower


@vector_kernel
def _move_row(
    rng: Generator,
    law: np.ndarray,
    errors: np.ndarray,
    weights: np.ndarray,
    sd: float,
    row: np.ndarray,
) -> None:
    """Propose a series' loadings from the normal law of a scoring step (Gamerman, 1997)."""
    old, centre, lower = _score_row(law, errors, weights, sd, row)
    proposal, ratio = np.empty(row.size), rng.standard_exponential() - old
    for a in range(row.size):
        proposal[a] = rng.standard_normal()
        ratio += 0.5 * proposal[a] ** 2 - math.log(lower[a, a])
    solve_lower_transposed(lower, proposal)
    add_multiple(proposal, 1.0, centre)
    new, centre, lower = _score_row(law, errors, weights, sd, proposal)
    for a in range(row.size):
        standard = 0.0
        for b in range(a, row.size):
            standard += lower[b, a] * (row[b] - centre[b])
        ratio += math.log(lower[a, a]) - 0.5 * standard**2
    if ratio + new > 0.0:
        for a in range(row.size):
            row[a] = proposal[a]


@vector_kernel
def _log_likelihood(data: np.ndarray, h: np.ndarray, shift: float, stretch: float) -> float:
    total = 0.0
    for t in range(h.size):
        variance = data[1, t] + exp(shift + stretch * h[t])
        term = data[0, t] / variance + log(variance)
        total += term if data[2, t] > 0.0 else 0.0
    return -0.5 * total


@vector_kernel
def _move_process(
    rng: Generator,
    data: np.ndarray,
    shift_prior: tuple[float, float, float],
    scale: float,
    processes: Processes,
    i: int,
) -> float:
    """Draw a path, stretch and shift it with its sigma and level, and return the level's shift.

    The rows of `data` are the arguments of `draw_path_on_lattice`. With `shift_prior` (a, b, c) a
    shift u has the log prior -a u^2 / 2 + b u - c e^u.
    """
    h, level, sigma = processes.path[i], processes.level[i], math.exp(processes.log_sigma[i])
    process = (level, math.tanh(0.5 * processes.logit[i]), sigma)
    draw_path_on_lattice(rng, data[0], data[1], data[2], process, h)
    shift, stretch, top, old = 0.0, 1.0, -math.inf, -math.inf
    for t in range(h.size):
        h[t] -= level
        top = max(top, h[t])
    for move in range(-1, 2 * _TRIES):
        step = rng.standard_normal() * math.exp(-3.0 * rng.random()) if move >= 0 else 0.0
        new_shift, new_stretch = shift + 2.0 * step, stretch
        if move % 2:  # around some height, since the data may pin down the peaks alone
            new_stretch = stretch * math.exp(0.7 * step)
            new_shift = shift - rng.random() * top * (new_stretch - stretch)
        new = _log_likelihood(data, h, level + new_shift, new_stretch)
        new += new_shift * (shift_prior[1] - 0.5 * shift_prior[0] * new_shift)
        new += math.log(new_stretch) - 0.5 * (new_stretch * sigma) ** 2 / scale
        new -= shift_prior[2] * math.exp(new_shift)
        if new - old + rng.standard_exponential() > 0.0:
            shift, stretch, old = new_shift, new_stretch, new
    processes.log_sigma[i] += math.log(stretch)
    for t in range(h.size):
        h[t] = level + shift + stretch * h[t]
    return shift


@vector_kernel
def _exchange(
    rng: Generator,
    known: np.ndarray,
    residuals: np.ndarray,
    loadings: np.ndarray,
    level_sd: float,
    noise: Processes,
    factor_weights: np.ndarray,
    i: int,
    other: int,
    law: np.ndarray,
) -> None:
    """Offer two series each other's volatility, scaled to their errors' sizes."""
    shift = math.log(dot(residuals[i], residuals[i]) / dot(residuals[other], residuals[other]))
    ratio, data = rng.standard_exponential(), np.empty((2, known.shape[2]))
    ties = np.empty(factor_weights.shape)
    for row in (i, other):
        _add_series(known, -1.0, loadings[row], residuals[row], noise.weights[row])
    for sign in (-1.0, 1.0):
        partial = known.copy()
        for row in (i, other):
            _fill_law(partial, factor_weights, -1, law)
            _predict(law, loadings[row], residuals[row], data[0], data[1], ties)
            weights, total = noise.weights[row], (noise.level[row] / level_sd) ** 2
            for t in range(weights.size):
                variance = data[1, t] + 1.0 / weights[t]
                term = data[0, t] ** 2 / variance + log(variance)
                total += term if weights[t] > 0.0 else 0.0
            ratio -= 0.5 * sign * total
            _add_series(partial, 1.0, loadings[row], residuals[row], weights)
        if sign < 0.0 or not ratio > 0.0:
            _swap(noise, i, other, shift)
    for row in (i, other):
        _add_series(known, 1.0, loadings[row], residuals[row], noise.weights[row])


@vector_kernel
def _swap(noise: Processes, i: int, other: int, shift: float) -> None:
    path, level = noise.path, noise.level
    for t in range(path.shape[1]):
        path[i, t], path[other, t] = path[other, t] + shift, path[i, t] - shift
    level[i], level[other] = level[other] + shift, level[i] - shift
    for values in (noise.logit, noise.log_sigma):
        values[i], values[other] = values[other], values[i]
    _refresh(noise, i)
    _refresh(noise, other)
