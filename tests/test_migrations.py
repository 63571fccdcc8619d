"""Fits of format version 1, in the forms in which users may have kept them."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pvar
from pvar.migrations import upgraded_fit
from pvar.posterior.compat import make_result

STORED = Path(__file__).parent / "stored" / "0.3.0"


def as_stored(name):
    with xr.open_datatree(STORED / f"{name}.nc", engine="h5netcdf") as tree:
        return {key: node.to_dataset().load() for key, node in tree.children.items()}


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("conjugate_savs", ["ConstantCovariance"]),
        ("pandemic", ["PandemicScaling"]),
        ("dl_factor_sv", ["FactorSV"]),
        ("tvp_sv", ["DriftingCholeskySV", "RandomWalk"]),
    ],
)
def test_every_array_is_kept_under_the_new_names(name, parts, tmp_path):
    fit, stored = pvar.load(STORED / f"{name}.nc"), as_stored(name)
    assert fit.constant_data["part"].values.tolist() == parts
    for group in ("posterior", "observed_data"):
        assert not {"variable", "variable_"} & set(fit[group].coords)
        for key, array in stored[group].data_vars.items():
            np.testing.assert_array_equal(fit[group][key], array)
    pvar.save(fit, tmp_path / "fit.nc")
    xr.testing.assert_equal(pvar.covariance(pvar.load(tmp_path / "fit.nc")), pvar.covariance(fit))


def test_a_fit_that_arviz_has_read_and_a_user_has_reordered_gives_the_same_results():
    groups = as_stored("dl_factor_sv")
    groups["posterior"] = groups["posterior"].isel(variable=slice(None, None, -1))
    expected = pvar.covariance(pvar.load(STORED / "dl_factor_sv.nc"))
    xr.testing.assert_allclose(pvar.covariance(make_result(groups, {})), expected)


def test_a_selection_loses_nothing_more():
    groups = {key: group.isel(variable=[0]) for key, group in as_stored("dl_factor_sv").items()}
    xr.testing.assert_identical(upgraded_fit(groups)["posterior"], groups["posterior"])


def test_a_posterior_that_has_lost_a_series_is_refused():
    groups = as_stored("tvp_sv")
    groups["posterior"] = groups["posterior"].isel(variable=[0])
    with pytest.raises(ValueError, match="has lost"):
        pvar.covariance(make_result(groups, {}))


def test_a_users_variable_over_equations_and_series_keeps_both():
    groups = as_stored("conjugate_savs")
    covariance = groups["posterior"]["covariance"].values
    groups["posterior"]["own"] = (("chain", "draw", "equation", "variable"), covariance)
    assert upgraded_fit(groups)["posterior"]["own"].dims[2:] == ("equation", "equation_")
