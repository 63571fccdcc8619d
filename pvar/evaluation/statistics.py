"""Tests of equal accuracy and of calibration.

`overlap` is the number of earlier forecasts whose errors are correlated with one forecast's even
if the model is right: h - 1 for h-step forecasts from every origin.
"""

import math

import numpy as np
from scipy import optimize, stats
from statsmodels.stats.sandwich_covariance import S_hac_simple

Test = tuple[float, float]  # the statistic, and its two-sided p-value
_UNDEFINED = (math.nan, math.nan)
_FEWEST = 5


def _t_ratio(values: np.ndarray, lags: int) -> float:
    """Return the mean over its Newey-West standard error."""
    if len(values) < max(_FEWEST, lags + 2) or not np.isfinite(values).all() or not np.ptp(values):
        return math.nan
    return float(values.sum() / np.sqrt(S_hac_simple(values - values.mean(), lags).item()))


def _normal_test(statistic: float) -> Test:
    return statistic, math.erfc(abs(statistic) / math.sqrt(2.0))


def diebold_mariano(loss_differences: np.ndarray, overlap: int) -> Test:
    """Test for a zero mean, with the correction of Harvey, Leybourne and Newbold (1997)."""
    n, h = len(loss_differences), overlap + 1
    if math.isnan(ratio := _t_ratio(loss_differences, overlap)):
        return _UNDEFINED
    statistic = ratio * math.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n)
    return statistic, float(2.0 * stats.t.sf(abs(statistic), n - 1))


def amisano_giacomini(log_score_differences: np.ndarray, overlap: int) -> Test:
    """Test for equal expected log scores, unweighted (Amisano and Giacomini, 2007)."""
    return _normal_test(_t_ratio(log_score_differences, overlap))


def model_confidence_set(losses: np.ndarray, overlap: int) -> np.ndarray:
    """Return each column's p-value in the procedure of Hansen, Lunde and Nason (2011).

    The set at level 1 - a holds the models whose p-value exceeds a.
    """
    from arch.bootstrap import MCS

    block = 2 * (overlap + 1)
    if len(losses) < max(_FEWEST, 2 * block) or not np.isfinite(losses).all():
        return np.full(losses.shape[1], np.nan)
    distinct, which = np.unique(losses, axis=1, return_inverse=True)  # equal models break it
    if distinct.shape[1] == 1:
        return np.ones(losses.shape[1])
    procedure = MCS(distinct, size=0.1, block_size=block, seed=0)
    procedure.compute()
    return procedure.pvalues.sort_index().to_numpy()[which.ravel(), 0]


def normalized_errors(pit: np.ndarray) -> np.ndarray:
    """Return the errors that are standard normal if the forecasts are calibrated."""
    return stats.norm.ppf(np.clip(pit, 1e-16, 1.0 - 1e-16))


def calibration(errors: np.ndarray, overlap: int) -> dict[str, Test]:
    """Return the mean, variance and autocorrelation of normalised errors, each with its p-value.

    The nulls are 0, 1 and 0. The autocorrelation is at the first lag beyond the overlap.
    """
    lags, gap = 3 * overlap, overlap + 1
    if len(errors) < _FEWEST + gap or not np.ptp(errors):
        return dict.fromkeys(("mean", "variance", "autocorrelation"), _UNDEFINED)
    centred = errors - errors.mean()
    products = centred[gap:] * centred[:-gap]
    # The log of the variance is much nearer to normal than the variance itself.
    variance = errors.var(ddof=1)
    variance_ratio = math.log(variance) * _t_ratio(centred**2, lags)
    return {
        "mean": (errors.mean(), _normal_test(_t_ratio(errors, lags))[1]),
        "variance": (variance, _normal_test(variance_ratio)[1]),
        "autocorrelation": (
            products.sum() / (centred @ centred),
            _normal_test(_t_ratio(products, lags))[1],
        ),
    }


def berkowitz(errors: np.ndarray, overlap: int) -> Test:
    """Test jointly for mean 0, variance 1 and no autocorrelation (Berkowitz, 2001).

    Overlapping errors are split into series that do not overlap. The result is their largest
    likelihood ratio, with Bonferroni's p-value.
    """
    parts = [errors[first :: overlap + 1] for first in range(overlap + 1)]
    if len(parts[-1]) < _FEWEST or not all(np.ptp(part) for part in parts):
        return _UNDEFINED
    ratio = max(2.0 * _ar1_log_likelihood(part) + part @ part for part in parts)
    return ratio, min(1.0, len(parts) * float(stats.chi2.sf(ratio, 3)))


def _ar1_log_likelihood(x: np.ndarray) -> float:
    """Return the maximum of a stationary AR(1)'s exact log likelihood, without its 2 pi."""

    def loss(rho: float) -> float:
        root = math.sqrt(1.0 - rho * rho)
        whitened = np.append(root * x[0], x[1:] - rho * x[:-1])
        ones = np.append(root, np.full(len(x) - 1, 1.0 - rho))
        residuals = whitened - ones * (ones @ whitened) / (ones @ ones)
        return 0.5 * len(x) * (1.0 + math.log(residuals @ residuals / len(x))) - math.log(root)

    return -float(optimize.minimize_scalar(loss, bounds=(-1.0, 1.0), method="bounded").fun)
