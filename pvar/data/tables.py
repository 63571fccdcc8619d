"""Checks of the tables that users pass in."""

from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from pvar.core import limits
from pvar.core.messages import IMPUTE, Message
from pvar.dates.indexes import row_dates

Table: TypeAlias = pd.DataFrame | pd.Series | np.ndarray


def numeric_table(data: Table, argument: str = "data") -> pd.DataFrame:
    """Return a copy of a table with distinct text names and float values, NaN where missing."""
    if isinstance(data, pd.Series):
        data = data.to_frame("y1" if data.name is None else data.name)
    elif isinstance(data, np.ndarray) and data.ndim in (1, 2):
        data = pd.DataFrame(data).rename(columns=lambda column: f"y{column + 1}")
    if not isinstance(data, pd.DataFrame):
        raise TypeError(
            f"{argument} must be a DataFrame or a two-dimensional array with one column per "
            f"series, not {type(data).__name__}."
        )
    if data.empty:
        raise ValueError(f"{argument} is empty. Give it one column per series, one row per date.")
    for count, most, what in zip(
        data.shape, (limits.MOST_ROWS, limits.MOST_SERIES), ("rows", "series"), strict=True
    ):
        if count > most:
            raise ValueError(
                f"{argument} has {count:,} {what}, and the limit is {most:,}. Use fewer, and check "
                "that the series are in the columns."
            )
    labels = pd.Index([str(name) for name in data.columns], dtype=object)
    if labels.has_duplicates:
        raise ValueError(
            f"{labels[labels.duplicated()][0]!r} names more than one column of {argument}. "
            "Rename or drop one."
        )
    columns = [_as_floats(name, data.iloc[:, i]) for i, name in enumerate(labels)]
    return pd.DataFrame(np.column_stack(columns), index=data.index, columns=labels)


def _as_floats(name: str, column: pd.Series) -> np.ndarray:
    if column.dtype.kind not in "biuf":
        for date, value in column.dropna().items():
            if not isinstance(value, Real):
                raise ValueError(
                    f"{name!r} is not numeric: it has {value!r} at {date}. Convert the column "
                    "to numbers or drop it. Dates belong in the index."
                )
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        raise ValueError(
            f"{name!r} is infinite at {column.index[np.isinf(values).argmax()]}. Correct the "
            "value or drop the series. The usual cause is a logarithm of zero or a division by it."
        )
    return values


def dated_table(data: Table, argument: str = "data") -> pd.DataFrame:
    """Return `numeric_table` with a regular index, oldest first."""
    table = numeric_table(data, argument)
    return table.set_axis(row_dates(table.index, argument)).sort_index()


def require_complete(
    table: pd.DataFrame,
    excluded: np.ndarray | bool = False,
    needed: int = 0,
    levels: pd.DataFrame | None = None,
) -> None:
    """Refuse a table with missing values, naming the first.

    Rows that are `excluded` may have some, but not the last `needed`, which start the forecasts.
    If the table was transformed from `levels`, the message speaks of those.
    """
    excluded = np.broadcast_to(excluded, len(table))
    missing = table.isna()
    missing[excluded & (np.arange(len(table)) < len(table) - needed)] = False
    if not missing.any(axis=None):
        return
    name = missing.any().idxmax()
    gaps = missing[name].to_numpy()
    if (table if levels is None else levels)[name].isna().all():
        raise ValueError(f"{name!r} has no values. Drop the series.")
    first = int(gaps.argmax())
    date, start = table.index[first], table.index[gaps.argmin()]
    if levels is not None and first == 0:
        date = levels[name].isna().idxmax()
        start = levels.index[gaps.argmin()]  # the rows that differencing takes come first
    if gaps.all():
        remedy = "use a sample in which it is complete"
    elif first == 0:
        remedy = f"start the sample at {start}"
    else:
        remedy = f"end the sample at {table.index[first - 1]}"
    parts = [f"{name!r} has no value at {date}. Drop the series, or {remedy}."]
    if gaps[-1] and len(gaps) - first <= 12:
        parts.append(Message.either(" To nowcast from the later rows, see pvar.split_edge.", ""))
    if excluded.any():
        parts.append(_on_excluding(table[name], first, excluded, needed))
    if others := int(missing.any().sum()) - 1:
        parts.append(f" {others} more series have gaps.")
    parts.append(Message(" To draw the gaps within the fit, {}.", IMPUTE))
    raise ValueError(Message.joined("", parts))


def _on_excluding(series: pd.Series, row: int, excluded: np.ndarray, needed: int) -> Message:
    """Say which span would cover the gap at a row, or why none would."""
    out = series.isna().to_numpy() | excluded
    runs = np.cumsum(~out)
    rows = np.flatnonzero(out & (runs == runs[row]))
    if series.iloc[rows[rows >= len(series) - needed]].isna().any():
        return Message(
            " Forecasts start from the last {} row(s), so {exclude} cannot cover those.", needed
        )
    first, last = (str(label) for label in series.index[rows[[0, -1]]])
    verb = "widen" if excluded[rows].any() else "add the gap to"
    span = Message.either(
        f"({first!r}, {last!r})", f"{first} to {last} (--exclude {first}:{last})", "exclude"
    )
    return Message(" To keep both, {} {exclude} so that it covers {}.", verb, span)
