"""One series with a row for each year and a column for each month or quarter, as the BLS has."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pvar.readers.cells.numbers import is_missing
from pvar.readers.cells.options import Options
from pvar.readers.layouts.date_columns import DateColumns
from pvar.readers.layouts.date_labels import part_of_year, year_of
from pvar.readers.layouts.down import read_columns
from pvar.readers.layouts.found import Found, FoundTable
from pvar.readers.layouts.rows import Rows

_PARTS = {"Q": 4, "M": 12}


def recognise(rows: Rows, dates: DateColumns, options: Options) -> Found | None:
    """Join the columns if a frequency is asked for. Otherwise they are annual series."""
    if not all(map(year_of, [*dates.sample, *rows.labels.values()])):
        return None
    found, years = read_columns(rows, options.header), list(map(year_of, rows.labels.values()))
    (block,) = found.blocks
    parts = [(part_of_year(name) or "").replace("M0", "M") for name in block.keys[0]]
    for letter, count in _PARTS.items():
        wanted = [f"{letter}{i + 1}" for i in range(count)]
        if any(parts.count(part) != 1 for part in wanted):
            continue
        if options.frequency in (None, "Y"):
            note = (
                "Each part of the year is read as an annual series. To join them into one, set "
                f"frequency={letter!r} (--frequency on the command line)."
            )
            return replace(found, notes=[*found.notes, note])
        cells = np.stack([block.cells[parts.index(part)] for part in wanted], axis=1).ravel()
        labels = np.array([f"{year}{part}" for year in years for part in wanted])
        order = np.add.outer(count * np.array(years, int), range(count)).ravel()
        held = order[[not is_missing(cell) for cell in cells]]
        kept = (order >= min(held, default=0)) & (order <= max(held, default=order.max()))
        faults = [replace(x, near=()) for x in block.faults if not (x.needs_gap or x.avoidable)]
        keys = pd.DataFrame({0: ["y1"]})
        joined = FoundTable(
            labels[kept].tolist(), keys, [cells[kept]], ordered=False, faults=faults
        )
        return Found("one row per year, in parts", [joined], found.notes, numbered=True)
    return None
