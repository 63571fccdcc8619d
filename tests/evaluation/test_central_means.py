"""Levels and growth under a log code have no mean, and get that of the central 98%."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvar
from tests.cli.test_scenarios import in_empty_folder  # noqa: F401
from tests.cli.test_scenarios import run as command
from tests.evaluation.test_backtest import run

MODEL, CODES = pvar.VAR(1, pvar.ConjugateMinnesota(0.2)), {"oil": 5, "rate": 1}
_SHOCKS = np.random.default_rng(0).normal(size=(2, 30))
LEVELS = pd.DataFrame(
    {"oil": 50 * np.exp(0.4 * _SHOCKS[0].cumsum()), "rate": 3 + _SHOCKS[1]},
    pd.period_range("2000Q1", periods=30, freq="Q"),
)
FIT = "--codes oil=5,rate=1 --model minnesota_bgr --lags 1 --seed 1 --draws 500 --chains 1"


def exact_growth():
    """The quantiles of next quarter's growth, from the Student's t of its log change."""
    law = MODEL.one_step_predictive(LEVELS[:-1], codes=CODES)
    log_change = stats.t(law.df, law.loc[0], law.shape[0, 0] ** 0.5)
    return 100 * np.expm1(4 * log_change.ppf(np.linspace(0, 1, 20001)[1:-1]))


def growth_backtest(models, seed):
    asked = {"targets": "oil", "codes": CODES, "units": "growth", "draws": 2000}
    return run(models, LEVELS, LEVELS.index[-1], random_seed=seed, **asked)


@pytest.mark.slow
def test_a_backtest_has_the_mean_of_the_central_paths_and_says_so_once(caplog):
    found = [growth_backtest(MODEL, seed) for seed in range(8)]
    assert caplog.text.count("central 98%") == len(found)
    growth, means = exact_growth(), [each["mean"].item() for each in found]
    central = growth[200:-200].mean()
    assert growth.mean() > 1.3 * central
    assert abs(np.mean(means) - central) < 4 * stats.sem(means) < 0.1 * central


@pytest.mark.slow
def test_no_single_path_decides_the_crps_of_a_pool():
    """Twins forecast alike, so their pool does too."""
    twins = {"a": MODEL, "b": pvar.VAR(1, pvar.ConjugateMinnesota(0.2001))}
    growth = exact_growth()
    growth = np.clip(growth, growth[200], growth[-201])[::10]
    spread = abs(growth - growth[:, None]).mean()
    for seed in range(3):
        results = pvar.add_pool(growth_backtest(twins, seed)).squeeze()
        np.testing.assert_allclose(results["spread"], spread, rtol=0.2)
        np.testing.assert_allclose(results["crps"][2], results["crps"][:2].mean(), rtol=0.05)


def test_units_that_have_a_mean_keep_it(caplog):
    run(MODEL, LEVELS, LEVELS.index[-1], codes=CODES, units={"rate": "levels"})
    assert "central" not in caplog.text


@pytest.mark.slow
def test_the_files_of_a_forecast(monkeypatch):
    forecasts = []
    monkeypatch.setattr("pvar.workflow.figures.save_fan_chart", lambda x, *_: forecasts.append(x))
    LEVELS.to_csv("data.csv", index_label="date")
    assert command(f"forecast data.csv {FIT} --units levels --by year").count("central 98%") == 1
    means = pd.read_csv("pvar-output/forecast.csv").groupby("variable")["mean"].last()
    oil, rate = np.sort(forecasts[0].predictions["y"].values[0, :, -1].T)
    np.testing.assert_allclose(means, [oil[5:-5].mean(), rate.mean()], rtol=1e-5)
    assert "central" not in command("forecast pvar-output/posterior.nc")


@pytest.mark.slow
def test_imputed_levels():
    LEVELS.mask(np.arange(60).reshape(30, 2) == 20).to_csv("data.csv", index_label="date")
    said = command(f"forecast data.csv {FIT} --impute --tune 20 --thin 1 --units levels")
    assert said.count("central 98%") == 1
    draws = np.sort(pvar.imputed(pvar.load("pvar-output/posterior.nc")).values[0, :, 10, 0])
    found = pd.read_csv("pvar-output/imputed.csv")["mean"].item()
    assert found == pytest.approx(draws[5:-5].mean(), rel=1e-5)


@pytest.mark.slow
def test_the_briefing():
    LEVELS.to_csv("data.csv", index_label="date")
    for source in (
        f"data.csv {FIT} --track-record --origins 2 --cores 1",
        "pvar-output/posterior.nc",
    ):
        assert command(f"outlook {source} --units oil=growth").count("central 98%") == 1
        assert Path("pvar-output/outlook.html").read_text("utf-8").count("central 98%") == 1
        table = pd.read_csv("pvar-output/by-quarter.csv")
        assert (table["mean"] <= table["q95"]).all()
