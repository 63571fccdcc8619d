"""The bridge from one round to the next, against forecasts that take each step by simulation."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.workflow.fitting import Job
from tests.cli.test_outlook import LEVELS, UNITS, Page
from tests.cli.test_scenarios import in_empty_folder  # noqa: F401
from tests.workflow.test_outlook import outlook

pytestmark = pytest.mark.filterwarnings("ignore:.*explosive dynamics")
QUARTERS = pd.period_range("2010Q1", periods=3, freq="Q")
EARLIER = LEVELS[:-1].copy()
EARLIER.loc["2009Q3", "gdp"] *= 0.995
EFFORT = {"draws": 200, "horizon": 4}


def held(level):
    return pvar.Exactly(pd.DataFrame({"rate": level}, QUARTERS), driving="rate")


@pytest.fixture(scope="module")
def march():
    return outlook(EARLIER, assumptions=held(4.0), scenarios={"high": held(6.0)}, **EFFORT)


def steps_of(briefing, name, period="quarter"):
    table = briefing.table("bridge").query("variable == @name and period == @period")
    return table.pivot_table("contribution", "date", "step", "sum")


def test_each_step_is_what_a_forecast_from_it_gives_and_all_add_up(march):
    march.save("march")
    june = outlook(assumptions=held(5.0), scenarios={"high": held(7.0)}, previous="march", **EFFORT)
    table = june.table("bridge")
    groups = table.groupby(["period", "date", "variable"])
    changes = june.table("revisions").set_index(["period", "date", "variable"])["difference"]
    sums = groups["contribution"].sum()
    np.testing.assert_allclose(sums, changes[sums.index], atol=1e-7)

    def paths(data, level):
        given = {"assumptions": held(level), "identification": pvar.Cholesky(), "units": UNITS}
        found = pvar.forecast(march.fit, 4, data=data, random_seed=1, **given)
        return found.predictions["y"].sel(variable="gdp").values.reshape(400, 4)[:, 1:]

    stages = [paths(EARLIER, 4.0), paths(LEVELS[:-1], 4.0), paths(LEVELS, 4.0), paths(LEVELS, 5.0)]
    steps = steps_of(june, "gdp")
    for step, old, new in zip(
        ["revised data", "news", "assumptions"], stages, stages[1:], strict=False
    ):
        gaps = new - old
        error = gaps.std(axis=0) / 20
        assert (np.abs(steps[step][1:] - gaps.mean(axis=0)) < 4 * error + 1e-3).all()
        assert np.abs(gaps.mean(axis=0) / (error + 1e-9)).max() > 5  # so a step of zero would fail
    assert steps.loc["2009Q4", "re-estimation"] == 0
    np.testing.assert_allclose(steps_of(june, "rate").loc["2010Q2", "assumptions"], 1.0)

    june.save("june")
    text = Page("june").text
    assert "Changed assumptions" in text and "News: gdp" in text
    assert "4 from 2010Q1" in text and "6 from 2010Q1" in text and "7 from 2010Q1" in text


def test_nothing_changed_gives_exactly_nothing_without_a_seed():
    first = outlook(random_seed=None)
    again = outlook(random_seed=None, previous=first)
    assert not again.table("bridge")["contribution"].any()
    assert not again.table("revisions")["difference"].any()


@pytest.mark.slow
def test_a_changed_model_is_told_from_its_re_estimation(march):
    common = {"assumptions": held(4.0), "previous": march, **EFFORT}
    alone = outlook(EARLIER, lags=3, **common)
    assert set(alone.table("bridge")["step"]) == {"model"}
    assert "changed in its lags" in alone._repr_html_()
    both = outlook(lags=3, **common)
    given = {"assumptions": held(4.0), "identification": pvar.Cholesky(), "units": UNITS}
    old, new = (
        pvar.news(fit, LEVELS, 4, variables="gdp", **given).groupby("date")["new"].first()
        for fit in (march.fit, alone.fit)
    )
    np.testing.assert_allclose(steps_of(both, "gdp")["model"], new - old, atol=1e-6)
    assert (new - old).abs().max() > 0.01


@pytest.mark.slow
def test_a_fit_in_another_folder_is_found_and_a_lost_one_is_spoken_of(march):
    march.save("march")
    pvar.outlook("march/posterior.nc", later=LEVELS[:-1], random_seed=1).save("april")
    may = pvar.outlook(march.fit, later=LEVELS, previous="april")
    assert set(may.table("bridge")["step"]) == {"news", "simulation noise"}
    outlook().save("march")
    lost = pvar.outlook(march.fit, later=LEVELS, previous="april")
    assert set(lost.table("bridge")["step"]) == {"not split"}
    assert "its fit is neither" in lost._repr_html_()


@pytest.mark.slow
def test_every_kind_of_assumption_is_read_back_from_the_folder(march):
    def one(name, value):
        return pd.DataFrame({name: [value]}, QUARTERS[1:2])

    kinds = [
        pvar.Between(one("rate", 4.0), 6.0),
        pvar.Around(one("cpi", 2.0), {"cpi": 0.1}),
        pvar.Shifted(pd.DataFrame({"real": [1.0]}, ["2011"])),
        pvar.AddFactors(one("gdp", 0.001), units="transformed"),
    ]
    common = {"assumptions": kinds, "derived": {"real": "rate - cpi"}, "random_seed": 1}
    first = pvar.outlook(march.fit, **common)
    first.save("first")
    found = [pvar.outlook(march.fit, later=LEVELS, previous=x, **common) for x in (first, "first")]
    pd.testing.assert_frame_equal(*(each.table("bridge") for each in found))
    assert set(found[0].table("bridge")["step"]) == {"revised data", "news", "simulation noise"}


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"series": ["gdp", "rate"]}, "It also has cpi"),
        ({"data": LEVELS.rename(columns={"cpi": "hicp"})}, "It lacks hicp, and also has cpi"),
        (
            {"units": {"cpi": "growth"}},
            r"other units for cpi \(percent on the year; today percent, a",
        ),
        ({"data": LEVELS.assign(rate=LEVELS["rate"] / 100)}, "'rate'"),
    ],
)
def test_other_series_or_units_are_refused_before_any_sampling(march, arguments, text, monkeypatch):
    monkeypatch.delattr(Job, "fit")
    with pytest.raises(ValueError, match=f"cannot be bridged.*{text}.*bridge=False"):
        outlook(previous=march, **arguments)


def test_a_record_of_a_later_release_is_refused(march):
    path = march.save("march") / "outlook.json"
    Path(path).write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    with pytest.raises(ValueError, match="later release"):
        pvar.outlook(march.fit, previous="march")
