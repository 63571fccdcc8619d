"""Fits whose draws are on disk give what those in memory give, and never hold all at once."""

import os
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import h5py
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pvar
from pvar.posterior import chunking
from pvar.posterior.compat import groups_of
from pvar.sampling.chains import Draws
from tests.cli.test_scenarios import run
from tests.support.fitting import noise, quick_fit
from tests.support.small_fits import DATA, MODELS

SPARSE = pvar.VAR(2, pvar.ConjugateMinnesota(), sparsify=pvar.SAVS(0.1))
CASES = {
    "sparse": (SPARSE, {}),
    "median": (replace(SPARSE, sparsify=pvar.SAVS(0.1, median=True)), {}),
    "components": (pvar.FAVAR(["a"], 1, 1), {}),
    "factor": (MODELS["factor"], {"cores": 2, "thin": "auto", "tune": 40}),
    "drift": (MODELS["drift"], {"store_paths": True}),
    "indicators": (pvar.VAR(1, pvar.SSVS(), pvar.FactorSV(0)), {}),
    "means": (replace(SPARSE, steady_state=pvar.SteadyState(), missing=pvar.Imputed()), {}),
}
QUICK = {"sparse", "median", "components", "factor"}


@pytest.fixture(autouse=True)
def path(tmp_path, monkeypatch):
    """Pieces are so small that these fits take several."""
    monkeypatch.setattr(chunking, "_ELEMENTS", 200)
    return tmp_path / "fit.nc"


def assert_same(ours, theirs):
    assert dict(ours.attrs) == dict(theirs.attrs)
    assert groups_of(ours).keys() == groups_of(theirs).keys()
    for name, group in groups_of(theirs).items():
        xr.testing.assert_identical(groups_of(ours)[name].compute(), group.compute())
    assert {k: x.dtype for k, x in ours.posterior.items()} == {
        k: x.dtype for k, x in theirs.posterior.items()
    }


def results_of(idata):
    signs = pvar.SignRestrictions(
        {"up": {"a": "+"}}, narrative=[pvar.Narrative("up", "1984Q1", "+")]
    )
    return [
        pvar.forecast(idata, 2, random_seed=0).predictions["y"],
        pvar.diagnose(idata, 4).to_xarray(),
        pvar.impulse_responses(idata, 2, signs),
        pvar.covariance(idata, "1983Q1"),
        pvar.residuals(idata),
    ]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "case", [pytest.param(x, marks=[pytest.mark.slow] * (x not in QUICK)) for x in CASES]
)
@pytest.mark.slow_cases
def test_draws_and_results_are_those_of_a_fit_in_memory(case, path):
    (model, options), data = CASES[case], DATA.copy()
    if case == "means":
        data.iloc[5, 0] = np.nan
    ours, theirs = (
        quick_fit(model, data, draws=16, chains=2, store=store, **options) for store in (path, None)
    )
    for pair in zip(results_of(ours), results_of(theirs), strict=True):
        xr.testing.assert_identical(*pair)
    assert not chunking.in_memory(ours.posterior["coef"])
    assert_same(ours, theirs)
    assert_same(pvar.load(path), theirs)
    assert list(path.parent.iterdir()) == [path]


def test_a_lazy_fit_is_selected_sparsified_and_saved_over_its_own_file(path):
    held = quick_fit(MODELS["constant"], DATA, chains=3)
    pvar.save(held, path)
    pick, savs = {"chain": [2, 0], "draw": slice(3, None, 2)}, pvar.SAVS(0.1)
    lazy = savs.apply(pvar.load(path, lazy=True).isel(**pick), store=path)
    assert_same(lazy, expected := savs.apply(held.isel(**pick)))
    coef = expected.posterior["coef"].values
    np.testing.assert_array_equal(pvar.inclusion_probabilities(lazy), (coef != 0).mean(axis=(0, 1)))
    shown = pvar.plots.coefficient_map(lazy).images[0].get_array()
    np.testing.assert_allclose(shown, np.median(coef, axis=(0, 1))[:, :-1])
    plt.close("all")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_no_step_holds_all_draws(path, monkeypatch):
    monkeypatch.setattr(chunking, "_ELEMENTS", 2**16)
    model = pvar.VAR(12, pvar.ConjugateMinnesota(0.2), sparsify=pvar.SAVS(0.1, 0.0))
    quick_fit(model, data := noise(60, 20), draws=2)  # imports and compiles
    tracemalloc.start()
    try:
        idata = quick_fit(model, data, draws=1500, store=path)
        pvar.forecast(idata, 2)
        pvar.diagnose(idata, 4)
        pvar.impulse_responses(idata, 2, shocks="s0")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < idata.posterior["coef"].nbytes / 3
    with h5py.File(path) as file:
        assert file["posterior/coef"].compression == "gzip"


