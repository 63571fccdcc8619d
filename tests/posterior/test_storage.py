import subprocess
import sys

import h5py
import numpy as np
import pytest
import xarray as xr

import pvar
from pvar.posterior.compat import groups_of
from tests.support.fitting import noise, quick_fit

FAMILIES = ["dl_factor_sv", "conjugate_savs", "adaptive_minnesota", "tvp_sv"]
NAMES = ["S&P 500", "a/b", "Löhne", "US$ rate $", "const", "time", "=1+1"]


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
        target.write_bytes(content[:100])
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
        file.attrs["format_version"] = np.int64(2)
    with pytest.raises(ValueError, match=r"format version 2, which is newer.*Upgrade"):
        pvar.load(path)
    pickle_that_makes_a_folder = b"cos\nmkdir\n(V" + bytes(tmp_path / "ran") + b"\ntR."
    for broken in (content[: len(content) // 2], b"", pickle_that_makes_a_folder):
        path.write_bytes(broken)
        with pytest.raises(ValueError, match="damaged, cut short, or not written by"):
            pvar.load(path)
    assert not (tmp_path / "ran").exists()
    with pytest.raises(FileNotFoundError, match="no folder"):
        pvar.save(factor_fit, tmp_path / "absent" / "fit.nc")
