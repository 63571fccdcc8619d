"""No long run is lost: to a kill, to Ctrl-C, or to too little memory."""

import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import psutil
import pytest
import xarray as xr
from typer.testing import CliRunner

import pvar
from pvar.cli import app
from pvar.posterior.compat import groups_of
from pvar.sampling.chains import Draws
from tests.models.test_swapping import one_scale
from tests.support.fitting import noise, quick_fit

MODEL = pvar.models.dl_factor_sv(lags=1, factors=1)
LONG = {"draws": 1500, "tune": 100, "thin": 2, "chains": 2, "cores": 2}


def assert_same_draws(first, second):
    xr.testing.assert_equal(groups_of(first)["posterior"], groups_of(second)["posterior"])


@pytest.mark.parametrize(
    "model",
    [
        MODEL,
        pvar.models.tvp_sv(lags=1),
        pvar.models.conjugate_savs(),
        pvar.VAR(5, pvar.AdaptiveMinnesota(own_mean=0.9, joint=False)),
        pvar.VAR(2, pvar.CustomPrior(one_scale)),
    ],
    ids=["factors", "drift", "conjugate", "adaptive", "NUTS"],
)
@pytest.mark.slow_cases
def test_an_extended_run_equals_an_unbroken_one(us_data, tmp_path, model):
    options = {"chains": 2, "thin": 2, "checkpoint": tmp_path / "run"}
    quick_fit(model, us_data, draws=7, **options)
    extended = quick_fit(model, us_data, draws=20, random_seed=None, **options)
    assert_same_draws(extended, quick_fit(model, us_data, draws=20, chains=2, thin=2))
    with pytest.raises(ValueError, match="differs from this one in its data"):
        quick_fit(model, us_data[1:], **options)


def test_carrying_on_is_announced_and_beginning_is_not(us_data, tmp_path, caplog):
    options = {"chains": 2, "tune": 10, "thin": 2, "checkpoint": tmp_path / "run"}
    quick_fit(MODEL, us_data, draws=5, **options)
    assert not caplog.messages
    quick_fit(MODEL, us_data, draws=20, **options)
    assert caplog.messages == [
        f"Resuming from the checkpoint {tmp_path / 'run'}: 40 of 100 sweeps are done, and 10 of 40 "
        "draws kept."
    ]


def test_a_command_announces_it_too(tmp_path):
    noise(30, 1).to_csv(tmp_path / "data.csv")
    command = ["forecast", tmp_path / "data.csv", "--model", "ols_var", "--draws", "20"]
    command += ["--out", tmp_path, "--checkpoint", tmp_path / "run"]
    first, second = (CliRunner().invoke(app, list(map(str, command))).stdout for _ in range(2))
    assert "Resuming" not in first
    assert "Resuming from the checkpoint" in second


@pytest.mark.parametrize("lock", ["IMMEDIATE", "EXCLUSIVE"])
def test_a_locked_checkpoint_is_not_called_damaged(us_data, tmp_path, lock):
    model, path = pvar.models.ols_var(), tmp_path / "run"
    first = quick_fit(model, us_data, checkpoint=path)
    with closing(sqlite3.connect(path)) as other:
        other.execute(f"BEGIN {lock}")
        with pytest.raises(ValueError, match="in use by another run"):
            quick_fit(model, us_data, checkpoint=path)
    assert_same_draws(quick_fit(model, us_data, checkpoint=path), first)


def stored_batches(path):
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as database,
    ):
        return database.execute("SELECT count(*) FROM draws").fetchone()[0]
    return 0


def start_run(tmp_path):
    """Start an endless fit in a process group of its own, and wait until it has stored draws."""
    script = f"""
import signal, pvar
signal.signal(signal.SIGINT, signal.default_int_handler)
data = pvar.datasets.us_macro()[["gdp", "inflation", "rate"]]
model = pvar.models.dl_factor_sv(lags=1, factors=1)
options = {LONG | {"draws": 100_000}}
pvar.save(model.fit(data, random_seed=1, checkpoint="run", **options), "fit.nc")
"""
    process = subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, start_new_session=True)
    deadline = time.monotonic() + 300
    while not stored_batches(tmp_path / "run"):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return process


@pytest.fixture(scope="module")
def unbroken(us_data):
    return quick_fit(MODEL, us_data, **LONG)


