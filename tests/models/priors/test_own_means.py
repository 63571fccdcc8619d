"""`own_mean="auto"` follows each series' persistence in the fitted window, and is recorded."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

import pvar
from pvar.data.estimation.persistence import persistence
from tests.support.fitting import noise, quick_fit

MODEL = pvar.VAR(2, pvar.Minnesota(own_mean="auto"), pvar.CholeskySV(), missing=pvar.Imputed())
SLOPES = np.array([0.0, 0.4, 0.8, 1.0])


def autoregressions(rows, slopes=SLOPES, freq="Q"):
    shocks = noise(rows, len(slopes))
    paths = {
        name: lfilter([1], [1, -s], shocks[name]) for name, s in zip(shocks, slopes, strict=True)
    }
    return pd.DataFrame(paths, pd.period_range("1700-01", periods=rows, freq=freq))


def chosen(data, model=MODEL, **options):
    return persistence(model.design(data, **options))


def assert_close(means, expected=SLOPES):
    """Allow one step of the rounding."""
    np.testing.assert_allclose(means, expected, atol=0.11)


def test_it_finds_the_slope_of_an_autoregression_in_any_units():
    data = autoregressions(1000)
    assert_close(chosen(data))
    np.testing.assert_array_equal(chosen(1e9 - 1e4 * data), chosen(data))


def test_levels_get_one_and_what_has_no_persistence_gets_zero():
    shocks = noise(120, 1)["s0"]
    steps = shocks.where(shocks.abs() > 1.6, 0.0).round()
    data = pd.DataFrame(
        {
            "trend": np.exp((0.02 + 0.01 * shocks).cumsum()),
            "policy_rate": 0.25 * steps.cumsum(),
            "its_changes": 0.25 * steps,
            "overdifferenced": shocks - shocks.shift(fill_value=0.0),
        }
    )
    assert chosen(data).tolist() == [1, 1, 0, 0]


def test_outliers_and_gaps_hardly_matter():
    data = autoregressions(400)
    wild = data.copy()
    wild.iloc[[100, 300, 301, 302]] += np.array([[80], [-200], [200], [150]])
    assert_close(chosen(wild), chosen(data))
    holes = np.random.default_rng(0).random(data.shape) < 0.1
    assert_close(chosen(data.mask(holes)), chosen(data))


def test_an_excluded_span_plays_no_part():
    data = autoregressions(200)
    other, span = data.copy(), (str(data.index[50]), str(data.index[149]))
    other.iloc[50:150] = np.arange(100.0)[:, None]
    np.testing.assert_array_equal(chosen(other, exclude=span), chosen(data, exclude=span))
    assert chosen(other)[0] > chosen(data)[0]


@pytest.mark.parametrize(("kind", "code"), [("mean", 1), ("last", 1), ("mean", 2)])
def test_a_slower_series_gets_the_slope_of_its_months(kind, code):
    slopes = [0.0, 0.0, 0.7, 0.9]
    months = autoregressions(6000, slopes, "M")
    levels = months.cumsum() if code == 2 else months
    slow = ["s1", "s2", "s3"]
    if kind == "mean":
        levels[slow] = levels[slow].rolling(3).mean()
    levels.loc[levels.index.month % 3 != 0, slow] = np.nan
    model = replace(MODEL, missing=pvar.Imputed(dict.fromkeys(slow, kind)))
    assert_close(chosen(levels, model, codes=code), slopes)


@pytest.mark.parametrize(
    "prior",
    [
        pvar.Minnesota(),
        pvar.Fixed(),
        pvar.ConjugateMinnesota(),
        pvar.AdaptiveMinnesota(joint=False),
        pvar.AdaptiveMinnesota(joint=True),
        pvar.CustomPrior(lambda block: 0.2),
    ],
    ids=lambda prior: type(prior).__name__,
)
@pytest.mark.slow_cases
def test_the_fit_records_the_means_and_is_that_of_giving_them(us_data, prior, tmp_path):
    def fit(own_mean):
        model = pvar.VAR(1, replace(prior, own_mean=own_mean))
        return quick_fit(model, us_data, draws=3, tune=3)

    pvar.save(fit("auto"), tmp_path / "fit.nc")
    automatic = pvar.load(tmp_path / "fit.nc")
    means = automatic.constant_data["own_mean"].to_series()
    assert 0 < means["gdp"] < means["inflation"]
    xr.testing.assert_equal(automatic.posterior["coef"], fit(means.to_dict()).posterior["coef"])


def test_a_mapping_may_leave_some_series_to_the_data(us_data):
    model = pvar.VAR(1, pvar.ConjugateMinnesota(own_mean={"gdp": 0.25, "rate": "auto"}))
    assert pvar.VAR.from_dict(model.to_dict()) == model
    recorded = quick_fit(model, us_data).constant_data["own_mean"]
    assert recorded.values.tolist() == [0.25, 0.0, chosen(us_data)[2]]


def test_signed_means_may_be_negative():
    slopes = np.array([-0.5, 0.0, 0.8])
    model, data = pvar.VAR(1, pvar.ConjugateMinnesota(0.1, "signed")), autoregressions(1000, slopes)
    assert_close(quick_fit(model, data).constant_data["own_mean"], slopes)
    assert pvar.VAR.from_dict(model.to_dict()) == model


def test_another_word_is_refused():
    with pytest.raises(
        ValueError, match='own_mean must be a finite number or "auto" or "signed", not \'Auto\''
    ):
        pvar.Minnesota(own_mean="Auto")
