"""The command ``pvar news``, and the reading of later files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.workflow.arguments.settings import Reading
from pvar.workflow.arguments.typed import Typed
from pvar.workflow.inputs.later import read_later
from tests.cli.test_commands import assert_refused
from tests.cli.test_commands import run as attempt
from tests.cli.test_scenarios import forecast_table, in_empty_folder, run  # noqa: F401
from tests.posterior.releases.test_against_dense import CASES, COMPLETE
from tests.support.fitting import quick_fit
from tests.support.independent.dense_levels import known_fit, table_of

TABLE, LATER, AGGREGATES = CASES["mixed"]
FIT = known_fit(TABLE, 4, 0, COMPLETE, AGGREGATES)[0]
MODEL = pvar.VAR(1, pvar.ConjugateMinnesota(0.2))


@pytest.fixture(autouse=True)
def files(in_empty_folder):  # noqa: F811
    pvar.save(FIT, "fit.nc")
    for prefix, table in (("", LATER), ("old-", LATER[:42])):
        table.drop(columns="gdp").assign(other=1.0).to_csv(
            f"{prefix}months.csv", index_label="date"
        )
        quarters = table[["gdp"]].dropna()
        quarters.set_axis(quarters.index.asfreq("Q")).to_csv(f"{prefix}gdp.csv", index_label="date")


def assert_written(expected):
    written = pd.read_csv("pvar-output/news.csv", dtype={"date": str})
    assert written["date"].tolist() == expected["date"].astype(str).tolist()
    np.testing.assert_allclose(written["contribution"], expected["contribution"], atol=1e-8)


@pytest.mark.slow
def test_joined_files_give_the_table_the_chart_and_the_largest_steps():
    output = run(
        "news fit.nc months.csv gdp.csv --by quarter --units growth --variables gdp --horizon 2"
    )
    expected = pvar.news(FIT, LATER, 3, frequency="Q", units="growth", variables="gdp")
    assert_written(expected[expected["date"] <= "2026Q2"])
    nowcast = expected[expected["date"] == "2026Q1"].iloc[0]
    assert all(f"{nowcast[side]:.2f}" in output for side in ("old", "new"))
    assert "others" in output and Path("pvar-output/news.png").stat().st_size > 10_000


@pytest.mark.slow
def test_an_earlier_vintage_and_its_assumptions(monkeypatch):
    monkeypatch.setattr("pvar.workflow.figures.save_figure", lambda *_: None)
    Path("rate.csv").write_text("date,rate\n2026-02,4\n2026-05,5\n")
    earlier = "--before old-months.csv --before old-gdp.csv --assumptions rate.csv"
    run(
        f"news fit.nc months.csv gdp.csv {earlier} --by year --units levels --horizon 1 --by-series"
    )
    assumed = pd.DataFrame({"rate": [4, 5]}, pd.PeriodIndex(["2026-02", "2026-05"], freq="M"))
    options = {"frequency": "Y", "units": "levels", "by_series": True}
    assert_written(pvar.news(FIT, LATER, 2, before=LATER[:42], assumptions=assumed, **options))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("months.csv gdp.csv", "months.csv is not a saved fit"),
        ("fit.nc months.csv", "no series 'gdp'"),
        ("fit.nc", "not a fit of the embedded data"),
        ("fit.nc months.csv gdp.csv --date 2031-01", "Choose from 2025-10 to 2026-10"),
        ("fit.nc months.csv gdp.csv --end 2025-06", "ends at 2025-06"),
    ],
)
@pytest.mark.slow_cases
def test_bad_input_gets_one_message(arguments, message):
    assert_refused(attempt(*arguments.split(), command="news"), message)


def test_files_are_aggregated_to_the_frequency_that_was_fitted():
    COMPLETE.to_csv("all.csv", index_label="date")
    quarters = COMPLETE[:42].groupby(COMPLETE.index[:42].asfreq("Q")).mean()
    idata = quick_fit(MODEL, quarters[["spread", "rate"]][:-2], draws=2)
    found = read_later(idata, [Path("all.csv")], Reading(), Typed())
    np.testing.assert_allclose(found, quarters[["spread", "rate"]])


@pytest.mark.parametrize("form", ["us_macro", "us_macro_with_rates"])
def test_the_embedded_series_come_in_the_form_that_was_fitted(form):
    table = getattr(pvar.readers.datasets, form)()[["rate", "gdp"]]
    idata = quick_fit(MODEL, table[1:100], draws=2)
    pd.testing.assert_frame_equal(read_later(idata, [], Reading(), Typed()), table)


def test_a_saved_fit_forecasts_from_later_files(monkeypatch):
    monkeypatch.setattr("pvar.workflow.figures.save_fan_chart", lambda _, path, *__: path.touch())
    Path("given.csv").write_text("date,rate\n2026-04,4\n")
    later = "--later months.csv --later gdp.csv --end 2026-01 --encoding utf-8"
    scenario = "--conditions given.csv --driving rate --units levels --horizon 3 --seed 1"
    assert "Later data: 4 series up to 2026-01" in run(f"forecast fit.nc {later} {scenario}")
    found = forecast_table()["q50"].unstack()[list(LATER)]
    assert found.index[-1] == "2026-04"
    expected = pvar.forecast(
        FIT,
        5,
        data=LATER[:-1],
        units="levels",
        conditions=table_of("rate", 4.0, "2026-04"),
        identification=pvar.Cholesky(),
        driving="rate",
        random_seed=1,
    ).predictions["y"]
    np.testing.assert_allclose(found[-5:], expected.median(("chain", "draw")), 1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("months.csv --later months.csv", "--later is for a saved fit"),
        ("fit.nc --later months.csv", "no series 'gdp'"),
        ("fit.nc --later months.csv --later gdp.csv --end 2025-06", "--later ends at 2025-06"),
        ("fit.nc --later months.csv --no-nowcast", "would ignore the rows of --later"),
        ("fit.nc --later months.csv --lags 2", "Leave out --lags"),
    ],
)
def test_later_files_that_a_forecast_cannot_use_are_refused(arguments, message):
    assert message in " ".join(run(f"forecast {arguments}", status=1).split())
