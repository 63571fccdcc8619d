"""Transformations that are proposed for series without a code."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import macrodata

import pvar
from pvar.data.catalogue import Role, role_of
from pvar.data.proposal import forecasters_codes, propose_code

QUARTERS = pd.period_range("1959Q1", periods=203, freq="Q")
LEVELS = macrodata.load_pandas().data.set_axis(QUARTERS)
TRENDING = ["realgdp", "realcons", "realinv", "realgovt", "realdpi", "cpi", "m1"]


def code(values, name="x"):
    return propose_code(pd.Series(values, name=name)).code


def test_the_embedded_data_are_left_alone_whatever_their_names():
    for name, series in pvar.datasets.us_macro().items():
        assert code(series, name) == code(series) == 1


@pytest.mark.parametrize("name", TRENDING)
def test_a_growing_level_gets_log_differences_and_its_growth_rates_nothing(name):
    level = LEVELS[name]
    assert code(level) == 5
    assert code(level.groupby(QUARTERS.asfreq("Y")).mean()) == 5
    for rows in (1, 4):
        growth = level.pct_change(rows)
        assert code(growth) == code(100 * growth) == code(100 * growth + 100) == 1


@pytest.mark.parametrize("name", ["realgdp", "cpi"])
def test_a_steady_rise_needs_no_size_and_no_long_sample(name):
    assert code(LEVELS[name] / 1e6) == code(LEVELS[name]["1999":]) == 5


@pytest.mark.parametrize("factor", [1, 100])
def test_a_log_is_differenced_and_not_logged_again(factor):
    assert code(factor * np.log(LEVELS["realgdp"])) == 2
    assert code(factor * np.log(LEVELS["cpi"]), "logcpi") == 2


@pytest.mark.parametrize("name", ["tbilrate", "unemp", "realint"])
def test_a_rate_is_never_logged(name):
    assert code(LEVELS[name]) in (1, 2)


def test_a_name_rules_out_logs_for_a_rate_that_has_only_risen():
    rising = pd.Series(np.linspace(0.5, 5, 20), QUARTERS[:20])
    assert (code(rising), code(rising, "Bank rate"), code(rising, "wage growth")) == (5, 1, 1)


def test_a_count_of_the_unemployed_is_no_rate():
    rate = LEVELS["unemp"]
    assert (code(rate, "unemployment"), code(LEVELS["pop"], "unemployed")) == (1, 2)


def test_amounts_that_are_named_like_rates_are_not_left_in_levels():
    rising = pd.Series(1.015 ** np.arange(80), QUARTERS[:80])
    assert (code(500 * rising, "Net interest"), code(2 * rising, "wheat_yield")) == (5, 2)
    assert {code(LEVELS["tbilrate"], x) for x in ("EURIBOR3M", "Yield10Y", "gilt10y")} == {1}


def test_forecasters_take_rates_in_levels_and_difference_prices_once():
    published = {"FEDFUNDS": 2, "UNRATE": 2, "CIVPART": 2, "CPIAUCSL": 6, "GDPC1": 5}
    assert list(forecasters_codes(published).values()) == [1, 1, 2, 5, 5]


def test_a_trend_through_zero_is_differenced():
    assert code(LEVELS["realgdp"] - 5000) == code(-LEVELS["realgdp"]) == 2


def test_gaps_seasons_and_slower_series_change_nothing():
    gdp = LEVELS["realgdp"]
    holed = gdp.mask(np.random.default_rng(0).random(len(gdp)) < 0.2)
    seasonal = gdp["1995":] * np.resize([1.1, 0.9, 1.05, 0.95], 59)
    months = pd.period_range("1959-01", "2009-09", freq="M")
    among_months = gdp.set_axis(QUARTERS.asfreq("M", "end")).reindex(months)
    assert code(holed) == code(seasonal) == code(among_months) == 5
    assert code(among_months.dropna().pct_change().reindex(months)) == 1


@pytest.mark.parametrize("values", [[], [np.nan] * 20, [1.0, 2.0, 3.0], [4.0] * 20])
def test_too_little_to_tell_is_left_alone(values):
    assert code(pd.Series(values, QUARTERS[: len(values)], float)) == 1


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("Real GDP (bn)", Role.OUTPUT),
        ("GDP deflator", Role.NOMINAL),
        ("gdpGrowth", Role.GROWTH),
        ("debt, % of GDP", Role.RATE),
        ("bank_rate", Role.POLICY_RATE),
        ("exchange rate", Role.QUOTE),
        ("share_prices", Role.QUOTE),
        ("Unemployment rate", Role.UNEMPLOYMENT),
        ("CPIAUCSL", Role.PRICES),
        ("corporate", None),
        ("logistics", None),
    ],
)
def test_names_are_read_by_whole_words(name, role):
    assert role_of(name) is role


@pytest.mark.parametrize("labels", [["gdp", "noise"], [0, 1]])
def test_a_tables_codes_are_taken_by_transform_and_by_a_fit(labels):
    shocks = np.random.default_rng(0).normal(size=(80, 2))
    values = np.column_stack([100 * np.exp((0.01 + 0.005 * shocks[:, 0]).cumsum()), shocks[:, 1]])
    levels = pd.DataFrame(values, pd.period_range("2000Q1", periods=80, freq="Q"), labels)
    codes = pvar.propose_codes(levels)
    assert (
        codes == pvar.propose_codes(levels.reset_index(drop=True)) == {labels[0]: 5, labels[1]: 1}
    )
    fitted = pvar.VAR(1, pvar.Flat()).design(levels, codes=codes).data
    np.testing.assert_allclose(fitted, pvar.transform(levels, codes)[1:])


def test_codes_are_proposed_only_for_a_table_of_numbers():
    with pytest.raises(TypeError, match="levels must be a DataFrame"):
        pvar.propose_codes("levels.csv")
    with pytest.raises(ValueError, match="'country' is not numeric"):
        pvar.propose_codes(pd.DataFrame({"country": ["UK"], "gdp": [1.0]}))


@pytest.mark.parametrize(
    ("file", "name", "expected"),
    [
        ("logs_of_fast_growth", "y", 2),
        ("positive_price", "Natural gas", 5),
        ("hyperinflation_late_starts", "rate_a", 4),
    ],
)
def test_the_way_that_a_series_moves_decides_on_logs(file, name, expected):
    levels = pvar.read_data(Path(__file__).parents[1] / "faults" / f"{file}.csv")
    codes = pvar.propose_codes(levels)
    assert codes.pop(name) == expected
    assert set(codes.values()) <= {1}


def test_a_level_of_the_size_of_a_log_is_logged_if_it_grows_by_steady_rates():
    growth = np.random.default_rng(0).normal(0.01, 0.007, (20, 136)).cumsum(axis=1)
    assert {code(pd.Series(3 * np.exp(each), QUARTERS[:136])) for each in growth} == {5}
