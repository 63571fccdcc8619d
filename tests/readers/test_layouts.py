"""Layouts, dates and options, on files small enough to be checked by eye."""

import numpy as np
import pandas as pd
import pytest

from pvar import read_data
from pvar.core import limits
from tests.readers.test_reading import dated, read, span, workbook  # noqa: F401

# ruff: noqa: F811
_ = np.nan


def assert_table(table, first, **columns):
    rows = len(next(iter(columns.values())))
    expected = pd.DataFrame(
        columns, pd.period_range(pd.Period(first), periods=rows, name="date"), dtype=float
    )
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


def lines(text):
    return text.replace(" / ", "\n") + "\n"


@pytest.mark.parametrize(
    "text",
    [
        "date,a,date,b / 2000Q1,1,2000Q2,4 / 2000Q2,2,2000Q3,5 / 2000Q3,3,2000Q4,6",
        "a,date,b,date / 1,2000Q1,6,2000Q4 / 2,2000Q2,5,2000Q3 / 3,2000Q3,4,2000Q2",
        "t1,a,t2,b / 2000.0,1,2000.25,4 / 2000.25,2,2000.5,5 / 2000.5,3,2000.75,6",
        "year,q,a,year,q,b / 2000,1,1,2000,2,4 / 2000,2,2,2000,3,5 / 2000,3,3,2000,4,6",
        "a,,,b, / Date,PX,,Date,PX / 2000Q1,1,,2000Q2,4 / 2000Q2,2,,2000Q3,5 / 2000Q3,3,,2000Q4,6",
        "date,a / 2000Q1,1 / 2000Q2,2 / 2000Q3,3 / date,b / 2000Q2,4 / 2000Q3,5 / 2000Q4,6",
        ",Values,, / d1,a,d2,b / ,-,,$ / 2000Q1,1,2000Q2,4 / 2000Q2,2,2000Q3,5 / 2000Q3,3,2000Q4,6",
        "2000Q1,2000Q2,2000Q3,2000Q4,name / 1,2,3,,a / ,4,5,6,b",
        ",2000,,, / ,Q1,Q2,Q3,Q4 / a,1,2,3,.. / b,..,4,5,6",
        "Top / u,g\\time\t2000Q4\t2000Q3\t2000Q2\t2000Q1 / I,a\t: c\t3\t2\t1 / I,b\t6 ep\t5\t4\t:",
        "k,date,x / a,2000Q1,1 / b,2000Q4,6 / a,2000Q2,2 / b,2000Q2,4 / a,2000Q3,3 / b,2000Q3,5",
        "date,a,b / 2000Q1,1 / 2000Q2,2,4 / 2000Q3,3,5 / 2000Q4,,6 / Mean,2,5 / 2000-2001,2,5",
    ],
)
def test_one_table_in_many_layouts(read, text):
    assert_table(read(lines(text)), "2000Q1", a=[1, 2, 3, _], b=[_, 4, 5, 6])


def test_own_dates_are_found_under_any_heading(read):
    rows = "".join(f"{2000 + i},{i},{2001 + i},{10 + i}\n" for i in range(4))
    assert_table(read("x1,a,x2,b\n" + rows), "2000", a=[0, 1, 2, 3, _], b=[_, 10, 11, 12, 13])


def test_a_gap_in_a_further_column_of_dates_does_not_make_it_a_series(read):
    rows = "".join(f"{200001 + i},1,{200002 + i + (i > 3)},2\n" for i in range(6))
    with pytest.raises(ValueError, match="2000-06 is skipped"):
        read("x1,a,x2,b\n" + rows)


def test_a_column_that_repeats_the_dates_as_numbers_stays_a_series(read):
    rows = "".join(f"2000Q{i + 1},1,{2000 + i / 4},2\n" for i in range(4))
    assert list(read("date,a,time,b\n" + rows)) == ["a", "time", "b"]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Survey of 2020 /  / ,a / 2000,11 / 2001,12 / 2002,13", "a"),
        ("Updated,2020-05-01 / date,a / 2000,1998 / 2001,1999 / 2002,2000", "a"),
        ("Updated,2020-05-01 / ,a / 2000,1998.5 / 2001,1999.5 / 2002,2000.5", "a"),
        ("year,2019 forecast / ,pct / 2000,1 / 2001,2 / 2002,3", "2019 forecast"),
    ],
)
def test_dates_in_titles_and_names_are_not_those_of_the_table(read, text, name):
    table = read(lines(text))
    assert (span(table), list(table)) == ("2000 2002", [name])


