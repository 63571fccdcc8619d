"""Moves with the factors integrated out, and the evidence of paths, against fine grids."""

import numpy as np
import pytest
from scipy import stats

from pvar.custom_steps.kernels.errors.lattice import draw_path_on_lattice
from pvar.custom_steps.kernels.errors.marginal_factors import _move_row
from pvar.custom_steps.kernels.errors.path_divergence import path_divergences
from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.posterior.diagnostics.ranks import bulk_ess
from tests.support.monte_carlo import LIMIT

LEVEL, RHO, SIGMA = PROCESS = (-1.0, 0.9, 0.4)
GRID = np.linspace(-7.0, 7.0, 400)


def smoothed(squares, common, observed):
    """Return the log marginal likelihood, and each date's posterior on the grid."""
    variances = common[:, None] + np.exp(GRID)
    densities = stats.norm.pdf(np.sqrt(squares)[:, None], 0.0, np.sqrt(variances))
    densities[observed == 0] = 1.0
    step = GRID[1] - GRID[0]
    moves = step * stats.norm.pdf(GRID, LEVEL + RHO * (GRID[:, None] - LEVEL), SIGMA)
    ahead, total, filtered = (
        step * stats.norm.pdf(GRID, LEVEL, SIGMA / np.sqrt(1 - RHO**2)),
        0.0,
        [],
    )
    for density in densities:
        total += np.log(ahead @ density)
        filtered.append(ahead * density / (ahead @ density))
        ahead = filtered[-1] @ moves
    for t in reversed(range(len(filtered) - 1)):
        filtered[t] = filtered[t] * (moves @ (filtered[t + 1] / (filtered[t] @ moves + 1e-300)))
    return total, np.array(filtered)


def drawn(least, spike):
    rng = np.random.default_rng(0)
    h = LEVEL + np.cumsum(0.25 * rng.normal(size=60))
    common, observed = least * rng.uniform(0.5, 1.5, 60), np.ones(60)
    squares = (common + np.exp(h)) * rng.normal(size=60) ** 2
    if spike:
        squares[20], observed[40:44] = spike, 0.0
    stream, paths = Stream(rng), np.empty((6000, 60))
    for path in paths:
        draw_path_on_lattice(stream, squares, common, observed, PROCESS, h)
        path[:] = h
    return (squares, common, observed), paths[100:]


@pytest.mark.parametrize(("least", "spike"), [(1e-6, None), (0.5, None), (0.5, 150.0)])
def test_the_lattice_draws_from_the_posterior(least, spike):
    data, paths = drawn(least, spike)
    _, posterior = smoothed(*data)
    means = posterior @ GRID
    variances = posterior @ GRID**2 - means**2
    for values, truth in [(paths, means), ((paths - means) ** 2, variances)]:
        errors = values.std(axis=0) / np.sqrt(bulk_ess(values[None]))
        assert (np.abs(values.mean(axis=0) - truth) < LIMIT * errors).all()
    assert bulk_ess(paths[None]).min() > 0.1 * len(paths)


@pytest.mark.parametrize("least", [1e-6, 0.5])
def test_the_likelihood_less_the_divergence_is_the_evidence_with_little_noise(least):
    (squares, common, observed), paths = drawn(least, None)
    variances, ones = common + np.exp(paths), np.ones(len(paths))
    likelihoods = stats.norm.logpdf(np.sqrt(squares), 0.0, np.sqrt(variances)).sum(axis=1)
    seen = np.exp(paths) / variances
    divergences = path_divergences(
        paths - LEVEL, RHO * ones, SIGMA * ones, seen, squares / variances
    )
    assert divergences.mean() > 1.5
    evidences = likelihoods - divergences
    assert evidences.mean() == pytest.approx(smoothed(squares, common, observed)[0], abs=0.5)
    assert evidences.std() < 0.4 * np.sqrt(60 / 2)  # the sd of the innovations' part alone


@pytest.mark.slow
def test_a_loading_is_drawn_from_its_law_where_that_is_far_from_normal():
    rng, grid = np.random.default_rng(0), np.linspace(-6.0, 6.0, 4001)
    law = np.array([[rng.uniform(0.5, 1.0, 6), rng.normal(0.0, 0.5, 6)]])  # variances, and means
    errors, weights = 0.7 * rng.normal(size=6), np.full(6, 4.0)
    sds = np.sqrt(1.0 / weights + grid[:, None] ** 2 * law[0, 0])
    density = stats.norm.pdf(errors, grid[:, None] * law[0, 1], sds).prod(axis=1)
    density *= stats.norm.pdf(grid)
    stream, row, draws = Stream(rng), np.zeros(1), np.empty(40_000)
    for n in range(len(draws)):
        _move_row(stream, law, errors, weights, 1.0, row)
        draws[n] = row[0]
    for power in (1, 2):
        values = draws**power
        error = values.std() / np.sqrt(bulk_ess(values[None, :, None])[0])
        assert abs(values.mean() - np.average(grid**power, weights=density)) < LIMIT * error
