"""Summaries, comments and spellings of dates that publishers add, and values that imitate dates."""

import numpy as np
import pytest
from scipy.io import savemat

from pvar import read_data
from tests.readers.test_layouts import assert_table, lines
from tests.readers.test_reading import read, span  # noqa: F401

# ruff: noqa: F811


@pytest.mark.parametrize(
    "text",
    [
        "date,a / Jan-Mar 2000,1 / Apr-Jun 2000,2 / Jul-Sep 2000,3 / Oct-Dec 2000,4",
        "date,a / 2000 janv.–mars,1 / 2000 avr.–juin,2 / 2000 juil.–sept.,3 / 2000 oct.–déc.,4",
        "year,period,a / 2000,Jan-Mar,1 / ,Apr-Jun,2 / ,Jul-Sep,3 / ,Oct-Dec,4",
        ",Jan-Mar 2000,Apr-Jun 2000,Jul-Sep 2000,Oct-Dec 2000 / a,1,2,3,4",
        ",a / 2000/ 1- 3.,1 / 4- 6.,2 / 7- 9.,3 / 10-12.,4",
        "date,a / 2000: I....,1 / II.....,2 / III....,3 / IV.....,4",
        "date,a / Q1 '00,1 / Q2 '00,2 / Q3 '00,3 / Q4 '00,4",
        "date,a,a_FLAGS / 2000Q1,1, / 2000Q2,2, / 2000Q3,3, / 2000Q4,4,",
        "% Our own data / % columns: year quarter a / 2000 1 1 / 2000 2 2 / 2000 3 3 / 2000 4 4",
        "Updated;2020-05-01 / a;x / 1;31.03.2000 / 2;30.06.2000 / 3;30.09.2000 / 4;31.12.2000",
        "a,year,q / 1,2000,1 / 2,2000,2 / 3,2000,3 / 4,2000,4 / Total,5,5",
    ],
)
def test_one_series_in_many_spellings(read, text):
    assert_table(read(lines(text)), "2000Q1", a=[1, 2, 3, 4])


@pytest.mark.parametrize(
    "text",
    [
        "item,2000,2001,2002,Total,Average,Annual / a,1,2,3,6,2,2 / Total,4,5,6,15,5,5",
        "Total,item,2000,2001,2002 / 6,a,1,2,3 / 15,Total,4,5,6",
        "2000,2001,2002,Average,item / 1,2,3,2,a / 4,5,6,5,Total",
    ],
)
def test_summary_columns_are_neither_dates_nor_names(read, text, caplog):
    assert_table(read(lines(text)), "2000", a=[1, 2, 3], Total=[4, 5, 6])
    assert "Passed over numbers without a date" in caplog.text


@pytest.mark.parametrize("label", ["2001-02", "2008-14"])
def test_a_span_below_years_is_a_summary(read, label):
    years = "".join(f"{year},1.5\n" for year in range(2001, 2015))
    assert span(read(f"year,a\n{years}{label},2\n")) == "2001 2014"


def test_months_below_years_are_no_spans(read):
    years = "".join(f"{year},1.5\n" for year in range(2001, 2015))
    text = f"date,a\n{years}2001-02,1\n2001-03,2\n2001-04,3\n"
    assert_table(read(text, frequency="M"), "2001-02", a=[1, 2, 3])


@pytest.mark.parametrize("options", [{}, {"first": "2000Q1"}])
@pytest.mark.parametrize("form", ["{0}H{1}", "{0}-S{1}", "H{1} {0}"])
def test_half_years_are_never_given_other_dates(read, form, options):
    rows = "".join(f"{form.format(2000 + i // 2, i % 2 + 1)},{i}.5\n" for i in range(4))
    with pytest.raises(ValueError, match="is a half-year") as error:
        read(f"date,a\n{rows}", **options)
    assert "first=" not in str(error.value)


def test_first_is_offered_only_if_nothing_looks_like_dates(read):
    with pytest.raises(ValueError, match="'Feb-Apr 2000' is not a date") as error:
        read(lines("a,b,when / 1,2,Feb-Apr 2000 / 3,4,May-Jul 2000"))
    assert "first=" not in str(error.value)
    with pytest.raises(ValueError, match="Set first="):
        read(lines("id,a / obs1,1.5 / obs2,2.5"))


def test_unknown_parts_of_a_year_do_not_make_annual_data(read):
    with pytest.raises(ValueError, match="'H2' is no quarter or month"):
        read(lines("year,half,a / 2000,H1,1 / ,H2,2 / 2001,H1,3 / ,H2,4"))


def test_a_comma_may_follow_the_month(read):
    assert_table(read(lines('date,a / "May, 2000",1 / "June, 2000",2')), "2000-05", a=[1, 2])


def test_a_comment_is_no_header(read):
    table = read(lines("% Data for the paper / 1.5 2 / 2.5 3"), first="2000")
    assert_table(table, "2000", y1=[1.5, 2.5], y2=[2, 3])


def test_a_header_without_a_corner_may_repeat_between_spaces(read):
    text = "a b / 200001 1.5 2 / 200002 2.5 3 / 200003 3.5 4 / a b / 1998 7 8 / 1999 9 9"
    assert_table(read(lines(text), frequency="M"), "2000-01", a=[1.5, 2.5, 3.5], b=[2, 3, 4])


@pytest.mark.parametrize("rest", [[], [1, 0, 0, 0]])
def test_a_matrix_of_years_and_months_dates_matlab_data(tmp_path, rest):
    dates = [[2000, month, *rest] for month in (4, 5, 6, 7, 8)]
    savemat(tmp_path / "a.mat", {"data": np.ones((5, 2)), "dates": np.array(dates, float)})
    assert_table(read_data(tmp_path / "a.mat"), "2000-04", y1=[1] * 5, y2=[1] * 5)


@pytest.mark.parametrize(
    ("text", "dates", "names"),
    [
        ("Updated;2020-05-01 / a; / 1;19520603 / 2;19520604", "1952-06-03 1952-06-04", "a"),
        (
            "Updated,2020-05-01 / date,a,b / 1950Q1,2015,97 / 1950Q2,2015,30 / Total,5,5",
            "1950Q1 1950Q2",
            "a b",
        ),
        (
            "a,obs,b,c / ,pct,pct,pct / 1998,1938-10-01,1938,1 / 1999,1939-01-01,1939,1",
            "1938Q4 1939Q1",
            "a b c",
        ),
        ("yr,per,a / 1985,6,1.5 / 1985,7,2.5 / Total,5,5", "1985-06 1985-07", "a"),
        (
            "y,m,a,year1,b,c / 1995,11,1,1995,1,0 / 1995,12,2,1995,2,1 / 1996,1,3,1996,3,2 / "
            "1996,2,4,1996,4,3",
            "1995-11 1996-02",
            "a year1 b c",
        ),
    ],
)
def test_values_that_imitate_dates_stay_values(read, text, dates, names):
    table = read(lines(text))
    assert (span(table), list(table)) == (dates, names.split())
