"""``pvar inspect``, and the options for reading a file in each command."""

import os
import re
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from pvar import read_data, read_vintages
from pvar.cli.options import Scoring
from pvar.workflow.backtests.vintages import what_to_score
from pvar.workflow.inputs.identification import read_identification
from tests.cli.test_commands import QUICK, asked, assert_refused, in_empty_folder, noise, run  # noqa: F401
from tests.readers.files import write_fred
from tests.readers.test_cases import CASES, EXPECTED

FLAGS = {"first": "--first-row-date", "missing": "--missing-code"}


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.slow_cases
def test_inspect_reads_each_kind_of_file_with_its_flags(name):
    case, flags = EXPECTED[name], []
    for option, value in case["options"].items():
        flags += [FLAGS.get(option, f"--{option}"), ",".join(map(str, np.atleast_1d(value)))]
    printed = run(CASES / name, *flags, command="inspect").stdout
    assert f"Span: {case['first']} to {case['last']}, {case['rows']} rows" in printed
    assert "Not used" not in printed


def test_inspect_shows_gaps_ranges_notes_and_a_plot():
    Path("a.csv").write_text("year;a;b;c\n2000;1,5;;x\n2001;;7;y\n2002;;8;z\n2003;-2;9;z\n")
    printed = run("a.csv", "--plot", "a.png", command="inspect").stdout
    for line in [
        "Left out columns of text: 'c'",
        "separated by semicolons",
        "Layout: one row per date",
        "Frequency: annual",
        "a +2000 +2003 +2 +2 +-2 +1.5",
        "b +2001 +2003 +3 +0 +7 +9",
        "Gaps in a: 2001 to 2002",
    ]:
        assert re.search(line, printed)
    assert imread("a.png").std() > 0


@pytest.mark.parametrize(
    "command", ["forecast", "irf", "outlook", "backtest --start 2003Q1 --horizon 1"]
)
def test_each_command_takes_the_options_for_reading(command, asked):  # noqa: F811
    months = noise("a", "b").to_numpy()
    np.savetxt("a.txt", np.r_[[[-999, 1]] * 3, months])
    command, *own = command.split()
    flags = "--first-row-date 1999-10 --frequency Q --aggregate sum,b=last --missing-code -999"
    flags += " --names a,b --codes 1 --model ols_var --lags 1"
    result = run("a.txt", *flags.split(), *own, command=command)
    assert "20 rows, 2000Q1 to 2004Q4" in result.stdout
    expected = np.c_[months[:, 0].reshape(-1, 3).sum(axis=1), months[2::3, 1]]
    data = asked["data"]
    levels = data if command == "backtest" else data.coding.levels
    np.testing.assert_allclose(levels.loc["2000Q1":], expected)


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="pipes have no path here")
def test_a_pipe_is_read_from_its_first_row(asked):  # noqa: F811
    table, (reader, writer) = noise("a", "b"), os.pipe()
    with open(reader, "rb"):
        with open(writer, "w") as pipe:
            pipe.write(table.to_csv())
        result = run(f"/dev/fd/{reader}", "--model", "ols_var", "--lags", 1)
    assert "2 series, 60 rows, 2000Q1 to 2014Q4" in result.stdout, result.output
    np.testing.assert_allclose(asked["data"].data, table)


def test_among_several_files_each_takes_the_options_that_it_has_a_use_for():
    pd.Series(1.0, pd.bdate_range("2001", "2001-06-30"), name="daily").to_csv("days.csv")
    Path("quarters.csv").write_text("date,gdp\n1990Q1,oops\n2001Q1,7\n2001Q2,8\n")
    Path("bare.txt").write_text("".join(f"{i}.5\n" for i in range(6)))
    flags = "--frequency M --aggregate daily=sum --first-row-date 2001-01 --names x --start 2001"
    files = ["days.csv", "quarters.csv", "bare.txt"]
    result = run(*files, *flags.split(), "--codes", 1, "--out", "a.csv", command="transform")
    assert "Not used" not in result.stdout
    assert read_data("a.csv").loc["2001-03"].to_dict() == {"daily": 22, "gdp": 7, "x": 2.5}


