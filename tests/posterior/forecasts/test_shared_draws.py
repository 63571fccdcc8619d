"""With one seed, a forecast under conditions differs from the free one by their effect alone."""

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.dates import calendar
from tests.support.fitting import known_posterior, noise
from tests.support.independent.dense_levels import (
    known_fit,
    levels_until,
    paths_of,
    table_of,
    with_ragged_edge,
)
from tests.support.small_fits import DATA, EXOG, MODELS, small_fit

DATES = calendar.following(DATA.index, 5)


@pytest.fixture(autouse=True)
def several_chunks(monkeypatch):
    monkeypatch.setattr("pvar.posterior.chunking._ELEMENTS", 2000)


def forecast(idata, horizon=3, **options):
    return paths_of(pvar.forecast(idata, horizon, random_seed=1, **options))


@pytest.mark.parametrize("driving", [None, "s1"])
@pytest.mark.parametrize("n_dates", [2, 6])
def test_a_policy_without_effect_moves_nothing_else(driving, n_dates):
    data = noise(20, 2)
    idata = known_posterior(
        data,
        1,
        300,
        coef=(("equation", "regressor"), [[0.5, 0.0, 0.0], [0.0, 0.8, 0.0]]),
        covariance=(("equation", "equation_"), np.eye(2)),
    )
    path = pd.DataFrame({"s1": 1.0}, calendar.following(data.index, n_dates))
    options = {"identification": driving and pvar.Cholesky(), "driving": driving}
    for conditions in (path, pvar.Between(path), pvar.Around(path, 0.1)):
        scenario = forecast(idata, conditions=conditions, **options)
        np.testing.assert_allclose(scenario[..., 0], forecast(idata)[..., 0], atol=1e-12)


@pytest.mark.parametrize("kind", MODELS)
def test_the_series_before_a_driving_shock_stay_as_they_were(kind):
    idata, conditions = small_fit(kind), pd.DataFrame({"b": -2.9}, DATES[2:3])
    options = {"identification": pvar.Cholesky(), "driving": "b", "exog": EXOG}
    scenario, free = forecast(idata, conditions=conditions, **options), forecast(idata, exog=EXOG)
    np.testing.assert_allclose(scenario[:, 0, :2], free[:, 0, :2], atol=1e-9)
    assert np.abs(scenario - free)[:, 0, 2].min() > 0


@pytest.mark.parametrize(
    ("kind", "scheme"),
    [
        *((kind, None) for kind in MODELS),
        ("factor", pvar.FactorShocks()),
        ("drift", pvar.SignRestrictions({"s": {"a": "+", "b": "-"}})),
    ],
)
def test_bounds_that_never_bind_leave_every_path(kind, scheme):
    idata, wide = small_fit(kind), pvar.Between(pd.DataFrame({"a": -1e9}, DATES), 1e9)
    scenario = forecast(idata, conditions=wide, identification=scheme, exog=EXOG)
    np.testing.assert_allclose(scenario, forecast(idata, exog=EXOG), atol=1e-7)


def test_a_draw_with_gaps_that_meets_the_conditions_already_stays():
    idata = known_fit(with_ragged_edge(levels_until("2025-11", 41)), 30, aggregates={})[0]
    free = forecast(idata, units="levels")
    scenario = forecast(
        idata, units="levels", conditions=table_of("cpi", free[-1, 1, 1], "2026-01")
    )
    np.testing.assert_allclose(scenario[-1], free[-1], rtol=1e-9)
