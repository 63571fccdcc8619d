"""`pvar.outlook` against the command, and the briefing that it returns."""

import logging
import os
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pvar
from pvar.core.messages import message_of, with_flags
from pvar.posterior.forecasts import forecasting
from pvar.workflow.fitting import Job
from pvar.workflow.forecast_request import Request
from tests.cli.test_outlook import LEVELS, MONTHS
from tests.cli.test_scenarios import in_empty_folder, run  # noqa: F401
from tests.support.fitting import noise

pytestmark = pytest.mark.filterwarnings("ignore:.*explosive dynamics")
FLAGS = "--model minnesota_glp --lags 1 --seed 1 --draws 50 --chains 2"
QUICK = {"model": "minnesota_glp", "lags": 1, "random_seed": 1, "draws": 50, "chains": 2}
RAGGED = LEVELS.copy()
RAGGED.loc["2009Q4", "gdp"] = np.nan
PATH = pd.DataFrame({"rate": [4.5, 4.5]}, pd.period_range("2010Q1", periods=2, freq="Q"))


def outlook(data=LEVELS, **arguments):
    return pvar.outlook(data, progressbar=False, **QUICK | arguments)


@pytest.fixture(scope="module")
def briefing():
    return outlook()


def tables_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


def files_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.mark.parametrize("from_file", [pytest.param(True, marks=pytest.mark.slow), False])
def test_one_seed_gives_the_commands_tables(from_file):
    RAGGED.to_csv("own.csv")
    PATH.to_csv("path.csv")
    run(
        f"outlook own.csv {FLAGS} --codes rate=1 --units cpi=growth --label gdp=Output --horizon 5 "
        "--start 1996Q1 --exclude 2001Q1:2001Q2 --event gdp<1 --conditions path.csv --out command"
    )
    table = pvar.read_data("own.csv")
    untouched, before = table.copy(), files_in(".")
    found = outlook(
        "own.csv" if from_file else table,
        codes={"rate": 1} if from_file else pd.Series({"rate": 1.0}),
        units={"cpi": "growth"},
        labels={"gdp": "Output"},
        horizon=5,
        start="1996Q1",
        exclude=("2001Q1", "2001Q2"),
        events="gdp<1" if from_file else [pvar.Event("gdp", below=1)],
        conditions="path.csv" if from_file else PATH,
    )
    assert files_in(".") == before
    pd.testing.assert_frame_equal(table, untouched)
    assert found.save("python") == Path("python")
    assert files_in("python") == files_in("command")
    assert tables_in("python") == tables_in("command")
    written = pd.read_csv("command/by-year.csv", dtype={"date": str})
    pd.testing.assert_frame_equal(
        found.table("Y").astype({"date": str}), written, check_dtype=False
    )


def test_quarters_and_years_share_one_simulation_and_are_as_without_that(monkeypatch):
    calls, simulate, forecast_of = [], forecasting.simulate, Request.forecast_of
    monkeypatch.setattr(forecasting, "simulate", lambda *x: calls.append(1) or simulate(*x))
    shared, count = outlook(RAGGED), len(calls)
    monkeypatch.setattr(
        Request,
        "forecast_of",
        lambda self, sample, seed, shared: forecast_of(self, sample, seed),
    )
    apart = outlook(RAGGED)
    assert len(calls) == 3 * count
    for periods in "QY":
        pd.testing.assert_frame_equal(shared.table(periods), apart.table(periods), check_exact=True)


def test_the_tables_are_copies_and_summarize_the_forecasts(briefing):
    table = briefing.table("Q")
    paths = briefing.forecast("Q").predictions["y"].values.reshape(100, -1)
    np.testing.assert_allclose(table["q84"], np.quantile(paths, 0.84, axis=0))
    table["q84"] = 0.0
    assert briefing.table()["q84"].all() and briefing.tables["by-quarter"]["q84"].all()
    assert len(briefing.table("nowcast")) == 3
    with pytest.raises(ValueError, match=r"no table 'M'. Choose from Q, Y, by-year"):
        briefing.table("M")
    with pytest.raises(ValueError, match="has no scenario"):
        briefing.forecast(scenario=True)


