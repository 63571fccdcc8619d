"""Joint-distribution tests of every step that meets a volatility, under heavy tails."""

from dataclasses import replace
from functools import cache

import pytest

import pvar
from pvar.custom_steps import (
    FactorStep,
    FaintNoiseStep,
    LoadingsStep,
    MarginalDriftStep,
    OutlierSourceStep,
    TailPathStep,
    TailStep,
    VolatilityStep,
)
from pvar.extending.joint import JointTest
from pvar.models.errors import volatility
from tests.support.faults import is_noticed
from tests.support.fitting import noise
from tests.support.monte_carlo import LIMIT

pytestmark = pytest.mark.slow

DATA, EXCLUDED = noise(13, 3), ("1981Q2", "1981Q2")
OUTLIERS, STUDENT = pvar.Outliers((3, 9), 8), pvar.StudentT((3, 7))
both = pytest.mark.parametrize("tails", [OUTLIERS, STUDENT], ids=["outliers", "student"])


def build(tails, factors=2, drift=None):
    process = pvar.SV(1.5, (6, 2), 0.5, tails)
    errors = (
        pvar.FactorSV(factors, 1.5, process)
        if factors
        else pvar.CholeskySV(pvar.Normal(1), process)
    )
    return pvar.VAR(1, pvar.Normal(0.5), errors, drift).build(DATA, exclude=EXCLUDED)


@cache
def joint_of(*arguments):
    return JointTest(build(*arguments))


@both
@pytest.mark.parametrize(
    "kinds",
    [
        (TailStep,),
        (TailPathStep, TailStep),
        (OutlierSourceStep, TailStep),
        (VolatilityStep,),
        (FaintNoiseStep, FactorStep),
        (LoadingsStep,),
    ],
    ids=lambda kinds: kinds[0].__name__,
)
def test_step_keeps_the_joint_distribution(tails, kinds):
    joint = joint_of(tails)
    assert joint.discrepancy(joint.steps(*kinds)) < LIMIT


@pytest.mark.parametrize(("tails", "factors"), [(OUTLIERS, 0), (STUDENT, 1)])
def test_a_whole_sweep_with_drift_and_a_large_nugget(tails, factors, monkeypatch):
    monkeypatch.setattr(volatility, "NUGGET", 0.3)
    joint = JointTest(build(tails, factors, pvar.RandomWalk(pvar.Normal(0.3))), 1500)
    assert joint.discrepancy(joint.model.pvar.steps, sweeps=2) < LIMIT


def test_it_fails_if_the_drift_moves_ignore_the_scales(monkeypatch):
    joint = joint_of(OUTLIERS, 0, pvar.RandomWalk(pvar.Normal(0.3)))
    steps = joint.steps(MarginalDriftStep)
    assert joint.discrepancy(steps) < LIMIT
    for step in steps:
        monkeypatch.setattr(step, "volatility", replace(step.volatility, tails=None))
    assert is_noticed(joint, steps)


@both
@pytest.mark.parametrize("kind", [TailPathStep, OutlierSourceStep])
def test_it_fails_if_the_scales_are_not_redrawn(tails, kind):
    joint = joint_of(tails)
    assert is_noticed(joint, joint.steps(kind), sweeps=6)


@pytest.mark.parametrize(
    ("tails", "wrong"),
    [
        (OUTLIERS, pvar.Outliers((3, 11), 8)),
        (OUTLIERS, pvar.Outliers((3, 9), 7)),
        (STUDENT, pvar.StudentT((3, 8))),
    ],
    ids=["rate", "largest", "freedom"],
)
def test_it_fails_for_the_step_of_slightly_different_tails(tails, wrong):
    model = build(wrong)
    steps = [step for step in model.pvar.steps if type(step) is TailStep]
    assert joint_of(tails).discrepancy(steps, model=model) > LIMIT
