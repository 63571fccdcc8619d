"""The vertical scale of a fan chart, on a page or in a figure."""

import numpy as np
from numpy.typing import ArrayLike

_USUAL = (0.2, 0.8)  # quantiles of the data. The pandemic is a sixth of six years
_REACH = 1.0  # how far beyond the forecast and the usual data, in their joint range


def fan_limits(forecast: ArrayLike, data: ArrayLike) -> tuple[float, float]:
    """Return the lowest and the highest value that a chart's scale must hold.

    That is all that is drawn of the `forecast`, the last of the `data`, and the other data unless
    they lie far from both the forecast and the usual data. Values that are not finite are ignored.
    """
    drawn, known = (x[np.isfinite(x)] for x in (np.asarray(y, float) for y in (forecast, data)))
    core = np.r_[drawn, known[-1:], np.quantile(known, _USUAL) if len(known) else []]
    if not len(core):
        return 0.0, 0.0
    low, high = core.min(), core.max()
    reach = _REACH * (high - low) or np.inf  # a flat line has no detail to lose
    shown = np.r_[core, known[(known >= low - reach) & (known <= high + reach)]]
    return float(shown.min()), float(shown.max())
