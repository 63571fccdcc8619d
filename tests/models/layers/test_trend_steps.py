"""The steps for common trends: the declared density, the joint law, and the cut to stationarity."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy.linalg import solveh_banded

import pvar
from pvar.custom_steps import TrendCovarianceStep, TrendStep
from pvar.custom_steps.base import GibbsStep, Sampler
from pvar.custom_steps.layers import trend_starts
from pvar.custom_steps.layers.stationarity import StationarityStep, is_stationary
from pvar.custom_steps.workspace import Workspace
from pvar.extending.joint import MODE, JointTest
from pvar.posterior.dynamics.stability import largest_moduli
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import LIMIT, assert_normal_moments, chain_mean

TRENDS = pvar.CommonTrends(
    {"a": {"s0": 1, "s1": 0.5}, "b": {"s1": -2}}, [0.3, 0.2], [(2, 1), (-1, 0.5)], prior_rows=6
)
DATA = noise(24, 3) * [1, 2, 0.2] + [2, 3, 1]
CONJUGATE = pvar.VAR(2, pvar.ConjugateMinnesota(0.2), steady_state=TRENDS)
MODELS = {
    "conjugate": CONJUGATE,
    "drift": replace(CONJUGATE, errors=pvar.CommonSV(), drift=pvar.CommonDrift()),
    "general": replace(CONJUGATE, prior=pvar.Normal(0.2)),
}


def with_gaps():
    data = DATA.copy()
    data.iloc[:4, 0] = data.iloc[-1, 2] = np.nan
    data["s1"] = data["s1"].rolling(4).mean().where(DATA.index.quarter == 4)
    return data


def step_and_point(name):
    model = replace(MODELS[name], missing=pvar.Imputed({"s1": "mean"}))
    declared = model.build(with_gaps(), exclude=("1985Q4", "1985Q4"))
    (step,) = (step for step in declared.pvar.steps if isinstance(step, TrendStep))
    rng, start = np.random.default_rng(1), declared.initial_point()
    moved = {x: y + 0.1 * rng.normal(size=y.shape) for x, y in start.items() if y.dtype == float}
    return declared, step, start | moved


def dense(band):
    upper = sum(np.diag(band[: len(band) - d, d], d) for d in range(band.shape[1]))
    return upper + np.triu(upper, 1).T


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_law_of_trends_and_gaps_is_that_of_the_declared_density(name):
    declared, step, point = step_and_point(name)
    logp, (band, gradient) = declared.compile_logp(mode=MODE), step.conditional(point)
    for move in np.random.default_rng(2).normal(size=(4, len(band))):
        moved = step.walks.moved_by(point, move[step.of_trends])
        moved["gap_move"] = point["gap_move"] + move[step.of_gaps]
        expected = -gradient @ move - 0.5 * move @ dense(band) @ move
        assert logp(point | moved) - logp(point) == pytest.approx(expected)


@pytest.mark.slow
def test_a_hidden_series_gets_the_start_with_the_highest_declared_density(monkeypatch):
    data = DATA.assign(s1=DATA["s1"].iloc[-5:])
    declared = replace(CONJUGATE, missing=pvar.Imputed()).build(data)
    search, logp = declared.pvar.steps[-1], declared.compile_logp(mode=MODE)
    monkeypatch.setattr(trend_starts, "_SWEEPS", 3)
    monkeypatch.setattr(trend_starts, "_JUDGED", [2])
    search.rng, start, misses = np.random.default_rng(0), declared.initial_point(), []
    trials = [search.trial(start) for _ in range(4)]
    for density, point in trials:
        band, gradient = search.trends.conditional(point)
        integral = gradient @ np.linalg.solve(dense(band), gradient)
        integral -= np.linalg.slogdet(dense(band))[1]
        to_steps = 23 * np.linalg.slogdet(search.trends.walks.inverse_root(point))[1]
        misses.append(logp(point) + 0.5 * integral + to_steps - density)
    assert np.ptp(misses) < 1e-6
    search.rng, best = np.random.default_rng(0), max(trials, key=lambda each: each[0])[1]
    np.testing.assert_array_equal(search.disperse(start)["gap_move"], best["gap_move"])


@pytest.mark.slow
def test_the_draws_have_that_law():
    _, step, point = step_and_point("conjugate")
    step.rng, (band, gradient) = np.random.default_rng(0), step.conditional(point)
    places = np.r_[step.of_trends[[0, 8, -1]].ravel(), step.of_gaps[[0, -1]]]

    def read(point):
        return np.r_[step.walks.paths(point)[[0, 8, -1]].ravel(), point["gap_move"][[0, -1]]]

    draws = np.array([read(point | step.draw(point)) for _ in range(600)]) - read(point)
    mean, covariance = -solveh_banded(band.T, gradient, lower=True), np.linalg.inv(dense(band))
    assert_normal_moments(draws, mean[places], covariance[np.ix_(places, places)])


@pytest.mark.slow
def test_the_covariance_keeps_the_joint_law_and_a_wrong_one_does_not():
    test = JointTest(MODELS["general"].build(DATA), replicates=300)
    (step,) = test.steps(TrendCovarianceStep)
    assert test.discrepancy([step]) < LIMIT
    step.walks.prior = replace(step.walks.prior, prior_rows=12.0)
    assert test.discrepancy([step]) > LIMIT


def test_stationarity_is_that_of_the_eigenvalues():
    lagged = np.random.default_rng(0).normal(0.0, 0.3, (300, 3, 6))
    expected = largest_moduli(lagged) < 1
    assert 50 < expected.sum() < 250
    assert [is_stationary(each) for each in lagged] == expected.tolist()
    assert not is_stationary(np.eye(2))


class Rotation(GibbsStep):
    """Goes round four states one way, which keeps their uniform law and is not reversible."""

    restricts = True

    def draw(self, point):
        return {"state": (point["state"] + (self.rng.random() < 0.7)) % 4}

    def allows(self, point):
        return point["state"] != 3


def test_a_restricted_sweep_keeps_the_law_within_its_region():
    with pm.Model():
        sampler, workspace, states = Sampler([Rotation([])]), Workspace({"state": np.array(3)}), []
    sampler.methods[0].rng = np.random.default_rng(0)
    for _ in range(3020):
        sampler.sweep(workspace)
        states.append(workspace["state"])
    shares, errors = chain_mean(np.eye(4)[states[20:]][None, :, :3])
    assert 3 not in states[20:]
    np.testing.assert_array_less(np.abs(shares - 1 / 3), LIMIT * errors)


@pytest.mark.slow
def test_the_posterior_is_the_stationary_part_of_the_unrestricted_one(monkeypatch):
    trends = pvar.CommonTrends({"level": {"s0": 1}}, 0.1, (0, 1))
    model = pvar.VAR(1, pvar.ConjugateMinnesota(0.1, 1), steady_state=trends)
    data = noise(20, 1, seed=3).cumsum()
    cut = quick_fit(model, data, draws=700).posterior["coef"].values[..., 0, 0]
    monkeypatch.setattr(StationarityStep, "restricts", False)
    free = quick_fit(model, data, draws=700).posterior["coef"].values[..., 0, 0]
    assert cut.max() < 1
    (ours, error), (theirs, other) = chain_mean(cut), chain_mean(free[free < 1][None])
    assert abs(ours - theirs) < LIMIT * np.hypot(error, other) < free.mean() - theirs
