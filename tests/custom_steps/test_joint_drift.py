"""Joint-distribution tests of drift, Cholesky errors and the priors with shared scales."""

import numpy as np
import pytest

import pvar
from pvar.custom_steps import (
    AbsorptionStep,
    CoefficientStep,
    ColumnStep,
    DriftStep,
    FactorStep,
    GammaScaleStep,
    GibbsStep,
    MarginalDriftStep,
    MultiplierStep,
    VolatilityStep,
)
from pvar.custom_steps.drift import absorption, coordinates
from pvar.custom_steps.workspace import Workspace
from pvar.extending.joint import JointTest
from pvar.posterior.compat import start_chain
from tests.support.faults import is_noticed
from tests.support.fitting import noise
from tests.support.monte_carlo import LIMIT

MILD = pvar.SV(level_sd=1.0, persistence=(6, 2), scale=0.3)
SHARED = pvar.NormalGamma(2.0, lagwise=False, global_prior=(6.0, 1.0))
TVP = pvar.VAR(
    3,
    pvar.NormalGamma(3.0, multiplier_prior=(4, 1)),
    pvar.CholeskySV(SHARED, MILD),
    pvar.RandomWalk(),
)


@pytest.fixture(scope="module")
def joint():
    return JointTest(TVP.build(noise(9, 2)))


@pytest.mark.parametrize(
    "kind",
    [
        GammaScaleStep,
        MultiplierStep,
        CoefficientStep,
        ColumnStep,
        MarginalDriftStep,
        DriftStep,
        VolatilityStep,
    ],
)
@pytest.mark.slow
def test_step_keeps_the_joint_distribution(joint, kind):
    assert joint.discrepancy(joint.steps(kind)) < LIMIT


@pytest.mark.slow
def test_a_multiplier_must_count_its_later_lags(monkeypatch):
    prior = pvar.DirichletLaplace(2.0, lagwise=True, multiplier_prior=(4, 2))
    joint = JointTest(pvar.VAR(3, prior).build(noise(9, 1)))
    (step,) = joint.steps(MultiplierStep)

    def own_lag_only(point):
        log_nu = point[step.multipliers.name].copy()
        for lag, scale in enumerate(np.exp(point["lag_coef_log_scale"][0])):
            rate = 2 + np.exp(log_nu[:lag].sum()) * scale / 2
            log_nu[lag] = np.log(step.rng.gamma(4 + 2.0) / rate)
        return log_nu

    assert joint.discrepancy([step]) < LIMIT
    monkeypatch.setattr(step, "_draw_centred", own_lag_only)
    assert is_noticed(joint, [step])


@pytest.mark.parametrize(
    "model",
    [
        pvar.VAR(
            3,
            pvar.DirichletLaplace(0.5, lagwise=True, multiplier_prior=(4, 2)),
            pvar.FactorSV(1, 1.0, MILD),
            pvar.RandomWalk(),
        ),
        pvar.VAR(1, pvar.Horseshoe(0.3), drift=pvar.RandomWalk(pvar.SSVS(0.01, 0.3, 0.4))),
        pvar.VAR(
            1,
            pvar.Fixed(0.5),
            pvar.CholeskySV(pvar.Horseshoe(0.2), MILD),
            pvar.RandomWalk(pvar.Normal(0.2)),
        ),
    ],
    ids=["lagwise DL", "horseshoe and SSVS", "three series"],
)
@pytest.mark.slow
def test_whole_sweep_keeps_the_joint_distribution(model):
    declared = model.build(noise(model.lags + 6, 2 + isinstance(model.prior, pvar.Fixed)))
    assert JointTest(declared).discrepancy(declared.pvar.steps, sweeps=2) < LIMIT


@pytest.mark.parametrize(
    "errors",
    [pvar.CholeskySV(pvar.Normal(1.5), MILD), pvar.FactorSV(1, 1.0, MILD)],
    ids=["triangle", "factors"],
)
@pytest.mark.slow
def test_marginal_moves_of_a_volatility_feel_the_other_equations(errors):
    model = pvar.VAR(1, pvar.Normal(0.5), errors, pvar.RandomWalk(pvar.Normal(0.3)))
    joint = JointTest(model.build(noise(7, 3)), replicates=4000)
    steps = [joint.steps(MarginalDriftStep)[0], *joint.steps(FactorStep)]
    assert joint.discrepancy(steps) < LIMIT