def test_an_option_with_nothing_to_settle_is_named():
    noise("a").to_csv("a.csv")
    flags = "--first-row-date 2000Q1 --frequency Q --aggregate sum"
    printed = run("a.csv", *flags.split(), command="inspect").stdout
    assert "Not used: --first-row-date, --frequency, --aggregate," in printed


@pytest.mark.parametrize("kinds", ["sum", "daily=sum", "last,daily=sum"])
def test_a_backtest_takes_an_archive_of_vintages_and_aggregates_other_files(kinds, asked):  # noqa: F811
    with zipfile.ZipFile("fred.zip", "w") as archive:
        for rows, month in [(58, "2014m8"), (59, "2014m11"), (60, "2015m2")]:
            archive.write(write_fred(Path("a.csv"), noise("A")[:rows], [1]), f"QD_{month}.csv")
    pd.Series(1.0, pd.bdate_range("2014", "2015"), name="daily").to_csv("days.csv")
    flags = f"--vintages fred.zip --frequency M --aggregate {kinds} --codes 1 --start 2014Q3"
    run("days.csv", *flags.split(), "--model", "ols_var", command="backtest")
    tables = asked["data"].tables
    assert (list(tables["A"].count()), tables["daily"].iloc[0, 0]) == ([58, 59, 60], 23)


def test_a_plain_series_beside_fred_vintages_is_taken_as_it_is(caplog):
    dates = pd.period_range("2000Q1", periods=12, freq="Q", name="date")
    levels = pd.DataFrame({"gdp": np.arange(12) + 100.0}, dates)
    Path("archive").mkdir()
    write_fred(Path("archive/2002-11.csv"), levels[:-1], [5])
    write_fred(Path("archive/2003-02.csv"), levels, [5])
    levels.set_axis(["rate"], axis=1).to_csv("plain.csv")
    vintages = read_vintages(["archive"], [Path("plain.csv")])
    selection = SimpleNamespace(codes=None)
    assert what_to_score(vintages, selection, None, Scoring(), None, False)["codes"] == {
        "gdp": 5,
        "rate": 1,
    }
    assert "as their file has no codes: rate" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "date,rate,remark\n2009Q4,1.25,held\n2010Q1,,\n",
        "date,remark,rate\n2009Q4,,1.25\n2010,no view,\n",
        "date,series,value\n2009Q4,rate,1.25\n2010Q1,rate,2\n",
        "date,series,value\n2009Q4,rate,1.25\n2009Q4,gdp,2\n2010Q1,rate,2\n",
        "DATE,RATE,Gdp.Upper\n2009Q4,1.25,9\n",
        "Assumptions\n\ndate;Rate;Note\n31.12.2009;1,25;see page 2\nSource: staff\n",
    ],
)
@pytest.mark.slow_cases
def test_conditions_are_an_ordinary_file(text, monkeypatch):
    monkeypatch.setattr("pvar.workflow.figures.save_figure", lambda *_, **__: None)
    Path("path.csv").write_text(text)
    result = run(*QUICK, "--conditions", "path.csv")
    assert result.exit_code == 0, result.output
    table = pd.read_csv("pvar-output/forecast.csv", index_col=["date", "variable"])
    assert table.loc[("2009Q4", "rate"), ["q05", "q95"]].tolist() == pytest.approx([1.25, 1.25])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,gdp,RATE\n2009Q4,1,high\n", "'RATE' holds the text 'high'"),
        ("date,rate\n2009Q4,1,25\n2010Q1,1,5\n", "no name"),
        ("date,rate,RATE\n2009Q4,1,2\n", "'rate' names more than one column"),
    ],
)
def test_no_condition_is_passed_over_as_a_remark(text, message):
    Path("path.csv").write_text(text)
    assert_refused(run(*QUICK, "--conditions", "path.csv"), message)


def test_an_instrument_is_an_ordinary_file():
    Path("z.csv").write_text("date;FF4;remark\n2000-01;0,5;cut\n2000-02;-1;\n2000-03;2;\n")
    Path("z.toml").write_text('type = "Instrument"\nfile = "z.csv"\nseries = "ff4"\nvariable = "r"')
    assert list(read_identification(Path("z.toml")).series.values()) == [0.5, -1, 2]
