"""Whole columns of cells at once, for tables too long to be read cell by cell."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self
from unicodedata import normalize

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
        if isinstance(column.dtype, pd.CategoricalDtype) and len(column) and not column.hasnans:
            codes, used = _renumbered(column.array.codes)
            values = column.cat.categories[used]
        else:
            codes, values = pd.factorize(column, use_na_sentinel=False)
        written = [normalize("NFC", as_text(as_cell(x))) for x in values]
        same, texts = pd.factorize(np.array(written, dtype=object))
        codes = codes if len(texts) == len(values) else same[codes]
        return cls(codes, list(texts))

    @classmethod
    def joined(cls, columns: Sequence[Self], n_rows: int = 0) -> Self:
        """Code the combinations of several columns. Those have no text of their own."""
        codes, count = np.zeros(len(columns[0].codes) if columns else n_rows, np.int8), 1
        for column in columns:
            if len(column.texts) > 1 and len(codes):
                pairs = codes.astype(_integers(count * len(column.texts)))
                pairs *= len(column.texts)
                pairs += column.codes
                codes, distinct = _renumbered(pairs)
                count = len(distinct)
        return cls(codes, [""] * count)

    def repeats(self, *others: Self) -> int:
        """Count the rows that equal an earlier one in this column and all the others."""
        codes = self.codes.astype(_integers(math.prod(len(x.texts) for x in (self, *others))))
        for other in others:
            codes *= len(other.texts)
            codes += other.codes
        codes.sort()
        return int(np.count_nonzero(~_is_new(codes)))

    def first_rows(self) -> np.ndarray:
        """Return the first row of each combination that `joined` has coded."""
        return np.flatnonzero(_is_new(np.maximum.accumulate(self.codes)))

    def filled_down(self) -> Self:
        """Give each empty cell the text above it."""
        if "" not in self.texts:
            return self
        rows = np.where(self.codes == self.texts.index(""), 0, np.arange(len(self.codes)))
        return type(self)(self.codes[np.maximum.accumulate(rows)], self.texts)


def _integers(largest: int) -> np.dtype:
    """Return the smallest type for codes, since fresh memory costs more than the arithmetic."""
    return np.min_scalar_type(-largest - 1)


def _is_new(codes: np.ndarray) -> np.ndarray:
    return np.r_[True, codes[1:] != codes[:-1]][: len(codes)]


def _renumbered(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return codes that count up in the order of first appearance, and the old code of each."""
    distinct = pd.unique(codes[_is_new(codes)])
    if distinct.max() > len(codes):
        return pd.factorize(codes, size_hint=len(distinct))
    numbers = np.zeros(int(distinct.max()) + 1, _integers(len(distinct)))
    numbers[distinct] = np.arange(len(distinct))
    return numbers[codes], distinct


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
    if pc.any(absent := pc.is_in(cells, marks)).as_py():
        cells = pc.if_else(absent, None, cells)
    if decimal is None and separator != ",":
        marked = cells.filter(pc.or_(*(pc.match_substring(cells, mark) for mark in ".,")))
        decimal = decimal_mark(marked[:_SAMPLED_CELLS].to_pylist(), separator)
    if decimal == ",":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            raise ValueError("There are thousands separators.")
        cells = pc.replace_substring(cells, ",", ".")
    return np.asarray(pc.cast(cells, pa.float64()))
