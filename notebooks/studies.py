"""The data of published structural VARs, which README.md in this folder describes."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pvar

warnings.filterwarnings("ignore", 'install "ipywidgets"')  # for the progress of a long search

# Each file's first date and its columns.
_LAYOUTS = {
    "gertler_karadi2015": ("1979-07", "logcpi logip gs1 ebp ff4_tc"),
    "blanchard_quah1989": ("1948Q2", "gnp_growth unemployment"),
    "optimism_arw2018": (
        "1955Q1",
        "productivity stock_prices consumption real_interest_rate hours_worked",
    ),
    "monetary_adrr2018": ("1965-01", "gdpc1 gdpdef cprindex totresns bognonbr fedfunds"),
    "oil_kilian2009": ("1973-02", "oil_production_growth real_activity real_oil_price"),
}


def study(name: str) -> pd.DataFrame:
    """Return a study's table from the folder `PVAR_STUDIES`, or a stand-in under `PVAR_SMALL`."""
    first, columns = _LAYOUTS[name]
    if os.environ.get("PVAR_SMALL") == "1":
        return _simulated(first, columns.split())
    if "PVAR_STUDIES" not in os.environ:
        raise ValueError(
            f"Set PVAR_STUDIES to the folder that holds {name}.csv, with dates from {first} and "
            f"the columns {columns}."
        )
    return pvar.read_data(Path(os.environ["PVAR_STUDIES"]) / f"{name}.csv")


def _simulated(first: str, columns: list[str]) -> pd.DataFrame:
    """Return persistent noise in which the restrictions of every study can be met."""
    dates = pd.period_range(first, periods=400, freq="Q" if "Q" in first else "M")
    shocks = pd.DataFrame(np.random.default_rng(0).normal(size=(400, len(columns))), dates, columns)
    if "fedfunds" in shocks:
        shocks.loc["1979-10", "fedfunds"] = 5.0
    data = shocks.ewm(alpha=0.2).mean()
    return data.assign(ff4_tc=shocks["gs1"] + shocks["ff4_tc"]) if "ff4_tc" in data else data
