r"""Eurostat's TSV, whose first cell packs several keys, as in ``freq,unit,geo\TIME_PERIOD``."""

import re
from dataclasses import replace
from itertools import dropwhile, islice
from operator import ne

from pvar.readers.cells.grid import Cell, Grid, as_text

_SEARCHED = 30  # rows and columns
_CORNER = re.compile(r".*\\ ?time([ _]period)?|.*\btime([ _]period)?\\.*", re.IGNORECASE)
_FLAGGED = re.compile(r"^(:|[-\d.,e+]*\d) ?(?:[a-z]+|[a-z]*[@|][A-Za-z]+)$")


def unpacked(grid: Grid) -> Grid:
    """Give each key a cell of its own, and drop the letters after values. Other grids stay."""
    corners = (
        (number, i)
        for number, row in islice(grid.rows.items(), _SEARCHED)
        for i, cell in enumerate(row[:_SEARCHED])
        if "\\" in as_text(cell) and _CORNER.fullmatch(as_text(cell))
    )
    header, corner = next(corners, (0, 0))
    if not header:
        return grid
    grid = grid.whole(limited=False)
    rows, n_flags = dict(grid.rows), 0
    for number, row in dropwhile(lambda pair: pair[0] < header, grid.rows.items()):
        keys: list[Cell] = row[: corner + 1]
        if corner == 0:
            keys = [key.strip() for key in as_text(row[0]).partition("\\")[0].split(",")]
        values = row[corner + 1 :]
        plain = [_FLAGGED.sub(r"\1", x) if isinstance(x, str) else x for x in values]
        n_flags += sum(map(ne, plain, values))
        rows[number] = keys + plain
    note = f"Dropped Eurostat's flags, such as p for provisional, from {n_flags} value(s)."
    # Eurostat writes a decimal point and no thousands separator, as between commas.
    separator = "," if grid.separator == "\t" else grid.separator
    notes = (*grid.notes, note) if n_flags else grid.notes
    return replace(grid, rows=rows, separator=separator, notes=notes)
