import numpy as np

from pvar.custom_steps.kernels import faint_noise
from pvar.custom_steps.kernels.factors import draw_factors, woodbury_root
from tests.support.monte_carlo import assert_normal_moments

RNG = np.random.default_rng(0)
LOADINGS, ERRORS = RNG.normal(size=(5, 3)), RNG.normal(size=(5, 4))
WEIGHTS, FACTOR_WEIGHTS = RNG.uniform(0.3, 4, (5, 4)), RNG.uniform(0.3, 4, (3, 4))


def covariance(t):
    return LOADINGS / FACTOR_WEIGHTS[:, t] @ LOADINGS.T + np.diag(1 / WEIGHTS[:, t])


def test_woodbury_gives_the_inverse_covariance():
    root, _ = woodbury_root(LOADINGS, WEIGHTS, FACTOR_WEIGHTS)
    for t in range(4):
        precision = np.diag(WEIGHTS[:, t]) - root[..., t] @ root[..., t].T
        np.testing.assert_allclose(precision, np.linalg.inv(covariance(t)), atol=1e-12)


def test_factors_match_gaussian_conditioning():
    rng = np.random.default_rng(1)
    arrays = woodbury_root(LOADINGS, WEIGHTS, FACTOR_WEIGHTS)
    draws = np.array([draw_factors(rng, ERRORS, *arrays)[:, 2] for _ in range(4000)])
    prior = np.diag(1 / FACTOR_WEIGHTS[:, 2])
    gain = prior @ LOADINGS.T @ np.linalg.inv(covariance(2))
    assert_normal_moments(draws, gain @ ERRORS[:, 2], prior - gain @ LOADINGS @ prior)


def test_prediction_from_the_other_series_matches_the_precision_matrix():
    information, work = np.zeros((3, 4, 4)), np.empty((3, 5, 4))
    series = list(zip(LOADINGS, ERRORS, WEIGHTS, strict=True))
    for each in series:
        faint_noise._add_series(information, *each)
    common, squares = np.empty(4), np.empty(4)
    faint_noise._predict_from_others(information, FACTOR_WEIGHTS, series[1], work, common, squares)
    for t in range(4):
        row = np.linalg.inv(covariance(t))[1]
        np.testing.assert_allclose(common[t] + 1 / WEIGHTS[1, t], 1 / row[1])
        np.testing.assert_allclose(squares[t], (row @ ERRORS[:, t] / row[1]) ** 2)
