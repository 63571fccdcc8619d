import re
import tracemalloc
import zipfile
from datetime import date
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from pvar import read_data, read_fred
from pvar.core import limits
from pvar.readers.reading import read_codes
from pvar.readers.spreadsheet import write_table
from tests.readers.files import AWKWARD_NAMES, published, write_fred

TWO_YEARS = "date,a\n2000,1\n2001,2\n"


@pytest.fixture
def read(tmp_path):
    def read_content(content, **options):
        path = tmp_path / "series.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_data(path, **options)

    return read_content


def dated(*labels):
    return "date;a\n" + "".join(f"{label};{n}\n" for n, label in enumerate(labels))


def span(table):
    return f"{table.index[0]} {table.index[-1]}"


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as writer:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=name, header=False, index=False)
    return path


@pytest.mark.parametrize(
    ("name", "shape", "dates", "last"),
    [
        ("fred-qd-2019-04.csv", (241, 247), "1959Q1 2019Q1", 18912.326),
        ("fred-md-2026-02.csv", (805, 126), "1959-01 2026-01", np.nan),
        ("awm19up18.csv", (192, 47), "1970Q1 2017Q4", 2012519.14956229),
        ("downloads/fredgraph_DATE.csv", (300, 2), "1947Q2 2022Q1", np.nan),
        ("downloads/ons_IHYQ.csv", (284, 1), "1955Q2 2026Q1", 0.6),
        ("downloads/ecb_data_portal.csv", (646, 6), "1970-01 2023-10", 0.8239),
        ("downloads/philfed_routput_first_second_third.xlsx", (241, 4), "1965Q3 2025Q3", np.nan),
        ("downloads/usmacro.dta", (188, 3), "1959Q1 2005Q4", None),
    ],
)
def test_published_files(name, shape, dates, last):
    table = read_data(published(name), transform=False)
    assert (table.shape, span(table)) == (shape, dates)
    if last is None:
        last = pd.read_stata(published(name)).iloc[-1, 1]
    np.testing.assert_equal(table.iloc[-1, 0], last)


def test_an_old_excel_file():
    path = files("statsmodels") / "tsa/statespace/tests/results/frbny_nowcast/Nowcasting/data"
    path = path / "US/2016-06-29.xls"
    if not path.is_file():
        pytest.skip("this statsmodels ships no .xls file")
    table = read_data(path)
    assert (table.shape[1], span(table)) == (29, "1985-01 2016-06")
    assert table.iloc[0].dropna()[:2].to_dict() == {"PAYEMS": 96373.0, "CPIAUCSL": 105.7}


def test_a_fred_file_is_recognised_and_gives_its_codes(tmp_path):
    index = pd.period_range("2000Q1", periods=8, freq="Q", name="date")
    levels = pd.DataFrame({"A": 2.0 ** np.arange(8), "B": 3.0 * np.arange(8)}, index)
    path = write_fred(tmp_path / "qd.csv", levels, [5, 2])
    assert list(read_data(path).iloc[-1]) == pytest.approx([np.log(2), 3])
    assert read_codes(path) == {"A": 5, "B": 2}
    path.write_text(path.read_text().replace(",", ";").replace(".", ","), encoding="utf-16")
    pd.testing.assert_frame_equal(read_data(path, transform=False), levels)
    pd.testing.assert_frame_equal(read_fred(path, transform=False), levels)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["1999:3", "1999:4", "2000:1"], "1999Q3 2000Q1"),
        (["1999:11", "1999:12", "2000:01"], "1999-11 2000-01"),
        (["199911", "199912", "200001"], "1999-11 2000-01"),
        (["19991231", "20000331", "20000630"], "1999Q4 2000Q2"),
        (["Dec-59", "Mar-60", "Jun-60"], "1959Q4 1960Q2"),
        (["January 31, 2000", "February 29, 2000"], "2000-01 2000-02"),
        (["2000-02-28", "2000-02-29", "2000-03-01"], "2000-02-28 2000-03-01"),
        (["2000-01-07", "2000-01-14"], "2000-01-01/2000-01-07 2000-01-08/2000-01-14"),
        (["2020-W53", "2021-W01"], "2020-12-28/2021-01-03 2021-01-04/2021-01-10"),
        (["01/07/2000", "01/07/2001"], "2000 2001"),
    ],
)
def test_rarer_dates(read, labels, expected):
    assert span(read(dated(*labels))) == expected


@pytest.mark.parametrize(
    "text",
    [
        "Year,Quarter,a\n1999,Q4,1\n2000,Q1,2\n,Q2,3\n",
        ",,a\n1999,IV,1\n2000,I,2\n,II,3\n",
        "a,quarter,year\n1,4,1999\n2,1,2000\n3,2,2000\n",
        '"","date","year","a"\n1,1999Q4,1999,1\n2,2000Q1,2000,2\n3,2000Q2,2000,3\n',
        "released,period,a\n2000-01-28,1999Q4,1\n2000-04-27,2000Q1,2\n2000-07-28,2000Q2,3\n",
        "March 2024\nUnit,percent\n\n,a\n1999Q4,1\n2000Q1,2\n2000Q2,3\n1) provisional\n",
    ],
)
def test_other_layouts(read, text):
    table = read(text)
    assert (span(table), table.to_dict("list")) == ("1999Q4 2000Q2", {"a": [1, 2, 3]})


