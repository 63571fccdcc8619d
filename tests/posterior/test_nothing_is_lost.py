"""Saving replaces only pvar's own files, keeps all that it is given, and fails in words."""

import pickle
import stat
import subprocess
import sys

import arviz as az
import numpy as np
import pytest
import xarray as xr

import pvar
from pvar.posterior.compat import groups_of, make_result
from pvar.posterior.hdf5 import Destination
from pvar.sampling.chains import Draws
from tests.support.fitting import noise, quick_fit

MODEL, DATA = pvar.VAR(1, pvar.ConjugateMinnesota()), noise(40, 2)
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX modes and limits")


@pytest.fixture(scope="module")
def idata():
    return quick_fit(MODEL, DATA)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("kind", ["text", "netCDF"])
def test_a_file_that_pvar_did_not_write_is_not_replaced(kind, idata, path, monkeypatch):
    if kind == "text":
        DATA.to_csv(path)
    else:
        xr.Dataset({"x": ("row", [1.0])}).to_netcdf(path, engine="h5netcdf")
    content = path.read_bytes()
    with pytest.raises(FileExistsError, match=r"fit\.nc.*pvar did not write"):
        pvar.save(idata, path)
    monkeypatch.setattr("pvar.sampling.fitting.fit", lambda *_: pytest.fail("it sampled first"))
    with pytest.raises(FileExistsError, match="pvar did not write"):
        quick_fit(MODEL, DATA, store=path)
    assert path.read_bytes() == content


def test_an_empty_file_may_be_replaced(idata, path):
    path.touch()
    pvar.save(idata, path)
    assert pvar.load(path).posterior.sizes["draw"] == 30


@pytest.mark.parametrize("way", ["pickled", "closed by xarray"])
def test_a_result_on_disk_gives_its_own_draws_or_an_error(way, path, monkeypatch):
    monkeypatch.chdir(path.parent)

    def reopened(result):
        xr.backends.file_manager.FILE_CACHE.clear()  # as in another process, or among many files
        return pickle.loads(pickle.dumps(result)) if way == "pickled" else result

    quick_fit(MODEL, DATA, store=path.name)
    first = pvar.load(path.name, lazy=True)
    monkeypatch.chdir(path.parents[1])
    own = quick_fit(MODEL, DATA).posterior["coef"]
    np.testing.assert_array_equal(reopened(first).posterior["coef"], own)
    quick_fit(MODEL, DATA, store=path, random_seed=2)
    with pytest.raises(OSError, match=r"fit\.nc has been replaced"):
        pvar.forecast(reopened(first), 1)
    with pytest.raises(OSError, match=r"fit\.nc has been replaced"):
        reopened(first).posterior["coef"].mean()


@pytest.mark.parametrize("way", ["store", "save"])
def test_an_interrupted_fit_does_not_replace_a_finished_one(way, idata, path, monkeypatch):
    pvar.save(idata, path)
    content, add = path.read_bytes(), Draws.add

    def add_and_interrupt(draws, *batch):
        add(draws, *batch)
        raise KeyboardInterrupt

    monkeypatch.setattr(Draws, "add", add_and_interrupt)
    with pytest.warns(pvar.ConvergenceWarning) as caught:
        store = path if way == "store" else None
        part = quick_fit(pvar.VAR(1, pvar.Normal()), DATA, draws=400, store=store)
        if way == "save":
            pvar.save(part, path)
        beside = pvar.load(path.with_name("fit.incomplete.nc"))
    assert any("fit.incomplete.nc" in str(each.message) for each in caught)
    assert path.read_bytes() == content
    np.testing.assert_array_equal(beside.posterior["coef"], part.posterior["coef"])


@posix_only
def test_a_private_file_stays_private_also_while_it_is_written(idata, path, monkeypatch):
    pvar.save(idata, path)
    path.chmod(0o600)
    modes, write = [], xr.DataTree.to_netcdf

    def look_and_write(*args, **kwargs):
        modes.extend(stat.S_IMODE(each.stat().st_mode) for each in path.parent.iterdir())
        write(*args, **kwargs)

    monkeypatch.setattr(xr.DataTree, "to_netcdf", look_and_write)
    pvar.save(idata, path)
    assert [*modes, stat.S_IMODE(path.stat().st_mode)] == [0o600] * 3