def test_an_interrupted_fit_is_marked_and_its_checkpoint_carries_on(path, monkeypatch):
    add, options = Draws.add, {"draws": 400, "chains": 2, "checkpoint": path.with_name("run")}

    def add_and_interrupt(draws, *batch):
        add(draws, *batch)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.warns(pvar.ConvergenceWarning, match="incomplete"):
        patch.setattr(Draws, "add", add_and_interrupt)
        part = quick_fit(MODELS["factor"], DATA, store=path, **options)
    with pytest.warns(pvar.ConvergenceWarning, match="its sampling was interrupted"):
        chains, draws = pvar.load(path).posterior["coef"].shape[:2]
    assert 0 < draws < 400
    whole = quick_fit(MODELS["factor"], DATA, store=path, **options)
    assert_same(whole, quick_fit(MODELS["factor"], DATA, draws=400, chains=2))
    np.testing.assert_array_equal(part.posterior["coef"], whole.posterior["coef"][:chains, :draws])


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["sampling.fitting.assemble", "posterior.storage._append"])
def test_a_killed_fit_leaves_nothing_that_passes_for_whole(victim, path):
    quick_fit(SPARSE, DATA, store=path)
    earlier = path.read_bytes()
    script = f"""
import os, pvar
from unittest.mock import patch
with patch("pvar.{victim}", lambda *_: os._exit(9)):
    pvar.models.ols_var().fit(pvar.datasets.us_macro(), 20, store="fit.nc")
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=path.parent).returncode == 9
    assert path.read_bytes() == earlier
    left = set(path.parent.iterdir()) - {path}
    assert len(left) == ("storage" in victim)
    for half in left:
        with pytest.raises(ValueError, match=r"not written by pvar\.save"):
            pvar.load(half)


def test_what_cannot_work_is_refused_before_sampling(path, monkeypatch):
    for options, message in [
        ({"store": True}, "store must be the path of a file"),
        ({"store": path.parent}, "store must be the path of a file"),
        ({"store": path, "checkpoint": path}, "would both be"),
    ]:
        with pytest.raises(ValueError, match=message):
            quick_fit(SPARSE, DATA, **options)
    with pytest.raises(OSError, match="GB of disk"):
        quick_fit(SPARSE, DATA, draws=10**9, chains=1000, store=path)
    assert not os.listdir(path.parent)
    monkeypatch.setattr("pvar.core.memory.free_bytes", lambda: 20_000)
    with pytest.raises(MemoryError, match=r'on disk, with store="fit\.nc"'):
        quick_fit(SPARSE, DATA, draws=100)
    quick_fit(SPARSE, DATA, draws=100, store=path)


def test_commands_keep_many_draws_on_disk(us_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pvar.workflow.figures.save_figure", lambda *_, **__: None)
    ragged = us_data.iloc[:, :3].copy()
    ragged.iloc[-1, 0] = np.nan
    ragged.to_csv("own.csv")
    command = "forecast own.csv --model conjugate_savs --lags 1 --draws 20 --chains 1 --seed 1"
    assert "on disk" not in run(f"{command} --out held")
    monkeypatch.setattr("pvar.workflow.fitting._MOST_IN_MEMORY", 0)
    assert "kept on disk" in run(f"{command} --out stored")
    run("forecast stored/posterior.nc --seed 1 --out again")
    assert_same(pvar.load("stored/posterior.nc"), pvar.load("held/posterior.nc"))
    for folder in ("stored", "again"):
        pd.testing.assert_frame_equal(*(pd.read_csv(f"{x}/forecast.csv") for x in (folder, "held")))
