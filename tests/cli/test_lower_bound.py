"""`--lower-bound`, and the outlook's default."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvar
from tests.cli.test_commands import asked  # noqa: F401
from tests.cli.test_scenarios import forecast_table, in_empty_folder, run  # noqa: F401
from tests.support.fitting import noise

QUICK = "--model minnesota_bgr --lags 1 --draws 30 --tune 20 --cores 1 --seed 1"
pytestmark = pytest.mark.usefixtures("in_empty_folder")


@pytest.mark.parametrize(
    ("command", "limits"),
    [
        ("outlook", {"rate": 0.25}),
        ("outlook --lower-bound none", {}),
        ("outlook --lower-bound 0.1", {"rate": 0.1}),
        ("outlook --lower-bound rate=none,unemployment=3", {"unemployment": 3.0}),
        ("outlook --model minnesota_bgr", {}),
        ("forecast", {"rate": 0.25}),
        ("forecast --model dl_factor_sv", {}),
    ],
)
@pytest.mark.slow_cases
def test_which_series_get_a_bound(asked, command, limits):  # noqa: F811
    run(command, status=1)
    design = asked["data"]
    assert {design.variables[i]: bound.limit for i, bound in design.bounds.items()} == limits


def test_a_rate_that_was_negative_or_is_a_fraction_gets_none(asked):  # noqa: F811
    table = pvar.readers.datasets.us_macro_with_rates()[["gdp", "rate"]].dropna()
    table.assign(STN=table["rate"] - 1, LTN=table["rate"] ** 2 / 150).to_csv("data.csv")
    run("outlook data.csv --codes 1", status=1)
    assert list(asked["data"].bounds) == [1]


@pytest.mark.parametrize(
    ("options", "fault"), [("ffr=0.25", "'ffr'"), ("rate=low", "--lower-bound has 'low'")]
)
def test_a_bad_bound_is_refused(options, fault):
    assert fault in run(f"forecast --lower-bound {options}", status=1)


@pytest.mark.slow
def test_the_commands_take_a_bound():
    run(f"forecast {QUICK} --chains 1 --thin 1 --lower-bound rate=0.25 --units levels")
    assert forecast_table().xs("rate", level="variable")["q05"].min() > 0.1
    assert (pd.read_csv("pvar-output/shadow-rates.csv")["q95"] < 0.25).all()
    assert not Path("pvar-output/imputed.csv").exists()
    run("forecast pvar-output/posterior.nc")
    assert Path("pvar-output/shadow-rates.csv").exists()
    assert "fitted already" in run("irf pvar-output/posterior.nc --lower-bound 0", status=1)
    assert "shadow rate" in run(
        "irf pvar-output/posterior.nc --shocks rate --responses rate --out irf"
    )
    run(f"backtest {QUICK} --lower-bound rate=0.25 --start 2009Q2 --horizon 1 --out scores")
    scores = pd.read_csv("scores/scores.csv").query("variable == 'rate'")
    assert scores["at_bound"].tolist() == [0.25, 0.25]
    assert (scores["mean"] > -0.1).all()  # a change, from a level of 0.2


@pytest.mark.slow
def test_the_page_states_the_bound():
    options = {"draws": 20, "tune": 10, "chains": 1, "thin": 1, "progressbar": False}
    briefing = pvar.outlook(series=["gdp", "rate"], lower_bound={"rate": 0.2}, **options)
    briefing.save("page")
    assert "rate has a lower bound of 0.2:" in Path("page/outlook.html").read_text("utf-8")


@pytest.mark.slow
def test_the_risks_are_of_leaving_the_bound():
    options = {"draws": 200, "tune": 20, "chains": 1, "thin": 1, "random_seed": 1, "lags": 1}
    options |= {"series": ["gdp", "rate"], "model": "minnesota_bgr", "lower_bound": 0.25}
    briefing = pvar.outlook(**options)
    chances = briefing.tables["events"].query("event.str.contains('lower bound of 0.25')")
    paths = briefing.forecast().predictions["y"].sel(variable="rate")
    assert chances["probability"].iloc[0] == pytest.approx((paths[..., 0] > 0.25).mean())
    assert chances["probability"].iloc[0] < 0.9
    with pytest.raises(ValueError, match="does not tell apart"):
        pvar.outlook(events="rate<0.15", **options)
    with pytest.raises(ValueError, match="fitted already"):
        pvar.outlook(briefing.fit, lower_bound=False)


@pytest.mark.slow
def test_a_track_record_that_starts_at_the_bound_keeps_its_origins(caplog):
    data = noise(44, 2).set_axis(["gdp growth", "policy rate"], axis=1)
    data["policy rate"] = 0.1 + 0.01 * data["policy rate"] + 0.2 * (np.arange(44) - 27).clip(0)
    options = {"draws": 20, "tune": 10, "chains": 1, "thin": 1, "cores": 1, "lags": 1, "codes": 1}
    options |= {"model": "minnesota_bgr", "lower_bound": 0.25, "track_record": True, "origins": 4}
    briefing = pvar.outlook(data, **options)
    assert briefing.tables["past-forecasts"].dropna(subset="model")["origin"].nunique() == 4
    assert "no lower bound on policy rate" in caplog.text
