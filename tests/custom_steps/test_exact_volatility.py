"""Volatility on awkward data, against a grid filter."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.data.estimation import typical
from pvar.posterior.results import design_of
from tests.support.fitting import noise, quick_fit
from tests.support.independent.grid_filter import posterior_means
from tests.support.monte_carlo import LIMIT, chain_mean

pytestmark = pytest.mark.filterwarnings("ignore::pvar.ModelWarning")

# The level is as good as zero and rho as good as 0.8, which leaves one parameter to the grid.
KNOWN = pvar.SV(level_sd=1e-4, persistence=(9e5, 1e5))
ALONE = pvar.VAR(1, pvar.Fixed(), pvar.FactorSV(0, volatility=KNOWN), None, None, False, False)
RUN = {"draws": 1500, "tune": 300, "thin": 2, "chains": 2}


def assert_matches_grid(posterior, prefix, shocks, nugget, sigmas, dates):
    sigma, h = posterior_means(shocks, nugget, 0.8, sigmas, np.arange(-14, 14, 0.1))
    path = posterior[f"{prefix}_log_variance"].values[:, :, 0, dates]
    for draws, exact in [(posterior[f"{prefix}_sigma"].values[..., 0], sigma), (path, h[dates])]:
        mean, error = chain_mean(draws)
        np.testing.assert_array_less(np.abs(mean - exact), LIMIT * error)
        np.testing.assert_array_less(error, 0.12 * draws.std(axis=(0, 1)))


@pytest.mark.parametrize(
    "errors", [ALONE.errors, pvar.CholeskySV(volatility=KNOWN)], ids=["factor", "cholesky"]
)
@pytest.mark.slow
def test_large_shocks_raise_the_volatility(errors):
    data = noise(301, 1)
    data.iloc[[100, 230, 300], 0] = 30.0, -6.0, 200.0
    fit = quick_fit(replace(ALONE, errors=errors), data, **RUN)
    dates = [0, 98, 99, 100, 170, 229, 299]
    assert_matches_grid(
        fit.posterior, "sv", data.values[1:, 0], 0, np.arange(0.5, 1.8, 0.05), dates
    )


@pytest.mark.slow
def test_a_large_common_shock_raises_the_factors_volatility():
    factor = noise(201, 1).values[:, 0].copy()
    factor[100] = 30.0
    data = 0.01 * noise(201, 4, seed=1) + factor[:, None]
    model = replace(ALONE, errors=pvar.FactorSV(1, volatility=replace(KNOWN, level_sd=10.0)))
    posterior = quick_fit(model, data, **RUN).posterior
    common = posterior["factor_log_variance"] + np.log(posterior["loadings"][:, :, 0] ** 2)
    assert common.mean(("chain", "draw")).values[0, 99] > np.log(30.0**2 / 5.0**2)


@pytest.mark.slow
def test_exact_zeros_count():
    data = noise(301, 1).mul(np.exp(0.5 * np.sin(np.arange(301) / 4)), axis=0).round()
    assert (data == 0).values.mean() > 0.3
    fit = quick_fit(ALONE, data, **RUN)
    (floor,), shocks = typical.variance_floor(design_of(fit)), data.values[1:, 0]
    dates = [*np.flatnonzero(shocks == 0)[:4], 150]
    assert floor == pytest.approx(1 / 12)
    assert_matches_grid(fit.posterior, "sv", shocks, floor, np.arange(0.1, 1.0, 0.04), dates)


@pytest.mark.parametrize(
    ("change", "tied"),
    [
        (lambda x: x, False),
        (lambda x: x.round(3), False),
        (lambda x: x.mask(np.arange(200) % 5 == 0, 0.0), True),
        (lambda x: x.mask(np.arange(200) % 5 == 0, 0.0).cumsum(), True),
        (lambda x: (0.1 * x).cumsum().round(1).diff().fillna(0.3), True),
        (lambda x: x.mask(np.arange(200) // 5 == 9, 0.25), True),
    ],
    ids=["smooth", "finely rounded", "zeros", "unchanged", "rounded changes", "standing still"],
)
def test_a_series_with_ties_has_a_floor(change, tied):
    design = pvar.VAR(1, pvar.Normal()).design(pd.DataFrame(change(noise(200, 1)["s0"])))
    assert (typical.variance_floor(design) > 0) == tied


@pytest.mark.parametrize("differenced", [False, True])
@pytest.mark.slow
def test_a_coarsely_rounded_rate_keeps_its_variance(differenced):
    rate = (0.06 * noise(430, 1)).cumsum().round(1)
    changes = rate.diff()[1:]
    assert (changes == 0).values.mean() > 0.5
    model = replace(ALONE, prior=pvar.Fixed(1.0 - differenced), errors=pvar.FactorSV(0))
    fit = quick_fit(model, changes if differenced else rate, draws=300, tune=1000)
    assert pvar.covariance(fit, "all").mean() == pytest.approx((changes**2).values.mean(), rel=0.2)
