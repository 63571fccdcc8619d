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
    ("rows", "series", "frequency", "lags", "is_conjugate"),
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
def test_lags_and_errors_follow_the_data(rows, series, frequency, lags, is_conjugate):
    chosen = MODEL.choose(dated(rows, series, frequency))
    assert (chosen.lags, isinstance(chosen.prior, pvar.ConjugateMinnesota)) == (lags, is_conjugate)


def test_settings_override_the_choice_also_in_a_file(tmp_path):
    (path := tmp_path / "mine.toml").write_text('preset = "recommended"\nlags = 1\nfactors = 2\n')
    chosen = pvar.read_model(path).choose(noise(100, 8))
    assert (chosen.lags, chosen.errors.factors) == (1, 2)
    with pytest.raises(ValueError, match="lags"):
        pvar.models.recommended(lags=0)
    with pytest.raises(TypeError, match=r"choose\(data\), prior="):
        pvar.models.recommended(prior=pvar.Horseshoe())


def test_a_large_model_keeps_fewer_draws():
    small, large = (MODEL.effort(MODEL.design(noise(260, n)))["draws"] for n in (12, 250))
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


@pytest.mark.parametrize(
    ("dates", "scaled"),
    [
        (pd.period_range(end="2020Q1", periods=80, freq="Q"), True),
        (pd.period_range(end="2019Q4", periods=80, freq="Q"), False),
        (pd.date_range(end="2024-06-30", periods=80, freq="ME"), True),
        (pd.period_range("2021-01", periods=80, freq="M"), False),
        (pd.period_range("2020-04", periods=80, freq="M"), True),
        (pd.period_range("2020-02-20", periods=80, freq="D"), False),
        (range(1945, 2025), True),
        (range(80), False),
    ],
)
def test_a_large_model_scales_the_pandemic_where_it_meets_it(dates, scaled):
    data = noise(80, 31).set_axis(dates)
    assert ("pandemic_scale" in quick_fit(MODEL, data, draws=4, tune=2, thin=1).posterior) == scaled
    assert ("pandemic" in MODEL.in_words(data)) == scaled


@pytest.mark.parametrize(("end", "exclude"), [("2020Q2", None), ("2020Q4", ("2020Q1", "2020Q4"))])
def test_scales_that_no_row_tells_are_warned_of(end, exclude):
    data = noise(80, 31).set_axis(pd.period_range(end=end, periods=80, freq="Q"))
    with pytest.warns(pvar.ModelWarning, match="not their means"):
        MODEL.design(data, exclude=exclude)


@pytest.mark.slow
def test_a_large_table_with_a_late_starter_and_the_pandemic_converges():
    data = noise(120, 32).set_axis(pd.period_range(end="2024Q4", periods=120, freq="Q"))
    data = data.add(np.random.default_rng(1).normal(size=120), axis=0)
    data.loc["2020Q2"] *= 15
    data.iloc[:70, 0] = data.iloc[-1, :9] = np.nan
    idata = pvar.models.recommended(lags=1).fit(data, 500, chains=2, cores=1, random_seed=1)
    assert pvar.verdict(pvar.diagnose(idata)).startswith("The chains have converged")
    sds = pvar.forecast(idata, 1, random_seed=1).predictions["y"].std(("chain", "draw"))
    assert 1.2 < sds.median() < 1.7 < data.std().median()  # the errors' is 1.4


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
