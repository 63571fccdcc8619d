"""Files that invite a wrong reading, and ordinary ones that only resemble them."""

import json
import warnings
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from pvar import read_data
from tests.readers.files import write_fred
from tests.readers.test_layouts import assert_table, lines
from tests.readers.test_reading import dated, read, span, workbook  # noqa: F401

# ruff: noqa: F811
HERE = Path(__file__).parent
FAULTS = HERE.parent / "faults"
EXPECTED = json.loads((HERE / "faults.json").read_text("utf-8"))
_ = np.nan


def annual(values):
    return "year,a\n" + "".join(f"{2000 + i},{x}\n" for i, x in enumerate(values.split()))


@pytest.mark.parametrize("name", EXPECTED)
def test_each_file_is_read(name):
    case, table = EXPECTED[name], read_data(FAULTS / name)
    assert (span(table), len(table)) == (f"{case['first']} {case['last']}", case["rows"])
    assert list(table) == case["columns"]
    np.testing.assert_array_equal(table.iloc[[0, -1]], [case["first_row"], case["last_row"]])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("missing_code_unnamed.csv", "'rate' is -999 at 2010Q1.*missing=-999.*missing='none'"),
        ("row_lacks_a_cell.csv", "'2012Q1' seems to have lost a cell"),
        ("excel_2003_xml.xls", "Excel's XML.*save it as .xlsx"),
        ("second_header.csv", "Row 18 names the columns anew: exports"),
    ],
)
def test_each_file_is_refused(name, message):
    with pytest.raises(ValueError, match=message):
        read_data(FAULTS / name)


@pytest.mark.parametrize(
    "name",
    [
        *["new_york", "auckland", "honolulu", "utc_evening", "nested.inner", "zoo_moments"],
        *["frame", "frame_posixlt", "days", "months"],
        *["unnamed_east", "unnamed_xts", "unnamed_west"],
    ],
)
def test_dates_of_r_are_those_of_their_own_time_zone(name):
    assert_table(read_data(HERE / "cases/zones.rda", sheet=name), "2000-01", a=np.arange(12) + 1.5)


def test_long_integers_of_r_may_be_negative_or_missing():
    assert_table(read_data(HERE / "cases/zones.rda", sheet="whole"), "2000", a=[-5, _, 0, 3e15])


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize("frequency", ["YS", "QE", "MS", "W-FRI", "D"])
def test_a_workbook_may_count_its_days_from_1904(tmp_path, frequency, across):
    days = pd.date_range("2000-01-01", periods=8, freq=frequency)
    serials = [(day.date() - date(1904, 1, 1)).days for day in days]
    rows = [["date", *serials], ["a", *range(35000, 43000, 1000)]]
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in rows if across else zip(*rows, strict=True):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    first = days[0].to_period(frequency.removesuffix("S").removesuffix("E"))
    assert_table(read_data(tmp_path / "a.xlsx"), first, a=rows[1][1:])


@pytest.mark.parametrize("sheet", ["plain", "formatted"])
def test_an_old_workbook_may_count_its_days_from_1904(sheet):
    assert_table(read_data(HERE / "cases/from_1904.xls", sheet=sheet), "2000Q1", a=[1, 2, 3, 4])


def test_a_formula_without_a_result_is_named(tmp_path):
    rows = [["date", "a", "b"], [2000, 1, "=2*B2"], [2001, 2, "=2*B3"], ["Sum", "=B2+B3", None]]
    path = workbook(tmp_path / "a.xlsx", Data=rows)
    with pytest.raises(ValueError, match="'b' has a formula without a stored result at 2000"):
        read_data(path)
    assert_table(read_data(path, series="a"), "2000", a=[1, 2])


@pytest.mark.parametrize(
    "rows",
    [
        [[2000, "=1"], [2001, "=2"]],
        [[2000, 1], [2001, 2], [2002, 3], ["=A4+1", 4]],
        [[2000, 1], *[["=A2+1", 2]] * 9],
    ],
)
def test_dates_and_whole_tables_of_such_formulas_are_refused(tmp_path, rows):
    with pytest.raises(ValueError, match=r"no (stored )?result"):
        read_data(workbook(tmp_path / "a.xlsx", Data=[["date", "a"], *rows]))


