"""Nowcasts, conditions and impulse responses from the command line."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pvar
from pvar.cli import app
from tests.readers.files import published

QUICK = "--model conjugate_savs --lags 1 --draws 40 --chains 1 --seed 1"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command, *more, status=0):
    result = CliRunner().invoke(app, [*command.split(), *map(str, more)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def forecast_table():
    return pd.read_csv("pvar-output/forecast.csv", index_col=["date", "variable"])


@pytest.mark.slow
def test_the_ragged_edge_is_nowcast_and_conditions_join_it(us_data, tmp_path):
    data = us_data.copy()
    data.loc["2009Q2", "gdp"] = data.loc["2009Q3", "rate"] = np.nan
    data.to_csv("own.csv")
    (tmp_path / "given.csv").write_text("date,rate,gdp\n2010Q1,0.25,\n2010Q4,,-1\n")
    output = run(f"forecast own.csv {QUICK} --horizon 5 --conditions given.csv")
    assert "Nowcast: the fit ends at 2009Q1" in output
    table = forecast_table()
    assert table.index.get_level_values("date")[[0, -1]].tolist() == ["2009Q2", "2010Q4"]
    fixed = table[table["q05"] == table["q95"]]["q50"]
    known = data[-2:].rename(index=str).stack().dropna().to_dict()
    assert fixed.to_dict() == pytest.approx(
        known | {("2010Q1", "rate"): 0.25, ("2010Q4", "gdp"): -1}
    )

    assert "Nowcast" not in run(f"forecast own.csv {QUICK} --no-nowcast")
    assert (forecast_table()["q05"] < forecast_table()["q95"]).all()


@pytest.mark.slow
def test_a_scenario_follows_a_nowcast_and_leads_with_its_largest_shock(us_data):
    data = us_data[["gdp", "rate"]].copy()
    data.loc["2009Q3", "gdp"] = np.nan
    data.to_csv("own.csv")
    Path("given.csv").write_text("date,rate\n2009Q4,4\n")
    output = run(f"forecast own.csv {QUICK} --horizon 1 --conditions given.csv --driving rate")
    assert "largest single shock" in output and "in 2009Q4 (rate)" in " ".join(output.split())
    scenario = forecast_table()
    run("forecast pvar-output/posterior.nc --horizon 1 --seed 1")
    pd.testing.assert_frame_equal(scenario[:-1], forecast_table()[:-1])
    assert scenario["q50"].iloc[-1] == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,oil\n2010Q1,1\n", "given.csv names 'oil'"),
        ("date,gdp\n2009Q3,1\n", "Give dates from 2009Q4 on"),
        ("date,gdp\n2010-01,1\n2010-02,2\n", "more than one row for 2010Q1"),
    ],
)
def test_bad_conditions_are_refused_before_the_fit(tmp_path, text, message):
    (tmp_path / "given.csv").write_text(text)
    assert message in run("forecast --conditions given.csv", status=1)
    assert not (tmp_path / "pvar-output/posterior.nc").exists()


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="pipes have no path here")
@pytest.mark.parametrize("text", ["date,rate\n2009Q4,1.25\n", "date,rate\n2009Q4,1.25\n2010,0.5\n"])
@pytest.mark.slow_cases
def test_conditions_may_come_through_a_pipe(text):
    Path("given.csv").write_text(text)
    command = f"forecast {QUICK} --series gdp,rate --conditions"
    run(command, "given.csv", "--out", "from-file")
    reader, writer = os.pipe()
    with open(reader, "rb"):
        with open(writer, "w") as pipe:
            pipe.write(text)
        run(command, f"/dev/fd/{reader}")
    assert forecast_table().loc[("2009Q4", "rate"), "q05"] == pytest.approx(1.25)
    assert (
        Path("pvar-output/forecast.csv").read_bytes() == Path("from-file/forecast.csv").read_bytes()
    )


@pytest.mark.parametrize("value", ["1,250", "1.25"])
@pytest.mark.slow_cases
def test_conditions_take_the_datas_decimal_mark_if_they_show_none(us_data, value):
    us_data.to_csv("own.csv", sep=";", decimal=",")
    Path("given.csv").write_text(f"date;rate\n2009Q4;{value}\n")
    run(f"forecast own.csv {QUICK} --series gdp,rate --decimal , --conditions given.csv")
    assert forecast_table().loc[("2009Q4", "rate"), "q05"] == pytest.approx(1.25)


def test_a_monthly_fred_model_runs_through_the_gap_of_october_2025():
    file = published("fred-md-2026-02.csv")
    complete = pvar.read_fred(file, "1960-01", "2025-09", balanced=True).columns
    names = ["UNRATE", "CPIAUCSL", *complete.drop(["UNRATE", "CPIAUCSL"])[:18]]
    run(f"forecast {QUICK}", file, "--series", ",".join(names))
    october = forecast_table().loc["2025-10"]
    assert (october["q05"] < october["q95"])[["UNRATE", "CPIAUCSL", "INDPRO"]].tolist() == [
        True,
        True,
        False,
    ]


@pytest.mark.slow
def test_irf_of_a_file_and_then_of_its_fit():
    run(f"irf {QUICK} --series gdp,inflation,rate --order rate --horizon 4")
    idata = pvar.load("pvar-output/posterior.nc")
    expected = pvar.impulse_responses(idata, 4, pvar.Cholesky("rate")).median(("chain", "draw"))
    np.testing.assert_allclose(pd.read_csv("pvar-output/irf.csv")["q50"], expected.values.ravel())

    output = run(
        "irf pvar-output/posterior.nc --sign policy:rate=+ --sign policy:gdp=- --out signs"
    )
    assert "of the rotations met the signs" in output
    impact = pd.read_csv("signs/irf.csv", index_col=[0, 1, 2]).loc[0]
    assert impact.loc[("gdp", "policy"), "q95"] < 0 < impact.loc[("rate", "policy"), "q05"]
    assert pd.read_csv("signs/fevd.csv")["mean"].between(0, 1).all()
    for options, message in [
        ("--shocks oil", "--shocks names 'oil'"),
        ("--sign rate", "SHOCK:SERIES=SIGN"),
        ("--lags 2", "fitted already"),
    ]:
        assert message in run(f"irf pvar-output/posterior.nc {options}", status=1)


@pytest.mark.slow
def test_irf_of_a_named_factor():
    sampling = "--lags 1 --factors 2 --draws 20 --tune 20 --chains 1 --seed 1"
    run(f"irf {sampling} --identification factors --horizon 2", "--shocks", "factor 2")
    assert set(pd.read_csv("pvar-output/irf.csv")["shock"]) == {"factor 2"}
