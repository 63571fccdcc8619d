"""The table that a user gave to a fit, with the codes and aggregates that say how to read it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from pvar.data import transforms
from pvar.data.constraints import AGGREGATES, Aggregate, Constraints, windows
from pvar.data.frequencies import aggregates_of
from pvar.dates import calendar

_NO_CODE = 0  # as stored, where the table was fitted as it is


@dataclass(frozen=True, eq=False)
class Coding:
    """Levels, and how the fitted series follow from them. Series are given by position.

    Code 7 is not linear in any level, so its base is the transformed series itself.

    Attributes
    ----------
    levels
        The table as given, with a regular index and NaN where nothing is published.
    codes
        Each series' code.
    aggregates
        What each series' values stand for. For most it is the one period of their row.
    has_codes
        Whether the user gave codes. If not, all are 1 and the table's units are unknown.
    """

    levels: pd.DataFrame
    codes: tuple[int, ...]
    aggregates: tuple[Aggregate, ...]
    has_codes: bool

    @classmethod
    def prepare(
        cls,
        table: pd.DataFrame,
        codes: int | Mapping[str, int] | None,
        aggregates: Mapping[str, str],
    ) -> Self:
        """Check a user's codes, which may be None, and aggregates against a dated table."""
        if isinstance(codes, Mapping | pd.Series):
            codes = {str(name): code for name, code in codes.items()}
        by_series = [1 if codes is None else transforms.code_of(name, codes) for name in table]
        chosen = aggregates_of(table, aggregates)
        return cls(table, tuple(map(int, by_series)), chosen, codes is not None)

    @property
    def given_codes(self) -> dict[str, int] | None:
        """The codes by name, if the user gave any."""
        return dict(zip(self.levels, self.codes, strict=True)) if self.has_codes else None

    @property
    def lead(self) -> int:
        """The number of first rows that differencing takes from the fitted data."""
        return max(map(transforms.rows_lost, self.codes))

    def logged(self, series: int) -> bool:
        """Tell whether a series' base is its log level."""
        return self.codes[series] in transforms.LOG_CODES

    def order(self, series: int) -> int:
        """Return how often a series' base is differenced."""
        code = self.codes[series]
        return 0 if code == transforms.GROWTH_CODE else transforms.rows_lost(code)

    @cached_property
    def transformed(self) -> pd.DataFrame:
        """The transformed series at every row of `levels`, NaN where they are not known."""
        table = transforms.transform(self.levels, dict(zip(self.levels, self.codes, strict=True)))
        table.loc[:, [aggregate.kind != "last" for aggregate in self.aggregates]] = np.nan
        return table

    def bases(self, series: int) -> np.ndarray:
        """Return the base of each published value. That of an aggregate is of the aggregate."""
        is_growth = self.codes[series] == transforms.GROWTH_CODE
        values = self.transformed.iloc[:, series].to_numpy() if is_growth else self._columns[series]
        return np.log(values) if self.logged(series) else values

    @cached_property
    def _columns(self) -> np.ndarray:
        """The levels over (series, row), which pandas is slow to give one at a time."""
        columns = np.array(self.levels.to_numpy().T, order="C")
        columns.flags.writeable = False
        return columns

    def published(self, series: int) -> Constraints:
        """Return what the published values say of a series' bases at the rows of `levels`.

        An aggregate whose span begins before the table says nothing.
        """
        aggregate, logged, bases = self.aggregates[series], self.logged(series), self.bases(series)
        weights, rows = aggregate.weights(logged), np.flatnonzero(~np.isnan(bases))
        rows = rows[rows >= len(weights) - 1]
        matrix = windows(weights, rows, len(bases))
        return Constraints(matrix, bases[rows] - aggregate.offset(logged))

    def identity(self) -> list[object]:
        """Return what tells this from another coding, for a fingerprint."""
        return [self.levels, self.codes, self.aggregates, self.has_codes]

    def to_dataset(self) -> xr.Dataset:
        """Return its part of `constant_data`."""
        kinds = [AGGREGATES.index(aggregate.kind) for aggregate in self.aggregates]
        return xr.Dataset(
            {
                "levels": (("level_date", "variable"), self.levels.to_numpy(copy=True)),
                "code": ("variable", [c if self.has_codes else _NO_CODE for c in self.codes]),
                "aggregate_kind": ("variable", kinds),
                "aggregate_length": ("variable", [each.length for each in self.aggregates]),
            },
            coords={
                "level_date": calendar.as_coordinate(self.levels.index),
                "variable": list(self.levels.columns),
            },
        )

    @classmethod
    def from_dataset(cls, constants: xr.Dataset) -> Self:
        """Undo `to_dataset`."""
        levels = constants["levels"].transpose("level_date", "variable").sortby("level_date")
        index = calendar.from_coordinate(levels["level_date"].values, constants["frequency"].item())
        names = pd.Index([str(name) for name in levels["variable"].values], dtype=object)
        codes = [int(code) for code in constants["code"].values]
        pairs = zip(*(constants[f"aggregate_{x}"].values for x in ("kind", "length")), strict=True)
        return cls(
            pd.DataFrame(levels.values, index, names),
            tuple(code or 1 for code in codes),
            tuple(Aggregate(AGGREGATES[int(kind)], int(length)) for kind, length in pairs),
            _NO_CODE not in codes,
        )
