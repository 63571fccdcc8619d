"""The daily calls of ArviZ and PyMC, on pvar's results."""

import subprocess
import sys

import arviz as az
import cloudpickle
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import pvar
from tests.support.fitting import noise, quick_fit
from tests.support.small_fits import DATA, EXCLUDE, EXOG, MODELS, changed, small_fit

ARVIZ_1 = not az.__version__.startswith("0.")
POINTER = r"pvar\.posterior_predictive"
pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")


def mean_in_summary(result, row, **options):
    return az.summary(result, kind="stats", round_to="none", **options).loc[row, "mean"]


@pytest.mark.parametrize("source", ["fit", "file"])
@pytest.mark.parametrize("kind", ["constant", "factor", "cholesky"])
@pytest.mark.slow_cases
def test_daily_calls(kind, source, tmp_path):
    fit = small_fit(kind)
    if source == "file":
        pvar.save(fit, tmp_path / "fit.nc")
        fit = pvar.load(tmp_path / "fit.nc")
    name = "covariance" if kind == "constant" else "sv_sigma"
    draws = fit.posterior[name].sel(equation="a")
    draws, row = (draws, "sv_sigma[a]") if draws.ndim == 2 else (draws[..., 2], "covariance[a, b]")
    table = az.summary(fit, round_to="none")
    assert len(table) == sum(array[0, 0].size for array in fit.posterior.data_vars.values())
    assert table.loc[row, "mean"] == pytest.approx(draws.mean().item())
    for column, statistic in (("r_hat", az.rhat), ("ess_bulk", az.ess)):
        figures = statistic(fit)[name].sel(equation="a").values.ravel()
        assert table.loc[row, column] == pytest.approx(figures[-1])

    checked = pvar.posterior_predictive(pvar.compute_log_likelihood(fit), random_seed=1)
    other = pvar.compute_log_likelihood(pvar.SAVS(1000).apply(small_fit("constant")))
    loo = az.loo(checked, pointwise=True)
    assert loo.pareto_k.shape == (19,)
    ranking = az.compare({"ours": checked, "other": other})
    assert ranking.loc["ours", "elpd" if ARVIZ_1 else "elpd_loo"] == pytest.approx(
        loo.elpd if ARVIZ_1 else loo.elpd_loo, rel=0.05
    )

    az.plot_trace(fit, var_names=[name], coords={"equation": ["a"]})
    az.plot_rank(fit, var_names=[name])
    az.plot_forest(fit, var_names=[name])
    if ARVIZ_1:
        az.plot_convergence_dist(fit)
        az.plot_ppc_dist(checked, num_samples=3)
    else:
        az.plot_ppc(checked, num_pp_samples=3)
    assert len(plt.get_fignums()) >= 3
    plt.close("all")


@pytest.mark.parametrize("kind", MODELS)
def test_one_label_selects_all_about_a_series(kind):
    checked = pvar.posterior_predictive(small_fit(kind), random_seed=1)
    for group in (checked.posterior, checked.observed_data, checked.posterior_predictive):
        assert not {"variable", "variable_"} & set(group.coords)
    rows = az.summary(checked, kind="stats", coords={"equation": ["a"]}).index
    assert "coef[a, const]" in rows
    assert not [row for row in rows if "[b, " in row and "cholesky" not in row]


@pytest.mark.skipif(not ARVIZ_1, reason="ArviZ 0 takes the name")
@pytest.mark.slow
def test_arviz_alone_summarizes_a_file(tmp_path):
    pvar.save(small_fit("constant"), tmp_path / "fit.nc")
    script = """
import arviz as az
assert len(az.summary(az.from_netcdf("fit.nc"), var_names=["covariance"])) == 9
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


@pytest.mark.parametrize("kind", MODELS)
def test_pymc_does_not_draw_from_the_prior_for_a_fit(kind):
    fit, model = small_fit(kind), MODELS[kind].build(DATA, exog=EXOG, exclude=EXCLUDE)
    for trace, options in [(fit, {}), (fit.posterior, {}), (fit, {"var_names": ["y"]})]:
        with pytest.raises(ValueError, match=POINTER):
            pm.sample_posterior_predictive(trace, model, **options)
    with cloudpickle.loads(cloudpickle.dumps(model)), pytest.raises(ValueError, match=POINTER):
        pm.sample_posterior_predictive(fit)


@pytest.mark.slow
def test_a_users_own_sample_works_with_pymc_arviz_and_pvar():
    data = noise(40, 2) * 3.0
    with pvar.VAR(1, pvar.Normal()).build(data, exclude=EXCLUDE) as model:
        options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
        own = pm.sample(100, tune=20, step=pvar.steps(), random_seed=1, **options)
        theirs = pm.sample_posterior_predictive(own, random_seed=1, progressbar=False)
        densities = pm.compute_log_likelihood(own, extend_inferencedata=False, progressbar=False)
        assert pm.sample_prior_predictive(2, var_names=["y"]).prior_predictive["y"].size == 148
        assert pm.draw(model["coef"]).shape == (2, 3)
        for spoil in (lambda g: g.drop_vars("lag_coef", errors="ignore"), reverse_equations):
            with pytest.raises(ValueError, match=POINTER):
                pm.sample_posterior_predictive(changed(own, spoil))

    ours = pvar.posterior_predictive(own, random_seed=1)
    np.testing.assert_array_equal(ours.observed_data["y"], own.observed_data["y"])
    squares = [each.posterior_predictive["y"].values[0] ** 2 for each in (ours, theirs)]
    differences = np.subtract(*squares).mean(axis=(1, 2))
    assert abs(differences.mean()) < 4 * differences.std() / np.sqrt(len(differences))
    jacobian = np.log(own.constant_data["series_scale"]).sum().item()
    np.testing.assert_allclose(
        pvar.compute_log_likelihood(own).log_likelihood["y"], densities["y"] - jacobian
    )
    expected = own.posterior["covariance"][..., 1, 0].mean().item()
    assert mean_in_summary(own, "covariance[s1, s0]") == pytest.approx(expected)
    xr.testing.assert_equal(pvar.covariance(own.sel(equation=["s1", "s0"])), pvar.covariance(own))


def reverse_equations(group):
    return group.isel(equation=[1, 0], missing_dims="ignore")


def test_compare_does_not_depend_on_standardisation():
    data = noise(80, 2) * [100.0, 5.0]
    fits = {
        str(flag): quick_fit(pvar.VAR(1, pvar.Flat(), standardize=flag), data, draws=200)
        for flag in (True, False)
    }
    ranking = az.compare({name: pvar.compute_log_likelihood(fit) for name, fit in fits.items()})
    assert abs(ranking["elpd_diff"]).max() < 1  # without the Jacobian it would be 79 log(500)
