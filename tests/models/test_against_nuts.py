"""NUTS on the declared log density finds the same posterior as the steps."""

import numpy as np
import pymc as pm
import pytest

import pvar
from tests.support.fitting import noise, quick_fit
from tests.support.independent.nuts import by_steps, sample_with_nuts, volatility_scale
from tests.support.monte_carlo import assert_same_law

MILD = pvar.SV(level_sd=0.5, persistence=(10, 5), scale=0.2)


def correlated(rows, correlation):
    data = noise(rows, 2)
    data["s1"] = correlation * data["s0"] + np.sqrt(1 - correlation**2) * data["s1"]
    return data + 0.5 * data.shift(fill_value=0.0)


def test_a_minnesota_prior_with_a_constant_covariance():
    """The smallest comparison, which the usual run includes."""
    data, model = correlated(30, 0.6), pvar.VAR(1, pvar.Minnesota())
    names = ["coef", "covariance"]
    theirs = sample_with_nuts(model.build(data), {}, names, draws=400, target_accept=0.8)
    ours = quick_fit(model, data, draws=1000, tune=50, chains=2).posterior
    for name in names:
        assert_same_law(ours[name], theirs[name])


@pytest.mark.slow
def test_dirichlet_laplace_with_factor_volatility():
    data = correlated(25, 0.7)
    model = pvar.VAR(1, pvar.DirichletLaplace(2.0), pvar.FactorSV(1, 0.6, MILD))
    rescale = volatility_scale("sv") | volatility_scale("factor")
    rescale["lag_coef"] = lambda v: (
        0.0,
        0.25 * v["lag_coef_log_psi"] + 0.5 * v["lag_coef_log_scale"],
    )
    names = ["coef", "lag_coef_log_scale", "sv_level", "sv_sigma", "sv_persistence", "factor_sigma"]
    outputs = [*names, "loadings", "sv_log_variance"]
    theirs = sample_with_nuts(model.build(data), rescale, outputs, target_accept=0.99)
    ours = quick_fit(model, data, draws=3000, tune=200, chains=2, var_names=names).posterior
    for name in names:
        assert_same_law(ours[name], theirs[name])
    assert_same_law(ours["sv_log_variance"][..., -1], theirs["sv_log_variance"][..., -1])
    assert_same_law(ours["loadings"].values.prod(axis=2), theirs["loadings"].prod(axis=2))


@pytest.mark.slow
def test_drift_with_strongly_correlated_cholesky_errors():
    data = correlated(25, 0.9)
    errors = pvar.CholeskySV(pvar.Normal(1.0), MILD)
    model = pvar.VAR(
        1, pvar.Normal(0.5), errors, pvar.RandomWalk(pvar.Normal(0.05)), intercept=False
    )
    plain = ["coef", "cholesky", "sv_level", "sv_sigma"]
    drifting = ["drift_sd", "drift_state_last", "cholesky_drift_sd", "cholesky_drift_state_last"]
    rescale = volatility_scale("sv") | by_steps("drift_state") | by_steps("cholesky_drift_state")
    theirs = sample_with_nuts(model.build(data), rescale, plain + drifting)
    ours = quick_fit(model, data, draws=2500, tune=200, chains=2).posterior
    assert theirs["cholesky"].mean() < -0.7
    for name in plain:
        assert_same_law(ours[name], theirs[name])
    for sd, state in (drifting[:2], drifting[2:]):
        assert_same_law(np.abs(ours[sd]), np.abs(theirs[sd]))
        assert_same_law(ours[sd] * ours[state], theirs[sd] * theirs[state])


def learned_decay(block):
    tightness = pm.LogNormal("tightness", np.log(0.4), 0.4)
    decay = pm.Gamma("decay", 8, 8)
    return tightness / block.lag**decay


@pytest.mark.slow
def test_a_prior_of_the_users_own():
    data = correlated(40, 0.5)
    model = pvar.VAR(2, pvar.CustomPrior(learned_decay), pvar.FactorSV(0, volatility=MILD))
    names = ["coef", "tightness", "decay", "sv_level"]
    theirs = sample_with_nuts(model.build(data), volatility_scale("sv"), names)
    ours = quick_fit(model, data, draws=1500, tune=300, chains=2).posterior
    for name in names:
        assert_same_law(ours[name], theirs[name])


@pytest.mark.parametrize(
    "part",
    [
        pvar.VAR(
            2, pvar.HierarchicalMinnesota("auto", 0.3, 0.2), pvar.FactorSV(0, volatility=MILD)
        ),
        pvar.VarianceBreak("1979Q3"),
    ],
    ids=["HierarchicalMinnesota", "VarianceBreak"],
)
@pytest.mark.slow
def test_a_part_passes_every_check(part):
    assert all(text.startswith("passed") for text in pvar.extending.check(part).values())


@pytest.mark.parametrize("moving", [False, True], ids=["fixed", "moving"])
@pytest.mark.slow
def test_a_steady_state_beside_a_trending_series(moving):
    data = correlated(30, 0.6) + np.linspace(0, [2.5, 1.0], 30)
    means = pvar.SteadyState({"s0": (1.0, 4.0)}, moving, ["s1"])
    model = pvar.VAR(2, pvar.Normal(0.25), steady_state=means, standardize="scale")
    names = ["coef", "covariance", "steady_state"]
    names += ["steady_state_sd", "steady_state_knots"] * moving
    rescale = by_steps("steady_state_walk") if moving else {}
    theirs = sample_with_nuts(model.build(data), rescale, names)
    ours = quick_fit(model, data, draws=2000, tune=100, chains=2).posterior
    for name in names:
        assert_same_law(ours[name], theirs[name])


@pytest.mark.slow
def test_r2d2():
    data = correlated(40, 0.5)
    model = pvar.VAR(1, pvar.R2D2(1.5, 4.0), pvar.FactorSV(0, volatility=MILD))
    rescale = volatility_scale("sv")
    rescale["lag_coef"] = lambda v: (
        0.0,
        0.25 * (v["lag_coef_log_psi"] + v["lag_coef_log_half_variance"]),
    )
    names = ["coef", "lag_coef_log_half_variance", "lag_coef_log_rate", "sv_level"]
    theirs = sample_with_nuts(model.build(data), rescale, names)
    ours = quick_fit(model, data, draws=1500, tune=300, chains=2, var_names=names).posterior
    for name in names:
        assert_same_law(ours[name], theirs[name])
