"""The papers' stored tables, and some notebooks' data and settings. See README.md."""

import logging
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pvar

_RESULTS = Path(__file__).resolve().parents[1] / "benchmarks" / "papers" / "results"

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
    table = pd.read_csv(_RESULTS / f"{name}.csv")
    if "date" in table:
        table["date"] = pd.PeriodIndex(table["date"], freq="Q").to_timestamp()
    return table.set_index(list(index))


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
