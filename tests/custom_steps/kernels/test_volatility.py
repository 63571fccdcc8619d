import numpy as np
import pytest
from scipy import stats

from pvar.custom_steps.kernels.errors.log_chi_square import (
    MEAN,
    NO_ANCHOR,
    TAIL_START,
    VARIANCE,
    WEIGHT,
    correction,
    pick_component,
)
from pvar.custom_steps.kernels.errors.volatility import draw_volatilities, propose_block
from pvar.custom_steps.kernels.numerics.stream import Stream
from tests.support.independent.grid_filter import posterior_means
from tests.support.monte_carlo import assert_mean, assert_normal_moments


def test_the_mixture_approximates_log_chi_square():
    x = np.linspace(-15, 3, 500)
    mixture = stats.norm(MEAN, np.sqrt(VARIANCE)).pdf(x[:, None]) @ WEIGHT
    np.testing.assert_allclose(mixture, stats.chi2(1).pdf(np.exp(x)) * np.exp(x), atol=5e-4)


def test_the_table_picks_the_same_component_as_the_formula():
    rng = np.random.default_rng(0)
    values, uniforms = rng.uniform(-25, 8, 200_000), rng.random(200_000)
    cumulative = (WEIGHT * stats.norm(MEAN, np.sqrt(VARIANCE)).pdf(values[:, None])).cumsum(axis=1)
    literal = (cumulative < uniforms[:, None] * cumulative[:, -1:]).sum(axis=1)
    np.testing.assert_array_equal(list(map(pick_component, values, uniforms)), literal)


def test_the_correction_is_the_exact_density_over_the_mixture():
    x = np.random.default_rng(0).uniform(-40, TAIL_START, 5000)
    mixture = stats.norm(MEAN, np.sqrt(VARIANCE)).pdf(x[:, None]) @ WEIGHT
    literal = stats.chi2(1).logpdf(np.exp(x)) + x - np.log(mixture)
    np.testing.assert_allclose([correction(each, NO_ANCHOR) for each in x], literal, atol=1e-7)


@pytest.mark.parametrize(("start", "stop"), [(0, 6), (0, 3), (2, 5), (5, 6)])
def test_a_block_matches_dense_gaussian_conditioning(start, stop):
    rng = np.random.default_rng(1)
    (observed, h), weights = rng.normal(size=(2, 6)), np.array([2.0, 0.5, 0.0, 0.0, 3.0, 1.0])
    level, rho, sigma = process = -0.7, 0.8, 0.6
    prior = sigma**2 / (1 - rho**2) * rho ** np.abs(np.subtract.outer(range(6), range(6)))
    precision, block = np.linalg.inv(prior) + np.diag(weights), slice(start, stop)
    covariance = np.linalg.inv(precision[block, block])
    score = weights * (observed - level) - precision @ (h - level)
    draws = np.empty((5000, 6))
    for out, noise in zip(draws, rng.normal(size=draws.shape), strict=True):
        propose_block(noise, observed, weights, process, h, start, stop, np.empty(6), out)
    assert_normal_moments(draws[:, block], h[block] + covariance @ score[block], covariance)


@pytest.mark.parametrize("start", [-12.0, -3.0, 0.0, 30.0])
def test_every_chain_leaves_a_flat_start_however_far_off(start):
    rng = np.random.default_rng(2)
    log_squares = np.log(rng.standard_t(5, (100, 120)) ** 2)
    h, parameters = np.full((100, 120), start), [np.full(100, each) for each in (start, 0.9, 0.3)]
    for _ in range(300):
        draw_volatilities(Stream(rng), log_squares, (10.0, 20.0, 1.5, 1.0), h, *parameters)
    assert np.abs(h.mean(axis=1)).max() < 1.5
    assert (parameters[2] > 0).all()


@pytest.mark.parametrize("shock", [9.0, 30.0])
@pytest.mark.slow
def test_independent_chains_end_in_the_grid_filters_posterior(shock):
    """A tight prior on sigma keeps the shock far out in the tail, where the mixture is wrong."""
    rng, copies, scale = np.random.default_rng(3), 3000, 0.005
    shocks = np.append(rng.normal(size=19), shock)
    grids = np.arange(0.012, 0.8, 0.008), np.arange(-5, 7, 0.02)
    sigma, path = posterior_means(shocks, 0.0, 0.8, *grids, scale=scale)
    log_squares, h = np.tile(np.log(shocks**2), (copies, 1)), rng.normal(0, 0.1, (copies, 20))
    parameters = [np.full(copies, each) for each in (0.0, 0.8, 0.2)]
    for _ in range(300):
        draw_volatilities(Stream(rng), log_squares, (0.0, 9e5, 1e5, scale), h, *parameters)
    assert_mean(np.column_stack([parameters[2], h[:, -3:]]), np.append(sigma, path[-3:]))