def test_small_whole_numbers_beside_years_are_a_series(read):
    assert list(read("year,strikes\n2000,1\n2001,2\n2002,3\n2003,4\n")["strikes"]) == [1, 2, 3, 4]


def test_unclear_days_and_months_need_dayfirst(read):
    text = dated("01/01/2000", "01/02/2000", "01/03/2000")
    with pytest.raises(ValueError, match=r"'01/03/2000' may be day-first.*dayfirst="):
        read(text)
    assert span(read(text, dayfirst=True)) == "2000-01 2000-03"
    assert span(read(text, dayfirst=False)) == "2000-01-01 2000-01-03"


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ('date,a\n2000,"1,234"\n2001,5\n', 1234, 1.234),
        ("date;a\n2000;1.234\n2001;5\n", 1.234, 1234),
    ],
)
def test_an_unclear_number_needs_decimal(read, text, point, comma):
    with pytest.raises(ValueError, match=r"'1.234' may be .*decimal="):
        read(text)
    assert [read(text, decimal=mark).iloc[0, 0] for mark in ".,"] == [point, comma]


@pytest.mark.parametrize(
    ("name", "page"), [("Příjmy", "cp1250"), ("ВВП", "cp1251"), ("物価、", "cp932")]
)
def test_another_code_page_needs_encoding_whatever_detector_is_installed(
    read, caplog, monkeypatch, name, page
):
    monkeypatch.setattr("bs4.dammit._chardet_dammit", lambda _: pytest.fail("It was asked."))
    content = TWO_YEARS.replace(",a", f",{name}").encode(page)
    assert list(read(content, encoding=page)) == [name]
    assert not caplog.text
    assert read(content).iloc[:, 0].tolist() == [1, 2]
    assert re.search("read as (cp1252|iso8859-1).*encoding=", caplog.text)
    with pytest.raises(ValueError, match=r"not utf-8 text.*encoding="):
        read(content, encoding="UTF8")


def test_utf16_needs_its_mark_or_encoding_and_a_mark_outranks_encoding(read):
    text = TWO_YEARS.replace(",a", ",Löhne")
    with pytest.raises(ValueError, match=r"without a byte-order mark, set encoding=.*utf-16-le"):
        read(text.encode("utf-16-le"))
    assert list(read(text.encode("utf-16-le"), encoding="utf-16-le")) == ["Löhne"]
    for marked in ("utf-16", "utf-8-sig"):
        assert list(read(text.encode(marked), encoding="cp1250")) == ["Löhne"]


def test_several_data_sheets_need_sheet(tmp_path):
    us, uk = ([["date", name], [date(2000, 1, 1), 1], [date(2000, 4, 1), 2]] for name in "ab")
    path = workbook(tmp_path / "book.xlsx", Notes=[["Read me"]], US=us, UK=uk)
    with pytest.raises(ValueError, match=r"hold data: 'US', 'UK'. Set sheet="):
        read_data(path)
    assert [list(read_data(path, sheet=sheet)) for sheet in ("UK", 1)] == [["b"], ["a"]]
    with pytest.raises(ValueError, match=r"no sheet 'EU'. Choose from Notes, US, UK"):
        read_data(path, sheet="EU")


def test_a_choice_of_header_is_reported_and_can_be_changed(read, caplog):
    text = "Title,Output\nCode,IHYQ\n2000,1\n2001,2\n"
    assert list(read(text)) == ["Output"]
    assert "from row 1. For another of the rows 1, 2, set header=" in caplog.text
    assert list(read(text, header=2)) == ["IHYQ"]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("date,a,note\n2000,1,x\n2001,2,y\n", "Left out columns of text: 'note' (x)"),
        (TWO_YEARS + "Total,3\n", "row 4 (Total)"),
        ("date,a\n2000,#DIV/0!\n2001,2\n", "#DIV/0! at 2000"),
        ("date,a\n36526,1\n36617,2\n", "36526 to 36617 are read as 2000Q1 to 2000Q2"),
        ("Löhne\n".encode("cp1252") + TWO_YEARS.encode(), "read as cp1252"),
        ("sas" + TWO_YEARS, "no row of codes"),
    ],
)
def test_what_is_left_out_or_assumed_is_reported(read, caplog, content, note):
    assert read(content).shape == (2, 1)
    assert note in caplog.text


