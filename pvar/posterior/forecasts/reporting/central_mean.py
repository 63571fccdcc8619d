"""What stands in for the mean of a forecast that has none.

The predictive law of a log level has tails at least as heavy as Student's t, so its exponential has
no mean, and the average of simulated levels is decided by the largest.
"""

import numpy as np
from scipy import stats

from pvar.data.transforms import PROPORTIONAL_CODES
from pvar.posterior.forecasts.reporting.units import TRANSFORMED

_TAIL = 0.01
NOTE = (
    "Levels and compounded growth of a series that is fitted in logs have no mean, so for those "
    "the mean given is that of the central 98% of the paths."
)


def lacks_mean(code: int, unit: str) -> bool:
    """Tell whether a series in this unit compounds what the model describes."""
    return code in PROPORTIONAL_CODES and unit != TRANSFORMED


def central_mean(paths: np.ndarray) -> np.ndarray:
    """Return the mean of the central 98% of the values along the first axis."""
    return np.asarray(stats.trim_mean(paths, _TAIL))


def within_central_range(paths: np.ndarray) -> np.ndarray:
    """Return paths in which the values that `central_mean` drops are moved to the nearest kept."""
    ordered, dropped = np.sort(paths, axis=0), int(_TAIL * len(paths))
    return np.clip(paths, ordered[dropped], ordered[-1 - dropped])
