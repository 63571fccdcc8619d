"""Joint-distribution tests of the steps of the R2D2 prior."""

from dataclasses import replace

import pytest

import pvar
from pvar.custom_steps import ColumnStep, EquationRateStep, GammaScaleStep, SelectionStep
from pvar.extending.joint import JointTest
from tests.support.fitting import noise
from tests.support.monte_carlo import LIMIT

DATA = noise(12, 3)
MILD = pvar.SV(level_sd=1.0, persistence=(6, 2), scale=0.3)
PRIOR = pvar.R2D2(shrinkage=2.0)
MODEL = pvar.VAR(2, PRIOR, pvar.CholeskySV(PRIOR, MILD))


@pytest.fixture(scope="module")
def joint():
    return JointTest(MODEL.build(DATA), 1000)


@pytest.mark.parametrize(
    "kinds",
    [(GammaScaleStep, EquationRateStep), (SelectionStep, ColumnStep)],
    ids=lambda kinds: kinds[0].__name__,
)
@pytest.mark.slow
def test_the_steps_keep_the_joint_distribution(joint, kinds):
    assert joint.discrepancy(joint.steps(*kinds)) < LIMIT


@pytest.mark.parametrize(
    ("wrong", "kind"),
    [({"concentration": 0.22}, GammaScaleStep), ({"shrinkage": 2.5}, EquationRateStep)],
    ids=["concentration", "shrinkage"],
)
@pytest.mark.slow
def test_it_fails_for_the_step_of_a_slightly_different_prior(joint, wrong, kind):
    model = replace(MODEL, prior=replace(PRIOR, **wrong)).build(DATA)
    steps = [step for step in model.pvar.steps if type(step) is kind]
    assert joint.discrepancy(steps, model=model) > LIMIT
