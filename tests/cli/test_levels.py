"""Units and conditions in the commands, and fits that answer without their data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvar
from tests.cli.test_commands import no_chart  # noqa: F401
from tests.cli.test_scenarios import forecast_table, in_empty_folder, run  # noqa: F401
from tests.readers.files import published, write_fred
from tests.support.simulated.economy import CODES, means, monthly_levels

LEVELS = means(monthly_levels(first="1995-01", months=180))  # to 2009Q4
MODEL = "--model minnesota_glp --lags 1 --seed 1"
QUICK = f"{MODEL} --draws 400 --chains 1"

pytestmark = pytest.mark.usefixtures("no_chart")


@pytest.fixture
def saved():
    """The name of a fit of the levels."""
    model = pvar.VAR(1, pvar.ConjugateMinnesota(0.2))
    pvar.save(model.fit(LEVELS, 2000, chains=1, codes=CODES, random_seed=1), "fit.nc")
    return "fit.nc"


def given(text):
    Path("given.csv").write_text(text)
    return "--conditions given.csv --seed 1"


@pytest.mark.slow
def test_a_saved_fit_answers_in_units_without_its_data():
    LEVELS.to_csv("own.csv")
    asked = "--units growth,sales=levels --horizon 3"
    output = run(f"forecast own.csv --codes 5,rate=2 {QUICK} {asked}")
    assert "Units: percent, annualised (gdp); level (sales, rate)" in output
    first = forecast_table()
    assert first["units"].tolist() == ["growth", "levels", "levels"] * 3

    Path("own.csv").unlink()
    run(f"forecast pvar-output/posterior.nc {asked} --seed 1")
    pd.testing.assert_frame_equal(forecast_table(), first)
    units = {"gdp": "growth", "sales": "levels", "rate": "levels"}
    paths = pvar.forecast(pvar.load("pvar-output/posterior.nc"), 3, units=units, random_seed=1)
    np.testing.assert_allclose(
        first["q50"], paths.predictions["y"][0].median("draw").values.ravel()
    )


@pytest.mark.slow
def test_a_rate_of_four_is_met_in_the_units_of_the_forecast(saved):
    command = f"forecast {saved} --units levels " + given("date,rate\n2010Q1,4\n2010Q2,4\n")
    for more in ("", "--condition-units gdp=growth"):
        assert "Warning" not in run(f"{command} {more}")
        assert forecast_table().loc[("2010Q2", "rate"), ["q05", "q95"]].tolist() == [4, 4]
    warning = " ".join(run(f"{command} --condition-units transformed").split())
    assert "Warning: --conditions say that 'rate' is 4" in warning
    assert "set --condition-units" in warning and "condition_units" not in warning
    assert forecast_table().loc[("2010Q2", "rate"), "q50"] == pytest.approx(
        LEVELS["rate"].iloc[-1] + 8
    )


@pytest.mark.slow
def test_a_file_mixes_values_bounds_sds_and_years(saved):
    rows = [
        "date,gdp,gdp.sd,rate,rate.lower,rate.upper",
        "2010Q1,3,0.5,,3.5,3.6",
        "2010Q2,1,,,3.7,",
        "2011,,,3.25,,",
    ]
    units = "gdp=growth,rate=levels"
    command = (
        f"forecast {saved} --condition-units {units} --units {units} {given(chr(10).join(rows))}"
    )
    assert "each for a whole year" in run(command)
    table = forecast_table().drop(columns="units")
    around = table.loc["2010Q1", "gdp"]
    assert around[["q16", "mean", "q84"]].tolist() == pytest.approx([2.5, 3, 3.5], abs=0.08)
    assert table.loc["2010Q2", "gdp"].tolist() == pytest.approx([1] * 6)
    assert table.loc["2010Q1", "rate"].between(3.5, 3.6, "neither").all()
    assert table.loc[("2010Q2", "rate"), "q05"] > 3.7
    year = table.xs("rate", level="variable")["2011Q1":"2011Q4"]
    assert year["mean"].mean() == pytest.approx(3.25) and (year["q05"] < year["q95"]).all()

    run(f"{command} --by year --horizon 2")
    assert forecast_table().loc[(2011, "rate"), ["q05", "q95"]].tolist() == [3.25, 3.25]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("date,gdp\n2010Q1,-1\n", "levels", "'gdp' is -1 at 2010Q1"),
        ("date,gdp\n2010Q1,1\n", "change", "'gdp' is in 'change' at 2010Q1"),
        ("date,rate\n2010Q1,1\n", "growth", "--condition-units asks for 'rate'"),
        ("date,rate.sd\n2010Q1,1\n", "levels", "an sd of 'rate' at 2010Q1, but no mean"),
        ("date,rate.lower,rate.upper\n2010Q1,2,1\n", "levels", "Swap the bounds"),
        ("date,rate,rate.upper\n2010Q1,2,1\n", "levels", "'rate' is at most 1 at 2010Q1"),
        ("date,rate\n2010Q1,1\n2010Q2,1\n2010Q3,1\n2010Q4,1\n2010,2\n", "levels", "make it 1"),
        ("date,rate\n2010Q1,1\n", "oil=levels", "--condition-units names 'oil'"),
    ],
)
@pytest.mark.slow_cases
def test_bad_conditions_are_refused_before_the_fit(text, options, message):
    write_fred(Path("fred.csv"), LEVELS, CODES.values())
    output = run(f"forecast fred.csv {given(text)} --condition-units {options}", status=1)
    assert message in " ".join(output.split())
    assert not Path("pvar-output").exists()


@pytest.mark.slow
def test_the_nowcast_meets_the_levels_after_a_hole():
    levels = monthly_levels(months=120)  # to 2017-12
    levels.loc["2017-09", "sales"] = levels.loc["2017-12", "gdp"] = np.nan
    write_fred(Path("fred.csv"), levels, [5, 6, 2])
    run(f"forecast fred.csv --series gdp,sales,rate {QUICK} --units levels --horizon 1")
    first = forecast_table()
    sales = first.xs("sales", level="variable")
    np.testing.assert_allclose(sales.loc["2017-10":"2017-12", "q05"], levels["sales"][-3:])
    assert sales.loc["2018-01", "q50"] == pytest.approx(levels["sales"].iloc[-1], rel=0.01)
    # The printed levels are not merely copied: the drawn changes lead to them.
    run("forecast pvar-output/posterior.nc --horizon 1 --seed 1")
    changes = forecast_table().xs("sales", level="variable")["mean"][:-1]
    start = np.log(levels["sales"][:"2017-08"].to_numpy())
    path = start[-1] + (start[-1] - start[-2] + changes.cumsum()).cumsum()
    np.testing.assert_allclose(np.exp(path[1:]), levels["sales"][-3:], rtol=1e-9)

    paths = pvar.forecast(pvar.load("pvar-output/posterior.nc"), 5, units="levels", random_seed=1)
    medians = paths.predictions["y"].median(("chain", "draw"))
    np.testing.assert_allclose(medians.values.ravel(), first["q50"])

    clash = given("date,sales\n2017-12,100\n")
    output = run(f"forecast pvar-output/posterior.nc {clash} --condition-units levels", status=1)
    assert (
        "'sales' is 100 at 2017-12" in output and f"{levels['sales'].iloc[-1]:.12g}"[:8] in output
    )


def test_the_cpi_of_january_2026_is_met():
    options = f"--series CPIAUCSL,UNRATE,INDPRO --units levels {QUICK}"
    run(f"forecast {options}", published("fred-md-2026-02.csv"))
    assert forecast_table().loc["2026-01", "CPIAUCSL"].tolist() == pytest.approx([326.588] * 6)


@pytest.mark.slow
def test_responses_in_levels(saved):
    assert "Units:" in run(f"irf {saved} --units levels --horizon 3 --shocks gdp --responses gdp")
    summed = pvar.impulse_responses(pvar.load(saved), 3, cumulative=True)[0, :, :, 0, 0]
    np.testing.assert_allclose(
        pd.read_csv("pvar-output/irf.csv")["mean"], 100 * summed.mean("draw")
    )


@pytest.mark.slow
def test_a_backtest_in_units_and_a_store_from_before_them(monkeypatch):
    monkeypatch.setattr("pvar.workflow.figures.save_figure", lambda *_, **__: None)
    LEVELS.to_csv("own.csv")
    command = f"backtest own.csv --codes 5,rate=2 {MODEL} --start 2009Q3 --draws 20 --cores 1"
    assert "level (rate)" in run(f"{command} --units growth --horizon 1")
    scores = pd.read_csv("pvar-output/scores.csv", index_col="variable")
    np.testing.assert_allclose(scores.loc["rate", "actual"], LEVELS["rate"][-2:])
    assert set(scores.loc["gdp", "units"]) == {"percent, annualised"}

    # Without units, the command files its results under the transformed table, as 0.2.0 did.
    table = pvar.transform(pvar.read_data("own.csv"), CODES).dropna()
    options = {"draws": 20, "random_seed": 1, "cores": 1, "store": "pvar-output/store"}
    pvar.backtest(pvar.models.minnesota_glp(lags=1), table, "2009Q3", 4, **options)
    monkeypatch.setattr("pvar.models.VAR.fit", lambda *_, **__: pytest.fail("it was fitted again"))
    run(command)
