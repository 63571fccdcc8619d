"""News at fixed parameters, against conditioning one dense Gaussian on all published levels."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvar
from tests.support.independent.dense_levels import (
    CODES,
    known_fit,
    levels_until,
    table_of,
    with_quarterly_gdp,
    with_ragged_edge,
)
from tests.support.independent.dense_news import DenseModel, totals

COMPLETE = levels_until("2026-02", 44)
MONTHS = pd.period_range("2025-12", periods=7, freq="M")
QUARTERLY = {"gdp": "mean"}


def revised(table):
    """Return a table with revised and withdrawn values in its fitted rows, and a ragged edge."""
    later = table.copy()
    later.loc["2025-09", "gdp"] *= 1.004
    later.loc[["2025-08", "2025-10"], "cpi"] *= [1.0005, 0.999]
    later.loc["2025-11", "spread"] += 0.3
    later.loc["2025-10", "rate"] = later.loc["2026-01", "cpi"] = np.nan
    later.loc["2026-02", ["gdp", "spread"]] = np.nan
    return later


CASES = {
    "complete": (COMPLETE[:41], revised(COMPLETE), None),
    "ragged": (with_ragged_edge(COMPLETE[:41]), revised(COMPLETE), {}),
    "mixed": (
        with_quarterly_gdp(with_ragged_edge(COMPLETE[:41])),
        revised(with_quarterly_gdp(COMPLETE)),
        QUARTERLY,
    ),
}


def case(name):
    table, later, aggregates = CASES[name]
    idata = known_fit(table, 1, 0, COMPLETE, aggregates)[0]
    return idata, DenseModel(table, COMPLETE, 14, aggregates), table, later


@pytest.mark.parametrize("name", CASES)
def test_every_contribution(name):
    idata, dense, table, later = case(name)
    news = pvar.news(idata, later, 7)
    old, new, parts = dense.news(table, later, dense.transformed(MONTHS))
    sizes = np.repeat([0.01, 0.001, 0.3, 0.5], 7)[:, None]
    found = totals(news).to_numpy()
    np.testing.assert_allclose(found / sizes, np.c_[old, new, new - old] / sizes, atol=1e-6)
    by_change = news.groupby(["source", "series", "series_date"])["contribution"]
    ours = pd.DataFrame({key: each.to_numpy() for key, each in by_change})
    assert set(ours) <= set(parts)
    ours = ours.reindex(columns=parts.columns, fill_value=0.0)
    np.testing.assert_allclose(ours / sizes, parts / sizes, atol=1e-6)
    assert (parts.abs() / sizes).max().median() > 0.1


def test_growth_is_its_linear_form_scaled_to_the_published_change():
    idata, dense, table, later = case("ragged")
    news = pvar.news(idata, later, 7, units="growth", variables="gdp")
    old, new, parts = dense.news(table, later, dense.transformed(MONTHS)[:7])
    growth = 100 * np.expm1(12 * np.array([old, new]))
    np.testing.assert_allclose(totals(news)[["old", "new"]].T, growth, rtol=1e-7)
    expected = parts.mul((growth[1] - growth[0]) / (new - old), axis=0)
    for key, rows in news.groupby(["source", "series", "series_date"]):
        np.testing.assert_allclose(rows["contribution"], expected[key], atol=1e-6)
    known = news.dropna(subset="weight")
    np.testing.assert_allclose(
        known["weight"] * known["surprise"], known["contribution"], atol=1e-6
    )


def test_years_are_true_means_of_the_mean_path():
    idata, dense, table, later = case("ragged")
    news = pvar.news(idata, later, 2, units="levels", frequency="Y", variables=["gdp", "rate"])
    months = pd.period_range("2025-01", "2026-12", freq="M")
    weights = [dense.law.at(name, date) for name in ("gdp", "rate") for date in months]
    old, new = (np.reshape(x, (4, 12)) for x in dense.news(table, later, weights)[:2])
    old, new = (np.r_[np.exp(x[:2]), x[2:]].mean(axis=1) for x in (old, new))
    np.testing.assert_allclose(totals(news), np.c_[old, new, new - old], rtol=1e-7)


def test_contributions_that_cancel_are_scaled_by_the_slope():
    idata, _, _, later = case("complete")

    def last(table, units):
        news = pvar.news(idata, table, 7, units=units, variables="gdp")
        return news[news["date"] == MONTHS[-1]]

    news, later = last(later, "transformed"), later.copy()
    weight = news[(news["series"] == "rate") & (news["series_date"] == "2026-02")]["weight"].item()
    later.loc["2026-02", "rate"] -= news["contribution"].sum() / weight
    linear, growth = last(later, "transformed"), last(later, "growth")
    assert abs(linear["contribution"].sum()) < 1e-9 * linear["contribution"].max()
    expected = 1200 * np.exp(12 * linear["old"]) * linear["contribution"]
    np.testing.assert_allclose(growth["contribution"], expected, atol=1e-6)


class TestAssumptions:
    RATE = table_of("rate", [4.0, 4.2, 4.4, 4.6, 4.8], "2025-12")

    def pairs(self, dense, dates):
        return [(dense.law.at("rate", x), self.RATE.loc[x, "rate"]) for x in dates]

    @pytest.mark.parametrize("name", ["complete", "mixed"])
    def test_both_sides_are_given_those_ahead(self, name):
        idata, dense, table, later = case(name)
        news = pvar.news(idata, later, 7, assumptions=self.RATE, condition_units="levels")
        targets = np.array(dense.transformed(MONTHS))
        old = dense.given(dense.cells(table), self.pairs(dense, self.RATE.index)).mean
        new = dense.given(dense.cells(later), self.pairs(dense, self.RATE.index[3:])).mean
        expected = np.c_[targets @ old, targets @ new, targets @ (new - old)]
        np.testing.assert_allclose(totals(news), expected, atol=1e-7)
        overtaken = news.query("series == 'rate' and source == 'news' and series_date >= '2025-12'")
        assumed = self.RATE["rate"][overtaken["series_date"]]
        np.testing.assert_allclose(overtaken["expected"], assumed)
        known = news.dropna(subset="weight")  # so that no remainder was shared out
        product = known["weight"] * known["surprise"]
        np.testing.assert_allclose(product, known["contribution"], atol=1e-7)

    def test_a_true_mean_is_met(self):
        idata, _, _, later = case("ragged")
        year = pvar.Exactly(table_of("gdp", 6.0, "2026"), "growth")
        options = {"units": "levels", "frequency": "Y", "variables": "gdp"}
        found = totals(pvar.news(idata, later, 2, assumptions=year, **options))
        np.testing.assert_allclose(found.iloc[1, :2] / found.iloc[0, :2], 1.06, rtol=1e-9)

    def test_a_law_counts_by_its_mean_and_wide_bounds_for_nothing(self):
        idata, _, _, later = case("ragged")

        def parts(assumptions):
            return pvar.news(idata, later, 7, assumptions=assumptions)["contribution"]

        exact, law = pvar.Exactly(self.RATE, "levels"), pvar.Around(self.RATE, 0.3, "levels")
        np.testing.assert_allclose(parts(law), parts(exact), atol=1e-10)
        np.testing.assert_allclose(
            parts(pvar.Between(self.RATE - 90, None, "levels")), parts(None), atol=1e-5
        )

    def test_bounds_give_the_truncated_mean(self):
        idata, dense, table, later = case("ragged")
        weights, targets = dense.law.at("spread", "2026-04"), np.array(dense.transformed(MONTHS))
        means = []
        for vintage in (table, later):
            cells = dense.cells(vintage)
            mean, variance = dense.given(cells).moments(weights)
            sd = np.sqrt(variance)
            inside = stats.truncnorm.mean((1.5 - mean) / sd, np.inf, mean, sd)
            means.append(targets @ dense.given(cells, [(weights, inside)]).mean)
        bounds = pvar.Between(table_of("spread", 1.5, "2026-04"))
        found = totals(pvar.news(idata, later, 7, assumptions=bounds))
        np.testing.assert_allclose(found[["old", "new"]].T, means, atol=1e-6)

    def test_those_that_contradict_each_other_are_refused(self):
        idata, _, _, later = case("complete")
        both = [pvar.Exactly(self.RATE, "levels"), table_of("rate", 1.0, "2026-02")]
        with pytest.raises(ValueError, match=r"'rate' is 1 at 2026-02.*make it 0\.2"):
            pvar.news(idata, later, assumptions=both)


def test_a_whole_history_that_is_revised_has_few_rows():
    idata, dense, table, _ = case("mixed")
    later = table * np.random.default_rng(0).uniform(0.9995, 1.0005, table.shape)
    later.iloc[:6] = table.iloc[:6]
    news = pvar.news(idata, later, 7)
    targets = np.array(dense.transformed(MONTHS))
    by_series = news.groupby(["series", "variable", "date"], sort=False)["contribution"].sum()
    old = dense.given(dense.cells(table)).mean
    for name in CODES:
        new = dense.given(dense.cells(table.assign(**{name: later[name]}))).mean
        np.testing.assert_allclose(by_series[name], targets @ (new - old), atol=1e-8)
    assert len(news) <= 28 * 4 * 8 and news["series_date"].isna().sum() == 28 * 4
    summed = pvar.news(idata, later, 7, by_series=True).set_index(["series", "variable", "date"])
    np.testing.assert_allclose(summed["contribution"][by_series.index], by_series, atol=1e-10)
