"""Panels of countries whose coefficients are known."""

import numpy as np
import pandas as pd

COMMON = np.array([[0.5, -0.3], [0.2, 0.4]])
SERIES = ["gdp", "rate"]


def simulated_panel(countries, rows, spread=0.0, seed=0):
    """Return VAR(1) data of unlike sizes and means, and their coefficients in the data's units."""
    rng, tables, coefs = np.random.default_rng(seed), [], []
    for _ in range(countries):
        sd = np.exp(rng.normal(0.0, 0.3, 2)) * [1.0, 2.0]
        coef = np.eye(2)
        while abs(np.linalg.eigvals(coef)).max() > 0.95:
            coef = COMMON + spread * np.outer(sd, 1 / sd) * rng.normal(size=(2, 2))
        errors = rng.normal(size=(rows + 30, 2)) @ np.linalg.cholesky([[1, 0.3], [0.3, 1]]).T * sd
        values = errors + rng.normal(size=2)
        for t in range(1, len(values)):
            values[t] += coef @ values[t - 1]
        tables.append(values[30:])
        coefs.append(coef)
    names = [f"C{c}.{name}" for c in range(countries) for name in SERIES]
    index = pd.period_range(end="2009Q4", periods=rows, freq="Q")
    return pd.DataFrame(np.hstack(tables), index, names), np.array(coefs)


def starting_late(table, country, rows):
    """Return the table without a country's first rows."""
    table = table.copy()
    table.loc[table.index[:rows], table.columns.str.startswith(f"{country}.")] = np.nan
    return table
