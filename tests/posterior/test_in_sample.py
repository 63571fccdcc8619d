import math
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from statsmodels.tsa.api import VAR

import pvar
from pvar.posterior.compat import groups_of
from pvar.posterior.parts.covariance import Covariance
from pvar.posterior.results import design_of
from tests.support.fitting import known_posterior, known_volatility, noise, quick_fit
from tests.support.small_fits import DATA, EXOG, MODELS, changed, small_fit

COEF, COVARIANCE = ("equation", "regressor"), ("equation", "equation_")
CALLS = [pvar.fitted, pvar.residuals, pvar.compute_log_likelihood, pvar.posterior_predictive]


@pytest.mark.parametrize("standardize", [False, True])
def test_least_squares_estimates_give_statsmodels_results_in_any_units(standardize):
    ols = VAR(DATA.to_numpy()).fit(2)
    values = (DATA - DATA.mean()) / DATA.std() if standardize else DATA
    own = VAR(values.to_numpy()).fit(2)
    coef = (COEF, np.roll(own.params.T, -1, axis=1))
    fit = known_posterior(
        DATA, 2, 1, standardize, coef=coef, covariance=(COVARIANCE, own.sigma_u_mle)
    )
    np.testing.assert_allclose(pvar.fitted(fit)[0, 0], ols.fittedvalues)
    np.testing.assert_allclose(pvar.residuals(fit)[0, 0], ols.resid)
    assert pvar.compute_log_likelihood(fit).log_likelihood["y"].sum() == pytest.approx(ols.llf)


def by_hand(fit, chain, draw, date):
    """Return the mean and covariance of a date in the data's units, from the raw posterior."""
    at = groups_of(fit)["posterior"].isel(chain=chain, draw=draw)
    at = at.sel(time=date.start_time) if "time" in at.dims else at
    at = {name: array.values for name, array in at.items()}
    constants = {name: array.values for name, array in groups_of(fit)["constant_data"].items()}
    center, scale = constants["series_center"], constants["series_scale"]
    lags = [(DATA.loc[date - lag] - center) / scale for lag in (1, 2)]
    x = np.r_[*lags, (EXOG.loc[date] - constants["exog_center"]) / constants["exog_scale"], 1.0]
    coef = at["coef"] + at.get("drift_sd", 0.0) * at.get("drift_state", 0.0)
    covariance = at["covariance"] if "covariance" in at else np.diag(np.exp(at["sv_log_variance"]))
    if "loadings" in at:
        covariance += at["loadings"] * np.exp(at["factor_log_variance"]) @ at["loadings"].T
    if "cholesky" in at:
        triangle, drift = np.eye(3), at.get("cholesky_drift_state", 0.0)
        triangle[np.tril_indices(3, -1)] = at["cholesky"] + at.get("cholesky_drift_sd", 0.0) * drift
        covariance = np.linalg.inv(triangle) @ covariance @ np.linalg.inv(triangle).T
    return center + scale * (coef @ x), covariance * np.outer(scale, scale)


@pytest.mark.parametrize("kind", MODELS)
def test_each_date_has_its_own_normal_law(kind):
    fit = small_fit(kind)
    means, errors = pvar.fitted(fit), pvar.residuals(fit)
    densities = pvar.compute_log_likelihood(fit).log_likelihood["y"]
    assert means.dims == errors.dims == ("chain", "draw", "time", "variable")
    assert densities.dims == ("chain", "draw", "time")
    assert (means.sizes["time"], densities.sizes["time"]) == (22, 19)
    for date in DATA.index[[2, 7, 11, 23]]:
        mean, covariance = by_hand(fit, 1, 17, date)
        at = {"chain": 1, "draw": 17, "time": date.start_time}
        np.testing.assert_allclose(means.sel(at), mean)
        np.testing.assert_allclose(errors.sel(at), DATA.loc[date] - mean)
        expected = stats.multivariate_normal(mean, covariance).logpdf(DATA.loc[date])
        assert densities.sel(at).item() == pytest.approx(expected)
    assert set(groups_of(fit)) == {"posterior", "observed_data", "constant_data"}


