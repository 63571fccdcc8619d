"""Shifts and layers on a rate with a lower bound."""

import numpy as np
import pytest

import pvar
from tests.support.independent import shadows
from tests.support.independent.dense_levels import paths_of, table_of

USUAL = 0.1
TABLE = shadows.levels([0.6, 0.4, 0.5, USUAL])
FIRST, YEAR = str(TABLE.index[-1] + 1), str(TABLE.index[-1].year + 1)


def forecast(code, conditions=None, horizon=4, **options):
    idata = shadows.known_fit(TABLE, code, 100, last_shadow=-0.3 if code == 1 else 0.2)
    options = {"units": "levels", "identification": pvar.Cholesky(), "random_seed": 1} | options
    return paths_of(pvar.forecast(idata, horizon, conditions=conditions or [], **options))


@pytest.mark.parametrize("driving", [None, "rate"])
@pytest.mark.parametrize("code", [1, 2])
@pytest.mark.parametrize("shift", [1.0, 0.05, 0.0, -0.5])
@pytest.mark.slow_cases
def test_a_shift_is_from_the_published_level_and_a_cut_stops_at_the_bound(shift, code, driving):
    baseline = forecast(code)
    found = forecast(code, pvar.Shifted(table_of("rate", [shift] * 4, FIRST), driving=driving))
    assert 0.2 < (baseline[..., 1] == USUAL).mean() < 0.9
    np.testing.assert_allclose(
        found[..., 1], np.maximum(baseline[..., 1] + shift, USUAL), atol=1e-9
    )
    if shift <= 0:  # a path that is at the bound throughout has nothing to cut
        stays = (baseline[..., 1] == USUAL).all(axis=1) | (shift == 0)
        np.testing.assert_array_equal(found[stays], baseline[stays])


def test_leaving_the_bound_takes_the_whole_way_from_the_shadow_rate():
    unbounded = pvar.Exactly(table_of("rate", 1.0 + USUAL, FIRST), driving="rate")
    at_bound = forecast(1)[:, 0, 1] == USUAL
    found = forecast(1, pvar.Shifted(table_of("rate", 1.0, FIRST), driving="rate"))
    np.testing.assert_allclose(found[at_bound], forecast(1, unbounded)[at_bound], atol=1e-9)


@pytest.mark.parametrize("code", [1, 2])
@pytest.mark.parametrize("shift", [1.0, -0.3])
def test_a_shift_of_a_yearly_mean_is_exact_too(shift, code):
    scenario = pvar.Shifted(table_of("rate", shift, YEAR), driving="rate")
    baseline, found = (forecast(code, x, 1, frequency="Y")[:, 0, 1] for x in (None, scenario))
    np.testing.assert_allclose(found, np.maximum(baseline + shift, USUAL), atol=1e-9)


def test_a_shift_of_changes_builds_on_the_published_levels():
    scenario = pvar.Shifted(table_of("rate", [1.0, 0.0, 0.0], FIRST), "transformed", "rate")
    np.testing.assert_allclose((forecast(2, scenario) - forecast(2))[:, :3, 1], 1.0, atol=1e-9)


@pytest.mark.parametrize("own", [None, "rate"])
def test_an_assumption_at_the_bound_is_held_and_may_be_repeated(own):
    assumed = pvar.Exactly(table_of("rate", [0.2] * 3, FIRST), driving=own)
    baseline = forecast(1, assumptions=assumed)
    for driving in (None, "rate"):
        repeated = pvar.Exactly(assumed.values, driving=driving)
        np.testing.assert_array_equal(forecast(1, repeated, assumptions=assumed), baseline)
    boom = pvar.Shifted(table_of("gdp", [3.0], FIRST), driving="gdp")
    found = forecast(1, boom, assumptions=assumed)
    assert (found[:, :3, 1] == 0.2).all()
    # With the shadow rate held too, gdp follows its own lag alone.
    np.testing.assert_allclose((found - baseline)[:, 0, 0], 3.0)
    rise = pvar.Shifted(table_of("rate", [1.0], FIRST), driving="rate")
    assert (forecast(1, rise, assumptions=assumed)[:, :3, 1] == [1.2, 0.2, 0.2]).all()


@pytest.mark.parametrize(
    ("driving", "shift"), [(None, 0.5), (None, -0.5), ("gdp", -0.5), ("rate", 0.5)]
)
def test_a_derived_series_is_of_the_published_rate(driving, shift):
    options = {"derived": {"real": "rate - gdp"}}
    scenario = pvar.Shifted(table_of("real", [shift] * 2, FIRST), driving=driving)
    baseline, found = forecast(1, **options), forecast(1, scenario, **options)
    misses = (found - baseline)[:, :2, 2] - shift
    stopped = (driving == "rate") & (found[:, :2, 1] == USUAL) & (misses > 0)  # it would take a cut
    np.testing.assert_allclose(misses[~stopped], 0.0, atol=1e-8)
    assert stopped.mean() < 0.2
    np.testing.assert_allclose(found[..., 2], found[..., 1] - found[..., 0], atol=1e-12)
    assert found[..., 1].min() >= USUAL
