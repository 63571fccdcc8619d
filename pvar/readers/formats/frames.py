"""Stata and Parquet files, which pandas reads as tables."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import pandas as pd

from pvar.dates.calendar import as_coordinate
from pvar.dates.spellings import is_numeric_date
from pvar.readers.cells.grid import Grid, check_bytes, make_grid


@dataclass(frozen=True, eq=False)
class _Frame:
    table: pd.DataFrame

    def rows(self) -> Iterator[Any]:
        names = list(map(str, self.table.columns))
        return chain([names], self.table.itertuples(index=False, name=None))

    def columns(self, header: int, width: int) -> list[pd.Series]:
        return [self.table.iloc[header - 1 :, i] for i in range(width)]


def grid_of(table: pd.DataFrame) -> Grid:
    """Return a table's names and values as cells."""
    frame = _Frame(table)
    return replace(make_grid(frame.rows(), bulk=frame), length=len(table) + 1)


def read_stata(file: io.BytesIO) -> dict[str, Grid]:
    """Return the table of a Stata file."""
    return {"": grid_of(pd.read_stata(file, convert_categoricals=False))}


def read_parquet(file: io.BytesIO) -> dict[str, Grid]:
    """Return the table of a Parquet file, with its index unless that counts the rows."""
    from pyarrow import parquet

    about = parquet.read_metadata(file)
    stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    check_bytes(max(stored, 8 * about.num_rows * about.num_columns), "Unpacked, it takes")
    table = pd.read_parquet(file, engine="pyarrow")
    if table.index.names != [None]:
        table = table.reset_index(allow_duplicates=True)
    elif table.index.inferred_type != "integer" or is_numeric_date(str(table.index.min())):
        table = table.reset_index(names="date", allow_duplicates=True)
    for position, dtype in enumerate(table.dtypes):
        if isinstance(dtype, pd.PeriodDtype):
            table.isetitem(position, as_coordinate(pd.PeriodIndex(table.iloc[:, position])))
    return {"": grid_of(table)}