def test_stored_results_are_read_and_may_be_empty(tmp_path):
    rows = [["date", "a"], [2000, 1], [2001, "=1+1"], [2002, '=""'], [2003, 4]]
    with (
        zipfile.ZipFile(workbook(tmp_path / "a.xlsx", Data=rows)) as written,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as saved,
    ):
        for name in written.namelist():
            text = (
                written.read(name).decode().replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
            )
            text = text.replace("1+1</f><v>", "1+1</f><v>2").replace('"B4"', '"B4" t="str"')
            saved.writestr(name, text)
    assert_table(read_data(tmp_path / "b.xlsx"), "2000", a=[1, 2, _, 4])


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ("4.1 4.2 -9999 4.4 4.3", "-9999"),
        ("0.4 -0.2 0.3 0.1 -99.99", "-99.99"),
        ("4.1 4.2 99 4.4 4.3", "99"),
        ("-9 -9 0.5 -0.2 0.3", "-9"),
        ("999.9 999.9 101 103 104", "999.9"),
        ("-999 20 400 9000 200000", "-999"),
        ("300 -250 -999 -999 120 -80", "-999"),
        ("20100 20300 9999 20400 20600", "9999"),
        ("0 1 0 999 1", "999"),
        ("1.5 1e30 1.7 1.6", "1e+30"),
    ],
)
def test_a_code_is_refused_and_both_remedies_work(read, values, code):
    with pytest.raises(ValueError, match="a usual code") as error:
        read(annual(values))
    assert f"missing={code} " in str(error.value)
    numbers = np.array(values.split(), float)
    assert_table(read(annual(values), missing="none"), "2000", a=numbers)
    numbers[numbers == float(code)] = _
    assert_table(read(annual(values), missing=code), "2000", a=numbers)


def test_naming_one_code_does_not_let_another_pass(read):
    with pytest.raises(ValueError, match="is -99 at 2004"):
        read(annual("4.1 -999 4.2 4.3 -99 4.4"), missing=-999)
    assert_table(read(annual("-999 4.1 4.2 4.3"), start="2001"), "2001", a=[4.1, 4.2, 4.3])


@pytest.mark.parametrize(
    "values",
    [
        "97.1 97.2 97.3 99 99",
        "99.9 100.4 100.6 100.7",
        "950 970 985 999",
        "-700 -850 -999 -900 -999",
        "400 -300 250 -999 100",
        "0.4 0.5 0.3 -9.9",
        "250 80 190 -99 140",
        "99 99 99 199 199",
        "5 3 4 -60 -99 -95",
    ],
)
def test_data_that_look_like_a_code_are_kept(read, values):
    assert_table(read(annual(values)), "2000", a=np.array(values.split(), float))


def rows_of_four():
    return [[str(2000 + t), *(f"{x + t % 3 / 10}" for x in (200, 40, 4, 90))] for t in range(9)]


def as_text(rows, separator=","):
    text = "".join(separator.join(row) + "\n" for row in [["year", *"abcd"], *rows])
    return text.replace(".", ",") if separator == ";" else text


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    ("places", "lost", "padding"),
    [([0], [1], []), ([8], [3], []), ([4], [2, 1], []), ([4, 5], [2], []), ([4], [1], [""])],
)
def test_a_row_that_lost_a_cell_is_refused(read, places, lost, padding, separator):
    rows = rows_of_four()
    for place in places:
        rows[place] = [x for i, x in enumerate(rows[place]) if i not in lost] + padding
    with pytest.raises(ValueError, match=f"'{2000 + places[0]}' seems to have lost a cell"):
        read(as_text(rows, separator))


def test_a_shock_to_all_series_is_no_lost_cell(read):
    rows = [*rows_of_four(), ["2009", "150", "4.1"]]
    assert list(read(as_text(rows)).iloc[-1].dropna()) == [150, 4.1]


