import json
import warnings

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from pymc.step_methods import CompoundStep
from scipy import stats

import pvar
from pvar.extending.joint import MODE
from pvar.posterior.compat import groups_of, start_chain
from tests.support.fitting import noise, quick_fit

MODEL = pvar.VAR(2, pvar.DirichletLaplace(), pvar.FactorSV(1))


def posterior(idata):
    return groups_of(idata)["posterior"]


@pytest.mark.slow
def test_one_seed_gives_the_same_draws_however_the_chains_run(us_data):
    alone = posterior(quick_fit(MODEL, us_data, chains=3))
    for context in ("fork", "spawn"):
        parallel = quick_fit(MODEL, us_data, chains=3, cores=2, mp_ctx=context, progressbar=True)
        xr.testing.assert_equal(alone, posterior(parallel))
    assert not alone["coef"].equals(
        posterior(quick_fit(MODEL, us_data, chains=3, random_seed=2))["coef"]
    )


def test_tune_counts_sweeps_and_thin_keeps_every_nth(us_data):
    every = quick_fit(MODEL, us_data, draws=260, tune=0).posterior["coef"].values
    thinned = quick_fit(MODEL, us_data, draws=80, tune=20, thin=3).posterior["coef"].values
    np.testing.assert_array_equal(thinned, every[:, 22::3])


def test_chains_start_apart(us_data):
    model = MODEL.build(us_data)
    point = model.initial_point()
    for name in ("lag_coef_log_scale", "loadings", "sv_level"):
        first, second = (
            next(
                start[name]
                for s in pvar.steps(model).methods
                if name in (start := s.disperse(point))
            )
            for _ in range(2)
        )
        assert (first != second).all()


def test_the_output_format(factor_fit, us_data):
    coef = factor_fit.posterior["coef"]
    assert coef.dims == ("chain", "draw", "equation", "regressor")
    assert list(coef["regressor"].values[[0, 1, 3, -1]]) == [
        "gdp.L1",
        "inflation.L1",
        "gdp.L2",
        "const",
    ]
    assert set(groups_of(factor_fit)) == {"posterior", "observed_data", "constant_data"}
    assert "lag_coef_log_scale" not in factor_fit.posterior
    np.testing.assert_array_equal(factor_fit.constant_data["data"], us_data[:-4])
    model = pvar.VAR.from_dict(json.loads(factor_fit.attrs["specification"]))
    assert model.errors == pvar.FactorSV(2)


def test_var_names_stores_more(us_data):
    idata = quick_fit(MODEL, us_data, var_names=["lag_coef", "lag_coef_log_psi", "coef"])
    np.testing.assert_array_equal(idata.posterior["lag_coef"], idata.posterior["coef"][..., :-1])
    assert idata.posterior["lag_coef_log_psi"].dims == ("chain", "draw", "equation", "lagged")
    assert np.isfinite(pvar.forecast(idata, 2).predictions["y"]).all()


def test_arviz_and_netcdf_work_on_the_result(factor_fit, tmp_path):
    assert len(az.summary(factor_fit, var_names=["coef"])) == 21
    az.plot_trace(factor_fit, var_names=["sv_sigma"])
    assert plt.get_fignums()
    plt.close("all")
    factor_fit.to_netcdf(str(tmp_path / "fit.nc"))
    ours, loaded = (
        pvar.forecast(idata, 2, random_seed=1).predictions["y"]
        for idata in (factor_fit, az.from_netcdf(str(tmp_path / "fit.nc")))
    )
    xr.testing.assert_equal(ours, loaded)


def test_a_users_own_pm_sample_gives_a_usable_result(us_data):
    with MODEL.build(us_data[:-1]) as model:
        step = pvar.steps(model)
        idata = pm.sample(
            100,
            tune=100,
            chains=2,
            cores=2,
            step=step,
            random_seed=1,
            compute_convergence_checks=False,
        )
    assert isinstance(step, CompoundStep)
    assert set(step.vars) == set(model.value_vars)
    assert pvar.forecast(idata, 2).predictions["y"]["time"][0] == us_data.index[-1].start_time
    fitted = quick_fit(MODEL, us_data[:-1], draws=200, tune=100)
    scores = [pvar.log_score(result, us_data[-1:]).item() for result in (idata, fitted)]
    assert scores[0] == pytest.approx(scores[1], abs=1.0)
    assert "coef" in pvar.diagnose(idata).index


