"""One workbook with all of a briefing's tables, in which text stays text."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from pvar.briefing.changes import DATA_FILE
from pvar.briefing.outlook import Outlook
from pvar.briefing.page import TABLES, Page
from pvar.briefing.view import View

_MOST_ROWS = 1_048_575  # of a sheet, under its headings
_NARROWEST, _WIDEST = 11, 60
_BOLD = Font(bold=True)


def write_workbook(page: Page, path: Path) -> None:
    """Write a list of contents, the medians with dates across, and then each table."""
    outlook = page.outlook
    sheets = {
        f"{view.noun.title()}s": (f"Data and medians by {view.noun}", _across(outlook, view))
        for view in outlook.broad
    }
    for name, table in page.files.items():
        if name == DATA_FILE:
            table = outlook.published.levels.reset_index(names="date", allow_duplicates=True)
        sheets[Path(name).stem] = TABLES[name], table
    contents = [("Verdict", page.verdict)]
    for name, (text, table) in sheets.items():
        is_too_long = len(table) > _MOST_ROWS
        contents.append((name, f"Too long for a sheet: see {name}.csv" if is_too_long else text))

    book = Workbook(write_only=True)
    _add_sheet(book, "Contents", pd.DataFrame(contents, columns=["Briefing", page.title]))
    for name, (_, table) in sheets.items():
        if len(table) <= _MOST_ROWS:
            _add_sheet(book, name, table)
    book.save(path)


def _across(outlook: Outlook, view: View) -> pd.DataFrame:
    """Return every series' last published values and medians, in the units of the page."""
    dates = view.medians.loc[outlook.first_open(view) - (3 if view.noun == "year" else 4) :].index

    def medians(own: View, name: str) -> pd.Series:
        return outlook.scale(name) * own.medians[name].reindex(dates)

    rows = [
        [name, quote.title, outlook.page_units(own, name), *medians(own, name)]
        for name, quote in outlook.quotes.items()
        for own in outlook.views_of(view, name)
    ]
    return pd.DataFrame(rows, columns=["variable", "title", "units", *map(str, dates)])


def _add_sheet(book: Workbook, name: str, table: pd.DataFrame) -> None:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for place, (heading, column) in enumerate(table.items(), 1):
        texts = [heading, *([] if column.dtype.kind in "fib" else column.unique())]
        width = min(max(_NARROWEST, *(len(str(x)) + 2 for x in texts)), _WIDEST)
        sheet.column_dimensions[get_column_letter(place)].width = width
    headings = [_text(sheet, each) for each in table.columns]
    for cell in headings:
        cell.font = _BOLD
    sheet.append(headings)
    for row in table.itertuples(index=False, name=None):
        sheet.append(list(_cells(sheet, row)))


def _cells(sheet: Any, values: Iterable[object]) -> Iterator[object]:
    for value in values:
        if pd.isna(value):
            yield None
        elif isinstance(value, int | float) and math.isfinite(value):
            yield value
        else:
            yield _text(sheet, value)


def _text(sheet: Any, value: object) -> Any:
    """Return a cell that is text, also if it looks like a formula or an error."""
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
    if cell.data_type != "s":
        cell.data_type, cell.quotePrefix = "s", True
    return cell
