"""Excel and OpenDocument workbooks."""

import io
from typing import Any

from pvar.readers.cells.grid import Grid, make_grid


def read_xlsx(file: io.BytesIO) -> dict[str, Grid]:
    """Return the sheets of an Excel workbook."""
    import openpyxl

    grids = {}
    for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly
        grids[sheet.title] = make_grid(sheet.iter_rows(values_only=True))
    return grids


def read_xls(file: io.BytesIO) -> dict[str, Grid]:
    """Return the sheets of a workbook of Excel 2003 or earlier."""
    import xlrd

    book = xlrd.open_workbook(file_contents=file.getvalue(), logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        is_error = cell.ctype == xlrd.XL_CELL_ERROR
        return xlrd.error_text_from_code[cell.value] if is_error else cell.value

    return {
        sheet.name: make_grid([value(cell) for cell in row] for row in sheet.get_rows())
        for sheet in book.sheets()
    }


def read_other(file: io.BytesIO) -> dict[str, Grid]:
    """Return the sheets of an OpenDocument or a binary Excel workbook."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(file)
    return {
        name: make_grid(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
        for name in book.sheet_names
    }
