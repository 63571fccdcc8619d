"""The log prior against SciPy, and its powers against refits under really scaled priors."""

import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy import integrate, special, stats

import pvar
from pvar import VAR
from pvar.data.estimation import typical
from pvar.data.estimation.magnitudes import unlagged_sizes, widening
from pvar.posterior.compat import groups_of
from pvar.posterior.diagnostics.ranks import bulk_ess
from tests.models.examining.test_prior_draws import CONJUGATE, DATA, MODELS, fit, fit_of
from tests.support.fitting import noise, quick_fit

PERSISTENT = noise(40, 2).ewm(alpha=0.4).mean()
VOLATILITY = {"sv_persistence", "sv_sigma", "sv_level"}
TOP_LEVEL = {
    "recommended": {"own_tightness", "cross_tightness", "intercept_pace", "base_covariance"}
    | VOLATILITY,
    "conjugate chain": {"tightness", "covariance", "drift_pace", "intercept_pace"}
    | {"common_persistence", "common_sigma", "common_outlier_rate"},
    "factors": {"lag_coef_log_scale", "loadings", "factor_persistence", "factor_sigma"}
    | {"sv_degrees_of_freedom", "factor_degrees_of_freedom"}
    | VOLATILITY,
    "drift": {"lag_coef_log_multiplier", "cholesky_log_multiplier"} | VOLATILITY,
    "means": {"lag_coef_log_rate", "covariance", "steady_state", "steady_state_sd"}
    | {"trend_intercept"},
    "break": {"lag_coef", "lag_coef_included", "regime_covariance"},
    "bound": {"lag_coef_global_scale", "covariance"},
    "scaling": {"covariance", "pandemic_scale", "pandemic_decay"},
    "custom": {"tightness", "base_covariance", "sv_persistence", "sv_sigma"}
    | {"common_persistence", "common_sigma"},
    "favar": {"lag_coef", "covariance"},
}

pytestmark = pytest.mark.filterwarnings("ignore::pvar.ModelWarning")


def assert_weights_give_the_refit(idata, term, power, refit, read):
    """Compare means, and require that the unweighted draws would not have passed."""
    logs = (power - 1) * pvar.compute_log_prior(idata).log_prior[term].values
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).mean()
    ours, theirs = (read(each.posterior).values for each in (idata, refit))
    mean = (weights * ours).mean()
    parts = weights * (ours - mean), theirs
    error = np.sqrt(sum(x.var() / bulk_ess(x[..., None])[0] for x in parts))
    assert abs(mean - theirs.mean()) < 4 * error < abs(ours.mean() - theirs.mean())


@pytest.mark.slow
@pytest.mark.parametrize("dummies", [{}, {"sum_of_coefficients": 1e6}])
def test_a_power_of_the_conjugate_prior_is_a_smaller_tightness(dummies):
    idata, refit = (
        quick_fit(VAR(1, pvar.ConjugateMinnesota(x, 1e-9, **dummies)), PERSISTENT, draws=8000)
        for x in (0.2, 0.2 / 1.3**0.5)
    )
    term = "coef" if dummies else "lag_coef"
    assert_weights_give_the_refit(idata, term, 1.3, refit, lambda x: x["coef"][..., 0, 0])


@pytest.mark.slow
def test_a_power_of_a_hyperprior_is_another_hyperprior():
    # Gamma(shape, scale)^2 has the same mode, and is Gamma(2 shape - 1, scale / 2).
    laws = [(0.1, 3**0.5 * 0.05), (0.1, 5**0.5 * 0.025)]
    idata, refit = (
        quick_fit(VAR(1, pvar.ConjugateMinnesota(tightness_prior=x)), PERSISTENT, draws=2000)
        for x in laws
    )
    assert set(pvar.compute_log_prior(idata).log_prior) == {
        "tightness",
        "covariance",
        "unlagged_coef",
    }
    assert_weights_give_the_refit(idata, "tightness", 2.0, refit, lambda x: x["tightness"])


@pytest.mark.slow
def test_a_power_of_a_learned_tightness_reaches_the_coefficients():
    # The square of LogNormal(mu, s) is LogNormal(mu - s^2 / 2, s / sqrt(2)).
    data = PERSISTENT.assign(s1=PERSISTENT["s1"] + 0.5 * PERSISTENT["s0"].shift().fillna(0))
    laws = [(0.1, 0.8), (0.1 * np.exp(-0.32), 0.8 / 2**0.5)]
    priors = [pvar.HierarchicalMinnesota(cross_tightness=x, cross_log_sd=s) for x, s in laws]
    idata, refit = (quick_fit(VAR(1, prior), data, draws=3000) for prior in priors)
    assert_weights_give_the_refit(
        idata, "cross_tightness", 2.0, refit, lambda x: x["coef"][..., 1, 0]
    )


