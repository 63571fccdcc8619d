"""What happened, according to the first, a later or the latest release."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pvar.core.warning import warn
from pvar.data.coding import Coding
from pvar.data.vintages import month_of
from pvar.evaluation.measures import Targets
from pvar.evaluation.results import BacktestWarning
from pvar.posterior.forecasts.units import CHANGE, Measure, published_values

LATEST = "latest"
_NEW_BASE = 0.03  # a revision by more than this share, of most of a series' history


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
    """Return a measure at each date in its n-th or last vintage, and that vintage's month.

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
        pd.Series(month_of(vintages.columns)[column], dates).where(found),
    )


def warn_of_new_bases(vintages: pd.DataFrame, measure: Measure, since: pd.Period) -> None:
    """Warn if a target is scored in units that change with its base year, and that changes."""
    if measure.reach and measure.unit != CHANGE and measure.code > 3:
        return
    ratios = vintages.where(vintages > 0) / vintages.where(vintages > 0).shift(axis=1)
    ratios = ratios.loc[:, (month_of(vintages.columns) > since) & ratios.notna().any()]
    # Most dates move by much the same factor. In a revised growth rate they scatter.
    low, high = ratios.quantile(0.1), ratios.quantile(0.9)
    if len(rebased := ratios.columns[(low > 1 + _NEW_BASE) | (high < 1 - _NEW_BASE)]):
        warn(
            f"The vintage {rebased[0]} multiplies the history of {measure.name!r} by about "
            f"{ratios[rebased[0]].median():.3g}, as a new base year does. Forecasts of its level "
            "are then scored in other units than they were made in. Score growth instead, with "
            f'codes={{{measure.name!r}: 5}} and units "transformed" or "growth".',
            BacktestWarning,
        )
