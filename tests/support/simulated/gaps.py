"""A small monthly table with every kind of gap."""

import numpy as np
import pandas as pd

CODES = {"prices": 6, "rate": 1, "orders": 5, "gdp": 5}
AGGREGATES = {"gdp": "mean"}


def complete_levels(rows=48, seed=0):
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=(rows, 4)) + rng.normal(size=(rows, 1))
    columns = {
        "prices": 100 * np.exp((0.002 + 0.001 * shocks[:, 0].cumsum()).cumsum()),
        "rate": 4 + 0.3 * shocks[:, 1].cumsum(),
        "orders": 5e4 * np.exp(0.02 * shocks[:, 2].cumsum()),
        "gdp": 2e4 * np.exp((0.002 + 0.004 * shocks[:, 3]).cumsum()),
    }
    return pd.DataFrame(columns, pd.period_range("2001-01", periods=rows, freq="M"))


def quarterly_mean(levels):
    """Return each quarter's geometric mean in its last month."""
    return np.exp(np.log(levels).rolling(3).mean()).where(levels.index.month % 3 == 0)


def levels_with_gaps(rows=47, seed=0, late=9):
    table = complete_levels(rows, seed)
    table["gdp"] = quarterly_mean(table["gdp"])
    table.iloc[[20, 21, rows - 3], 0] = np.nan
    table.iloc[[14, rows - 1], 1] = np.nan
    table.iloc[:late, 2] = np.nan
    return table
