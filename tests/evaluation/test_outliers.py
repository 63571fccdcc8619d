"""Backtests through 2020 of the models that are made for it, as their files give them."""

import numpy as np
import pandas as pd
import pytest

import pvar
from tests.evaluation.test_backtest import FORECASTS, run
from tests.support.simulated.economy import CODES, means, monthly_levels

LEVELS = means(monthly_levels())
LEVELS.loc["2020Q1":"2020Q3", ["gdp", "sales"]] *= np.array([[0.95], [0.8], [0.95]])
ASKED = {"targets": "gdp", "codes": CODES, "units": "growth"}
GAUSSIAN = pvar.VAR(1, pvar.ConjugateMinnesota(0.2))


def from_a_file(errors, prior, folder):
    (folder / "model.toml").write_text(f"lags = 1\nprior = {prior}\n[errors]\n{errors}\n")
    return pvar.read_model(folder / "model.toml")


@pytest.mark.slow
def test_scaling_knows_nothing_of_the_pandemic_before_it_starts(tmp_path):
    errors = 'type = "ConstantCovariance"\nscaling = {type = "PandemicScaling", start = 2020-03-01}'
    scaled = from_a_file(errors, '{type = "ConjugateMinnesota", tightness = 0.2}', tmp_path)
    models = {"gaussian": GAUSSIAN, "scaled": scaled}
    results = run(models, LEVELS, "2020Q1", end="2020Q2", draws=400, **ASKED).squeeze()
    assert results[FORECASTS].notnull().to_dataarray("score").all()
    before, during = results["log_score"].values.T
    assert before.max() < -15
    assert during[1] > during[0] + 3
    np.testing.assert_allclose(*results["crps"][:, 0], rtol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "errors",
    [
        'type = "CholeskySV"\nvolatility.tails = "Outliers"',
        'type = "FactorSV"\nvolatility.tails = "StudentT"',
    ],
)
def test_heavy_tails_allow_for_an_outlier_before_they_have_seen_one(errors, tmp_path):
    heavy = from_a_file(errors, '"Normal"', tmp_path)
    assert heavy.errors.volatility.tails is not None
    models = {"gaussian": GAUSSIAN, "heavy": heavy}
    options = ASKED | {"end": "2020Q1", "draws": 500, "store": tmp_path / "store"}
    results = run(models, LEVELS, "2020Q1", **options)
    gaussian, ours = results["log_score"].squeeze().values
    assert ours > gaussian + 3
    assert run(models, LEVELS, "2020Q1", **options).equals(results)


@pytest.mark.slow
def test_each_window_decides_about_the_pandemic_and_that_is_said_once(caplog, tmp_path):
    options = ASKED | {"start": "2019Q2", "end": "2021Q4", "every": 5, "store": tmp_path}
    default = run(GAUSSIAN, LEVELS, **options)["log_score"].values.ravel()
    assert caplog.text.count("the pandemic") == 1
    assert "at 2 of 3 origins (2020Q2 to 2021Q3)" in caplog.text
    kept, left_out = (
        run(GAUSSIAN, LEVELS, exclude=exclude, **options)["log_score"].values.ravel()
        for exclude in ([], ("2020Q1", "2020Q4"))
    )
    np.testing.assert_array_equal(default, left_out)
    assert (default == kept).tolist() == [True, False, False]


@pytest.mark.slow
def test_dummies_for_the_pandemic_are_fitted_as_they_are_outside_a_backtest(caplog):
    dummies = (
        pd.get_dummies(LEVELS.index, dtype=float).set_axis(LEVELS.index).loc[:, "2020Q1":"2020Q4"]
    )
    options = ASKED | {"start": "2021Q4", "exog": dummies.rename(columns=str)}
    assert run(GAUSSIAN, LEVELS, **options).equals(run(GAUSSIAN, LEVELS, exclude=[], **options))
    assert "left out" not in caplog.text


@pytest.mark.filterwarnings("ignore:The most lags")
@pytest.mark.slow
def test_lags_are_chosen_on_common_dates_without_the_pandemic(caplog):
    found = pvar.choose_lags(GAUSSIAN, LEVELS, 3, codes=CODES).table
    assert caplog.text.count("the pandemic") == 1
    expected = pvar.choose_lags(GAUSSIAN, LEVELS, 3, codes=CODES, exclude=("2020Q1", "2020Q4"))
    pd.testing.assert_frame_equal(found, expected.table)
