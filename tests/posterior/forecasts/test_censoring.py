"""Forecasts, conditions and scores under a lower bound, against brute force."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvar
from pvar.data.estimation.bounds import Bound
from pvar.evaluation.scoring import score_forecasts
from pvar.posterior.forecasts.censored_sums import CensoredSum
from pvar.posterior.forecasts.nowcast import with_edge
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import measure_of
from pvar.posterior.sample import Sample
from tests.support.independent import shadows
from tests.support.independent.shadows import LIMIT
from tests.support.monte_carlo import assert_mean

USUAL, SHADOW = 0.1, -0.2
TABLE = shadows.levels([0.8, 0.6, 0.5, USUAL])  # to 2003Q4
both_codes = pytest.mark.parametrize("code", [1, 2])


def fit(code, draws=4000):
    return shadows.known_fit(TABLE, code, draws, SHADOW)


def brute(code, horizon=4):
    gdp, shadow = shadows.simulated(TABLE, code, SHADOW, horizon)
    return gdp, np.where(shadow <= LIMIT, USUAL, shadow)


def coming(freq="Q", **columns):
    length = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.period_range("2004", periods=length, freq=freq))


def paths(idata, horizon=4, name="rate", **options):
    result = pvar.forecast(idata, horizon, **({"units": "levels", "random_seed": 0} | options))
    return result.predictions["y"].sel(variable=name).values[0]


@both_codes
def test_forecasts_run_in_shadow_rates_and_are_censored_in_every_unit(code):
    idata, (gdp, rate) = fit(code), brute(code)
    levels = paths(idata)
    assert_mean(np.c_[levels, levels == USUAL], np.r_[rate.mean(0), (rate == USUAL).mean(0)])
    assert_mean(paths(idata, name="gdp"), gdp.mean(axis=0))
    assert not ((levels <= LIMIT) & (levels != USUAL)).any()
    np.testing.assert_allclose(
        paths(idata, units="change"), np.diff(levels, prepend=USUAL), atol=1e-12
    )
    np.testing.assert_allclose(paths(idata, 1, frequency="Y")[:, 0], levels.mean(axis=1))
    plain = pvar.forecast(idata, 4, random_seed=0)
    assert not plain.constant_data["data"].isnull().any()
    restated = pvar.to_levels(plain)
    np.testing.assert_allclose(restated.predictions["y"].values[0, ..., 1], levels)
    assert not pvar.event_probabilities(restated, pvar.Event("rate", below=USUAL)).any(axis=None)


@both_codes
def test_a_condition_at_the_bound_is_an_inequality(code):
    gdp, rate = brute(code)
    expected = gdp[(rate[:, :2] == USUAL).all(axis=1)].mean(axis=0)
    for conditions in (
        coming(rate=[LIMIT, USUAL]),
        pvar.Exactly(coming(rate=[0.0, 0.0]), "change"),
        pvar.Between(upper=coming(rate=[LIMIT, LIMIT])),
    ):
        assert_mean(paths(fit(code), name="gdp", conditions=conditions), expected)
    held = paths(
        fit(code, 5),
        conditions=coming(rate=[LIMIT, USUAL]),
        units="change",
        condition_units="levels",
    )
    np.testing.assert_allclose(held[:, :2] - [LIMIT - USUAL, USUAL - LIMIT], 0.0, atol=1e-12)


@both_codes
def test_a_published_row_at_the_bound_is_an_inequality_too(code):
    idata, (gdp, rate) = with_edge(fit(code), coming(rate=[0.03])), brute(code)
    kept = rate[:, 0] == USUAL
    assert (paths(idata)[:, 0] == 0.03).all()
    assert_mean(paths(idata, name="gdp"), gdp[kept].mean(axis=0))
    score = pvar.log_score(idata, coming(rate=[np.nan, 0.2]), units="levels").iloc[1]
    assert np.exp(score) == pytest.approx((rate[kept, 1] == USUAL).mean(), abs=0.02)


@both_codes
def test_conditions_above_the_bound_hold_for_the_published_rate(code):
    idata = fit(code, 50)
    rise = pvar.Exactly(coming(rate=[0.5, 0.25]), "change")
    np.testing.assert_allclose(paths(idata, conditions=rise)[:, :2] - [0.6, 0.85], 0, atol=1e-9)
    mean = pvar.Exactly(coming("Y", rate=[1.0]))
    np.testing.assert_allclose(paths(idata, conditions=mean).mean(axis=1), 1.0)
    year_at_bound = pvar.Exactly(coming("Y", rate=[0.2]))
    np.testing.assert_allclose(paths(idata, conditions=year_at_bound), 0.2)


def test_driving_shocks_take_the_shadow_rate_just_to_the_bound():
    options = {"name": "gdp", "identification": pvar.Cholesky(), "driving": "rate"}
    at, near = (
        paths(fit(1, 20), conditions=coming(rate=[x, x]), **options) for x in (USUAL, LIMIT + 1e-6)
    )
    np.testing.assert_allclose(at, near, atol=1e-5)


@pytest.mark.parametrize(
    "conditions",
    [
        coming(rate=[0.0]),
        pvar.Exactly(coming(rate=[-0.5]), "change"),
        pvar.Between(upper=coming(rate=[-1.0])),
        pvar.Around(coming(rate=[0.2]), 0.1),
    ],
)
def test_a_condition_under_the_bound_is_refused(conditions):
    with pytest.raises(ValueError, match=r"'rate' is .* at 2004Q1.*lower bound of 0\.25"):
        paths(fit(2, 2), conditions=conditions)


def test_one_step_ahead_the_joint_score_is_that_of_a_tobit():
    mean, covariance = shadows.COEF @ [TABLE["gdp"].iloc[-1], SHADOW, 1.0], shadows.COVARIANCE
    slope = covariance[0, 1] / covariance[0, 0]
    given = stats.norm(
        mean[1] + slope * (0.7 - mean[0]), (covariance[1, 1] - slope * covariance[0, 1]) ** 0.5
    )
    for rate, expected in ((0.03, given.logcdf(LIMIT)), (0.9, given.logpdf(0.9))):
        score = pvar.log_score(fit(1, 3), coming(gdp=[0.7], rate=[rate]))
        assert score.item() == pytest.approx(expected + stats.norm.logpdf(0.7, mean[0]))
        assert ("at_bound" in score.attrs) == (rate < LIMIT)


@both_codes
def test_scores_of_changes_and_means_are_those_of_simulated_paths(code):
    idata, rate = fit(code), brute(code)[1]

    def chance(values, **options):
        return np.exp(pvar.log_score(idata, values, **options).iloc[-1])

    stays = (rate[:, :2] == USUAL).all(axis=1).mean()
    assert chance(coming(rate=[0.02, -0.05]), units="change") == pytest.approx(stays, rel=0.04)
    near = (np.abs(rate[:, 1] - rate[:, 0] - 0.6) < 0.05).mean() / 0.1
    assert chance(coming(rate=[0.5, 0.6]), units="change") == pytest.approx(near, rel=0.08)
    yearly, means = {"units": "levels", "frequency": "Y"}, rate.mean(axis=1)
    assert chance(coming("Y", rate=[0.2]), **yearly) == pytest.approx(
        (means <= LIMIT).mean(), rel=0.04
    )
    near = (np.abs(means - 0.8) < 0.05).mean() / 0.1
    assert chance(coming("Y", rate=[0.8]), **yearly) == pytest.approx(near, rel=0.08)


@pytest.mark.slow
def test_a_backtests_mean_crps_and_pit_are_those_of_censored_paths():
    sample, changes = Sample(fit(2)), np.diff(brute(2, 3)[1], prepend=USUAL)
    measure = measure_of(sample.design.coding, 1, "transformed", Periods.of(TABLE.index))
    actual, stays = np.array([0.6, -0.4, 0.03]), np.array([[False], [False], [True]])
    ends, rng = len(TABLE) + np.arange(3), np.random.default_rng(0)
    scores = score_forecasts(sample, [measure], ends, actual[:, None], None, rng, stays)
    crps = np.abs(changes - actual).mean(0) - np.abs(changes - changes[::-1]).mean(0) / 2
    np.testing.assert_allclose(scores["mean"][:, 0], changes.mean(axis=0), atol=0.01)
    np.testing.assert_allclose(scores["crps"][:, 0], crps, atol=0.02)
    np.testing.assert_allclose(scores["pit"][:2, 0], (changes <= actual).mean(0)[:2], atol=0.01)
    assert (changes[:, 2] < 0).mean() < scores["pit"][2, 0] < (changes[:, 2] <= 0).mean()
    np.testing.assert_array_equal(scores["at_bound"][:, 0], [np.nan, np.nan, LIMIT])


@pytest.mark.parametrize("weights", [[1.0], [-1.0, 1.0], [-0.5, -0.5, 0.5, 0.5]])
def test_the_mean_and_the_distribution_function_of_a_censored_sum(weights):
    rng, size, bound = np.random.default_rng(0), len(weights), Bound(LIMIT, USUAL, 0.0)
    mean, covariance = (
        np.linspace(0.0, 0.6, size),
        0.4 * np.minimum.outer(*[np.arange(size) + 1] * 2),
    )
    sums = bound.published(rng.multivariate_normal(mean, covariance, 400_000)) @ weights
    tiled = np.tile(mean, (3000, 1)), np.tile(covariance, (3000, 1, 1))
    law = CensoredSum(bound, np.array(weights), *tiled, rng)
    assert law.expected()[0] == pytest.approx(sums.mean(), abs=0.005)
    for value in (-0.3, 0.15, 0.7):
        chance = np.exp(law.log_chance_up_to(value)[0]).mean()
        assert chance == pytest.approx((sums <= value).mean(), abs=0.02)


def test_a_small_rise_has_its_density_deep_under_the_bound_too():
    """It needs both levels above the bound, which no simulated one is."""
    tiled = np.full((3, 2), -6.0), np.tile([[1.0, 1.0], [1.0, 1.25]], (3, 1, 1))
    law = CensoredSum(Bound(LIMIT, USUAL, 0.0), np.r_[-1.0, 1.0], *tiled, np.random.default_rng(0))
    logs, levels = law.log_density(0.05)
    np.testing.assert_allclose(logs, stats.norm.logsf(LIMIT, -6) + stats.norm.logpdf(0.05, 0, 0.5))
    assert (levels > LIMIT).all() and np.allclose(np.diff(levels), 0.05)


def test_two_rates_at_their_bounds_are_scored_by_their_joint_probability():
    table = shadows.levels([0.6]).assign(gdp=lambda x: 0.4 + x["gdp"].abs())
    bounds = pvar.LowerBound({"gdp": 0.3, "rate": LIMIT})
    var = pvar.VAR(1, pvar.ConjugateMinnesota(), lower_bound=bounds)
    idata = var.fit(table, 4000, chains=2, random_seed=0, progressbar=False)
    drawn = pvar.forecast(idata, 1, random_seed=0).predictions["y"].values.reshape(-1, 2)
    actual = pd.DataFrame({"gdp": [0.3], "rate": [0.1]}, table.index[-1:] + 1)
    assert_mean((drawn == [0.3, LIMIT]).all(axis=1), np.exp(pvar.log_score(idata, actual).item()))
