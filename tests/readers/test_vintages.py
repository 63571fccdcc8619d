"""Reading vintages in their publishers' layouts."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import pvar
from tests.readers.files import published
from tests.support.simulated.vintages import JOBLESS, RATE, gdp, jobless


def write_fred(path, table, code=5):
    path.parent.mkdir(exist_ok=True)
    lines = [",".join(["sasdate", *table]), ",".join(["Transform:", *[str(code)] * table.shape[1]])]
    lines += [
        ",".join([f"{date.asfreq('M', 'end').month}/1/{date.year}", *map(str, row)])
        for date, row in table.dropna().iterrows()
    ]
    path.write_text("\n".join(lines))


@pytest.mark.parametrize(
    ("column", "row"),
    [
        (lambda x: x.strftime("ROUTPUT%yQ%q"), lambda x: x.strftime("%Y:Q%q")),
        (lambda x: x.strftime("M1%yQ%q"), str),
        (lambda x: f"IPT{x.year % 100:02}M{3 * x.quarter - 1}", str),
        (lambda x: f"GDPC1_{x.year}{3 * x.quarter - 2:02}28", lambda x: str(x.start_time.date())),
        (lambda x: f"{x.year}-{3 * x.quarter - 1:02}", str),
        (str, str),
    ],
)
def test_each_layout_gives_the_table_of_its_day(tmp_path, column, row):
    table = gdp().rename(columns=lambda name: column(pd.Period(name)), index=row)
    table.iloc[:, ::-1].to_csv(tmp_path / "gdp.csv", index_label="DATE", na_rep="#N/A")
    vintages = pvar.read_vintages({"gdp": tmp_path / "gdp.csv"})
    for date, name in [("1999Q4", "1999Q4"), ("2000-03", "2000Q1"), ("2000-07-27", "2000Q2")]:
        known = vintages.as_of(date)["gdp"]
        assert known.index[-1] == pd.Period(name) - 1
        np.testing.assert_allclose(known, gdp()[name].dropna())


def test_months_are_joined_where_their_quarter_is_complete():
    source = {"gdp": gdp(), "jobless": jobless()}
    known = pvar.read_vintages(source, RATE, aggregate={"rate": "last"}).as_of("1999Q1")
    assert known.index[-1] == pd.Period("1998Q4")
    expected = [JOBLESS["1998-10":"1998-12"].mean(), RATE["rate"]["1998-12"]]
    assert known.iloc[-1, 1:].tolist() == pytest.approx(expected)
    months = pvar.read_vintages(source, RATE, start="1995").as_of("1999Q1", "M")
    assert months.index[0] == pd.Period("1995-01")
    last = months.apply(pd.Series.last_valid_index).astype(str)
    assert last.tolist() == ["1998-12", "1999-01", "1999-01"]


def test_a_folder_of_fred_files(tmp_path, caplog):
    files = {
        "1999Q1": "1999-02.csv",
        "1999Q2": "old/FRED-QD_1999m5.csv",
        "1999Q3": "1999-08-qd.csv",
    }
    for code, (name, file) in enumerate(files.items(), 4):
        write_fred(tmp_path / file, gdp()[[name, name]].set_axis(["GDP", f"X{code}"], axis=1), code)
    (tmp_path / "current.csv").write_text("")
    vintages = pvar.read_vintages(tmp_path)
    assert vintages.codes == {"GDP": 4}
    assert "X4, X5, X6" in caplog.text
    assert "current.csv" in caplog.text
    np.testing.assert_allclose(vintages.as_of("1999-07")["GDP"], gdp()["1999Q2"].dropna())
    assert list(pvar.read_vintages(tmp_path, series=["X5", "GDP"]).as_of()) == ["X5", "GDP"]
    (tmp_path / "1999-08-qd.csv").rename(tmp_path / "1998-08.csv")
    with pytest.raises(ValueError, match="so is not of 1998-08"):
        pvar.read_vintages(tmp_path)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (gdp().rename(columns={"1999Q2": "first"}), "'first' is not named after a vintage"),
        (gdp().rename(columns={"1999Q2": "P99Q2"}), "not named alike"),
        (gdp().rename(columns={"1999Q2": "1999:Q1"}), "Two columns are of the vintage 1999Q1"),
        (gdp().rename(columns={"1999Q2": "1998Q2"}), "has a value for 1999Q1, which had not begun"),
        (gdp().reset_index(drop=True), "not months, quarters or years"),
    ],
)
def test_what_is_not_a_table_of_vintages_is_refused(table, message):
    with pytest.raises(ValueError, match=message):
        pvar.read_vintages({"gdp": table})


# The second vintage revises a value. The third has a new base, and takes back the first quarter.
WHOLE = pd.DataFrame(
    {
        "2001-01-30": [10.5, 11, 12, 13, None],
        "2001-02-27": [10.5, 11, 12, 13.5, None],
        "2001-04-27": [None, 22, 24, 27, 28],
    },
    pd.period_range("2000Q1", periods=5, freq="Q"),
)
BY_PERIOD = """period_start_date,GDPC1,realtime_start_date,realtime_end_date
2000-01-01,10.5,2001-01-30,2001-04-26
2000-04-01,11,2001-01-30,2001-04-26
2000-04-01,22,2001-04-27,
2000-07-01,12,2001-01-30,2001-04-26
2000-07-01,24,2001-04-27,9999-12-31
2000-10-01,13,2001-01-30,2001-02-26
2000-10-01,13.5,2001-02-27,2001-04-26
2000-10-01,27,2001-04-27,2001-04-27
2001-01-01,28,2001-04-27,#N/A
"""
CHANGES = """observation_date,GDPC1_20010130,GDPC1_20010227,GDPC1_20010427
2000-01-01,10.5,,.
2000-04-01,11,,22
2000-07-01,12,,24
2000-10-01,13,13.5,27
2001-01-01,,,28
"""
ALL_ROWS = WHOLE.rename_axis("Date").melt(var_name="Vintage", ignore_index=False).dropna()


def assert_whole(table):
    assert list(table.columns.astype(str)) == list(WHOLE)
    assert table.index.equals(WHOLE.index)
    np.testing.assert_array_equal(table, WHOLE)


@pytest.mark.parametrize(
    "text",
    [
        BY_PERIOD,
        "Real GDP\n\n" + BY_PERIOD.replace(",", ";").replace(".5", ",5") + "Source: ALFRED\n",
        CHANGES,
        ALL_ROWS.assign(remark="final").to_csv(),
    ],
    ids=["by period", "saved again", "changes", "all rows"],
)
@pytest.mark.parametrize("zipped", [False, True])
def test_each_of_alfreds_layouts_gives_whole_vintages(tmp_path, monkeypatch, text, zipped):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "gdp").write_text(text)
    if zipped:
        with zipfile.ZipFile(tmp_path / "gdp", "w") as archive:
            archive.writestr("README.txt", "Series ID: GDPC1\nVintage Dates:\n" + "\n".join(WHOLE))
            archive.writestr("obs.csv", text)
    vintages = pvar.read_vintages({"gdp": "~/gdp"})
    assert_whole(vintages.tables["gdp"])
    assert repr(vintages) == "Vintages of gdp, from 2001-01 to 2001-04"


def test_a_table_by_row_may_be_a_workbook_or_a_dataframe_and_names_its_series(tmp_path):
    (tmp_path / "gdp.csv").write_text(BY_PERIOD)
    rows = pd.read_csv(tmp_path / "gdp.csv", parse_dates=[0, 2])
    rows.to_excel(tmp_path / "gdp.xlsx")
    for source in (rows, tmp_path / "gdp.csv", tmp_path / "gdp.xlsx"):
        assert_whole(pvar.read_vintages(source).tables["GDPC1"])


def test_changes_are_carried_forward_but_a_late_start_is_kept():
    whole = gdp()
    changes = whole.mask(whole == whole.shift(axis=1))
    assert changes.count().sum() < whole.count().sum() / 3
    np.testing.assert_array_equal(pvar.read_vintages({"gdp": changes}).tables["gdp"], whole)
    for late in (gdp(), jobless()):
        late.iloc[:10, 6:] = np.nan
        np.testing.assert_array_equal(pvar.read_vintages({"x": late}).tables["x"], late)


def test_a_row_of_changes_may_end_early(tmp_path):
    (path := tmp_path / "x.csv").write_text(
        "date,2001-01,2001-02,2001-03,2001-04\n2000-01,50,,,99\n2000-02,51,60,70,100\n"
        "2000-03,52,61,71,101\n2000-04,53,,102,\n2000-05,54,62,72,103\n2000-06,55,63,73,104\n"
    )
    assert pvar.read_vintages({"x": path}).tables["x"].iloc[3].tolist() == [53, 53, 102, 102]


def test_changes_are_carried_forward_before_they_are_aggregated(tmp_path):
    (path := tmp_path / "x.csv").write_text(
        "date,2000-04,2000-05\n2000-01,1,\n2000-02,2,5\n2000-03,3,\n2000-04,,9\n"
    )
    table = pvar.read_vintages({"x": path}, frequency="Q", aggregate="sum").tables["x"]
    assert table.to_numpy().tolist() == [[6, 9]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BY_PERIOD + "2000-01-01,7,2001-01-30,\n", "two values for 2000Q1 in the vintage 2001-01"),
        (BY_PERIOD + "2001-04-01,-999,2001-07-30,\n", "missing=-999"),
        (BY_PERIOD + "2001-04-01,7,soon,\n", "'soon' is not a date"),
        (BY_PERIOD + "2001-04-01,7,5,2001-07-30,2001-08-30\n", "more cells than the header"),
        (BY_PERIOD + "2001-04-01,7,2001-07-30,2001-07-01\n", "ends before it starts"),
        (BY_PERIOD + "2001-10-01,7,2001-07-30,\n", "2001Q4, which had not begun"),
        ("date,x,realtime_start\n2000Q1,1,2000-04-28\n2000Q2,2,2000-07-28\n", "initial releases"),
    ],
)
def test_faulty_rows_are_refused(tmp_path, text, message):
    (tmp_path / "gdp.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        pvar.read_vintages(tmp_path / "gdp.csv")


def test_the_new_york_feds_changes_give_the_last_value_published_by_each_day():
    path = published("studies/news_nyfed_vintages.csv")
    vintages, rows = pvar.read_vintages(path), pd.read_csv(path).sort_values("vintage")
    for day in ("2016-07-28", "2016-07-29", "2017-01-27"):
        expected = rows[rows["vintage"] <= day].groupby(["series", "date"])["value"].last()
        known = vintages.as_of(day, "M").rename(index=str).unstack().dropna()
        assert known.to_dict() == expected.to_dict()
