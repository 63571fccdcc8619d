"""The recommended model adapts to the data, and its fit is an ordinary VAR's."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pvar
from tests.support.fitting import noise, quick_fit
from tests.support.simulated.gaps import AGGREGATES, CODES, levels_with_gaps

MODEL = pvar.models.recommended()


def dated(rows, series, frequency):
    index = pd.period_range("1800", periods=rows, freq=frequency) if frequency else range(rows)
    return noise(rows, series).set_axis(index)


@pytest.mark.parametrize(
    ("rows", "series", "frequency", "lags"),
    [
        (200, 3, "Q", 4),
        (200, 31, "Q", 4),
        (200, 250, "Q", 2),
        (600, 8, "M", 12),
        (600, 125, "M", 4),
        (60, 3, "M", 6),
        (100, 3, "Y", 2),
        (100, 3, None, 4),
        (15, 3, "Q", 1),
    ],
)
def test_the_lags_follow_the_data_and_the_family_does_not(rows, series, frequency, lags):
    chosen = MODEL.choose(dated(rows, series, frequency))
    assert chosen.lags == lags
    assert (chosen.prior, chosen.errors.joint) == (pvar.HierarchicalMinnesota("auto"), False)


def test_volatility_fades_alike_in_a_year_at_any_frequency():
    kept = []
    for frequency, per_year in {"Y": 1, "Q": 4, "M": 12}.items():
        first, second = MODEL.choose(dated(200, 3, frequency)).errors.volatility.persistence
        kept.append(((first - second) / (first + second)) ** per_year)
    np.testing.assert_allclose(kept, kept[0], rtol=0.01)


def test_a_target_and_an_exogenous_block_are_a_line_each(tmp_path):
    data = dated(100, 3, "Q").rename(columns={"s0": "rate"})
    (path := tmp_path / "mine.toml").write_text(
        'preset = "recommended"\nsteady_state.intervals.rate = [0.99, 1.01]\n'
        'excluded_lags.exogenous_block = ["s1"]\n'
    )
    idata = quick_fit(pvar.read_model(path), data, thin=1)
    np.testing.assert_allclose(pvar.steady_state(idata, "rate"), 1.0, atol=0.05)
    coef = pvar.coefficients(idata).sel(equation="s1")
    assert not coef.sel(regressor="rate.L1").any() and coef.sel(regressor="s1.L1").all()


def test_seasons_and_identities_are_found_unless_turned_off(tmp_path):
    data = dated(120, 3, "Q")
    data["s2"] += 5 * (data.index.quarter == 1)
    data["spread"] = data["s0"] - data["s1"]
    design = MODEL.design(data)
    assert (design.unadjusted, design.variables) == (["s2"], ["s0", "s1", "s2"])
    (path := tmp_path / "plain.toml").write_text(
        'preset = "recommended"\nseasons = "none"\nidentities = "none"\n'
    )
    design = pvar.read_model(path).design(data)
    assert (design.unadjusted, design.n_series) == ([], 4)


def test_settings_override_the_choice_also_in_a_file(tmp_path):
    (path := tmp_path / "mine.toml").write_text('preset = "recommended"\nlags = 1\nfactors = 2\n')
    chosen = pvar.read_model(path).choose(noise(100, 8))
    assert (chosen.lags, chosen.errors.factors) == (1, 2)
    with pytest.raises(ValueError, match="lags"):
        pvar.models.recommended(lags=0)
    with pytest.raises(TypeError, match=r"choose\(data\), prior="):
        pvar.models.recommended(prior=pvar.Horseshoe())


@pytest.mark.slow
def test_a_large_model_keeps_fewer_draws():
    small, large = (MODEL.effort(MODEL.design(noise(260, n)))["draws"] for n in (12, 250))
    assert small == 400 > large >= 250


def test_slower_series_get_long_chains_whatever_the_warm_up_shows():
    model = replace(MODEL, missing=pvar.Imputed(AGGREGATES))
    assert model.effort(model.design(levels_with_gaps(), codes=CODES))["thin"] == 16
    assert MODEL.effort(MODEL.design(noise(60, 3)))["thin"] == "auto"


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
    assert (
        data["level"].iloc[-1] < median[0] < data["level"].iloc[-1] + 8 < high[0]
    )  # it has slowed
    assert abs(median[1]) < 1 < data["falling"].mean()
    assert abs(median[2]) < 1 and high[2] - low[2] > 2  # no new level, but a burst that fades


def test_a_value_missing_only_in_the_row_that_differences_lose_is_no_gap():
    data = noise(60, 3)
    data.iloc[0, 0] = np.nan
    assert MODEL.design(data, codes={"s0": 1, "s1": 2, "s2": 1}).gaps is None
    assert MODEL.design(data, codes=2).gaps is not None
