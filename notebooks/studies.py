"""The data of published studies, which README.md in this folder describes."""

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


def nyfed_vintages() -> dict[pd.Timestamp, pd.DataFrame]:
    """Return the New York Fed's monthly tables by their day of publication, or stand-ins.

    The file lists only new and changed values. A quarter's value is in its last month.
    """
    if os.environ.get("PVAR_SMALL") == "1":
        changes = _simulated_releases()
    elif "PVAR_STUDIES" in os.environ:
        changes = pd.read_csv(Path(os.environ["PVAR_STUDIES"]) / "news_nyfed_vintages.csv")
    else:
        raise ValueError(
            "Set PVAR_STUDIES to the folder that holds news_nyfed_vintages.csv, with the columns "
            "date, vintage, series and value."
        )
    changes["date"] = pd.PeriodIndex(changes["date"], freq="M")
    values = changes.pivot(index=["date", "series"], columns="vintage", values="value")
    held = values.ffill(axis=1).items()
    return {pd.Timestamp(day): each.unstack().dropna(how="all") for day, each in held}


def _simulated_releases() -> pd.DataFrame:
    """Return a few series with a common cycle, of which each month comes out in the next."""
    months = pd.period_range("2008-01", "2016-12", freq="M")
    shocks = np.random.default_rng(0).normal(size=(len(months), 5))
    growth = 0.002 + 0.002 * (shocks[:, :1] + shocks[:, 1:])
    names = ["GDPC1", "INDPRO", "PAYEMS", "RSAFS"]
    levels = pd.DataFrame(100 * np.exp(growth.cumsum(axis=0)), months, names)
    levels["GDPC1"] = levels["GDPC1"].rolling(3).mean().where(months.month % 3 == 0)
    rows = levels.rename_axis("date").melt(var_name="series", ignore_index=False).dropna()
    days = (rows.index + 1).strftime("%Y-%m-") + np.where(rows["series"] == "GDPC1", "28", "15")
    return rows.assign(vintage=[max(day, "2016-06-29") for day in days]).reset_index()


def _simulated(first: str, columns: list[str]) -> pd.DataFrame:
    """Return persistent noise in which the restrictions of every study can be met."""
    dates = pd.period_range(first, periods=400, freq="Q" if "Q" in first else "M")
    shocks = pd.DataFrame(np.random.default_rng(0).normal(size=(400, len(columns))), dates, columns)
    if "fedfunds" in shocks:
        shocks.loc["1979-10", "fedfunds"] = 5.0
    data = shocks.ewm(alpha=0.2).mean()
    return data.assign(ff4_tc=shocks["gs1"] + shocks["ff4_tc"]) if "ff4_tc" in data else data
