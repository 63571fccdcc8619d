"""`summarize` against NumPy, and against the commands' files."""

import numpy as np
import pandas as pd
import pytest

import pvar
from tests.cli.test_outlook import LEVELS
from tests.cli.test_scenarios import in_empty_folder, run  # noqa: F401

UNITS = {"gdp": "growth", "cpi": "growth", "rate": "levels"}


@pytest.fixture(scope="module")
def idata():
    model, codes = pvar.VAR(1, pvar.ConjugateMinnesota(0.2)), pvar.propose_codes(LEVELS)
    return model.fit(LEVELS, 40, chains=2, codes=codes, random_seed=1, progressbar=False)


def assert_written(table, name):
    written = pd.read_csv(f"pvar-output/{name}.csv")
    table = table.astype({"date": str}) if "date" in table else table
    pd.testing.assert_frame_equal(table, written, check_dtype=False)


def test_results_give_the_commands_tables(idata, monkeypatch):
    monkeypatch.setattr("pvar.workflow.figures.save_figure", lambda *_, **__: None)
    pvar.save(idata, "fit.nc")
    run("forecast fit.nc --units growth --seed 1")
    assert_written(pvar.summarize(pvar.forecast(idata, units=UNITS, random_seed=1)), "forecast")
    run("irf fit.nc --units growth --without rate")
    assert_written(pvar.summarize(pvar.impulse_responses(idata, 20, units=UNITS)), "irf")
    assert_written(pvar.summarize(pvar.historical_decomposition(idata)), "history")
    assert_written(pvar.summarize(pvar.counterfactual(idata, without=["rate"])), "counterfactual")


def test_a_part_of_a_forecast_keeps_its_own_dates(idata):
    forecast = pvar.forecast(idata, 4, random_seed=1)
    last = forecast.predictions["y"].values[:, :, -1].reshape(80, 3)
    table = pvar.summarize(forecast.isel(time=[3]))
    assert table["date"].astype(str).tolist() == ["2010Q4"] * 3
    np.testing.assert_allclose(table["mean"], last.mean(axis=0))
    np.testing.assert_allclose(table["q05"], np.quantile(last, 0.05, axis=0))


def test_other_things_are_refused_with_a_remedy(idata):
    with pytest.raises(TypeError, match=r"not a fit\. Forecast first"):
        pvar.summarize(idata)
    with pytest.raises(TypeError, match="not DataFrame"):
        pvar.summarize(LEVELS)
    with pytest.raises(ValueError, match="keep its chains"):
        pvar.summarize(pvar.impulse_responses(idata, 2).mean("draw"))