@pytest.fixture(scope="module")
def absorbing():
    """Four series, so that a group has errors before it, between its members and after it."""
    errors = pvar.CholeskySV(pvar.Normal(0.6), MILD)
    model = pvar.VAR(1, pvar.Normal(0.5), errors, pvar.RandomWalk(pvar.NormalGamma(1.0)))
    return JointTest(model.build(noise(15, 4)), replicates=1200)


@pytest.mark.parametrize("largest_group", [1, 3, 4], ids=["alone", "groups", "all"])
@pytest.mark.slow
def test_absorption_keeps_the_joint_distribution(absorbing, largest_group, monkeypatch):
    monkeypatch.setattr(absorption, "_LARGEST_GROUP", largest_group)
    monkeypatch.setattr(absorption, "_WHOLE_CHANCE", 1.0)
    monkeypatch.setattr(absorption, "_N_STEPS", 20)
    of_coefficients, of_elements = absorbing.steps(AbsorptionStep)
    steps = [of_coefficients, of_elements] if largest_group == 1 else [of_coefficients]
    assert absorbing.discrepancy(steps, sweeps=2) < LIMIT


@pytest.mark.parametrize("fault", ["later equations", "earlier errors", "prior"])
@pytest.mark.slow
def test_absorption_fails_if_it_is_broken(absorbing, fault, monkeypatch):
    step = absorbing.steps(AbsorptionStep)[0]
    shocks, drift_scales = step._shocks, coordinates.drift_scales

    def without(name):
        return lambda *given: (x := shocks(*given))._replace(**{name: 0.0 * getattr(x, name)})

    def too_wide(scales, mean, sd, *others):
        return drift_scales(scales, mean, 1.5 * sd, *others)

    monkeypatch.setattr(absorption, "_N_STEPS", 20)
    if fault == "prior":
        monkeypatch.setattr(coordinates, "drift_scales", too_wide)
    else:
        name = "outside" if fault == "later equations" else "rest"
        monkeypatch.setattr(step, "_shocks", without(name))
    assert is_noticed(absorbing, [step], sweeps=2)


class LiteralTriangularStep(GibbsStep):
    """The equation-by-equation draw, with or without each equation's effect on the later ones."""

    def __init__(self, design, later):
        super().__init__(["lag_coef"])
        self.design, self.later = design, later

    def draw(self, point):
        x, y, coef = self.design.regressors, self.design.targets, point["lag_coef"].copy()
        triangle = np.eye(3)
        triangle[np.tril_indices(3, -1)] = point["cholesky"]
        for i in range(3):
            coef[i] = 0.0
            shocks, precision, score = triangle @ (y - coef @ x), np.eye(3), np.zeros(3)
            for row in range(i, 3 if self.later else i + 1):
                weighted = triangle[row, i] * x * np.exp(-point["sv_log_variance"][row])
                precision += triangle[row, i] * weighted @ x.T
                score += weighted @ shocks[row]
            noise = np.linalg.cholesky(precision) @ self.rng.normal(size=3)
            coef[i] = np.linalg.solve(precision, score + noise)
        return {"lag_coef": coef}


@pytest.mark.slow
def test_the_coefficient_step_must_count_later_equations():
    errors = pvar.CholeskySV(pvar.Normal(), MILD)
    joint = JointTest(pvar.VAR(1, pvar.Normal(), errors, intercept=False).build(noise(9, 3)))
    with joint.model:
        right, wrong = (LiteralTriangularStep(joint.model.pvar.design, x) for x in (True, False))
    assert joint.discrepancy(joint.steps(CoefficientStep)) < LIMIT
    assert joint.discrepancy([right], sweeps=1) < LIMIT
    assert is_noticed(joint, [wrong], sweeps=1)


@pytest.mark.parametrize("model", [TVP, pvar.models.dl_factor_sv()], ids=["drift", "factors"])
@pytest.mark.slow
def test_sharing_work_between_steps_changes_no_draw(model):
    declared = model.build(noise(30, 3))
    sharing, plain = pvar.steps(declared), pvar.steps(declared)
    for sampler in (sharing, plain):
        start_chain(sampler, np.random.default_rng(0), 0, 5)
    point = declared.initial_point()
    workspace = Workspace(point)
    for _ in range(5):
        sharing.sweep(workspace)
        for step in plain.methods:
            point, _ = step.step(point)
    np.testing.assert_equal(dict(workspace), point)
