"""Forecast paths that pass through given values."""

import numpy as np

from pvar.posterior.errors import times
from pvar.posterior.future import Future


def simulate_given(future: Future, conditions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return one path for each draw, from its Gaussian law given all conditions together.

    `conditions` has shape (date, series), in the model's units, and is NaN where free. A free path
    is drawn, and its errors are corrected by their regression on how far it misses.
    """
    errors = [covariance.draw(rng) for covariance in future.covariances]
    dates, series = np.nonzero(~np.isnan(conditions))
    if not len(dates):
        return future.path(errors)
    misses = conditions[dates, series] - future.path(errors)[:, dates, series]

    slopes = np.zeros((dates.max() + 1, len(misses), len(dates), conditions.shape[1]))
    for date in np.unique(dates):
        slopes[: date + 1, :, dates == date] = future.sensitivities(series[dates == date], date + 1)
    spread = sum(
        covariance.of(slope) for covariance, slope in zip(future.covariances, slopes, strict=False)
    )
    multipliers = np.linalg.solve(spread, misses[..., None])[..., 0]
    for error, covariance, slope in zip(errors, future.covariances, slopes, strict=False):
        error += covariance.times(times(slope.mT, multipliers))
    return future.path(errors)
