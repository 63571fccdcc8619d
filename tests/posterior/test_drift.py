import numpy as np
import pytest
from scipy import stats

import pvar
from pvar.posterior.future import futures
from pvar.posterior.sample import Sample
from tests.support.fitting import known_posterior, known_volatility, noise, quick_fit
from tests.support.monte_carlo import assert_mean, assert_normal_moments

DATA = noise(20, 2)
MATRIX = ("equation", "regressor")
COEF = np.array([[0.5, 0.1, 0.0, 0.2, 0.3], [-0.2, 0.4, 0.1, 0.0, 0.0]])


def drifting(draws, sd=0.1):
    return known_posterior(
        DATA,
        2,
        draws,
        coef=(MATRIX, COEF - sd),
        drift_sd=(MATRIX, np.full((2, 5), sd)),
        drift_state_last=(MATRIX, np.ones((2, 5))),
        cholesky=(("pair",), [-0.2]),
        cholesky_drift_sd=(("pair",), [0.3]),
        cholesky_drift_state_last=(("pair",), [-2.0]),
        **known_volatility("sv", "variable", 18, np.log([1.0, 0.25]), 0.0, 1.0, 0.0),
    )


def test_one_step_forecasts_carry_the_drift_forward():
    paths = pvar.forecast(drifting(40000), 1, random_seed=1).predictions["y"].values[0, :, 0]
    x = np.append(DATA[:-3:-1], 1.0)
    errors = np.array([[1.0, 0.8], [0.8, 0.8**2 + 0.3**2 + 0.25]])
    assert_normal_moments(paths, COEF @ x, errors + 0.1**2 * (x @ x) * np.eye(2))
    np.testing.assert_allclose(pvar.coefficients(drifting(1))[0, 0], COEF)
    np.testing.assert_allclose(pvar.covariance(drifting(1))[0, 0], [[1, 0.8], [0.8, 0.89]])


def test_coefficients_walk_on_and_the_moments_follow_their_path():
    rng = np.random.default_rng(0)
    future = next(futures(Sample(drifting(5000)), 4, rng))
    assert_mean((future.coefs[3] - COEF) ** 2, 4 * 0.1**2)
    means, covariances = future.moments([1, 0], [2, 4])
    misses = (
        future.path([each.draw(rng) for each in future.covariances])[:, [1, 3]][..., [1, 0]] - means
    )
    standard = np.linalg.solve(np.linalg.cholesky(covariances), misses[..., None])[..., 0]
    for horizon in range(2):
        assert_normal_moments(standard[:, horizon], np.zeros(2), np.eye(2))


def test_a_posterior_stored_without_its_drift_is_refused():
    sample = Sample(drifting(2))
    with pytest.raises(ValueError, match=r"no 'drift_sd'\. Add it to var_names"):
        pvar.forecast(sample.with_posterior(sample.posterior.drop_vars("drift_sd")), 1)
    with pytest.raises(ValueError, match="store_paths=True"):
        pvar.coefficients(drifting(2), "1982Q1")


def test_the_posterior_finds_which_coefficients_drift():
    rng, n = np.random.default_rng(0), 400
    truth = np.tile(0.3 * np.eye(3), (n, 1, 1))
    truth[:, 0, 0] = 0.7 * np.cos(np.linspace(0, 2 * np.pi, n))
    truth[:, 2, 1] = rng.normal(0, 0.06, n).cumsum()
    y = rng.normal(size=(n, 3))
    for t in range(1, n):
        y[t] += truth[t] @ y[t - 1]
    model = pvar.models.tvp_sv(lags=1, intercept=False, standardize=False)
    idata = quick_fit(model, y, draws=400, tune=400, thin=2, store_paths=True)

    # A coefficient is found to drift if nine tenths of its scale's posterior are clear of zero.
    size = np.abs(idata.posterior["drift_sd"]).quantile(0.1, ("chain", "draw")).values
    drifts = truth.std(axis=0) > 0.01
    np.testing.assert_array_equal(size > 0.005, drifts)
    paths = pvar.coefficients(idata, "all")
    low, high = paths.quantile([0.025, 0.975], ("chain", "draw")).values
    covered = (low <= truth[1:]) & (truth[1:] <= high)
    assert covered[:, drifts].mean(axis=0).min() > 0.85
    assert stats.pearsonr(paths.mean(("chain", "draw"))[:, 0, 0], truth[1:, 0, 0])[0] > 0.9
    np.testing.assert_array_equal(paths.sel(time=200), pvar.coefficients(idata, 200))
    np.testing.assert_array_equal(paths.isel(time=-1), pvar.coefficients(idata))
    assert pvar.covariance(idata, [5, 9]).dims == ("chain", "draw", "time", "variable", "variable_")
