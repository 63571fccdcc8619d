"""A whole round: assumptions, scenarios, derived series, its file, and what the committee gets."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pvar
from pvar.workflow.fitting import Job
from tests.cli.test_outlook import LEVELS, UNITS, Page
from tests.cli.test_scenarios import in_empty_folder, run  # noqa: F401
from tests.workflow.test_outlook import FLAGS, outlook, tables_in

pytestmark = pytest.mark.filterwarnings("ignore:.*explosive dynamics")
QUARTERS = pd.period_range("2010Q1", periods=4, freq="Q")
HELD = pd.DataFrame({"rate": 4.5}, QUARTERS)
DERIVED = {"real": "rate - cpi"}
SCENARIOS = {
    "=tight": pvar.Shifted(pd.DataFrame({"rate": 1.0}, QUARTERS[1:]), driving="rate"),
    "judged": pvar.AddFactors(pd.DataFrame({"gdp": [-1.0]}, QUARTERS[:1])),
}
ROUND = """
data = "own.csv"
model = "minnesota_glp"
lags = 1
seed = 1
draws = 50
chains = 2
horizon = 12
out = "march"
responses = true
events = ["real<2"]
assumptions.values.rate = { "2010Q1:2010Q4" = 4.5 }
derived.real = "rate - cpi"
labels.cpi = "#N/A"

[scenarios."=tight"]
shifted = "tight.csv"
driving = "rate"

