"""Dates across the top and a row for each series, as the World Bank and the BEA give them."""

import re
from itertools import islice
from unicodedata import normalize

import numpy as np
import pandas as pd

from pvar.data.subsets import list_names
from pvar.dates.file_dates import are_dates
from pvar.dates.spellings import fields_of, is_date, is_numeric_date
from pvar.readers.cells.grid import Grid, Row, as_text, cell_at, text_at
from pvar.readers.cells.numbers import is_missing, is_number, is_value
from pvar.readers.cells.options import Options
from pvar.readers.cells.spellings import is_written_date
from pvar.readers.layouts.date_columns import DateColumns
from pvar.readers.layouts.date_labels import joined_dates, own_dates, unit_of_parts
from pvar.readers.layouts.found import Found, FoundTable
from pvar.readers.layouts.keys import telling

_SEARCHED_ROWS = 60
_FREQUENCY_CODES = set("AQMWD")
_SUMMARY = re.compile(
    r"\b(totale?|sum|summe|average|avg|mean|annual|ytd|(ins)?gesamt|durchschnitt|moyenne)\b",
    re.IGNORECASE,
)

_Dates = dict[int, str]  # by column


def recognise(grid: Grid, dates: list[DateColumns], options: Options) -> Found | None:
    """Read the rows below a row of dates, unless dates also run down, as they do in vintages."""
    if dates and _run_down(dates[0], grid):
        return None
    searched = [options.header] if options.header else list(islice(grid.rows, _SEARCHED_ROWS))
    if dates and dates[0].written and len(set(dates[0].sample)) > 3:  # as in a long table
        column = dates[0].columns[0]
        searched = [x for x in searched if not is_date(text_at(grid.rows.get(x, []), column))]
    heads = [(number, *_dates_in(grid, number)) for number in searched if number in grid.rows]
    heads = [head for head in heads if head[2] and _heads_table(grid, head[0], head[2], options)]
    if not heads:
        return None
    most = max(len(labels) for _, _, labels in heads)
    header, last, labels = next(head for head in heads if 2 * len(head[2]) > most)
    notes: list[str] = []
    grid, blocks = grid.whole(limited=False), []
    heading = grid.rows[header]
    rows: list[Row] = []
    for number, row in grid.rows.items():
        if number <= last:
            continue
        if _may_head_another(row, heading, labels) and (more := _dates_in(grid, number))[1]:
            if more[1] != labels:
                blocks.append(_block(rows, heading, labels, notes))
                heading, rows = row, []
            last, labels = more
        else:
            rows.append(row)
    blocks = [x for x in [*blocks, _block(rows, heading, labels, notes)] if x.cells]
    return Found("dates across the top", blocks, notes) if blocks else None


def _run_down(dates: DateColumns, grid: Grid) -> bool:
    """Tell a column of periods from one of base years or of days of release."""
    if dates.of_publishing:
        return False
    top = next(iter(dates.labels(head := grid.head())), None)
    if top and not dates.heading and dates.columns[0] in _dates_in(head, top)[1]:
        return False  # these are values such as 2001 and 2002, below a date of the header
    own = 2 * len(set(dates.sample)) > len(dates.sample)
    return own and ((dates.headed and len(grid.rows) <= 3) or are_dates(dates.sample))


def _dates_in(grid: Grid, number: int) -> tuple[int, _Dates]:
    """Return the dates in a row, and the last row that they take: quarters may have their own."""
    row = grid.rows[number]
    if not any(
        is_written_date(x) or is_numeric_date(x) for x in map(as_text, row[:60] + row[-60:])
    ):
        return number, {}
    for other in (number + 1, number - 1):
        parts = list(map(as_text, grid.rows.get(other, [])))
        width = max(len(row), len(parts))
        years, parts = [text_at(row, i) for i in range(width)], parts + [""] * (width - len(parts))
        if unit := unit_of_parts(years, parts, adjacent=True):
            last, labels = max(number, other), joined_dates(unit, years, parts)
            break
    else:
        last, labels = number, own_dates(list(map(as_text, row)))
    found = {i: label for i, label in enumerate(labels) if label}
    beyond = sum(x != "" and not _SUMMARY.search(as_text(x)) for x in row[min(found, default=0) :])
    written = all(map(is_date, found.values()))
    if 2 * len(found) > beyond and are_dates(list(found.values()), in_order=not written):
        return last, found
    return number, {}


def _heads_table(grid: Grid, number: int, labels: _Dates, options: Options) -> bool:
    """Tell a row of dates from a row of values that happen to look like years."""
    if any(map(is_date, labels.values())) or options.header:
        return True
    above = [row for other, row in grid.rows.items() if other < number]
    covered = any(all(cell_at(row, i) != "" for i in labels) for row in above)
    if min(labels) == 0:
        return not covered and not options.first and len(labels) > 2
    valued = sum(2 * sum(is_number(cell_at(x, i)) for i in labels) > len(labels) for x in above)
    if valued:  # a row or two of codes may stand above the dates
        return valued <= 2 and len(labels) > 3 and "serial" not in fields_of(labels[min(labels)])
    return len(labels) > 2 or not covered


def _may_head_another(row: Row, heading: Row, labels: _Dates) -> bool:
    first = min(labels)
    return is_written_date(text_at(row, first)) or (first > 0 and row[:first] == heading[:first])


def _block(rows: list[Row], heading: Row, labels: _Dates, notes: list[str]) -> FoundTable:
    first, width = min(labels), max(labels) + 1
    after = range(width, max(map(len, rows), default=0))
    summaries = {
        i
        for i in range(len(heading))
        if i not in labels
        and _SUMMARY.search(text_at(heading, i))
        and any(is_number(cell_at(row, i)) for row in rows)
    }
    before = [i for i in range(first) if i not in summaries]
    keyed = any(cell_at(row, i) for row in rows for i in before)
    described = before if keyed else [i for i in after if i not in summaries]
    keys, cells, section, undated = [], [], "", set()
    for row in rows:
        row = row + [""] * (width - len(row))
        values = [row[i] for i in labels]
        own = [" ".join(normalize("NFC", text_at(row, i)).split()) for i in described]
        marked = all(map(is_missing, values)) and (any(values) or (len(own) > 1 and all(own)))
        if any(map(is_value, values)) or (marked and any(own)):
            keys.append([*own, section])
            cells.append(np.array(values, dtype=object))
            undated |= {i for i in range(first, len(row)) if i not in labels and is_number(row[i])}
        elif any(own):
            section = " ".join(filter(None, own))
    if undated := undated | summaries:
        named = [f"column {i + 1} ({text_at(heading, i) or 'no label'})" for i in sorted(undated)]
        notes.append(f"Passed over numbers without a date: {list_names(named)}.")
    table = pd.DataFrame(keys, columns=[*(text_at(heading, i) for i in described), ""])
    if len(described) > 1 and table.iloc[:, :-1].duplicated().any():  # as merged cells leave them
        table = table.mask(table == "").ffill().fillna("")
    if not any(map(any, keys)):
        table = pd.DataFrame({0: [f"y{i + 1}" for i in range(len(keys))]})
    words = [key for key in (keys or [[]])[0][:-1] if key and not is_number(key)]
    words = [word for word in words if word not in _FREQUENCY_CODES]
    lone = min(words, key=lambda word: len(word) == 1, default="y1")
    return FoundTable(list(labels.values()), telling(table, lone), cells, ordered=False)
