"""Changes of base among the vintages of a series.

A positive series has a base if it reaches 100, or trends upwards and is not named as a rate. A
vintage changes it by moving nine tenths of the history one way, by a median of over 1%, and not by
adding a constant. A new definition that does so counts too.
"""

import numpy as np
import pandas as pd

from pvar.data.catalogue import Role, role_of
from pvar.dates import calendar

_RATES = (Role.UNEMPLOYMENT, Role.POLICY_RATE, Role.RATE, Role.GROWTH)
_INDEX_BASE, _TRENDING = 100.0, 0.8
_SMALLEST_CHANGE = 0.01
_LINK_YEARS, _FEWEST_LINKS = 2, 3


def base_changes(name: str, vintages: pd.DataFrame) -> pd.Series:
    """Return the factor by which each vintage changes a series' base, or 1 if it keeps it."""
    factors = pd.Series(1.0, vintages.columns)
    filled = vintages.dropna(axis=1, how="all")
    if filled.empty or not _may_have_a_base(name, filled):
        return factors
    for before, after in zip(filled.columns, filled.columns[1:], strict=False):
        old, new = filled[before], filled[after]
        both = old.notna() & new.notna()
        if both.sum() >= _FEWEST_LINKS and _is_rebased(old[both].to_numpy(), new[both].to_numpy()):
            factors[after] = _link((new / old)[both])
    return factors


def _may_have_a_base(name: str, vintages: pd.DataFrame) -> bool:
    """Tell an index or a volume from a balance, which changes sign, and a rate in percent."""
    if (vintages <= 0).any(axis=None):
        return False
    if (vintages >= _INDEX_BASE).any(axis=None):
        return True
    longest = vintages[vintages.count().idxmax()].dropna().to_numpy()
    if role_of(name) in _RATES or not np.ptp(longest):
        return False
    return bool(np.corrcoef(np.log(longest), np.arange(len(longest)))[0, 1] > _TRENDING)


def _is_rebased(old: np.ndarray, new: np.ndarray) -> bool:
    """Tell whether a whole history has moved in proportion. Other revisions spare its past."""
    low, middle, high = np.quantile(np.log(new / old), [0.1, 0.5, 0.9])
    if low * high <= 0 or abs(middle) < _SMALLEST_CHANGE:
        return False
    # A constant that is added to every value is a revision, however large.
    left_by_factor = np.median(np.abs(new - np.exp(middle) * old))
    left_by_constant = np.median(np.abs(new - old - np.median(new - old)))
    return bool(left_by_factor <= 3 * left_by_constant + 1e-12 * old.max())


def _link(ratios: pd.Series) -> float:
    """Return the factor between two bases.

    New weights tilt the whole history, so only its end tells the factor for what follows. The
    median there leaves the ordinary revisions of the last few values as they are.
    """
    rows = int(_LINK_YEARS * calendar.periods_per_year(ratios.index))
    recent = (ratios.index > ratios.index[-1] - rows).sum()
    return float(ratios.tail(max(recent, _FEWEST_LINKS)).median())
