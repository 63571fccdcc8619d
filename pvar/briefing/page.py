"""A briefing's page, and the tables and figures beside it."""

import datetime
import re
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from pvar._version import __version__
from pvar.briefing import account, changes, charts, figures, scenarios, tables
from pvar.briefing.bridge import Bridge
from pvar.briefing.changes import Earlier, Wording
from pvar.briefing.figures import Figure, Responses
from pvar.briefing.news import News
from pvar.briefing.outlook import Outlook
from pvar.briefing.record import Record
from pvar.briefing.scenarios import UNNAMED, Scenario
from pvar.core.messages import with_flags
from pvar.data.catalogue import Role
from pvar.data.subsets import list_names
from pvar.posterior.forecasts.derived.formulas import Formula
from pvar.posterior.forecasts.reporting.central_mean import NOTE, lacks_mean

PAGE, WORKBOOK = "outlook.html", "outlook.xlsx"
TABLES = {
    "by-year.csv": "Every series' forecast by year",
    "q4-on-q4.csv": "Every series' forecast for each year's fourth quarter",
    "by-quarter.csv": "Every series' forecast by quarter",
    "by-month.csv": "Every series' forecast by month",
    "by-period.csv": "Every series' forecast",
    "nowcast.csv": "Every series' first unpublished period",
    "events.csv": "The probabilities of the events",
    "assumptions.csv": "What the baseline and each scenario assume",
    "scenario-forecasts.csv": "Every series' forecast in each scenario",
    "scenario-effects.csv": "Each scenario against the baseline",
    "scenario-events.csv": "The probabilities of the events in each scenario",
    "responses.csv": "The responses to the shock",
    "revisions.csv": "The forecasts against the previous ones",
    "bridge.csv": "The steps from the previous forecasts to today's",
    "data-changes.csv": "New, revised and withdrawn data",
    "track-record.csv": "The scores of the backtest",
    "past-forecasts.csv": "Each forecast of the backtest",
    "series-used.csv": "Each series' dates, transformation and units",
    changes.DATA_FILE: "The data, as published",
}
_KEY_FIGURES, _MOST_LISTED = 4, 20
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def file_names(
    *, assumed: bool, n_scenarios: int, responses: bool, earlier: bool, record: bool
) -> list[str]:
    """Name the files that a briefing with these parts may have, but for its tables by period."""
    names, keys = [PAGE, WORKBOOK, "nowcast.csv", "events.csv"], ["outlook"]
    if assumed or n_scenarios:
        names += ["assumptions.csv"]
    if n_scenarios:
        names += [name for name in TABLES if name.startswith("scenario-")]
        keys += [f"{kind}-{i + 1}" for i in range(n_scenarios) for kind in ("scenario", "effects")]
    if responses:
        names, keys = [*names, "responses.csv"], [*keys, "responses"]
    if earlier:
        names += ["revisions.csv", "bridge.csv", "data-changes.csv"]
        keys += ["previous", "bridge"]
    if record:
        names += ["track-record.csv", "past-forecasts.csv"]
    return [*names, "series-used.csv", changes.DATA_FILE, *map(figures.file_of, keys)]


