"""Hand-made real-time data, whose every release is known."""

import numpy as np
import pandas as pd

QUARTERS = pd.period_range("1990Q1", "2001Q4", freq="Q")
MONTHS = pd.period_range("1990-01", "2002-01", freq="M")
NAMES = pd.period_range("1999Q1", "2002Q1", freq="Q")
CODES = {"gdp": 5, "jobless": 1, "rate": 1}
_RNG = np.random.default_rng(0)
GROWTH = pd.Series(0.006 + 0.005 * _RNG.normal(size=len(QUARTERS)), QUARTERS)
JOBLESS = pd.Series(5 + 0.3 * _RNG.normal(size=len(MONTHS)), MONTHS)
RATE = pd.DataFrame({"rate": 3 + _RNG.normal(size=len(MONTHS))}, MONTHS)


def released_growth(release):
    """Log growth is overstated by 0.003 in its first release, and 0.002 in the second."""
    return GROWTH + 0.001 * np.maximum(4 - release, 0)


def gdp():
    """Quarterly vintages, whose base year changes in 2000Q3."""
    columns = {}
    for name in NAMES:
        growth = released_growth(name.ordinal - QUARTERS.asi8)[: name - 1]
        columns[str(name)] = (100 if name < pd.Period("2000Q3") else 170) * np.exp(growth.cumsum())
    return pd.DataFrame(columns)


def jobless(names=None):
    """Monthly values up to the month before each vintage, which adds 0.01 to all of them."""
    names = names or {str(name): name.asfreq("M", "start") + 1 for name in NAMES}
    columns = {
        name: JOBLESS[: month - 1] + 0.01 * i for i, (name, month) in enumerate(names.items())
    }
    return pd.DataFrame(columns)
