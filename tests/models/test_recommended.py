"""The recommended model adapts to the data, and its fit is an ordinary VAR's."""

import logging

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pvar
from tests.support.fitting import noise, quick_fit

MODEL = pvar.models.recommended()


def dated(rows, series, frequency):
    index = pd.period_range("1800", periods=rows, freq=frequency) if frequency else range(rows)
    return noise(rows, series).set_axis(index)


@pytest.mark.parametrize(
    ("rows", "series", "frequency", "lags", "has_factors"),
    [
        (200, 3, "Q", 4, False),
        (200, 30, "Q", 4, False),
        (200, 31, "Q", 4, True),
        (200, 250, "Q", 2, True),
        (600, 8, "M", 12, False),
        (600, 125, "M", 4, True),
        (60, 3, "M", 6, False),
        (100, 3, "Y", 2, False),
        (100, 3, None, 4, False),
        (15, 3, "Q", 1, False),
    ],
)
def test_lags_and_errors_follow_the_data(rows, series, frequency, lags, has_factors):
    chosen = MODEL.choose(dated(rows, series, frequency))
    assert (chosen.lags, isinstance(chosen.errors, pvar.FactorSV)) == (lags, has_factors)


def test_settings_override_the_choice_also_in_a_file(tmp_path):
    (path := tmp_path / "mine.toml").write_text('preset = "recommended"\nlags = 1\nfactors = 2\n')
    chosen = pvar.read_model(path).choose(noise(100, 8))
    assert (chosen.lags, chosen.errors.factors) == (1, 2)
    with pytest.raises(ValueError, match="lags"):
        pvar.models.recommended(lags=0)


def test_a_large_model_keeps_fewer_draws():
    small, large = (MODEL.effort(MODEL.design(noise(260, n)))["draws"] for n in (6, 250))
    assert small == 1000 > large >= 250


def test_the_fit_is_the_chosen_vars_and_says_so(caplog, tmp_path):
    data = noise(60, 3)
    with caplog.at_level(logging.WARNING, "pvar"):
        ours = quick_fit(MODEL, data, thin=1)
    assert "Chosen for 3 series: A VAR with 4 lags" in caplog.text
    theirs = quick_fit(MODEL.choose(data), data)
    xr.testing.assert_equal(ours.posterior["coef"], theirs.posterior["coef"])
    pvar.save(ours, tmp_path / "fit.nc")
    forecasts = [pvar.forecast(x, 2, random_seed=1) for x in (ours, pvar.load(tmp_path / "fit.nc"))]
    xr.testing.assert_equal(*(x.predictions["y"] for x in forecasts))


@pytest.mark.parametrize(("series", "warns"), [(3, False), (101, True)])
def test_a_very_large_table_is_cautioned_before_its_fit(series, warns, caplog, monkeypatch):
    monkeypatch.setattr(pvar.VAR, "fit", lambda *_, **__: caplog.text)
    with caplog.at_level(logging.WARNING, "pvar"):
        assert ("seldom agree" in MODEL.fit(noise(60, series))) == warns


def test_levels_gaps_an_outlier_and_a_fallen_mean_in_one_table():
    rng, rows = np.random.default_rng(0), 160
    shocks = rng.normal(size=(3, rows))
    data = noise(rows, 3).set_axis(["level", "falling", "shocked"], axis=1)
    data["level"] = 500 + np.cumsum(1 + shocks[0])
    data["falling"] = np.linspace(4, 0, rows) + shocks[1]
    data["shocked"] = shocks[2] + 25 * (np.arange(rows) == rows - 4)
    data.iloc[:20, 1] = data.iloc[80, 0] = np.nan
    idata = quick_fit(MODEL, data, draws=300, tune=300, thin=1)
    paths = pvar.forecast(idata, 8, random_seed=1).predictions["y"].isel(time=-1)
    low, median, high = paths.quantile([0.16, 0.5, 0.84], ("chain", "draw")).to_pandas().values
    assert abs(median[0] - data["level"].iloc[-1] - 8) < 3  # one sd of eight shocks
    assert abs(median[1]) < 1 < data["falling"].mean()
    assert 0.7 < (high - low)[2] / 2 < 1.5 < data["shocked"].std()


def test_a_value_missing_only_in_the_row_that_differences_lose_is_no_gap():
    data = noise(60, 3)
    data.iloc[0, 0] = np.nan
    assert MODEL.design(data, codes={"s0": 1, "s1": 2, "s2": 1}).gaps is None
    assert MODEL.design(data, codes=2).gaps is not None
