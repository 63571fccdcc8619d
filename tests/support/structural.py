"""Data from a structural VAR whose shocks are known, and least squares as a posterior."""

import numpy as np
import pandas as pd
from statsmodels.tsa.api import VAR as LeastSquares

from tests.support.fitting import known_posterior

NAMES = ["output", "prices", "rate"]
UNITS = np.array([1.0, 50.0, 0.02])
LAGS = np.array([[0.5, 0.1, -0.2], [0.1, 0.6, -0.1], [0.2, 0.2, 0.5]])
IMPACT = np.array([[1.0, 0.3, -0.4], [-0.3, 0.8, -0.2], [0.2, 0.4, 0.7]])


def simulated(rows, impact=IMPACT, seed=0):
    """Return data of unlike units, and their shocks. The impact in them is `UNITS * impact`."""
    shocks = np.random.default_rng(seed).standard_normal((rows, 3))
    values = shocks @ impact.T
    for t in range(1, rows):
        values[t] += LAGS @ values[t - 1]
    index = pd.period_range("1800-01", periods=rows, freq="M")
    return pd.DataFrame(values * UNITS + 3.0, index, NAMES), pd.DataFrame(shocks, index, NAMES)


def least_squares(data, draws=1, lags=3):
    """Return statsmodels' fit, and the same numbers as a posterior in standardised units."""
    standard = LeastSquares(((data - data.mean()) / data.std()).to_numpy()).fit(lags)
    coef = (("equation", "regressor"), np.roll(standard.params, -1, axis=0).T)
    covariance = (("equation", "equation_"), standard.sigma_u)
    idata = known_posterior(data, lags, draws, True, coef=coef, covariance=covariance)
    return LeastSquares(data.to_numpy()).fit(lags), idata
