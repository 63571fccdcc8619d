"""One order and sign for shocks that only their variances identify: each goes with a series."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pvar.posterior.parts.alignment import match_columns

_ROUNDS = 10
_TINY = 1e-14


def order_by_series(impacts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each draw's order and signs, given impacts over (draw, series, shock).

    The draws are first matched with each other, by how their shocks correlate. The typical shocks
    then take the order that gives the impact matrix the largest product on its diagonal, and the
    signs that make that diagonal positive. Neither depends on the series' units or order.
    """
    size = impacts.shape[1]
    finite = np.isfinite(impacts).all(axis=(1, 2), keepdims=True)  # a prior's draws may overflow
    impacts = np.where(finite, impacts, np.eye(size))
    impacts = impacts / np.median(np.abs(impacts).max(axis=2), axis=0)[:, None]
    impacts /= np.abs(impacts).max(axis=(1, 2), keepdims=True)  # so that no wild draw rules
    variances, axes = np.linalg.eigh((impacts @ impacts.mT).mean(axis=0))
    root = (axes * np.sqrt(np.maximum(variances, _TINY))) @ axes.T
    white = np.linalg.inv(root) @ impacts
    white /= np.maximum(np.linalg.norm(white, axis=1, keepdims=True), _TINY)
    order, signs, mean = match_columns(white, np.eye(size), _ROUNDS)
    typical = root @ mean
    series, shocks = linear_sum_assignment(np.log(np.abs(typical) + _TINY), maximize=True)
    return order[:, shocks], signs[:, shocks] * np.where(typical[series, shocks] < 0, -1.0, 1.0)
