"""A user's prior on every kind of block."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pvar
from pvar.posterior.compat import start_chain
from tests.support.fitting import noise
from tests.support.monte_carlo import LIMIT, chain_mean

BLOCKS = ["lag_coef", "drift_sd", "cholesky", "cholesky_drift_sd"]


def shared_scale(block):
    model = pm.modelcontext(None).root
    scale = model["scale"] if "scale" in model.named_vars else pm.HalfNormal("scale", 0.5)
    return scale / block.lag


def own_scale(block):
    return pm.HalfNormal("scale", 0.5) / block.lag


def declared(function):
    prior = pvar.CustomPrior(function, own_mean=0.5)
    return pvar.VAR(2, prior, pvar.CholeskySV(prior), pvar.RandomWalk()).build(noise(12, 3))


def deviations(point):
    """Return each block's coefficients less their prior mean, and times their lag."""
    lags = np.array([1, 1, 1, 2, 2, 2, 1])  # the intercept's drift counts as lag one
    return {
        "lag_coef": (point["lag_coef"] - 0.5 * np.eye(3, 6)) * lags[:6],
        "drift_sd": point["drift_sd"] * lags,
        "cholesky": point["cholesky"],
        "cholesky_drift_sd": point["cholesky_drift_sd"],
    }


def scattered_point(model):
    rng, point = np.random.default_rng(0), model.initial_point()
    for name, size in zip(BLOCKS, [0.02, 0.3, 1.0, 0.1], strict=True):
        point[name] = point[name] + rng.normal(0, size, point[name].shape)
    return point


@pytest.mark.slow
def test_a_shared_variable_is_drawn_given_every_block():
    model = declared(shared_scale)
    point = scattered_point(model)
    (step,) = [each for each in pvar.steps(model).methods if isinstance(each, pm.NUTS)]
    values = np.concatenate(list(deviations(point).values()), axis=None)
    grid = np.linspace(0.005, 3, 3000)
    density = stats.norm.pdf(values[:, None], scale=grid).prod(axis=0) * np.exp(-2 * grid**2)
    start_chain(step, np.random.default_rng(1), 200, 600)
    draws = []
    for sweep in range(800):
        step.tune = sweep < 200
        point, _ = step.step(point)
        draws.append(np.exp(point["scale_log__"]))
    mean, error = chain_mean(np.array(draws)[None, 200:])
    assert abs(mean - density @ grid / density.sum()) < LIMIT * error < 0.05


@pytest.mark.slow
def test_each_block_has_its_own_variables_and_only_lag_coefficients_have_a_mean():
    model = declared(own_scale)
    point, names = scattered_point(model), ["scale", *(f"{each}::scale" for each in BLOCKS[1:])]
    scales = [0.1, 0.2, 0.4, 0.8]
    point |= {f"{name}_log__": np.log(scale) for name, scale in zip(names, scales, strict=True)}
    terms = model.compile_fn(
        model.logp([model[name] for name in BLOCKS], sum=False),
        inputs=model.value_vars,
        on_unused_input="ignore",
        mode="FAST_COMPILE",
    )(point)
    steps = pvar.steps(model).methods
    assert [s.vars[0].name for s in steps if isinstance(s, pm.NUTS)] == [
        f"{n}_log__" for n in names
    ]
    regressions = {step.regression for step in steps if hasattr(step, "regression")}
    read = {term.name: term.log_sd(point) for each in regressions for term in each.terms}
    for name, scale, term in zip(BLOCKS, scales, terms, strict=True):
        lags = np.array([1, 1, 1, 2, 2, 2, 1])[: term.shape[-1]]
        expected = stats.norm.logpdf(deviations(point)[name], scale=scale) + np.log(lags)
        np.testing.assert_allclose(term, expected)
        np.testing.assert_allclose(np.exp(read[name]) * lags, scale)


def of_the_coefficients(block):
    model = pm.modelcontext(None).root
    return 0.1 + (model["lag_coef"] ** 2).sum() if block.name == "drift_sd" else 1.0


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (of_the_coefficients, "pvar's own variable 'lag_coef'"),
        (lambda block: pm.HalfNormal.dist(0.3), "not in the model"),
    ],
)
def test_what_no_step_would_condition_on_is_refused(function, message):
    with pytest.raises(ValueError, match=message):
        declared(function)
