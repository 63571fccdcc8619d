"""Whole vintages from tables that list only new and revised values."""

import numpy as np
import pandas as pd

WITHDRAWN = np.inf  # in place of a value that a vintage has taken back


def lists_changes(table: pd.DataFrame) -> bool:
    """Tell whether vintages, oldest first, leave out what stayed, and do not just start late.

    Either most have under a quarter of the history. Or none repeats a value, and one has holes in
    the history or under half of it.
    """
    known = carried_forward(table)
    listed = table.notna() & known.notna()
    shares = (listed.sum() / known.count()).iloc[1:]
    if (listed | known.isna()).all(axis=None):
        return False
    if shares.median() < 0.25:
        return True
    if (table == known.shift(axis=1)).any(axis=None):
        return False
    inside = listed.cummax() & listed[::-1].cummax()[::-1]
    return bool(shares.min() < 0.5 or (inside & known.notna() & ~listed).any(axis=None))


def carried_forward(table: pd.DataFrame) -> pd.DataFrame:
    """Let each value stand in later vintages, until it is revised or withdrawn."""
    return table.ffill(axis=1).replace(WITHDRAWN, np.nan)


def whole_vintages(table: pd.DataFrame) -> pd.DataFrame:
    """Return all that each vintage held, whether the table lists all values or the changes."""
    return carried_forward(table) if lists_changes(table) else table.replace(WITHDRAWN, np.nan)
