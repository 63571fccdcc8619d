"""The law of a table's (log) levels as one dense Gaussian, and hand-made fits that have it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from pvar.data.estimation.preparation import prepare_design
from tests.support.fitting import as_fit

CODES = {"gdp": 5, "cpi": 6, "rate": 2, "spread": 1}
ORDERS, LOGGED = np.array([1, 2, 1, 0]), np.array([True, True, False, False])
LAGS, START = 2, 4  # the first rows are taken as given
COEF = np.random.default_rng(3).normal(0, 0.2, (4, 4 * LAGS + 1))
COVARIANCE = 0.4 * np.eye(4) + 0.6 * np.outer([1, 0.7, -0.8, 0.6], [1, 0.7, -0.8, 0.6])


def levels_until(last, n_rows=40):
    """Return a table of levels that the CODES make stationary."""
    steps = np.random.default_rng(0).normal(size=(4, n_rows))
    columns = [
        2e4 * np.exp(np.cumsum(0.004 + 0.01 * steps[0])),
        300 * np.exp(np.cumsum(0.003 + np.cumsum(0.001 * steps[1]))),
        4 + np.cumsum(0.3 * steps[2]),
        1 + 0.5 * steps[3],
    ]
    return pd.DataFrame(
        dict(zip(CODES, columns, strict=True)), pd.period_range(end=pd.Period(last), periods=n_rows)
    )


@dataclass
class Law:
    """Bases over (date, series), flattened, are `mean + root @ standard normals`."""

    dates: pd.PeriodIndex
    mean: np.ndarray
    root: np.ndarray

    def at(self, name, period):
        """Return the weights that average a series' bases over a month, quarter or year."""
        period, weights = pd.Period(period), np.zeros((len(self.dates), 4))
        inside = self.dates.asfreq(period.freq) == period
        weights[inside, list(CODES).index(name)] = 1 / inside.sum()
        return weights.ravel()

    def moments(self, weights):
        root = np.asarray(weights) @ self.root
        return np.asarray(weights) @ self.mean, root @ root.T

    def given(self, weights, values):
        seen = np.asarray(weights) @ self.root
        inverse = np.linalg.pinv(seen, rcond=1e-11)
        mean = self.mean + self.root @ inverse @ (values - np.asarray(weights) @ self.mean)
        return Law(self.dates, mean, self.root - self.root @ inverse @ seen)

    def draw(self, n, seed=0):
        normals = np.random.default_rng(seed).standard_normal((n, self.root.shape[1]))
        return self.mean + normals @ self.root.T


def bases_of(levels):
    """Return levels, or their logs under a log code. Series are on the last axis."""
    levels = np.asarray(levels)
    return np.where(LOGGED, np.log(np.where(LOGGED, levels, 1.0)), levels)


def log_of_mean(bases):
    """Return the log of the mean level, from logs on the last axis."""
    return np.log(np.exp(bases).mean(axis=-1))


def law_of(design, first_levels, n_coming, coefs, covariances):
    """Run the VAR from the first rows, and condition on all that its fit was given."""
    table, n_dates = design.coding.levels, len(design.dates) + n_coming
    dates = pd.period_range(table.index[0], periods=START + n_dates)
    bases = np.zeros((len(dates), 4, 1 + 4 * n_dates))  # a constant, then each shock's effect
    bases[:START, :, 0] = bases_of(first_levels[:START])
    one = np.eye(bases.shape[-1])[:1]

    def standardised(row):
        changes = [np.diff(bases[row - k : row + 1, i], k, axis=0)[0] for i, k in enumerate(ORDERS)]
        return (changes - design.center[:, None] * one) / design.scale[:, None]

    for date, row in enumerate(range(START, len(dates))):
        value = coefs[date] @ np.vstack([standardised(row - 1), standardised(row - 2), one])
        value[:, 1 + 4 * date : 5 + 4 * date] += np.linalg.cholesky(covariances[date])
        bases[row] = design.scale[:, None] * (value - standardised(row))
    law = Law(dates, bases[..., 0].ravel(), bases[..., 1:].reshape(4 * len(dates), -1))
    published = table.stack().dropna().loc[dates[START] :]
    slow = {name for name, x in zip(CODES, design.coding.aggregates, strict=True) if x.length > 1}
    weights = [law.at(name, x.asfreq("Q") if name in slow else x) for x, name in published.index]
    values = [np.log(x) if CODES[name] > 3 else x for (_, name), x in published.items()]
    return law.given(weights, values)


def known_fit(table, draws, n_coming=0, complete=None, aggregates=None):
    """Return a fit with COEF and COVARIANCE, whose gaps are exact draws, and its law."""
    design = prepare_design(table, LAGS, True, True, codes=CODES, aggregates=aggregates)
    n_dates = len(design.dates) + n_coming
    first = table if complete is None else complete
    law = law_of(design, first, n_coming, [COEF] * n_dates, [COVARIANCE] * n_dates)
    posterior = xr.Dataset(
        {
            "coef": (("chain", "draw", "equation", "regressor"), np.tile(COEF, (1, draws, 1, 1))),
            "covariance": (
                ("chain", "draw", "equation", "equation_"),
                np.tile(COVARIANCE, (1, draws, 1, 1)),
            ),
        },
        coords={"chain": [0], "draw": np.arange(draws), **design.coords()},
    )
    if design.gaps:
        bases = law.draw(draws, seed=99).reshape(draws, -1, 4)
        cells = [
            (np.diff(bases[:, row - ORDERS[i] : row + 1, i], ORDERS[i])[:, 0] - design.center[i])
            / design.scale[i]
            for i, row in zip(*design.gaps.cells, strict=True)
        ]
        posterior["imputed"] = (("chain", "draw", "gap"), np.transpose(cells)[None])
        posterior.coords["gap"] = design.gaps.labels
    return as_fit(posterior, design), law


def with_ragged_edge(levels):
    """Return a table with a hole in "cpi", and three series that end early."""
    ragged = levels.copy()
    ragged.iloc[[-4, -1], 1] = ragged.iloc[-2:, 0] = ragged.iloc[-1, 2] = np.nan
    return ragged


def with_quarterly_gdp(levels):
    """Return a monthly table in which "gdp" is the geometric mean of each whole quarter."""
    quarters = np.log(levels["gdp"]).rolling(3).mean()
    return levels.assign(gdp=np.exp(quarters).where(levels.index.month % 3 == 0))


def table_of(name, values, first):
    """Return one series' values from a date on."""
    values = np.atleast_1d(values)
    return pd.DataFrame({name: values}, pd.period_range(pd.Period(first), periods=len(values)))


def paths_of(forecast):
    """Return a forecast's paths over (draw, time, variable)."""
    paths = forecast.predictions["y"].values
    return paths.reshape(-1, *paths.shape[2:])
