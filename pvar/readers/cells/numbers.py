"""From cells to numbers: decimal marks, thousands separators and marks for missing."""

import logging
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pvar.readers.cells.grid import Cell

_log = logging.getLogger("pvar.data")

MISSING = {
    *["", ".", "..", "...", "…", ":", "-", "--", "–", "—"],
    *["na", "n/a", "n.a.", "n.a", "<na>", "#n/a", "#na", "#n/a n/a", "#nv"],
    *["nan", "nd", "n.d.", "null", "none", "missing", "....", "…."],
    *["[x]", "[z]", "(na)", "(nd)", "---", "n.v.", "nc"],
}
_FORMULA_ERRORS = {"#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
NO_RESULT = "#no result"  # for a formula that a program wrote and no spreadsheet has calculated
NO_RESULT_REMEDY = "Open the workbook in a spreadsheet and save it"
_NO_VALUE = {*MISSING, *_FORMULA_ERRORS, NO_RESULT}
_OTHER_MARK = {".": ",", ",": "."}
_SPACERS = " '’\u00a0\u2009\u202f"
_NUMBER = {
    mark: re.compile(
        rf"[-+−–]?(?:(?:\d+|[1-9]\d?\d?(?:[{other}{_SPACERS}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:(?:[eE][-+−]?|D[-+])\d+)?"  # Fortran writes 1D+01
    )
    for mark, other in _OTHER_MARK.items()
}
_TO_PLAIN = {
    mark: str.maketrans(f"{mark}−–D", ".--e", other + _SPACERS)
    for mark, other in _OTHER_MARK.items()
}
_FLAGGED = re.compile(r"(.*[\d:])(?: [bdeprf]|\s?(?:\*+|\([a-z]{1,2}\)|\[[a-z]{1,2}\]))")
_OPTION = "decimal='.' or ',' (--decimal on the command line)"


def is_number(cell: Cell) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    if not isinstance(cell, str):
        return cell == cell
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell is empty, a mark for missing, or the error of a formula."""
    return cell.lower() in _NO_VALUE if isinstance(cell, str) else cell != cell


def is_value(cell: Cell) -> bool:
    """Tell whether a cell is a number, with or without a mark after it."""
    return is_number(cell) or is_number(_without_flag(cell))


def rough_value(cell: Cell) -> float:
    """Return a cell's number before the decimal mark is known, or else NaN."""
    if not isinstance(cell, str):
        return cell
    mark = next((mark for mark in ".," if _NUMBER[mark].fullmatch(cell)), None)
    return float(cell.translate(_TO_PLAIN[mark])) if mark else np.nan


def has_value(cells: np.ndarray) -> bool:
    """Tell whether any of a series' cells is a number."""
    return any(map(is_value, cells)) if cells.dtype == object else not np.isnan(cells).all()


def is_text(cells: np.ndarray) -> bool:
    """Tell whether cells hold words and no number."""
    return cells.dtype == object and not has_value(cells) and not all(map(is_missing, cells))


def without_flags(cells: np.ndarray) -> tuple[np.ndarray, bool]:
    """Drop the marks in ``1.5 p``, ``1.5 (e)`` and ``1.5*``, and tell whether there were any."""
    if cells.dtype != object:
        return cells, False
    plain = np.array([_without_flag(cell) for cell in cells], dtype=object)
    return plain, bool((plain != cells).any())


def _without_flag(cell: Cell) -> Cell:
    if isinstance(cell, str) and not cell[-1:].isdigit() and (match := _FLAGGED.fullmatch(cell)):
        return match[1] if is_number(match[1]) or is_missing(match[1]) else cell
    return cell


def decimal_mark(cells: Iterable[Cell], separator: str | None) -> str:
    """Tell the decimal mark from the numbers that can be read in only one way.

    Between commas or spaces, ``1.234`` has a decimal point.
    """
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
        if "," in cell or separator not in (",", " "):
            point, comma = (float(cell.translate(_TO_PLAIN[mark])) for mark in ".,")
            raise ValueError(
                f"{cell!r} may be {point:g} or {comma:g}, and no other number tells which. "
                f"Set {_OPTION}."
            )
    return "."


def to_numbers(
    name: str, cells: np.ndarray, dates: pd.Index, decimal: str, used: np.ndarray
) -> np.ndarray:
    """Convert the cells of one series to floats, with NaN where a value is missing.

    Only a cell that is `used` can be at fault. Any other is then missing.
    """
    stored = cells.dtype == float
    numbers = cells.copy() if stored else np.full(len(cells), np.nan)
    is_readable, to_plain = _NUMBER[decimal].fullmatch, _TO_PLAIN[decimal]
    failed = []
    for row, cell in enumerate(() if stored else cells):
        if not isinstance(cell, str):
            numbers[row] = cell
        elif is_readable(cell):
            numbers[row] = float(cell.translate(to_plain))
        elif not used[row]:
            continue
        elif cell == NO_RESULT:
            raise ValueError(
                f"{name!r} has a formula without a stored result at {dates[row]}. "
                f"{NO_RESULT_REMEDY}, or leave the series out."
            )
        elif cell.lower() in _FORMULA_ERRORS:
            failed.append(row)
        elif cell.lower() not in MISSING:
            as_code = f"set missing={cell[:60]!r} (--missing-code) if it marks a missing value"
            remedy = (
                f"Check {_OPTION}" if is_number(cell) else f"Replace it with a number, {as_code}"
            )
            raise ValueError(
                f"{name!r} holds the text {cell[:60]!r} at {dates[row]}. {remedy}, or leave the "
                "series out."
            )
    if (infinite := np.isinf(numbers) & used).any():
        raise ValueError(
            f"{name!r} is infinite at {dates[infinite][0]}. Correct it, or leave the series out."
        )
    if failed:
        _log.warning(
            "%r has %d failed formula(s), read as missing, such as %s at %s.",
            name,
            len(failed),
            cells[failed[0]],
            dates[failed[0]],
        )
    return np.where(np.isinf(numbers), np.nan, numbers)
