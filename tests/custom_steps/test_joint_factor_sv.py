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
    MarginalFactorStep,
    RivalStep,
    SelectionStep,
    VolatilityStep,
)
from pvar.extending.joint import JointTest
from pvar.models.errors import volatility
from tests.support.faults import is_noticed
from tests.support.fitting import noise
from tests.support.monte_carlo import LIMIT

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
@pytest.mark.slow_cases
def test_step_keeps_the_joint_distribution(joint, kinds):
    assert joint.discrepancy(joint.steps(*kinds)) < LIMIT


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_moves_without_factors_keep_the_joint_distribution(joint, monkeypatch):
    monkeypatch.setattr("pvar.custom_steps.errors.marginal_factors._TWINS", 0.0)
    steps = joint.steps(MarginalFactorStep, FactorStep)
    assert joint.discrepancy(steps) < LIMIT
    for wrong in [(2.0, 0.5, 0.8), (1.5, 0.8, 0.8), (1.5, 0.5, 0.9)]:
        monkeypatch.setattr(steps[0], "prior", wrong)
        assert joint.discrepancy(steps) > LIMIT


def with_rivals(model, data, monkeypatch):
    """Return a test of a mild prior's `RivalStep`, with every regressor among its candidates."""
    monkeypatch.setattr("pvar.custom_steps.errors.rivals._LARGEST_SHAPE", 1.0)
    monkeypatch.setattr("pvar.custom_steps.errors.marginal_factors._TWINS", 0.0)
    joint = JointTest(model.build(data))
    (step,) = joint.steps(RivalStep)
    width = step.regression.prior_mean.shape[1]
    step.columns[:, :width], step.visits[:, :width] = np.arange(width), 0.5
    return joint


@pytest.mark.slow
def test_the_rival_step_keeps_the_joint_distribution(monkeypatch):
    joint = with_rivals(replace(MODEL, prior=pvar.DirichletLaplace(0.1)), DATA, monkeypatch)
    steps = joint.steps(RivalStep, FactorStep)
    assert joint.discrepancy(steps) < LIMIT
    monkeypatch.setattr(RivalStep, "_own_shocks", lambda self, residuals, precision: residuals)
    assert is_noticed(joint, steps)


@pytest.mark.slow
def test_the_draws_of_groups_alone_keep_it(monkeypatch):
    faint = with_errors(factors=1, loadings_sd=3.0)
    joint = with_rivals(replace(faint, prior=pvar.DirichletLaplace(0.1)), DATA, monkeypatch)
    steps = joint.steps(RivalStep, FactorStep)
    monkeypatch.setattr(RivalStep, "_rounds", lambda self: np.zeros(3, np.int64))
    steps[0].vars, steps[0].n_groups = steps[0].vars[:4], 10
    assert joint.discrepancy(steps) < LIMIT


@pytest.mark.slow
def test_both_steps_serve_tails_excluded_dates_and_excluded_lags(monkeypatch):
    errors = pvar.FactorSV(2, 0.8, replace(MILD, tails=pvar.StudentT()))
    excluded = pvar.ExcludedLags(by_equation={"s0": ["s2"]})
    model = pvar.VAR(
        1, pvar.NormalGamma(0.1, lagwise=False, global_prior=(5, 5)), errors, excluded_lags=excluded
    )
    design = model.design(noise(14, 3), exclude=("1981Q2", "1981Q2"))
    joint = with_rivals(model, design, monkeypatch)
    assert joint.discrepancy(joint.steps(RivalStep, MarginalFactorStep, FactorStep)) < LIMIT


def test_it_fails_if_the_factors_are_not_redrawn(joint):
    assert is_noticed(joint, joint.steps(CoefficientStep))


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
@pytest.mark.slow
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