@pytest.mark.slow
def test_minnesota_with_excluded_lags_and_a_dummy_after_a_file(tmp_path):
    data, exog = DATA.copy(), DATA[["s0"]].set_axis(["dummy"], axis=1) * 0.0
    data.iloc[20] *= 30.0
    exog.iloc[20] = 1.0
    prior, errors = pvar.Minnesota(0.3, 0.5, 0.6), pvar.ConstantCovariance(prior_rows=4)
    model = VAR(1, prior, errors, excluded_lags=pvar.ExcludedLags(["s0"]))
    pvar.save(idata := quick_fit(model, data, exog=exog), tmp_path / "fit.nc")
    found = pvar.compute_log_prior(pvar.load(tmp_path / "fit.nc", lazy=True)).log_prior
    design = model.design(data, exog=exog)
    s, coef = typical.ar_variances(design, 1), idata.posterior["coef"].values
    sd = 0.3 * np.sqrt(np.where(np.eye(3), 1.0, 0.5 * s[:, None] / s))
    lags = stats.norm(0.6 * np.eye(3), sd).logpdf(coef[..., :3])
    lags[..., 0, 1:] = 0.0
    np.testing.assert_allclose(found["lag_coef"], lags.sum(axis=(2, 3)))
    unlagged = (
        stats.norm(0.0, 10**0.5 * widening(unlagged_sizes(design)))
        .logpdf(coef[..., 3:])
        .sum(axis=(2, 3))
    )
    np.testing.assert_allclose(found["unlagged_coef"], unlagged)
    covariances = np.moveaxis(idata.posterior["covariance"].values[0], 0, -1)
    expected = stats.invwishart(8, 4 * np.diag(s)).logpdf(covariances)
    np.testing.assert_allclose(found["covariance"][0], expected)


@pytest.mark.slow
def test_dirichlet_laplace_scales_are_integrated_over():
    idata = quick_fit(VAR(1, pvar.DirichletLaplace(0.4)), PERSISTENT[["s0"]], draws=3)
    logs = np.linspace(-60, 6, 20_000)
    of_log = stats.gamma(0.4, scale=2).logpdf(np.exp(logs)) + logs
    coef = idata.posterior["coef"].values[0, :, 0, :1]
    weights = special.softmax(of_log + stats.laplace(scale=np.exp(logs)).logpdf(coef), axis=1)
    found = pvar.compute_log_prior(idata).log_prior["lag_coef_log_scale"][0]
    np.testing.assert_allclose(found, integrate.trapezoid(weights * of_log), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", TOP_LEVEL)
def test_every_kind_of_model_has_its_top_level_priors(kind):
    model, data = MODELS[kind]
    idata = fit_of(kind)
    found = pvar.compute_log_prior(idata, model if kind == "custom" else None).log_prior
    assert set(found) == TOP_LEVEL[kind] | (set() if kind == "means" else {"unlagged_coef"})
    assert all(np.isfinite(found[name]).all() for name in found)
    if "sv_persistence" in found:
        errors = model.choose(data).errors if kind == "recommended" else model.errors
        law = stats.beta(*errors.volatility.persistence, loc=-1, scale=2)
        expected = law.logpdf(idata.posterior["sv_persistence"]).sum(axis=-1)
        np.testing.assert_allclose(found["sv_persistence"], expected)


@pytest.mark.slow
def test_arviz_tells_a_prior_that_binds_from_one_that_does_not():
    def sensitivity(tightness):
        idata = quick_fit(VAR(1, pvar.ConjugateMinnesota(tightness)), PERSISTENT, draws=2000)
        idata = pvar.compute_log_prior(pvar.compute_log_likelihood(idata))
        if not hasattr(az, "psense"):
            return az.psens(idata, var_names=["coef", "covariance"])["coef"][0, 0]
        table = az.psense_summary(idata)
        return table["prior"]["coef[s0, s0.L1]"]

    assert sensitivity(5.0) < 0.05 < sensitivity(0.1)


def test_the_fit_is_left_as_it_was_and_sparsifying_drops_the_group():
    idata = pvar.compute_log_prior(fit())
    assert "log_prior" not in groups_of(fit())
    xr.testing.assert_identical(groups_of(idata)["posterior"], groups_of(fit())["posterior"])
    sparse = pvar.SAVS().apply(idata)
    assert "log_prior" not in groups_of(sparse)
    with pytest.raises(ValueError, match="SAVS has changed"):
        pvar.compute_log_prior(sparse)


def test_what_cannot_be_scaled_is_refused_by_name():
    with pytest.raises(ValueError, match="not a fit of this model"):
        pvar.compute_log_prior(fit(), VAR(2, pvar.ConjugateMinnesota(0.1)))
    with pytest.raises(ValueError, match="holds draws from the prior"):
        pvar.compute_log_prior(pvar.sample_prior(CONJUGATE, DATA, 2))
    with pytest.raises(ValueError, match="joint=False"):
        pvar.compute_log_prior(quick_fit(*MODELS["marginals"]))
