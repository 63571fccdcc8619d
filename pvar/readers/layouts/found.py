"""What a recogniser finds in a sheet."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Fault:
    """An error that counts only if the rows `near` it are asked for.

    One that `needs_gap` counts only if a date is skipped between those rows, and one that is
    `avoidable` only if the user does not name the series.
    """

    message: str
    near: tuple[int, ...] = ()
    needs_gap: bool = False
    avoidable: bool = False


@dataclass(frozen=True, eq=False)
class FoundTable:
    """Series that share a list of dates.

    Attributes
    ----------
    labels
        The dates as written, or None if there are none.
    keys
        One row of text for each series, from which its name is made.
    cells
        The cells of each series.
    rows
        For each series, the label of each cell by position. None if all have a cell for each.
    ordered
        Whether the dates must run one way.
    faults
        What is wrong beside some labels.
    """

    labels: list[str] | None
    keys: pd.DataFrame
    cells: list[np.ndarray]
    rows: list[np.ndarray] | None = None
    ordered: bool = True
    faults: list[Fault] = field(default_factory=list)

    def named(self, names: list[str]) -> Self:
        """Give the series these names."""
        return replace(self, keys=pd.DataFrame({0: names}))


@dataclass(frozen=True, eq=False)
class Found:
    """The table of a sheet.

    Attributes
    ----------
    layout
        How it is laid out, in words.
    blocks
        Its series.
    notes
        What was assumed or left out.
    codes
        The cells of a row of transformation codes, by series.
    numbered
        Whether the series are named by their place, for want of a header.
    """

    layout: str
    blocks: list[FoundTable]
    notes: list[str]
    codes: dict[str, str] | None = None
    numbered: bool = False
