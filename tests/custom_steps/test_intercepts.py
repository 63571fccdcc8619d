"""Drifting intercepts, against the joint law and against the step for all coefficients."""

import numpy as np
import pytest

import pvar
from pvar.custom_steps import TightnessStep
from pvar.custom_steps.drift import intercepts, marginal_tightness
from pvar.extending.joint import JointTest
from tests.support.faults import is_noticed
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import LIMIT, assert_same_law

DATA = noise(14, 2) + 1.0
DRIFT = pvar.CommonDrift(None, 0.9, 0.5)
pytestmark = pytest.mark.slow


def joint_test(model):
    return JointTest(model.build(DATA, exclude=(DATA.index[5], DATA.index[5])), 1200)


def test_the_step_keeps_the_joint_law_and_a_wrong_one_does_not(monkeypatch):
    joint = joint_test(pvar.VAR(1, pvar.Minnesota(own_mean=0.5), drift=DRIFT))
    steps, right = joint.steps(intercepts.InterceptDriftStep), intercepts.draw_intercept_walks
    assert joint.discrepancy(steps, sweeps=3) < LIMIT
    faults = {
        3: lambda precision: (precision[0], 0.5 * precision[1], precision[2]),
        6: lambda unit_sd: 0.7 * unit_sd,
        7: lambda prior: (prior[0] + 0.5, prior[1]),
    }
    for place, fault in faults.items():

        def wrong(*given, place=place, fault=fault):
            right(*given[:place], fault(given[place]), *given[place + 1 :])

        monkeypatch.setattr(intercepts, "draw_intercept_walks", wrong)
        assert is_noticed(joint, steps, sweeps=3), place


def test_a_sweep_that_moves_only_some_coefficients_with_the_walk(monkeypatch):
    monkeypatch.setattr(intercepts, "_SMALL_EQUATION", 0)
    monkeypatch.setattr(intercepts, "_SOME", 0)
    errors = pvar.FactorSV(1, 2.0, pvar.SV(level_sd=0.5, persistence=(10, 5), scale=0.2))
    excluded = pvar.ExcludedLags(["s0"])
    joint = joint_test(pvar.VAR(2, pvar.Horseshoe(0.3), errors, DRIFT, excluded_lags=excluded))
    assert not joint.steps(intercepts.InterceptDriftStep)[0].moves_all
    assert joint.discrepancy(joint.model.pvar.steps, sweeps=1) < LIMIT


def test_results_are_those_of_lags_that_hardly_drift():
    data = noise(40, 2).cumsum() * 0.3 + noise(41, 2)[1:].to_numpy()
    data.iloc[20, 0] = np.nan
    fits = [
        quick_fit(
            pvar.VAR(1, pvar.Minnesota(), drift=drift, missing=pvar.Imputed()),
            data,
            draws=1500,
            tune=100,
            store_paths=drift is not DRIFT,
        )
        for drift in (DRIFT, pvar.CommonDrift(1e-6, 0.9, 0.5))
    ]
    assert_same_law(*(pvar.residuals(fit).isel(time=[0, 19, 30]) for fit in fits))
    assert_same_law(*(pvar.forecast(fit, 6, random_seed=1).predictions["y"] for fit in fits))
    dates = data.index[-1] + np.array([1, 4])
    actual = data.iloc[-2:].set_axis(dates)
    fast, general = (pvar.log_score(fit, actual, random_seed=1) for fit in fits)
    np.testing.assert_allclose(fast, general, atol=0.15)


def test_tightnesses_without_coefficients_keep_the_joint_law_and_wrong_ones_do_not(monkeypatch):
    prior = pvar.HierarchicalMinnesota(0.5, 0.5, 0.4)
    errors = pvar.FactorSV(0, volatility=pvar.SV(level_sd=0.5, persistence=(10, 5), scale=0.2))
    joint = joint_test(pvar.VAR(1, prior, errors, DRIFT))
    with joint.model:
        steps = joint.steps(TightnessStep, intercepts.InterceptDriftStep)
        steps = marginal_tightness.with_marginal_tightness(steps)
    assert [step.name for step in steps] == ["marginal_tightness", "intercept_drift"]
    assert joint.discrepancy(steps, sweeps=2) < LIMIT
    assert is_noticed(joint, steps[:1], sweeps=1)  # the stale coefficients
    right = marginal_tightness.filtered_grams
    monkeypatch.setattr(marginal_tightness, "filtered_grams", lambda *given: 9 * right(*given))
    assert is_noticed(joint, steps, sweeps=2)
