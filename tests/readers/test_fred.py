from math import log

import numpy as np
import pandas as pd
import pytest

from pvar import read_fred
from tests.readers.files import published, write_fred

CODES = [5, 6, 2, 1]


@pytest.fixture
def levels():
    t = np.arange(1.0, 21.0)
    table = pd.DataFrame(
        {"GDP": 100 + t**2, "S&P 500": 50 + t, "RATE": t**2 - 9, "LATE": t},
        index=pd.period_range("2000Q1", periods=20, freq="Q", name="date"),
    )
    table.loc[:"2002Q4", "LATE"] = np.nan
    table.loc["2004Q4", ["GDP", "RATE"]] = np.nan
    return table


@pytest.fixture
def path(tmp_path, levels):
    return write_fred(tmp_path / "qd.csv", levels, CODES)


def span(table):
    return str(table.index[0]), str(table.index[-1])


@pytest.mark.parametrize("frequency", ["Q", "M"])
def test_both_layouts_give_the_published_values(tmp_path, levels, frequency):
    levels.index = pd.period_range("2000-01", periods=20, freq=frequency, name="date")
    path = write_fred(tmp_path / "fred.csv", levels, CODES)
    pd.testing.assert_frame_equal(read_fred(path, transform=False), levels)


def test_a_repeated_header_and_empty_rows_are_passed_over(path):
    expected = read_fred(path)
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:3], lines[0].lower(), *lines[3:], ",,,,", ""]))
    pd.testing.assert_frame_equal(read_fred(path), expected)


def test_series_are_transformed_before_dates_are_cut(path):
    first = read_fred(path, start="2000Q3", series=["RATE", "GDP", "S&P 500"]).iloc[0]
    assert list(first) == pytest.approx([5, log(109 / 104), log(53 / 52) - log(52 / 51)])


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2001", 2003),
        ("2001q1", "2003-11"),
        (pd.Period("2001Q1"), pd.Timestamp("2003-12-31")),
    ],
)
def test_dates_may_be_written_in_several_ways(path, start, end):
    assert span(read_fred(path, start, end)) == ("2001Q1", "2003Q4")


def test_a_span_wider_than_the_file_is_reported(path, caplog):
    assert span(read_fred(path, "1990", "2030")) == ("2000Q1", "2004Q4")
    assert "begin at 2000Q1" in caplog.text
    assert "stop at 2004Q4" in caplog.text


def test_balancing_a_given_span_drops_series_and_no_dates(path, caplog):
    table = read_fred(path, "2000Q2", "2004Q3", balanced=True)
    assert (list(table), span(table)) == (["GDP", "RATE"], ("2000Q2", "2004Q3"))
    assert caplog.messages == [
        "Dropped 2 of 4 series with missing values between 2000Q2 and 2004Q3: S&P 500, LATE."
    ]


def test_balancing_chooses_the_dates_left_out(path, caplog):
    table = read_fred(path, balanced=True)
    assert (list(table), span(table)) == (["GDP", "S&P 500", "RATE"], ("2000Q3", "2004Q3"))
    assert "first 2 rows (2000Q1 to 2000Q2): 2000Q2 lacks S&P 500." in caplog.text
    assert "last row (2004Q4): 2004Q4 lacks GDP, RATE." in caplog.text
    assert "Dropped 1 of 4" in caplog.text


def test_dates_that_cost_most_series_bring_advice(path, caplog):
    assert list(read_fred(path, "2000Q3", "2004Q4", balanced=True)) == ["S&P 500"]
    assert "Start at 2000Q3 and end at 2004Q3 to keep 3" in caplog.text


def test_named_series_are_never_dropped(path):
    names = ["GDP", "RATE", "LATE"]
    table = read_fred(path, balanced=True, series=names)
    assert (list(table), span(table)) == (names, ("2003Q1", "2004Q3"))
    with pytest.raises(ValueError, match=r"'LATE' has no value at 2001Q1.*2003Q1 to 2004Q4"):
        read_fred(path, start="2001", balanced=True, series=names)


def test_a_negative_value_under_a_log_is_reported_and_costs_only_its_series(
    tmp_path, levels, caplog
):
    levels.loc["2002Q1", "GDP"] = -1.0
    path = write_fred(tmp_path / "qd.csv", levels, CODES)
    assert list(read_fred(path, "2001", "2003", balanced=True)) == ["S&P 500", "RATE"]
    assert "'GDP' is -1 at 2002Q1" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"series": ["gdp"]}, "no series 'gdp'. Did you mean 'GDP'"),
        ({"series": ["GDP", "GDP"]}, "'GDP' twice"),
        ({"series": []}, "series is empty"),
        ({"start": "soon"}, "start: 'soon' is not a date"),
        ({"end": "2001-13"}, "end: '2001-13' is not a date"),
        ({"start": "2003", "end": "2001"}, "start 2003Q1 is after end 2001Q4"),
        ({"start": "2010"}, "start 2010Q1 lies outside the data"),
        ({"end": "1990"}, "end 1990Q4 lies outside the data"),
    ],
)
def test_bad_arguments_are_named(path, options, message):
    with pytest.raises(ValueError, match=message):
        read_fred(path, **options)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("transform,5,6,2,1\n", "", "no 'transform' row"),
        ("transform,5,6", "transform,5,9", "'S&P 500' has the transformation code 9"),
        ("transform,5,6", "transform,5,", "'S&P 500' has the transformation code ''"),
        ("RATE", "GDP", "Two series are called 'GDP'"),
        ("104.0", "oops", "'GDP' holds the text 'oops' at 2000Q2"),
        ("6/1/2000,104.0,52.0,-5.0,\n", "", "2000Q2 is skipped"),
        (",70.0,,20.0\n", ",7", "'12/1/2004' has 3 cells"),
    ],
)
def test_a_damaged_file_is_refused(path, old, new, message):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        read_fred(path)


@pytest.mark.parametrize(
    ("name", "shape", "whole", "balanced"),
    [
        ("fred-qd-2019-04.csv", (241, 247), ("1959Q1", "2019Q1"), ("1960Q2", "2018Q4")),
        ("fred-qd-2022-06.csv", (253, 245), ("1959Q1", "2022Q1"), ("1960Q2", "2022Q1")),
        ("fred-qd-2026-02.csv", (268, 245), ("1959Q1", "2025Q4"), ("1960Q2", "2025Q3")),
        ("fred-md-2026-02.csv", (805, 126), ("1959-01", "2026-01"), ("1960-01", "2025-09")),
    ],
)
def test_published_files(name, shape, whole, balanced):
    table = read_fred(published(name))
    assert (table.shape, span(table)) == (shape, whole)
    block = read_fred(published(name), balanced=True)
    assert span(block) == balanced
    assert {"CPIAUCSL", "FEDFUNDS", "UNRATE"} <= set(block)


def test_the_large_published_sample():
    table = read_fred(published("fred-qd-2019-04.csv"), "1959Q3", "2015Q4", balanced=True)
    assert table.shape == (226, 209)
    last = table.loc["2015Q4", ["GDPC1", "CPIAUCSL", "FEDFUNDS"]]
    assert list(last) == pytest.approx([0.00099860, -0.00385559, 0.0233], abs=1e-8)
