import arviz as az
import numpy as np
import pytest
import xarray as xr

import pvar
from pvar.posterior.diagnostics.convergence import verdict
from pvar.posterior.sample import Sample


def with_block(idata, values):
    posterior = xr.Dataset({"block": (("chain", "draw", "element"), values)})
    return Sample(idata).with_posterior(posterior)


def test_small_blocks_get_arviz_own_figures(factor_fit):
    row = pvar.diagnose(factor_fit).loc["coef"]
    assert row["r_hat"] == pytest.approx(
        az.rhat(factor_fit, var_names=["coef"])["coef"].max().item()
    )
    assert row["ess"] == pytest.approx(az.ess(factor_fit, var_names=["coef"])["coef"].min().item())


@pytest.mark.parametrize("chains", [1, 2])
def test_one_bad_element_is_found_among_many(factor_fit, chains):
    values = np.random.default_rng(0).normal(size=(chains, 400, 10_000))
    values[..., ::2] = 0.0
    assert verdict(pvar.diagnose(with_block(factor_fit, values), 16)).startswith(
        "The chains have converged"
    )
    values[0, :200, 4321] += 1.5
    table = pvar.diagnose(with_block(factor_fit, values), 16)
    assert table.loc["block", "worst"] == "block[4321]"
    assert verdict(table).startswith("The chains have not converged")


def test_too_few_draws_give_no_verdict(factor_fit):
    table = pvar.diagnose(with_block(factor_fit, np.arange(12.0).reshape(2, 3, 2)))
    assert verdict(table).startswith("Too few draws")


def test_alignment_undoes_swapped_and_flipped_factors(factor_fit):
    rng = np.random.default_rng(0)
    loadings = np.array([[2.0, 0.1], [1.0, -0.3], [0.0, 1.0]]) + 0.05 * rng.normal(
        size=(2, 50, 3, 2)
    )
    clean = xr.Dataset(
        {
            "loadings": (("chain", "draw", "equation", "factor"), loadings),
            "factors": (("chain", "draw", "factor", "time"), rng.normal(size=(2, 50, 2, 9))),
            "factor_log_variance": (("chain", "draw", "factor", "time"), rng.random((2, 50, 2, 9))),
            "factor_sigma": (("chain", "draw", "factor"), rng.random((2, 50, 2))),
        }
    )
    swap = xr.DataArray(rng.random((2, 50)) < 0.5, dims=("chain", "draw"))
    signs = xr.DataArray(rng.choice([-1, 1], (2, 50, 2)), dims=("chain", "draw", "factor"))
    mixed = clean.where(swap, clean.isel(factor=[1, 0]))
    mixed = mixed.assign(loadings=mixed["loadings"] * signs, factors=mixed["factors"] * signs)
    aligned = pvar.align_factors(Sample(factor_fit).with_posterior(mixed))
    xr.testing.assert_equal(Sample(aligned).posterior, clean)
