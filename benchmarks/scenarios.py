"""Time a conditional forecast and an impulse response on the 209-series fit, with their memory."""

import tracemalloc

import numpy as np
import pandas as pd

import pvar
from benchmarks.common import QUIET, baseline, fred_panel, parser, seconds


def main() -> None:
    """Print each task's time in units of B, and the most memory that it allocates."""
    data = fred_panel(parser(__doc__).parse_args().file)
    idata = pvar.models.dl_factor_sv().fit(data, 500, tune=200, chains=2, **QUIET)
    conditions = pd.DataFrame(
        {"FEDFUNDS": np.full(8, 0.5)}, pd.period_range("2016Q1", periods=8, freq="Q")
    )
    conditions.loc[["2016Q4", "2017Q4"], "UNRATE"] = 0.0
    tasks = {
        "10 conditions over 8 quarters": lambda: pvar.forecast(idata, 8, conditions=conditions),
        "one shock over 20 quarters": lambda: pvar.impulse_responses(idata, 20, shocks="FEDFUNDS"),
    }
    for name, task in tasks.items():
        time = seconds(task)
        tracemalloc.start()
        task()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{name}: {time:.1f} s = {time / baseline():.0f} B, {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    main()
