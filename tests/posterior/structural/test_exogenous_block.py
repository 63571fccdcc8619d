"""Recursive shocks put an exogenous block first, wherever its columns are."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pvar
from tests.support.fitting import noise, quick_fit

FILE = Path(__file__).parents[2] / "faults/block_not_first.csv"


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    model = pvar.VAR(2, pvar.Minnesota(), excluded_lags=pvar.ExcludedLags(["oil"]))
    path = tmp_path_factory.mktemp("block") / "fit.nc"
    pvar.save(quick_fit(model, pvar.read_data(FILE)), path)
    return pvar.load(path)


@pytest.mark.parametrize("scheme", [None, pvar.Cholesky(), pvar.LongRun(check_roots=False)])
def test_the_block_does_not_respond_to_domestic_shocks(fit, scheme):
    responses = pvar.impulse_responses(fit, 8, scheme)
    history = pvar.historical_decomposition(fit, scheme)["contribution"]
    for result in (responses, history):
        np.testing.assert_allclose(result.sel(variable="oil", shock=["gdp", "rate"]), 0, atol=1e-10)
    assert responses.sel(variable="gdp", shock="oil", horizon=0).all()


def test_the_default_order_is_recorded_and_a_given_one_is_kept(fit):
    default = pvar.impulse_responses(fit, 2)
    assert default.attrs["recursive_order"] == "oil, gdp, rate"
    xr.testing.assert_equal(default, pvar.impulse_responses(fit, 2, pvar.Cholesky(["oil", "gdp"])))
    given = pvar.impulse_responses(fit, 0, pvar.Cholesky(["gdp", "rate", "oil"]))
    assert given.sel(variable="oil", shock="gdp").all()


@pytest.mark.parametrize(
    ("excluded", "order"),
    [
        (pvar.ExcludedLags(["s3", "s1"]), "s1, s3, s0, s2"),
        (pvar.ExcludedLags(["s1", "s3"], {"s3": ["s1"]}), "s3, s1, s0, s2"),
        (pvar.ExcludedLags(by_equation={"s3": ["s0", "s1"]}), None),  # they reach it through s2
    ],
)
def test_only_blocks_change_the_order(excluded, order):
    idata = quick_fit(pvar.VAR(1, pvar.Minnesota(), excluded_lags=excluded), noise(40, 4))
    assert pvar.impulse_responses(idata, 0).attrs.get("recursive_order") == order
