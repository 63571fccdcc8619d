"""Reproduce three studies of sign restrictions under a flat prior, and time two searches.

python -m benchmarks.signs FOLDER
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import pvar
from benchmarks.common import QUIET, baseline

OPTIMISM = pvar.SignRestrictions({"optimism": {"productivity": "0", "stock_prices": "+"}})
UHLIG = pvar.SignRestrictions(
    {"policy": {"gdpdef": "-", "cprindex": "-", "bognonbr": "-", "fedfunds": "+"}},
    horizon=5,
    joint=True,
)
VOLCKER = replace(
    UHLIG, narrative=[pvar.Narrative("policy", "1979-10", "+", "fedfunds", "overwhelming")]
)
TARGET = 100  # times B


def flat_fit(data: pd.DataFrame, lags: int, draws: int, intercept: bool = True) -> Any:
    """Return independent draws under the flat prior."""
    model = pvar.VAR(lags, pvar.Flat(), intercept=intercept, standardize=False)
    return model.fit(data, draws, chains=1, **QUIET)


def monetary_data(folder: Path) -> pd.DataFrame:
    """Return the five logs in percent, and the federal funds rate."""
    data = pvar.read_data(folder / "monetary_adrr2018.csv")
    return data * np.where(data.columns == "fedfunds", 1, 100)


def show(figure: str, ours: Any, reference: float) -> None:
    """Print one figure beside the one that it should match."""
    print(f"  {figure:<58}{float(ours):>8.3f}{reference:>11.3f}")


def optimism(folder: Path, draws: int) -> None:
    """Print the variance shares of Arias, Rubio-Ramírez and Waggoner (2018)."""
    idata = flat_fit(100 * pvar.read_data(folder / "optimism_arw2018.csv"), 4, draws)
    shares = pvar.variance_decomposition(idata, 41, OPTIMISM, shocks="optimism")
    medians = shares.sel(horizon=41, shock="optimism").median(("chain", "draw"))
    print("Optimism: zeros and signs")
    for median, reference in zip(medians, (0.098, 0.273, 0.163, 0.185, 0.185), strict=True):
        show(f"median share in {median['variable'].item()}, horizons 0-40", median, reference)
    show("effective share of the accepted rotations", shares.attrs["weight_efficiency"], 0.78)


def monetary(folder: Path, draws: int) -> None:
    """Print the responses of Uhlig (2005), and of Antolín-Díaz and Rubio-Ramírez (2018)."""
    data = monetary_data(folder)

    def responses(idata: Any, identification: Any) -> xr.DataArray:
        return pvar.impulse_responses(idata, 60, identification).sel(shock="policy")

    medians = responses(flat_fit(data[:"2003-12"], 12, draws, False), UHLIG).median("draw")[0]
    print("Monetary policy to 2003: signs")
    show("median rate on impact", medians.sel(horizon=0, variable="fedfunds"), 0.204)
    show("median deflator after 60 months", medians.sel(horizon=60, variable="gdpdef"), -0.396)
    idata = flat_fit(data, 12, draws, False)
    print("Monetary policy to 2007: signs, and the narrative of October 1979")
    for name, scheme, median, negative in (
        ("signs", UHLIG, 0.06, 0.33),
        ("narrative", VOLCKER, -0.12, 0.91),
    ):
        gdp = responses(idata, scheme).sel(horizon=24, variable="gdpc1")
        show(f"{name}: median GDP after 24 months", gdp.median(), median)
        show(f"{name}: its chance of being negative", (gdp < 0).mean(), negative)
    show("share that survives the narrative", gdp.attrs["narrative_survival"], 0.094)


def twenty_series() -> tuple[pd.DataFrame, pvar.SignRestrictions]:
    """Simulate a VAR, and return ten true signs of the impact of three of its shocks."""
    rng = np.random.default_rng(0)
    impact, values = rng.normal(size=(20, 20)) + 2 * np.eye(20), np.zeros((300, 20))
    for t in range(1, len(values)):
        values[t] = 0.5 * values[t - 1] + impact @ rng.normal(size=20)
    data = pd.DataFrame(values, pd.period_range("1950Q1", periods=300, freq="Q")).add_prefix("y")
    signs = {
        f"shock {shock}": {f"y{i}": int(np.sign(impact[i, shock])) for i in range(count)}
        for shock, count in enumerate((4, 3, 3))
    }
    return data, pvar.SignRestrictions(signs)


def timed(task: str, work: Callable[[], xr.DataArray]) -> None:
    """Print the CPU time of a fit and its responses, in units of B."""
    unit, start = baseline(time.process_time), time.process_time()
    result = work()
    cost = time.process_time() - start
    kept = result.attrs.get("effective_sample", result[..., 0, 0, 0].count().item())
    print(f"  {task:<44}{cost:6.2f} s{cost / unit:7.1f} B   {kept:,.0f} effective draws")


def speed(folder: Path) -> None:
    """Time the narrative study, and many restrictions among many series."""
    print(f"Fit and responses, with a target of {TARGET} B for 1,000 effective draws")
    data, (wide, signs) = monetary_data(folder), twenty_series()
    timed(
        "narrative study, 3,000 draws",
        lambda: pvar.impulse_responses(flat_fit(data, 12, 3000, False), 60, VOLCKER),
    )
    timed(
        "ten signs, 20 series, 1,000 draws",
        lambda: pvar.impulse_responses(flat_fit(wide, 4, 1000), 20, signs),
    )
    timed(
        "the same with joint=True, 1,500 draws",
        lambda: pvar.impulse_responses(flat_fit(wide, 4, 1500), 20, replace(signs, joint=True)),
    )


def main() -> None:
    """Run the studies and the timings."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder with the studies' data files")
    parser.add_argument("--draws", type=int, default=20_000, help="posterior draws of each study")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pvar.ModelWarning)  # the studies use trending series
    print(f"{'pvar':>68}{'reference':>11}")
    optimism(arguments.folder, arguments.draws)
    monetary(arguments.folder, arguments.draws)
    speed(arguments.folder)


if __name__ == "__main__":
    main()
