"""Trying the layouts in turn."""

from pvar.readers.cells.grid import Grid
from pvar.readers.cells.options import Options
from pvar.readers.layouts import across, down, long, side_by_side, stacked, undated, year_rows
from pvar.readers.layouts.date_columns import find_dates
from pvar.readers.layouts.found import Found
from pvar.readers.layouts.rows import Rows


def find_table(grid: Grid, options: Options) -> Found | None:
    """Return the table of a sheet, or None if it has no numbers."""
    dated = False if options.first else True if options.like is not None else None
    dates = find_dates(grid, dated)
    if found := across.recognise(grid, dates, options) or long.recognise(grid, dates, options):
        return found
    if grid.bulk is not None:  # from here on, a row is a date
        grid = grid.whole()
        dates = find_dates(grid, dated)
    if found := side_by_side.recognise(grid, dates, options):
        return found
    if not dates or (rows := Rows.find(grid, dates[0])) is None:
        return undated.recognise(grid, options)
    return (
        year_rows.recognise(rows, dates[0], options)
        or stacked.recognise(rows, dates[0], options)
        or down.read_columns(rows, options.header)
    )
