"""The data and the yardstick that all benchmarks share."""

import argparse
import logging
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import blas, lapack

import pvar

QUIET: dict[str, Any] = {
    "progressbar": False,
    "compute_convergence_checks": False,
    "random_seed": 1,
}


def parser(description: str | None) -> argparse.ArgumentParser:
    """Return a command line that takes the data file."""
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("file", type=Path, help="the FRED-QD file of April 2019")
    return arguments


def fred_panel(file: Path | str, start: str = "1959Q3", end: str = "2015Q4") -> pd.DataFrame:
    """Return the series that are complete over a span, standardised. By default they are 209."""
    logging.getLogger("pvar.data").setLevel("ERROR")
    warnings.simplefilter("ignore", pvar.ModelWarning)  # the panel has trending series
    data = pvar.read_fred(file, start=start, end=end, balanced=True)
    return (data - data.mean()) / data.std()


def simulated(rows: int, series: int) -> pd.DataFrame:
    """Return monthly AR(1) series whose errors share four factors."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(rows, series)) + 0.4 * rng.normal(size=(rows, 4)) @ rng.normal(
        size=(4, series)
    )
    for t in range(1, rows):
        values[t] += 0.5 * values[t - 1]
    return pd.DataFrame(values, pd.period_range("1800-01", periods=rows, freq="M")).add_prefix("s")


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    """Return the time of one call, by default on the wall clock."""
    start = clock()
    work()
    return clock() - start


def baseline(clock: Callable[[], float] = time.perf_counter) -> float:
    """Return B, the time of the bare linear algebra in a sweep of Kastner and Huber (2017)."""
    matrix = np.asfortranarray(np.random.default_rng(0).normal(size=(222, 836)))

    def sweep() -> None:
        for _ in range(209):
            gram = blas.dsyrk(1.0, matrix, lower=1)
            gram[np.diag_indices(222)] += 1.0
            lapack.dpotrf(gram, lower=1, overwrite_a=1)

    return float(np.median([seconds(sweep, clock) for _ in range(5)]))


def sweep_seconds(model: pvar.VAR, data: pd.DataFrame, sweeps: int) -> tuple[float, Any]:
    """Return a kept sweep's CPU time, as the difference of two run lengths, and the longer fit."""
    fits: list[Any] = []

    def fit(draws: int, tune: int) -> None:
        fits[:] = [model.fit(data, draws, tune=tune, thin=1, chains=1, cores=1, **QUIET)]

    fit(sweeps, 1)  # compiles, and has the system hand out the memory once
    fits.clear()
    runs = (partial(fit, draws, sweeps // 3) for draws in (10, 10 + sweeps))
    short, long = (seconds(run, time.process_time) for run in runs)
    return (long - short) / sweeps, fits[0]
