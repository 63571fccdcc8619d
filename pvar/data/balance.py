"""Cutting a table with missing values down to a complete block, and saying what was cut."""

import logging

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pvar.core.messages import Message
from pvar.data.subsets import list_names

_log = logging.getLogger(__name__)
_OR_IMPUTE = Message.either("", " Or set --impute to draw the gaps.")


def balance(
    table: pd.DataFrame, *, trim_start: bool, trim_end: bool, drop_series: bool
) -> pd.DataFrame:
    """Keep the complete block of consecutive rows that holds the most values.

    Parameters
    ----------
    table : DataFrame
        One column per series, with NaN where a value is missing.
    trim_start, trim_end : bool
        Whether rows may be cut from that side.
    drop_series : bool
        Whether series may be dropped.

    Returns
    -------
    DataFrame
        A table without missing values. What was cut is logged as a warning.
    """
    present = table.notna().to_numpy()
    rows = _largest_block(present, trim_start, trim_end, drop_series)
    if rows is None:
        raise ValueError(_describe_gap(table))
    block = _cut(table, rows)
    if block.shape[1] < table.shape[1] / 2 and not (trim_start and trim_end):
        _suggest_span(table, kept=block.shape[1])
    return block


def trim_edges(
    table: pd.DataFrame, *, trim_start: bool, trim_end: bool, keep_gaps: bool = False
) -> pd.DataFrame:
    """Cut incomplete rows from the sides allowed, and refuse or keep the gaps that are left."""
    complete = np.flatnonzero(table.notna().all(axis=1))
    if not complete.size:
        raise ValueError(_describe_gap(table))
    rows = slice(complete[0] if trim_start else 0, complete[-1] + 1 if trim_end else len(table))
    block = table.iloc[rows]
    if not keep_gaps and block.isna().any(axis=None):
        raise ValueError(_describe_gap(block))
    _report_trimmed(table, rows)
    return block


def _cut(table: pd.DataFrame, rows: slice) -> pd.DataFrame:
    """Keep these rows and the series that are complete in them, and report the rest."""
    complete = table.iloc[rows].notna().all().to_numpy()
    block = table.iloc[rows, complete]
    _report_trimmed(table.loc[:, complete], rows)
    if not complete.all():
        _log.warning(
            "Dropped %d of %d series with missing values between %s and %s: %s.",
            (~complete).sum(),
            complete.size,
            block.index[0],
            block.index[-1],
            list_names(table.columns[~complete], most=100),
        )
    return block


def _largest_block(
    present: NDArray[np.bool_], trim_start: bool, trim_end: bool, drop_series: bool
) -> slice | None:
    """Find the rows of the largest complete block; of two equal ones, the more recent."""
    n_rows, n_series = present.shape
    best_rows, best_size = None, 1
    run = np.zeros(n_series, dtype=int)  # unbroken values of each series up to this row
    for stop, row in enumerate(present, start=1):
        run = np.where(row, run + 1, 0)
        if stop < n_rows and not trim_end:
            continue
        lengths = np.sort(run)  # a block as long as lengths[i] keeps n_series - i series
        sizes = lengths * np.arange(n_series, 0, -1)
        if not trim_start:
            sizes[lengths < stop] = 0
        choice = int(sizes.argmax()) if drop_series else 0
        if sizes[choice] >= best_size:
            best_rows, best_size = slice(stop - lengths[choice], stop), sizes[choice]
    return best_rows


def _report_trimmed(table: pd.DataFrame, rows: slice) -> None:
    """Log the rows cut from each side, and the series missing in the cut row nearest the block."""
    sides = [("first", table.index[: rows.start], -1), ("last", table.index[rows.stop :], 0)]
    for side, cut, nearest in sides:
        if cut.empty:
            continue
        extent = f"row ({cut[0]})" if len(cut) == 1 else f"{len(cut)} rows ({cut[0]} to {cut[-1]})"
        missing = list_names(table.columns[table.loc[cut[nearest]].isna()], most=5)
        _log.warning("Trimmed the %s %s: %s lacks %s.", side, extent, cut[nearest], missing)


def _suggest_span(table: pd.DataFrame, kept: int) -> None:
    rows = _largest_block(table.notna().to_numpy(), True, True, True)
    span = table.iloc[rows]
    complete = span.notna().all().sum()
    if complete > kept:
        _log.warning(
            "Only %d series are left. Start at %s and end at %s to keep %d.",
            kept,
            span.index[0],
            span.index[-1],
            complete,
        )


def _describe_gap(table: pd.DataFrame) -> str:
    missing = table.isna()
    name = missing.sum().idxmax()
    gaps = np.flatnonzero(missing[name])
    if gaps.size == len(table):
        return f"{name!r} has no value from {table.index[0]} to {table.index[-1]}. Leave it out."
    rows = _largest_block(~missing[[name]].to_numpy(), True, True, False)
    usable = table.index[rows]
    return Message(
        "{!r} has no value at {}. Leave the series out, or keep the sample within {} to {}.{}",
        name,
        table.index[gaps[0]],
        usable[0],
        usable[-1],
        _OR_IMPUTE,
    )