@pytest.mark.slow
def test_previous_may_be_a_briefing_or_its_folder_and_is_not_lost(briefing):
    earlier = outlook(LEVELS[:-1])
    earlier.save("round")
    kept = tables_in("round")
    run("outlook round/posterior.nc --previous round --out command")
    again = {"random_seed": 1, "progressbar": False}
    by_folder = pvar.outlook(briefing.fit, previous="round", **again)
    by_object = pvar.outlook(briefing.fit, previous=earlier, **again)
    for name in ("revisions", "data-changes"):
        pd.testing.assert_frame_equal(by_object.table(name), by_folder.table(name))
    assert by_object.table("data-changes")["change"].tolist() == ["new"] * 3
    by_object.save("round")
    assert tables_in("round/outlook") == kept


def test_saving_replaces_no_input_and_no_file_of_the_users(briefing):
    Path("in").mkdir()
    LEVELS.to_csv("in/by-year.csv")
    before = tables_in("in")
    found = outlook("in/by-year.csv")
    os.chdir("in")
    with pytest.raises(FileExistsError, match="an input of this run"):
        found.save(".")
    with pytest.raises(FileExistsError, match="set folder to another"):
        briefing.save(".")
    assert files_in(".") == ["by-year.csv"] and tables_in(".") == before


@pytest.mark.slow
def test_a_briefing_is_never_saved_beside_another_fit_than_its_own(briefing):
    briefing.save("round")
    reread = pvar.outlook("round/posterior.nc")
    outlook(LEVELS[:-4]).save("round")
    reread.save("round")
    assert pvar.load("round/posterior.nc").posterior.equals(briefing.fit.posterior)


def test_conditions_mean_the_same_by_quarter_and_by_year(briefing):
    conditions = [
        np.array([[np.nan, np.nan, 4.0]] * 4),
        pvar.Between(lower=pd.DataFrame({"gdp": [0.0, 0.0]}, ["2011Q1", "2011Q3"]), upper=9),
    ]
    found = pvar.outlook(briefing.fit, conditions=conditions, random_seed=1)
    rate = found.forecast("Y", scenario=True).predictions["y"].sel(variable="rate")
    np.testing.assert_allclose(rate[..., 0], 4.0)
    assert rate[..., 1].std() > 0.01
    page = found._repr_html_()
    assert "4 from 2010Q1 to 2010Q4" in page
    assert "at least 0 in 2011Q1; at least 0 in 2011Q3; at most 9 in 2011Q1" in page


@pytest.mark.slow
def test_a_structural_scenario_is_the_commands(briefing):
    briefing.save("round")
    PATH.to_csv("path.csv")
    run("outlook round/posterior.nc --conditions path.csv --order rate --driving rate --seed 1")
    shocks = {"identification": pvar.Cholesky(["rate"]), "driving": "rate"}
    pvar.outlook(briefing.fit, conditions=PATH, random_seed=1, **shocks).save("python")
    assert tables_in("python") == tables_in("pvar-output")


def test_a_fit_without_dates_takes_conditions_by_row():
    model = pvar.VAR(1, pvar.ConjugateMinnesota(0.2))
    idata = model.fit(noise(60, 2).to_numpy(), 20, chains=1, random_seed=1, progressbar=False)
    found = pvar.outlook(idata, conditions=np.ones((2, 2)), random_seed=1)
    assert "1 from 60 to 61" in found._repr_html_()


def test_a_table_may_have_timestamps_or_years():
    stamped = outlook(MONTHS.to_timestamp(), horizon=1)
    assert str(stamped.table("M")["date"][0]) == "2010-01"
    annual = outlook(LEVELS.set_axis(range(1950, 2010)), model=pvar.models.minnesota_glp())
    assert annual.table("Y")["date"].astype(str).unique().tolist() == ["2010", "2011", "2012"]


