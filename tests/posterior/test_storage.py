import subprocess
import sys

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pvar
from pvar.posterior.compat import groups_of, make_result
from pvar.posterior.results import history
from tests.support.fitting import noise, quick_fit
from tests.support.small_fits import small_fit

FAMILIES = ["dl_factor_sv", "conjugate_savs", "adaptive_minnesota", "tvp_sv"]
NAMES = ["S&P 500", "a/b", "Löhne", "US$ rate $", "const", "time", "=1+1"]


@pytest.mark.slow
def test_every_family_forecasts_identically_in_a_fresh_process(tmp_path):
    data, expected = noise(60, 7).set_axis(NAMES, axis=1), {}
    for name in FAMILIES:
        idata = quick_fit(pvar.models.PRESETS[name](lags=1), data, exclude=("1985Q1", "1985Q2"))
        pvar.save(idata, tmp_path / f"{name}.nc")
        for group, loaded in groups_of(pvar.load(tmp_path / f"{name}.nc")).items():
            xr.testing.assert_identical(loaded, groups_of(idata)[group])
        expected[name] = pvar.forecast(idata, 3, random_seed=1).predictions["y"]
    script = f"""
import pvar
for name in {FAMILIES}:
    pvar.save(pvar.forecast(pvar.load(name + ".nc"), 3, random_seed=1), name + ".nc")
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    for name in FAMILIES:
        paths = pvar.load(tmp_path / f"{name}.nc").predictions["y"]
        xr.testing.assert_equal(paths, expected[name])
        assert paths["variable"].values.tolist() == NAMES


def test_a_backtest_is_saved_too(us_data, tmp_path):
    results = pvar.backtest(
        pvar.models.ols_var(), us_data, "2009Q1", draws=20, cores=1, progressbar=False
    )
    pvar.save(results, tmp_path / "results.nc")
    xr.testing.assert_equal(pvar.load(tmp_path / "results.nc"), results)


def test_a_failed_write_leaves_the_earlier_file_whole(factor_fit, tmp_path, monkeypatch):
    path = tmp_path / "fit.nc"
    pvar.save(factor_fit, path)
    content = path.read_bytes()

    def fill_the_disk(tree, target, **options):
        target.write(content[:100])
        raise OSError("No space left on device")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        pvar.save(factor_fit, path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [content]


def test_bad_files_get_a_clear_message(factor_fit, tmp_path):
    path = tmp_path / "fit.nc"
    pvar.save(factor_fit, path)
    content = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = np.int64(3)
    with pytest.raises(ValueError, match=r"format version 3, which is newer.*Upgrade"):
        pvar.load(path)
    pickle_that_makes_a_folder = b"cos\nmkdir\n(V" + bytes(tmp_path / "ran") + b"\ntR."
    for broken in (content[: len(content) // 2], b"", pickle_that_makes_a_folder):
        path.write_bytes(broken)
        with pytest.raises(ValueError, match="damaged, cut short, or not written by"):
            pvar.load(path)
    assert not (tmp_path / "ran").exists()
    with pytest.raises(FileNotFoundError, match="no folder"):
        pvar.save(factor_fit, tmp_path / "absent" / "fit.nc")


def test_arrays_and_structural_results_come_back_identical(tmp_path):
    fit = small_fit("constant")
    signs = pvar.SignRestrictions({"policy": {"a": "+", "b": "-"}})
    responses = pvar.impulse_responses(fit, 2, signs)
    assert "acceptance_rate" in responses.attrs
    for result in [
        responses,
        responses.sel(shock="policy", horizon=1).rename(None),
        pvar.variance_decomposition(fit, 2, signs),
        pvar.historical_decomposition(fit, signs),
        pvar.coefficients(fit, "all"),
        pvar.covariance(fit),
        pvar.residuals(fit),
        pvar.inclusion_probabilities(pvar.SAVS().apply(fit)),
    ]:
        pvar.save(result, tmp_path / "result.nc")
        xr.testing.assert_identical(pvar.load(tmp_path / "result.nc"), result)
    with pytest.raises(TypeError, match="to_csv"):
        pvar.save(pvar.diagnose(fit), tmp_path / "result.nc")


@pytest.mark.parametrize(
    ("first", "frequency"), [("1720", "Y"), ("1270", "Y"), ("2190", "Q"), ("1675-01-01", "W")]
)
def test_dates_of_any_century_are_saved(first, frequency, tmp_path):
    data = noise(300, 2).set_axis(pd.period_range(first, periods=300, freq=frequency))
    model = pvar.VAR(1, pvar.ConjugateMinnesota())
    pvar.save(quick_fit(model, data), tmp_path / "fit.nc")
    fit = pvar.load(tmp_path / "fit.nc")
    assert history(fit).index.equals(data.index)
    pvar.save(pvar.forecast(fit, 2), tmp_path / "forecast.nc")
    last = data.index[-1] + 2
    day = last.asfreq("D", "end" if frequency == "W" else "start")
    assert pvar.load(tmp_path / "forecast.nc").predictions["time"][-1] == np.datetime64(str(day))
    results = pvar.backtest(model, data, data.index[-2], draws=20, cores=1, progressbar=False)
    pvar.save(results, tmp_path / "results.nc")
    xr.testing.assert_equal(pvar.load(tmp_path / "results.nc"), results)


def test_three_centuries_open_with_xarray_and_also_as_saved_before(tmp_path):
    data = noise(300, 2).set_axis(pd.period_range("1720", periods=300, freq="Y"))
    fit = quick_fit(pvar.VAR(1, pvar.ConjugateMinnesota()), data)
    pvar.save(fit, tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as tree:
        assert tree["constant_data/date"].dt.year.values.tolist() == list(range(1720, 2020))
    earlier = xr.DataTree.from_dict({"/": xr.Dataset(attrs=fit.attrs), **groups_of(fit)})
    earlier.to_netcdf(tmp_path / "earlier.nc", engine="h5netcdf")
    assert history(pvar.load(tmp_path / "earlier.nc")).index.equals(data.index)


def test_sparse_draws_are_compressed_without_loss_and_dense_ones_left_alone(tmp_path):
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(2, 30, 70, 71))
    sparse = np.where(rng.random(dense.shape) < 0.02, dense, 0.0)
    sparse[0, 0, 0, :3] = [5e-324, -0.0, np.inf]
    dims = ("chain", "draw", "equation", "regressor")
    posterior = xr.Dataset({"coef": (dims, sparse), "dense": (dims[::-1], dense.T)})
    pvar.save(make_result({"posterior": posterior}, {}), tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc") as file:
        assert file["posterior/coef"].id.get_storage_size() < sparse.nbytes / 10
        assert (file["posterior/coef"].compression, file["posterior/dense"].chunks) == (
            "gzip",
            None,
        )
    for read in (pvar.load, az.from_netcdf, xr.open_datatree):
        assert read(tmp_path / "fit.nc").posterior["coef"].values.tobytes() == sparse.tobytes()
