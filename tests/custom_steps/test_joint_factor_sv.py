"""Joint-distribution tests of the steps of the Dirichlet-Laplace VAR with factor volatility."""

from dataclasses import replace

import numpy as np
import pytest

import pvar
from pvar.custom_steps import (
    CoefficientStep,
    ColumnStep,
    FactorStep,
    FaintNoiseStep,
    GammaScaleStep,
    LoadingsStep,
    SelectionStep,
    VolatilityStep,
)
from pvar.extending.joint import JointTest
from pvar.models.errors import volatility
from tests.support.fitting import noise
from tests.support.monte_carlo import LIMIT

pytestmark = pytest.mark.xdist_group("joint_factor_sv")

DATA = noise(10, 3)
MILD = pvar.SV(level_sd=1.5, persistence=(6, 2), scale=0.5)
MODEL = pvar.VAR(2, pvar.DirichletLaplace(0.3), pvar.FactorSV(2, 0.8, MILD))


def with_errors(**changes):
    return replace(MODEL, errors=replace(MODEL.errors, **changes))


@pytest.fixture(scope="module")
def joint():
    return JointTest(MODEL.build(DATA))


@pytest.mark.parametrize(
    "kinds",
    [
        (FactorStep,),
        (CoefficientStep, FactorStep),
        (GammaScaleStep, FactorStep),
        (SelectionStep, FactorStep),
        (ColumnStep, FactorStep),
        (FaintNoiseStep, FactorStep),
        (LoadingsStep,),
        (VolatilityStep,),
    ],
    ids=lambda kinds: kinds[0].__name__,
)
def test_step_keeps_the_joint_distribution(joint, kinds):
    assert joint.discrepancy(joint.steps(*kinds)) < LIMIT


def test_whole_sweep_keeps_the_joint_distribution(joint):
    assert joint.discrepancy(joint.model.pvar.steps) < LIMIT


@pytest.mark.slow
def test_the_column_step_of_many_series_keeps_the_joint_distribution(joint, monkeypatch):
    monkeypatch.setattr("pvar.custom_steps.coefficients.sparse_moves._MOST_SERIES", 2)
    (step,) = joint.steps(ColumnStep)
    monkeypatch.setattr(step, "vars", step.vars[:2])  # it moves no scales
    assert joint.discrepancy([step, *joint.steps(FactorStep)], sweeps=6) < LIMIT


@pytest.mark.parametrize("prior", [pvar.Horseshoe(0.3), pvar.SSVS(0.01, 1.0, 0.4)], ids=repr)
@pytest.mark.slow
def test_the_selection_moves_serve_the_other_sparse_priors(prior):
    joint = JointTest(pvar.VAR(2, prior, pvar.CholeskySV(prior, MILD)).build(noise(14, 3)))
    assert joint.discrepancy(joint.steps(SelectionStep, ColumnStep), sweeps=2) < LIMIT


def test_it_fails_if_the_factors_are_not_redrawn(joint):
    assert joint.discrepancy(joint.steps(CoefficientStep)) > LIMIT


@pytest.mark.parametrize(
    ("wrong", "kinds"),
    [
        (replace(MODEL, prior=pvar.DirichletLaplace(0.35)), (GammaScaleStep, FactorStep)),
        (with_errors(loadings_sd=0.9), (LoadingsStep,)),
        (with_errors(volatility=replace(MILD, scale=0.7)), (VolatilityStep,)),
        (with_errors(volatility=replace(MILD, persistence=(7, 2))), (VolatilityStep,)),
        (with_errors(volatility=replace(MILD, level_sd=2.0)), (FaintNoiseStep, FactorStep)),
    ],
    ids=["concentration", "loadings_sd", "scale", "persistence", "level_sd"],
)
def test_it_fails_for_the_step_of_a_slightly_different_prior(joint, wrong, kinds):
    model = wrong.build(DATA)
    steps = [step for step in model.pvar.steps if type(step) in kinds]
    assert joint.discrepancy(steps, model=model) > LIMIT


@pytest.mark.slow
def test_scales_that_underflow_and_more_regressors_than_dates():
    errors = pvar.FactorSV(0, volatility=MILD)
    model = pvar.VAR(3, pvar.DirichletLaplace(0.003), errors).build(noise(9, 4))
    joint = JointTest(model)
    assert np.mean([point["lag_coef"] == 0 for point in joint.points]) > 0.05
    assert joint.discrepancy(model.pvar.steps) < LIMIT


@pytest.mark.slow
def test_the_nugget_is_handled_exactly(monkeypatch):
    monkeypatch.setattr(volatility, "NUGGET", 0.5)
    model = with_errors(factors=1).build(DATA)
    assert JointTest(model).discrepancy(model.pvar.steps) < LIMIT
