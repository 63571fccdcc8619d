"""How coarsely the series of a table were rounded, as far as their digits tell."""

import numpy as np

from pvar.data.coding import Coding

_DECIMALS = range(-6, 9)
_FLOAT_NOISE = 1e-12  # relative to the largest value
_MOST_VALUES = 0.95  # a few may have been spliced in from elsewhere
_AVERAGED = (3, 4, 12)  # months in a quarter, and quarters or months in a year
_TELLING = 10.0  # last digits in a step, for a coarser grid not to be met by chance


def rounding_variances(coding: Coding, series: int) -> np.ndarray:
    """Return the variance that rounding gives each transformed value, zero if none shows."""
    levels = coding.levels.iloc[:, series].to_numpy()
    variances = np.full(len(levels), rounding_variance(levels[~np.isnan(levels)]))
    if coding.logged(series):
        variances /= levels**2
    order = coding.order(series)
    return np.convolve(variances, np.diff(np.eye(order + 1), order)[:, 0] ** 2)[: len(levels)]


def rounding_variance(values: np.ndarray) -> float:
    """Return that of values on a decimal grid, or of averages of such values."""
    noise = _FLOAT_NOISE * np.abs(values).max(initial=0.0)
    steps = [10.0**-decimals for decimals in _DECIMALS if 10.0**-decimals > 100 * noise]
    digit = next((step for step in steps if _on_grid(values, step, noise)), 0.0)
    averages = [
        step**2 / count
        for step in steps
        for count in _AVERAGED
        if step / count > _TELLING * digit > 0 and _on_grid(values, step / count, digit + noise)
    ]
    return min(averages, default=digit**2) / 12.0


def _on_grid(values: np.ndarray, step: float, tolerance: float) -> bool:
    nearest = step * np.round(values / step)
    moved = np.abs(values) > tolerance  # zero is on every grid
    return bool(
        moved.any() and np.mean(np.abs(values - nearest)[moved] <= tolerance) >= _MOST_VALUES
    )
