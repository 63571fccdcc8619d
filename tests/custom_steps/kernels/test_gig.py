import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import stats

from pvar.custom_steps.kernels.gig import (
    draw_half_order_gig,
    draw_log_gamma,
    draw_log_gamma_above,
    draw_log_gig,
)

N = 2000
LEVEL = 1e-5  # of each Kolmogorov-Smirnov test, so that all of them together rarely err


def draws(kernel, *arguments):
    rng = np.random.default_rng(0)
    return np.array([kernel(rng, *arguments) for _ in range(N)])


def log_gig_cdf(order, chi, psi):
    """The distribution function of log x, by quadrature on a grid that narrows onto the mass."""
    low, high = -800.0, 800.0
    for _ in range(5):
        grid = np.linspace(low, high, 20001)
        with np.errstate(over="ignore"):
            height = order * grid - 0.5 * (np.exp(np.log(chi) - grid) + np.exp(np.log(psi) + grid))
        inside = np.flatnonzero(height > height.max() - 40)
        low, high = grid[max(inside[0] - 1, 0)], grid[min(inside[-1] + 1, 20000)]
    density = np.exp(height - height.max())
    cumulative = np.cumsum(density) - density / 2
    return lambda x: np.interp(x, grid, cumulative / density.sum())


@pytest.mark.parametrize("order", [-20.0, -0.999, -0.4, 0.0, 0.5, 3.0])
@pytest.mark.parametrize(("chi", "psi"), [(1e-2, 1.0), (1.0, 0.3), (50.0, 4.0)])
@pytest.mark.slow_cases
def test_gig_matches_scipy(order, chi, psi):
    law = stats.geninvgauss(order, np.sqrt(chi * psi), scale=np.sqrt(chi / psi))
    theirs = law.rvs(10 * N, random_state=1)
    assert stats.ks_2samp(np.exp(draws(draw_log_gig, order, chi, psi)), theirs).pvalue > LEVEL


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    order=st.one_of(st.floats(-2, 2), st.floats(-500, 500)),
    log10_chi=st.floats(-300, 12),
    log10_psi=st.floats(-6, 6),
)
@example(order=1 / 184900 - 1, log10_chi=-300, log10_psi=0)
@example(order=1 / 184900 - 1, log10_chi=12, log10_psi=0)
@example(order=0.0, log10_chi=-300, log10_psi=-6)
@example(order=1e-3, log10_chi=-300, log10_psi=0)
@example(order=0.5, log10_chi=12, log10_psi=6)
@pytest.mark.slow
def test_gig_is_finite_and_right_at_extremes(order, log10_chi, log10_psi):
    chi, psi = 10.0**log10_chi, 10.0**log10_psi
    sample = draws(draw_log_gig, order, chi, psi)
    assert np.isfinite(sample).all()
    assert stats.kstest(sample, log_gig_cdf(order, chi, psi)).pvalue > LEVEL


def test_improper_gig_gives_nan_instead_of_hanging():
    assert np.isnan(draw_log_gig(np.random.default_rng(0), -1.0, np.nan, 1.0))


@pytest.mark.parametrize("root_chi", [1e-150, 1e-3, 1.0, 1e5])
def test_half_order_gig(root_chi):
    sample = np.log(draws(draw_half_order_gig, root_chi))
    assert stats.kstest(sample, log_gig_cdf(0.5, root_chi**2, 1.0)).pvalue > LEVEL


@pytest.mark.parametrize("shape", [1e-6, 0.01, 0.15, 0.5, 1.0, 30.0])
def test_log_gamma(shape):
    assert stats.kstest(draws(draw_log_gamma, shape), stats.loggamma(shape).cdf).pvalue > LEVEL


@pytest.mark.parametrize("shape", [1e-6, 0.005, 0.02, 0.4, 3.0])
@pytest.mark.parametrize("floor", [-100.0, -2.0])
def test_log_gamma_above_a_floor(shape, floor):
    law = stats.loggamma(shape)
    sample = draws(draw_log_gamma_above, shape, floor)
    assert stats.kstest(sample, lambda x: 1 - law.sf(x) / law.sf(floor)).pvalue > LEVEL
