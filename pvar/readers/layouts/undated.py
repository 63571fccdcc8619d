"""Rows of numbers without dates, with or without a header."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import dropwhile, islice, pairwise
from typing import Any

from pvar.readers.cells.grid import Grid, Row, as_text, cell_at
from pvar.readers.cells.numbers import is_missing, is_number
from pvar.readers.cells.options import Options
from pvar.readers.layouts.down import read_columns
from pvar.readers.layouts.found import Fault, Found
from pvar.readers.layouts.rows import Rows, begins_with_word

_SAMPLED_ROWS = 200


def recognise(grid: Grid, options: Options) -> Found | None:
    """Take every row from the first with values to the last, since each stands for a period."""
    numeric = _numeric_columns(grid, options.missing)
    if not numeric:
        return None
    faults, notes = [], []
    if grid.length is not None:
        body = list(range(2, grid.length + 1))
    else:
        body = _body(grid, numeric, options.header or _numbered_header(grid), options.missing)
        if options.decimal is None and _may_be_one_column(grid, body):
            raise ValueError(
                "Each row may be two whole numbers, or one with a decimal comma. Set decimal='.' "
                "or ',' (--decimal on the command line)."
            )
        steps = {after - before for before, after in pairwise(body)}
        if empty := [x + 1 for x, after in pairwise(body) if after - x > min(steps)]:
            message = (
                f"Row {empty[0]} is empty, and without dates it may or may not stand for a period. "
                "Write NA in it, or remove it and any summary below it."
            )
            faults.append(Fault(message))
        if body and body[0] > 1 and body[0] - 1 not in grid.rows:
            notes.append(f"Empty rows above row {body[0]} are not counted: it has the first date.")
        elif body and all(map(is_missing, grid.rows[body[0]])):
            notes.append(f"Row {body[0]} has no value, but is counted: it has the first date.")
    if not body:
        return None
    rows = Rows(grid, (), dict.fromkeys(body, ""), slice(0, None))
    found = read_columns(rows, options.header)
    block = replace(found.blocks[0], labels=None, faults=faults + found.blocks[0].faults)
    found.notes.extend(notes)
    return replace(found, layout=f"rows without dates, from row {body[0]}", blocks=[block])


def _may_be_one_column(grid: Grid, body: list[int]) -> bool:
    """Tell whether the rows are like ``1,25``, and nothing shows that they have two cells."""
    rows = [grid.rows[number] for number in body]
    lines = [",".join(map(as_text, x)) for x in rows if len(x) > 1 or not is_missing(x[0])]
    if grid.separator != "," or not all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines):
        return False
    above = [row for number, row in grid.rows.items() if body and number < body[0]]
    paired = bool(above) and all(len(row) == 2 for row in [above[-1], *rows])
    return not paired and any(len(row) == 2 for row in rows)


def _numeric_columns(grid: Grid, codes: Sequence[Any]) -> list[int]:
    votes: Counter[int] = Counter()
    for row in islice(reversed(grid.rows.values()), _SAMPLED_ROWS):
        for i, cell in enumerate(row):
            votes[i] += 2 if is_number(cell) else -(not is_missing(cell) and cell not in codes)
    return sorted(i for i in votes if votes[i] > 0)


def _numbered_header(grid: Grid) -> int:
    """Return the row 0, 1, 2 that pandas writes above a matrix of fractions, or else 0."""
    (number, first), *others = islice(grid.rows.items(), 2)
    texts = [as_text(cell) for cell in first if cell != ""]
    counts = len(texts) > 1 and texts == [str(i) for i in range(len(texts))]
    fractions = any("." in as_text(cell) for _, row in others for cell in row)
    return number if counts and fractions else 0


def _body(grid: Grid, numeric: list[int], header: int, codes: Sequence[Any]) -> list[int]:
    below = (number for number in grid.rows if number > header)
    rows = {n: ["NA" if cell in codes else cell for cell in grid.rows[n]] for n in below}
    body = list(dropwhile(lambda number: _is_wordy(rows[number], numeric), rows))
    while body and (
        _is_wordy(last := rows[body[-1]], numeric) or begins_with_word(last, rows[body[0]])
    ):
        body.pop()
    return body


def _is_wordy(row: Row, numeric: list[int]) -> bool:
    """Tell a title, a header or a footer from a row of values in which one is at fault."""
    cells = [cell for i in numeric if (cell := cell_at(row, i)) != ""]
    n_words = sum(not is_number(cell) and not is_missing(cell) for cell in cells)
    if not cells or not n_words:
        return not cells
    return 2 * n_words + (not is_number(cells[0])) > len(cells)