@pytest.mark.parametrize("kind", MODELS)
def test_replications_follow_each_draws_law_in_the_units_of_observed_data(kind):
    fit = small_fit(kind)
    result = pvar.posterior_predictive(fit, random_seed=1)
    xr.testing.assert_equal(result.observed_data["y"], fit.observed_data["y"])
    constants, replicated = fit.constant_data, result.posterior_predictive["y"]
    replicated = replicated.rename(equation="variable")
    replicated = replicated * constants["series_scale"] + constants["series_center"]
    errors = replicated - pvar.fitted(fit)
    roots = np.linalg.cholesky(pvar.covariance(fit, errors["time"].values))
    shocks = np.linalg.solve(roots, errors.values[..., None]).reshape(-1, 3)
    error = 1 / np.sqrt(len(shocks))
    np.testing.assert_allclose(shocks.mean(axis=0), 0, atol=4 * error)
    np.testing.assert_allclose(np.cov(shocks.T), np.eye(3), atol=4 * np.sqrt(2) * error)


def test_the_density_stays_exact_where_a_factor_explains_a_series():
    noise_sd, loadings, errors = np.array([1e-7, 0.5]), np.array([[2.0], [1.0]]), [1.3, -0.2]
    covariance = Covariance(noise_sd[None], loadings[None], np.ones((1, 1)))
    expected = stats.norm(0, 2).logpdf(1.3) + stats.norm(0.65, 0.5).logpdf(-0.2)
    assert covariance.log_densities(np.array([[errors]])).item() == pytest.approx(expected)


def test_independent_errors_have_the_product_of_their_densities():
    data, volatility = noise(12, 2), known_volatility("sv", "equation", 11, [0, 1], 0, 0.5, 1)
    fit = known_posterior(data, 1, 1, coef=(COEF, np.zeros((2, 3))), **volatility)
    expected = stats.norm(0, np.exp([0, 0.5])).logpdf(data[1:]).sum(axis=1)
    np.testing.assert_allclose(pvar.compute_log_likelihood(fit).log_likelihood["y"][0, 0], expected)


@pytest.mark.parametrize("call", CALLS)
def test_drift_needs_its_paths(call):
    fit = changed(small_fit("drift"), lambda group: group.drop_vars("drift_state", errors="ignore"))
    with pytest.raises(ValueError, match="store_paths=True"):
        call(fit)


def test_a_gap_in_an_excluded_span_stays_out_of_the_likelihood():
    data = DATA.copy()
    data.loc["1982Q1", "a"] = np.nan
    fit = quick_fit(MODELS["constant"], data, exclude=("1982Q1", "1982Q1"))
    unknown = pvar.residuals(fit).isnull().any(("chain", "draw")).to_pandas()
    assert unknown.sum().to_dict() == {"c": 2, "a": 3, "b": 2}
    assert np.isfinite(pvar.compute_log_likelihood(fit).log_likelihood["y"]).all()
    assert np.isfinite(pvar.posterior_predictive(fit).posterior_predictive["y"]).all()


def test_savs_keeps_nothing_that_was_computed_from_the_dense_draws():
    dense = pvar.posterior_predictive(pvar.compute_log_likelihood(small_fit("constant")))
    assert "log_likelihood" in groups_of(pvar.align_factors(dense))
    sparse = pvar.SAVS().apply(dense)
    assert set(groups_of(sparse)) == {"posterior", "observed_data", "constant_data"}
    expected = stats.multivariate_normal(*by_hand(sparse, 0, 3, DATA.index[-1]))
    density = pvar.compute_log_likelihood(sparse).log_likelihood["y"][0, 3, -1]
    assert density.item() == pytest.approx(expected.logpdf(DATA.iloc[-1]))


