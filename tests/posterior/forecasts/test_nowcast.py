"""A fit that keeps the partly published rows after its own."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvar
from pvar.posterior.forecasts.nowcast import with_edge
from tests.support.fitting import noise, quick_fit
from tests.support.independent.dense_levels import (
    bases_of,
    known_fit,
    levels_until,
    paths_of,
    table_of,
    with_ragged_edge,
)
from tests.support.monte_carlo import assert_normal_moments
from tests.support.small_fits import DATA, EXOG, small_fit

COMPLETE, EDGE = pvar.split_edge(with_ragged_edge(levels_until("2025-11", 41)))
KNOWN = EDGE.notna().to_numpy()


@pytest.fixture(scope="module")
def kept(tmp_path_factory):
    """The saved fit, and the law of its levels given the edge."""
    (idata, law), file = known_fit(COMPLETE, 1500, 6), tmp_path_factory.mktemp("fit") / "fit.nc"
    pvar.save(with_edge(idata, EDGE), file)
    weights = np.array([[law.at(name, date) for name in EDGE] for date in EDGE.index])
    return pvar.load(file), law.given(weights[KNOWN], bases_of(EDGE)[KNOWN])


def test_its_forecast_is_given_those_rows(kept):
    idata, law = kept
    paths = paths_of(pvar.forecast(idata, 5, units="levels", random_seed=1))
    assert (paths[:, :4][:, KNOWN] == EDGE.to_numpy()[KNOWN]).all()
    weights = [law.at(name, "2025-12") for name in EDGE]
    assert_normal_moments(bases_of(paths[:, 4]), *law.moments(weights))
    repeated = pvar.forecast(idata, 5, units="levels", conditions=EDGE, random_seed=1)
    np.testing.assert_array_equal(paths_of(repeated), paths)
    assert paths_of(pvar.forecast(idata, 1, nowcast=False)).std(axis=0).min() > 1e-5


def test_its_scores_are_given_those_rows_and_leave_them_out(kept):
    idata, law = kept
    actual = pd.DataFrame(
        {"rate": [1.0, 4.0, 4.1]}, pd.period_range("2025-10", "2025-12", freq="M")
    )
    moments = [law.moments(law.at("rate", date)) for date in actual.index[1:]]
    expected = [
        stats.norm(m, v**0.5).logpdf(x) for (m, v), x in zip(moments, [4.0, 4.1], strict=True)
    ]
    np.testing.assert_allclose(pvar.log_score(idata, actual, units="levels"), [np.nan, *expected])
    assert pvar.log_score(idata, actual, units="levels", nowcast=False).notna().all()


@pytest.mark.parametrize("n_after", [1, 2])
def test_levels_under_code_7_go_on_from_those_after_a_hole(n_after):
    levels = 100 + noise(41 + n_after, 1).cumsum()
    levels.iloc[40], levels.iloc[41:] = np.nan, 2 * levels.iloc[41:]
    idata = quick_fit(pvar.VAR(1, pvar.ConjugateMinnesota(0.2)), levels[:40], codes=7)
    changes, ours = (
        paths_of(pvar.forecast(with_edge(idata, levels[40:]), n_after + 2, units=x, random_seed=1))
        for x in ("transformed", "levels")
    )
    given = levels["s0"].to_numpy()
    ratio = given[39] / given[38] + changes[:, :2, 0].sum(axis=1)
    ratio = ratio if n_after == 1 else given[-1] / given[-2]
    np.testing.assert_allclose(ours[:, -1, 0], given[-1] * (ratio + changes[:, -1, 0]))


def test_scores_under_drift_are_given_those_rows():
    dates = pd.period_range(DATA.index[-1] + 1, periods=2)
    edge = pd.DataFrame({"a": 400.0, "c": 9.0}, dates[:1])
    idata, actual = (
        with_edge(small_fit("drift"), edge),
        pd.DataFrame({"a": 100.0, "b": -3.0}, dates),
    )
    given, free = (pvar.log_score(idata, actual, exog=EXOG, nowcast=x) for x in (True, False))
    assert np.isfinite(given).all() and given.iloc[1] < free.iloc[1]


@pytest.mark.parametrize("driving", ["spread", None])
def test_a_scenario_puts_none_of_those_rows_down_to_its_shocks(kept, driving):
    idata, law = kept
    mean, variance = law.moments(law.at("spread", "2025-12"))
    options = {"identification": pvar.Cholesky(), "driving": driving, "random_seed": 1}
    conditions = table_of("spread", mean + 2 * variance**0.5, "2025-12")
    result = pvar.forecast(idata, 5, conditions=conditions, **options)
    assert result.attrs["shock_conditions"] == 1
    assert result.attrs["largest_shock_date"] == "2025-12"
    if driving:
        scenario, free = paths_of(result), paths_of(pvar.forecast(idata, 5, random_seed=1))
        np.testing.assert_allclose(scenario[..., :3], free[..., :3], atol=1e-10)
    else:
        assert result.attrs["shock_distance"] == pytest.approx(2.0)
