"""R-hat and effective sample sizes, against ArviZ's."""

import arviz as az
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from pvar.posterior.diagnostics import ranks


def awkward_draws(chains, length):
    """Return chains that are quick, slow, antithetic, apart, tied, constant, or not numbers."""
    noise = np.random.default_rng(length).normal(size=(chains, length, 8))
    slopes = [0.0, 0.5, 0.9, 0.999, -0.8]
    draws = np.dstack([lfilter([1.0], [1.0, -slope], noise, axis=1) for slope in slopes])
    draws[0, :, 0] += 3.0
    draws[0, :, 1] *= 5.0
    draws[..., 2], draws[..., 3], draws[0, 0, 4] = draws[..., 2].round(), 1.0, np.nan
    return draws


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("chains", "length"), [(4, 300), (2, 41), (1, 50), (3, 4), (2, 9), (2, 3)])
def test_they_are_arvizs(chains, length, monkeypatch):
    monkeypatch.setattr(ranks, "_NUMBERS_AT_ONCE", 7000)
    draws = awkward_draws(chains, length)
    dataset = xr.Dataset({"x": (("chain", "draw", "element"), draws)})
    np.testing.assert_allclose(ranks.bulk_ess(draws), az.ess(dataset)["x"], rtol=1e-9)
    np.testing.assert_allclose(ranks.r_hat(draws), az.rhat(dataset)["x"], rtol=1e-9)
