"""The briefing, against the library's own forecasts and sums done by hand."""

import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.api import OLS, add_constant

import pvar
from pvar.briefing.tables import percent
from pvar.workflow.fitting import Job
from pvar.workflow.outlook.event_text import parse_event
from pvar.workflow.outlook.track_record import Trial
from tests.cli.test_commands import no_chart  # noqa: F401
from tests.cli.test_scenarios import in_empty_folder, run  # noqa: F401
from tests.support.fitting import noise
from tests.support.simulated.economy import means, monthly_levels

MONTHS = monthly_levels(first="1995-01", months=180).rename(columns={"sales": "cpi"})
LEVELS = means(monthly_levels(first="1995-01", months=180)).rename(columns={"sales": "cpi"})
UNITS = {"gdp": "growth", "cpi": "annual-growth", "rate": "levels"}
QUICK = "--model minnesota_glp --lags 1 --seed 1 --draws 400 --chains 2"
AWKWARD = '<b>&"$x$'


class Page(HTMLParser):
    """The tags, the attributes and the visible text of a briefing."""

    def __init__(self, folder="pvar-output"):
        super().__init__()
        self.tags, self.attributes, self.pieces = [], [], []
        self.source = Path(folder, "outlook.html").read_text("utf-8")
        self.feed(self.source)
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.pieces += [data] * (self.lasttag != "style")


def table(name, folder="pvar-output", index=("date", "variable")):
    return pd.read_csv(f"{folder}/{name}.csv", dtype={"date": str}).set_index(list(index))


def outlook(options="", *more, data=LEVELS, status=0):
    data.to_csv("own.csv")
    return run(f"outlook own.csv {QUICK} {options}", *more, status=status)


def paths(horizon=8, **options):
    idata = pvar.load("pvar-output/posterior.nc")
    return pvar.forecast(idata, horizon, units=UNITS, random_seed=1, **options)


def test_the_tables_and_the_page_hold_the_forecast_in_the_usual_units():
    output = outlook()
    assert "log differences (code 5) for gdp, cpi" in output and "--codes" in output
    page = Page()
    for name, frequency, horizon in [("by-quarter", "Q", 8), ("by-year", "Y", 2)]:
        draws = paths(horizon, frequency=frequency).predictions["y"].values.reshape(800, -1)
        written = table(name)
        np.testing.assert_allclose(written["q16"], np.quantile(draws, 0.16, axis=0))
    low, median, high = written.loc[("2011", "gdp"), ["q16", "q50", "q84"]]
    assert f"{median:.1f} {low:.1f} to {high:.1f}" in page.text
    annual = 100 * means(LEVELS[["gdp"]], "Y")["gdp"].pct_change()
    assert f"percent on the year before {annual['2007']:.1f} {annual['2008']:.1f}" in page.text
    assert "one was proposed" in page.text and "conjugate Minnesota prior" in page.text
    assert page.tags.count("svg") == 3 and ("role", "alert") not in page.attributes

    assert not {"script", "link", "img"} & set(page.tags)
    assert not re.search(r"https?:|@import|url\((?!#)|\bnan\b", page.source)
    for link in (value for key, value in page.attributes if key == "href"):
        assert ("id", link[1:]) in page.attributes or Path("pvar-output", link).exists()

    run("outlook pvar-output/posterior.nc --seed 1 --out again")
    assert Page("again").text == page.text


def test_the_chart_draws_the_median_on_its_own_scale():
    outlook("--show rate")
    svg = re.search("<svg.*</svg>", Page().source, re.S)[0]
    ticks = np.array(re.findall(r'y="([\d.]+)" dy="3.5"[^>]*>([\d.]+)<', svg), float)
    heights = re.findall(r" ([\d.]+)", re.search(r'class="median" d="(.*?)"', svg)[1])
    drawn = np.polyval(np.polyfit(*ticks.T, 1), np.array(heights, float))
    medians = table("by-quarter").xs("rate", level="variable")["q50"]
    np.testing.assert_allclose(drawn, [LEVELS["rate"].iloc[-1], *medians], atol=0.002)


