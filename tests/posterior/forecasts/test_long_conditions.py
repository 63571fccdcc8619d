"""Conditions at many dates, which the smoother meets, against dense Gaussian conditioning."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.dates import calendar
from pvar.posterior.forecasts.conditions import meeting
from tests.support.fitting import known_posterior, noise
from tests.support.independent.dense_levels import (
    CODES,
    bases_of,
    known_fit,
    levels_until,
    paths_of,
    table_of,
    with_ragged_edge,
)
from tests.support.monte_carlo import assert_mean

pytestmark = pytest.mark.filterwarnings("ignore:conditions say")

LEVELS, HORIZON = levels_until("2025-12", 41), 60
MONTHS = calendar.following(LEVELS.index, HORIZON)
RATE = table_of("rate", 4 + np.sin(np.arange(HORIZON) / 5), "2026-01")
INFLATION = table_of("cpi", np.linspace(3.0, 2.0, HORIZON), "2026-01")
GROWTH = table_of("gdp", np.linspace(4.0, 1.0, HORIZON // 3), "2026Q1")
CASES = {
    "levels": pvar.Exactly(RATE, "levels"),
    "two units": [pvar.Exactly(RATE, "levels"), pvar.Exactly(INFLATION, "annual-growth")],
    "repeated": [pvar.Exactly(RATE, "levels"), pvar.Exactly(RATE.diff(), "change")],
    "true means": [pvar.Exactly(GROWTH, "growth"), pvar.Exactly(RATE, "levels")],
    "around": [pvar.Around(RATE, 0.2, "levels"), pvar.Exactly(INFLATION[::4], "growth")],
    "true means around": pvar.Around(GROWTH, 0.5, "growth"),
    "wide bounds": [pvar.Between(GROWTH - 90, 1e4, "growth"), pvar.Around(RATE, 0.1, "levels")],
}


@pytest.fixture(scope="module")
def ragged():
    return known_fit(with_ragged_edge(LEVELS), 6, 0, LEVELS, {})[0]


@pytest.fixture
def both_ways(monkeypatch):
    """Give a forecast by the smoother, and then by dense matrices."""

    def forecasts(*arguments, **options):
        monkeypatch.setattr(meeting, "_DENSE_PER_STATE", 0)
        for most in (0, np.inf):
            monkeypatch.setattr(meeting, "_MOST_DENSE", most)
            yield pvar.forecast(*arguments, random_seed=1, **options).predictions

    return forecasts


def known_var(coef, draws, covariance=((1.0, 0.5), (0.5, 1.0))):
    """Return a fit of two series with one lag, and the 1,000 dates after it."""
    data = noise(20, 2).set_axis(pd.period_range("1980-01", periods=20, freq="M"))
    idata = known_posterior(
        data,
        1,
        draws,
        coef=(("equation", "regressor"), np.c_[coef, [0.0, 0.0]]),
        covariance=(("equation", "equation_"), covariance),
    )
    return idata, calendar.following(data.index, 1000)


def test_paths_are_the_free_ones_corrected_by_dense_conditioning():
    idata, law = known_fit(LEVELS, 5, HORIZON)
    prices = table_of("cpi", LEVELS["cpi"].iloc[-1] * 1.003 ** np.arange(HORIZON), "2026-01")
    free, met = (
        bases_of(
            paths_of(pvar.forecast(idata, HORIZON, units="levels", conditions=x, random_seed=1))
        )
        for x in (None, [RATE, prices])
    )
    free, size = free.reshape(5, -1), HORIZON * len(CODES)
    weights = np.array([law.at(name, x) for name in ("rate", "cpi") for x in MONTHS])
    gain = (law.root @ np.linalg.pinv(weights @ law.root))[-size:]
    misses = np.r_[RATE["rate"], np.log(prices["cpi"])] - free @ weights[:, -size:].T
    np.testing.assert_allclose(met.reshape(5, -1), free + misses @ gain.T, atol=1e-7)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow_cases
def test_the_smoother_gives_the_paths_of_dense_matrices(case, ragged, both_ways):
    smoothed, dense = both_ways(ragged, HORIZON, conditions=CASES[case])
    for name in ("y", "edge_levels"):
        np.testing.assert_allclose(smoothed[name], dense[name], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("driving", [None, ["rate", "spread"]])
def test_so_it_does_in_a_structural_scenario(driving, ragged, both_ways):
    smoothed, dense = both_ways(
        ragged, HORIZON, conditions=CASES["levels"], identification=pvar.Cholesky(), driving=driving
    )
    for name in ("y", "shock_distance"):
        np.testing.assert_allclose(smoothed[name], dense[name], atol=1e-7)
    assert smoothed.attrs["largest_shock"] == pytest.approx(dense.attrs["largest_shock"])


def test_bounds_count_by_their_nearest_point(both_ways):
    idata, dates = known_var([[0.5, 0.2], [0.1, 0.6]], 3)
    table = pd.DataFrame({"s0": 1.0}, dates[:9])
    conditions = [table[::2], pvar.Between(table[1::2] + 0.5)]
    smoothed, dense = both_ways(idata, 9, conditions=conditions, identification=pvar.Cholesky())
    np.testing.assert_allclose(smoothed["shock_distance"], dense["shock_distance"])


@pytest.mark.parametrize("coef", [[[0.5, 0.3], [0.0, 0.5]], [[0.5, 0.0], [0.3, 0.5]]])
def test_conditions_out_of_the_driving_shocks_reach_are_refused(coef):
    idata, dates = known_var(coef, 3)
    options = {"identification": pvar.Cholesky(), "driving": "s1"}
    with pytest.raises(ValueError, match="cannot meet the conditions on 's0'"):
        pvar.forecast(idata, 60, conditions=pd.DataFrame({"s0": 1.0}, dates[:60]), **options)


@pytest.mark.parametrize(
    ("lower", "n_exact"),
    [(-1.0, 0), (-1.0, 1), (-2.5, 50), pytest.param(0.0, 50, marks=pytest.mark.slow)],
)
def test_bounds_at_every_date_give_the_truncated_law(lower, n_exact):
    """The law of an AR(1) within bounds follows from a forward and a backward pass on a grid.

    Exact values of another series say nothing of it, but decide how it is drawn.
    """
    idata, dates = known_var([[0.7, 0.0], [0.0, 0.0]], 600, np.eye(2))
    exact = pd.DataFrame({"s1": 1.0}, dates[:n_exact])
    conditions = [pvar.Between(pd.DataFrame({"s0": lower}, dates[:50])), exact]
    paths = paths_of(pvar.forecast(idata, 50, conditions=conditions, random_seed=1))[..., 0]
    grid = lower + (np.arange(500) + 0.5) / 50
    step = np.exp(-0.5 * (grid - 0.7 * grid[:, None]) ** 2)
    before = [np.exp(-0.5 * (grid - 0.7 * noise(20, 2).iloc[-1, 0]) ** 2)]
    after = [np.ones_like(grid)]
    for _ in range(49):
        before.append(before[-1] @ step / 100)
        after.append(step @ after[-1] / 100)
    shares = np.array(before) * after[::-1]
    shares /= shares.sum(axis=1, keepdims=True)
    mean = shares @ grid
    sd = np.sqrt(shares @ grid**2 - mean**2)
    assert paths.min() >= lower
    assert_mean((paths - mean) / sd, 0.0)
    assert_mean(((paths - mean) / sd).mean(axis=1), 0.0)
    assert_mean((((paths - mean) / sd) ** 2).mean(axis=1), 1.0)


def test_an_explosive_draw_keeps_its_digits():
    """The free path reaches 1e79, and the other series follows the conditioned one."""
    idata, dates = known_var([[1.2, 0.0], [0.5, 0.0]], 2, np.diag([1.0, 1e-12]))
    table = pd.DataFrame({"s0": np.cos(np.arange(1000))}, dates)
    paths = paths_of(pvar.forecast(idata, 1000, conditions=table, random_seed=1))
    assert np.abs(paths[:, 1:, 1] - 0.5 * table["s0"].to_numpy()[:-1]).max() < 1e-4


def test_a_true_mean_that_needs_newtons_method_is_met(both_ways):
    idata, start = known_fit(LEVELS, 3)[0], LEVELS["gdp"].iloc[-1]
    conditions = [table_of("gdp", [start] * 2, "2026-01"), table_of("gdp", 4 * start, "2026Q1")]
    smoothed, _ = both_ways(idata, 3, units="levels", conditions=conditions)
    np.testing.assert_allclose(smoothed["y"][0, :, 2, 0], 10 * start)


@pytest.mark.slow
def test_memory_is_linear_in_the_horizon():
    idata, dates = known_var([[0.5, 0.2], [0.1, 0.6]], 10)
    peaks = []
    for horizon in (100, 1000):
        tracemalloc.start()
        pvar.forecast(idata, horizon, conditions=pd.DataFrame({"s0": 0.0}, dates[:horizon]))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 12 * peaks[0]
