import numpy as np
import pytest
from scipy.signal import lfilter

from pvar.custom_steps.kernels.errors import faint_noise
from pvar.custom_steps.kernels.errors.factors import draw_factors, woodbury_root
from pvar.custom_steps.kernels.numerics.stream import Stream
from tests.support.monte_carlo import assert_mean, assert_normal_moments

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


@pytest.mark.slow
def test_faint_noise_moves_keep_the_law_of_several_series_in_turn():
    """Three series that nearly equal one factor, so that all move and each feels the one before."""
    rng, (level_sd, scale), rho = np.random.default_rng(2), (2.0, 0.5), 0.6
    loadings, nugget, n_dates = np.full((3, 1), 30.0), np.full(3, 0.05), 2
    changes, moves = [], 0
    for _ in range(6000):
        level, sigma = rng.normal(0, level_sd, 3), np.abs(rng.normal(0, scale**0.5, 3))
        standard = rng.normal(size=(3, n_dates))
        standard[:, 0] /= np.sqrt(1 - rho**2)
        h = level[:, None] + sigma[:, None] * lfilter([1], [1, -rho], standard)
        relative = rng.choice([1.0, 0.1], h.shape)  # as with outliers
        variances = (np.exp(h) + nugget[:, None]) / relative
        errors = loadings * rng.normal(size=n_dates) + rng.normal(0, np.sqrt(variances))

        def statistics(h=h, level=level, sigma=sigma, errors=errors, relative=relative):
            variances = (np.exp(h) + nugget[:, None]) / relative
            covariances = loadings @ loadings.T + variances.T[:, :, None] * np.eye(3)
            squares = errors.T[:, None] @ np.linalg.solve(covariances, errors.T[..., None])
            pairs = np.square(errors[:, None] - errors) / (variances[:, None] + variances)
            apart = np.log(pairs.sum(axis=-1)[np.triu_indices(3, 1)]) ** 2
            standard = (h - level[:, None]) / sigma[:, None]
            lagged = (standard[:, 1:] * standard[:, :-1]).mean()
            return np.r_[
                level, level**2, sigma, standard[:, 0] ** 2, lagged, np.log(squares.sum()), apart
            ]

        before, given = statistics(), (np.ones((1, n_dates)), relative, nugget, (level_sd, scale))
        for _ in range(12):
            weights = relative / (np.exp(h) + nugget[:, None])
            state = (np.full(3, rho), h, level, sigma)
            moves += faint_noise.move_faint_noise(
                Stream(rng), errors, loadings, weights, *given, *state
            )
        changes.append(statistics() - before)
    assert moves > 0.7 * 12 * 6000
    assert_mean(changes, 0.0)
