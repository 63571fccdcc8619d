"""Backtests on vintages, and outside forecasts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pvar
from pvar.evaluation.tasks import Task
from tests.evaluation.test_backtest import run
from tests.evaluation.test_nowcasts import tasks  # noqa: F401
from tests.support.simulated.vintages import CODES, JOBLESS, RATE, gdp, jobless, released_growth

PLAIN = pvar.VAR(1, pvar.ConjugateMinnesota(0.5))
MIXED = replace(PLAIN, missing=pvar.Imputed({"gdp": "mean"}))
MODELS = {"loose": PLAIN, "tight": pvar.VAR(1, pvar.ConjugateMinnesota(0.01))}
ASKED = {"targets": "gdp", "codes": CODES, "units": {"gdp": "growth"}}


def vintages(rate=RATE, **changed):
    return pvar.read_vintages({"gdp": gdp(), "jobless": jobless()} | changed, rate)


def spans(task):
    return [str(task.window.index[0]), *task.window.apply(pd.Series.last_valid_index).astype(str)]


@pytest.fixture(scope="module")
def results():
    return run(MODELS, vintages(), "1999Q1", horizon=2, **ASKED)


@pytest.mark.parametrize("release", [1, 2, "latest"])
@pytest.mark.slow_cases
def test_outcomes_are_growth_within_the_chosen_release(tasks, release):  # noqa: F811
    found = run(PLAIN, vintages(), "1999Q1", release=release, **ASKED)
    number = np.arange(48, 0, -1) if release == "latest" else release
    expected = 100 * np.expm1(4 * released_growth(number)["1999Q1":])
    if release == 2:
        expected.iloc[-1] = np.nan
    np.testing.assert_allclose(found["actual"].values.ravel(), expected)
    assert found["vintage"].values[0] == np.datetime64("1999-02-01")
    np.testing.assert_array_equal(tasks[3].window["gdp"], gdp()["1999Q4"].dropna())
    assert tasks[3].window["jobless"].iloc[-1] == pytest.approx(
        JOBLESS["1999-07":"1999-09"].mean() + 0.03
    )


def test_later_vintages_move_nothing_earlier(results, tmp_path, monkeypatch):
    output, others, rate = gdp(), jobless(), RATE.copy()
    output.loc[:, "2000Q2":] *= np.random.default_rng(1).uniform(0.99, 1.01, (48, 8))
    others.loc[:, "2000Q2":] += 1.0
    rate["2000-01":] += 2.0
    changed = vintages(rate, gdp=output, jobless=others)
    moved = run(MODELS, changed, "1999Q1", horizon=2, store=tmp_path, **ASKED)
    same = (moved["mean"] == results["mean"]).all(("model", "horizon", "variable"))
    assert same.values.tolist() == [True] * 5 + [False] * 7
    early = {"origin": slice(0, 4), "horizon": [0]}  # scored by the vintages up to 2000Q1
    xr.testing.assert_identical(moved.isel(early), results.isel(early))
    monkeypatch.delattr(Task, "run")
    xr.testing.assert_identical(
        moved, run(MODELS, changed, "1999Q1", horizon=2, store=tmp_path, **ASKED)
    )


def test_a_vintage_that_starts_late_and_ends_early_forecasts_the_same_date(caplog):
    output = gdp()
    output.loc[:"1991Q4", "2000Q1"] = output.loc["1999Q4", "2000Q1"] = np.nan
    data = vintages(gdp=output)
    found = run(PLAIN, data, "2000Q1", end="2000Q1", targets="gdp", codes=CODES, draws=4000)
    assert "a series ends early" in caplog.text
    idata = PLAIN.fit(data.as_of("2000Q1").dropna(), 4000, chains=1, codes=CODES, random_seed=0)
    actual = pd.DataFrame({"gdp": found["actual"].item()}, [pd.Period("2000Q1")])
    assert found["actual"].item() == pytest.approx(released_growth(1)["2000Q1"])
    assert found["log_score"].item() == pytest.approx(
        pvar.log_score(idata, actual).item(), abs=0.03
    )


def test_models_that_impute_see_the_ragged_edge_and_months(tasks):  # noqa: F811
    output = gdp()
    output.loc["1999Q4", "2000Q1"] = np.nan
    data, once = vintages(gdp=output), ASKED | {"end": "2000Q1"}
    run({"cut": PLAIN, "whole": replace(PLAIN, missing=pvar.Imputed())}, data, "2000Q1", **once)
    run(MIXED, data, "2000Q1", delays=1, **once)
    assert list(map(spans, tasks)) == [
        ["1990Q1", "1999Q3", "1999Q3", "1999Q3"],
        ["1990Q1", "1999Q3", "1999Q4", "1999Q4"],
        ["1990-01", "1999-09", "2000-01", "1999-12"],
    ]
    assert {task.question.dates for task in tasks} == {(pd.Period("2000Q1"),)}


@pytest.mark.slow
def test_monthly_vintages_among_quarterly_ones(tasks):  # noqa: F811
    months = pd.period_range("1999-01", "2002-02", freq="M")
    data = vintages(jobless=jobless({str(month): month for month in months}))
    once = ASKED | {"end": "2000Q1"}
    quarterly = run(PLAIN, data, "2000Q1", window=20, **once)
    run(PLAIN, data, "2000Q1", month=3, **once)
    revisions = [x.window["jobless"].iloc[-1] - JOBLESS["1999-10":"1999-12"].mean() for x in tasks]
    assert revisions == pytest.approx([0.13, 0.14])
    assert len(tasks[0].window) == 21
    monthly = run(MIXED, data, "2000Q1", **once)
    assert [spans(task)[1:3] for task in tasks[2:]] == [
        ["1999-09", "1999-12"],
        ["1999-12", "2000-01"],
        ["1999-12", "2000-02"],
    ]
    second = run(MIXED, data, "2000Q1", month=2, **once)
    table = pvar.compare({"quarterly": quarterly, "mixed": monthly, "second": second})["rmse"]
    assert table["mixed, month 2", 1, "gdp"] == table["second", 1, "gdp"]


@pytest.mark.slow
def test_weights_wait_for_the_release():
    weights = {
        release: pvar.dynamic_model_selection(
            [run(MODELS, vintages(), "2000Q3", release=release, **ASKED)]
        )["weight"].values[0, :, 0]
        for release in (1, 3, "latest")
    }
    assert [np.isclose(each, 0.5).sum() for each in weights.values()] == [1, 3, 6]


@pytest.mark.slow
def test_a_discontinued_series_fails_its_origins():
    with pytest.warns(pvar.BacktestWarning, match="'rate' ends at 1999Q4 in what was known"):
        found = run(PLAIN, vintages(RATE[:"1999-12"]), "2001Q1", end="2001Q2", **ASKED)
    assert (found["error"].values[0] != "").tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "1998Q1", "end": "1998Q4"}, "No vintage came out from 1998Q1 to 1998Q4"),
        ({"data": vintages(gdp=gdp().loc[:, "2000Q1":])}, "first vintage of 'gdp' is 2000Q1"),
        ({"release": 0}, "release must be"),
        ({"release": 30}, "has 30 releases yet"),
        ({"month": 1}, "by month=1"),
        ({"delays": {"gdp": 1}}, "whose vintages say"),
        ({"window": 60}, "has only 36"),
        ({"data": RATE, "release": 1}, "release needs vintages"),
    ],
)
@pytest.mark.slow_cases
def test_bad_requests_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        pvar.backtest(PLAIN, **{"data": vintages(), "start": "1999Q1"} | ASKED | options)


@pytest.mark.slow
def test_outside_forecasts_are_compared_where_they_exist(results, tmp_path):
    actual = results["actual"].values[0, :, :, 0]
    table = pd.DataFrame(
        actual + np.array([0.5, -2.0]), pd.period_range("1999Q1", "2001Q4", freq="Q")
    )
    table.iloc[3, 0] = np.nan
    both = pvar.add_forecasts(results, "survey", {"gdp": table.set_axis(["now", "next"], axis=1)})
    pvar.save(both, tmp_path / "both.nc")
    compared = pvar.compare(pvar.load(tmp_path / "both.nc"), "survey").xs("gdp", level="variable")
    assert compared.loc["survey", "rmse"].tolist() == pytest.approx([0.5, 2.0])
    assert compared["n"].tolist() == [11] * 6
    assert (
        compared.loc["survey", ["crps", "log_score", "mcs_log_score_pvalue"]].isna().all(axis=None)
    )
    assert compared.loc["loose", ["dm", "crps", "mcs_log_score_pvalue"]].notna().all(axis=None)
    xr.testing.assert_allclose(
        *(pvar.dynamic_model_selection(each)["weight"] for each in (both, results))
    )
    second = pvar.add_forecasts(results, "survey", {"gdp": table[[1]].set_axis([2], axis=1)})
    assert pvar.compare(second)["n"]["survey", :, "gdp"].tolist() == [0, 11]
    with pytest.raises(ValueError, match="horizons count from 1"):
        pvar.add_forecasts(results, "survey", {"gdp": table})
    with pytest.warns(pvar.BacktestWarning, match="the table's units"):
        pvar.add_forecasts(results, "survey", {"gdp": table[1].rename("next") * 400})


@pytest.mark.slow
def test_later_vintages_move_no_earlier_weight_of_a_pool():
    output = gdp()
    output.loc[:, "2000Q3":] *= np.random.default_rng(1).uniform(0.99, 1.01, (48, 7))
    before, after = (
        pvar.pool_weights(run(MODELS, data, "1999Q1", horizon=2, release=2, **ASKED), "dynamic")
        for data in (vintages(), vintages(gdp=output))
    )
    same = (before["weight"] == after["weight"]).all("model")
    assert (same == (same["vintage"] < np.datetime64("2000-07"))).all()
    with pytest.warns(pvar.BacktestWarning, match="all have equal weights"):
        pvar.pool_weights(run(MODELS, vintages(), "2001Q1", release="latest", **ASKED))
