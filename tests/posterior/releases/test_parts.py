"""News under the parts of a model, against the forecasts that are simulated from later data."""

import functools

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.posterior.compat import groups_of, make_result
from tests.support.fitting import noise, quick_fit
from tests.support.independent import shadows
from tests.support.independent.dense_levels import paths_of, table_of
from tests.support.independent.dense_news import totals
from tests.support.monte_carlo import assert_mean
from tests.support.small_fits import DATA, EXOG, small_fit

PRIOR = pvar.ConjugateMinnesota(0.5)
NOISE = noise(63, 3) + noise(63, 1, seed=1).to_numpy()
WALKS = 50 + NOISE.cumsum()
WITH_SPREAD = WALKS.assign(spread=WALKS["s0"] - WALKS["s1"])
WITH_SUM = NOISE.assign(total=NOISE.sum(axis=1))
SEASONAL = NOISE.add(np.tile([6.0, -2.0, -7.0, 3.0], 16)[:63], axis=0)
CASES = {
    "spread": ({"identities": "derive"}, WITH_SPREAD, {"s0": 2, "s1": 2, "s2": 2, "spread": 1}),
    "sum": ({"identities": "derive"}, WITH_SUM, None),
    "seasons": ({"seasons": "auto"}, SEASONAL, 1),
    "code 7": ({}, WALKS, {"s0": 7, "s1": 3, "s2": 4}),
}


@functools.cache
def fit(name, draws=1500):
    options, table, codes = CASES[name]
    return quick_fit(pvar.VAR(2, PRIOR, **options), table[:60], codes=codes, draws=draws)


def later_of(table):
    """Return the table with revisions, a withdrawn value and a ragged edge, and its identities."""
    later = table.copy()
    later.iloc[-5, :2] += 0.5
    later.iloc[-4, [0, 2]] += [1.0, -1.0]
    if "spread" in later:
        later["spread"] = later["s0"] - later["s1"]
    later.iloc[-1, :2] = later.iloc[-2, 1] = np.nan
    return later


def assert_as_simulated(idata, later, horizon=5, before=None, assumed=(None, None), **options):
    """Compare the old and the new forecast with the means of paths, and return the news."""
    options |= {"random_seed": 1}
    news = pvar.news(idata, later, horizon, before=before, assumptions=assumed[0], **options)
    found = totals(news)
    np.testing.assert_allclose(found["contribution"], found["new"] - found["old"], atol=1e-9)
    for side, data, conditions in zip(("old", "new"), (before, later), assumed, strict=True):
        paths = paths_of(
            pvar.forecast(idata, horizon, data=data, assumptions=conditions, **options)
        )
        misses = paths.mT.reshape(len(paths), -1) - found[side].to_numpy()
        assert_mean(np.where(np.abs(misses) < 1e-9, 0.0, misses), 0.0)
    return news


def assert_needs_no_remainder(news):
    """For one draw, check that the contributions are the weights times the surprises."""
    product = news["weight"] * news["surprise"]
    np.testing.assert_allclose(product, news["contribution"], atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_news_lead_to_the_forecast_from_later_data(name):
    later = later_of(CASES[name][1])
    assert_as_simulated(fit(name), later)
    assert_needs_no_remainder(pvar.news(fit(name).isel(draw=[0]), later, 5))


@pytest.mark.parametrize("name", CASES)
def test_no_new_data_give_exactly_zero(name):
    news = pvar.news(fit(name).isel(draw=[0, 1]), CASES[name][1][:60], 4, frequency="Y")
    assert len(news) == 4 * CASES[name][1].shape[1]
    assert (news["contribution"] == 0).all() and (news["old"] == news["new"]).all()


@pytest.mark.slow
def test_a_derived_series_has_the_news_of_its_parts():
    later = later_of(WITH_SPREAD)
    later.iloc[59, [1, 3]] = later.iloc[-2:, 3] = np.nan
    news = assert_as_simulated(fit("spread"), later[:60], units="levels")
    by_variable = news.pivot(index=["date", "series", "series_date"], columns="variable")
    parts = by_variable["contribution"]
    np.testing.assert_allclose(parts["spread"], parts["s0"] - parts["s1"], atol=1e-9)


@pytest.mark.slow
def test_a_total_that_comes_out_before_its_parts_is_news():
    later = WITH_SUM[:61].copy()
    derived = fit("sum").constant_data["derived"].item()
    later.loc[later.index[-1], later.columns != derived] = np.nan
    news = assert_as_simulated(fit("sum"), later)
    assert set(news["series"]) == {derived} and (news["contribution"] != 0).all()


def test_levels_under_code_7_are_those_of_the_mean_path():
    idata, later = fit("code 7").isel(draw=[0]), later_of(WALKS)
    changes, levels = (
        totals(pvar.news(idata, later, 5, units=units, variables="s0"))
        for units in ("transformed", "levels")
    )
    for side, table in (("old", WALKS), ("new", later)):
        first, second = table["s0"].iloc[58:60]
        expected = second * (second / first + changes[side].cumsum()).cumprod()
        np.testing.assert_allclose(levels[side], expected)
    np.testing.assert_allclose(levels["contribution"], levels["new"] - levels["old"])


@pytest.mark.slow
def test_one_fit_follows_many_vintages():
    idata, last = fit("seasons").isel(draw=slice(50)), later_of(SEASONAL)
    vintages = [SEASONAL[:58], SEASONAL[:61], last]
    first, second, whole = (
        totals(pvar.news(idata, vintages[j], before=vintages[i]))
        for i, j in ((0, 1), (1, 2), (0, 2))
    )
    np.testing.assert_allclose(first["new"], second["old"], atol=1e-9)
    total = first["contribution"] + second["contribution"]
    np.testing.assert_allclose(total, whole["contribution"], atol=1e-9)
    only_new = pvar.news(idata, last[55:][last.columns[::-1]], before=vintages[1])
    pd.testing.assert_frame_equal(totals(only_new), second)


def test_a_new_base_is_one_revision_of_the_level_and_none_of_growth():
    idata = quick_fit(pvar.VAR(2, PRIOR), WALKS[:60], codes=5, draws=5)
    later = WALKS.assign(s0=1.25 * WALKS["s0"])
    growth, plain = (pvar.news(idata, x, units="growth") for x in (later, WALKS))
    np.testing.assert_allclose(totals(growth), totals(plain), atol=1e-7)
    levels = pvar.news(idata, later[:60], units="levels", variables="s0")
    assert len(levels) == 8 and levels["series_date"].isna().all()
    np.testing.assert_allclose(levels["contribution"], 0.25 * levels["old"])
    with pytest.raises(ValueError, match="another base"):
        pvar.news(idata, later, assumptions=table_of("s0", 50.0, "1996Q4"), units="levels")


@pytest.mark.slow
def test_draws_from_a_prior_and_undated_rows_will_do():
    data = NOISE.to_numpy()
    drawn = pvar.sample_prior(
        pvar.VAR(1, pvar.ConjugateMinnesota(0.1)), data[:60], 300, random_seed=1
    )
    later = later_of(NOISE).to_numpy(copy=True)
    later[59, 1] = np.nan
    news = pvar.news(drawn, later, 4)
    assert news["date"].max() == 63 and news["series_date"].max() == 62
    assert np.isfinite(paths_of(pvar.forecast(drawn, 4, data=later))).all()


def many(idata, times):
    """Return a fit with each draw repeated."""
    groups = groups_of(idata)
    draws = groups["posterior"].isel(draw=np.tile(np.arange(idata.posterior.sizes["draw"]), times))
    draws = draws.assign_coords(draw=np.arange(draws.sizes["draw"]))
    return make_result({"posterior": draws, "constant_data": groups["constant_data"]}, idata.attrs)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["factor", "drift"])
