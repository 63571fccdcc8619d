import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import scoringrules
import xarray as xr
from scipy import stats
from statsmodels.tsa.api import VAR as LeastSquares

import pvar
from pvar.core.fingerprint import fingerprint
from pvar.data.countries import as_panel
from pvar.evaluation.tasks import Task
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_mean

OLS, SHRUNK = pvar.models.ols_var(lags=2), pvar.VAR(2, pvar.ConjugateMinnesota(0.2))
FORECASTS = ["mean", "log_score", "crps", "pit", "joint_log_score"]


def run(models, data, start="2008Q4", **options):
    defaults = {"draws": 50, "tune": 10, "random_seed": 1, "cores": 1, "progressbar": False}
    return pvar.backtest(models, data, start, **(defaults | options))


@pytest.fixture
def fits(monkeypatch):
    """The windows that are fitted."""
    windows, original = [], Task.run
    monkeypatch.setattr(Task, "run", lambda task: windows.append(task.window) or original(task))
    return windows


def test_the_output_format(us_data, tmp_path):
    results = run({"ols": OLS, "b": SHRUNK}, us_data, horizon=3, targets=["rate", "gdp"])
    assert results["crps"].dims == ("model", "origin", "horizon", "variable")
    assert results["joint_log_score"].dims == ("model", "origin", "horizon")
    assert list(results["origin"].values) == list(us_data.index[-5:-1].start_time)
    np.testing.assert_array_equal(results["actual"][1, 0], us_data[["rate", "gdp"]][-4:-1])
    beyond = results.isel(origin=-1, horizon=1)
    assert beyond["mean"].notnull().all()
    assert all(beyond[name].isnull().all() for name in ["actual", *FORECASTS[1:]])
    results.to_netcdf(tmp_path / "results.nc")
    assert len(pvar.compare(xr.load_dataset(tmp_path / "results.nc"))) == 2 * 3 * 3


def test_windows_origins_and_series(us_data, fits):
    options = {"window": 40, "every": 3, "end": "2008", "horizon": [4, 1]}
    results = run({"a": OLS, "b": OLS}, us_data, "2007", series={"b": ["rate", "gdp"]}, **options)
    assert [str(window.index[-1]) for window in fits[::2]] == ["2006Q4", "2007Q3", "2008Q2"]
    assert [window.shape for window in fits[:2]] == [(40, 3), (40, 2)]
    assert results["horizon"].values.tolist() == [1, 4]
    assert results["variable"].values.tolist() == ["gdp", "rate"]


@pytest.mark.slow
def test_scores_match_the_exact_predictive(us_data):
    runs = [run(SHRUNK, us_data, "2009Q3", draws=500, random_seed=seed) for seed in range(30)]
    ours = xr.concat(runs, "seed").squeeze()
    law, actual = SHRUNK.one_step_predictive(us_data[:-1]), us_data.iloc[-1].to_numpy()
    marginal = stats.t(law.df, law.loc, np.sqrt(np.diag(law.shape)))
    assert_mean(ours["mean"], law.loc)
    assert_mean(np.exp(ours["log_score"]), marginal.pdf(actual))
    assert_mean(np.exp(ours["joint_log_score"]), law.pdf(actual))
    assert_mean(ours["pit"], marginal.cdf(actual))
    assert_mean(ours["crps"], scoringrules.crps_t(actual, law.df, law.loc, marginal.args[2]))


def test_the_ols_var_matches_statsmodels(us_data):
    theirs = LeastSquares(us_data.to_numpy()).fit(2)
    params = np.roll(theirs.params, -1, axis=0).T
    idata = quick_fit(replace(OLS, standardize=False), us_data)
    np.testing.assert_allclose(idata.constant_data["analytic_mean"], params)
    idata = quick_fit(OLS, us_data, draws=20000)
    inflation = theirs.df_resid / (theirs.df_resid - 3 - 1)  # of the posterior mean over OLS
    coef = pvar.coefficients(idata).values[0]
    assert_mean(coef, params)
    assert_mean((coef - params) ** 2, inflation * np.roll(theirs.stderr, -1, axis=0).T ** 2)
    assert_mean(pvar.covariance(idata).values[0], inflation * theirs.sigma_u)
    paths = pvar.forecast(idata, 1, random_seed=1).predictions["y"].values[0]
    assert_mean(paths, theirs.forecast(us_data.to_numpy(), 1))


