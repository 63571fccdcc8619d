"""The files that the manual takes its reader to have.

They hold statsmodels' US data. The bond yield, the oil price and all the months are invented.
"""

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline
from statsmodels.datasets import macrodata

from tests.readers.files import write_fred

_OWN_NAMES = {"realgdp": "gdp", "cpi": "cpi", "unemp": "unemployment", "tbilrate": "rate"}
_FRED_NAMES = {
    "realgdp": "GDPC1",
    "realcons": "PCECC96",
    "realinv": "GPDIC1",
    "cpi": "CPIAUCSL",
    "unemp": "UNRATE",
    "tbilrate": "FEDFUNDS",
}


def write_files(folder):
    """Write mine.csv, mine.xlsx, fred-qd.csv and fred-md.csv."""
    us = macrodata.load_pandas().data
    us.index = pd.period_range("1959Q1", periods=len(us), freq="Q", name="date")
    mine = us[list(_OWN_NAMES)].rename(columns=_OWN_NAMES, index=str)
    mine.to_csv(folder / "mine.csv")
    mine.to_excel(folder / "mine.xlsx")
    rng = np.random.default_rng(0)
    quarters = _quarters(us, rng)
    write_fred(folder / "fred-qd.csv", quarters.round(3), [5, 5, 5, 6, 2, 2, 2, 5])
    write_fred(folder / "fred-md.csv", _months(quarters, rng).round(3), [5, 5, 6, 2, 2])


def _quarters(us, rng):
    table = us[list(_FRED_NAMES)].rename(columns=_FRED_NAMES)
    premium = pd.Series(rng.normal(1.4, 1.2, len(us)), us.index).ewm(alpha=0.2).mean()
    table["GS10"] = 0.4 * us["tbilrate"] + 0.6 * us["tbilrate"].ewm(alpha=0.1).mean() + premium
    surprises = us["infl"] - us["infl"].ewm(alpha=0.3).mean()
    changes = 0.03 * surprises + rng.normal(0.005, 0.07, len(us))
    table["OILPRICEx"] = 20 * np.exp(changes.cumsum())
    return table


def _months(quarters, rng):
    months = pd.period_range("1985-01", "2009-11", freq="M")
    middles = quarters.index.asfreq("M", how="start").asi8 + 1
    lines = make_interp_spline(middles, np.log(quarters), k=1)(months.asi8)
    logs = pd.DataFrame(lines, months, quarters.columns)
    output = logs["GDPC1"] - logs["GDPC1"].iloc[0]
    employed = np.log1p(-np.exp(logs["UNRATE"]) / 100)
    table = pd.DataFrame(
        {
            "INDPRO": np.log(55) + 1.8 * output - 0.002 * np.arange(len(months)),
            "PAYEMS": np.log(104_000) + 0.5 * output + employed,
            **logs[["CPIAUCSL", "UNRATE", "FEDFUNDS"]],
        }
    )
    return np.exp(table + rng.normal(0, [0.003, 0.0005, 0.001, 0.012, 0.015], table.shape))
