"""Two rates whose spread corrects their errors, beside output."""

import numpy as np
import pandas as pd

CHANGES = {"gdp": 5, "short": 2, "spread": 1, "long": 2}
LEVELS = CHANGES | {"short": 1, "long": 1}
PARTS = ["gdp", "short", "long"]
ADJUSTMENT = np.array([0.002, 0.2, -0.1])  # of output's growth and each rate's change


def economy(rows=80, seed=0, level=5.0, decimals=None):
    """Return levels from a vector error correction model. The spread stands between its parts."""
    rng = np.random.default_rng(seed)
    root = np.array([[0.01, 0.0, 0.0], [0.1, 0.4, 0.0], [0.05, 0.15, 0.3]])
    levels, change = [np.array([4.0, level, level + 1.0])], np.zeros(3)
    for shock in rng.normal(size=(rows - 1, 3)):
        change = 0.3 * change + ADJUSTMENT * (levels[-1][2] - levels[-1][1] - 1.0) + root @ shock
        levels.append(levels[-1] + change)
    table = pd.DataFrame(levels, pd.period_range(end="2003Q4", periods=rows, freq="Q"), PARTS)
    table = table.assign(gdp=np.exp(table["gdp"]), spread=table["long"] - table["short"])
    return (table if decimals is None else table.round(decimals))[list(CHANGES)]


def at_the_bound():
    """Return such levels, which end with the short rate at a bound of 0.25 and the long near it."""
    table = economy(60)
    table.iloc[-5:, 1], table.iloc[-5:, 3] = [0.9, 0.5, 0.3, 0.08, 0.12], [2.0, 1.5, 1.2, 0.9, 0.7]
    table.iloc[:-5, [1, 3]] += 1.0 - table.iloc[:-5, [1, 3]].min(axis=None)
    return table.assign(spread=table["long"] - table["short"])


def coming(freq="Q", **columns):
    length = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.period_range("2004", periods=length, freq=freq))


def gap(result):
    """Return by how much a labelled result misses spread = long - short."""
    long, short, spread = (result.sel(variable=x) for x in ("long", "short", "spread"))
    return float(np.abs(spread - long + short).max())