@pytest.mark.slow
def test_pits_are_uniform_when_the_model_is_true():
    shocks = noise(500, 2).to_numpy() @ np.array([[1.0, 0.5], [0.0, 2.0]])
    for t in range(1, 500):
        shocks[t] += np.array([[0.6, 0.1], [-0.4, 0.3]]) @ shocks[t - 1]
    pit = run(replace(OLS, lags=1), shocks, 100, horizon=2, draws=100)["pit"].values[0]
    for series in (*pit[:, 0].T, *pit[:-1:2, 1].T):
        assert stats.kstest(series, "uniform").pvalue > 0.001


@pytest.mark.parametrize("preset", pvar.models.PRESETS)
@pytest.mark.slow_cases
def test_later_data_change_no_forecast(preset):
    data, model = pvar.datasets.us_macro()[-70:], pvar.models.PRESETS[preset]()
    targets = ["gdp", "rate"]
    if preset == "panel":
        data, targets = as_panel(data[targets]), ["A.gdp", "B.rate"]
    changed = data.copy()
    changed.iloc[-3:] = 5 * changed.iloc[-3:] + 7
    options = {"end": "2009Q1", "horizon": 2, "targets": targets, "draws": 10}
    before, after = (run(model, each, "2009Q1", **options) for each in (data, changed))
    assert before["mean"].notnull().all()
    xr.testing.assert_equal(before["mean"], after["mean"])
    assert (before["pit"] != after["pit"]).all()


@pytest.mark.slow
def test_penalties_share_one_fit_and_may_differ_by_horizon(us_data, fits):
    penalties = {"weak": 0.01, "strong": 1.0, "mixed": {1: 0.01, 2: 1.0}}
    models = {name: replace(SHRUNK, sparsify=pvar.SAVS(x)) for name, x in penalties.items()}
    results = run(models | {"dense": SHRUNK}, us_data, horizon=2)["crps"].values
    assert len(fits) == 4
    np.testing.assert_array_equal(results[2, :, 0], results[0, :, 0])
    np.testing.assert_array_equal(results[2, :, 1], results[1, :, 1])
    assert (results[0, :, 0] != results[1, :, 0]).all()
    np.testing.assert_array_equal(run(models["strong"], us_data, horizon=2)["crps"][0], results[1])


@pytest.mark.slow
def test_the_store_gives_back_only_what_matches(us_data, fits, tmp_path):
    first = run({"a": OLS}, us_data, store=tmp_path)
    again = run({"renamed": OLS}, us_data, "2008Q3", store=tmp_path)
    assert len(fits) == 4 + 1
    np.testing.assert_array_equal(again["crps"][:, 1:], first["crps"])
    revised = us_data.copy()
    revised.iloc[-2, 0] += 1e-9
    for models, data, options, refits in [
        (OLS, revised, {}, 2),
        (replace(OLS, lags=1), us_data, {}, 4),
        (replace(OLS, sparsify=pvar.SAVS()), us_data, {}, 4),
        (OLS, us_data, {"draws": 51}, 4),
        (OLS, us_data, {"random_seed": 2}, 4),
        (OLS, us_data, {"horizon": 2}, 4),
        (OLS, us_data, {"window": 90}, 4),
        (OLS, us_data, {"targets": ["gdp"]}, 4),
    ]:
        fits.clear()
        run(models, data, store=tmp_path, **options)
        assert len(fits) == refits


def test_a_users_function_is_known_by_what_it_does():
    def prior(width):
        return pvar.CustomPrior(lambda block: pm.HalfNormal("tightness", width))

    assert fingerprint(prior(0.1)) == fingerprint(prior(0.1)) != fingerprint(prior(0.2))


