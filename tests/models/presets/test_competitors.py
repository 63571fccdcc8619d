import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.multivariate.pca import PCA

import pvar
from pvar.extending.joint import MODE
from pvar.posterior.results import history
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_mean


@pytest.fixture(scope="module")
def panel():
    """Sixteen series that load on two factors, which follow an AR(2) each."""
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(400, 2))
    for t in range(2, 400):
        factors[t] += [0.9, -0.2] * factors[t - 1] + [-0.5, 0.6] * factors[t - 2]
    return 0.3 * noise(400, 16) + factors @ rng.normal(size=(2, 16))


def test_the_favar_is_a_var_in_the_components_of_the_other_series(panel):
    idata = quick_fit(pvar.FAVAR(["s3", "s1"], factors=2, lags=1), panel)
    table = history(idata)
    assert list(table.columns) == ["s3", "s1", "PC1", "PC2"]
    theirs = PCA(panel.drop(columns=["s3", "s1"]).to_numpy(), 2).factors
    np.testing.assert_allclose(np.abs(table.iloc[:, 2:]), np.abs(theirs) * np.sqrt(399), atol=1e-8)
    plain = quick_fit(pvar.models.ols_var(lags=1), table)
    np.testing.assert_array_equal(idata.posterior["coef"], plain.posterior["coef"])
    assert '"FAVAR"' in idata.attrs["specification"]


def test_bic_finds_the_factors_and_lags(panel):
    var, table = pvar.DynamicFactorModel().as_var(panel)
    assert (var.lags, list(table.columns)) == (2, ["s0", "s1", "s2", "PC1", "PC2"])
    assert list(pvar.FAVAR(tuple(panel.columns), lags=1).as_var(panel)[1].columns) == list(
        panel.columns
    )


def test_the_factor_model_forecasts_by_its_two_regressions(panel):
    idata = quick_fit(pvar.DynamicFactorModel("s5", factors=2, lags=2), panel, draws=20000)
    factors = history(idata)[["PC1", "PC2"]].to_numpy()
    dynamics = sm.tsa.VAR(factors).fit(2)
    loadings = sm.OLS(panel["s5"].to_numpy()[2:], sm.add_constant(factors[2:])).fit()
    paths = pvar.forecast(idata, 1, random_seed=1).predictions["y"].values[0, :, 0]
    assert_mean(paths[:, 0], loadings.params @ np.append(1, dynamics.forecast(factors, 1)))
    variance = loadings.scale + loadings.params[1:] @ dynamics.sigma_u @ loadings.params[1:]
    assert pvar.covariance(idata).values[0, :, 0, 0].mean() == pytest.approx(variance, rel=0.02)


def test_the_flat_step_draws_from_the_declared_models_posterior():
    data = noise(15, 3)
    model = pvar.models.ols_var(lags=1, standardize=False).build(data)
    fit, logp = sm.tsa.VAR(data.to_numpy()).fit(1), model.compile_logp(mode=MODE)
    x = np.roll(fit.endog_lagged, -1, axis=1)
    step, point, gaps = pvar.steps(model), model.initial_point(), []
    for _ in range(5):
        point, _ = step.step(point)
        root = np.diag(np.exp(point["root_log_diagonal"]))
        root[np.tril_indices(3, -1)] = point["root_lower"]
        coef = stats.matrix_normal(
            np.roll(fit.params, -1, axis=0).T, root @ root.T, np.linalg.inv(x.T @ x)
        )
        literal = stats.invwishart(10, 10 * fit.sigma_u).logpdf(root @ root.T) + coef.logpdf(
            point["coef"]
        )
        gaps.append(logp(point) - literal - point["root_log_diagonal"] @ [4, 3, 2])
    assert np.ptp(gaps) < 1e-8


def test_impossible_requests_are_refused(panel):
    with pytest.raises(ValueError, match="only 13 principal components"):
        pvar.FAVAR(factors=14).fit(panel)
    with pytest.raises(ValueError, match="observed names 'gdp'"):
        pvar.FAVAR(["gdp"]).fit(panel)
    with pytest.raises(ValueError, match="no unique solution"):
        pvar.models.ols_var().fit(panel.assign(total=panel.sum(axis=1)))
