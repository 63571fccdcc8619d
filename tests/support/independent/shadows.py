"""A two-series VAR with a censored rate, and its law by brute force, for known parameters."""

import numpy as np
import pandas as pd
import xarray as xr

import pvar
from pvar.posterior.results import assemble, name_parts

LIMIT = 0.25
COEF = np.array([[0.5, -0.3, 0.1], [0.2, 0.7, 0.0]])  # of gdp and the transformed rate, and const
COVARIANCE = np.array([[1.0, 0.3], [0.3, 0.5]])


def model(prior=None, **options):
    bound = pvar.LowerBound({"rate": LIMIT})
    return pvar.VAR(1, prior or pvar.ConjugateMinnesota(0.5), lower_bound=bound, **options)


def levels(rate, seed=0):
    """Return a table that ends in these rates, after twelve quarters above the bound."""
    rng = np.random.default_rng(seed)
    rate = np.r_[0.5 + rng.random(12), rate]
    index = pd.period_range("2000Q1", periods=len(rate), freq="Q")
    return pd.DataFrame({"gdp": rng.normal(size=len(rate)), "rate": rate}, index)


def known_fit(table, code, draws, last_shadow=None):
    """Return a fit whose draws all have the known parameters, and this last shadow rate."""
    design = model(standardize=False).design(table, codes={"gdp": 1, "rate": code})
    values = {
        "coef": (("equation", "regressor"), COEF),
        "covariance": (("equation", "equation_"), COVARIANCE),
    }
    coords = {"chain": [0], "draw": np.arange(draws), **design.coords()}
    if design.gaps:
        shadow = np.r_[table["rate"].to_numpy()[:-1], last_shadow]
        fitted = shadow if code == 1 else np.diff(shadow, prepend=np.nan)
        values["imputed"], coords["gap"] = (
            (("gap",), fitted[design.gaps.cells[1]]),
            design.gaps.labels,
        )
    arrays = {
        name: (("chain", "draw", *dims), np.broadcast_to(x, (1, draws, *x.shape)))
        for name, (dims, x) in values.items()
    }
    parts = name_parts(["ConstantCovariance", "LowerBound"])
    return assemble(xr.Dataset(arrays, coords), design, {}, parts)


def simulated(table, code, last_shadow, horizon, n=200_000):
    """Return paths of gdp and of the shadow rate's level, each over (path, date)."""
    rng, level = np.random.default_rng(5), np.full(n, last_shadow)
    rate = last_shadow - (table["rate"].iloc[-2] if code == 2 else 0.0)
    state, paths = np.tile([table["gdp"].iloc[-1], rate], (n, 1)), []
    for _ in range(horizon):
        state = state @ COEF[:, :2].T + COEF[:, 2] + rng.multivariate_normal([0, 0], COVARIANCE, n)
        level = level + state[:, 1] if code == 2 else state[:, 1]
        paths.append([state[:, 0], level])
    return np.transpose(paths, (1, 2, 0))
