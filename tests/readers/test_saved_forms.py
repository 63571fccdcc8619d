"""A clean table reads the same however it was saved."""

import csv
import io
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pvar import read_data

NAMES = ["S&P 500", "Löhne", "time", "GDP, real", "a;b"]
MISSING = ["", ".", "..", "NA", "n/a", "#N/A", "NaN", "-", ":"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]
# The separator, the decimal mark, and the thousands separator.
DIALECTS = [",.", ",.,", "\t.", "\t,", ";.", ";.'", ";,", ";,.", ";,\u00a0", "|."]
PERIOD_FORMS = {
    "Y": ["%Y"],
    "Q": ["%YQ%q", "%Y Q%q", "Q%q %Y", "%Y:Q%q", "%Y-q%q", "%Y|%q", "%Y|Q%q"],
    "M": ["%YM%m", "%Y%b", "%Y-%m", "%B %Y", "%Y|%m", "%Y|%b"],
}
DAY_FORMS = [
    "%Y-%m-%d",
    "%Y-%m-%d 00:00:00",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d %b %Y",
    "serial",
]
CASES = [(unit, form) for unit, forms in PERIOD_FORMS.items() for form in forms + DAY_FORMS]


def clean_table(rng, frequency):
    rows, columns = rng.integers(14, 30), rng.integers(1, 5)
    values = np.round(rng.normal(size=(rows, columns)) * 10.0 ** rng.integers(0, 7, columns), 2)
    values[rng.random(values.shape) < 0.1] = np.nan
    values[rng.choice([0, -1, 5])] = np.nan
    start = pd.Period("1950", frequency) + rng.integers(50)
    index = pd.period_range(start, periods=rows, name="date")
    return pd.DataFrame(values, index, rng.permutation(NAMES)[:columns].tolist())


def date_cells(period, form, edge):
    if form in PERIOD_FORMS[period.freqstr[0]]:
        return period.strftime(form).split("|")
    day = getattr(period, edge).normalize()
    if form == "serial":
        return [(day - datetime(1899, 12, 30)).days]
    return [day.date() if form == "stored" else day.strftime(form)]


def untidy_rows(rng, table, form, number):
    edge, mark = rng.choice(["start_time", "end_time"]), str(rng.choice(MISSING))
    rows = [
        [*date_cells(period, form, edge), *(mark if np.isnan(x) else number(x) for x in values)]
        for period, values in zip(table.index, table.to_numpy(), strict=True)
    ][:: rng.choice([1, -1])]
    if rng.random() < 0.5:
        rows.insert(rng.integers(len(rows)), [""] * len(rows[0]))
    dates = ["year", "period"] if "|" in form else [str(rng.choice(["", "Date"]))]
    titles = [["National accounts, 2024"], ["Source", "Office"], []] * rng.integers(2)
    footer = [[], ["Note: seasonally adjusted; provisional"]] * rng.integers(2)
    return [*titles, [*dates, *table.columns], *rows, *footer]


@pytest.mark.parametrize(("frequency", "form"), CASES)
def test_text(tmp_path, frequency, form):
    rng = np.random.default_rng(CASES.index((frequency, form)))
    for dialect in DIALECTS:
        table = clean_table(rng, frequency)
        marks = {ord("."): dialect[1], ord(","): dialect[2:]}
        text = io.StringIO()
        csv.writer(
            text,
            delimiter=dialect[0],
            lineterminator=rng.choice(["\n", "\r\n", "\r", "\r\r\n"]),
            quoting=int(rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        ).writerows(untidy_rows(rng, table, form, lambda x, to=marks: f"{x:,.2f}".translate(to)))
        path = tmp_path / "table.txt"
        path.write_bytes(text.getvalue().encode(rng.choice(ENCODINGS)))
        pd.testing.assert_frame_equal(read_data(path), table, check_exact=True)


@pytest.mark.parametrize(
    ("frequency", "form"), [*CASES[::3], *((unit, "stored") for unit in "YQM")]
)
def test_excel(tmp_path, frequency, form):
    rng = np.random.default_rng(list((frequency + form).encode()))
    table = clean_table(rng, frequency)
    book = openpyxl.Workbook()
    book.active.append(["Last updated", datetime(2024, 5, 1)])
    sheet, indent = book.create_sheet("Data"), [None] * rng.integers(2)
    for row in untidy_rows(rng, table, form, float):
        sheet.append(indent + row)
    book.save(tmp_path / "table.xlsx")
    pd.testing.assert_frame_equal(read_data(tmp_path / "table.xlsx"), table, check_exact=True)


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize("frequency", "YQM")
def test_stata(tmp_path, frequency, version):
    table = clean_table(np.random.default_rng(version), frequency)
    table.columns = [f"x{n}" for n in range(table.shape[1])]
    path, dates = tmp_path / "table.dta", {"date": f"t{frequency.lower()}"}
    table.to_timestamp().reset_index().to_stata(
        path, convert_dates=dates, version=version, write_index=False
    )
    pd.testing.assert_frame_equal(read_data(path), table, check_exact=True)


@pytest.mark.parametrize("frequency", "YQM")
def test_parquet(tmp_path, frequency):
    table = clean_table(np.random.default_rng(0), frequency)
    stamped = table.to_timestamp().tz_localize("Asia/Tokyo")
    for saved in [
        table,
        table.reset_index(),
        stamped.rename_axis(None),
        stamped[::-1].reset_index(),
    ]:
        saved.to_parquet(tmp_path / "table.parquet")
        pd.testing.assert_frame_equal(read_data(tmp_path / "table.parquet"), table)