def test_a_fault_outside_the_chosen_series_does_no_harm(read):
    assert list(read("date,a,b\n2000,1,3\n2001,2,oops\n", series="a")["a"]) == [1, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,a\n", "No row has both a date and a number"),
        ("a,b\n0.5,1\n0.7,2\n", "no dates. Set first="),
        ("date,a\n2000,1,234.5\n2001,2\n", "Column 3 has no name, but holds 234.5 at 2000"),
        ("date,a,a\n2000,1,2\n2001,3,4\n", "Two series are called 'a'"),
        ("date,a\n2000,1\n2001,high\n", "'a' holds the text 'high' at 2001"),
        ("date,a\n2000,1\n2001,1e999\n", "'a' is infinite at 2001"),
        ("date;a\n2000;1.5\n2001;2,5\n", "'1.5' has a decimal point, but '2,5' has"),
        (dated("2000", "2001", "2001", "2002"), "2001 is repeated"),
        (dated("2000Q4", "2000Q2", "2000Q1"), "2000Q3 is skipped"),
        (dated("2000", "2002", "2001", "2003"), "2001 comes after 2002"),
        (dated("2000Q1", "2000Q5", "2000Q2"), "Row 3 holds numbers, but '2000Q5' is not a date"),
        (dated("2000Q0", "2000Q1", "2000Q2"), "'2000Q0' is not a date"),
        (dated("2000Q1", "2000Q2", "2000Q3?"), "'2000Q3\\?' is not a date"),
        (dated("2000-01-31", "2000-02-31"), "'2000-02-31' is not a date"),
        (dated("2000", "2001", "2000 Q1"), "several frequencies: Y .*, Q .*Set frequency="),
        (dated("2000:1", "2000:2"), "may be quarters or months"),
        (dated("31/01/2000", "02/29/2000"), "'02/29/2000' cannot be day-first"),
        ("<!DOCTYPE html><html>Not found</html>", "web page"),
        (b"\x1f\x8b\x08\x00\x00", "not a readable gzip file"),
        (b"\x89PNG\x00\x00\x01\x02\x00\x00", "not a text, Excel, Stata or Parquet file"),
        (b"PK\x03\x04 cut short", "not a readable Excel file"),
        (b"\xd0\xcf\x11\xe0 cut short", "not a readable Excel file"),
        (b"<stata_dta><header>", "not a readable Stata file"),
        (b"PAR1\x15 cut short", "not a readable Parquet file"),
    ],
)
def test_a_fault_is_named_with_its_file(read, content, message):
    with pytest.raises(ValueError, match=f"series.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decimal": ";"}, "decimal must be"),
        ({"dayfirst": "no"}, "dayfirst must be"),
        ({"encoding": "klingon"}, "no text encoding 'klingon'"),
        ({"sheet": "Data"}, "Only Excel files"),
        ({"header": 3}, "Row 3 is empty or not above the first date"),
    ],
)
def test_a_bad_option_is_named(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(TWO_YEARS, **options)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("limit", "most", "message"),
    [("MOST_ROWS", 30, "30 rows"), ("MOST_SERIES", 3, "3 series"), ("LARGEST_FILE_BYTES", 0, "MB")],
)
def test_limits(tmp_path, monkeypatch, kind, limit, most, message):
    path = tmp_path / f"table.{kind}"
    table = pd.DataFrame(1.5, pd.period_range("2000", periods=30, freq="Y"), list("abc"))
    getattr(table, f"to_{kind}")(path)
    most = most or path.stat().st_size
    monkeypatch.setattr(limits, limit, most)
    assert read_data(path).shape == (30, 3)
    monkeypatch.setattr(limits, limit, most - 1)
    with pytest.raises(ValueError, match=message.replace(str(most), str(most - 1))):
        read_data(path)


def test_a_workbook_is_measured_unzipped(tmp_path, monkeypatch):
    path = workbook(tmp_path / "book.xlsx", Data=[["date", "a"], [2000, 1], [2001, 2]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2 * 10**6))
    monkeypatch.setattr(limits, "LARGEST_FILE_BYTES", 10**6)
    with pytest.raises(ValueError, match="Unzipped, it takes 2 MB, and the limit is 1 MB"):
        read_data(path)


@pytest.mark.parametrize("frequency", ["Y", "Q", "M", "W-FRI", "D"])
def test_a_table_written_for_spreadsheets_has_no_formula_and_reads_back(tmp_path, frequency):
    names = [*AWKWARD_NAMES, "+x", "-x", "@x", "'=quoted", "'tis", "date"]
    index = pd.period_range("2000-01-01", periods=3, freq=frequency, name="date")
    table = pd.DataFrame(-np.arange(3.0 * len(names)).reshape(3, -1) / 7, index, names)
    write_table(table.reset_index(allow_duplicates=True), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    header = pd.read_csv(tmp_path / "out.csv").columns
    assert not [name for name in header if name[0] in "=+-@"]
    pd.testing.assert_frame_equal(read_data(tmp_path / "out.csv"), table, check_exact=True)


def test_memory_grows_in_step_with_the_rows(tmp_path):
    peaks = []
    for rows in (200, 2000):
        path = tmp_path / f"{rows}.csv"
        pd.DataFrame(1.5, pd.date_range("2000", periods=rows), list("abc")).to_csv(path)
        tracemalloc.start()
        read_data(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < min(15 * peaks[0], 20e6)
