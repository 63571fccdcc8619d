"""Series that stand side by side, each with its own column of dates."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from pvar.dates.file_dates import are_dates, by_unit, read_dates
from pvar.dates.spellings import fields_of
from pvar.readers.cells.grid import Grid, text_at
from pvar.readers.cells.options import Options
from pvar.readers.layouts.date_columns import DateColumns
from pvar.readers.layouts.date_labels import DATE_HEADING, DATE_WORD
from pvar.readers.layouts.down import read_columns
from pvar.readers.layouts.found import Found
from pvar.readers.layouts.rows import Rows


def recognise(grid: Grid, dates: list[DateColumns], options: Options) -> Found | None:
    """Read each column of dates with the values up to the next one."""
    own = dates[:1]
    for each in dates[1:]:
        taken = {i for other in own for i in other.columns}
        if not taken & set(each.columns) and _dates_series(grid, each, dates[0]):
            own.append(each)
    tables = _tables(grid, sorted(own, key=lambda each: each.columns)) if len(own) > 1 else []
    if len(tables) < 2 or all(_same_dates(rows, tables[0]) for rows in tables[1:]):
        return None
    notes: list[str] = []
    header = options.header or _common_header(tables, notes)
    found = [read_columns(rows, header) for rows in tables]
    names = [name for each in found for name in each.blocks[0].keys[0]]
    clash = len(set(names)) < len(names)
    blocks, count = [], 0
    for rows, table in zip(tables, found, strict=True):
        block, title = table.blocks[0], _title(rows, list(table.blocks[0].keys[0]))
        if table.numbered and not (title and len(block.cells) == 1):
            block = block.named([f"y{count + i + 1}" for i in range(len(block.cells))])
        elif title and (clash or table.numbered):
            several = len(block.cells) > 1
            block = block.named([f"{title}.{x}" if several else title for x in block.keys[0]])
        blocks.append(block)
        count += len(block.cells)
    columns = ", ".join(str(rows.dates[0] + 1) for rows in tables[:8])
    if len(tables) > 8:
        columns += ", …"
    notes += [f"The series have their own dates, in columns {columns}, and are aligned by those."]
    notes += dict.fromkeys(note for each in found for note in each.notes)
    return Found("series side by side, each with its dates", blocks, notes)


def _dates_series(grid: Grid, dates: DateColumns, likeliest: DateColumns) -> bool:
    """Tell a further column of dates from values, from years of quarters and from release days."""
    # The heading may be from a row of units, which values share with the dates.
    same_kind = (dates.written, dates.unit) == (likeliest.written, likeliest.unit)
    alike = dates.headed or (
        same_kind and bool(dates.heading) and dates.heading == likeliest.heading
    )
    lone = len(dates.sample) == 1 and alike and dates.written
    if dates.of_publishing or (2 * len(set(dates.sample)) <= len(dates.sample) + 1 and not lone):
        return False
    set_apart = not any(text_at(row, dates.columns[0] - 1) for row in grid.rows.values())
    if dates.written:  # but a fiscal year and its quarter are no further dates
        years, others = ([label[:4] for label in x.sample] for x in (dates, likeliest))
        own_years = bool(likeliest.unit) and (years != others or len(set(years)) == 1)
        return alike or set_apart or not (dates.unit and dates.heading) or own_years
    serial, other_serial = ("serial" in fields_of(x.sample[0]) for x in (dates, likeliest))
    called = dates.headed or set_apart or "date" in dates.heading.lower()
    if serial and not (other_serial or called):  # a series of five digits may grow as steadily
        return False
    if alike or set_apart or not dates.heading:
        return are_dates(dates.sample)
    if len(dates.sample) < 3 or not are_dates(dates.sample, in_order=True):
        return False
    if "date" in dates.heading.lower():
        return True
    own, other = _periods(dates.sample), _periods(likeliest.sample)
    if own is None or other is None:
        return False
    if own.freq != other.freq:
        return dates.heading.lower().startswith(("year", "yr", "time"))
    named = DATE_WORD.search(dates.heading) is not None
    return set(np.sign(np.diff(own.asi8))) in ({1}, {-1}) and (named or own.isin(other).any())


def _periods(labels: Collection[str]) -> pd.PeriodIndex | None:
    with suppress(ValueError):
        if len(by_unit(list(labels))) == 1:
            return read_dates(list(labels))[0]
    return None


def _same_dates(rows: Rows, other: Rows) -> bool:
    """Tell whether each row has the same date in both tables, however it is written."""
    if rows.labels == other.labels or list(rows.labels) != list(other.labels):
        return rows.labels == other.labels
    dates = _periods(rows.labels.values())
    return dates is not None and dates.equals(_periods(other.labels.values()))


def _tables(grid: Grid, dates: list[DateColumns]) -> list[Rows]:
    """Give each column of dates the values after it or, if the last has none, those before it."""

    def within(edges: list[int | None]) -> list[Rows | None]:
        spans = (slice(start, stop) for start, stop in pairwise(edges))
        return [Rows.find(grid, each, span) for each, span in zip(dates, spans, strict=True)]

    after = within([0, *(min(each.columns) for each in dates[1:]), None])
    if after[-1] is None:
        before = within([0, *(max(each.columns) + 1 for each in dates)])
        after = before if all(before) else after
    if all(after):
        return [rows for rows in after if rows]
    kept = [each for each, rows in zip(dates, after, strict=True) if rows]
    return _tables(grid, kept) if len(kept) > 1 else []


def _common_header(tables: list[Rows], notes: list[str]) -> int | None:
    """Choose one row of names for all tables, if they begin in the same row."""
    if len({rows.top for rows in tables}) > 1:
        return None
    columns = tuple(i for rows in tables for i in rows.dates)
    return replace(tables[0], dates=columns, span=slice(0, None)).header(None, notes)


def _title(rows: Rows, names: list[str]) -> str:
    """Return the text over a table that is no heading of its own columns, such as a ticker."""
    columns = [*rows.dates, *sorted(rows.filled)]
    texts = (text_at(row, i) for row in reversed(rows.above().values()) for i in columns)
    return next((x for x in texts if x and x not in names and not DATE_HEADING.fullmatch(x)), "")
