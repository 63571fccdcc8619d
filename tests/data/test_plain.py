import pandas as pd
import pytest

from pvar.data.plain import read_plain_csv


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        path = tmp_path / "series.csv"
        path.write_text(text, encoding="utf-8")
        return read_plain_csv(path, **options)

    return read_text


@pytest.mark.parametrize(
    ("dates", "first"),
    [
        (["1999Q4", "2000Q1", "2000Q2"], "1999Q4"),
        (["1999-12-31", "2000-03-31", "2000-06-30"], "1999Q4"),
        (["1999-10-01", "2000-01-01", "2000-04-01"], "1999Q4"),
        (["1999-12", "2000-01", "2000-02"], "1999-12"),
        (["1999", "2000", "2001"], "1999"),
    ],
)
def test_the_frequency_comes_from_the_dates(read, dates, first):
    table = read("\ufeff,Löhne\n" + "".join(f"{date},{n}\n" for n, date in enumerate(dates)))
    assert table.index.equals(pd.period_range(pd.Period(first), periods=3))
    assert list(table["Löhne"]) == [0, 1, 2]


def test_incomplete_edges_are_trimmed_and_reported(read, caplog):
    table = read("date,a,b\n2000,.,1\n2001,2,3\n2002,4,5\n2003,6,\n")
    assert table.to_numpy().tolist() == [[2, 3], [4, 5]]
    assert caplog.messages == [
        "Trimmed the first row (2000): 2000 lacks a.",
        "Trimmed the last row (2003): 2003 lacks b.",
    ]


def test_text_outside_the_chosen_series_does_no_harm(read):
    assert list(read("date,a,note\n2000,1,x\n2001,2,y\n", series="a")["a"]) == [1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no series"),
        ("date;a\n2000;1\n", "commas between columns"),
        ("date,a\n", "0 dated row"),
        ("date,a,\n2000,1,1\n", "Column 3 has no name"),
        ("date,a,a\n2000,1,2\n2001,3,4\n", "Two series are called 'a'"),
        ("a,b\n0.5,1\n0.7,2\n", "must hold dates. '0.5' is not a date"),
        ("date,a\n1/2/2000,1\n1/3/2000,2\n", "'1/2/2000' is not a date"),
        ("date,a\n2000,1\n2001,high\n", "'a' holds the text 'high' at 2001"),
        ("date,a\n2000,1\n2001,\n2002,3\n2003,4\n", "'a' has no value at 2001.*2002 to 2003"),
        ("date,a,b\n2000,1,\n2001,2,\n", "'b' has no value from 2000 to 2001"),
        ("date,a\n2001,1\n2000,2\n", "oldest first"),
        ("date,a\n2000,1\n2001,2\n2002,2\n2002,3\n", "2002 is repeated"),
        ("date,a\n2000Q1,1\n2000Q2,2\n2000Q4,3\n", "2000Q3 is skipped"),
    ],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
