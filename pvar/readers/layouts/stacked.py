"""Tables that stand one below the other, each under names of its own."""

from dataclasses import replace
from itertools import pairwise

from pvar.readers.cells.options import Options
from pvar.readers.layouts.date_columns import DateColumns
from pvar.readers.layouts.date_labels import DATE_HEADING
from pvar.readers.layouts.down import read_columns
from pvar.readers.layouts.found import Found
from pvar.readers.layouts.rows import Rows


def recognise(rows: Rows, dates: DateColumns, options: Options) -> Found | None:
    """Begin a new table at each further header that has other names than the first."""
    grid, header = rows.grid, rows.header(options.header, [])
    if header is None:
        return None
    last, corner = max(rows.labels), rows.label(grid.rows[header])

    def heads_table(number: int) -> bool:
        label, before = rows.label(grid.rows[number]), number - 1
        headed = DATE_HEADING.fullmatch(label) or (
            label == corner and (label or before not in rows.labels)
        )
        return bool(headed and number + 1 in rows.labels and rows.new_names(number, number + 1))

    between = (x for x in grid.rows if rows.top < x < last and x not in rows.labels)
    headers = [x for x in between if not rows.holds_number(x) and heads_table(x)]
    if not headers:
        return None
    found = []
    for start, stop in pairwise([0, *headers, max(grid.rows) + 1]):
        own = replace(grid, rows={n: row for n, row in grid.rows.items() if start <= n < stop})
        if (table := Rows.find(own, dates)) is not None:
            found.append(read_columns(table, start or options.header))
    listed = ", ".join(map(str, headers))
    notes = [f"Further tables begin in row {listed}, with names of their own."]
    notes += [note for each in found for note in each.notes]
    blocks = [block for each in found for block in each.blocks]
    return Found("tables one below the other", blocks, notes)
