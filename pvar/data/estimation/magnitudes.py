"""How large a coefficient may be in the model's units, for the priors that are meant to be loose.

Such a prior is stated for coefficients of about one, as those of standardised series are. Where
the data's units call for far larger ones, its standard deviation is multiplied by their size.
"""

import numpy as np

from pvar.data.estimation.design import Design

_ORDINARY = 5.0  # sizes up to this leave a prior as it is stated


def widening(size: np.ndarray) -> np.ndarray:
    """Return the factor on the sd of a loose prior for coefficients of this size."""
    return np.where(size > _ORDINARY, size, 1.0)


def lag_sizes(design: Design) -> np.ndarray:
    """Return the ratio of each equation's sd to that of each lagged regressor."""
    sd = _moments(design)[1][: design.n_series]
    return sd[:, None] / sd[design.series_of]


def distance_from_zero(design: Design) -> float:
    """Return the most standard deviations by which a regressor's mean misses zero, at least one."""
    mean, sd = _moments(design)
    return float(np.max(np.abs(mean) / sd, initial=1.0))


def unlagged_sizes(design: Design) -> np.ndarray:
    """Return the size of the exogenous coefficients and the intercept, over (equation, regressor).

    An intercept, or a set of dummies, must offset the means of all other regressors.
    """
    unlagged = design.rows()[1][:, design.n_lagged :]
    ranges = np.ptp(unlagged, axis=0)
    levels = _moments(design)[1][: design.n_series] * distance_from_zero(design)
    return levels[:, None] / np.where(ranges > 0, ranges, 1.0)


def _moments(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and the sd of each series, and then of each exogenous one that varies."""
    targets, regressors = design.rows()
    series = np.vstack([targets, regressors[:, : design.n_series]])
    unlagged = regressors[:, design.n_lagged :]
    blocks = (series, unlagged[:, np.ptp(unlagged, axis=0) > 0])
    mean = np.concatenate([block.mean(axis=0) for block in blocks])
    sd = np.concatenate([block.std(axis=0) for block in blocks])
    return mean, np.where(sd > 0, sd, 1.0)