def test_a_row_may_lack_its_last_cells_and_hold_a_shock(read):
    rows = rows_of_four()
    rows[3], rows[5], rows[8] = rows[3][:3], [*rows[5][:2], "4.1", "NA", "NA"], ["2008", "150"]
    table = read(as_text(rows))
    assert list(table.count()) == [9, 8, 6, 6]
    assert (table["b"].iloc[5], table["a"].iloc[8]) == (4.1, 150)


@pytest.mark.parametrize(
    "text",
    [
        "date,a,b / 2000,1,2 / 2001,1,2 / Trade,x,y / 2002,5,6",
        "date,a,b / 2000,1,2 / 2001,1,2 / ,x,y / ,bn,bn / 2002,5,6",
        "date,a,b,c / 2000,1,2,3 / 2001,1,2,3 / ,x / 2002,5",
        "date,a,b / 2000,1,2 / 2001,1,2 / ,b,a / 2002,5,6",
        "iso,year,a,b / US,2000,1,2 / US,2001,2,3 / iso,year,x,y / DE,2000,3,4 / DE,2001,4,5",
    ],
)
def test_values_under_other_names_are_not_appended(read, text):
    with pytest.raises(ValueError, match="names the columns anew"):
        read(lines(text))


@pytest.mark.parametrize(
    "row", ["DATE,A,B", ",a,b", "Projections,,", ",forecast,forecast", ",new,"]
)
def test_other_rows_of_words_do_not_end_a_table(read, row):
    table = read(lines(f"date,a,b / 2000,1,2 / 2001,3,4 / {row} / 2002,5,6"))
    assert_table(table, "2000", a=[1, 3, 5], b=[2, 4, 6])


@pytest.mark.parametrize(
    "marks", ["date,a,b / 2000,E,R / 2001,R,E / 2002,E,E", "Notes / 2001,revised in May"]
)
def test_marks_below_a_table_are_passed_over(read, marks, caplog):
    table = read(lines(f"date,a,b / 2000,1,2 / 2001,3,4 / 2002,5,6 /  / {marks}"))
    assert_table(table, "2000", a=[1, 3, 5], b=[2, 4, 6])
    assert "repeat a date and hold no number" in caplog.text


@pytest.mark.parametrize("columns", [["date", "key", "value"], ["date", "value", "key"]])
@pytest.mark.parametrize(
    "slip", ["Real GDP", "real  gdp", "REALGDP", "real ｇｄｐ", "real\u00a0gdp"]
)
def test_a_key_takes_its_commonest_spelling(read, slip, columns):
    table = pd.DataFrame({"date": [2000, 2001, 2002] * 2, "value": np.arange(6) + 20})
    table["key"] = [slip, "real gdp", "real gdp", *["cpi"] * 3]
    assert_table(
        read(table[columns].to_csv(index=False)),
        "2000",
        **{"real gdp": [20, 21, 22]},
        cpi=[23, 24, 25],
    )


def test_keys_in_two_cases_with_the_same_dates_are_two_series(read):
    table = read(lines("key,date,value / Y,2000,21 / Y,2001,22 / y,2000,23 / y,2001,24"))
    assert_table(table, "2000", Y=[21, 22], y=[23, 24])


def panel(**described):
    table = pd.DataFrame({"iso": [*"AAAABBBB"], "year": [*range(2000, 2004)] * 2})
    return table.assign(**{x: [*described[x]] for x in described}, value=np.arange(8) + 0.5)


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "described",
    [{"regime": "ffxxfxxx"}, {"leader": "ppqqrrss"}, {"era": "ffxxffxx", "z": "uuvvuuvv"}],
)
def test_an_attribute_does_not_split_a_panel(read, described, step):
    table = panel(**described)
    table = table[[*table.columns[:-1][::step], "value"]]
    assert_table(
        read(table.to_csv(index=False)), "2000", A=[0.5, 1.5, 2.5, 3.5], B=[4.5, 5.5, 6.5, 7.5]
    )


@pytest.mark.parametrize("heading", ["unit", "Base", "indicator"])
def test_another_unit_or_indicator_is_not_spliced(read, heading):
    assert list(read(panel(**{heading: "ffxxffxx"}).to_csv(index=False))) == [
        "A.f",
        "A.x",
        "B.f",
        "B.x",
    ]


