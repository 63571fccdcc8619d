import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pvar
from pvar.plots import fan_chart
from pvar.posterior.compat import groups_of, make_result
from pvar.posterior.results import history
from tests.support.fitting import known_posterior

CODES = {f"code{code}": code for code in range(1, 8)}
HORIZON = 15


def simulate(seed, frequency="Q", scale=1.0):
    """Return two histories that part after row 30, and a forecast with one path for each."""
    rng = np.random.default_rng(seed)
    index = pd.period_range("2000", periods=30 + HORIZON, freq=frequency)
    steps = rng.normal(0.01, 0.1, size=(2, len(index), 7))
    steps[1, :30] = steps[0, :30]
    values = np.exp(steps.cumsum(axis=1)) * 10.0 ** rng.integers(-2, 6, 7)
    values[..., [0, 1, 2, 6]] *= rng.choice([-1, 1], 4)
    worlds = [pd.DataFrame(each, index, list(CODES)) for each in values]
    transformed = [scale * pvar.transform(world, CODES) for world in worlds]
    fit = known_posterior(
        transformed[0][2:30],
        1,
        2,
        coef=(("equation", "regressor"), np.zeros((7, 8))),
        covariance=(("equation", "equation_"), np.eye(7)),
    )
    groups = groups_of(pvar.forecast(fit, HORIZON))
    groups["predictions"]["y"].values[0] = [each[30:] for each in transformed]
    return worlds, make_result(groups, fit.attrs)


@pytest.mark.parametrize("seed", range(8))
def test_all_codes_make_the_round_trip_draw_by_draw(seed):
    scale = [1.0, 400.0][seed % 2]
    worlds, forecast = simulate(seed, scale=scale)
    before = forecast.predictions["y"].copy(deep=True), history(forecast)
    result = pvar.to_levels(forecast, worlds[0].iloc[:, ::-1], CODES, scale=scale)
    np.testing.assert_allclose(result.predictions["y"][0], [w[30:] for w in worlds], rtol=1e-9)
    np.testing.assert_array_equal(history(result), worlds[0][2:30])
    assert result.predictions["y"].coords.identical(before[0].coords)
    assert forecast.predictions["y"].equals(before[0])
    assert history(forecast).equals(before[1])


@pytest.mark.parametrize(("frequency", "year"), [("Y", 1), ("Q", 4), ("M", 12)])
def test_annual_growth_compares_each_path_with_its_own_past(frequency, year):
    worlds, forecast = simulate(0, frequency)
    result = pvar.annual_growth(forecast, worlds[0], CODES)
    for draw, world in enumerate(worlds):
        expected = world.diff(year).iloc[:, :3].join(100 * world.pct_change(year).iloc[:, 3:])
        np.testing.assert_allclose(result.predictions["y"][0, draw], expected[30:], rtol=1e-7)
    np.testing.assert_allclose(history(result), expected[2:30])
    (panel,) = fan_chart(result, "code5", axes=Figure().add_subplot(), history=28)
    np.testing.assert_allclose(panel.lines[0].get_ydata(), expected["code5"][2:30])


def test_inputs_that_do_not_match_the_fit_are_refused():
    (levels, _), forecast = simulate(0)
    for arguments, message in [
        ((forecast, levels, CODES | {"code5": 6}), "With code 6, the levels of 'code5' give"),
        ((forecast, levels.drop(columns="code2"), CODES), "no series 'code2'"),
        ((forecast, levels[:20], CODES), "runs from 2000Q1 to 2004Q4, but the fit"),
        ((pvar.to_levels(forecast, levels, CODES), levels, CODES), "already in levels"),
        ((simulate(0, scale=100.0)[1], levels, CODES), "set scale"),
    ]:
        with pytest.raises(ValueError, match=message):
            pvar.to_levels(*arguments)
