"""Numbers such as -999 that stand for a missing value."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pvar.data.selection import list_names

_log = logging.getLogger("pvar.data")

_USUAL_CODE = re.compile(r"-?(9{2,}0?(\.9+)?|8{4,}|1234567\d*|1e\+\d+)|-9\.9+|-9")
_FAR = 5.0  # in ranges of a series' other values


class MissingCodes:
    """The codes that the user has given, as texts and as numbers, and which of them occurred."""

    def __init__(self, codes: Sequence[float | str]) -> None:
        self._texts = {code.strip(): code for code in codes if isinstance(code, str)}
        self._numbers: dict[float, float | str] = {}
        for code in codes:
            with suppress(ValueError), np.errstate(over="ignore"):
                number = float(str(code).replace(",", ".").replace("−", "-"))
                self._numbers[number] = code
                self._numbers[float(np.float32(number))] = code  # as Stata stores it
        self._unused = dict.fromkeys(codes)

    def without_texts(self, cells: np.ndarray) -> np.ndarray:
        """Empty the cells that are written as a code."""
        return self._without(cells, self._texts, "") if cells.dtype == object else cells

    def without_numbers(self, numbers: np.ndarray) -> np.ndarray:
        """Put NaN in place of the numbers that are a code."""
        return self._without(numbers, self._numbers, np.nan)

    def note_unused(self) -> None:
        """Name the codes that were not found."""
        if self._unused:
            _log.warning(
                "No value is the code for missing %s.", list_names(list(map(str, self._unused)))
            )

    def _without(self, cells: np.ndarray, codes: dict[Any, Any], blank: Any) -> np.ndarray:
        for value, code in codes.items():
            if (found := cells == value).any():
                self._unused.pop(code, None)
                cells = np.where(found, blank, cells)
        return cells


def note_likely_codes(table: pd.DataFrame) -> None:
    """Name each extreme value that repeats, or that looks like a code, with its series."""
    holders: dict[str, list[str]] = {}
    for name, column in zip(table.columns, table.to_numpy().T, strict=True):
        values = column[~np.isnan(column)]
        for extreme in {values.min(), values.max()} if len(values) else ():
            written = f"{extreme:.15g}"
            if _is_likely_code(extreme, bool(_USUAL_CODE.fullmatch(written)), values):
                count = np.count_nonzero(values == extreme)
                holders.setdefault(written, []).append(f"{name!r} ({count} of {len(values)})")
    for written, names in holders.items():
        _log.warning(
            "The value %s in %s stands out. If it is a code for missing values, set "
            "missing=%s (--missing-code on the command line).",
            written,
            list_names(names),
            written,
        )


def _is_likely_code(extreme: float, is_usual: bool, values: np.ndarray) -> bool:
    others = values[values != extreme]
    if not len(others):
        return is_usual
    spread, distance = np.ptp(others), np.abs(others - extreme).min()
    repeats = len(values) - len(others) > 1
    if is_usual:
        if (extreme <= -99 and (repeats or others.min() >= 0)) or (extreme >= 999 and repeats):
            return True
        return distance > spread * (1 if repeats else _FAR)
    # Zeros and the levels of a dummy or a step repeat by nature.
    return repeats and extreme != 0 and distance > _FAR * spread and len(np.unique(others)) > 2