@pytest.mark.parametrize("lazy", [False, True])
def test_nested_groups_and_arrays_at_the_root_are_kept(idata, path, lazy):
    inner = xr.Dataset({"path": ("step", [1.0, 2.0])}, attrs={"kept": True})
    root = xr.Dataset({"weight": 0.5}, attrs=idata.attrs)
    tree = xr.DataTree.from_dict({"/": root, **groups_of(idata), "scenarios/oil": inner})
    pvar.save(tree, path)
    loaded = pvar.load(path, lazy=lazy)
    xr.testing.assert_identical(loaded["scenarios/oil"].to_dataset(), inner)
    assert loaded["weight"] == 0.5
    assert pvar.forecast(loaded, 1).predictions.sizes["draw"] == 30


@pytest.mark.parametrize("names", [None, "coef"])
def test_what_arviz_extracts_comes_back_identical(idata, path, names):
    extracted = az.extract(idata, var_names=names)
    pvar.save(extracted, path)
    xr.testing.assert_identical(pvar.load(path), extracted)


def test_attributes_of_any_plain_kind_come_back(idata, path):
    attrs = {"final": True, "note": None, "round": {"month": 3}, "mixed": [1, "a"], "empty": []}
    groups = groups_of(idata)
    posterior = groups["posterior"].assign_attrs(attrs)
    posterior["coef"] = posterior["coef"].assign_attrs(attrs, checked=np.True_)
    pvar.save(make_result(groups | {"posterior": posterior}, idata.attrs | attrs), path)
    loaded = pvar.load(path)
    for holder in (loaded, loaded.posterior, loaded.posterior["coef"]):
        assert {name: holder.attrs[name] for name in attrs} == attrs
        assert holder.attrs["final"] is True
    assert loaded.posterior["coef"].attrs["checked"] is True
    with pytest.raises(TypeError, match=r"attribute 'model'.*text"):
        pvar.save(posterior.assign_attrs(model=MODEL), path)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    home, here = tmp_path / "home", tmp_path / "here"
    for folder in (home, here):
        folder.mkdir()
    monkeypatch.chdir(here)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    quick_fit(MODEL, DATA, store="~/fit.nc", checkpoint="~/run.db")
    pvar.save(pvar.load("~/fit.nc"), "~/copy.nc")
    pvar.backtest(MODEL, DATA, DATA.index[-1], store="~/store", cores=1, progressbar=False)
    assert {each.name for each in home.iterdir()} == {"fit.nc", "run.db", "copy.nc", "store"}
    assert not list(here.iterdir())


def test_hdf5_reads_back_what_the_disk_refused(tmp_path):
    (tmp_path / "refusing").write_bytes(b"0123")
    with (
        (tmp_path / "refusing").open("rb") as read_only,
        Destination(read_only.fileno(), "r+", closefd=False) as destination,
    ):
        for place, content in [(2, b"abcd"), (5, b"XY")]:
            destination.seek(place)
            destination.write(content)
        found = bytearray(b"?" * 8)
        destination.seek(1)
        assert destination.readinto(found) == 8
        assert found == b"1abcXY\0\0"
        with pytest.raises(OSError, match="Cannot write"):
            destination.check(tmp_path)


@posix_only
@pytest.mark.slow
def test_a_failed_write_gives_its_cause_and_does_not_crash(idata, path):
    pvar.save(idata, path)
    content = path.read_bytes()
    script = """
import resource, pvar
from pvar.posterior import chunking
model, data = pvar.models.ols_var(), pvar.datasets.us_macro()
idata = model.fit(data, 200)
for limit in (1_000, 100_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    for chunking._ELEMENTS in (2**21, 2**12):
        for write in (lambda: pvar.save(idata, "fit.nc"), lambda: model.fit(data, store="fit.nc")):
            try:
                write()
            except OSError as error:
                print(error)
"""
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("fit.nc: File too large") == 8
    assert [each.read_bytes() for each in path.parent.iterdir()] == [content]
