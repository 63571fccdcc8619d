"""Unadjusted series, against simulated patterns and against dummies made by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pvar

PATTERN = np.array([-0.04, 0.0, 0.01, 0.03])
GROWTH, SD = 0.004, 0.004
MODEL = pvar.VAR(2, pvar.ConjugateMinnesota(own_mean="auto"), seasons="auto")
QUIET = {"thin": 1, "progressbar": False, "random_seed": 1}
CODES = {"gdp": 5, "rate": 1}


def table(rows=400, size=1.0, seed=0):
    """Return output with a seasonal pattern of this size, which may vary by date, and a rate."""
    rng, index = np.random.default_rng(seed), pd.period_range(end="2019Q3", periods=rows, freq="Q")
    logs = rng.normal(GROWTH, SD, rows).cumsum() + size * PATTERN[index.quarter - 1]
    return pd.DataFrame({"gdp": 100 * np.exp(logs), "rate": rng.normal(3, 1, rows)}, index)


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(table(), 2000, chains=1, codes=CODES, **QUIET)


def test_only_unadjusted_series_are_found(caplog):
    assert MODEL.design(table(24), codes=CODES).unadjusted == ["gdp"]
    assert "seasonal dummies: gdp" in caplog.text
    assert MODEL.design(table(size=0.0), codes=CODES).seasons is None
    assert MODEL.design(pvar.datasets.us_macro()).seasons is None
    assert MODEL.design(table().to_numpy()).seasons is None


def test_noise_and_walks_are_not_taken_for_seasons():
    rng, index = np.random.default_rng(1), pd.period_range("2000-01", periods=90, freq="M")
    noise = rng.standard_t(3, (90, 40))
    for values in (noise, noise.cumsum(axis=0), np.diff(noise, axis=0, prepend=0.0)):
        assert MODEL.design(pd.DataFrame(values, index).add_prefix("x")).seasons is None


def test_priors_take_their_sizes_from_the_adjusted_series():
    design = MODEL.design(table(), codes=CODES)
    assert design.scale[0] == pytest.approx(SD, rel=0.15)


def test_the_fit_is_least_squares_with_dummies():
    data, flat = table(80), pvar.VAR(1, pvar.Flat(), seasons="gdp")
    ahead = pvar.forecast(flat.fit(data, 4000, chains=1, codes=CODES, **QUIET), 1, random_seed=1)
    series = pvar.transform(data, CODES).dropna()
    rows = np.column_stack([series, np.eye(4)[(series.index + 1).quarter - 1]])
    expected = rows[-1] @ np.linalg.lstsq(rows[:-1], series[1:], rcond=None)[0]
    draws = ahead.predictions["y"].values.reshape(4000, 2)
    assert (abs(draws.mean(axis=0) - expected) < 4 * draws.std(axis=0) / 4000**0.5).all()


@pytest.mark.parametrize("units", ["transformed", "growth", "change"])
def test_forecasts_keep_the_seasons_and_events_do_not(fit, units, tmp_path):
    pvar.save(fit, tmp_path / "fit.nc")
    ahead = pvar.forecast(pvar.load(tmp_path / "fit.nc"), 5, units={"gdp": units}, random_seed=1)
    falls = pvar.Event("gdp", below=0)
    published = pvar.event_probabilities(ahead, falls, adjusted=False).squeeze()
    assert published["2020Q1"] > 0.99 and published["2020Q2"] < 0.01
    chances = pvar.event_probabilities(ahead, falls).squeeze()
    np.testing.assert_allclose(chances, norm.cdf(-GROWTH / SD), atol=0.05)


def test_a_run_begins_in_adjusted_history():
    data = table().loc[:"2019Q1"]  # which fell by its season alone
    data.iloc[-1, 0] = data.iloc[-2, 0] * np.exp(PATTERN[0] - PATTERN[3] + 2 * SD)
    ahead = pvar.forecast(MODEL.fit(data, 200, chains=1, codes=CODES, **QUIET), 1, random_seed=1)
    rises = [pvar.Event("gdp", above=0, lasting=n) for n in (1, 2)]
    once, twice = pvar.event_probabilities(ahead, rises).iloc[0]
    assert once == twice > 0.5


def test_a_pattern_that_moves_is_forecast_as_it_has_become():
    data = table(160, np.linspace(2.0, 0.5, 160))
    idata = MODEL.fit(data, 500, chains=1, codes=CODES, **QUIET)
    growth = pvar.forecast(idata, 4, random_seed=1).predictions["y"].sel(variable="gdp")
    expected = GROWTH + 0.5 * np.diff(PATTERN[[2, 3, 0, 1, 2]])
    np.testing.assert_allclose(growth.mean(("chain", "draw")), expected, atol=SD)
    assert not MODEL.design(table(160), codes=CODES).seasons.moving


def test_other_exogenous_series_are_asked_for_alone():
    data = table(80)
    dates = pd.period_range(data.index[0], periods=84, freq="Q")
    exog = pd.DataFrame({"oil": np.random.default_rng(2).normal(size=84)}, dates)
    idata = MODEL.fit(data, 20, chains=1, codes=CODES, exog=exog, **QUIET)
    assert pvar.forecast(idata, 4, exog=exog).predictions["y"].notnull().all()
    with pytest.raises(ValueError, match=r"exogenous series 'oil'\. Pass exog"):
        pvar.forecast(idata, 4)


@pytest.mark.parametrize("quarters", [[4], [2, 3, 4]])
def test_dummies_of_the_users_own_are_completed_and_count_as_seasons(quarters):
    data = table()
    dates = pd.period_range(data.index[0], periods=404, freq="Q")
    own = pd.get_dummies(pd.Series(dates.quarter, dates), dtype=float)[quarters].add_prefix("Q")
    idata = MODEL.fit(data, 2000, chains=1, codes=CODES, exog=own, **QUIET)
    assert idata.constant_data.sizes["exogenous"] == 3
    ahead = pvar.forecast(idata, 4, exog=own, random_seed=1)
    chances = pvar.event_probabilities(ahead, pvar.Event("gdp", below=0))
    np.testing.assert_allclose(chances, norm.cdf(-GROWTH / SD), atol=0.05)


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="'gpd'"):
        replace(MODEL, seasons=["gpd"]).design(table())
    with pytest.raises(ValueError, match="dated months or quarters"):
        replace(MODEL, seasons="gdp").design(table().reset_index(drop=True))
    with pytest.raises(TypeError, match="list of unadjusted series"):
        replace(MODEL, seasons=True)


@pytest.mark.slow
def test_adjusted_series_get_no_seasons_from_noise_nor_from_an_unadjusted_lag():
    rng, data = np.random.default_rng(4), table(60, size=0.2)
    data[[f"x{i}" for i in range(10)]] = rng.normal(size=(60, 10))
    model = pvar.VAR(1, pvar.HierarchicalMinnesota(), seasons="auto")
    codes = dict.fromkeys(data, 1) | CODES
    idata = model.fit(data, 3000, tune=100, chains=1, codes=codes, **QUIET)
    means = pvar.forecast(idata, 8, random_seed=1).predictions["y"].mean(("chain", "draw"))
    assert means[4:, 2:].std("time").mean() < 0.15  # least squares would have about 0.22

    data = table(400)
    surprise = np.log(data["gdp"]).diff() - np.diff(PATTERN[(data.index - 1).quarter - 1], append=0)
    data["rate"] += 0.3 * (surprise.shift() - GROWTH).fillna(0.0) / SD
    idata = replace(model, prior=pvar.Normal(1.0)).fit(data[:-1], 500, codes=CODES, **QUIET)
    slope = pvar.coefficients(idata).sel(equation="rate", regressor="gdp.L1") * SD
    assert slope.mean() == pytest.approx(0.3, abs=0.15)  # three standard errors


@pytest.mark.slow
def test_backtests_gain_from_the_seasons():
    models = {"plain": replace(MODEL, seasons=None), "seasons": MODEL}
    options = {"codes": CODES, "draws": 100, "cores": 1, "every": 3, **QUIET}
    results = pvar.backtest(models, table(100), "2015Q1", [1], ["gdp"], **options)
    assert pvar.compare(results, "plain").loc[("seasons", 1, "gdp"), "rmse_ratio"] < 0.5


@pytest.mark.slow
def test_a_quarterly_series_among_months_has_quarterly_seasons():
    quarters = table(120)
    months = pd.period_range(end="2019-09", periods=360, freq="M")
    rate = pd.DataFrame({"rate": np.random.default_rng(3).normal(3, 1, 360)}, months)
    mixed = pvar.mix_frequencies(quarters[["gdp"]], rate)
    model = replace(MODEL, missing=pvar.Imputed({"gdp": "mean"}))
    idata = model.fit(mixed, 600, tune=300, chains=1, codes=CODES, **QUIET)
    ahead = pvar.forecast(idata, 4, units={"gdp": "growth"}, frequency="Q", random_seed=1)
    growth = ahead.predictions["y"].sel(variable="gdp").median(("chain", "draw"))
    expected = GROWTH + np.diff(PATTERN[[2, 3, 0, 1, 2]])
    np.testing.assert_allclose(np.log1p(growth / 100) / 4, expected, atol=SD)
    chances = pvar.event_probabilities(ahead, pvar.Event("gdp", below=0))
    assert chances.stack().between(0.05, 0.35).all()
