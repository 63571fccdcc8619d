"""What happened, according to the first, a later or the latest release."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pvar.data.coding import Coding
from pvar.data.transforms import PROPORTIONAL_CODES
from pvar.evaluation.measures import Targets
from pvar.posterior.forecasts.reporting.units import CHANGE, TRANSFORMED, Measure, published_values

LATEST = "latest"


def checked_release(release: Any) -> int | str:
    """Return the number of a release, which is by default the first, or `LATEST`."""
    if isinstance(release, str) and release == LATEST:
        return LATEST
    if release is None:
        return 1
    if isinstance(release, bool) or not isinstance(release, Integral) or int(release) < 1:
        raise ValueError(f'release must be 1 for the first, 2, ... or "latest", not {release!r}.')
    return int(release)


def released_values(
    vintages: pd.DataFrame, scored: Targets, measure: Measure, release: int | str
) -> tuple[pd.Series, pd.Series]:
    """Return a measure at each date in its n-th or last vintage, and that vintage.

    Each value is computed within one vintage, so growth never spans two base years.
    """
    aggregate, alone = scored.coding.aggregates[measure.series], replace(measure, series=0)
    codings = (
        Coding(levels.to_frame(), (measure.code,), (aggregate,), scored.coding.has_codes)
        for _, levels in vintages.items()
    )
    values = np.column_stack([published_values(x, alone, scored.periods) for x in codings])
    given = np.isfinite(values)
    counts = given.cumsum(axis=1)
    chosen = given & (counts == (counts[:, -1:] if release == LATEST else release))
    found, column, dates = chosen.any(axis=1), chosen.argmax(axis=1), scored.periods.index
    return (
        pd.Series(values[np.arange(len(dates)), column], dates).where(found),
        pd.Series(vintages.columns[column], dates).where(found),
    )


def depends_on_base(measure: Measure) -> bool:
    """Tell whether a measure changes when all levels are multiplied alike."""
    return not (measure.reach and measure.unit != CHANGE and measure.code in PROPORTIONAL_CODES)


def rebased(values: np.ndarray, factors: np.ndarray, measure: Measure) -> np.ndarray:
    """Return the values of a measure that `depends_on_base`, for levels times these factors."""
    is_log_level = measure.logged and measure.unit == TRANSFORMED
    return values + np.log(factors) if is_log_level else values * factors