def test_series_that_share_no_date_are_not_spliced(read):
    table = read(lines("series,year,value / a,2000,1 / a,2001,2 / b,2002,3 / b,2003,4"))
    assert_table(table, "2000", a=[1, 2, _, _], b=[_, _, 3, 4])


def test_a_remark_does_not_excuse_repeated_dates(read):
    rows = "".join(f"{2000 + i},{i},\n" for i in range(30))
    with pytest.raises(ValueError, match="2028 is repeated"):
        read(f"year,a,note\n{rows}2028,5,revised\n2029,6,revised\n")


def test_keys_and_two_headers_are_joined_into_names(read):
    columns = {"US.gdp": [1, 5], "US.cpi": [2, 6], "DE.gdp": [3, 7], "DE.cpi": [4, 8]}
    panel = "iso,year,gdp,cpi / US,2000,1,2 / US,2001,5,6 / DE,2000,3,4 / DE,2001,7,8"
    merged = ",US,,DE, / ,gdp,cpi,gdp,cpi / 2000,1,2,3,4 / 2001,5,6,7,8"
    for text in (panel, merged):
        assert_table(read(lines(text)), "2000", **columns)


def test_a_row_for_each_year_is_joined_on_request(read, caplog):
    text = lines("Year,Qtr1,Qtr2,Qtr3,Qtr4,Annual / 2000,,1,2,3,9 / 2001,4,5,,,")
    assert read(text).shape == (2, 5)
    assert "set frequency='Q'" in caplog.text
    assert_table(read(text, frequency="Q", names=["a"]), "2000Q2", a=[1, 2, 3, 4, 5])


@pytest.mark.parametrize(
    ("labels", "dates"),
    [
        ("1965.75 1966.0 1966.25", "1965Q4 1966Q2"),
        ("1974.83 1974.92 1975.00 1975.08", "1974-11 1975-02"),
        ("1931.09 1931.1 1931.11", "1931-09 1931-11"),
        ("1931.9 1931.10 1931.11 1931.12 1932.1", "1931-09 1932-01"),
        ("1959.3 1959.4 1960.1", "1959Q3 1960Q1"),
        ("19593 19594 19601 19602 19603", "1959Q3 1960Q3"),
        ("11.1999 12.1999 01.2000", "1999-11 2000-01"),
        ("1999/00 2000/01 2001/02", "1999 2001"),
        ("2000Y 2001* 2002_(p) 2003e 2004¹ 2005_1) 2006_est.", "2000 2006"),
        ("2000_Nov Dec Jan 2001_Feb", "2000-11 2001-02"),
        ("2000_III IV 2001_I II", "2000Q3 2001Q2"),
        ("déc._1999 janv._2000 févr._2000", "1999-12 2000-02"),
        ("Februar_2000 Ma\u0308rz_2000", "2000-02 2000-03"),
        ("dic-1999 ene-2000 feb-2000", "1999-12 2000-02"),
        ("lokakuu_2000 marraskuu_2000", "2000-10 2000-11"),
        ("апрель_2000 май_2000", "2000-04 2000-05"),
    ],
)
def test_dates(read, labels, dates):
    labels = [label.replace("_", " ") for label in labels.split()]
    table = read(dated(*labels))
    assert (span(table), list(table["a"])) == (dates, list(range(len(labels))))


@pytest.mark.parametrize(("kind", "values"), [("mean", [3, 6]), ("sum", [9, 18]), ("last", [4, 7])])
def test_months_are_aggregated_and_incomplete_quarters_named(read, caplog, kind, values):
    text = dated(*pd.period_range("2000-02", periods=9, freq="M"))
    assert_table(read(text, frequency="Q", aggregate=kind), "2000Q2", a=values)
    assert "Left out as incomplete: 2000Q1, 2000Q4" in caplog.text


