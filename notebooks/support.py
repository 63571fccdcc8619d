"""The notebooks' data and settings, which README.md in this folder describes."""

import logging
import os
import sys
import warnings
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pvar

_ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(_ROOT))
series = import_module("benchmarks.series")

SMALL = os.environ.get("PVAR_SMALL") == "1"
FIT: dict[str, Any] = {"random_seed": 1, "progressbar": False}
BACKTEST = FIT | {"store": os.environ.get("PVAR_STORE"), "cores": 1 if SMALL else None}

Setting = TypeVar("Setting")

# Saved outputs should not name the folders of the machine that made them.
warnings.formatwarning = lambda message, category, *_: f"{category.__name__}: {message}\n"
logging.getLogger("pvar.data").setLevel("ERROR")
pd.set_option("display.precision", 3, "display.max_rows", 100, "display.max_columns", 30)
pd.set_option("display.width", 120)
plt.rcParams["figure.dpi"] = 80


def sized(full: Setting, small: Setting) -> Setting:
    """Return the full setting, or the small one under `PVAR_SMALL`."""
    return small if SMALL else full


def result(name: str, *index: str) -> pd.DataFrame:
    """Return a table that a command in `benchmarks.papers` has written, by these columns."""
    table = pd.read_csv(_ROOT / "benchmarks" / "papers" / "results" / f"{name}.csv")
    if "date" in table:
        table["date"] = pd.PeriodIndex(table["date"], freq="Q").to_timestamp()
    return table.set_index(list(index))


def fred_qd(start: str, end: str, codes: Mapping[str, int] | None = None) -> pd.DataFrame:
    """Return the complete series under FRED-QD's own codes, or those in `codes` under these."""
    if SMALL:
        return _simulated(start, end, codes)
    file = os.environ.get("PVAR_FRED_QD")

    def read(**options: Any) -> pd.DataFrame:
        if file:
            return pvar.read_fred(file, **options)
        return pvar.datasets.fred_qd("2019-04", **options)

    if codes is None:
        return read(start=start, end=end, balanced=True)
    return pvar.transform(read(series=list(codes), transform=False), codes)[start:end].dropna()


def fred_2026(kind: str, codes: Mapping[str, int], start: str) -> pd.DataFrame:
    """Return levels from FRED-MD ("md") or FRED-QD ("qd") of February 2026, gaps and all."""
    if SMALL:
        return _simulated_levels(kind, list(codes))
    file = os.environ.get(f"PVAR_FRED_{kind.upper()}_2026") or pvar.datasets.fred_file(
        kind, "2026-02"
    )
    return pvar.read_fred(file, start, series=list(codes), transform=False)


def _simulated_levels(kind: str, names: list[str]) -> pd.DataFrame:
    span = {"md": ("2014-01", "2026-01", "M"), "qd": ("2014Q1", "2025Q4", "Q")}[kind]
    dates = pd.period_range(*span[:2], freq=span[2])
    steps = np.random.default_rng(0).normal(0.002, 0.005, (len(dates), len(names)))
    levels = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates, names)
    levels.loc["2025-10":"2025-10", levels.columns.isin(["UNRATE", "CPIAUCSL"])] = np.nan
    return levels


def _simulated(start: str, end: str, codes: Mapping[str, int] | None) -> pd.DataFrame:
    named = codes or [*series.FACTOR_TARGETS, *series.SAVS_MEDIUM, *series.ADAPTIVE_40]
    names, dates = list(dict.fromkeys(named)), pd.period_range(start, end, freq="Q")
    shocks = np.random.default_rng(0).normal(size=(len(dates), len(names) + 1))
    return pd.DataFrame(shocks[:, 1:] + shocks[:, :1], dates, names).ewm(alpha=0.6).mean()
