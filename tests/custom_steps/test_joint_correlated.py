"""Joint-distribution tests of CorrelatedSV's moves, with a variance floor and an excluded date."""

import numpy as np
import pytest

import pvar
from pvar.custom_steps.errors import correlated_parameters, correlated_tails
from pvar.custom_steps.errors.correlated import accept_in_turn
from pvar.custom_steps.errors.correlated_parameters import CorrelatedParameterStep
from pvar.custom_steps.errors.correlated_paths import CorrelatedPathStep, PathDensity
from pvar.custom_steps.errors.correlated_tails import CorrelatedStudentStep
from pvar.extending.joint import JointTest
from tests.support.faults import is_noticed
from tests.support.fitting import noise
from tests.support.monte_carlo import LIMIT

DATA = (0.6 * noise(14, 3)).round({"s0": 0, "s1": 0})
VOLATILITY = pvar.SV(persistence=(6, 2), scale=0.5, tails=pvar.StudentT((3, 12)))
MODEL = pvar.VAR(1, pvar.Normal(0.3), pvar.CorrelatedSV(volatility=VOLATILITY))
EXCLUDE = ("1981Q2", "1981Q2")


@pytest.fixture(scope="module")
def joint():
    return JointTest(MODEL.build(DATA, exclude=EXCLUDE), 1000)


def test_moves_in_turn_are_those_of_one_series_at_a_time():
    rng = np.random.default_rng(0)
    precision = np.linalg.inv(0.1 * np.eye(6) + 0.9)
    for seed in range(30):
        shocks, gains = rng.normal(size=(6, 4)), rng.normal(size=6)
        proposed = shocks + 0.3 * rng.normal(size=4)
        accepted = accept_in_turn(np.random.default_rng(seed), precision, shocks, proposed, gains)
        for i, slack in enumerate(np.random.default_rng(seed).standard_exponential(6)):
            trial = np.where(np.arange(6)[:, None] == i, proposed, shocks)
            rise = np.trace(trial.T @ precision @ trial - shocks.T @ precision @ shocks)
            assert accepted[i] == (gains[i] - 0.5 * rise + slack > 0)
            shocks = trial if accepted[i] else shocks


@pytest.mark.slow
def test_the_paths_gradient_is_that_of_their_density_and_most_moves_pass(joint):
    (step,), point = joint.steps(CorrelatedPathStep), joint.points[0]
    joint.model.pvar.design.targets[:, joint.model.pvar.design.included] = joint.data[0].T
    paths, step.rng = np.vstack([point[name] for name in step.names]), np.random.default_rng(0)
    density, nudges = step.density(point), 1e-6 * np.eye(paths.size).reshape(-1, *paths.shape)
    slopes = [(density(paths + each)[0] - density(paths - each)[0]) / 2e-6 for each in nudges]
    np.testing.assert_allclose(density(paths)[1].ravel(), slopes, rtol=1e-5, atol=1e-5)
    assert np.mean([bool(step.draw(point)) for _ in range(100)]) > 0.6


@pytest.mark.slow
def test_the_paths_keep_it_unless_their_density_is_wrong(joint, monkeypatch):
    steps, density = joint.steps(CorrelatedPathStep), PathDensity.__call__
    assert joint.discrepancy(steps, sweeps=2) < LIMIT
    monkeypatch.setattr(PathDensity, "__call__", lambda *x: [1.2 * each for each in density(*x)])
    assert is_noticed(joint, steps, sweeps=1)


@pytest.mark.slow
def test_the_parameters_keep_it_unless_their_prior_is_lost(joint, monkeypatch):
    steps = joint.steps(CorrelatedParameterStep)
    assert joint.discrepancy(steps, sweeps=2) < LIMIT
    monkeypatch.setattr(correlated_parameters, "log_prior", lambda prior, rho, sigma: 0.0)
    assert is_noticed(joint, steps, sweeps=1)


@pytest.mark.slow
def test_students_scales_keep_it_unless_their_prior_is_wrong(joint, monkeypatch):
    steps, prior = joint.steps(CorrelatedStudentStep), correlated_tails._log_prior
    assert joint.discrepancy(steps, sweeps=2) < LIMIT
    monkeypatch.setattr(correlated_tails, "_log_prior", lambda half, x: prior(half + 1.0, x))
    assert is_noticed(joint, steps, sweeps=1)


@pytest.mark.slow
def test_a_shift_is_judged_by_the_declared_density(joint, monkeypatch):
    """The joint test is too blunt for the floor's small part in this move."""
    (step,), point, ratios = joint.steps(CorrelatedParameterStep), joint.points[1], []
    joint.model.pvar.design.targets[:, joint.model.pvar.design.included] = joint.data[1].T

    def accept_the_first(rng, precision, shocks, proposed, gains):
        trial = np.vstack([proposed[:1], shocks[1:]])
        rise = np.trace(trial.T @ precision @ trial - shocks.T @ precision @ shocks)
        ratios.append(gains[0] - 0.5 * rise)
        return np.arange(3) == 0

    monkeypatch.setattr(correlated_parameters, "accept_in_turn", accept_the_first)
    for other_move in ("_draw_sigma", "_carry"):
        monkeypatch.setattr(step, other_move, lambda *given: None)
    moved = point | step.draw(point)
    both = (np.stack([point[name], moved[name]]) for name in point)
    before, after = np.sum(joint._log_densities(*both, joint.data[[1, 1]]), axis=0)
    shift = (moved["sv_log_variance"] - point["sv_log_variance"])[0, 0]
    # Two entries below Bartlett's diagonal grow by e^(shift / 2) each.
    assert ratios == [pytest.approx(after - before + shift, abs=1e-7)]