@pytest.mark.parametrize("kind", [pvar.FAVAR, pvar.DynamicFactorModel])
def test_component_models_answer_for_their_series_and_components(kind):
    data = noise(40, 6)
    fit = quick_fit(kind(["s1"], factors=1, lags=1), data)
    total = pvar.fitted(fit) + pvar.residuals(fit)
    np.testing.assert_allclose(total.sel(variable="s1")[0, 0], data["s1"][1:])
    law = stats.multivariate_normal(cov=pvar.covariance(fit)[0, 0])
    densities = pvar.compute_log_likelihood(fit).log_likelihood["y"]
    np.testing.assert_allclose(densities[0, 0], law.logpdf(pvar.residuals(fit)[0, 0]))
    replicated = pvar.posterior_predictive(fit).posterior_predictive["y"]
    assert replicated["equation"].values.tolist() == ["s1", "PC1"]


def exact_log_density(loadings, noise_sd, errors):
    """Eliminate in rational numbers, so that nothing is rounded before the logarithms."""
    rational = np.vectorize(Fraction, otypes=[object])
    loadings, errors = rational(loadings), rational(errors)
    covariance, total = loadings @ loadings.T + np.diag(rational(noise_sd) ** 2), 0.0
    for i in range(len(errors)):
        variance, slopes = covariance[i, i], covariance[i] / covariance[i, i]
        total -= 0.5 * (math.log(2 * math.pi * variance) + float(errors[i] ** 2 / variance))
        errors, covariance = (
            errors - slopes * errors[i],
            covariance - np.outer(slopes, covariance[i]),
        )
    return total


@pytest.mark.parametrize(
    "noise_sd",
    [
        [1e-30, 1e-50, 1e-4],
        [1.0, 1e-12, 1.0],
        [1e-9, 1e-10, 1e-9, 1e-10],
        [1e-10, 1, 1e-40, 1, 1e-8],
    ],
    ids=["as many factors as series", "one without noise", "an identity", "mixed"],
)
def test_the_density_is_exact_where_the_factors_leave_almost_no_noise(noise_sd):
    rng, noise_sd = np.random.default_rng(0), np.array([noise_sd] * 10, dtype=float)
    loadings = rng.normal(size=(*noise_sd.shape, 3))
    loadings[:, 0, 0] = 0.0
    covariance = Covariance(noise_sd, loadings, np.ones((10, 3)))
    errors = covariance.draw(rng)
    exact = [exact_log_density(*each) for each in zip(loadings, noise_sd, errors, strict=True)]
    # An error's own rounding is up to a millionth of the noise in an identity.
    np.testing.assert_allclose(covariance.log_densities(errors[:, None])[:, 0], exact, atol=1e-4)


@pytest.mark.parametrize("n_factors", [2, 3])
def test_series_in_an_identity_have_the_likelihood_and_the_score_of_the_fitted_model(n_factors):
    data = noise(21, 2).assign(spread=lambda x: x["s0"] - x["s1"] + 1e-6 * noise(21, 1, 1)["s0"])
    loadings = np.array([[1.0, 0.0, 0.1], [0.0, 1.0, 0.3], [1.0, -1.0, 0.2]])[:, :n_factors]
    fit = known_posterior(
        data[:20],
        1,
        1,
        coef=(COEF, np.zeros((3, 4))),
        loadings=(("equation", "factor"), loadings),
        **known_volatility("sv", "equation", 19, [-150.0, -240.0, -120.0], 0.0, 1.0, 0.0),
        **known_volatility("factor", "factor", 19, np.zeros(n_factors), None, 1.0, 0.0),
    )
    # All that is left of the noise is the floor that the sampler gives it.
    floor = pvar.SV().noise(design_of(fit)).nugget
    exact = [exact_log_density(loadings, np.sqrt(floor), row) for row in data.values[1:]]
    ours = pvar.compute_log_likelihood(fit).log_likelihood["y"][0, 0]
    np.testing.assert_allclose(ours, exact[:-1], atol=1e-8)
    np.testing.assert_allclose(pvar.log_score(fit, data[20:]), exact[-1:], atol=1e-5)