def test_holidays_leave_a_month_whole_and_a_long_gap_does_not(read, caplog):
    days = pd.bdate_range("2021-01-04", "2021-04-09")  # from after New Year's Day
    days = days[(days != "2021-01-18") & ((days < "2021-02-05") | (days > "2021-02-22"))]
    text = "date,a\n" + "".join(f"{day.date()},1\n" for day in days)
    assert_table(read(text, frequency="M", aggregate="sum"), "2021-01", a=[19, _, 23])
    assert "missing: 'a' in 2021-02" in caplog.text
    assert "incomplete: 2021-04" in caplog.text


def test_a_quarterly_series_among_months_is_taken_as_it_is(read):
    rows = "".join(f"2000-{i + 1:02},{i},{'' if i % 3 else i}\n" for i in range(9))
    table = read("date,a,b\n" + rows, frequency="Q", aggregate={"a": "last"})
    assert_table(table, "2000Q1", a=[2, 5, 8], b=[0, 3, 6])


def test_codes_for_missing_values_are_numbers_or_text(read):
    text = lines("date,a / 2000Q1,-999 / 2000Q2,x / 2000Q3,-999.0 / 2000Q4,1 / 2001Q1,-99")
    assert_table(read(text, missing=[-999, "x"]), "2000Q1", a=[_, _, _, 1, -99])


@pytest.mark.parametrize(
    ("values", "noted"),
    [
        ("1 2 3 777 777", True),
        ("1 2 123456789 3", True),
        ("0 0 0 1 0 1", False),
        ("0 0 0 5 6 7", False),
    ],
)
def test_only_a_likely_code_gets_a_note(read, caplog, values, noted):
    read("year,a\n" + "".join(f"{2000 + i},{x}\n" for i, x in enumerate(values.split())))
    assert ("missing=" in caplog.text) == noted


def test_faults_count_only_in_the_chosen_series_and_dates(read):
    text = lines("date,a,b / 1990,see note,1 / 2000,1,2 / 2001,2,oops / 2002,3,4")
    assert_table(read(text, start="2000", series="a"), "2000", a=[1, 2, 3])
    with pytest.raises(ValueError, match="'b' holds the text 'oops' at 2001"):
        read(text, start="2000")


def test_rows_without_dates_are_never_skipped_in_silence(read, caplog):
    assert_table(read(lines("a / NA / x / 1.5"), first="2000", missing="x"), "2000", a=[_, _, 1.5])
    assert_table(read(lines("a,b / , / 1.5,2"), first="2000"), "2000", a=[1.5], b=[2])
    assert "above row 3 are not counted" in caplog.text
    with pytest.raises(ValueError, match="Row 3 is empty"):
        read(lines("a / 1.5 /  / 2.5 / 3.5"), first="2000")
    with pytest.raises(ValueError, match="dates of its own, from 2001"):
        read(lines("year,a / 2001,1 / 2002,2"), first="2000")


def test_a_steadily_growing_series_is_not_taken_for_excels_days(read):
    jobs = [35000, 35095, 35180, 35275, 35380, 35465]
    text = "jobs,rate\n" + "".join(f"{x},1.5\n" for x in jobs)
    with pytest.raises(ValueError, match=r"no dates. Set first="):
        read(text)
    assert_table(read(text, first="2000Q1"), "2000Q1", jobs=jobs, rate=[1.5] * 6)


def test_the_series_choose_the_sheet_or_the_sheets_are_listed(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx",
        Annual=[["date", "a"], [2000, 1], [2001, 2]],
        Monthly=[["date", "b"], ["2000-01", 3], ["2000-02", 4], ["2000-03", 5]],
    )
    assert_table(read_data(path, series="b"), "2000-01", b=[3, 4, 5])
    with pytest.raises(ValueError, match=r"'Monthly': 2000-01 to 2000-03, 3 rows, 1 series \(b\)"):
        read_data(path)


def test_the_limit_on_rows_counts_dates(read, monkeypatch):
    rows = "".join(f"s{i},{2000 + t},{i + t}.5\n" for i in range(500) for t in range(5))
    monkeypatch.setattr("pvar.readers.formats.text._BULK_BYTES", 1000)
    monkeypatch.setattr(limits, "MOST_ROWS", 5)
    table = read("series,year,value\n" + rows)
    np.testing.assert_array_equal(table, np.add.outer(range(5), range(500)) + 0.5)
    monkeypatch.setattr(limits, "MOST_ROWS", 4)
    with pytest.raises(ValueError, match="more than 4 rows"):
        read("series,year,value\n" + rows)
