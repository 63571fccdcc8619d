"""The usual layout: dates down a column, and a column for each series."""

import re
from contextlib import suppress
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from pvar.data.subsets import list_names
from pvar.dates.file_dates import read_dates
from pvar.dates.spellings import is_date
from pvar.readers.cells.grid import Cell, Row, as_text, cell_at, text_at
from pvar.readers.cells.numbers import is_missing, is_number, rough_value
from pvar.readers.layouts.date_labels import DATE_HEADING
from pvar.readers.layouts.found import Fault, Found, FoundTable
from pvar.readers.layouts.rows import CODES_LABELS, Rows

_FLAGS = re.compile(r"(.*[\W_])?(flags|footnotes)", re.IGNORECASE)
_NAME_EACH = "The header may have lost any of its names. Give each column one."
_NAME_OR_LEAVE_OUT = "Name it or remove it, or choose the others with series= (--series)."
_NEAR_ROWS = 12  # on each side, which show how far a series moves


def read_columns(rows: Rows, header: int | None) -> Found:
    """Return the series in these rows, named by the header or else by their place."""
    notes: list[str] = []
    header = rows.header(header, notes)
    faults = rows.other_rows(header, notes)
    body = [rows.grid.rows.get(number, []) for number in rows.labels]
    labels = list(rows.labels.values())
    heading = _heading(rows, header, body)
    named = {i: rows.name(heading, i) for i in rows.places(heading)}
    if rows.grid.separator and rows.span.stop is None:
        faults += _uneven_rows(rows, body, heading, notes)
    faults += _slipped_rows(rows, body)
    series, strays = {}, []
    for i in sorted(rows.filled | set(named)):
        cells = [cell_at(row, i) for row in body]
        valued = [] if i in named else [row for row, x in enumerate(cells) if is_number(x)]
        if _only_places_rows(i, named.get(i, ""), cells, labels):
            if not named:
                notes.append(f"Left out column {i + 1}, which only counts or dates the rows.")
            continue
        if _FLAGS.fullmatch(named.get(i, "")) and not any(map(as_text, cells)):
            notes.append(f"Left out the empty column {named[i]!r}.")
        elif i in named or (valued and not named):
            series[i] = np.array(cells, dtype=object)
        elif 2 * len(valued) > len(cells):
            is_cut = bool(rows.grid.separator) and i >= len(heading)
            remedy = _NAME_EACH if is_cut else _NAME_OR_LEAVE_OUT
            faults.append(Fault(f"{_holding(rows, i, valued[0])}. {remedy}", avoidable=not is_cut))
        elif not all(map(is_missing, cells)):
            strays.append(str(i + 1))
    if strays:
        notes.append(f"Left out stray cells without a name, in column {list_names(strays)}.")
    names = [named.get(i, f"y{place}") for place, i in enumerate(series, start=1)]
    if header is not None and len(set(names)) < len(names):
        names = _with_group_names(rows, header, list(series)) or names
    codes = None
    if (row := rows.labelled(*CODES_LABELS)) is not None:
        lacks_code = rows.grid.separator and len(row) <= max(named, default=0)
        if named and (lacks_code or max(rows.places(row), default=0) > max(named)):
            raise ValueError(
                f"The header has {len(named)} names for {len(rows.places(row))} transformation "
                "codes, so series may have their neighbours' values or codes. Restore what is lost."
            )
        codes = {name: text_at(row, i) for name, i in zip(names, series, strict=True)}
    elif rows.labelled("sasdate"):
        notes.append("The file is headed like FRED's files, but has no row of codes to apply.")
    block = FoundTable(labels, pd.DataFrame({0: names}), list(series.values()), faults=faults)
    return Found("one row per date", [block], notes, codes, numbered=not named)


def _heading(rows: Rows, header: int | None, body: list[Row]) -> Row:
    """Return the header, with the empty first cell that R leaves out."""
    heading = rows.grid.rows.get(header or 0, [])
    if not heading or not rows.grid.separator or DATE_HEADING.fullmatch(as_text(heading[0])):
        return heading
    longer = all(len(row) == len(heading) + 1 and row[-1] != "" for row in body)
    counted = [text_at(row, 0) for row in body[:2]] == ["1", "2"]
    if not (longer and heading[0] != "" and (counted or rows.dates == (0,))):
        return heading
    split = any(_splits_a_number(row[1:], rows.grid.separator) for row in body)
    return heading if split else ["", *heading]


def _with_group_names(rows: Rows, header: int, columns: list[int]) -> list[str] | None:
    """Join two rows of names, as in ``US.gdp``, if that tells the columns apart."""
    above = rows.above()
    for upper, lower in [(header - 1, header), (header, header + 1)]:
        if upper in above and lower in above:
            titles = [rows.name(above[upper], i) for i in columns]
            groups = pd.Series(titles).replace("", None).ffill().fillna("")  # for merged cells
            pairs = zip(groups, (rows.name(above[lower], i) for i in columns), strict=True)
            names = [".".join(filter(None, pair)) for pair in pairs]
            if len(set(names)) == len(names) and not any(map(is_number, above[lower])):
                return names
    return None


