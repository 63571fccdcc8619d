import numpy as np
import pytest
from scipy import stats

from pvar.custom_steps.kernels.gamma_scales import draw_gamma_scales
from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.custom_steps.priors.gamma_scales import t_bounds
from pvar.custom_steps.regression import independent_precision
from tests.support.monte_carlo import assert_mean

CONCENTRATION, N_DATES = 1 / 184900, 200
NO_BOUNDS = np.empty((0, 0))


def exact_probability(t_statistic):
    """P(|b| > 0.05) by quadrature over the Laplace scale and the coefficient."""
    log_scale = np.linspace(-12, 5, 1000)[:, None]
    b = np.linspace(0.05, 1.5, 2000)
    likelihood = 2 * np.cosh(t_statistic * np.sqrt(N_DATES) * b) * np.exp(-N_DATES * b**2 / 2)
    laplace = np.exp(-b / np.exp(log_scale) - log_scale) / 2
    prior = stats.loggamma(CONCENTRATION, loc=np.log(2)).pdf(log_scale[:, 0])
    away = np.trapezoid(prior * np.trapezoid(laplace * likelihood, b), log_scale[:, 0])
    return away / (away + 1.0)  # the rest of the prior is at zero, where the likelihood is one


@pytest.mark.parametrize(("t_statistic", "tabulated"), [(4.0, 0.004), (5.0, 0.206), (5.5, 0.758)])
@pytest.mark.slow_cases
def test_coefficients_leave_and_reach_zero_with_the_exact_probability(t_statistic, tabulated):
    exact = exact_probability(t_statistic)
    assert exact == pytest.approx(tabulated, abs=0.002)

    n = 10000  # independent copies of the regression, as equations
    rng = np.random.default_rng(0)
    design, effect = np.ones((1, 1, N_DATES)), t_statistic / np.sqrt(N_DATES)
    precision = independent_precision(np.ones((n, N_DATES)))
    layout = (np.arange(n + 1), np.zeros(n, np.uint32), np.zeros(n, np.uint32))
    prior = (np.array([CONCENTRATION]), np.log([0.5]), True, 1.0)
    coef, log_scale, log_psi = np.zeros(n), np.full(n, -1e5), np.zeros(n)
    for _ in range(100):
        residuals = np.repeat(effect - coef[:, None], N_DATES, axis=1)
        system = design, residuals, precision
        draw_gamma_scales(Stream(rng), *system, layout, *prior, coef, log_scale, log_psi, NO_BOUNDS)
    assert_mean(np.abs(coef) > 0.05, exact)
    assert np.median(log_scale[np.abs(coef) < 0.05]) < -1e4, "the scales have a floor"


@pytest.mark.parametrize("kind", [(True, 1.0), (True, 0.5), (False, 0.5)])
@pytest.mark.parametrize("shape", [0.001, 0.007, 0.02])
@pytest.mark.slow_cases
def test_scales_reach_their_prior_on_both_sides_of_the_skipped_moves(shape, kind):
    n, rng = 5000, np.random.default_rng(0)
    design, residuals = np.zeros((1, n, 1)), np.zeros((1, 1))  # data that say nothing
    layout = (np.array([0, n]), np.arange(n, dtype=np.uint32), np.zeros(n, np.uint32))
    precision = independent_precision(np.ones((1, 1)))
    prior = (np.array([shape]), np.array([3.0]), *kind)
    coef, log_scale, log_psi = np.zeros(n), np.full(n, -110.0), np.zeros(n)
    for _ in range(300):
        system = design, residuals, precision
        draw_gamma_scales(Stream(rng), *system, layout, *prior, coef, log_scale, log_psi, NO_BOUNDS)
    assert stats.kstest(log_scale, stats.loggamma(shape, loc=-3.0).cdf).pvalue > 1e-5


def system_with_a_factor(rng, n_equations, width, n_dates):
    """Return a design, residuals and a precision. Each regressor is close to the next."""
    design = rng.normal(size=(1, width, n_dates)).cumsum(axis=1)
    design /= design.std(axis=2, keepdims=True)
    weights = np.exp(0.1 * rng.normal(size=(n_equations, n_dates)).cumsum(axis=1))
    weights[:, 5] = 0.0
    root = weights / np.sqrt(0.1 + weights.sum(axis=0))
    effects = rng.normal(size=(n_equations, width)) * (rng.random((n_equations, width)) < 0.1)
    residuals = effects @ design[0] + rng.normal(size=weights.shape)
    return design, residuals, (weights, root[:, None].copy(), -1.0)


@pytest.mark.slow
def test_the_bounds_lie_just_above_the_t_statistics():
    design, residuals, precision = system_with_a_factor(np.random.default_rng(0), 400, 9, 43)
    (x,), (diagonal, root, _) = design, precision
    dense = np.eye(400) * diagonal.T[:, None] - np.einsum("irt,jrt->tij", root, root)
    scores = np.einsum("tij,jt->it", dense, residuals) @ x.T
    ratios = t_bounds(design, residuals, precision) / np.abs(scores)
    ratios *= np.sqrt(np.einsum("tii->it", dense) @ x.T**2)
    assert ratios.min() >= 1.0
    assert np.median(ratios) < 1.3


def test_the_bounds_change_no_draw():
    n, width = 3, 60
    layout = (width * np.arange(n + 1), np.tile(np.arange(width, dtype=np.uint32), n))
    layout += (np.zeros(n * width, np.uint32),)
    prior, births = (np.array([1e-4]), np.log([0.5]), True, 1.0), 0
    for seed in range(100):
        system, ends = system_with_a_factor(np.random.default_rng(seed), n, width, 43), []
        for bounds in (NO_BOUNDS, t_bounds(*system)):
            state = np.zeros(n * width), np.full(n * width, -1e4), np.zeros(n * width)
            stream = Stream(np.random.default_rng(seed))
            draw_gamma_scales(stream, *system, layout, *prior, *state, bounds)
            ends.append(state)
        np.testing.assert_array_equal(*ends)
        births += (np.abs(state[0]) > 0.05).sum()
    assert births > 300
