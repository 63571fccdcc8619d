"""Forecasts whose conditions only some shocks may meet."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pvar
from pvar.dates import calendar
from tests.support.monte_carlo import assert_normal_moments
from tests.support.simulated.structural import least_squares
from tests.support.small_fits import DATA, EXOG, MODELS, small_fit


def table(data, **columns):
    return pd.DataFrame(columns, calendar.following(data.index, len(next(iter(columns.values())))))


def paths(result):
    return result.predictions["y"].values


def responses_to_shocks(theirs, horizon):
    """Return the stacked path's derivative in the stacked recursive shocks."""
    responses, zero = theirs.irf(horizon).orth_irfs, np.zeros((3, 3))
    steps = range(horizon)
    return np.block([[responses[t - s] if t >= s else zero for s in steps] for t in steps])


@pytest.mark.parametrize("driving", [["rate"], ["gdp", "rate"]])
def test_a_scenario_has_the_law_of_dense_conditioning(us_data, driving):
    theirs, idata = least_squares(us_data, draws=4000)
    target = np.array([1.0, 2.5])
    conditions = table(us_data, rate=[target[0], np.nan, target[1]])
    options = {"identification": pvar.Cholesky(), "driving": driving, "random_seed": 1}
    result = pvar.forecast(idata, 3, conditions=conditions, **options)

    # The conditions hold, and the other shocks are standard normal (Antolín-Díaz et al., 2021).
    free, matrix = theirs.forecast(us_data.to_numpy(), 3).ravel(), responses_to_shocks(theirs, 3)
    others = np.eye(9)[~np.tile(us_data.columns.isin(driving), 3)]
    inverse = np.linalg.pinv(restricted := np.vstack([matrix[[2, 8]], others]))
    mean = inverse[:, :2] @ (target - free[[2, 8]])
    covariance = inverse[:, 2:] @ inverse[:, 2:].T + np.eye(9) - inverse @ restricted
    draws = paths(result).reshape(-1, 9)
    np.testing.assert_allclose(draws[:, [2, 8]] - target, 0.0, atol=1e-8)
    assert_normal_moments(np.linalg.solve(matrix, (draws - free).T).T, mean, covariance)
    assert result.attrs["shock_distance"] == pytest.approx(np.linalg.norm(mean))
    assert result.attrs["shock_probability"] == pytest.approx(np.exp(-mean @ mean / 2))
    date, shock = divmod(np.abs(mean).argmax(), 3)
    assert result.attrs["largest_shock"] == pytest.approx(np.abs(mean).max())
    assert result.attrs["largest_shock_name"] == us_data.columns[shock]
    assert result.attrs["largest_shock_date"] == str(conditions.index[date])


@pytest.mark.parametrize("driving", ["rate", None])
@pytest.mark.slow_cases
def test_harmless_conditions_leave_the_distance_and_the_largest_shock(us_data, driving):
    idata = least_squares(us_data, draws=2000)[1]
    options = {"identification": pvar.Cholesky(), "driving": driving, "random_seed": 1}
    alone = pvar.forecast(idata, 12, conditions=table(us_data, rate=[2.5]), **options)
    expected_anyway = table(us_data, rate=paths(alone)[0, :, :, 2].mean(axis=0))
    wide = pvar.Between(table(us_data, rate=[np.nan] + [-50.0] * 11), 50.0)
    at_least = pvar.Between(table(us_data, rate=[2.5]))
    for conditions in (expected_anyway, [at_least, wide]):
        more = pvar.forecast(idata, 12, conditions=conditions, **options)
        for name in ("shock_distance", "largest_shock"):
            assert more.attrs[name] == pytest.approx(alone.attrs[name], rel=0.01)
        assert more.attrs["largest_shock_date"] == "2009Q4"


def test_a_bound_leaves_the_other_shocks_as_they_were(us_data):
    theirs, idata = least_squares(us_data, draws=4000)
    bound = pvar.Between(table(us_data, rate=[2.0]), table(us_data, rate=[3.0]))
    options = {"identification": pvar.Cholesky(), "driving": "rate", "random_seed": 1}
    draws = paths(pvar.forecast(idata, 1, conditions=bound, **options))[0, :, 0]
    assert 2.0 <= draws[:, 2].min() < draws[:, 2].max() <= 3.0
    free = theirs.forecast(us_data.to_numpy(), 1)[0]
    assert_normal_moments(draws[:, :2], free[:2], theirs.sigma_u[:2, :2])


