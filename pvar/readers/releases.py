"""Vintages with one row for each published value, as ALFRED's by real-time period."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pvar.data.revisions import WITHDRAWN, carried_forward, whole_vintages
from pvar.dates.columns import to_periods
from pvar.dates.file_dates import counted_from_1904, read_dates
from pvar.dates.spellings import fields_of, is_date, parse_date, unit_of
from pvar.readers.cells.grid import Cell, Grid, as_cell, as_text, check_cells
from pvar.readers.cells.missing_codes import MissingCodes
from pvar.readers.cells.numbers import decimal_mark, has_value, is_missing, to_numbers
from pvar.readers.cells.options import Options

_HEADINGS = {
    "date": r"(observation|obs|periodstart|reference)?date|(time)?period|time",
    "vintage": r"(realtimestart|vintage|asof)(date)?|(release|publication)date",
    "end": r"realtimeend(date)?",
    "series": r"(series|variable|indicator)(id|code|name)?",
    "value": r"(obs)?value",
}
_DAYS = pd.period_range("2000-01-01", periods=1, freq="D")


def release_rows(grid: Grid) -> pd.DataFrame | None:
    """Return the cells below a header that has a date and a vintage, if there is one."""
    for number, row in grid.head().rows.items():
        if are_releases(headings := list(map(as_text, row))):
            rows = pd.concat(grid.columns(number, len(row)), axis=1)
            for i, heading in enumerate(headings):
                if grid.from_1904 and _role(heading) in ("date", "vintage", "end"):
                    rows.isetitem(i, counted_from_1904(list(map(as_text, rows.iloc[:, i]))))
            return rows.set_axis(headings + [""] * (rows.shape[1] - len(row)), axis=1)
    return None


def are_releases(headings: Sequence[str]) -> bool:
    """Tell whether a header has a date and a vintage."""
    return {"date", "vintage"} <= set(map(_role, headings))


def by_series(
    rows: pd.DataFrame, options: Options, separator: str | None = None
) -> dict[str, pd.DataFrame]:
    """Return the whole vintages of each series, which a column or else its heading names."""
    rows = rows.astype(object).map(as_cell).rename(columns=_role)
    if rows.columns.drop("", errors="ignore").has_duplicates:
        raise ValueError("Two columns are named alike, as dates, vintages or values. Keep one.")
    rows = rows[rows["vintage"].ne("") | rows["date"].map(as_text).map(is_date)]  # no footers
    if rows.empty:
        raise ValueError("There are no values. Download the file again.")
    if rows.columns[-1] == "" and rows.iloc[:, -1].ne("").any():
        raise ValueError("The last column has no name, or a row has more cells than the header.")
    rows = rows.drop(columns="", errors="ignore")
    if "value" not in rows:
        names = [x for x in rows if x not in _HEADINGS and has_value(rows[x].to_numpy(object))]
        rows = rows.melt([x for x in rows if x in _HEADINGS], names, "heading")
        rows = rows[rows["value"].ne("") | (len(names) == 1)]
    keys = rows["series"] if "series" in rows else rows.get("heading", "value")
    rows = rows.assign(series=keys, vintage=_published(rows["vintage"], options))
    decimal = options.decimal or decimal_mark(rows["value"], separator)
    groups = rows.groupby(rows["series"].map(as_text), sort=False)
    tables = {name: _vintages(name, own, options, decimal) for name, own in groups}
    lasting = "end" in rows and rows["end"].map(_is_open).all()
    if rows["vintage"].nunique() > 1 and not (lasting or rows.duplicated(["series", "date"]).any()):
        raise ValueError(
            "No value is ever revised, as in a file of initial releases only. Download the "
            "observations by real-time period, or give a plain table of them as unrevised."
        )
    return tables


def _role(heading: str) -> str:
    plain = re.sub(r"[\W_]", "", str(heading).lower())
    return next((role for role, form in _HEADINGS.items() if re.fullmatch(form, plain)), heading)


def _is_open(end: Cell) -> bool:
    return is_missing(end) or "9999" in as_text(end)


def _labels(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    codes, labels = pd.factorize(cells.map(as_text))
    if wrong := [label for label in labels if not fields_of(label)]:
        raise ValueError(f"{wrong[0]!r} is not a date. Write dates like 1959Q1 or 1959-01-31.")
    return codes, list(labels)


def _published(cells: pd.Series, options: Options) -> pd.PeriodIndex:
    """Read dates of publication. A day stays a day, however far the next one is."""
    codes, labels = _labels(cells)
    if unit_of(fields_of(labels[0])) == "D":
        return to_periods(labels, options.dayfirst, _DAYS)[codes]
    return pd.PeriodIndex([parse_date(label) for label in labels])[codes]


def _vintages(name: str, rows: pd.DataFrame, options: Options, decimal: str) -> pd.DataFrame:
    codes, labels = _labels(rows["date"])
    dates = read_dates(labels, options.dayfirst)[0][codes]
    missing = MissingCodes(options.missing)
    cells = missing.without_texts(rows["value"].to_numpy(object))
    values = missing.without_numbers(to_numbers(name, cells, dates, decimal, dates.notna()))
    missing.check_others(pd.DataFrame({name: values}, dates))
    rows = rows.assign(date=dates, value=np.where(np.isnan(values), WITHDRAWN, values))
    rows = rows.drop_duplicates(["date", "vintage", "value"])
    if len(twice := rows[rows.duplicated(["date", "vintage"])]):
        date, vintage = twice[["date", "vintage"]].iloc[0]
        raise ValueError(f"{name!r} has two values for {date} in the vintage {vintage}. Keep one.")
    check_cells(len(labels) * rows["vintage"].nunique())
    table = rows.pivot(index="date", columns="vintage", values="value").rename_axis(columns=None)
    if "end" not in rows:
        return whole_vintages(table)
    ended = rows[~rows["end"].map(_is_open)]
    if len(ended):
        ends = _published(ended["end"], options)
        if (ends < ended["vintage"].array).any():
            raise ValueError(f"A real-time period of {name!r} ends before it starts. Correct it.")
        gone = np.zeros((len(table), table.shape[1] + 1), bool)
        gone[table.index.get_indexer(ended["date"]), table.columns.searchsorted(ends, "right")] = 1
        table = table.mask(gone[:, :-1] & table.isna(), WITHDRAWN)
    return carried_forward(table)
