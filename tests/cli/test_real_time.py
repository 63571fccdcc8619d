"""Vintages and outside forecasts in ``pvar backtest``."""

import numpy as np
import pandas as pd
import pytest

import pvar
from tests.cli.test_scenarios import in_empty_folder, run  # noqa: F401
from tests.support.simulated.vintages import RATE, gdp, jobless, released_growth


@pytest.mark.slow
def test_a_real_time_backtest_against_a_survey(monkeypatch):
    monkeypatch.setattr("pvar.workflow.figures.save_figure", lambda *_, **__: None)
    second = 100 * np.expm1(4 * released_growth(2))
    files = {"gdp": gdp(), "u": jobless(), "rate": RATE, "survey": second.rename("now") + 1}
    for name, table in files.items():
        table.to_csv(f"{name}.csv", index_label="date")
    output = run(
        "backtest rate.csv --vintages gdp=gdp.csv --vintages u=u.csv --codes 1,gdp=5 --release 2 "
        "--units gdp=growth --model minnesota_bgr --lags 1 --start 2000Q1 --horizon 1 --draws 20 "
        "--targets gdp --outside survey:gdp=survey.csv --benchmark survey --cores 1 --first 1992"
    )
    assert "Joined into longer periods: u (mean), rate (mean)" in output
    actual = pvar.load("pvar-output/results.nc")["actual"].values[0].ravel()
    np.testing.assert_allclose(actual[:-1], second["2000Q1":"2001Q3"])
    table = pd.read_csv("pvar-output/comparison.csv", index_col=["model", "variable"])
    np.testing.assert_allclose(table["rmse"]["survey", "gdp"], 1.0, 1e-5)


@pytest.mark.slow
def test_pools_are_scored_beside_their_models(monkeypatch):
    monkeypatch.setattr("pvar.workflow.figures.save_figure", lambda *_, **__: None)
    command = "backtest --model minnesota_bgr --lags 1 --start 2008Q4 --horizon 1 --draws 20"
    assert "at least two models" in run(f"{command} --pool equal", status=1)
    run(f"{command} --model ols_var --pool equal --pool optimal --benchmark equal_pool --cores 1")
    means = pvar.load("pvar-output/results.nc")["mean"]
    np.testing.assert_allclose(means.sel(model="equal_pool"), means[:2].mean("model"))
    assert "optimal_pool" in set(pd.read_csv("pvar-output/comparison.csv")["model"])
    assert pd.read_csv("pvar-output/weights.csv")["model"].nunique() == 2
