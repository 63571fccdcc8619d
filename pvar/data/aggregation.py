"""From days, weeks, months or quarters to longer periods."""

import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pvar.data.subsets import list_names
from pvar.dates.file_dates import are_scattered

_log = logging.getLogger(__name__)

_LONGEST_HOLIDAY = {"B": 7, "D": 10}  # in rows


def aggregated(table: pd.DataFrame, frequency: str, kinds: Mapping[str, str]) -> pd.DataFrame:
    """Give each longer period the mean, sum or last of its values, if it has them all.

    Days may lack weekends and holidays, and those that follow no calendar are taken as they
    come. A week belongs to the period in which it ends.
    """
    first, last = table.index[[0, -1]].asfreq(frequency, "end")
    days = pd.period_range(first.asfreq("D", "start") - 7, last.asfreq("D", "end") + 7)
    rows = days.asfreq(table.index.freq).unique()
    longer = rows.asfreq(frequency, "end").rename("date")
    inside = (longer >= first) & (longer <= last)
    padded, longer = table.reindex(rows[inside]), longer[inside]
    groups = padded.groupby(longer)
    counts = groups.count()
    whole = counts > 0
    if not are_scattered(table.index):
        whole &= _covered(padded, table.index[-1]).groupby(longer).all()
    if table.index.freqstr[0] in "MQ" and (slow := _once_a_period(padded, counts)):
        whole[slow] = counts[slow] > 0
        _log.warning("Taken as they are, with one value a period: %s.", list_names(slow))
    by_kind = {kind: groups.agg(kind) for kind in {kinds[name] for name in table}}
    result = pd.DataFrame({name: by_kind[kinds[name]][name] for name in table}).where(whole)
    if not whole.any(axis=None):
        raise ValueError(
            f"The values from {table.index[0]} to {table.index[-1]} fill no whole period of "
            f"frequency {frequency[0]}. Leave out frequency= (--frequency), or fill the gaps."
        )
    filled = whole.index[whole.any(axis=1)]
    kept = (whole.index >= filled[0]) & (whole.index <= filled[-1])
    partial = (counts > 0) & ~whole
    _log.warning(
        "Aggregated from frequency %s to %s by %s.",
        table.index.freqstr[0],
        frequency[0],
        " or ".join(sorted(by_kind)),
    )
    if len(dropped := partial.index[partial.any(axis=1) & ~kept]):
        _log.warning("Left out as incomplete: %s.", list_names(dropped))
    if holes := [f"{name!r} in {at}" for name in table for at in whole.index[partial[name] & kept]]:
        _log.warning("Incomplete, and so missing: %s.", list_names(holes))
    return result[kept]


def _once_a_period(table: pd.DataFrame, counts: pd.DataFrame) -> list[str]:
    """Return the series that have a value only in the same row of each longer period."""
    present, rows = table.notna().to_numpy(), len(table) // len(counts)
    places = present.reshape(len(counts), rows, -1).any(axis=0).sum(axis=0)
    return list(table.columns[(places == 1) & (present.sum(axis=0) > 2)])


def _covered(table: pd.DataFrame, last_row: pd.Period) -> pd.DataFrame:
    """Tell which rows have a value, or lack it only as a day off would."""
    unit, present = table.index.freqstr, table.notna()
    if unit not in _LONGEST_HOLIDAY:
        return present
    places = present.where(present).astype(float).mul(np.arange(len(table)), axis=0)
    covered = places.bfill() - places.ffill() <= _LONGEST_HOLIDAY[unit] + 1
    days = table.index
    new_year = (days.day_of_year <= 2) | ((days.month == 12) & (days.day == 31))
    listed = (days <= last_row) & (unit == "B")
    beside = present.shift(1, fill_value=False) | present.shift(-1, fill_value=False)
    covered |= beside.mul(listed, axis=0)
    if unit == "B" or not present[days.day_of_week > 4].any(axis=None):
        covered.loc[new_year | (days.day_of_week > 4)] = True
    return covered
