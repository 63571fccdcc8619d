"""Whole columns of cells at once, for tables too long to be read cell by cell."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pvar.readers.cells.grid import as_cell, as_text
from pvar.readers.cells.numbers import MISSING, decimal_mark

_SAMPLED_CELLS = 1000


@dataclass(frozen=True, eq=False)
class Coded:
    """A column as its distinct texts, and each row's position among them."""

    codes: np.ndarray
    texts: list[str]

    @classmethod
    def of(cls, column: pd.Series) -> Self:
        """Code a column of any type."""
        codes, values = pd.factorize(column, use_na_sentinel=False)
        same, texts = pd.factorize(np.array([as_text(as_cell(x)) for x in values], dtype=object))
        return cls(same.astype(np.int32)[codes], list(texts))

    @classmethod
    def joined(cls, columns: Sequence[Self], n_rows: int = 0) -> Self:
        """Code the combinations of several columns. Those have no text of their own."""
        codes, count = np.zeros(len(columns[0].codes) if columns else n_rows, np.int64), 1
        for column in columns:
            if len(column.texts) > 1:
                codes, distinct = pd.factorize(codes * len(column.texts) + column.codes)
                count = len(distinct)
        return cls(codes, [""] * count)

    def first_rows(self) -> np.ndarray:
        """Return the first row of each combination that `joined` has coded."""
        return np.flatnonzero(np.diff(np.maximum.accumulate(self.codes), prepend=-1))

    def filled_down(self) -> Self:
        """Give each empty cell the text above it."""
        if "" not in self.texts:
            return self
        rows = np.arange(len(self.codes)) * (self.codes != self.texts.index(""))
        return type(self)(self.codes[np.maximum.accumulate(rows)], self.texts)


def values_of(column: pd.Series, separator: str | None, decimal: str | None) -> np.ndarray:
    """Return floats if all of a column is plain numbers or missing, and otherwise its cells."""
    if column.dtype.kind in "fiu":
        return column.to_numpy(float, na_value=np.nan)
    if isinstance(column.dtype, pd.ArrowDtype):
        with suppress(ValueError):  # the cells then get the slower reading, which names the fault
            return _plain_numbers(column.array.__arrow_array__(), separator, decimal)
    return np.array([as_cell(x) for x in column.to_numpy(object)], dtype=object)


def _plain_numbers(cells: Any, separator: str | None, decimal: str | None) -> np.ndarray:
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = pc.ascii_trim_whitespace(cells)
    marks = pa.array(sorted({*MISSING, *map(str.upper, MISSING)}))
    cells = pc.if_else(pc.is_in(cells, marks), None, cells)
    if decimal is None and separator != ",":
        marked = cells.filter(pc.or_(*(pc.match_substring(cells, mark) for mark in ".,")))
        decimal = decimal_mark(marked[:_SAMPLED_CELLS].to_pylist(), separator)
    if decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            raise ValueError("There are thousands separators.")
        cells = pc.replace_substring(cells, ",", ".")
    return np.asarray(pc.cast(cells, pa.float64()))
