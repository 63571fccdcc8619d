"""Trying the layouts in turn."""

from dataclasses import replace

from pvar.readers.cells.grid import Grid
from pvar.readers.layouts import across, down, long, side_by_side, stacked, undated, year_rows
from pvar.readers.layouts.date_columns import find_dates
from pvar.readers.layouts.found import Found
from pvar.readers.options import Options


def find_table(grid: Grid, options: Options) -> Found | None:
    """Return the table of a sheet, or None if it has no numbers."""
    dated = False if options.first else True if options.like is not None else None
    dates = find_dates(grid, dated)
    for layout in (across, long, side_by_side, year_rows, stacked, down, undated):
        if layout is side_by_side and grid.bulk is not None:  # from here on, a row is a date
            grid = grid.whole()
            dates = find_dates(grid, dated)
        if found := layout.recognise(grid, dates, options):
            return replace(found, notes=[*grid.notes, *found.notes])
    return None
