"""Numbers such as -999 that stand for a missing value."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pvar.data.subsets import list_names

_log = logging.getLogger("pvar.data")

_NO_OTHERS = "none"  # as a code, it says that all other numbers are data
_NINES = ["9" * n + rest for n in range(2, 11) for rest in ("", ".9", ".99", ".999", ".9999")]
_SIZES = [*_NINES, "998", "9998", "888", "8888", "88888", "7777", "1e+20", "1e+30", "1e+35"]
_USUAL = {float(x): x for x in [*_SIZES, *(f"-{x}" for x in _SIZES), "-9", "-9.9", "-9.99", "-777"]}
_USUAL |= {float(np.float32(x)): _USUAL[x] for x in _USUAL if x % 1}  # as Stata stores them
_OPTION = "missing={0} (--missing-code {0} on the command line)"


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
        self._unused = dict.fromkeys(code for code in codes if code != _NO_OTHERS)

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

    def check_others(self, table: pd.DataFrame) -> None:
        """Refuse a usual code that cannot be data, and name other values that stand out."""
        if _NO_OTHERS in self._texts:
            return
        for name, column in zip(table.columns, table.to_numpy().T, strict=True):
            values = column[~np.isnan(column)]
            usual = np.isin(values, list(_USUAL))
            for code in np.unique(values[usual]):
                if _breaks_series(code, values, usual):
                    raise ValueError(
                        f"{name!r} is {_USUAL[code]} at {table.index[column == code][0]}, a usual "
                        "code for a missing value that is far from its other values. Set "
                        f"{_OPTION.format(_USUAL[code])} or, to keep it as data, add "
                        f"missing={_NO_OTHERS!r} (--missing-code {_NO_OTHERS})."
                    )
            for extreme in {values.min(), values.max()} if len(values) else ():
                if _stands_out(extreme, values):
                    written = f"{extreme:.15g}"
                    remedy = f"If it is a code for missing values, set {_OPTION.format(written)}"
                    _log.warning("The value %s in %r stands out. %s.", written, name, remedy)


def _breaks_series(code: float, values: np.ndarray, usual: np.ndarray) -> bool:
    """Tell whether a series leaps to a code, each time, by more than it ever moves otherwise."""
    others, places = values[~usual], np.cumsum(~usual)[values == code]
    repeats = len(places) > 1
    if code <= (-99 if repeats else -999) and (others >= 0).all() and len(values) > 1:
        return True
    # Growth may once be -9.9, and a price that is seldom changed may be 99.
    if len(set(others)) < (3 if abs(code) < 999 else 1) or (abs(code) < 99 and not repeats):
        return False
    beside = others[np.clip([places - 1, places], 0, len(others) - 1)]
    longest_step = np.abs(np.diff(others)).max(initial=0)
    return np.abs(beside - code).min() > max(longest_step * (1 if repeats else 3), abs(code) / 2)


def _stands_out(extreme: float, values: np.ndarray) -> bool:
    """Tell whether a value repeats far beyond the others, as zeros and a dummy do by nature."""
    others = values[values != extreme]
    repeats = len(values) - len(others) > 1
    if not (repeats or extreme == 123456789) or extreme == 0 or len(np.unique(others)) < 3:
        return False
    return (extreme in _USUAL and extreme <= -99) or abs(others - extreme).min() > 5 * np.ptp(
        others
    )