[scenarios.judged]
add_factors.gdp = { 2010Q1 = -1 }
"""


@pytest.fixture(scope="module")
def briefing():
    return outlook(
        horizon=12,
        assumptions=HELD,
        scenarios=SCENARIOS,
        derived=DERIVED,
        responses=True,
        events="real<2",
        labels={"cpi": "#N/A"},
    )


def draws(forecast, name):
    return forecast.predictions["y"].sel(variable=name).values.reshape(100, -1)


def column(table, name, key="q50"):
    return table[table["variable"] == name].set_index("date")[key]


def test_every_table_rests_on_the_assumptions_as_the_librarys_forecast_does(briefing):
    common = {"units": UNITS, "derived": DERIVED, "assumptions": HELD, "random_seed": 1}
    expected = pvar.summarize(pvar.forecast(briefing.fit, 12, **common))
    np.testing.assert_allclose(briefing.table("Q")["q16"], expected["q16"])
    for name in ("by-year", "q4-on-q4", "nowcast"):
        assert column(briefing.table(name), "rate", "q95").iloc[0] == pytest.approx(4.5)
    chances = briefing.table("events").groupby("event", sort=False)["probability"]
    real = draws(briefing.forecast(), "real")
    np.testing.assert_allclose(next(iter(chances))[1], (real < 2).mean(axis=0))


def test_a_scenarios_bands_are_those_of_its_differences_path_by_path(briefing):
    effects = briefing.table("scenario-effects").query("period == 'quarter'")
    for name in SCENARIOS:
        gaps = draws(briefing.forecast(scenario=name), "cpi") - draws(briefing.forecast(), "cpi")
        written = column(effects[effects["name"] == name], "cpi", "difference_q84")
        np.testing.assert_allclose(written, np.quantile(gaps, 0.84, axis=0), atol=1e-12)
    tight, judged = (effects[effects["name"] == name] for name in SCENARIOS)
    for key in ("difference_q05", "difference_q95"):
        np.testing.assert_allclose(column(tight, "rate", key)[:4], [0, 1, 1, 1], atol=1e-9)
        # The rate comes last, so its shock moves nothing else at once.
        np.testing.assert_allclose(column(tight, "gdp", key)[:2], 0, atol=1e-9)
        assert column(judged, "gdp", key).iloc[0] == pytest.approx(-1, abs=0.1)
    with pytest.raises(ValueError, match=r"several scenarios\. Choose from =tight, judged"):
        briefing.forecast(scenario=True)


def test_the_fourth_quarters_follow_from_the_levels(briefing):
    common = {"assumptions": HELD, "units": "levels", "random_seed": 1}
    levels = draws(pvar.forecast(briefing.fit, 12, **common), "gdp")[:, 3::4]
    before = np.column_stack([np.full(100, LEVELS["gdp"].iloc[-1]), levels[:, :-1]])
    expected = np.quantile(100 * (levels / before - 1), 0.84, axis=0)
    np.testing.assert_allclose(column(briefing.table("q4-on-q4"), "gdp", "q84"), expected)


def test_series_that_come_as_growth_get_both_measures_of_a_year():
    outlook(None).save("embedded")
    logs = pvar.datasets.us_macro()["gdp"].cumsum() / 4
    average = logs.groupby(logs.index.year).mean().diff()
    fourth = logs["2008Q4"] - logs["2007Q4"]
    text = Page("embedded").text.replace("−", "-")
    row = re.search(
        r"Projections by year.*?before (\S+) (\S+) (\S+) .*?Q4 on Q4 \S+ \S+ (\S+)", text
    )
    assert list(row.groups()) == [f"{x:z.1f}" for x in (*average.loc[2006:2008], fourth)]


@pytest.mark.slow
def test_one_file_gives_the_round_in_the_command_and_in_python(briefing):
    Path("round").mkdir()
    LEVELS.to_csv("round/own.csv")
    SCENARIOS["=tight"].values.to_csv("round/tight.csv")
    Path("round/round.toml").write_text(ROUND)
    output = run("outlook round/round.toml")
    assert "given the assumptions" in output and "=tight" in output
    assert pvar.outlook("round/round.toml", horizon=4).table("Q")["date"].nunique() == 4
    for name, table in briefing.tables.items():
        written = pd.read_csv(f"round/march/{name}.csv").select_dtypes("number")
        numbers = table.select_dtypes("number")
        np.testing.assert_allclose(written[list(numbers)], numbers, rtol=1e-5, atol=1e-6)

    page = Page("round/march")
    assert "4.5 from 2010Q1 to 2010Q4" in page.text and "without judgement" not in page.text
    assert "+1 against the baseline from 2010Q2 to 2010Q4, by the shock rate" in page.text
    quarters = [f">{date}</th>" for date in pd.period_range("2010Q1", periods=12, freq="Q")]
    assert len({page.source.count(each) for each in quarters}) == 1

    run("outlook round/round.toml round/march/posterior.nc --horizon 1 --out again")
    assert len(pd.read_csv("again/by-quarter.csv")) == 4


@pytest.mark.slow
def test_the_flags_give_what_the_arguments_do():
    LEVELS.to_csv("own.csv")
    HELD.to_csv("held.csv")
    (0 * HELD + 1).add_suffix(".shift").to_csv("up.csv")
    flags = "--assumptions held.csv --scenario tight=up.csv --derived real=rate-cpi --driving rate"
    run(f"outlook own.csv {FLAGS} {flags} --responses policy")
    arguments = {"scenarios": {"tight": "up.csv"}, "driving": "rate", "derived": DERIVED}
    outlook("own.csv", assumptions="held.csv", responses=True, **arguments).save("python")
    assert tables_in("python") == tables_in("pvar-output")


def test_the_workbook_and_the_charts_hold_all_and_keep_text_as_text(briefing):
    folder = briefing.save("march")
    book = openpyxl.load_workbook(folder / "outlook.xlsx")
    assert set(briefing.tables) < set(book.sheetnames)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {x.data_type for x in cells if x.value in ("=tight", "#N/A")} == {"s"}
    written = pd.read_excel(folder / "outlook.xlsx", "scenario-effects", engine="openpyxl")
    np.testing.assert_allclose(
        written["difference"], briefing.table("scenario-effects")["difference"]
    )
    charts = {path.stem: ElementTree.parse(path).getroot() for path in folder.glob("*.svg")}
    assert len(charts) == 6 and "=tight, less" in "".join(charts["chart-effects-1"].itertext())


def test_the_responses_are_to_one_point_of_the_policy_rate(briefing):
    order = pvar.Cholesky(["gdp", "cpi", "rate"])
    expected = pvar.impulse_responses(briefing.fit, 20, order, units="levels", scale={"rate": 1})
    median = expected.sel(variable="gdp", shock="rate").median(["chain", "draw"])
    written = briefing.table("responses")
    np.testing.assert_allclose(written[written["variable"] == "gdp"]["q50"], median)
    # By default the rate comes after output and prices, wherever its column is.
    first = outlook(LEVELS[["rate", "gdp", "cpi"]], responses=True).table("responses")
    impact = first[first["horizon"] == 0].set_index("variable")["q95"].to_dict()
    assert impact == pytest.approx({"gdp": 0, "cpi": 0, "rate": 1})


def test_published_values_take_the_place_of_assumed_ones(briefing):
    stale = pd.concat([HELD.shift(-2, freq="Q")[:2], HELD])
    with pytest.warns(UserWarning, match="place of those in the assumptions: rate to 2009Q4"):
        found = pvar.outlook(briefing.fit, assumptions=stale, horizon=12, random_seed=1)
    np.testing.assert_array_equal(draws(found.forecast(), "gdp"), draws(briefing.forecast(), "gdp"))


def test_later_data_serve_without_a_new_fit():
    fit = outlook(LEVELS[:-1]).fit
    found = pvar.outlook(fit, later=LEVELS, horizon=4, random_seed=1)
    expected = pvar.forecast(fit, 5, data=LEVELS, units=UNITS, random_seed=1)
    np.testing.assert_allclose(draws(found.forecast(), "gdp"), draws(expected, "gdp"))
    assert str(found.table("nowcast")["date"][0]) == "2010Q1"


def test_a_rate_in_fractions_is_in_percent_on_the_page_alone(monkeypatch):
    data = LEVELS.assign(rate=LEVELS["rate"] / 100).rename(columns={"rate": "unemployment"})
    found = outlook(data, events=["unemployment>4", "unemployment>0.04"])
    found.save("march")
    median = column(found.table("nowcast"), "unemployment").item()
    assert median < 0.1 and f"2010Q1 {100 * median:.1f}" in Page("march").text
    events = found.table("events")["event"].unique()
    assert [x for x in events if "is above 4" in x] == ["unemployment (percent) is above 4"]
    monkeypatch.delattr(Job, "fit")
    with pytest.raises(ValueError, match=r"Write 4\.5% as 0\.045"):
        outlook(data, assumptions=HELD.set_axis(["unemployment"], axis=1))


UNREACHED = pvar.Exactly(pd.DataFrame({"gdp": [1.0]}, QUARTERS[:1]), driving="rate")


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"scenarios": {"boom": UNREACHED}}, "^In the scenario 'boom'.*rate.*gdp"),
        ({"scenarios": {"boom": HELD.add_prefix("x")}}, "^In the scenario 'boom'.*'xrate'"),
        ({"scenarios": {"Baseline": HELD}}, "which the page uses"),
        ({"scenarios": dict.fromkeys("abcdefghijklm", HELD)}, "at most 12, not 13"),
        ({"scenarios": {"none": []}}, "is empty"),
        ({"assumptions": UNREACHED}, "rate.*gdp"),
        ({"assumptions": HELD.shift(-8, freq="Q")}, "all published already"),
        ({"derived": {"real": "rate - hicp"}}, "'hicp'"),
        ({"derived": {"both": "gdp + cpi"}}, "sum of the growth rates"),
        ({"responses": "oil"}, "responses names 'oil'"),
        ({"later": LEVELS}, "is for a saved fit"),
    ],
)
def test_bad_arguments_are_named_before_any_sampling(arguments, text, monkeypatch):
    monkeypatch.delattr(Job, "fit")
    with pytest.raises(ValueError, match=text):
        outlook(**arguments)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("senarios = 1", "'senarios' is no key"),
        ("horizon = '8'", "horizon must be a whole number"),
        ("previous = 3", "must be a path"),
        ("assumptions.rate = {2010Q1 = 1}", "has the key 'rate'"),
        ("assumptions.values.rate = 1", "gives 'rate' no dates"),
        ("assumptions.values.rate = {2010Q1 = '1,5'}", "Give a number"),
        ("assumptions.values.rate = {'2010Q4:2010Q1' = 1}", "earlier date first"),
        ("assumptions.values.rate = {'2010Q1:2010Q2' = 1, 2010Q2 = 2}", "two values at 2010Q2"),
        ("type = 'VAR'", "this is a model"),
    ],
)
def test_a_slip_in_a_rounds_file_is_named(line, text):
    Path("round.toml").write_text(line)
    with pytest.raises(ValueError, match=f"^round.toml: .*{text}"):
        pvar.outlook("round.toml")