def test_the_embedded_series_are_fitted_as_they_are_and_their_rates_quoted_in_levels():
    assert "Proposed" not in run(f"outlook {QUICK}")
    fitted = pvar.load("pvar-output/posterior.nc").constant_data["data"]
    np.testing.assert_allclose(fitted, pvar.datasets.us_macro())
    assert table("by-quarter").loc[("2009Q4", "unemployment"), "q50"] == pytest.approx(9.6, abs=0.5)
    assert "Unemployment rate is over a point above its 2009Q3 value of 9.6" in Page().text


def test_codes_and_units_override_by_name():
    assert "for cpi" in outlook("--codes gdp=2,rate=1 --units cpi=growth")
    series = table("series-used", index=["variable"])
    assert series["code"].to_dict() == {"gdp": 2, "cpi": 5, "rate": 1}
    assert series["proposed_because"].notna().tolist() == [False, True, False]
    assert series.loc["cpi", "units"] == "percent, annualised"


def test_events_are_counted_on_the_paths():
    outlook("--event", "gdp<2 for 2 and 1 < cpi < 3")
    draws = paths().predictions["y"].values.reshape(800, 8, 3)
    last = 100 * ((LEVELS["gdp"].iloc[-1] / LEVELS["gdp"].iloc[-2]) ** 4 - 1)
    slow = np.column_stack([np.full(800, last), draws[..., 0]]) < 2
    holds = slow[:, 1:] & slow[:, :-1] & (draws[..., 1] > 1) & (draws[..., 1] < 3)
    events = table("events", index=["event"])
    own = events.loc[events.index[0]]
    np.testing.assert_allclose(own["probability"], holds.mean(axis=0))
    assert own["by_then"].iloc[-1] == holds.any(axis=1).mean() > 0
    falls = events.loc["gdp falls in the quarter", "probability"]
    np.testing.assert_allclose(falls, (draws[..., 0] < 0).mean(axis=0))


def test_a_ragged_edge_is_nowcast_and_what_is_published_is_no_event():
    ragged = LEVELS.copy()
    ragged.loc["2009Q4", ["gdp", "rate"]] = [np.nan, 9.0]
    outlook("--event rate>8.99999 --event rate>8.99999", data=ragged)
    assert table("nowcast").index.tolist()[0] == ("2009Q4", "gdp")
    assert table("by-quarter").loc["2009Q4", "published"].tolist() == [False, True, True]
    events = table("events", index=["event"])
    own = events.loc[events.index[0]]
    assert own["date"].iloc[0] == "2010Q1" and own["by_then"].iloc[-1] < 1
    assert "2 of the 3 series have data for 2009Q4" in Page().text


def test_months_quarters_and_years_come_from_the_same_paths():
    outlook("--horizon 5", data=MONTHS[:"2009-10"])
    rate = {
        x: table(f"by-{x}").xs("rate", level="variable")["mean"]
        for x in ("month", "quarter", "year")
    }
    assert rate["quarter"].index[[0, -1]].tolist() == ["2009Q4", "2010Q4"]
    assert rate["year"]["2010"] == pytest.approx(rate["quarter"][1:].mean())
    assert rate["quarter"]["2009Q4"] == pytest.approx(
        (MONTHS.loc["2009-10", "rate"] + rate["month"][:2].sum()) / 3
    )


def test_a_scenario_is_given_in_the_pages_units_and_set_against_the_baseline():
    Path("given.csv").write_text("date,rate,gdp\n2010Q1,4.5,\n2010Q2,4.5,-1\n")
    outlook("--conditions given.csv")
    effects = table("scenario-effects")
    assert effects.loc[[("2010Q2", "rate"), ("2010Q2", "gdp")], "scenario"].tolist() == [4.5, -1]
    np.testing.assert_allclose(effects["difference"], effects["scenario"] - effects["baseline"])
    baseline = np.median(paths().predictions["y"], axis=(0, 1))
    assert effects.loc[("2010Q2", "gdp"), "baseline"] == pytest.approx(baseline[1, 0])
    assert "4.5 from 2010Q1 to 2010Q2" in Page().text and "not its causal effect" in Page().text


