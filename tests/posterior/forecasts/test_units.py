"""Forecasts, scores and responses in levels and growth rates, and at lower frequencies."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import pvar
from pvar.posterior.results import history
from tests.support.fitting import noise, quick_fit
from tests.support.independent.dense_levels import (
    CODES,
    LOGGED,
    bases_of,
    known_fit,
    levels_until,
    log_of_mean,
    paths_of,
    table_of,
    with_quarterly_gdp,
    with_ragged_edge,
)
from tests.support.monte_carlo import assert_normal_moments

LEVELS = levels_until("2025-11", 41)
MIXED = with_quarterly_gdp(LEVELS)
EXACT = pvar.VAR(1, pvar.ConjugateMinnesota(0.2))


@pytest.fixture(scope="module")
def complete():
    return known_fit(LEVELS, 5, 26)


@pytest.fixture(scope="module")
def mixed():
    return known_fit(MIXED, 3000, 26, LEVELS, {"gdp": "mean"})


@pytest.fixture(scope="module")
def every_code():
    levels = (50 + noise(41, 7).cumsum()).set_axis(LEVELS.index)
    codes = dict(zip(levels, range(1, 8), strict=True))
    return quick_fit(EXACT, levels, codes=codes, draws=3), levels, codes


def in_unit(levels, unit, codes, per_year):
    """A table of levels in a unit, by the definitions in the manual."""
    percent = np.array([codes[name] > 3 for name in levels])
    if unit == "growth":
        return np.where(percent, 100 * ((levels / levels.shift()) ** per_year - 1), levels)
    if unit == "annual-growth":
        return np.where(percent, 100 * (levels / levels.shift(per_year) - 1), levels.diff(per_year))
    tables = {"levels": levels, "change": levels.diff()}
    return (pvar.transform(levels, codes) if unit == "transformed" else tables[unit]).to_numpy()


@pytest.mark.parametrize("unit", ["transformed", "levels", "change", "growth", "annual-growth"])
@pytest.mark.parametrize(("frequency", "length"), [(None, 1), ("Q", 3), ("Y", 12)])
def test_every_unit_and_frequency_restates_the_same_path(every_code, unit, frequency, length):
    idata, levels, codes = every_code
    monthly = paths_of(pvar.forecast(idata, 25, units="levels", random_seed=1))[0]
    path = pd.concat([levels, pd.DataFrame(monthly, levels.index[-25:] + 25, levels.columns)])
    if frequency:
        path = path.groupby(path.index.asfreq(frequency)).mean()
    horizon = 24 // length + 1
    result = pvar.forecast(idata, horizon, units=unit, frequency=frequency, random_seed=1)
    expected = in_unit(path, unit, codes, 12 // length)
    np.testing.assert_allclose(paths_of(result)[0], expected[-horizon:], rtol=1e-8, atol=1e-11)
    assert result.predictions["time"].values[0] == path.index[-horizon].start_time
    assert history(result).index[-1] == path.index[-horizon - 1]
    if frequency != "Y":  # the first year is not whole
        np.testing.assert_allclose(history(result).iloc[-1], expected[-horizon - 1], rtol=1e-8)


def test_units_are_recorded_by_series_survive_saving_and_label_plots(complete, tmp_path):
    pvar.save(complete[0], tmp_path / "fit.nc")
    options = {"units": {"gdp": "growth", "rate": "levels"}, "frequency": "Q", "random_seed": 1}
    result = pvar.forecast(pvar.load(tmp_path / "fit.nc"), 3, **options)
    np.testing.assert_array_equal(
        paths_of(result), paths_of(pvar.forecast(complete[0], 3, **options))
    )
    pvar.save(result, tmp_path / "forecast.nc")
    loaded = pvar.load(tmp_path / "forecast.nc")
    units = loaded.constant_data["units"].values.tolist()
    assert units == ["growth", "transformed", "levels", "transformed"]
    labels = [panel.get_ylabel() for panel in pvar.plots.fan_chart(loaded)]
    assert labels == ["percent, annualised", "second log difference", "level", "level"]
    (panel,) = pvar.plots.fan_chart(loaded.sel(variable="rate"))
    assert panel.get_ylabel() == "level"
    pyplot.close("all")


def test_codes_change_no_transformed_forecast(every_code):
    idata, levels, codes = every_code
    plain = quick_fit(EXACT, pvar.transform(levels, codes)[2:], draws=3)
    first, second = (paths_of(pvar.forecast(x, 4, random_seed=1)) for x in (idata, plain))
    np.testing.assert_array_equal(first, second)
    with pytest.raises(ValueError, match=r"'s0' in 'levels'.*fit\(levels, codes="):
        pvar.forecast(plain, units="levels")
    with pytest.raises(ValueError, match="Pass levels and codes"):
        pvar.to_levels(pvar.forecast(plain))


@pytest.mark.parametrize("gaps", [False, True])
def test_to_levels_and_annual_growth_need_only_the_forecast(gaps, tmp_path):
    table = with_ragged_edge(LEVELS) if gaps else LEVELS
    idata = known_fit(table, 5, aggregates={} if gaps else None)[0]
    options = {
        "conditions": pvar.Exactly(table_of("spread", 2.0, "2026-01"), "levels"),
        "random_seed": 1,
    }
    pvar.save(pvar.forecast(idata, 14, **options), tmp_path / "forecast.nc")
    for restate, unit in [(pvar.to_levels, "levels"), (pvar.annual_growth, "annual-growth")]:
        expected = paths_of(pvar.forecast(idata, 14, units=unit, **options))
        np.testing.assert_allclose(paths_of(restate(pvar.load(tmp_path / "forecast.nc"))), expected)
    with pytest.raises(ValueError, match="already in levels"):
        pvar.to_levels(pvar.forecast(idata, units="levels"))


def test_a_quarterly_nowcast_has_the_dense_law(mixed):
    idata, law = mixed
    result = pvar.forecast(idata, 3, units="levels", frequency="Q", random_seed=1)
    weights = [law.at(name, date) for date in ("2025Q4", "2026Q1", "2026Q2") for name in CODES]
    mean, covariance = law.moments(weights)
    months = law.draw(3000).reshape(3000, -1, 4)[:, law.dates.get_loc("2025-10") :][:, :9]
    months = months.reshape(3000, 3, 3, 4).swapaxes(2, 3)
    mean += (LOGGED * (log_of_mean(months) - months.mean(axis=-1))).mean(axis=0).ravel()
    assert_normal_moments(bases_of(paths_of(result)).reshape(-1, 12), mean, covariance)
    assert history(result)["gdp"].iloc[-1] == MIXED["gdp"].dropna().iloc[-1]


@pytest.mark.parametrize("kind", ["mean", "sum", "last"])
def test_an_aggregate_is_forecast_as_it_is_published(kind):
    table = MIXED.assign(gdp=LEVELS["gdp"], rate=LEVELS["rate"].where(MIXED["gdp"].notna()))
    idata = known_fit(table, 3, 0, LEVELS, {"rate": "mean"})[0]
    idata.constant_data["aggregate_kind"].values[2] = ["mean", "sum", "last"].index(kind)
    result = pvar.forecast(idata, 4, units="levels", random_seed=1)
    months = paths_of(result)[:, 1:, 2]
    quarter = paths_of(pvar.forecast(idata, 2, units="levels", frequency="Q", random_seed=1))
    expected = months[:, -1] if kind == "last" else getattr(months, kind)(axis=1)
    np.testing.assert_allclose(quarter[:, 1, 2], expected)


def test_scores_are_densities_of_the_values_in_their_units(complete):
    idata, law = complete
    actual = pd.DataFrame({"gdp": 3.0, "cpi": 340.0, "rate": -0.5}, [pd.Period("2026-03")])
    units = {"gdp": "growth", "cpi": "levels", "rate": "annual-growth"}
    weights = [
        law.at("gdp", "2026-03") - law.at("gdp", "2026-02"),
        law.at("cpi", "2026-03"),
        law.at("rate", "2026-03") - law.at("rate", "2025-03"),
    ]
    normal = stats.multivariate_normal(*law.moments(weights))
    expected = normal.logpdf([np.log(1.03) / 12, np.log(340), -0.5]) - np.log(12 * 103 * 340)
    assert pvar.log_score(idata, actual, units=units).item() == pytest.approx(expected)


@pytest.mark.parametrize(("date", "before"), [("2025Q4", "2025Q3"), ("2026", "2025")])
def test_a_quarterly_series_is_scored_with_its_months_integrated_out(mixed, date, before):
    idata, law = mixed
    mean, variance = law.moments(law.at("gdp", date) - law.at("gdp", before))
    power = 4 if "Q" in date else 1
    growth = stats.lognorm(power * variance**0.5, -100, 100 * np.exp(power * mean))
    actual = table_of("gdp", growth.ppf(0.8), date)
    score = pvar.log_score(idata, actual, units="growth", frequency=actual.index.freqstr[0])
    assert score.item() == pytest.approx(growth.logpdf(actual).item(), abs=2e-3)


@pytest.mark.parametrize("unit", ["levels", "change", "growth", "annual-growth"])
def test_responses_are_cumulated_and_in_percent_under_log_codes(complete, unit):
    plain = pvar.impulse_responses(complete[0], 14).values[0, 0, :, :, 0].T
    cumulated = [100 * plain[0].cumsum(), 100 * plain[1].cumsum().cumsum(), plain[2].cumsum()]
    levels = pd.DataFrame(np.pad(np.transpose([*cumulated, plain[3]]), [(12, 0), (0, 0)]))
    expected = {
        "levels": levels,
        "change": levels.diff(),
        "growth": pd.concat([12 * levels[[0, 1]].diff(), levels[[2, 3]]], axis=1),
        "annual-growth": levels.diff(12),
    }[unit]
    responses = pvar.impulse_responses(complete[0], 14, units=unit)
    np.testing.assert_allclose(responses.values[0, 0, :, :, 0], expected[12:], atol=1e-12)
    if unit == "levels":
        panels = pvar.plots.impulse_responses(responses, ["gdp", "rate"], ["rate"])
        assert [panel.get_ylabel() for panel in np.ravel(panels)] == ["level, percent", "level"]
        pyplot.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": "level"}, "'level', which is not a unit.*levels"),
        ({"units": {"gnp": "levels"}}, "units names 'gnp'"),
        ({"units": {"rate": "growth"}}, "'rate' in 'growth', but under code 2"),
        ({"frequency": "W"}, "Only months can be joined"),
        ({"condition_units": "percent"}, "condition_units has 'percent'"),
    ],
)
def test_units_that_have_no_meaning_are_refused(complete, options, message):
    with pytest.raises(ValueError, match=message):
        pvar.forecast(complete[0], **options)


def test_scores_that_have_no_closed_form_are_refused(complete):
    with pytest.raises(ValueError, match=r"'gdp' is in 'change'.*not linear"):
        pvar.log_score(complete[0], table_of("gdp", 1.0, "2026-01"), units="change")
    with pytest.raises(ValueError, match="'gdp' is -1 at 2026-01"):
        pvar.log_score(complete[0], table_of("gdp", -1.0, "2026-01"), units="levels")
    with pytest.raises(ValueError, match="units or cumulative, not both"):
        pvar.impulse_responses(complete[0], units="levels", cumulative=True)
