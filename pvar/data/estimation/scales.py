"""How large a series and its errors are, judged from the values that are known."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

FEWEST_VALUES = 5
_SLOW_LAGS = 4  # of the autoregression of an aggregate
_PERSISTENT, _LARGEST_SLOPE, _LOOSE_START = 0.5, 0.999, 3.0


def require_variation(name: str, values: np.ndarray) -> None:
    """Refuse a constant series."""
    if np.ptp(values) <= 1e-13 * np.abs(values).max():
        raise ValueError(f"{name!r} is constant. Drop the series: it has nothing to fit.")


def residual_variance(name: str, targets: np.ndarray, own_lags: np.ndarray) -> float:
    """Return the residual variance of an autoregression with an intercept, a row for each date."""
    x, y = own_lags - own_lags.mean(axis=0), targets - targets.mean()
    squares = np.square(y - x @ np.linalg.lstsq(x, y)[0]).sum()
    if squares <= 1e-20 * (y @ y):
        raise ValueError(
            f"{name!r} follows exactly from its own lags, as a trend or a seasonal dummy "
            "does, so it has no errors to model. Drop the series."
        )
    return float(squares / (len(y) - x.shape[1] - 1))


@dataclass(frozen=True, eq=False)
class KnownValues:
    """What is known of a series with gaps, at its own frequency. All is in the user's units.

    Attributes
    ----------
    values
        Its transformed values, NaN where they are unknown or excluded.
    weights
        Each value is this weighted sum of the transformed values at the table's frequency.
    length
        The number of the table's rows between two values.
    differenced
        Whether its code takes differences.
    """

    name: str
    values: np.ndarray
    weights: np.ndarray
    length: int
    differenced: bool

    @classmethod
    def of_rows(cls, name: str, values: np.ndarray) -> Self:
        """Take values that each stand for their own row, as they are."""
        return cls(name, values, np.ones(1), 1, differenced=False)

    @cached_property
    def known(self) -> np.ndarray:
        """The values that are known."""
        return self.values[~np.isnan(self.values)]

    @property
    def mean(self) -> float:
        """The mean at the table's frequency."""
        return float(self.known.mean() / self.weights.sum())

    @property
    def sd(self) -> float:
        """The sd at the table's frequency."""
        size = self.weights.sum() if self._wanders else np.linalg.norm(self.weights)
        return float(self.known.std(ddof=1) / size)

    @property
    def slope(self) -> float:
        """The rough coefficient of an AR(1) at the table's frequency."""
        if self.length > 1 and not self._wanders:
            return 0.0
        return float(self._autocorrelation ** (1 / self.length))

    @property
    def start_sd(self) -> float:
        """The sd of its first value. A persistent series may have begun far from what is known."""
        return self.sd * (1.0 + _LOOSE_START * self.slope * len(self.values) / len(self.known))

    @property
    def spread(self) -> float:
        """The rough size of its errors: the sd of its values or changes, if smaller."""
        changes = np.diff(self._runs(1))
        if len(changes) < FEWEST_VALUES:
            return self.sd
        return float(np.clip(changes.std() / self._error_size, 1e-6 * self.sd, self.sd))

    def ar_variance(self, lags: int) -> float:
        """Return the variance of its errors, from the longest autoregression that gaps allow."""
        for order in range(lags if self.length == 1 else _SLOW_LAGS, 0, -1):
            runs = self._runs(order)
            if len(runs) >= max(3 * order + FEWEST_VALUES, len(self.known) / 4):
                return residual_variance(self.name, runs[:, -1], runs[:, :-1]) / self._error_size**2
        return self.spread**2

    def _runs(self, lags: int) -> np.ndarray:
        """Return each known value after its lags, where these are known too."""
        if lags >= len(self.values):
            return np.empty((0, lags + 1))
        runs = sliding_window_view(self.values, lags + 1)
        return runs[~np.isnan(runs).any(axis=1)]

    @cached_property
    def _autocorrelation(self) -> float:
        changes = np.diff(self._runs(1))
        if len(changes) < FEWEST_VALUES:
            return 0.0
        return float(np.clip(1.0 - 0.5 * changes.var() / self.known.var(), 0.0, _LARGEST_SLOPE))

    @property
    def _wanders(self) -> bool:
        """Whether an aggregate is of values that are more like a random walk than like noise."""
        return not self.differenced and self._autocorrelation > _PERSISTENT

    @property
    def _error_size(self) -> float:
        """The sd of a value's surprise, in those of one row: the root of 19/9 for GDP's growth."""
        weights = np.convolve(self.weights, np.ones(self.length)) if self._wanders else self.weights
        return float(np.linalg.norm(weights))