@pytest.mark.parametrize(
    ("labels", "dates"),
    [
        ("2019年12月份 2020年01月份", "2019-12 2020-01"),
        ("２０１９年１２月 ２０２０年１月", "2019-12 2020-01"),
        ("2019년_12월 2020년_1월", "2019-12 2020-01"),
        ("2019年十一月 十二月 2020年一月", "2019-11 2020-01"),
        ("平成31年4月 令和元年5月 6月", "2019-04 2019-06"),
        ("民國108年第4季 民國109年第1季", "2019Q4 2020Q1"),
        ("2019년_4/4분기 2020년_1분기", "2019Q4 2020Q1"),
        ("2019年10-12月期 2020年1～3月期", "2019Q4 2020Q1"),
        ("2019年第4四半期 2020年第1四半期", "2019Q4 2020Q1"),
        ("昭和63年 平成元年 1990年(平成2年)", "1988 1990"),
        ("2020年1月31日 2020年2月29日 2020年3月31日", "2020-01 2020-03"),
        ("IV_квартал_2019_г. I_квартал_2020_г.", "2019Q4 2020Q1"),
        ("Aralık_2019 Ocak_2020 ŞUBAT_2020", "2019-12 2020-02"),
        ("9-Nov 9-Dec 10-Jan", "2009-11 2010-01"),
        ("99-Dec 00-Mar 00-Jun", "1999Q4 2000Q2"),
        ("Nov-00 Dec-00 1-Jan 1-Feb", "2000-11 2001-02"),
        ("98-Okt 98-Nov 98-Dez", "1998-10 1998-12"),
    ],
)
def test_dates(read, labels, dates):
    labels = [label.replace("_", " ") for label in labels.split()]
    across = f"name;{';'.join(labels)}\na;{';'.join(map(str, range(len(labels))))}\n"
    for text in (dated(*labels), across):
        table = read(text)
        assert (span(table), list(table["a"])) == (dates, list(range(len(labels))))


@pytest.mark.parametrize(
    "labels",
    [
        "10-Jan 11-Jan 12-Jan",
        "1-Jan 1-Feb 1-Mar",
        "31-Jan 28-Feb 31-Mar",
        "2020年1-6月 2020年1-9月",
    ],
)
def test_days_without_a_year_and_the_year_so_far_are_no_dates(read, labels):
    with pytest.raises(ValueError, match=r"no dates|not a date"):
        read(dated(*labels.split()))


def test_codes_may_stand_above_dates_across(read):
    text = lines(",1,2,3,4 / ,71,72,73,74 / item,2000,2001,2002,2003 / a,1.5,2,3,4 / b,5,6,7,8")
    assert_table(read(text), "2000", a=[1.5, 2, 3, 4], b=[5, 6, 7, 8])


@pytest.mark.parametrize(
    ("old", "new"),
    [(",A,", ","), (",A,B,C", ",B,C,"), (",C\n", "\n"), ("transform,5,", "transform,")],
)
@pytest.mark.parametrize("series", [None, "B"])
def test_a_fred_file_that_lost_a_name_or_a_code_is_refused(tmp_path, old, new, series):
    levels = pd.DataFrame({"A": 1.5, "B": 2.5, "C": _}, pd.period_range("2000Q1", periods=5))
    path = write_fred(tmp_path / "qd.csv", levels, [5, 2, 1])
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=r"\d names for \d transformation codes"):
        read_data(path, series=series)


def test_choosing_series_does_not_excuse_a_header_that_lost_a_name(read):
    with pytest.raises(ValueError, match="may have lost any of its names"):
        read(lines("date,b / 2000,1.5,2.5 / 2001,1.6,2.6"), series="b")


@pytest.mark.parametrize("options", [{}, {"frequency": "M"}, {"frequency": "B"}])
def test_working_days_neither_warn_nor_leave_a_filter(read, options):
    text = dated(*pd.bdate_range("2021-01-01", "2021-03-31").date)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        before = list(warnings.filters)
        read(text, start="2021-02", **options)
        assert warnings.filters == before
