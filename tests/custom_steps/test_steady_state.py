"""The steps for fixed and moving means: dense conditioning, quadrature and the joint law."""

from functools import cache

import numpy as np
import pytest

import pvar
from pvar.custom_steps import MeanPathStep, SteadyStateStep
from pvar.custom_steps.layers.steady_state import LAST, SD, STATE
from pvar.extending.joint import JointTest
from pvar.posterior.compat import start_chain
from tests.support.fitting import noise
from tests.support.monte_carlo import LIMIT, assert_normal_moments, chain_mean

DATA, EXCLUDED, LOG_SD = noise(14, 3) * [1, 5, 0.2] + [2, 30, 0], ("1981Q3",) * 2, f"{SD}_log__"
EXOG = (noise(14, 1, seed=1) + 3).rename(columns={"s0": "x"})
DRIFT = pvar.RandomWalk(pvar.Normal(0.1))
MILD = pvar.SV(1.5, (6, 2), 0.5)  # the default draws data of 1e17, which rounding decides
PARTS = {
    "constant": {},
    "conjugate": {"prior": pvar.ConjugateMinnesota(0.5)},
    "factors": {"errors": pvar.FactorSV(2, volatility=MILD)},
    "independent": {"errors": pvar.FactorSV(0)},
    "drift": {"errors": pvar.CholeskySV(pvar.Normal(1)), "drift": DRIFT},
}


def build(parts, moving, trending=("s1",), pace=2.0, interval=(1.0, 4.0), spacing=0.75):
    means = pvar.SteadyState({"s0": interval}, moving, trending, *[pace, spacing] * moving)
    parts = {"prior": pvar.Normal(0.4), **PARTS[parts]}
    model = pvar.VAR(2, **parts, steady_state=means, standardize="scale")
    return model.build(DATA, exclude=EXCLUDED, exog=EXOG)


def step_and_point(model, kind):
    [step] = [step for step in model.pvar.steps if type(step) is kind]
    start_chain(step, np.random.default_rng(0), 0, 1)
    rng, start = np.random.default_rng(1), model.initial_point()
    point = {name: value + 0.3 * rng.normal(size=value.shape) for name, value in start.items()}
    if "standard_coef" in point:
        point["standard_coef"][:, -2] *= 1e-3  # the prior of exog's coefficients is very wide
    return step, point


def dense_likelihood(system, point, moved, size):
    """Return the curvature and gradient along `moved`, from how the errors change."""
    errors, (diagonal, root, sign) = system.residuals(point), system.precision(point)
    slopes = np.array([errors - system.residuals(moved(each)) for each in np.eye(size)])
    precision = sign * np.einsum("irt,jrt->ijt", root, root) + np.eye(3)[..., None] * diagonal
    weighted = np.einsum("kit,ijt->kjt", slopes, precision)
    return np.einsum("kit,lit->kl", weighted, slopes), np.einsum("kit,it->k", weighted, errors)


@pytest.mark.parametrize("parts", PARTS)
@pytest.mark.slow_cases
def test_fixed_means_and_intercepts_follow_the_dense_conditional(parts):
    step, point = step_and_point(build(parts, False), SteadyStateStep)

    def at(values):
        return point | {LAST: values[[0, 2]], "trend_intercept": values[[1]]}

    curvature, gradient = dense_likelihood(step.system, at(np.zeros(3)), at, 3)
    means = step.means
    covariance = np.linalg.inv(curvature + np.diag(means.sd**-2))
    mean = covariance @ (gradient + means.center * [1, 0, 1] / means.sd**2)
    draws = (step.draw(point) for _ in range(1000))
    draws = np.array([np.insert(each[LAST], 1, each["trend_intercept"]) for each in draws])
    assert_normal_moments(draws, mean, covariance)


@pytest.mark.parametrize(
    ("parts", "spacing"), list(zip(PARTS, [0.25, 0.5, 0.75, 9, 1], strict=True))
)
@pytest.mark.slow
def test_a_path_and_its_sd_follow_dense_conditioning_and_quadrature(parts, spacing):
    step, point = step_and_point(build(parts, True, ("s1", "s2"), spacing=spacing), MeanPathStep)

    def at(path):
        return point | {
            LAST: path[-1:],
            LOG_SD: np.zeros(1),
            STATE: (path - path[-1])[None, -2::-1],
        }

    (center, last_sd, scale), rows = step.prior[0], point[STATE].size + 1
    start = np.full(rows, center)
    curvature, gradient = dense_likelihood(step.system, at(start), lambda x: at(start + x), rows)
    back = np.arange(rows)[::-1]
    sds, weights, moments = scale * np.arange(0.005, 6, 0.01), [], []
    for sd in sds:
        prior = last_sd**2 + sd**2 * np.minimum.outer(back, back)
        ratio = np.eye(rows) + prior @ curvature
        covariance = np.linalg.solve(ratio, prior)
        mean = covariance @ gradient
        weights.append(gradient @ mean - np.linalg.slogdet(ratio)[1] - (sd / scale) ** 2)
        moments.append(np.r_[sd, mean, np.diag(covariance) + mean**2])
    weights = np.exp((np.array(weights) - max(weights)) / 2)
    draws = []
    for _ in range(3000):
        point |= step.draw(point)
        path = step.deviations.knots(point)[0] - center
        draws.append(np.r_[np.exp(point[LOG_SD]), path, path**2])
    mean, error = chain_mean(np.array(draws)[None])
    assert np.all(np.abs(mean - weights @ moments / weights.sum()) < LIMIT * error)


@cache
def joint_of(parts, moving):
    return JointTest(build(parts, moving), 1500)


@pytest.mark.slow
class TestJointLaw:
    @pytest.mark.parametrize(
        ("parts", "moving"), [("constant", False), ("constant", True), ("drift", True)]
    )
    def test_the_steps_keep_it(self, parts, moving):
        joint = joint_of(parts, moving)
        for kind in [SteadyStateStep] + [MeanPathStep] * moving:
            assert joint.discrepancy(joint.steps(kind)) < LIMIT

    def test_a_random_few_of_the_paths_keep_it(self, monkeypatch):
        monkeypatch.setattr("pvar.custom_steps.layers.steady_state._MOST_PATHS", 1)
        joint = joint_of("constant", True)
        assert joint.discrepancy(joint.steps(MeanPathStep)) < LIMIT
        step, point = step_and_point(build("constant", True), MeanPathStep)
        moved = np.array([step.draw(point)[LAST] != point[LAST] for _ in range(30)])
        assert (moved.sum(axis=1) == 1).all() and moved.any(axis=0).all()

    @pytest.mark.parametrize(("parts", "moving"), [("conjugate", False), ("factors", True)])
    def test_a_whole_sweep_keeps_it(self, parts, moving):
        joint = joint_of(parts, moving)
        assert joint.discrepancy(joint.model.pvar.steps, sweeps=2) < LIMIT

    @pytest.mark.parametrize(
        ("kind", "wrong"),
        [
            (SteadyStateStep, {"interval": (1.5, 4.5)}),
            (MeanPathStep, {"interval": (1.5, 4.5)}),
            (MeanPathStep, {"pace": 2.6}),
        ],
    )
    def test_the_step_of_a_slightly_different_prior_fails(self, kind, wrong):
        model = build("constant", True, **wrong)
        steps = [step for step in model.pvar.steps if type(step) is kind]
        assert joint_of("constant", True).discrepancy(steps, model=model) > LIMIT
