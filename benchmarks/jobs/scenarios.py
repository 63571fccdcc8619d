"""The cost of conditions against the horizon, and of a scenario and responses on 209 series."""

import argparse
import time
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pvar
from benchmarks.common import QUIET, fred_panel, seconds, simulated
from benchmarks.memory import peak_allocation

_HORIZONS = (100, 300, 1000)


def at_every_date(levels: pd.DataFrame, horizon: int) -> dict[str, dict[str, Any]]:
    """Return the arguments of forecasts with a condition on the first series at every date."""
    dates = pd.period_range(levels.index[-1] + 1, periods=horizon)
    changes = pd.DataFrame({"s0": 0.001}, dates)
    path = levels["s0"].iloc[-1] * np.exp(changes.cumsum())
    quarters = path.groupby(dates.asfreq("Q")).mean().iloc[: horizon // 3]
    return {
        "none": {},
        "transformed": {"conditions": changes},
        "levels": {"conditions": path, "units": "levels"},
        "annual growth": {"conditions": 1200 * changes, "units": "annual-growth"},
        "quarters' means": {"conditions": pvar.Exactly(quarters, "levels")},
        "Around": {"conditions": pvar.Around(changes, 0.002)},
        "driving": {"conditions": changes, "identification": pvar.Cholesky(), "driving": "s0"},
        "Between, seldom binding": {"conditions": pvar.Between(changes - 0.08, changes + 0.08)},
    }


def horizons() -> None:
    """Print the CPU time and the memory at each horizon, as multiples of those at the first."""
    warnings.simplefilter("ignore", pvar.ModelWarning)
    levels = np.exp(0.01 * simulated(240, 3).cumsum())
    idata = pvar.VAR(4, pvar.ConjugateMinnesota()).fit(levels, 100, chains=1, codes=5, **QUIET)
    cases = {horizon: at_every_date(levels, horizon) for horizon in _HORIZONS}
    print("Horizons", *_HORIZONS)
    for name in cases[_HORIZONS[0]]:
        tasks = [partial(pvar.forecast, idata, h, random_seed=1, **cases[h][name]) for h in cases]
        times = np.array([min(seconds(x, time.process_time) for _ in range(2)) for x in tasks])
        peaks = np.array([peak_allocation(x) for x in tasks])
        print(
            f"{name}: {times[0]:.3f} s times {(times / times[0]).round(1)}, "
            f"{peaks[0]:.1f} MB times {(peaks / peaks[0]).round(1)}",
            flush=True,
        )


def large_panel(file: str) -> None:
    """Print each task's time, and the most memory that it allocates."""
    data = fred_panel(file)
    idata = pvar.models.dl_factor_sv().fit(data, 500, tune=200, thin=1, chains=2, **QUIET)
    conditions = pd.DataFrame(
        {"FEDFUNDS": np.full(8, 0.5)}, pd.period_range("2016Q1", periods=8, freq="Q")
    )
    conditions.loc[["2016Q4", "2017Q4"], "UNRATE"] = 0.0
    tasks = {
        "10 conditions over 8 quarters": lambda: pvar.forecast(idata, 8, conditions=conditions),
        "one shock over 20 quarters": lambda: pvar.impulse_responses(idata, 20, shocks="FEDFUNDS"),
    }
    for name, task in tasks.items():
        taken, peak = seconds(task), peak_allocation(task)
        print(f"{name}: {taken:.1f} s, {peak / 1e3:.2f} GB")


def main() -> None:
    """Print the growth with the horizon and, given the file, the large panel's costs."""
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("file", nargs="?", help="the FRED-QD file of April 2019")
    file = arguments.parse_args().file
    horizons()
    if file:
        large_panel(file)


if __name__ == "__main__":
    main()
