"""Backtests of data with gaps, several frequencies and delays in publication."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pvar
from pvar.evaluation.tasks import Task
from tests.evaluation.test_backtest import FORECASTS, run
from tests.support.simulated.economy import CODES, means, mixed_levels, monthly_levels

SPAN = {"first": "2008-01", "months": 120}  # to 2017-12
DATA, QUARTERS = mixed_levels(**SPAN), means(monthly_levels(**SPAN))
PLAIN = pvar.VAR(1, pvar.ConjugateMinnesota(0.5))
MIXED = replace(PLAIN, missing=pvar.Imputed({"gdp": "mean"}))
ASKED = {"targets": "gdp", "codes": CODES, "units": "growth"}
LATE = ASKED | {"delays": {"gdp": 1, "rate": 2}}


@pytest.fixture
def tasks(monkeypatch):
    """The tasks that are run, none of which is fitted. A log score is its origin's month."""
    seen = []

    def note(task):
        seen.append(task)
        value = np.where(task.actual.isna(), np.nan, task.origin.month)
        scores = dict.fromkeys(["mean", "log_score", "crps"], value)
        scores |= {"pit": value / 13, "joint_log_score": value[:, 0]}
        return dict.fromkeys(task.variants, scores)

    monkeypatch.setattr(Task, "run", note)
    return seen


def quarters(dates):
    return pd.DatetimeIndex(np.ravel(dates)).to_period("Q").astype(str).tolist()


def test_each_origin_sees_what_is_published_and_nowcasts_the_next(tasks):
    results = run(MIXED, DATA, "2017Q2", end="2017Q3", horizon=2, **LATE)
    assert [str(task.origin) for task in tasks] == [f"2017-0{month}" for month in range(4, 10)]
    last_seen = [task.window.apply(pd.Series.last_valid_index).astype(str) for task in tasks]
    assert last_seen[2].tolist() == ["2017-03", "2017-06", "2017-04"]
    assert last_seen[3].tolist() == ["2017-06", "2017-07", "2017-05"]
    assert quarters(results["time"][:, 0]) == ["2017Q2"] * 3 + ["2017Q3"] * 3
    growth = 100 * ((QUARTERS["gdp"] / QUARTERS["gdp"].shift()) ** 4 - 1)
    np.testing.assert_allclose(results["actual"][0, 2, :, 0], growth["2017Q2":"2017Q3"])


def test_a_target_that_the_origin_has_seen_is_not_scored(tasks):
    results = run(MIXED, DATA, "2017Q3", end="2017Q3", **LATE | {"targets": ["gdp", "sales"]})
    assert results["actual"][0, :, 0].notnull().values.tolist() == [[1, 1], [1, 1], [1, 0]]


@pytest.mark.slow
def test_nothing_unpublished_reaches_a_forecast():
    def nowcast(data):
        results = run(MIXED, data, "2017Q3", end="2017Q3", month=3, horizon=2, **LATE)
        assert results["error"].item() == ""
        return results

    later = DATA.copy()
    later.loc["2017-10":] *= 3.0
    later.loc["2017-09", "gdp"] *= 1.5  # in a row that is fitted, but not yet out
    later.loc["2017-08":, "rate"] += 9.0
    before, after = nowcast(DATA), nowcast(later)
    np.testing.assert_array_equal(before["mean"], after["mean"])
    assert (before["actual"] != after["actual"]).all()

    later.loc["2017-09", "sales"] *= 1.01
    assert (nowcast(later)["mean"] != before["mean"]).all()


@pytest.mark.slow
def test_a_common_delay_lengthens_the_horizon_and_needs_no_imputation():
    late = run(PLAIN, QUARTERS, "2017Q3", end="2017Q3", delays=1, draws=2000, **ASKED)
    prompt = run(PLAIN, QUARTERS, "2017Q3", end="2017Q3", draws=2000, **ASKED)
    assert quarters(late["origin"]) == ["2017Q3"] and quarters(prompt["origin"]) == ["2017Q2"]
    assert late["actual"].item() == prompt["actual"].item()
    np.testing.assert_allclose(late["pit"].item(), prompt["pit"].item(), atol=0.01)


