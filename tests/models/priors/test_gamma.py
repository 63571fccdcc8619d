"""The priors' formulas written out again. A joint-distribution test follows the declared model."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pvar
from tests.support.fitting import noise

LAG = np.repeat([1, 2, 3], 4)
NU = np.array([0.5, 2.0, 3.0])


def assert_gamma(model, name, shape, rate, given=None):
    """Compare the declared density of a variable's logarithm with that of Gamma(shape, rate)."""
    declared = model.build(noise(20, 4))
    point = declared.initial_point() | (given or {})
    point[name] = np.random.default_rng(0).normal(size=point[name].shape)
    (density,) = declared.compile_fn(
        declared.logp(declared[name], sum=False),
        inputs=declared.value_vars,
        on_unused_input="ignore",
        mode="FAST_COMPILE",
    )(point)
    expected = stats.gamma.logpdf(np.exp(point[name]), shape, scale=1 / rate) + point[name]
    np.testing.assert_allclose(density, expected)


@pytest.mark.parametrize(
    ("concentration", "shape"), [("per_equation", 1 / 12), ("per_system", 1 / 48), (0.3, 0.3)]
)
def test_the_concentration_counts_the_lag_coefficients(concentration, shape):
    prior = pvar.DirichletLaplace(concentration)
    assert_gamma(pvar.VAR(3, prior), "lag_coef_log_scale", shape, 0.5)


def test_on_cholesky_elements_it_counts_those():
    errors = pvar.CholeskySV(pvar.DirichletLaplace("per_system"))
    assert_gamma(pvar.VAR(3, pvar.Normal(), errors), "cholesky_log_scale", 1 / 6, 0.5)


def test_lagwise_laplace_scales_are_divided_by_the_multipliers():
    model, given = pvar.models.tvp_sv_dl(lags=3), {"lag_coef_log_multiplier": np.log(NU)}
    assert_gamma(model, "lag_coef_log_scale", 1 / 48, NU.cumprod()[LAG - 1] / 2, given)


@pytest.mark.parametrize(("block", "lag"), [("lag_coef", LAG), ("drift_sd", np.append(LAG, 1))])
def test_the_normal_gamma_shape_falls_with_the_square_of_the_lag(block, lag):
    model = pvar.VAR(3, pvar.NormalGamma(0.7), drift=pvar.RandomWalk())
    shape, given = 0.7 / lag**2, {"lag_coef_log_multiplier": np.log(NU)}
    assert_gamma(model, f"{block}_log_variance", shape, shape * NU.cumprod()[lag - 1] / 2, given)


def test_r2d2_has_a_rate_for_each_equation():
    xi = np.array([0.1, 0.5, 2.0, 3.0])
    model, given = pvar.VAR(3, pvar.R2D2()), {"lag_coef_log_rate": np.log(xi)}
    assert_gamma(model, "lag_coef_log_rate", 0.5, 1.0)
    assert_gamma(model, "lag_coef_log_half_variance", 1 / 12, 2 * xi[:, None], given)


@pytest.mark.slow
def test_r2d2_expects_a_share_of_the_fit_that_is_beta():
    model = pvar.VAR(3, pvar.R2D2(0.25, 2.0)).build(noise(20, 2))
    variables = [model["lag_coef"], model["lag_coef_log_half_variance"]]
    coef, log_half = pm.draw(variables, 2000, random_seed=1, mode="FAST_COMPILE")
    variances = 2 * np.exp(log_half)
    total = variances.sum(axis=-1).ravel()
    assert stats.kstest(total / (1 + total), stats.beta(1.5, 2.0).cdf).pvalue > 1e-5
    assert stats.kstest((coef / np.sqrt(variances / 2)).ravel(), stats.laplace.cdf).pvalue > 1e-5
