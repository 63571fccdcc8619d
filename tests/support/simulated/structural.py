"""Data from a structural VAR whose shocks are known, and least squares as a posterior."""

import numpy as np
import pandas as pd
from scipy import signal
from statsmodels.tsa.api import VAR as LeastSquares

from tests.support.fitting import known_posterior, noise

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


def instrumented(rows, n_series=5, noise_sd=0.5, seed=0):
    """Return data, their shocks, two instruments that mix the first two shocks, and the impact.

    Those shocks are to "s3" and "s1", and the equation of the first leaves out "s1".
    """
    equations = np.eye(n_series) + np.random.default_rng(0).normal(size=(n_series,) * 2) / n_series
    equations = equations[[3, 1, 0, 2, *range(4, n_series)]]
    equations[0, 1], equations[1, 3] = 0.0, 0.5
    rng = np.random.default_rng([1, seed])
    impact, shocks = np.linalg.inv(equations), noise(rows, n_series, rng)
    impact *= np.geomspace(0.1, 10.0, n_series)[:, None]
    values = signal.lfilter([1.0], [1.0, -0.5], shocks.to_numpy() @ impact.T, axis=0)
    z = shocks.iloc[:, :2] @ np.array([[1.0, -0.5], [0.6, 1.0]])
    z = z.set_axis(["a", "b"], axis=1) + noise_sd * rng.normal(size=(rows, 2))
    return pd.DataFrame(values, shocks.index, shocks.columns), shocks, z, impact


def with_variances(variances, seed=0):
    """Return data of unlike units, and their shocks, given variances over (date, shock)."""
    shocks = np.random.default_rng(seed).standard_normal(variances.shape)
    values = (shocks * np.sqrt(variances)) @ IMPACT.T
    for t in range(1, len(values)):
        values[t] += LAGS @ values[t - 1]
    index = pd.period_range("1900Q1", periods=len(values), freq="Q")
    return pd.DataFrame(values * UNITS + 3.0, index, NAMES), pd.DataFrame(shocks, index, NAMES)


def waves(rows, phases):
    """Return variances that swing by a factor of 50, each at its phase."""
    return np.exp(2.0 * np.sin(np.arange(rows)[:, None] / 15.0 + np.array(phases)))


def assert_covers(draws, truth):
    """See that the truth is within four posterior sds of the mean, over (chain, draw, ...)."""
    draws = np.asarray(draws)
    np.testing.assert_array_less(
        np.abs(draws.mean(axis=(0, 1)) - truth), 4.0 * draws.std(axis=(0, 1))
    )
