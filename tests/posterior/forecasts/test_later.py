"""Forecasts from later data, at the parameters of a fit."""

import logging

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.posterior.forecasts.later import with_data
from pvar.posterior.forecasts.nowcast import with_edge
from tests.posterior.releases.test_against_dense import CASES, COMPLETE
from tests.support.fitting import noise, quick_fit
from tests.support.independent import shadows
from tests.support.independent.dense_levels import CODES, bases_of, known_fit, paths_of
from tests.support.independent.dense_news import DenseModel
from tests.support.monte_carlo import assert_mean, assert_normal_moments

FITTED = COMPLETE[:41]
FIT = known_fit(FITTED, 3)[0]
MODEL = pvar.VAR(2, pvar.ConjugateMinnesota(0.2))


def paths(later, idata=FIT, units="levels", horizon=5):
    return paths_of(pvar.forecast(idata, horizon, data=later, units=units, random_seed=1))


def assert_has_the_dense_law(name, n_rows):
    table, later, aggregates = CASES[name]
    idata, later = known_fit(table, 1500, 0, COMPLETE, aggregates)[0], later[:n_rows]
    dense = DenseModel(table, COMPLETE, 5, aggregates)
    weights = [dense.law.at(series, date) for date in ("2026-03", "2026-04") for series in CODES]
    found = bases_of(paths(later, idata)[:, -2:]).reshape(-1, 8)
    assert_normal_moments(found, *dense.given(dense.cells(later)).moments(weights))


@pytest.mark.parametrize("name", CASES)
def test_revised_filled_and_withdrawn_values_give_the_exact_law(name):
    assert_has_the_dense_law(name, 41)


@pytest.mark.parametrize("name", CASES)
def test_so_do_new_rows(name):
    assert_has_the_dense_law(name, 44)


@pytest.mark.parametrize("name", CASES)
def test_the_fitted_table_gives_the_plain_forecast(name):
    table, later, aggregates = CASES[name]
    idata = known_fit(table, 3, 0, COMPLETE, aggregates)[0]
    np.testing.assert_array_equal(paths(table, with_edge(idata, later[41:])), paths(None, idata))


@pytest.mark.parametrize(
    "reshaped",
    [
        lambda x: x.to_timestamp(),
        lambda x: x.set_axis(x.index.astype(str))[::-1],
        lambda x: x[x.columns[::-1]].assign(note="text"),
        lambda x: x[30:],
        lambda x: x[41:],
        lambda x: x.assign(gdp=x["gdp"][20:]),
        lambda x: pd.concat([x[:5].set_axis(x.index[:5] - 5), x]),
        lambda x: x.reindex(pd.period_range(x.index[0], periods=60)),
    ],
)
def test_the_form_of_the_table_makes_no_difference(reshaped):
    np.testing.assert_array_equal(paths(reshaped(COMPLETE)), paths(COMPLETE))


def test_one_new_row_follows_those_that_the_fit_keeps():
    kept = with_edge(FIT, COMPLETE[41:43])
    np.testing.assert_array_equal(paths(COMPLETE[43:].to_timestamp(), kept), paths(COMPLETE))
    np.testing.assert_array_equal(paths(COMPLETE)[0, :3], COMPLETE[41:])


@pytest.mark.slow
def test_arrays_and_tables_without_codes_may_gain_gaps(tmp_path):
    data = noise(42, 2).to_numpy()
    idata, later = quick_fit(MODEL, data[:40], draws=5), data.copy()
    later[39, 0] = later[41, 1] = np.nan
    pvar.save(idata, tmp_path / "fit.nc")
    pvar.save(with_data(pvar.load(tmp_path / "fit.nc", lazy=True), later), tmp_path / "later.nc")
    found = paths(later, idata, "transformed")
    np.testing.assert_array_equal(
        paths(None, pvar.load(tmp_path / "later.nc"), "transformed"), found
    )
    assert (found[:, 1, 0] == data[41, 0]).all() and found[:, 1, 1].std() > 0.1


