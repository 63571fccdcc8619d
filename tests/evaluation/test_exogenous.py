"""A dummy enters the fits whose window shows its effect, and fails none of the others."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pvar
from tests.evaluation.test_backtest import FORECASTS, OLS, run


def dummy(data, first, last=None):
    exog = pd.DataFrame({"crisis": 0.0}, data.index)
    exog.loc[first:last] = 1.0
    return exog


@pytest.mark.parametrize("model", [OLS, pvar.FAVAR(("gdp",), 1)], ids=["VAR", "FAVAR"])
@pytest.mark.parametrize("last", ["2008Q4", None], ids=["impulse", "step"])
@pytest.mark.slow
def test_fits_before_a_dummy_are_those_without_it(us_data, caplog, model, last):
    results = run(model, us_data, "2008Q3", exog=dummy(us_data, "2008Q4", last))
    assert (results["error"] == "").all()
    same = (results["mean"] == run(model, us_data, "2008Q3")["mean"]).all("variable")
    assert same.values.ravel().tolist() == [True, True, False, False, False]
    assert "'crisis' does not vary in the window at 2 origin(s) between 2008Q2 and 2008Q3" in (
        caplog.text
    )


@pytest.mark.slow
def test_the_other_series_stay_in(us_data):
    trend = pd.DataFrame({"trend": np.arange(len(us_data))}, us_data.index)
    both = dummy(us_data, "2009Q3").join(trend)
    xr.testing.assert_equal(run(OLS, us_data, exog=both), run(OLS, us_data, exog=trend))


@pytest.mark.slow
def test_a_dummy_may_leave_a_rolling_window_through_its_lags(us_data):
    options = {"start": "2008Q3", "end": "2009Q2", "window": 40}  # the last starts at 1999Q2
    results = run(OLS, us_data, exog=dummy(us_data, "1999Q2", "1999Q2"), **options)
    same = (results["mean"] == run(OLS, us_data, **options)["mean"]).all("variable")
    assert same.values.ravel().tolist() == [False, False, True, True]


@pytest.mark.slow
def test_a_dummy_for_an_excluded_date_changes_nothing(us_data):
    options = {"exclude": ("1980Q1", "1980Q4")}
    results = run(OLS, us_data, exog=dummy(us_data, "1980Q2", "1980Q2"), **options)
    xr.testing.assert_equal(results[FORECASTS], run(OLS, us_data, **options)[FORECASTS])


def test_a_step_that_fills_the_window_is_the_intercept_of_a_model_without_one(us_data):
    data, model = us_data + 50, replace(OLS, lags=1, standardize=False, intercept=False)
    options = {"start": "2009Q3", "window": 40, "draws": 4000}
    mean = run(model, data, exog=dummy(data, "1984Q1"), **options)["mean"].values.ravel()
    regressors = np.column_stack([data[-41:-1], np.ones(40)])
    coef, squares = np.linalg.lstsq(regressors[:-1], data[-40:-1])[:2]
    leverage = regressors[-1] @ np.linalg.solve(regressors[:-1].T @ regressors[:-1], regressors[-1])
    error = np.sqrt(leverage * squares / 31 / 4000)
    assert (np.abs(mean - regressors[-1] @ coef) < 4 * error).all()
