"""Reading vintages in their publishers' layouts."""

import numpy as np
import pandas as pd
import pytest

import pvar
from tests.support.vintages import JOBLESS, RATE, gdp, jobless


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
        (gdp().mask(gdp().shift(axis=1).notna()), "only new and revised"),
        (gdp().reset_index(drop=True), "not months, quarters or years"),
    ],
)
def test_what_is_not_a_table_of_vintages_is_refused(table, message):
    with pytest.raises(ValueError, match=message):
        pvar.read_vintages({"gdp": table})