@pytest.mark.parametrize(
    "damage", [lambda text: text[:40], lambda text: text.replace("0.", "1.", 1)]
)
@pytest.mark.slow_cases
def test_a_damaged_file_is_named_and_computed_again(us_data, tmp_path, damage):
    first = run(OLS, us_data, store=tmp_path)
    path = next(tmp_path.iterdir())
    path.write_text(damage(path.read_text()))
    with pytest.warns(pvar.BacktestWarning, match=f"{path.name} is damaged"):
        xr.testing.assert_equal(run(OLS, us_data, store=tmp_path), first)
    path.write_text(json.dumps({"format_version": 99}))
    with pytest.raises(ValueError, match="newer pvar"):
        run(OLS, us_data, store=tmp_path)


@pytest.mark.slow
def test_a_name_cannot_leave_the_store(us_data, tmp_path):
    run({"../escape": OLS, str(tmp_path / "other"): SHRUNK}, us_data, store=tmp_path / "store")
    assert {path.parent.name for path in tmp_path.rglob("*") if path.is_file()} == {"store"}


@pytest.mark.slow
def test_a_failed_fit_loses_nothing_else(us_data):
    data = us_data.copy()
    data.loc["2009Q2", "rate"] = np.nan
    options = {"start": "2007Q1", "series": {"small": ["gdp"]}}
    with pytest.warns(pvar.BacktestWarning, match="'large' at origin 2009Q2.*'rate' has no value"):
        results = run({"small": OLS, "large": OLS}, data, **options)
    assert results["mean"].isnull().sum() == (results["error"] != "").sum() == 1
    with pytest.warns(pvar.BacktestWarning, match="Using the 10 of 11 origins.*'large'"):
        assert (pvar.compare(results)["n"] == 10).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2030Q1"}, "start=2030Q1 is outside the data, which run from 1959Q2 to 2009Q3"),
        ({"start": "soon"}, "start has 'soon', which is not a date"),
        ({"end": "2001Q1"}, "after end"),
        ({"targets": ["cpi"]}, "targets names 'cpi'.*Choose from gdp"),
        ({"targets": "rate", "series": {"ols": ["gdp"]}}, "Model 'ols': targets names 'rate'"),
        ({"series": {"other": ["gdp"]}}, "series names 'other'"),
        ({"window": 12}, "too short for 'ols'.*at least 14"),
        ({"start": "1960Q2"}, "too short for 'ols'"),
        ({"window": 500}, "only 198 rows precede start"),
        ({"horizon": 0}, "horizon"),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(us_data, fits, options, message):
    with pytest.raises(ValueError, match=message):
        run({"ols": OLS}, us_data, **options)
    assert not fits


@pytest.fixture(scope="module")
def results(us_data):
    return run({"ols": OLS, "shrunk": SHRUNK}, us_data, "2000Q1", horizon=3)


def test_compare_matches_sums_by_hand(results):
    table, cell = pvar.compare(results, "shrunk"), results.sel(horizon=3).isel(origin=slice(-2))
    squares = ((cell["actual"] - cell["mean"]) ** 2).values
    row = table.loc["ols", 3, "rate"]
    assert row["n"] == 37
    assert row["rmse"] == pytest.approx(np.sqrt(squares[0, :, 2].mean()))
    assert row["rmse_ratio"] ** 2 == pytest.approx(squares[0, :, 2].sum() / squares[1, :, 2].sum())
    assert row["crps_ratio"] == pytest.approx(np.divide(*cell["crps"].values[..., 2].sum(axis=1)))
    assert row["dm"] == pytest.approx(
        pvar.evaluation.analysis.statistics.diebold_mariano(np.subtract(*squares[..., 2]), 2)[0]
    )
    weighted = (squares / results["actual"].values[0, :, 0].var(axis=0, ddof=1)).sum(axis=(1, 2))
    joint = table.loc["ols", 3, "(joint)"]
    assert joint["msfe_ratio"] == pytest.approx(weighted[0] / weighted[1])
    gains = np.subtract(*cell["joint_log_score"].values)
    assert (joint["log_bayes_factor"], joint["mean_log_bayes_factor"]) == pytest.approx(
        (gains.sum(), gains.mean())
    )
    path = pvar.cumulative_scores(results, "shrunk")["log_bayes_factor"].sel(model="ols", horizon=3)
    np.testing.assert_allclose(path.sel(variable="(joint)")[:-2], gains.cumsum())
    assert (table.loc["shrunk", "rmse_ratio"] == 1).all()
    with pytest.raises(ValueError, match="benchmark names 'best'"):
        pvar.compare(results, "best")