def test_changes_since_a_run_in_the_same_folder():
    earlier = LEVELS[:-1].copy()
    earlier.loc["2009Q3", "gdp"] *= 0.99
    outlook(data=earlier)
    before = table("by-quarter")["q50"]
    outlook("--previous pvar-output")
    changes = table("data-changes")["change"].to_dict()
    assert changes == {("2009Q3", "gdp"): "revised"} | {("2009Q4", x): "new" for x in LEVELS}
    revisions, now = table("revisions"), table("by-quarter")["q50"]
    at = ("2010Q2", "cpi")
    assert revisions.loc[at, "difference"] == pytest.approx(now[at] - before[at])
    surprise = LEVELS["rate"].iloc[-1] - before["2009Q4", "rate"]
    assert revisions.loc[("2009Q4", "rate"), "difference"] == pytest.approx(surprise)
    assert "New: 3 values of 3 series. Revised: 1 value of 1 series." in Page().text

    other_units = "--previous pvar-output --units gdp=levels --out other"
    assert "has other units for gdp" in " ".join(outlook(other_units, status=1).split())
    outlook(f"{other_units} --no-bridge")
    assert "No value is new or revised. Not compared, as their units" in Page("other").text
    assert "gdp" not in table("revisions", "other").index.get_level_values("variable")


def test_the_track_record_uses_only_what_each_origin_knew():
    output = outlook("--track-record --origins 4 --cores 1")
    assert "4 fits of 3 series" in output and "Not used" not in output
    record = table("past-forecasts", index=["variable", "horizon"]).sort_index()
    growth = 100 * ((LEVELS["gdp"] / LEVELS["gdp"].shift()) ** 4 - 1)
    own = record.loc[("gdp", 4)]
    np.testing.assert_allclose(own["actual"], growth[own["date"]])
    np.testing.assert_allclose(own["no_change"], growth[own["origin"]])
    past = growth[: own["origin"].iloc[0]]
    lags = add_constant(pd.concat({k: past.shift(k) for k in range(4)}, axis=1))
    direct = OLS(past.shift(-4), lags, missing="drop").fit().params @ lags.iloc[-1]
    assert own["autoregression"].iloc[0] == pytest.approx(direct)
    scores = table("track-record", index=["variable", "horizon"]).loc[("gdp", 4)]
    errors = ((own[["model", "no_change"]].T - own["actual"].values) ** 2).mean(axis=1) ** 0.5
    assert scores["no_change_ratio"] == pytest.approx(errors["model"] / errors["no_change"])

    moved = LEVELS.copy()
    moved[str(pd.Period(own["origin"].iloc[0]) + 1) :] *= 1.01
    outlook("--track-record --origins 4 --cores 1", data=moved)
    later = table("past-forecasts", index=["variable", "horizon"]).sort_index().loc[("gdp", 4)]
    same = np.isclose(later[["model", "autoregression"]], own[["model", "autoregression"]])
    assert same[0].all() and not same[1].any()


def test_names_and_labels_are_shown_literally():
    odd = LEVELS.set_axis([AWKWARD, "=1+1", "NA"], axis=1)
    texts = ["--title", "</title><script>{{ 1 }}", "--label", "NA=<img src=x>"]
    Path("given.csv").write_text('date,"<b>&""$x$"\n2010Q1,1\n')
    outlook("--out first", data=odd)
    outlook("--previous first --conditions given.csv", *texts, "--event", f"{AWKWARD}<0", data=odd)
    page = Page()
    assert AWKWARD not in page.source and not {"script", "img"} & set(page.tags)
    assert ("aria-label", f"Fan chart of {AWKWARD}") in page.attributes
    assert f"{AWKWARD} (percent, annualised) is below 0" in page.text
    assert "</title><script>{{ 1 }}" in page.text and "<img src=x>" in page.text
    assert "No value is new or revised." in page.text and "Added" not in page.text
    assert "'=1+1" in Path("pvar-output/by-year.csv").read_text("utf-8")