def test_volatility_drift_and_exogenous_series(kind):
    coming = (noise(2, 3, seed=5) * DATA.std().to_numpy() + DATA.mean().to_numpy()).to_numpy()
    later = pd.concat([DATA, pd.DataFrame(coming, DATA.index[-2:] + 2, DATA.columns)])
    later.iloc[-3, 1] += 30.0
    later.iloc[-1, :2] = np.nan
    assert_as_simulated(many(small_fit(kind), 15), later, 4, exog=EXOG)
    later.iloc[-3, 0] = np.nan
    assert_as_simulated(many(small_fit(kind), 15), later[:-2], 4, exog=EXOG)


@pytest.mark.slow
def test_means_that_move():
    model = pvar.VAR(1, pvar.Normal(0.3), steady_state=pvar.SteadyState(moving=True))
    idata = quick_fit(model, NOISE[:60] + 3.0, draws=100)
    assert_as_simulated(many(idata, 15), later_of(NOISE + 3.0))


@pytest.mark.parametrize("code", [1, 2])
class TestUnderABound:
    def brute(self, table, code, last_shadow, n_at_bound):
        """Return paths of gdp and the shadow, given that the first rates are at the bound."""
        gdp, rate = shadows.simulated(table, code, last_shadow, 3)
        kept = (rate[:, :n_at_bound] <= shadows.LIMIT).all(axis=1)
        return gdp[kept], rate[kept]

    def with_rates(self, table, rates):
        return pd.concat([table, table_of("rate", rates, table.index[-1] + 1)])

    def test_a_release_at_the_bound_enters_as_its_shadow(self, code):
        table = shadows.levels([0.9, 0.6])
        news = pvar.news(
            shadows.known_fit(table, code, 1), self.with_rates(table, [0.1]), 3, units="levels"
        )
        gdp, rate = self.brute(table, code, 0.6, 1)
        found, first = totals(news), news.iloc[0]
        assert_mean(gdp, found.loc["gdp", "new"].to_numpy())
        assert_mean(rate[:, 0], first["expected"] + first["surprise"])
        assert first["actual"] == found.loc["rate", "new"].iloc[0] == pytest.approx(0.1)
        assert_needs_no_remainder(news[news["variable"] == "gdp"])
        np.testing.assert_allclose(found["contribution"], found["new"] - found["old"], atol=1e-12)

    def test_earlier_shadows_learn_from_it_and_the_rate_is_censored_last(self, code):
        table = shadows.levels([0.9, 0.1])
        idata = shadows.known_fit(table, code, 1, -0.8)
        before, later = self.with_rates(table, [0.1]), self.with_rates(table, [0.1, 0.1])
        found = totals(pvar.news(idata, later, 3, before=before, units="levels"))
        for side, count in (("old", 1), ("new", 2)):
            gdp, rate = self.brute(table, code, -0.8, count)
            assert_mean(gdp, found.loc["gdp", side].to_numpy())
            assert rate[:, 2].mean() < 0
        np.testing.assert_allclose(found.loc["rate"], [[0.1, 0.1, 0.0]] * 3, atol=1e-12)

    def test_a_rate_that_is_assumed_at_the_bound_is_no_news_there(self, code):
        table = shadows.levels([0.9, 0.1])
        assumed = table_of("rate", [0.1, 0.1], table.index[-1] + 1)
        idata, later = shadows.known_fit(table, code, 1, -0.8), self.with_rates(table, [0.1])
        news = pvar.news(idata, later, 3, assumptions=assumed, units="levels")
        assert_mean(self.brute(table, code, -0.8, 2)[0], totals(news).loc["gdp", "old"].to_numpy())
        np.testing.assert_allclose(news["contribution"], 0.0, atol=1e-5)
