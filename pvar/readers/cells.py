"""From cells to numbers: decimal marks, thousands separators and marks for missing."""

import logging
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from pvar.readers.grid import Cell

_log = logging.getLogger("pvar.data")

_MISSING = {
    *["", ".", "..", "...", "…", ":", "-", "--", "–", "—"],
    *["na", "n/a", "n.a.", "n.a", "<na>", "#n/a", "#na", "#n/a n/a", "#nv"],
    *["nan", "nd", "n.d.", "null", "none", "missing"],
}
_FORMULA_ERRORS = {"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
_NO_VALUE = _MISSING | _FORMULA_ERRORS
_OTHER_MARK = {".": ",", ",": "."}
_SPACERS = " '’\u00a0\u2009\u202f"
_NUMBER = {
    mark: re.compile(
        rf"[-+−–]?(?:(?:\d+|[1-9]\d?\d?(?:[{other}{_SPACERS}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+−]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_TO_PLAIN = {
    mark: str.maketrans(f"{mark}−–", ".--", other + _SPACERS) for mark, other in _OTHER_MARK.items()
}
_OPTION = "decimal='.' or ',' (--decimal on the command line)"


def is_number(cell: Cell) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return not isinstance(cell, str) or any(form.fullmatch(cell) for form in _NUMBER.values())


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell is empty, a mark for missing, or the error of a formula."""
    return isinstance(cell, str) and cell.lower() in _NO_VALUE


def decimal_mark(cells: Iterable[Cell], comma_separated: bool) -> str:
    """Tell the decimal mark from the numbers that can be read in only one way."""
    marked = [cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)]
    proofs = {}
    for mark, other in _OTHER_MARK.items():
        fitting = filter(_NUMBER[mark].fullmatch, marked)
        if proof := next((cell for cell in fitting if not _NUMBER[other].fullmatch(cell)), None):
            proofs[mark] = proof
    if len(proofs) == 2:
        raise ValueError(
            f"{proofs['.']!r} has a decimal point, but {proofs[',']!r} has a decimal comma. "
            f"Write all numbers in one way, or set {_OPTION} and leave out the other series."
        )
    if proofs:
        return next(iter(proofs))
    for cell in filter(is_number, marked):
        if "," in cell or not comma_separated:
            point, comma = (float(cell.translate(_TO_PLAIN[mark])) for mark in ".,")
            raise ValueError(
                f"{cell!r} may be {point:g} or {comma:g}, and no other number tells which. "
                f"Set {_OPTION}."
            )
    return "."


def to_numbers(name: str, cells: Sequence[Cell], dates: pd.Index, decimal: str) -> np.ndarray:
    """Convert the cells of one series to floats, with NaN where a value is missing."""
    numbers = np.full(len(cells), np.nan)
    is_readable, to_plain = _NUMBER[decimal].fullmatch, _TO_PLAIN[decimal]
    failed = []
    for row, cell in enumerate(cells):
        if not isinstance(cell, str):
            numbers[row] = cell
        elif is_readable(cell):
            numbers[row] = float(cell.translate(to_plain))
        elif cell.lower() in _FORMULA_ERRORS:
            failed.append(row)
        elif cell.lower() not in _MISSING:
            remedy = f"Check {_OPTION}" if is_number(cell) else "Replace it with a number"
            raise ValueError(
                f"{name!r} holds the text {cell[:60]!r} at {dates[row]}. {remedy}, or leave the "
                "series out."
            )
    for row in np.flatnonzero(np.abs(numbers) == math.inf)[:1]:
        raise ValueError(
            f"{name!r} is infinite at {dates[row]}. Correct it, or leave the series out."
        )
    if failed:
        _log.warning(
            "%r has %d failed formula(s), read as missing, such as %s at %s.",
            name,
            len(failed),
            cells[failed[0]],
            dates[failed[0]],
        )
    return numbers