@pytest.mark.slow
def test_a_killed_run_carries_on_and_leaves_no_process(us_data, tmp_path, unbroken):
    process = start_run(tmp_path)
    workers = psutil.Process(process.pid).children()
    try:
        with pytest.raises(OSError, match="in use by another run"):
            quick_fit(MODEL, us_data, checkpoint=tmp_path / "run", **LONG)
        assert process.poll() is None
    finally:
        process.kill()
        process.wait()
    assert_same_draws(quick_fit(MODEL, us_data, checkpoint=tmp_path / "run", **LONG), unbroken)
    assert all(w.status() == psutil.STATUS_ZOMBIE for w in psutil.wait_procs(workers, timeout=5)[1])


@pytest.mark.slow
def test_ctrl_c_keeps_the_draws(us_data, tmp_path, unbroken):
    process = start_run(tmp_path)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(60) == 0
    kept = pvar.load(tmp_path / "fit.nc")
    assert (kept.attrs["incomplete"], unbroken.attrs["incomplete"]) == (1, 0)
    ours = kept.posterior["coef"].values[0, :1500]
    assert any(
        np.array_equal(ours, chain[: len(ours)]) for chain in unbroken.posterior["coef"].values
    )


def test_ctrl_c_on_one_core_stops_all_chains(us_data, monkeypatch):
    add = Draws.add

    def add_and_interrupt(draws, chain, sweeps, batch):
        add(draws, chain, sweeps, batch)
        if sweeps == 400:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Draws, "add", add_and_interrupt)
    with pytest.warns(pvar.ConvergenceWarning, match="incomplete: 170 draws from each of 3"):
        idata = quick_fit(MODEL, us_data, draws=1000, chains=3)
    assert np.isfinite(pvar.forecast(idata, 1).predictions["y"]).all()
    with pytest.raises(KeyboardInterrupt):
        quick_fit(MODEL, us_data, tune=1000)


def test_other_runs_and_other_files_are_refused_and_left_alone(us_data, tmp_path):
    path = tmp_path / "run"
    first = quick_fit(MODEL, us_data, checkpoint=path)
    content = path.read_bytes()
    for model, options, message in [
        (replace(MODEL, prior=pvar.Normal()), {}, "in its model"),
        (MODEL, {"exclude": ("1980Q1", "1980Q2")}, "in its data"),
        (MODEL, {"thin": 3}, r"in its thin \(1\)"),
        (MODEL, {"random_seed": 2}, "in its random_seed"),
    ]:
        with pytest.raises(ValueError, match=message):
            quick_fit(model, us_data, checkpoint=path, **options)
    fewer = quick_fit(MODEL, us_data, draws=5, checkpoint=path).posterior["coef"]
    np.testing.assert_array_equal(fewer, first.posterior["coef"][:, :5])
    assert path.read_bytes() == content
    with pytest.raises(ValueError, match="is a checkpoint"):
        pvar.load(path)
    for broken in (content[: len(content) // 2], b"date,gdp\n" * 50):
        path.write_bytes(broken)
        with pytest.raises(ValueError, match="damaged, cut short, or not a checkpoint"):
            quick_fit(MODEL, us_data, checkpoint=path)
        assert path.read_bytes() == broken
    with pytest.raises(OSError, match="Set checkpoint to another folder"):
        quick_fit(MODEL, us_data, checkpoint=path / "below_a_file")


def test_draws_that_cannot_fit_are_refused_with_some_that_can(us_data, monkeypatch):
    monkeypatch.setattr("pvar.core.memory.free_bytes", lambda: 4_000_000)
    with pytest.raises(
        MemoryError, match=r"draws=\d+ would fit, and with thin=\d+.*store_paths"
    ) as refusal:
        quick_fit(pvar.models.tvp_sv(), us_data, draws=300, store_paths=True)
    draws = int(str(refusal.value).partition("draws=")[2].split()[0])
    idata = quick_fit(pvar.models.tvp_sv(), us_data, draws=draws, store_paths=True)
    assert 2_000_000 < groups_of(idata)["posterior"].nbytes < 4_000_000
    with pytest.raises(MemoryError, match="would fit"):
        pvar.models.conjugate_savs().fit(us_data, 10**9)


def test_sizes_beyond_the_limits_are_refused(factor_fit):
    with pytest.raises(ValueError, match="lags can be at most 400"):
        pvar.VAR(401, pvar.Normal())
    with pytest.raises(ValueError, match="5,001 series, and the limit is 5,000"):
        MODEL.fit(noise(10, 5001))
    with pytest.raises(ValueError, match="200,001 rows"):
        MODEL.fit(np.zeros((200_001, 1)))
    with pytest.raises(ValueError, match="horizon can be at most 1,000"):
        pvar.forecast(factor_fit, 10**9)
