"""Driving shocks act after the later rows, which have moved a fit's ragged edge."""

import numpy as np
import pytest

import pvar
from pvar.posterior.forecasts.conditions import meeting
from pvar.posterior.forecasts.nowcast import with_edge
from tests.support.independent import dense_levels
from tests.support.independent.dense_levels import CODES, bases_of, paths_of, table_of
from tests.support.monte_carlo import assert_normal_moments

LEVELS = dense_levels.levels_until("2025Q3", 41)
RAGGED = dense_levels.with_ragged_edge(LEVELS[:-1])
LATER = LEVELS[-1:][["gdp"]] * 1.04  # a surprise that the two missing quarters must share in
OPTIONS = {"units": "levels", "identification": pvar.Cholesky(), "random_seed": 1}


def fit_and_law(draws):
    idata, law = dense_levels.known_fit(RAGGED, draws, 6, complete=LEVELS, aggregates={})
    return with_edge(idata, LATER), law


def test_the_paths_have_the_law_of_dense_conditioning():
    idata, law = fit_and_law(2000)
    scenario = {"conditions": table_of("rate", 5.0, "2025Q4"), "driving": "rate"}
    found = pvar.forecast(idata, 3, **scenario, **OPTIONS)

    given = law.given([law.at("gdp", "2025Q3")], np.log(LATER.iloc[0].to_numpy()))
    # Roots have a column for each date's Cholesky shocks, which is zero before its date.
    rate = law.at("rate", "2025Q4")
    shock = given.root[:, 4 * (law.dates.get_loc("2025Q4") - dense_levels.START) + 2]
    gain = shock / (rate @ shock)
    mean, root = given.mean + gain * (5.0 - rate @ given.mean), given.root
    driven = dense_levels.Law(law.dates, mean, root - np.outer(gain, rate @ root))
    cells = [("gdp", "2025Q2"), ("rate", "2025Q2"), ("rate", "2025Q3")]
    cells += [(name, "2026Q1") for name in CODES]
    edge, paths = found.predictions["edge_levels"].values[0, :, -1], paths_of(found)
    values = np.column_stack([bases_of(edge)[:, ::2], paths[:, 0, 2], bases_of(paths[:, 2])])
    assert_normal_moments(values, *driven.moments([law.at(*each) for each in cells]))


@pytest.mark.parametrize("smoothed", [False, True])
def test_each_path_is_its_baseline_plus_the_driving_shocks(smoothed, monkeypatch):
    if smoothed:
        monkeypatch.setattr(meeting, "_MOST_DENSE", 0)
        monkeypatch.setattr(meeting, "_DENSE_PER_STATE", 0)
    monkeypatch.setattr("pvar.posterior.chunking._ELEMENTS", 3000)
    idata, year = fit_and_law(30)[0], table_of("cpi", 1.02 * LEVELS["cpi"].iloc[-1], "2026")
    options = OPTIONS | {"driving": ["cpi", "rate"]}
    stated = [table_of("rate", 5.0, "2025Q4"), year]
    baseline, found = (pvar.forecast(idata, 6, conditions=x, **options) for x in ([], stated))
    np.testing.assert_allclose(*(x.predictions["edge_levels"] for x in (found, baseline)))
    baseline, found = paths_of(baseline), paths_of(found)
    np.testing.assert_allclose(found[:, 0], baseline[:, 0])
    np.testing.assert_allclose(found[:, 1, 0], baseline[:, 1, 0])
    np.testing.assert_allclose(found[:, 1, 2], 5.0)
    np.testing.assert_allclose(found[:, 2:, 1].mean(axis=1), year.iloc[0, 0])


def test_bounds_move_only_the_paths_that_lie_beyond_them():
    idata, options = fit_and_law(60)[0], OPTIONS | {"driving": "rate"}
    baseline = paths_of(pvar.forecast(idata, 2, conditions=[], **options))
    lowest = np.median(baseline[:, 1, 2])
    bound = pvar.Between(table_of("rate", lowest, "2025Q4"))
    found = paths_of(pvar.forecast(idata, 2, conditions=bound, **options))
    within = baseline[:, 1, 2] > lowest
    assert (found[:, 1, 2] > lowest).all()
    np.testing.assert_allclose(found[within], baseline[within])
    np.testing.assert_allclose(found[:, 0], baseline[:, 0])
