"""Short fits, and results written by hand."""

import numpy as np
import pandas as pd
import xarray as xr

from pvar.data.estimation.preparation import prepare_design
from pvar.migrations import parts_by_variables
from pvar.posterior.results import assemble, name_parts


def quick_fit(model, data, **options):
    defaults = {"draws": 30, "tune": 30, "thin": 1, "chains": 1, "cores": 1, "random_seed": 1}
    quiet = {"progressbar": False, "compute_convergence_checks": False}
    return model.fit(data, **(defaults | quiet | options))


def noise(rows, series, seed=0):
    values = np.random.default_rng(seed).normal(size=(rows, series))
    index = pd.period_range("1980Q1", periods=rows, freq="Q")
    return pd.DataFrame(values, index, [f"s{i}" for i in range(series)])


def known_posterior(data, lags, draws, standardize=False, **variables):
    """Return a result whose draws all equal the given (dims, value) pairs."""
    design = prepare_design(data, lags, intercept=True, standardize=standardize)
    posterior = xr.Dataset(
        {
            name: (("chain", "draw", *dims), np.broadcast_to(value, (1, draws, *np.shape(value))))
            for name, (dims, value) in variables.items()
        },
        coords={"chain": [0], "draw": np.arange(draws), **design.coords()},
    )
    return as_fit(posterior, design)


def as_fit(posterior, design):
    """Return draws that were made by hand as a fit, with the parts that their names suggest."""
    constants = name_parts(parts_by_variables(posterior))
    constants["factor_count"] = posterior.sizes.get("factor", 0)
    return assemble(posterior, design, {}, constants)


def known_volatility(prefix, dim, n_dates, last, level, persistence, sigma):
    """Return the variables of log-variance processes that end at `last`."""
    last = np.asarray(last, dtype=float)
    variables = {
        f"{prefix}_log_variance": ((dim, "time"), np.repeat(last[:, None], n_dates, axis=1)),
        f"{prefix}_persistence": ((dim,), np.full(len(last), persistence)),
        f"{prefix}_sigma": ((dim,), np.full(len(last), sigma)),
    }
    if level is not None:
        variables[f"{prefix}_level"] = ((dim,), np.full(len(last), level))
    return variables