@pytest.mark.slow
def test_tables_of_two_frequencies_are_joined_like_files():
    MONTHS[["cpi", "rate"]].to_csv("months.csv")
    LEVELS[["gdp"]][:-1].to_csv("quarters.csv")
    run(f"outlook months.csv quarters.csv {FLAGS} --tune 20 --thin 1 --cores 1")
    data = ["months.csv", pvar.read_data("quarters.csv")["gdp"]]
    outlook(data, tune=20, thin=1, cores=1).save("python")
    assert tables_in("python") == tables_in("pvar-output")


class Tags(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def test_a_notebook_gets_one_closed_frame_in_which_text_stays_text(briefing):
    title, label = '"></iframe><script>x()</script>', "<img src=x>&amp;"
    shown = pvar.outlook(briefing.fit, title=title, labels={"gdp": label})._repr_html_()
    ((tag, frame),) = Tags(shown).tags
    assert tag == "iframe" and not frame["sandbox"]
    page = Tags(frame["srcdoc"])
    tags = {tag for tag, _ in page.tags}
    assert {"style", "svg", "table"} <= tags and not {"script", "img", "a"} & tags
    assert title in page.text and label in page.text


def test_notes_name_arguments_and_reach_the_loggers(caplog, capsys):
    with caplog.at_level(logging.WARNING):
        found = outlook(RAGGED, tune=5, origins=3)
    logged = [record.getMessage() for record in caplog.records if record.name == "pvar.data"]
    for text in ("Set nowcast=False to", 'set codes={"NAME": CODE}', "Not used: tune, as"):
        assert text in " ".join(logged) and text in " ".join(found.notes)
    found.save("round")
    assert "--" not in " ".join(found.notes) + Tags(found._repr_html_()).text.split("@media")[-1]
    assert "Set --no-nowcast to" in " ".join(map(with_flags, found.notes))
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("arguments", "error", "text"),
    [
        ({"data": LEVELS.to_numpy()}, TypeError, "data must be a file"),
        ({"data": []}, TypeError, "not an empty list"),
        ({"data": LEVELS.reset_index(drop=True)}, ValueError, "has no dates"),
        ({"sheet": "a"}, ValueError, "no file to read with sheet"),
        ({"series": []}, ValueError, "series is empty"),
        ({"codes": {"gpd": 5}}, ValueError, "codes names 'gpd'"),
        ({"codes": {"gdp": 9}}, ValueError, "from 1 to 7"),
        ({"codes": 0}, ValueError, "from 1 to 7"),
        ({"draws": 0}, ValueError, "draws must be a whole number"),
        ({"model": pvar.models.recommended}, TypeError, "model must be a model"),
        ({"model": "best"}, ValueError, "Set model to"),
        ({"units": {"gdp": "logs"}}, ValueError, "^units has 'logs'"),
        ({"events": [3]}, TypeError, "events has 3"),
        ({"events": pvar.Event("gpd", 0)}, ValueError, "events names 'gpd'"),
        ({"conditions": PATH.add_prefix("x")}, ValueError, "^conditions names 'xrate'"),
        ({"driving": "rate"}, ValueError, "with driving needs conditions"),
        ({"previous": "nowhere"}, ValueError, "^previous nowhere is no folder"),
        ({"exclude": ("2001Q1", "x")}, ValueError, "^exclude has 'x'"),
    ],
)
def test_bad_arguments_are_named_before_any_sampling(arguments, error, text, monkeypatch):
    monkeypatch.delattr(Job, "fit")
    with pytest.raises(error, match=text):
        outlook(**arguments)


def test_one_error_has_the_argument_in_python_and_the_flag_in_the_command(briefing):
    with pytest.raises(ValueError, match=r"^show names 'gpd'") as caught:
        outlook(show="gpd")
    assert message_of(caught.value).arguments == ("show",)
    LEVELS.to_csv("own.csv")
    assert "Error: --show names 'gpd'" in run(f"outlook own.csv {FLAGS} --show gpd", status=1)
    with pytest.raises(ValueError, match=r"fitted already. Leave out lags"):
        pvar.outlook(briefing.fit, lags=2)


def test_the_workflow_imports_nothing_of_the_commands():
    for path in Path(pvar.__file__).parent.glob("workflow/**/*.py"):
        source = path.read_text("utf-8")
        assert not any(x in source for x in ("typer", "pvar.cli", "print(")), path
