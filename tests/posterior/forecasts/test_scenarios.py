"""Conditional forecasts, nowcasts and exogenous series."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import pvar
from pvar.posterior.dynamics.future import futures
from pvar.posterior.sample import Sample
from tests.posterior.forecasts.test_forecasting import DATA, known, literal_moments
from tests.support.fitting import known_posterior, noise, quick_fit
from tests.support.monte_carlo import assert_mean, assert_normal_moments

GIVEN = np.full((4, 3), np.nan)
GIVEN[1, 0], GIVEN[3, 1], GIVEN[3, 2] = 4.0, -3.0, 2.0
FIXED = ~np.isnan(GIVEN.ravel())
CONDITIONS = pd.DataFrame(GIVEN, pd.period_range("1985Q1", periods=4, freq="Q"), DATA.columns)


def brute_force(coef, covariances):
    """The moments of the stacked path's free values, given the others."""
    system = (
        np.eye(12) - np.kron(np.eye(4, k=-1), coef[:, :3]) - np.kron(np.eye(4, k=-2), coef[:, 3:6])
    )
    errors = np.einsum("hk,...hij->...hikj", np.eye(4), covariances).reshape(
        *covariances.shape[:-3], 12, 12
    )
    joint = np.linalg.inv(system) @ errors @ np.linalg.inv(system).T
    mean = np.ravel([mean for mean, _ in literal_moments(coef, [np.eye(3)] * 4)])
    cross = joint[..., ~FIXED, :][..., FIXED]
    gain = cross @ np.linalg.inv(joint[..., FIXED, :][..., FIXED])
    return mean[~FIXED] + gain @ (GIVEN.ravel() - mean)[FIXED], joint[..., ~FIXED, :][
        ..., ~FIXED
    ] - gain @ cross.mT


def test_conditions_match_gaussian_conditioning_with_a_constant_covariance():
    coef, covariance = (
        known(2, 1, size=0.9)[1],
        np.array([[1, 0.5, -0.3], [0.5, 2, 0.4], [-0.3, 0.4, 1]]),
    )
    idata = known_posterior(
        DATA,
        2,
        20000,
        coef=(("equation", "regressor"), coef),
        covariance=(("equation", "equation_"), covariance),
    )
    paths = pvar.forecast(
        idata, 4, conditions=CONDITIONS[::-1].iloc[:, ::-1], random_seed=1
    ).predictions["y"]
    paths, (mean, spread) = (
        paths.values.reshape(-1, 12),
        brute_force(coef, np.array([covariance] * 4)),
    )
    assert (paths[:, FIXED] == GIVEN.ravel()[FIXED]).all()
    assert_normal_moments(paths[:, ~FIXED], mean, spread)
    # Conditions beyond the horizon still move what is returned.
    short = (
        pvar.forecast(idata, 1, conditions=CONDITIONS, random_seed=2)
        .predictions["y"]
        .values[0, :, 0]
    )
    assert_mean(short, mean[:3])
    assert np.abs(mean[:3] - next(literal_moments(coef, [covariance]))[0]).max() > 0.3


def test_conditions_match_gaussian_conditioning_under_stochastic_volatility():
    idata, coef = known(2, 8000, sigma=0.8, persistence=0.7, size=0.9)
    # One seed gives both calls the same volatilities, which are simulated first.
    future = next(futures(Sample(idata), 4, np.random.default_rng(0)))
    result = pvar.forecast(idata, 4, conditions=CONDITIONS, random_seed=0)
    paths = result.predictions["y"].values.reshape(-1, 12)
    np.testing.assert_allclose(paths[:, FIXED] - GIVEN.ravel()[FIXED], 0.0, atol=1e-9)
    means, spreads = brute_force(
        coef, np.stack([each.dense() for each in future.covariances], axis=1)
    )
    standard = np.linalg.solve(np.linalg.cholesky(spreads), (paths[:, ~FIXED] - means)[..., None])[
        ..., 0
    ]
    assert_normal_moments(standard, np.zeros(9), np.eye(9))


