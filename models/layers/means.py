"""What every prior on a VAR's means must give, and how such priors size up the series."""

from typing import Self

import numpy as np
import pandas as pd

from pvar.data.estimation.design import Design
from pvar.data.estimation.means import Means
from pvar.data.estimation.scales import KnownValues
from pvar.dates import calendar
from pvar.models.declaration.parts import Layer

_UNDATED_PER_YEAR = 4.0
# Correlations with time, and the t statistic of the mean change.
_LIKE_A_LINE, _NEARLY_A_LINE, _CLEAR_DRIFT = 0.9, 0.98, 2.5
_FEWEST_TO_TREND = 12


class MeanLayer(Layer):
    """The VAR runs in deviations from means, which replace its intercepts.

    Attributes
    ----------
    moving
        Whether the means vary over time.
    """

    moving: bool

    @property
    def named(self) -> list[str]:
        """The series whose means the user has said something of."""
        raise NotImplementedError

    def means(self, design: Design) -> Means | None:
        """Return the prior for these data, or None if no series has a mean."""
        raise NotImplementedError

    def applies_to(self, design: Design) -> bool:
        """Tell whether some series has a mean."""
        return design.means is not None

    def resolved(self, design: Design) -> Self:
        """Return the prior with its defaults filled in, for a design that has its means."""
        return self

    def check_units(self, design: Design) -> None:
        """Refuse a prior that cannot be in the units of its series."""

    def warn_of_misfits(self, design: Design) -> None:
        """Warn of series that the means do not suit."""


def rows_per_year(design: Design) -> float:
    """Return the rows in a year. Undated ones count as quarters."""
    return calendar.periods_per_year(design.data.index) or _UNDATED_PER_YEAR


def follows_a_line(series: KnownValues, moving: bool) -> bool:
    """Tell whether a series follows a line, and more closely than any `moving` mean explains."""
    time, values = np.flatnonzero(~np.isnan(series.values)), series.known
    if len(values) < _FEWEST_TO_TREND or not np.ptp(values):
        return False
    fit, changes = abs(np.corrcoef(time, values)[0, 1]), np.diff(values)
    drifts = abs(changes.sum()) > _CLEAR_DRIFT * changes.std() * np.sqrt(len(changes))
    return bool(fit > (_LIKE_A_LINE if drifts or not moving else _NEARLY_A_LINE))


def sd_of_yearly_averages(series: KnownValues, per_year: float) -> float:
    """Return a size of the series that is the same at any frequency."""
    window = max(min(round(per_year / series.length), len(series.known) // 3), 1)
    averages = pd.Series(series.known / series.weights.sum()).rolling(window).mean()
    return max(float(averages.std()), 1e-3 * series.sd)