@pytest.mark.parametrize("h", [1, 3])
def test_selection_follows_the_papers_recursion_on_scores_already_known(results, h):
    selection = pvar.dynamic_model_selection(results, 0.9).sel(horizon=h)
    densities = np.exp(results["joint_log_score"].sel(horizon=h).values.T)
    weights = np.full(2, 0.5)
    for t in range(len(densities) - h):
        if t >= h:
            weights = (weights * densities[t - h] / (weights @ densities[t - h])) ** 0.9
            weights /= weights.sum()
        now = selection.isel(origin=t)
        np.testing.assert_allclose(now["weight"], weights)
        assert now["selected"] == results["model"].values[weights.argmax()]
        assert np.exp(now["selection_log_score"]) == pytest.approx(densities[t, weights.argmax()])
        assert np.exp(now["average_log_score"]) == pytest.approx(weights @ densities[t])


def test_unknown_means_and_scores_do_not_count_as_zero(results):
    unknown = results.copy(deep=True)
    unknown["mean"][:, -1, -1] = np.nan  # as beyond the data, where exog ends
    unknown["joint_log_score"][0, 0, 0] = np.nan
    selection = pvar.dynamic_model_selection(unknown)
    assert selection["average_mean"][-1, -1].isnull().all()
    assert selection["average_mean"].isnull().sum() == 3
    np.testing.assert_allclose(selection["weight"][:, 1, 0], 0.5)


@pytest.mark.parametrize("every", [1, 2])
@pytest.mark.slow
def test_later_data_change_no_weight(us_data, every):
    changed = us_data.copy()
    changed["2007Q1":] *= 3
    before, after = (
        pvar.dynamic_model_selection(
            run({"a": OLS, "b": SHRUNK}, data, "2004Q1", horizon=4, every=every)
        )["weight"]
        for data in (us_data, changed)
    )
    last = pd.Timestamp("2006-10-01")
    xr.testing.assert_equal(before.sel(origin=slice(last)), after.sel(origin=slice(last)))
    assert (before != after).sel(origin="2007-04-01").all()


@pytest.mark.slow
def test_plots_show_the_numbers(results):
    lines = pvar.plots.bayes_factors(results, "ols", horizon=2).lines
    paths = pvar.cumulative_scores(results)["log_bayes_factor"]
    np.testing.assert_array_equal(lines[1].get_ydata(), paths.sel(model="shrunk", horizon=2)[:, -1])
    assert len(pvar.plots.model_weights(pvar.dynamic_model_selection(results)).collections) == 2
    panel = pvar.plots.normalized_errors(results, "rate")[0]
    np.testing.assert_allclose(
        stats.norm.cdf(panel.lines[0].get_ydata()), results["pit"][0, :, 0, 2]
    )


@pytest.mark.slow
def test_selected_origins_and_horizons_are_read_by_label(us_data):
    models = {"ols": OLS, "b": SHRUNK}
    whole = run(models, us_data, "2006Q1", horizon=4)
    shuffled = whole.isel(origin=np.random.default_rng(0).permutation(15), horizon=[3, 0, 2, 1])
    thinned = whole.isel(origin=slice(None, None, -2)).sel(horizon=[4, 2])
    afresh = run(models, us_data, "2006Q1", horizon=[2, 4], every=2)
    thinned = thinned.assign({name: afresh[name] for name in FORECASTS})  # the same random numbers
    for selected, expected in [(shuffled, whole), (thinned, afresh)]:
        pd.testing.assert_frame_equal(pvar.compare(selected), pvar.compare(expected))
        for function in (pvar.cumulative_scores, pvar.dynamic_model_selection):
            xr.testing.assert_allclose(function(selected), function(expected))
    for broken in (whole.isel(origin=[0, 0]), whole.isel(origin=[]), whole.drop_vars("origin")):
        with pytest.raises(ValueError, match="origin labels are missing or repeated"):
            pvar.compare(broken)
