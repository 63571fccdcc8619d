"""Results do not depend on where fits run, or on what is killed meanwhile."""

import logging
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass

import joblib
import psutil
import pytest
import xarray as xr
from joblib.externals.loky import get_reusable_executor
from threadpoolctl import threadpool_info

import pvar
from pvar.models.model import Model

CALL = (
    "pvar.backtest({'ols': pvar.models.ols_var(), 'savs': pvar.models.conjugate_savs()}, "
    "pvar.datasets.us_macro(), '2000Q1', 2, draws=200, random_seed=1, progressbar=False, **options)"
)


def run(**options):
    return eval(CALL)


@pytest.fixture(scope="module")
def expected():
    return run(cores=1)


def wait_for_results(store, count=5):
    deadline = time.monotonic() + 240
    while len(list(store.glob("[!.]*.json"))) < count:
        assert time.monotonic() < deadline, "nothing was stored"
        time.sleep(0.01)


def run_and_kill(victim, store, **options):
    """Run a backtest, kill a process once some results are in, and check that some were not."""
    stored = []

    def kill():
        wait_for_results(store)
        victim().kill()
        stored.append(len(list(store.glob("*.json"))))

    killer = threading.Thread(target=kill, daemon=True)
    killer.start()
    results = run(store=store, **options)
    killer.join()
    assert stored[0] < results["error"].size
    return results


def local_workers():
    return [p for p in psutil.Process().children() if "LokyProcess" in " ".join(p.cmdline())]


def local_worker():
    return local_workers()[0]


def process_state():
    loggers = [logging.getLogger(name) for name in ("", "pvar", "pymc", "pytensor")]
    return [
        local_workers(),
        multiprocessing.get_start_method(allow_none=True),
        threadpool_info(),
        dict(os.environ),
        [signal.getsignal(number) for number in signal.valid_signals()],
        list(warnings.filters),
        [(logger.level, logger.propagate, list(logger.handlers)) for logger in loggers],
    ]


@pytest.mark.slow
def test_two_cores_even_if_a_worker_is_killed(expected, tmp_path):
    before = process_state()
    xr.testing.assert_identical(run(cores=2), expected)
    assert process_state() == before
    xr.testing.assert_identical(run_and_kill(local_worker, tmp_path, cores=2), expected)
    try:
        assert joblib.Parallel(2)(joblib.delayed(abs)(x) for x in (-1, 2)) == [1, 2]
    finally:
        get_reusable_executor(reuse=True).shutdown()


@dataclass(frozen=True)
class _Crashing(Model):
    """Kills its process at one origin, as the system does when memory runs out."""

    def design(self, data, **options):
        return pvar.models.ols_var().design(data)

    def fit(self, data, **options):
        if str(data.index[-1]) == "2009Q1":
            os.kill(os.getpid(), signal.SIGKILL)
        return pvar.models.ols_var().fit(data, **options)


@pytest.mark.slow
def test_a_fit_that_kills_its_worker_fails_alone(us_data):
    with pytest.warns(pvar.BacktestWarning, match="1 of 2 fits failed:\n.*origin 2009Q1"):
        results = pvar.backtest(
            _Crashing(), us_data, "2009Q2", draws=20, cores=2, progressbar=False
        )
    assert results["mean"][0, 1].notnull().all()


@pytest.mark.slow
def test_a_killed_run_resumes(expected, tmp_path):
    script = f"import pvar; options = dict(cores=1, store={str(tmp_path)!r}); {CALL}"
    process = subprocess.Popen([sys.executable, "-c", script])
    wait_for_results(tmp_path)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    kept = {path: path.stat().st_ino for path in tmp_path.glob("[!.]*.json")}
    xr.testing.assert_identical(run(cores=1, store=tmp_path), expected)
    assert kept == {path: path.stat().st_ino for path in kept}


@pytest.mark.slow
def test_a_scheduler_without_workers_is_named_and_waited_for(us_data):
    from distributed import Client, LocalCluster

    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options = {"draws": 20, "random_seed": 1, "progressbar": False}
    heard = []

    def add_a_worker(message, category, *_):
        if category is pvar.BacktestWarning:
            heard.append(str(message))
            cluster.scale(1)

    with (
        LocalCluster(n_workers=0, processes=False, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
        warnings.catch_warnings(),
    ):
        warnings.showwarning = add_a_worker
        rescue = threading.Timer(120, cluster.scale, [1])  # so that silence fails, and cannot hang
        rescue.start()
        results = pvar.backtest(pvar.models.ols_var(), us_data, "2009Q3", client=client, **options)
        rescue.cancel()
        (message,) = heard
        assert "no workers" in message
        assert f"dask worker {cluster.scheduler_address}" in message
    assert results["mean"].notnull().all()


@pytest.mark.slow
def test_a_dask_cluster_even_if_a_worker_is_killed(expected, tmp_path):
    from distributed import Client

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", address, "--nthreads", "1", "--no-nanny"]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *command, *local], cwd=tmp_path)
        for command in (["scheduler", "--port", str(port)], worker, worker)
    ]
    try:
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            xr.testing.assert_identical(run(client=client), expected)
        results = run_and_kill(lambda: processes[1], tmp_path / "store", client=address)
        xr.testing.assert_identical(results, expected)
    finally:
        for process in processes:
            with suppress(ProcessLookupError):
                process.kill()
            process.wait()
