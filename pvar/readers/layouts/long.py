"""One row per series and date, as in SDMX, or one per country and date with several values.

Such files can have millions of rows, so they are read by column, and text by its distinct values.
"""

from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from pvar.data.subsets import list_names
from pvar.readers.cells.bulk import Coded, values_of
from pvar.readers.cells.grid import Grid, as_cell, as_text, cell_at
from pvar.readers.cells.numbers import is_missing, is_value
from pvar.readers.cells.options import Options
from pvar.readers.layouts.date_columns import DateColumns
from pvar.readers.layouts.found import Found, FoundTable
from pvar.readers.layouts.keys import telling
from pvar.readers.layouts.roles import SDMX_TIME, SDMX_VALUE, Roles, is_keyed
from pvar.readers.layouts.rows import Rows

_TITLE_ROWS = 20


def recognise(grid: Grid, dates: list[DateColumns], options: Options) -> Found | None:
    """Read a table in which dates repeat, and other columns tell whose values they are."""
    chosen = max(dates, key=lambda x: bool(SDMX_TIME.fullmatch(x.heading)), default=None)
    if chosen is None or (chosen.written and grid.bulk is None and _is_plain(grid, chosen)):
        return None
    rows = Rows.find(grid.head(), chosen) or _below_heading(grid, chosen)
    if rows is None:
        return None
    notes: list[str] = []
    heading = grid.rows.get(rows.header(options.header, notes) or 0, [])
    width = max(len(heading), len(grid.rows[rows.top]))
    columns = grid.columns(rows.top - 1, width)
    headings = [rows.name(heading, i) for i in range(len(columns))]
    when = _dates_of(chosen, columns)
    is_dated = when.codes >= 0
    undated = np.flatnonzero(~is_dated)
    others = {i: x for i, x in enumerate(columns[:width]) if i not in chosen.columns}
    if len(undated):
        others = {i: column[is_dated] for i, column in others.items()}
        when = replace(when, codes=when.codes[is_dated])
    if not (any(map(SDMX_VALUE.fullmatch, headings)) or is_keyed(headings) or when.repeats() > 1):
        return None
    roles = Roles.find(others, headings, when)
    if roles is None:
        return None
    if grid.separator and len(columns) > width:
        _refuse_slipped_row(columns, width, grid.separator)
    lost = []
    for row in undated:
        cells = {i: as_text(as_cell(columns[i].iloc[row])) for i in roles.values}
        names = [
            x for i, x in cells.items() if not is_missing(x) and x.lower() != headings[i].lower()
        ]
        if any(map(is_value, cells.values())):
            lost.append(row)
        elif len(names) > 1 and len(set(names)) == len(names) and is_dated[row:].any():
            raise ValueError(
                f"A row names the columns anew: {list_names(names)}. Save each table on its own."
            )
    if lost:
        labels = columns[chosen.columns[0]].iloc[lost].unique()
        listed = list_names([repr(as_cell(label)) for label in labels])
        notes.append(f"Passed over {len(lost)} row(s) of numbers without a date: {listed}.")
    values = {i: values_of(others[i], grid.separator, options.decimal) for i in roles.values}
    block = _block(when, roles, values, headings, notes)
    return Found("one row per series and date", [block], notes)


def _is_plain(grid: Grid, dates: DateColumns) -> bool:
    """Tell at little cost that no date repeats, in a table that is not SDMX."""
    if SDMX_TIME.fullmatch(dates.heading) or dates.unit:
        return False
    if any(is_keyed(list(map(as_text, row))) for row in islice(grid.rows.values(), _TITLE_ROWS)):
        return False
    cells = [cell for row in grid.rows.values() if (cell := cell_at(row, dates.columns[0]))]
    return len(set(cells)) == len(cells)


def _below_heading(grid: Grid, dates: DateColumns) -> Rows | None:
    """Return the first rows even if none has a value, as in a file that begins with gaps."""
    labels = dates.labels(grid.head())
    return Rows(grid.head(), dates.columns, labels, slice(0, None)) if len(labels) > 2 else None


def _dates_of(dates: DateColumns, columns: list[pd.Series]) -> Coded:
    """Return each row's date, with the code -1 where it has none."""
    parts = [Coded.of(columns[i]) for i in dates.columns]
    if dates.unit:
        parts[0] = parts[0].filled_down()
    together = Coded.joined(parts)
    firsts = together.first_rows()
    labels = dates.read([[x.texts[code] for code in x.codes[firsts]] for x in parts], carry=False)
    codes, texts = pd.factorize(np.array(labels, dtype=object))
    return Coded(codes.astype(np.int32)[together.codes], list(texts))


def _refuse_slipped_row(columns: list[pd.Series], width: int, separator: str) -> None:
    if len(rows := np.flatnonzero(columns[width] != "")):
        text = separator.join(str(column.iloc[rows[0]]) for column in columns)
        raise ValueError(
            f"The row {text[:80]!r} has more cells than the header. Put quotation marks around "
            "cells that contain the separator."
        )


def _block(
    when: Coded, roles: Roles, values: dict[int, np.ndarray], headings: list[str], notes: list[str]
) -> FoundTable:
    """Sort the rows into series. Numbers that never change within a series only describe it."""
    series, firsts = roles.series, roles.series.first_rows()
    changing = {i: x for i, x in values.items() if len(values) == 1 or _changes(x, firsts, series)}
    if fixed := [repr(headings[i]) for i in values if i not in changing and changing]:
        notes.append(f"Left out numbers that never change within a series: {list_names(fixed)}.")
    values = changing or values
    names = [headings[i] or f"y{place}" for place, i in enumerate(values, start=1)]
    keys = pd.DataFrame(
        {
            i: np.array(x.texts, dtype=object)[x.codes[firsts]]
            for i, x in sorted(roles.keys.items())
        },
        index=range(len(firsts)),
    ).rename(columns=dict(enumerate(headings)))
    keys = keys.loc[keys.index.repeat(len(names))].reset_index(drop=True)
    keys.insert(keys.shape[1], "", names * len(firsts), allow_duplicates=True)
    is_sorted = (series.codes[1:] >= series.codes[:-1]).all()
    order = slice(None) if is_sorted else np.argsort(series.codes, kind="stable")
    edges = np.cumsum(np.bincount(series.codes))[:-1]
    cells = zip(*(np.split(column[order], edges) for column in values.values()), strict=True)
    rows = [each for each in np.split(when.codes[order], edges) for _ in names]
    flat = [each for together in cells for each in together]
    return FoundTable(when.texts, telling(keys, names[0]), flat, rows, ordered=False)


def _changes(cells: np.ndarray, firsts: np.ndarray, series: Coded) -> bool:
    first = cells[firsts][series.codes]
    return bool(((cells != first) & ((cells == cells) | (first == first))).any())