@pytest.mark.slow
def test_a_store_resumes_and_notices_a_new_delay(tasks, tmp_path):
    options = LATE | {"month": [1, 2], "store": tmp_path}
    run(MIXED, DATA[:"2017-09"], "2017Q3", **options)
    whole = run(MIXED, DATA, "2017Q3", **options)
    assert [str(task.origin) for task in tasks] == ["2017-07", "2017-08", "2017-10", "2017-11"]
    xr.testing.assert_identical(run(MIXED, DATA, "2017Q3", **options), whole)
    assert len(tasks) == 4
    run(MIXED, DATA, "2017Q3", **options | {"delays": {"gdp": 1}})
    assert len(tasks) == 8


@pytest.mark.slow
def test_monthly_and_quarterly_origins_are_matched_by_the_quarter_forecast(tasks):
    monthly = run(MIXED, DATA, "2015Q1", month=[1, 2], **LATE)
    both = {"quarterly": run(PLAIN, QUARTERS, "2016Q1", **ASKED), "mixed": monthly}
    table = pvar.compare(both).xs((1, "gdp"), level=["horizon", "variable"])
    assert table.index.tolist() == ["quarterly", "mixed, month 1", "mixed, month 2"]
    assert table["n"].tolist() == [8] * 3
    assert table["log_score"].tolist() == [7.5, 5.5, 6.5]  # the mean months of the origins
    for draw in (pvar.plots.bayes_factors, pvar.plots.normalized_errors):
        draw(both)
    plt.close("all")
    with pytest.raises(ValueError, match="Two backtests have a model called 'model'"):
        pvar.compare([both["quarterly"]] * 2)
    months = run(MIXED, DATA, "2017-01", targets="sales", codes=CODES)
    with pytest.raises(ValueError, match="different frequencies"):
        pvar.compare({"a": both["quarterly"], "b": months})


@pytest.mark.slow
def test_weights_wait_until_an_outcome_is_published(tasks):
    results = run({"a": MIXED, "b": replace(MIXED, lags=2)}, DATA, "2017Q2", **LATE)
    results["joint_log_score"][0] += 1.0
    weights = pvar.dynamic_model_selection(results, 1.0)["weight"][:, :, 0].values
    np.testing.assert_allclose(np.log(weights[0] / weights[1]), np.repeat([0, 3, 6], 3), atol=1e-9)


def test_a_series_that_has_not_begun_fails_only_its_origins():
    data = QUARTERS.assign(sales=QUARTERS["sales"]["2017Q2":])
    with pytest.warns(pvar.BacktestWarning, match="'sales' has no value.* up to 2017Q1"):
        run(replace(PLAIN, missing=pvar.Imputed()), data, "2017Q2", end="2017Q2", **ASKED)


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ({"a": MIXED, "b": PLAIN}, {}, "'b' does not read 'gdp' as a 'mean'.*pvar.compare"),
        (MIXED, {"frequency": "M"}, "'gdp' has no outcomes at frequency='M'"),
        (MIXED, {"month": 4}, "month"),
    ],
)
def test_bad_arguments_are_refused(models, options, message):
    with pytest.raises(ValueError, match=message):
        run(models, DATA, "2017Q3", **ASKED | options)


@pytest.mark.slow
def test_two_months_of_a_close_indicator_give_a_sharp_and_calibrated_nowcast():
    options = ASKED | {"start": "2015Q1", "draws": 300, "tune": 300}
    mixed = run(MIXED, DATA, delays={"gdp": 1}, month=2, **options)
    table = pvar.compare({"quarterly": run(PLAIN, QUARTERS, **options), "mixed": mixed})
    # The third month holds 1/19 of the variance, and the quarterly model misses 17/19 or more.
    assert table.loc[("mixed", 1, "gdp"), "rmse_ratio"] < 0.7
    assert mixed[FORECASTS].notnull().to_dataarray("score").all()
    assert ((mixed["pit"] > 0.001) & (mixed["pit"] < 0.999)).all()