def test_the_log_density_is_the_models_own():
    data = noise(8, 1)
    errors = pvar.FactorSV(0, volatility=pvar.SV(2.0, (5, 3), 0.5))
    model = pvar.VAR(1, pvar.DirichletLaplace(0.4), errors, standardize=False).build(data)
    rng = np.random.default_rng(0)
    point = {name: rng.normal(size=value.shape) for name, value in model.initial_point().items()}
    log_scale, log_psi, b, const, z, log_sigma, level, h = (v.squeeze() for v in point.values())
    rho, sigma, y = np.tanh(z / 2), np.exp(log_sigma), data["s0"].to_numpy()
    literal = [
        stats.gamma(0.4, scale=2).logpdf(np.exp(log_scale)) + log_scale,
        stats.expon(scale=2).logpdf(np.exp(log_psi)) + log_psi,
        stats.norm(0, np.exp(log_scale + log_psi / 2)).logpdf(b),
        stats.norm(0, np.sqrt(10)).logpdf(const),
        stats.beta(5, 3, loc=-1, scale=2).logpdf(rho),
        stats.gamma(0.5, scale=2 * 0.5).logpdf(sigma**2) + np.log(2 * sigma),
        stats.norm(0, 2).logpdf(level),
        stats.norm(level, sigma / np.sqrt(1 - rho**2)).logpdf(h[0]),
        stats.norm(level + rho * (h[:-1] - level), sigma).logpdf(h[1:]).sum(),
        stats.norm(const + b * y[:-1], np.exp(h / 2)).logpdf(y[1:]).sum(),
    ]
    assert model.compile_logp(jacobian=False, mode=MODE)(point) == pytest.approx(sum(literal))


def test_the_log_density_stays_finite_where_scales_underflow():
    model = pvar.VAR(1, pvar.DirichletLaplace(1e-5), pvar.FactorSV(0)).build(noise(8, 2))
    point = model.initial_point() | {"lag_coef_log_scale": np.full((2, 2), -2e5)}
    assert np.isfinite(model.compile_logp(vars=[model["lag_coef"]])(point))


def test_prior_predictive_sampling_works():
    with MODEL.build(noise(12, 2)):
        prior = pm.sample_prior_predictive(5, random_seed=1, compile_kwargs={"mode": MODE})
    assert prior.prior["coef"].shape == (1, 5, 2, 5)
    assert np.isfinite(prior.prior_predictive["y"]).all()


def test_fixed_coefficients_stay_fixed(us_data):
    model = pvar.VAR(2, pvar.Fixed({"rate": 0.8}), pvar.FactorSV(0), intercept=False)
    expected = np.zeros((3, 6))
    expected[2, 2] = 0.8
    assert (quick_fit(model, us_data).posterior["coef"] == expected).all()


def test_a_series_that_the_factors_explain_exactly_does_no_harm():
    data = noise(80, 3)
    data["sum"] = data["s0"] + data["s1"]
    model = pvar.VAR(1, pvar.Normal(0.1), pvar.FactorSV(2))
    paths = pvar.forecast(quick_fit(model, data, draws=500, tune=1000), 1).predictions["y"].values
    assert np.isfinite(paths).all()
    assert np.median(np.abs(paths[..., 0] + paths[..., 1] - paths[..., 3])) < 0.01


def test_a_variance_that_underflows_stays_finite():
    model = pvar.VAR(1, pvar.Normal(0.1), pvar.FactorSV(1)).build(noise(40, 3))
    sampler, point = pvar.steps(model), model.initial_point()
    point["sv_log_variance"][0], point["sv_persistence_interval__"][0] = -1000.0, 14.0
    start_chain(sampler, np.random.default_rng(0), 0, 1)
    point, _ = sampler.step(point)
    assert all(np.isfinite(value).all() for value in point.values())
    assert point["sv_log_variance"][0].max() < -750


def test_a_change_of_units_changes_only_the_units(us_data):
    factor, shift = np.array([1024.0, 1.0, 1 / 4096]), np.array([0.0, 64.0, -3.0])
    other = us_data * factor + shift
    # Short chains, since rounding in the standardised data grows along them.
    fits = [quick_fit(MODEL, data[:-2], draws=5, tune=2) for data in (us_data, other)]
    first, second = (pvar.forecast(fit, 3, random_seed=1).predictions["y"] for fit in fits)
    np.testing.assert_allclose((second - shift) / factor, first, atol=1e-6)
    first, second = (pvar.covariance(fit) for fit in fits)
    np.testing.assert_allclose(second / np.outer(factor, factor), first, rtol=1e-6)
    first, second = (pvar.log_score(f, d[-2:]) for f, d in zip(fits, (us_data, other), strict=True))
    np.testing.assert_allclose(second + np.log(factor).sum(), first, rtol=1e-6)


def test_fit_warns_when_chains_disagree_and_leaves_its_input_alone(us_data):
    data = us_data.copy()
    with pytest.warns(pvar.ConvergenceWarning, match="R-hat"):
        quick_fit(MODEL, data, draws=12, tune=0, chains=4, compute_convergence_checks=True)
    pd.testing.assert_frame_equal(data, us_data)
    with warnings.catch_warnings():
        warnings.simplefilter("error", pvar.ConvergenceWarning)
        easy = pvar.VAR(1, pvar.Normal(), pvar.FactorSV(0, volatility=pvar.SV(scale=0.01)))
        quick_fit(easy, noise(30, 1), draws=1000, chains=2, compute_convergence_checks=True)