def test_chains_that_disagree_are_the_first_thing_on_the_page():
    idata = pvar.VAR(1, pvar.ConjugateMinnesota(0.2)).fit(
        LEVELS.pct_change()[1:], 200, chains=2, random_seed=1
    )
    idata.posterior["coef"].values[0, :, 0, -1] += 1.0
    pvar.save(idata, "fit.nc")
    assert "Do not rely on these forecasts" in run("outlook fit.nc")
    text = Page().text
    assert text.index("Do not rely on these forecasts") < text.index("68% range")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--event gdp=0", "--event has 'gdp=0'"),
        ("--event gpd<0", "Choose from gdp"),
        ("--event 3<gdp<1", "No value is above 3 and below 1"),
        ("--show gpd", "--show"),
        ("--label gdp", "NAME=TEXT"),
        ("--units rate=growth", "percent growth"),
        ("--previous .", "Give the --out of an earlier"),
        ("--track-record --start 2008Q2", "--track-record needs 16 quarters"),
        ("--out . --conditions events.csv", "would overwrite events.csv"),
    ],
)
def test_bad_options_are_refused_before_sampling(options, message, monkeypatch):
    monkeypatch.delattr(Job, "fit")
    assert message in " ".join(outlook(options, status=1).split())


def test_an_event_may_name_a_series_that_holds_its_own_words():
    names = ["a and b", "a", "x>1"]
    assert parse_event("a and b below -1e-2 for 3 quarters and x>1>2%", names) == [
        pvar.Event("a and b", below=-0.01, lasting=3),
        pvar.Event("x>1", above=2),
    ]


@pytest.mark.slow
def test_the_default_model_on_two_frequencies():
    MONTHS[["cpi", "rate"]][:"2009-11"].to_csv("months.csv")
    LEVELS[["gdp"]][:"2009Q3"].to_csv("quarters.csv")
    effort = "--lags 3 --draws 50 --tune 50 --chains 1 --thin 1 --cores 1 --seed 1"
    run(f"outlook months.csv quarters.csv {effort} --track-record --origins 2")
    idata = pvar.load("pvar-output/posterior.nc")
    assert json.loads(idata.attrs["specification"])["missing"]["aggregates"] == {"gdp": "mean"}
    nowcast = paths(9, frequency="Q").predictions["y"].sel(variable="gdp")[..., 0]
    assert table("nowcast").loc[("2009Q4", "gdp"), "mean"] == pytest.approx(nowcast.mean())
    assert len(table("past-forecasts").dropna()) == 3 * 2 * 2


@pytest.mark.slow
def test_the_track_record_is_of_the_chosen_model_also_without_its_late_starters(monkeypatch):
    def stop(trial, *_, **__):
        raise ValueError(f"{type(trial.model.prior).__name__} on {trial.levels.shape[1]}")

    data = noise(80, 32).set_axis(pd.period_range("1990Q1", periods=80, freq="Q"))
    data.iloc[:60, -2:] = np.nan
    data.to_csv("wide.csv")
    monkeypatch.setattr(Trial, "run", stop)
    options = "--lags 1 --draws 8 --tune 2 --chains 1 --thin 1 --cores 1 --track-record"
    assert "HierarchicalMinnesota on 30" in run(f"outlook wide.csv {options}", status=1)


def test_a_chance_that_rounds_to_nothing_is_not_written_as_impossible():
    assert [percent(x) for x in (0.0, 0.005, 0.006, 0.995)] == ["<1", "<1", "1", ">99"]


@pytest.mark.slow
def test_the_risks_of_unadjusted_output_are_those_of_adjusted_output():
    run(f"outlook {Path(__file__).parents[1] / 'faults' / 'unadjusted_gdp.csv'} --seed 1 --cores 1")
    events = pd.read_csv("pvar-output/events.csv")
    falls = events[events["event"] == "GDP falls in the quarter, seasonally adjusted"]
    assert len(falls) == 8 and falls["probability"].max() < 0.06  # the truth is 0.012
    assert "Not seasonally adjusted: GDP" in Path("pvar-output/outlook.html").read_text("utf-8")
