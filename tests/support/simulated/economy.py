"""A small invented economy in levels, with a monthly GDP of which quarters are published."""

import numpy as np
import pandas as pd

import pvar

CODES = {"gdp": 5, "sales": 5, "rate": 2}


def monthly_levels(first="2008-01", months=168):
    """Return GDP, sales that follow it closely, and an interest rate near 4."""
    shocks = np.random.default_rng(0).normal(size=(months, 3))
    growth = 0.002 + 0.004 * (shocks[:, :1] + 0.2 * shocks[:, :2] * [0, 1])
    values = np.column_stack(
        [100 * np.exp(growth.cumsum(axis=0)), 0.05 * shocks[:, 2].cumsum() + 4]
    )
    return pd.DataFrame(values, pd.period_range(first, periods=months, freq="M"), list(CODES))


def means(levels, frequency="Q"):
    """Return the mean of each longer period, which is geometric for a series in logs."""
    logged = np.array([CODES[name] == 5 for name in levels])
    heights = levels.where(np.tile(~logged, (len(levels), 1)), np.log(levels))
    heights = heights.groupby(levels.index.asfreq(frequency)).mean()
    return heights.where(np.tile(~logged, (len(heights), 1)), np.exp(heights))


def mixed_levels(**span):
    """Return quarterly GDP among the monthly series."""
    levels = monthly_levels(**span)
    return pvar.mix_frequencies(means(levels[["gdp"]]), levels[["sales", "rate"]])
