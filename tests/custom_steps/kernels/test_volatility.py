import numpy as np
from scipy import stats

from pvar.custom_steps.kernels.log_chi_square import MEAN, VARIANCE, WEIGHT, pick_component
from pvar.custom_steps.kernels.volatility import draw_path
from tests.support.monte_carlo import assert_normal_moments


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


def test_the_path_matches_dense_gaussian_conditioning():
    rng = np.random.default_rng(1)
    observed, weights = rng.normal(size=6), np.array([2.0, 0.5, 0.0, 0.0, 3.0, 1.0])
    level, rho, sigma = -0.7, 0.8, 0.6
    prior = sigma**2 / (1 - rho**2) * rho ** np.abs(np.subtract.outer(range(6), range(6)))
    covariance = np.linalg.inv(np.linalg.inv(prior) + np.diag(weights))
    draws = np.empty((5000, 6))
    for h in draws:
        draw_path(rng, observed, weights, level, rho, sigma, np.empty(6), h)
    assert_normal_moments(draws, level + covariance @ (weights * (observed - level)), covariance)