def test_a_nowcast_uses_what_is_known_after_the_complete_block():
    data = noise(200, 2)
    data["s1"] = 10 + 5 * data["s0"] + 0.5 * data["s1"]
    truth, data.iloc[-2, 1] = data.iloc[-2, 1], np.nan
    model = pvar.VAR(1, pvar.ConjugateMinnesota())
    with pytest.raises(ValueError, match="split_edge"):
        model.fit(data.assign(s0=data["s0"][:-1]))
    complete, edge = pvar.split_edge(data)
    assert (len(complete), len(edge)) == (198, 2)
    paths = pvar.forecast(quick_fit(model, complete, draws=500), 3, conditions=edge).predictions[
        "y"
    ][0]
    assert (paths[:, 1] == data.iloc[-1].to_numpy()).all()
    assert abs(paths[:, 0, 1].mean() - truth) < 2
    assert paths[:, 0, 1].std() < 1 < 4 < paths[:, 2, 1].std()
    assert pvar.split_edge(complete)[1].empty


def test_bad_conditions_are_refused(factor_fit, us_data):
    with pytest.raises(ValueError, match="conditions names 'oil'"):
        pvar.forecast(factor_fit, conditions=us_data[-2:].assign(oil=1.0))
    with pytest.raises(ValueError, match="conditions has a row for 2008Q3"):
        pvar.forecast(factor_fit, conditions=us_data[-5:])


@pytest.fixture(scope="module")
def driven(us_data):
    return us_data[["gdp", "rate"]], 100 * us_data[["inflation"]] + 7


def test_exogenous_series_are_matched_by_date_and_agree_with_least_squares(driven):
    data, exog = driven
    shuffled = exog.set_axis(exog.index.end_time).sample(frac=1, random_state=0)
    coef = pvar.coefficients(
        quick_fit(pvar.models.ols_var(lags=1), data[10:-4], exog=shuffled, draws=5000)
    )
    assert coef["regressor"].values.tolist() == ["gdp.L1", "rate.L1", "inflation", "const"]
    x = np.column_stack([data[10:-5], exog[11:-4], np.ones(187)])
    assert_mean(coef.values[0, :, 1], sm.OLS(data["rate"].to_numpy()[11:-4], x).fit().params)


@pytest.mark.parametrize(
    "preset", ["dl_factor_sv", "conjugate_savs", "adaptive_minnesota", "var_sv"]
)
def test_future_exogenous_values_move_the_forecast_by_their_coefficients(driven, preset):
    data, exog = driven
    idata = quick_fit(pvar.models.PRESETS[preset](), data[:-4], exog=exog)
    raised = exog.copy()
    raised.iloc[-3] += 50.0
    base, moved = (
        pvar.forecast(idata, 3, exog=each, random_seed=1).predictions["y"].values
        for each in (exog, raised)
    )
    coef = pvar.coefficients(idata)
    impact = 50.0 * coef.sel(regressor="inflation").values
    later = (coef.values[..., :2] @ impact[..., None])[..., 0]
    np.testing.assert_allclose(
        moved - base, np.stack([0 * impact, impact, later], axis=2), atol=1e-9
    )
    scores = [pvar.log_score(idata, data[-4:], exog=each) for each in (exog, raised)]
    assert (scores[0] != scores[1]).tolist() == [False, True, True, True]


def test_missing_exogenous_values_are_refused(driven, factor_fit):
    (data, exog), model = driven, pvar.models.ols_var()
    idata = quick_fit(model, data[:-2], exog=exog)
    with pytest.raises(
        ValueError, match=r"'inflation'\. Pass exog with their values from 2009Q2 to 2009Q4"
    ):
        pvar.forecast(idata, 3)
    with pytest.raises(ValueError, match="no value of 'inflation' at 2009Q4"):
        pvar.forecast(idata, 3, exog=exog)
    with pytest.raises(ValueError, match="no value of 'inflation' at 1960Q3"):
        model.fit(data, exog=exog[6:])
    with pytest.raises(ValueError, match="'gdp' is also the name"):
        model.fit(data, exog=data[["gdp"]])
    with pytest.raises(ValueError, match="fitted without exog"):
        pvar.forecast(factor_fit, 1, exog=exog)


def test_a_backtest_is_given_the_later_exogenous_values():
    exog = noise(80, 1, seed=5).rename(columns={"s0": "driver"})
    data = 0.1 * noise(80, 1) + exog.to_numpy()
    options = {"draws": 100, "cores": 1, "progressbar": False, "random_seed": 1}
    results = pvar.backtest(pvar.models.ols_var(lags=1), data, "1998Q1", 2, exog=exog, **options)
    assert (pvar.compare(results)["rmse"].xs("s0", level="variable") < 0.2).all()
    np.testing.assert_array_equal(results["mean"].isnull(), results["actual"].isnull())
    with pytest.raises(ValueError, match="no value of 'driver' at 1999Q4"):
        pvar.backtest(pvar.models.ols_var(), data, "1998Q1", exog=exog[:-1], **options)
