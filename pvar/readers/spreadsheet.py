"""CSV files that a spreadsheet opens without running names as formulas."""

import re
from os import PathLike
from typing import Any

import pandas as pd

from pvar.core.atomic import replacing

# Apostrophes that are already there count too, so that every name can be read back.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def write_table(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a table without its index, with the byte-order mark by which Excel knows UTF-8."""
    safe = table.set_axis(range(table.shape[1]), axis=1)
    for position in safe.select_dtypes(exclude=["number", "datetime", "bool"]):
        safe[position] = safe[position].map(_escape)
    header = [_escape(str(name)) for name in table.columns]
    with replacing(path) as temporary:
        safe.to_csv(temporary, index=False, header=header, encoding="utf-8-sig")


def unescape(name: str) -> str:
    """Remove the apostrophe that keeps a name such as ``=1+1`` from being a formula."""
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name


def _escape(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