def _splits_a_number(row: Row, separator: str | None) -> bool:
    pairs = (f"{left}{separator}{right}" for left, right in pairwise(row) if left and right)
    return any(map(is_number, pairs))


def _uneven_rows(rows: Rows, body: list[Row], heading: Row, notes: list[str]) -> list[Fault]:
    """Note rows of text that end early, and return as faults those whose cells may have slipped."""
    needed = max(rows.places(heading) or rows.filled, default=0) + 1
    short = [row for row in body if len(rows.dates) < len(row) < needed]
    last = next(reversed(rows.grid.rows.values()))
    faults = []
    if rows.grid.unfinished and len(short) == 1 and short[0] is last:
        message = (
            f"The row {rows.label(last)!r} has {len(last)} cells, but the header has {needed}. Get "
            "the file again if it was cut short. If it is whole, end it with a line break."
        )
        faults.append(Fault(message, (len(body) - 1,) * 2))
    elif short:
        ending = list_names([rows.label(row) or as_text(row[0]) for row in short], most=3)
        notes.append(f"Rows that end early are read as missing their last values: {ending}.")
    for place, row in enumerate(body if heading else []):
        if len(row) > len(heading) and cell_at(row, needed) != "":
            values = [cell for i, cell in enumerate(row[: needed + 1]) if i not in rows.dates]
            if _splits_a_number(values, rows.grid.separator) or not all(
                map(is_number, values[:-1])
            ):
                message = (
                    f"{_holding(rows, needed, place)}. Name it or remove it, and put quotation "
                    "marks around cells that contain the separator."
                )
                faults.append(Fault(message, (place, place)))
    return faults


def _slipped_rows(rows: Rows, body: list[Row]) -> list[Fault]:
    """Find rows that end early and whose last values fit the columns further right."""
    columns = sorted(rows.filled)
    ends = [next((i for i in reversed(columns) if cell_at(x, i) != ""), 0) for x in body]
    values = cache(lambda place: np.array([rough_value(cell_at(body[place], i)) for i in columns]))
    faults = []
    for place, (row, end) in enumerate(zip(body, ends, strict=True)):
        longer = [x for x in (place - 1, place + 1) if 0 <= x < len(body) and ends[x] > end]
        # Empty last cells, unlike absent ones, are in doubt only between two longer rows.
        is_padded = not rows.grid.separator or len(row) > max(columns, default=0)
        if not end or len(longer) <= is_padded:
            continue
        # Rows with holes, as where only revised values are listed, may end anywhere.
        filled = (np.flatnonzero(~np.isnan(values(x))) for x in (place, *longer))
        if is_padded and any((np.diff(each) > 1).any() for each in filled):
            continue
        near = range(len(body))[max(place - _NEAR_ROWS, 0) : place + _NEAR_ROWS]
        steps = np.diff([values(x) for x in near if ends[x] > end], axis=0)
        reach = 3 * np.fmax.reduce(np.abs(steps), initial=np.nan)
        beside = np.array([values(x) for x in longer])
        for shift in {1, columns.index(ends[longer[0]]) - columns.index(end)}:
            own, moved = (
                np.fmin.reduce(np.abs(x - values(place)[:-shift]))
                for x in (beside[:, :-shift], beside[:, shift:])
            )
            is_far, fits = own > reach[:-shift], (moved <= reach[shift:]) & (own > 3 * moved)
            # A shock moves values to where they fit no column, or leaves later ones in place.
            stays = (moved > reach[shift:]) & ~np.isnan(own)
            if is_far.any() and fits[is_far].all() and not stays[is_far.argmax() :].any():
                message = (
                    f"The row {rows.label(row) or list(rows.labels)[place]!r} seems to have lost a "
                    f"cell: its {text_at(row, columns[is_far.argmax()])} fits a column further "
                    "right, and not its own. Write NA for each value that the row lacks."
                )
                faults.append(Fault(message, (place, place)))
    return faults


def _holding(rows: Rows, column: int, place: int) -> str:
    number, label = next(x for i, x in enumerate(rows.labels.items()) if i == place)
    cell = text_at(rows.grid.rows[number], column)
    return f"Column {column + 1} has no name, but holds {cell} at {label or f'row {number}'}"


def _only_places_rows(position: int, name: str, cells: list[Cell], labels: list[str]) -> bool:
    """Tell whether a column only counts the rows or repeats their dates."""
    texts = map(as_text, cells)
    if position == 0 and (not name or (not labels[0] and name.lower() in ("t", "obs", "time"))):
        first = int(as_text(cells[0]) == "1")
        return all(text == str(row) for row, text in enumerate(texts, start=first))
    with suppress(ValueError):
        if name.lower() in ("year", "quarter", "month"):
            return list(texts) == list(map(str, getattr(read_dates(labels)[0], name.lower())))
        if is_date(as_text(cells[0])):
            return bool(read_dates(list(texts))[0].equals(read_dates(labels)[0]))
    return False