def test_a_bound_truncates_the_driving_shock_given_the_others(us_data):
    theirs, idata = least_squares(us_data, draws=4000)
    free, root = theirs.forecast(us_data.to_numpy(), 1)[0], np.linalg.cholesky(theirs.sigma_u)
    bound = pvar.Between(table(us_data, rate=[free[2]]))
    options = {"identification": pvar.Cholesky(), "driving": "rate", "random_seed": 1}
    draws = paths(pvar.forecast(idata, 1, conditions=bound, **options))[0, :, 0]
    shocks = np.linalg.solve(root, (draws - free).T)
    law = stats.truncnorm(-root[2, :2] @ shocks[:2] / root[2, 2], np.inf)
    assert stats.kstest(law.cdf(shocks[2]), "uniform").pvalue > 1e-4


SIGNS = pvar.SignRestrictions({"s": {"a": "+", "b": "-"}})
CONDITIONS = table(DATA, a=[110.0, np.nan, 95.0])


@pytest.mark.parametrize("kind", MODELS)
def test_with_all_shocks_driving_identification_does_not_matter(kind):
    options = {"conditions": CONDITIONS, "exog": EXOG, "random_seed": 2}
    ordinary = pvar.forecast(small_fit(kind), 3, **options)
    distances = []
    for scheme, driving in [(pvar.Cholesky("b"), None), (SIGNS, ["s", "other"])]:
        result = pvar.forecast(
            small_fit(kind), 3, identification=scheme, driving=driving, **options
        )
        np.testing.assert_array_equal(paths(result), paths(ordinary))
        distances.append(result.predictions["shock_distance"])
    xr.testing.assert_allclose(*distances)


@pytest.mark.parametrize(
    ("scheme", "driving"),
    [
        (pvar.FactorShocks(), ["factor 2"]),
        (pvar.FactorShocks(), ["factor 1", "other"]),
        (pvar.MaxShare("rate", 4), ["rate"]),
        (pvar.MaxShare("gdp", 4), ["other"]),
        (pvar.LongRun(check_roots=False), ["rate", "gdp"]),
    ],
)
@pytest.mark.slow_cases
def test_the_two_parts_of_the_errors_make_up_the_whole(factor_fit, us_data, scheme, driving):
    """Bounds that never bind leave the free forecast, however its errors are split."""
    wide = pvar.Between(table(us_data[:-4], rate=[-1e6]), table(us_data[:-4], rate=[1e6]))
    options = {"conditions": wide, "identification": scheme, "driving": driving}
    split, free = (
        np.vstack(
            [paths(pvar.forecast(factor_fit, 1, random_seed=s, **x))[..., 0, :] for s in seeds]
        )
        for x, seeds in ((options, range(5)), ({}, range(5, 10)))
    )
    for i in range(3):
        assert stats.ks_2samp(split[..., i].ravel(), free[..., i].ravel()).pvalue > 1e-4


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(
    "scheme", [SIGNS, pvar.Instrument(DATA["a"], "a"), pvar.MaxShare("a", 2)], ids=repr
)
@pytest.mark.slow_cases
def test_one_shock_meets_a_path_in_every_model(kind, scheme, tmp_path):
    result = pvar.forecast(
        small_fit(kind), 3, conditions=CONDITIONS, exog=EXOG, identification=scheme
    )
    pvar.save(result, tmp_path / "scenario.nc")
    loaded = pvar.load(tmp_path / "scenario.nc")
    np.testing.assert_allclose(paths(loaded)[:, :, [0, 2], 1] - [110.0, 95.0], 0.0, atol=1e-8)
    assert loaded.attrs["driving"] in ("s", "a") and 0 < loaded.attrs["shock_probability"] < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"conditions": {"gdp": [1.0]}}, r"shocks \(rate\) cannot meet the conditions on 'gdp'"),
        ({"conditions": {"gdp": [1.0], "inflation": [2.0]}, "driving": "gdp"}, "cannot meet"),
        ({"identification": None}, "needs an identification"),
        ({"identification": pvar.Generalized()}, "correlated"),
        ({"driving": ["policy"]}, "driving names 'policy'"),
        ({"conditions": None}, "needs conditions"),
    ],
)
def test_bad_scenarios_are_refused(us_data, options, message):
    usual = {"conditions": {"rate": [1.0]}, "identification": pvar.Cholesky(), "driving": "rate"}
    options = usual | options
    options["conditions"] = options["conditions"] and table(us_data, **options["conditions"])
    with pytest.raises(ValueError, match=message):
        pvar.forecast(least_squares(us_data, 3)[1], 2, **options)