@pytest.mark.parametrize("first", [0, 25, 39])
def test_levels_follow_a_new_base_under_log_differences(first, caplog):
    rebased = COMPLETE.assign(gdp=COMPLETE["gdp"] * 1.2, cpi=COMPLETE["cpi"] / 3)[first:]
    with caplog.at_level(logging.WARNING):
        found = paths(rebased)
    np.testing.assert_allclose(found, paths(COMPLETE) * [1.2, 1 / 3, 1, 1], rtol=1e-9)
    assert "new base" in caplog.text and "gdp, cpi" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.drop(columns="cpi"), "lacks 'cpi'"),
        (lambda x: x.assign(cpi=np.nan), "'cpi' has no values"),
        (lambda x: x.groupby(x.index.asfreq("Q")).mean(), "frequency Q-DEC"),
        (lambda x: x.reset_index(drop=True), "frequency none"),
        (lambda x: x[:38], "ends at 2025-08"),
        (lambda x: x.assign(rate=x["rate"] / 100), "'rate' seems to have other units"),
        (lambda x: x.assign(spread=x["spread"] * 100)[40:], "'spread' seems to have other units"),
        (lambda x: x.assign(gdp=np.log(x["gdp"])), "'gdp' seems to have other units"),
        (lambda x: x.assign(gdp=x["gdp"] * 1000)[41:], "'gdp' is .* Convert it"),
        (lambda x: x.assign(gdp=x["gdp"].pct_change()), "'gdp' is -.* takes its log"),
    ],
)
def test_data_that_do_not_suit_the_fit_are_refused_by_name(change, message):
    with pytest.raises(ValueError, match=message):
        paths(change(COMPLETE))


def test_a_jump_with_no_date_in_common_is_warned_of():
    with pytest.warns(pvar.ModelWarning, match="'gdp' is .* give its earlier values too"):
        paths(COMPLETE.assign(gdp=COMPLETE["gdp"] * 1.3)[41:])


def test_a_slower_series_must_sit_in_the_last_rows_of_its_periods():
    table, later, aggregates = CASES["mixed"]
    with pytest.raises(ValueError, match=r"'gdp' has a value at .* last of every 3 rows"):
        paths(
            later.assign(gdp=later["gdp"].shift(-2)),
            known_fit(table, 1, 0, COMPLETE, aggregates)[0],
        )


def test_principal_components_are_refused():
    data = noise(42, 6)
    idata = pvar.FAVAR(("s0",), 1, 1).fit(data[:40], 5, chains=1, progressbar=False)
    for call in (lambda: pvar.forecast(idata, data=data), lambda: pvar.news(idata, data)):
        with pytest.raises(ValueError, match=r"principal components.*fit it again"):
            call()


@pytest.mark.slow
@pytest.mark.parametrize("code", [1, 2])
def test_a_fitted_level_that_is_revised_to_the_bound_gets_a_shadow(code):
    table, later = shadows.levels([0.9, 0.6]), shadows.levels([0.9, 0.1])
    drawn = pvar.shadow_rates(with_data(shadows.known_fit(table, code, 3000), later))
    gdp, rate = shadows.simulated(table[:-1], code, 0.9, 1, 2_000_000)[..., 0]
    near = (np.abs(gdp - table["gdp"].iloc[-1]) < 0.05) & (rate <= shadows.LIMIT)
    assert drawn[0, :, -1].max() <= shadows.LIMIT and near.sum() > 3000
    assert_mean(drawn.values[0, :, -1, 0] - rate[near][:3000], 0.0)


@pytest.mark.parametrize("code", [1, 2])
def test_each_draw_keeps_its_shadow_where_other_values_are_revised(code):
    table = shadows.levels([0.9, 0.1])
    later = table.assign(rate=table["rate"].replace(0.9, 0.7))
    drawn = pvar.shadow_rates(with_data(shadows.known_fit(table, code, 2, -0.8), later))
    np.testing.assert_allclose(drawn[0, :, -2:, 0], [[0.7, -0.8]] * 2)