@dataclass(frozen=True, eq=False)
class Page:
    """All that a page reports. The template reads its attributes.

    Attributes
    ----------
    chances
        The probabilities of the events.
    cautions
        The warnings of the run, and of the one that made the fit.
    for_command
        Whether it names a command's flags, or else Python's arguments.
    assumptions, assumption_notes
        What the baseline assumes, in words, and what there is to say of that.
    stated
        The same and all scenarios, as a table.
    """

    title: str
    outlook: Outlook
    chances: pd.DataFrame
    account: account.Account
    cautions: list[str]
    for_command: bool
    assumptions: Wording = field(default_factory=dict)
    assumption_notes: list[str] = field(default_factory=list)
    stated: pd.DataFrame | None = None
    scenarios: list[Scenario] = field(default_factory=list)
    responses: Responses | None = None
    earlier: Earlier | None = None
    bridge: Bridge | None = None
    record: Record | None = None

    def html(self, embedded: bool = False) -> str:
        """Return the page, which needs no other file. One that is `embedded` links to none."""
        files = {WORKBOOK: "All tables in one workbook"}
        files |= {name: TABLES[name] for name in self.files}
        files |= {figures.file_of(key): each.caption for key, each in self.figures.items()}
        template = _templates().get_template(PAGE)
        return template.render(
            page=self,
            embedded=embedded,
            outlook=self.outlook,
            news=self.earlier and News(self.outlook, self.earlier),
            files=files,
            today=datetime.date.today(),
            version=__version__,
        )

    def drawings(self) -> dict[str, str]:
        """Return each figure as SVG, by the name of its file."""
        template = _templates().get_template("figure.svg")
        return {
            figures.file_of(key): _NOT_IN_XML.sub("\ufffd", template.render(figure=each, id=key))
            for key, each in self.figures.items()
        }

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The figures, by a short name."""
        outlook = self.outlook
        found: dict[str, Figure | None] = {"outlook": figures.baseline(outlook)}
        for place, each in enumerate(self.scenarios, 1):
            found[f"scenario-{place}"] = figures.scenario(outlook, each)
            found[f"effects-{place}"] = figures.effects(outlook, each)
        if self.responses:
            found["responses"] = figures.responses(outlook, self.responses)
        if self.bridge:
            found["bridge"] = figures.waterfalls(outlook, self.bridge)
        if self.earlier:
            found["previous"] = figures.revisions(outlook, self.earlier)
        return {key: figure for key, figure in found.items() if figure and figure.panels}

    @cached_property
    def files(self) -> dict[str, pd.DataFrame]:
        """The tables of all series, by the name of their file."""
        outlook, files = self.outlook, self.outlook.tables()
        rows = files[f"by-{outlook.main.noun}.csv"]
        firsts = {name: outlook.main.first_open(name) for name in outlook.quotes}
        files["nowcast.csv"] = rows[rows["date"] == rows["variable"].map(firsts)]
        files["events.csv"] = self.chances
        if self.stated is not None:
            files["assumptions.csv"] = self.stated
        if self.scenarios:
            files |= scenarios.files(outlook, self.scenarios)
        if unnamed := next((x for x in self.scenarios if x.name == UNNAMED), None):
            theirs = unnamed.chances[["probability", "by_then"]]
            files["events.csv"] = self.chances.join(theirs.add_prefix("scenario_"))
        if self.responses:
            files["responses.csv"] = self.responses.table
        if self.earlier:
            files["revisions.csv"] = changes.revisions(outlook, self.earlier)
            files["data-changes.csv"] = self.earlier.data_changes(outlook)
        if self.bridge:
            files["bridge.csv"] = self.bridge.table
        if self.record:
            files["track-record.csv"] = self.record.scores
            files["past-forecasts.csv"] = self.record.forecasts
        files["series-used.csv"] = account.series_table(outlook, self.account.origin.proposed)
        files[changes.DATA_FILE] = changes.data_table(outlook)
        return {name: files[name] for name in TABLES if name in files}

    @property
    def names(self) -> list[str]:
        """The names of all its files."""
        return [PAGE, WORKBOOK, *self.files, *map(figures.file_of, self.figures)]

    def worded(self, text: str) -> str:
        """Return a text with flags or with arguments, as suits the reader."""
        return with_flags(text) if self.for_command else str(text)

    @property
    def verdict(self) -> str:
        """Whether the forecasts can be relied on, in one sentence."""
        return self.worded(self.account.verdict.text)

    @property
    def leading_series(self) -> list[str]:
        """The series that have a key figure."""
        return self.outlook.shown[:_KEY_FIGURES]

    @property
    def key_figures(self) -> list[dict[str, Any]]:
        """The leading series at their key dates."""
        outlook, view, found = self.outlook, self.outlook.headline, []
        for name in self.leading_series:
            date = outlook.key_date(name)
            bands = {key: outlook.number(name, x) for key, x in view.bands(name).loc[date].items()}
            before = view.medians[name].get(date - 1, float("nan"))
            found.append(
                bands
                | {"title": outlook.quotes[name].title, "units": outlook.page_units(view, name)}
                | {"date": date, "before": outlook.number(name, before)}
            )
        return found

    @property
    def scenario_wordings(self) -> dict[str, Wording]:
        """What each scenario assumes, by its name."""
        return {each.name: each.assumptions for each in self.scenarios}

    @property
    def formulas(self) -> list[Formula]:
        """The derived series."""
        return [x for x in self.outlook.main.measures.values() if isinstance(x, Formula)]

    @property
    def fractions(self) -> list[str]:
        """The rates that the page shows in percent, and the files as fractions."""
        return [name for name in self.outlook.shown if self.outlook.scale(name) > 1]

    @property
    def early_data(self) -> dict[pd.Period, int]:
        """How many series have values in each of the periods that are nowcast."""
        view, levels = self.outlook.main, self.outlook.published.levels
        periods = levels.index if view.periods.length == 1 else levels.index.asfreq(view.dates.freq)
        counts = levels.notna().groupby(periods).any().sum(axis=1)
        return counts.loc[self.outlook.first_open(view) :].loc[lambda x: x > 0].to_dict()

    @property
    def listed_series(self) -> list[dict[str, Any]]:
        """The rows of the table of series: all if they are few, or else those on the page."""
        table = self.files["series-used.csv"]
        if len(table) > _MOST_LISTED:
            table = table[table["variable"].isin(self.outlook.shown)]
        return list(table.to_dict("records"))

    @property
    def notes(self) -> list[str]:
        """What the run said of the data, and what the files' means are if some do not exist."""
        notes = [text for text in self.account.origin.notes if text != NOTE]
        if any(lacks_mean(each.code, each.unit) for each in self.outlook.main.measures.values()):
            notes.append(NOTE)
        return notes

    @property
    def has_negative_rates(self) -> bool:
        """Whether the 90% range of an interest rate on the page reaches below zero."""
        view, quotes = self.outlook.main, self.outlook.quotes
        rates = [x for x in self.outlook.shown if quotes[x].role is Role.POLICY_RATE]
        return any(view.bands(x)["q05"].min() < 0 <= view.known[x].min() for x in rates)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("pvar.briefing"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals |= {"tables": tables, "charts": charts, "list_names": list_names}
    templates.globals["side_by_side"] = scenarios.side_by_side
    return templates
