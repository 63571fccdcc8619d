"""Joint-distribution tests of the hierarchical Minnesota prior's step."""

from dataclasses import replace

import numpy as np
import pytest

import pvar
from pvar.custom_steps import ComponentStep, FactorStep, TightnessStep
from pvar.custom_steps.coefficients import principal_components
from pvar.custom_steps.priors import hierarchical
from pvar.custom_steps.priors.split_by_information import PrincipalDirections
from pvar.extending.joint import JointTest
from tests.support.faults import is_noticed
from tests.support.fitting import noise
from tests.support.monte_carlo import LIMIT

DATA = noise(12, 3).cumsum()  # collinear, so that only some directions are informed
MILD = pvar.SV(level_sd=1.0, persistence=(6, 2), scale=0.3)
PRIOR = pvar.HierarchicalMinnesota({"s0": 0.9, "s2": 0.5}, 0.6, 0.4)
MODEL = pvar.VAR(2, PRIOR, pvar.FactorSV(1, 0.8, MILD))


@pytest.fixture(scope="module")
def joint():
    return JointTest(MODEL.build(DATA), 1000)


@pytest.mark.slow
def test_the_step_keeps_the_joint_distribution(joint):
    assert joint.discrepancy(joint.steps(TightnessStep, FactorStep)) < LIMIT


@pytest.mark.slow
def test_it_fails_if_the_held_directions_are_miscounted(joint, monkeypatch):
    split = PrincipalDirections.__call__
    monkeypatch.setattr(PrincipalDirections, "__call__", lambda *given: (split(*given)[0], 0))
    assert is_noticed(joint, joint.steps(TightnessStep, FactorStep), sweeps=1)


def component_step(model):
    (step,) = (step for step in model.pvar.steps if isinstance(step, TightnessStep))
    with model:
        return ComponentStep(step.regression, step.scales)


@pytest.mark.slow
def test_the_draw_in_principal_components_keeps_it_unless_the_axes_are_wrong(joint, monkeypatch):
    steps = [component_step(joint.model), *joint.steps(FactorStep)]
    assert joint.discrepancy(steps, sweeps=2) < LIMIT
    monkeypatch.setattr(principal_components, "principal_axes", lambda x: (1.2 * np.eye(len(x)), x))
    assert is_noticed(joint, steps, sweeps=1)


@pytest.mark.slow
@pytest.mark.parametrize("twins", [False, True])
def test_it_does_so_with_more_regressors_than_dates(twins):
    data = noise(13, 4).cumsum()
    if twins:  # which leave the regressors short of full rank
        data["s1"], data["s3"] = 2 * data["s0"], -data["s2"]
    model = pvar.VAR(3, replace(PRIOR, cross_tightness=0.2), pvar.FactorSV(0, volatility=MILD))
    joint = JointTest(model.build(data, exclude=("1983Q1", "1983Q1")), 1000)
    assert joint.discrepancy([component_step(joint.model)]) < LIMIT


@pytest.mark.slow
def test_it_fails_for_the_step_of_a_slightly_different_prior(joint):
    model = replace(MODEL, prior=replace(PRIOR, cross_tightness=0.55)).build(DATA)
    steps = [step for step in model.pvar.steps if type(step) in (TightnessStep, FactorStep)]
    assert joint.discrepancy(steps, model=model) > LIMIT


@pytest.mark.slow
def test_it_fails_for_the_step_of_a_narrower_log_normal(joint):
    model = replace(MODEL, prior=replace(PRIOR, cross_log_sd=0.35)).build(DATA)
    steps = [step for step in model.pvar.steps if type(step) in (TightnessStep, FactorStep)]
    assert joint.discrepancy(steps, model=model) > LIMIT


@pytest.mark.slow
def test_a_sweep_with_drift_and_cholesky_elements_keeps_it():
    prior = replace(PRIOR, own_tightness=0.3, cross_tightness=0.2)
    errors = pvar.CholeskySV(replace(prior, local=True), MILD)
    model = pvar.VAR(1, prior, errors, pvar.RandomWalk())
    joint = JointTest(model.build(DATA), 1000)
    assert joint.discrepancy(joint.model.pvar.steps, sweeps=2) < LIMIT


@pytest.mark.slow
def test_local_scales_keep_it_unless_their_draw_is_wrong(monkeypatch):
    joint = JointTest(replace(MODEL, prior=replace(PRIOR, local=True)).build(DATA), 1000)
    assert joint.discrepancy(joint.model.pvar.steps, sweeps=2) < LIMIT
    draw = hierarchical.draw_local_variances
    monkeypatch.setattr(hierarchical, "draw_local_variances", lambda r, u, s: draw(r, u, 2 * s))
    assert is_noticed(joint, joint.steps(TightnessStep, FactorStep), sweeps=1)


@pytest.mark.parametrize("n_dates", [4, 30])
def test_the_split_is_an_orthogonal_projection_on_what_the_data_see_best(n_dates):
    rng = np.random.default_rng(0)
    regressors = rng.normal(size=(9, n_dates)) + 100 * rng.normal(size=n_dates)
    regressors[1] = regressors[0]
    sd = rng.uniform(0.1, 1.0, (4, 9)) * (rng.random((4, 9)) < [[1.0], [0.7], [0.3], [0.0]])
    standard, weight = rng.normal(size=sd.shape) * (sd > 0), 0.5
    held, count = PrincipalDirections(regressors, sd)(standard, np.full(4, weight))
    for row, z, part in zip(sd, standard, held, strict=True):
        axes, sizes, _ = np.linalg.svd(row[:, None] * regressors, full_matrices=False)
        axes = axes[:, weight * sizes**2 > 2]
        np.testing.assert_allclose(part, axes @ axes.T @ z, atol=1e-8)
        count -= axes.shape[1]
    assert count == 0
