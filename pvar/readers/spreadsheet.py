"""CSV files that a spreadsheet opens without running names as formulas."""

from os import PathLike

import pandas as pd

from pvar.core.atomic import replacing
from pvar.readers.cells.formulas import escape
from pvar.readers.cells.formulas import unescape as unescape


def write_table(table: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a table without its index, with the byte-order mark by which Excel knows UTF-8."""
    safe = table.set_axis(range(table.shape[1]), axis=1)
    for position in safe.select_dtypes(exclude=["number", "datetime", "bool"]):
        safe[position] = safe[position].map(escape)
    header = [escape(str(name)) for name in table.columns]
    with replacing(path) as temporary:
        safe.to_csv(temporary, index=False, header=header, encoding="utf-8-sig")
