"""Common trends: what they recover, their results, and their bad input."""

from dataclasses import replace
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvar
from pvar.posterior.labels import SelectionError
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_normal_moments

LOADINGS = {"pi": {"cpi": 1, "survey": 1, "rate": 1}, "r": {"rate": 1}}
MATRIX = np.array([[1, 0], [1, 0], [1, 1], [0, 0]])
TRENDS = pvar.CommonTrends(LOADINGS, {"pi": 0.2, "r": 0.15}, {"pi": (2, 1), "r": (1, 1)}, 30)
MODEL = pvar.VAR(2, pvar.ConjugateMinnesota(0.3), steady_state=TRENDS, missing=pvar.Imputed())


def simulated(rows):
    """Return data with a survey that starts late and a series without a trend, and the trends."""
    trends = noise(rows, 2, seed=5).cumsum().to_numpy() * [0.2, 0.15] + [2, 1]
    data = noise(rows, 4) * [0.6, 0.15, 0.3, 1.0]
    for row in range(1, rows):
        data.iloc[row] += 0.4 * data.iloc[row - 1]
    data = (data + trends @ MATRIX.T + [0, 0, 0, 5]).set_axis([*LOADINGS["pi"], "jobless"], axis=1)
    data.iloc[: rows // 3, 1] = np.nan
    return data, trends


DATA = simulated(60)[0]


@cache
def fit():
    return quick_fit(MODEL, DATA, draws=20)


@pytest.mark.slow
def test_known_trends_are_recovered_with_bands_that_cover():
    data, truth = simulated(240)
    idata = quick_fit(MODEL, data, draws=300, tune=100)
    draws, truth = pvar.trends(idata).values[0], truth[2:]
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    assert 0.8 < ((low < truth) & (truth < high)).mean() < 0.98
    assert ((median - truth).std(axis=0) < 0.35 * truth.std(axis=0)).all()
    jobless = pvar.steady_state(idata, "jobless").isel(time=-1)
    assert abs(jobless.mean() - 5) < 3 * jobless.std() < 0.6


def test_the_means_and_the_errors_follow_from_the_trends():
    trends, means = pvar.trends(fit()), pvar.steady_state(fit()).values
    assert trends.dims == ("chain", "draw", "time", "trend")
    assert trends["trend"].values.tolist() == ["pi", "r"]
    np.testing.assert_allclose(means[..., :3], trends.values @ MATRIX[:3].T)
    cycles = pvar.imputed(fit()).values[:, :, 2:] - means
    lagged = np.concatenate([cycles[:, :, 1:-1], cycles[:, :, :-2]], axis=-1)
    errors = cycles[:, :, 2:] - lagged @ pvar.coefficients(fit()).values[..., :8].mT
    np.testing.assert_allclose(pvar.residuals(fit()).values[:, :, 2:], errors, atol=1e-9)


def test_forecasts_return_to_trends_that_walk_on():
    one = fit().isel(draw=[0] * 1500)
    one.posterior["draw"] = np.arange(1500)
    one.posterior["covariance"] = 1e-12 * one.posterior["covariance"]
    paths = pvar.forecast(one, 40, random_seed=1).predictions["y"].values[0, :, -1]
    steps = MATRIX @ one.posterior["trend_covariance"].values[0, 0] @ MATRIX.T
    means = pvar.steady_state(one).values[0, 0, -1]
    assert_normal_moments(paths[:, :3], means[:3], 40 * steps[:3, :3])
    np.testing.assert_allclose(paths[:, 3], means[3], atol=1e-3)


def test_scenarios_and_news_start_from_the_trends():
    coming = pd.DataFrame({"rate": [6.0]}, DATA.index[-1:] + 1)
    later, options = pd.concat([DATA, coming]), {"random_seed": 1}
    before = pvar.forecast(fit(), 2, **options).predictions["y"]
    given = pvar.forecast(fit(), 2, conditions=coming, **options).predictions["y"]
    np.testing.assert_allclose(given.sel(variable="rate")[:, :, 0], 6.0)
    news = pvar.news(fit(), later, 2).query("variable == 'rate' and source == 'news'")
    first = before.sel(variable="rate")[:, :, 0]
    assert abs(news["contribution"].iloc[0] - (6.0 - first.mean())) < 4.5 * first.std() / 20**0.5


def test_a_selection_of_trends_is_noticed_and_their_order_is_not():
    with pytest.raises(SelectionError, match="'pi'"):
        pvar.forecast(fit().sel(trend=["r"]), 1)
    assert pvar.trends(fit().sel(trend=["r", "pi"])).equals(pvar.trends(fit()))


@pytest.mark.slow
def test_the_prior_is_the_stated_one_and_has_no_explosive_draws():
    model = replace(MODEL, prior=pvar.ConjugateMinnesota(0.2, 0.7))
    prior = pvar.sample_prior(model, DATA, 150, random_seed=1)
    assert 0.95 < pvar.largest_roots(prior).max() < 1
    scale = 33 * np.diag([0.2, 0.15]) ** 2
    variances = prior.prior["trend_covariance"].values[0, :, 1, 1]
    assert stats.kstest(variances, stats.invgamma(29 / 2, scale=scale[1, 1] / 2).cdf).pvalue > 1e-3
    np.testing.assert_allclose(
        pvar.compute_log_prior(fit()).log_prior["trend_covariance"][0, 0],
        stats.invwishart(30, scale).logpdf(fit().posterior["trend_covariance"][0, 0]),
    )


@pytest.mark.slow
def test_a_model_file_in_a_backtest(tmp_path):
    (tmp_path / "model.toml").write_text(
        'lags = 1\nprior = "ConjugateMinnesota"\n[steady_state]\ntype = "CommonTrends"\n'
        "loadings.pi = { cpi = 1, rate = 1 }\nloadings.r = { rate = 1 }\nstart.r = [1, 1]\n"
    )
    model = pvar.read_model(tmp_path / "model.toml")
    assert model.steady_state.start == {"r": (1.0, 1.0)}
    options = {"draws": 10, "tune": 10, "thin": 1, "cores": 1, "progressbar": False}
    result = pvar.backtest({"m": model}, DATA[["cpi", "rate"]], start=DATA.index[-2], **options)
    assert np.isfinite(result["log_score"]).any()


def test_the_plot_has_a_panel_for_each_trend():
    assert [panel.get_title("left") for panel in pvar.plots.trends(fit())] == ["pi", "r"]
    plt.close("all")


def test_the_defaults_follow_the_units_of_the_data():
    model = replace(MODEL, steady_state=pvar.CommonTrends(LOADINGS))
    one, other = (model.resolved(model.design(x)).steady_state for x in (DATA, 100 * DATA))
    np.testing.assert_allclose(other.step_sd, 100 * np.array(one.step_sd))
    np.testing.assert_allclose(other.start, 100 * np.array(one.start))
    assert one.start[1][0] == pytest.approx((DATA["rate"] - DATA["cpi"])[:20].mean(), abs=0.5)


def test_a_table_of_loadings_has_a_column_for_each_trend():
    table = pd.DataFrame(LOADINGS)
    assert pvar.CommonTrends(table).loadings["r"] == {"cpi": 0, "survey": 0, "rate": 1}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"loadings": LOADINGS | {"g": {"rate": 2}}}, "'g' apart from 'r', which"),
        ({"loadings": LOADINGS | {"g": {"cpi": 1, "survey": 1}}}, "'g' apart from 'pi' and 'r'"),
        ({"loadings": {"r": {"rate": 0}}}, r"loadings\['r'\] has no weight"),
        ({"loadings": {"r": ["rate"]}}, "must map series to their weights"),
        ({"loadings": {"r": {"rte": 1}}}, r"loadings\['r'\] names 'rte'"),
        ({"step_sd": {"rate": 1}}, "step_sd names 'rate'"),
        ({"step_sd": [1, 2, 3]}, "3 entries for 2 trends"),
        ({"step_sd": 0}, "above zero"),
        ({"step_sd": {"r": 50}}, "'r' has a step_sd of 50, but 'rate'"),
        ({"step_sd": {"r": 1e-12}}, "Rounding would lose"),
        ({"start": {"r": 1}}, "a mean and an sd"),
        ({"start": {"r": (1, 0)}}, r"The sd in CommonTrends's start\['r'\]"),
        ({"prior_rows": 1}, "at least the number of trends"),
    ],
)
def test_bad_input_is_refused_by_name(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        replace(MODEL, steady_state=pvar.CommonTrends(**{"loadings": LOADINGS} | settings)).design(
            DATA
        )


def test_the_prior_may_separate_trends_on_request():
    trends = pvar.CommonTrends(LOADINGS | {"g": {"rate": 2}}, prior_separates=True)
    assert replace(MODEL, steady_state=trends).design(DATA).means.trends.names == ["pi", "r", "g"]


def test_misfits_are_warned_of():
    with pytest.warns(UserWarning, match="trends of 'rate' start near 202"):
        replace(MODEL, steady_state=replace(TRENDS, start=[(2, 1), (200, 1)])).design(DATA)
    with pytest.warns(UserWarning, match="'jobless' follows a straight line, but it loads on no"):
        replace(MODEL, prior=pvar.Minnesota(own_mean=1)).design(
            DATA.assign(jobless=DATA["jobless"].cumsum())
        )


def test_a_fit_without_trends_has_none():
    with pytest.raises(ValueError, match="no common trends"):
        pvar.trends(quick_fit(pvar.VAR(1, pvar.ConjugateMinnesota()), noise(20, 2)))
