import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvar
from pvar.posterior.dynamics.stability import companion, growth_rate
from tests.support.fitting import known_posterior, known_volatility, noise, quick_fit
from tests.support.monte_carlo import assert_mean, assert_normal_moments

DATA = 3 * noise(20, 3) + 1
LOADINGS = np.array([[1.0], [-0.5], [0.8]])


def known(
    lags, draws, last=(-0.5, 0.0, 0.4), factor_last=0.3, sigma=0.0, persistence=1.0, size=0.4
):
    coef = np.random.default_rng(lags).normal(0, size / lags, (3, 3 * lags + 1))
    n_dates = len(DATA) - lags
    idata = known_posterior(
        DATA,
        lags,
        draws,
        coef=(("equation", "regressor"), coef),
        loadings=(("equation", "factor"), LOADINGS),
        **known_volatility("sv", "equation", n_dates, last, -1.0, persistence, sigma),
        **known_volatility("factor", "factor", n_dates, [factor_last], None, persistence, sigma),
    )
    return idata, coef


def literal_moments(coef, covariances):
    """Means and covariances by horizon, from powers of the companion matrix."""
    size = coef.shape[1] - 1
    matrix = np.vstack([coef[:, :-1], np.eye(size)[: size - 3]])
    powers = [np.linalg.matrix_power(matrix, n) for n in range(len(covariances) + 1)]
    state = DATA.to_numpy()[::-1][: size // 3].ravel()
    for h in range(1, len(covariances) + 1):
        mean = powers[h][:3] @ state + sum(power[:3, :3] @ coef[:, -1] for power in powers[:h])
        responses = [powers[h - 1 - j][:3, :3] for j in range(h)]
        yield mean, sum(r @ c @ r.T for r, c in zip(responses, covariances, strict=False))


def error_covariance(log_noise, log_factor):
    return np.diag(np.exp(log_noise)) + np.exp(log_factor) * LOADINGS @ LOADINGS.T


@pytest.mark.parametrize("lags", [1, 2, 4])
def test_means_equal_powers_of_the_companion_matrix(lags):
    idata, coef = known(lags, 2, last=[-200.0] * 3, factor_last=-200.0)
    paths = pvar.forecast(idata, 9, random_seed=1).predictions["y"]
    assert paths.dims == ("chain", "draw", "time", "variable")
    assert paths["time"].values[0] == np.datetime64("1985-01-01")
    means = [mean for mean, _ in literal_moments(coef, [np.eye(3)] * 9)]
    np.testing.assert_allclose(paths[0, 0], means, atol=1e-12)


@pytest.mark.parametrize("lags", [1, 2, 4])
def test_variances_match_their_formulas_under_stochastic_volatility(lags):
    last, rho, sigma = np.array([-0.5, 0.0, 0.4]), 0.7, 0.5
    idata, coef = known(lags, 40000, last, 0.3, sigma, rho)
    paths = pvar.forecast(idata, 5, random_seed=1).predictions["y"].values[0]
    covariances = []
    for h in range(1, 6):  # the mean of a lognormal
        half_variance = 0.5 * sigma**2 * (1 - rho ** (2 * h)) / (1 - rho**2)
        noise_mean = -1.0 + rho**h * (last + 1.0)
        covariances.append(
            error_covariance(noise_mean + half_variance, rho**h * 0.3 + half_variance)
        )
    for h, moments in enumerate(literal_moments(coef, covariances)):
        assert_normal_moments(paths[:, h], *moments)


@pytest.mark.parametrize("variables", [None, ["s2", "s0"], "s1"])
def test_score_with_known_parameters_is_the_gaussian_density(variables):
    idata, coef = known(2, 3)
    moments = list(literal_moments(coef, [error_covariance([-0.5, 0.0, 0.4], 0.3)] * 6))
    actual = noise(26, 3).iloc[[25, 20, 22]]
    rows = DATA.columns.get_indexer(np.atleast_1d(variables or DATA.columns))
    expected = [
        stats.multivariate_normal(moments[h][0][rows], moments[h][1][np.ix_(rows, rows)]).logpdf(y)
        for h, y in zip([5, 0, 2], actual.to_numpy()[:, rows], strict=True)
    ]
    scores = pvar.log_score(idata, actual, variables)
    assert scores.index.equals(actual.index)
    np.testing.assert_allclose(scores, expected)


@pytest.mark.slow
def test_score_is_the_density_of_the_simulated_paths(factor_fit, us_data):
    simulated = [pvar.forecast(factor_fit, 3, random_seed=s).predictions["y"] for s in range(30)]
    inside = (np.abs(np.array(simulated)[..., 2, 0] - 2.0) < 2.0).mean(axis=(1, 2))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    scores = [
        pvar.log_score(
            factor_fit, pd.DataFrame({"gdp": 2 + 2 * node}, us_data.index[[-2]]), random_seed=seed
        )
        for seed in range(30)
        for node in nodes
    ]
    assert_mean(inside - 2 * np.exp(np.reshape(scores, (30, 6))) @ weights, 0.0)


def test_missing_values_leave_their_dates_score(factor_fit, us_data):
    actual = us_data[-4:-1].copy()
    actual.iloc[0, 1] = actual.iloc[1] = np.nan
    scores = pvar.log_score(factor_fit, actual)
    assert scores.iloc[0] == pytest.approx(
        pvar.log_score(factor_fit, actual, ["gdp", "rate"]).iloc[0]
    )
    assert np.isnan(scores.iloc[1])


def test_bad_requests_are_refused(factor_fit, us_data):
    with pytest.raises(ValueError, match="horizon"):
        pvar.forecast(factor_fit, 0)
    with pytest.raises(TypeError, match="Fit the model first"):
        pvar.forecast(us_data, 1)
    with pytest.raises(ValueError, match="no posterior"):
        pvar.forecast(pvar.forecast(factor_fit, 1), 1)
    with pytest.raises(ValueError, match="Give dates from 2008Q4 on"):
        pvar.log_score(factor_fit, us_data[-6:])
    with pytest.raises(ValueError, match="variables names 'cpi'"):
        pvar.log_score(factor_fit, us_data[-2:], ["cpi"])
    with pytest.raises(ValueError, match="actual has no column 'rate'"):
        pvar.log_score(factor_fit, us_data[["gdp"]][-2:], ["rate"])
    with pytest.raises(ValueError, match="Choose from 1959Q4 to 2008Q3"):
        pvar.covariance(factor_fit, "1950Q1")


@pytest.mark.parametrize(("size", "share"), [(0.2, 0.0), (3.0, 1.0)])
def test_explosive_draws_are_kept_and_reported(size, share):
    predictions = pvar.forecast(known(2, 10, size=size)[0], 4).predictions
    assert predictions.attrs["explosive_share"] == share
    assert predictions.sizes["draw"] == 10


def test_growth_is_the_largest_root_to_the_power_of_the_horizon():
    variables = {"covariance": (("equation", "equation_"), np.eye(1))}
    variables["coef"] = (("equation", "regressor"), np.zeros((1, 2)))
    idata = known_posterior(noise(20, 1), 1, 101, **variables)
    coef = np.zeros((1, 101, 1, 2))
    coef[0, :, 0, 0] = -np.linspace(0.955, 1.055, 101)
    idata.posterior["coef"] = idata.posterior["coef"].copy(data=coef)
    attrs = pvar.forecast(idata, 12).attrs
    growth = [attrs[f"growth_{name}"] for name in ("median", "q95", "max")]
    assert growth == pytest.approx([1.005**12, 1.05**12, 1.055**12])
    assert attrs["explosive_share"] == pytest.approx(55 / 101)


def test_power_iteration_finds_the_largest_root():
    lagged = np.random.default_rng(0).normal(0, 0.06, (5, 60, 240))
    exact = np.abs(np.linalg.eigvals(companion(lagged))).max(axis=1)
    np.testing.assert_allclose([growth_rate(each) for each in lagged], exact, atol=0.005)


@pytest.mark.parametrize("intercept", [True, False])
def test_coefficients_in_the_datas_units_reproduce_the_fitted_values(us_data, intercept):
    model = pvar.VAR(1, pvar.Normal(), pvar.FactorSV(0), intercept=intercept, standardize=True)
    idata = quick_fit(model, us_data)
    standard = ((us_data - us_data.mean()) / us_data.std()).iloc[-1]
    fitted = idata.posterior["coef"].values @ np.append(standard, [1.0] * intercept)
    np.testing.assert_allclose(
        pvar.coefficients(idata).values @ np.append(us_data.iloc[-1], 1.0),
        us_data.mean().to_numpy() + us_data.std().to_numpy() * fitted,
    )


def test_covariance_answers_for_any_date(factor_fit, us_data):
    draw = factor_fit.posterior["sv_log_variance"][1, 7].sel(time="1980-04-01").values
    factors = factor_fit.posterior["factor_log_variance"][1, 7].sel(time="1980-04-01").values
    loadings, sd = factor_fit.posterior["loadings"].values[1, 7], us_data[:-4].std().to_numpy()
    expected = (np.diag(np.exp(draw)) + loadings * np.exp(factors) @ loadings.T) * np.outer(sd, sd)
    np.testing.assert_allclose(pvar.covariance(factor_fit, "1980Q2")[1, 7], expected)


def test_a_series_that_stands_still_has_the_variance_of_the_declared_model():
    data = noise(40, 2)
    data["s0"] = np.append(np.tile([0.25, 0.0, 0.25, 1.0, -0.25], 5), np.zeros(15))
    last = [-20.0, -20.0]
    idata = known_posterior(
        data[:-1],
        1,
        2,
        coef=(("equation", "regressor"), np.zeros((2, 3))),
        **known_volatility("sv", "equation", 38, last, 0.0, 1.0, 0.0),
    )
    variances = np.exp(last) + np.array([0.25**2 / 12, 0.0])  # that of rounding to quarters
    np.testing.assert_allclose(pvar.covariance(idata)[0, 0], np.diag(variances))
    score = pvar.log_score(idata, data[-1:], "s0").item()
    assert score == pytest.approx(stats.norm(0, variances[0] ** 0.5).logpdf(0))
