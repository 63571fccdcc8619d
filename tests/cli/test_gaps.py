"""Several files, gaps and outliers in the commands."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvar
from tests.cli.test_commands import asked  # noqa: F401
from tests.cli.test_scenarios import forecast_table, in_empty_folder, run  # noqa: F401
from tests.readers.files import write_fred
from tests.support.simulated.economy import CODES, means, monthly_levels

MONTHS = monthly_levels(months=119)  # to 2017-11
GDP = means(MONTHS[["gdp"]])[:-1]  # to 2017Q3
FILES = "months.csv quarters.csv --codes 5,rate=2"
MODEL = "--model minnesota_bgr --lags 1 --draws 30 --tune 20 --cores 1 --seed 1"
QUICK = f"{MODEL} --chains 1 --thin 1"


@pytest.fixture(autouse=True)
def files(in_empty_folder):  # noqa: F811
    MONTHS[["sales", "rate"]].to_csv("months.csv")
    GDP.to_csv("quarters.csv")


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("pvar.workflow.figures.save_figure", lambda *_, **__: None)


@pytest.mark.slow
def test_months_and_quarters_give_a_nowcast_of_the_quarter():
    output = run(f"forecast {FILES} {QUICK} --by quarter --units levels --horizon 2")
    assert "Read as the mean of each period: gdp" in output
    assert forecast_table().index.unique("date").tolist() == ["2017Q4", "2018Q1"]
    months = pd.read_csv("pvar-output/imputed.csv", index_col="date")
    assert set(months["variable"]) == {"gdp"}
    np.testing.assert_allclose(
        months["mean"][-20:-2].values.reshape(-1, 3).mean(1), GDP["gdp"][-6:], 1e-4
    )
    assert Path("pvar-output/imputed.png").exists()

    Path("given.csv").write_text("date,gdp,rate\n2017-12,,4\n2017Q4,2,\n")
    units = "gdp=growth,rate=levels"
    given = f"--conditions given.csv --condition-units {units} --units {units}"
    run(f"forecast pvar-output/posterior.nc --by quarter {given}")
    quarter = forecast_table().loc["2017Q4", ["q05", "q95"]]
    np.testing.assert_allclose(quarter.loc["gdp"], 2)
    np.testing.assert_allclose(quarter.loc["rate"], (MONTHS["rate"][-2:].sum() + 4) / 3)


@pytest.mark.parametrize(("flag", "kind"), [("", "mean"), ("sum", "sum"), ("gdp=last", "last")])
def test_what_a_slower_series_stands_for(asked, flag, kind):  # noqa: F811
    run(f"forecast {FILES} {QUICK} {flag and '--stands-for'} {flag}", status=1)
    aggregate = asked["data"].coding.aggregates[2]
    assert (aggregate.kind, aggregate.length) == (kind, 3)


def test_a_series_in_two_files_comes_from_the_faster_with_its_code():
    write_fred(Path("md.csv"), MONTHS[["sales", "rate"]], [6, 1])
    write_fred(Path("qd.csv"), means(MONTHS)[:-1], CODES.values())
    assert "taken from md.csv" in run("transform qd.csv md.csv --out both.csv")
    both = pvar.read_data("both.csv")
    np.testing.assert_allclose(both["rate"], MONTHS["rate"])
    np.testing.assert_allclose(both["gdp"].dropna(), np.log(GDP["gdp"]).diff()[1:])


def test_files_of_one_frequency_are_joined_without_imputing(asked):  # noqa: F811
    MONTHS.loc["2010-01":, ["gdp"]].to_csv("more.csv")
    run(f"forecast months.csv more.csv {QUICK}", status=1)
    assert asked["data"].gaps is None
    np.testing.assert_allclose(asked["data"].data[list(MONTHS)], MONTHS["2010-01":])


@pytest.mark.usefixtures("no_figures")
@pytest.mark.slow
def test_a_hole_is_refused_until_it_is_imputed():
    holed = MONTHS.copy()
    holed.loc["2012-05", "sales"] = holed.loc["2017-11", "gdp"] = np.nan
    holed.to_csv("holed.csv")
    command = f"forecast holed.csv --codes 5,rate=2 {QUICK} --units levels --horizon 1"
    refusal = run(command, status=1)
    assert "'sales'" in refusal and "2012-05" in refusal and "--impute" in refusal
    assert "pvar.Imputed" not in refusal
    assert "Imputed: 2 missing values" in run(f"{command} --impute")
    drawn = pd.read_csv("pvar-output/imputed.csv", index_col=["date", "variable"])
    assert drawn.index.tolist() == [("2017-11", "gdp"), ("2012-05", "sales")]
    assert drawn["q50"].iloc[1] == pytest.approx(MONTHS.loc["2012-05", "sales"], rel=0.005)
    edge = forecast_table().loc["2017-11"]
    assert (edge["q05"] < edge["q95"]).tolist() == [True, False, False]

    run(f"{command} --impute --no-nowcast")
    assert forecast_table().index.unique("date").tolist() == ["2017-11"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"{FILES} --stands-for median", "Choose from"),
        (f"{FILES} --stands-for oil=sum", "--stands-for names 'oil'"),
        (f"{FILES} --stands-for sales=sum", "'sales' has a value at 2008-01"),
        ("months.csv --stands-for sum", "there are none"),
        (f"{FILES} --model dfm", "cannot impute"),
        ("quarters.csv --by month", "--by month does not suit"),
        ("months.csv --units levels", "set --codes"),
    ],
)
def test_bad_options_are_refused(arguments, message):
    assert message in " ".join(run(f"forecast {arguments}", status=1).split())


@pytest.mark.usefixtures("no_figures")
@pytest.mark.slow
def test_a_backtest_of_nowcasts():
    asking = "--targets gdp --units growth --delay gdp=1 --month 2 --horizon 1"
    run(f"backtest {FILES} {MODEL} --start 2017Q2 {asking}")
    scores = pd.read_csv("pvar-output/scores.csv")
    assert scores["origin"].str[:7].tolist() == ["2017-05", "2017-08"]
    np.testing.assert_allclose(scores["actual"], 100 * ((GDP / GDP.shift())["gdp"][-2:] ** 4 - 1))
    assert scores["log_score"].notna().all()
    assert "--delay has 'soon'" in run(
        f"backtest {FILES} {MODEL} --start 2017 --delay soon", status=1
    )


@pytest.mark.slow
def test_a_model_file_with_scaling_keeps_the_pandemic_and_reports_it():
    levels = means(monthly_levels())
    levels.loc["2020Q1":"2020Q2", ["gdp", "sales"]] *= np.array([[0.9], [0.7]])
    write_fred(Path("fred.csv"), levels, CODES.values())
    errors = 'errors = {type = "ConstantCovariance", scaling = "PandemicScaling"}'
    Path("mine.toml").write_text(f'preset = "minnesota_bgr"\nlags = 1\n{errors}\n')
    output = run("forecast fred.csv --model mine.toml --draws 50 --tune 50 --chains 1 --seed 1")
    assert "Excluded" not in output
    chances = pd.read_csv("pvar-output/outliers.csv").groupby("date")["probability"].max()
    assert chances["2020Q2"] == 1 and chances["2019Q4"] == 0
    assert Path("pvar-output/outliers.png").exists()
