"""The ragged edge: last rows in which only some series are published yet."""

import pandas as pd

from pvar.data import tables


def split_edge(data: tables.Table) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split a table before its first incomplete row, for a nowcast.

    Fit the first part, and pass the second to `forecast` as its `conditions`. If the table has
    levels, fit it with `codes` and set `condition_units="levels"` unless the forecast is in levels.
    It then meets every published level, also after a hole, which transformed values would lose.

    Parameters
    ----------
    data
        One column per series and one row per date, complete but for its last rows.

    Returns
    -------
    complete, edge : pandas.DataFrame
        The rows before the first gap, and the rest. The edge has no rows if nothing is missing.
    """
    table = tables.dated_table(data)
    incomplete = table.isna().any(axis=1).to_numpy()
    first = int(incomplete.argmax()) if incomplete.any() else len(table)
    if 2 * first < len(table):  # a gap this early is not an edge, and would cost most of the sample
        tables.require_complete(table)
    return table.iloc[:first], table.iloc[first:]
