"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pvar.readers.cells.grid import Grid, make_grid
from pvar.readers.cells.numbers import NO_RESULT

# The record Date1904 of an .xls file when it is set, and the head of the record after it.
_XLS_FROM_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"


def read_xlsx(file: io.BytesIO) -> dict[str, Grid]:
    """Return the sheets of an Excel workbook."""
    from openpyxl import load_workbook

    book, results = (load_workbook(file, read_only=True, data_only=x) for x in (False, True))
    return {
        x.title: replace(make_grid(_values(x, results[x.title])), from_1904=book.epoch.year == 1904)
        for x in book.worksheets
    }


def _values(sheet: Any, results: Any) -> Iterator[list[Any]]:
    """Yield a sheet's rows. The stored `results` are read only as far as there are formulas."""
    sheet.reset_dimensions()  # some programs record them wrongly
    results.reset_dimensions()
    stored = enumerate(results.iter_rows())
    for number, row in enumerate(sheet.iter_rows()):
        values = [cell.value for cell in row]
        if formulas := [i for i, cell in enumerate(row) if cell.data_type == "f"]:
            cells = next(cells for place, cells in stored if place == number)
            for i in formulas:  # a result of "" has the type of text
                is_stored = cells[i].value is not None or cells[i].data_type != "n"
                values[i] = cells[i].value if is_stored else NO_RESULT
        yield values


def read_other(file: io.BytesIO) -> dict[str, Grid]:
    """Return the sheets of an OpenDocument or a binary Excel workbook."""
    from python_calamine import CalamineWorkbook

    book, from_1904 = CalamineWorkbook.from_filelike(file), _XLS_FROM_1904 in file.getvalue()
    rows = {x: book.get_sheet_by_name(x).to_python(skip_empty_area=False) for x in book.sheet_names}
    return {name: replace(make_grid(rows[name]), from_1904=from_1904) for name in rows}
