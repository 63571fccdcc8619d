"""A briefing's page and the tables beside it."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from pvar._version import __version__
from pvar.briefing import account, changes, charts, tables
from pvar.briefing.changes import Earlier
from pvar.briefing.news import News
from pvar.briefing.outlook import Outlook
from pvar.briefing.record import Record
from pvar.briefing.view import View
from pvar.data.catalogue import Role
from pvar.data.subsets import list_names
from pvar.posterior.forecasts.reporting.central_mean import NOTE, lacks_mean

PAGE = "outlook.html"
TABLES = {
    "by-year.csv": "Every series' forecast by year",
    "by-quarter.csv": "Every series' forecast by quarter",
    "by-month.csv": "Every series' forecast by month",
    "by-period.csv": "Every series' forecast",
    "nowcast.csv": "Every series' first unpublished period",
    "events.csv": "The probabilities of the events",
    "scenario-effects.csv": "The scenario against the baseline",
    "revisions.csv": "The forecasts against the previous ones",
    "data-changes.csv": "New, revised and withdrawn data",
    "track-record.csv": "The scores of the backtest",
    "past-forecasts.csv": "Each forecast of the backtest",
    "series-used.csv": "Each series' dates, transformation and units",
    changes.DATA_FILE: "The data, as published",
}
_KEY_FIGURES, _MOST_LISTED = 4, 20


def file_names(*, scenario: bool, earlier: bool, record: bool) -> list[str]:
    """Name the files that a briefing with these parts will have, but for its tables by period."""
    names = [PAGE, "nowcast.csv", "events.csv"]
    if scenario:
        names += ["scenario-effects.csv"]
    if earlier:
        names += ["revisions.csv", "data-changes.csv"]
    if record:
        names += ["track-record.csv", "past-forecasts.csv"]
    return [*names, "series-used.csv", changes.DATA_FILE]


@dataclass(frozen=True, eq=False)
class Scenario:
    """The forecast under a user's conditions.

    Attributes
    ----------
    views, chances
        As for the baseline.
    assumptions
        For each series with conditions, what they are, in words.
    notes
        What there is to say of its shocks, if chosen ones drive it.
    """

    views: dict[str, View]
    chances: pd.DataFrame
    assumptions: dict[str, str]
    notes: list[str]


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
    """

    title: str
    outlook: Outlook
    chances: pd.DataFrame
    account: account.Account
    cautions: list[str]
    for_command: bool
    scenario: Scenario | None = None
    earlier: Earlier | None = None
    record: Record | None = None

    def html(self, embedded: bool = False) -> str:
        """Return the page, which needs no other file. One that is `embedded` links to none."""
        templates = Environment(
            loader=PackageLoader("pvar.briefing"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.globals |= {"tables": tables, "charts": charts, "list_names": list_names}
        return templates.get_template(PAGE).render(
            page=self,
            embedded=embedded,
            outlook=self.outlook,
            news=self.earlier and News(self.outlook, self.earlier),
            files={name: TABLES[name] for name in self.files},
            today=datetime.date.today(),
            version=__version__,
        )

    @cached_property
    def files(self) -> dict[str, pd.DataFrame]:
        """The tables of all series, by the name of their file."""
        outlook, files = self.outlook, self.outlook.tables()
        rows = files[f"by-{outlook.main.noun}.csv"]
        firsts = {name: outlook.main.first_open(name) for name in outlook.quotes}
        files["nowcast.csv"] = rows[rows["date"] == rows["variable"].map(firsts)]
        files["events.csv"] = self.chances
        if self.scenario:
            medians = {noun: view.medians for noun, view in self.scenario.views.items()}
            files["scenario-effects.csv"] = changes.differences(outlook, medians, "scenario", False)
            files["events.csv"] = self.chances.assign(
                scenario_probability=self.scenario.chances["probability"],
                scenario_by_then=self.scenario.chances["by_then"],
            )
        if self.earlier:
            medians = {noun: self.earlier.medians(outlook, x) for noun, x in outlook.views.items()}
            files["revisions.csv"] = changes.differences(outlook, medians, "previous", True)
            files["data-changes.csv"] = self.earlier.data_changes(outlook)
        if self.record:
            files["track-record.csv"] = self.record.scores
            files["past-forecasts.csv"] = self.record.forecasts
        files["series-used.csv"] = account.series_table(outlook, self.account.origin.proposed)
        files[changes.DATA_FILE] = changes.data_table(outlook)
        return {name: files[name] for name in TABLES if name in files}

    @property
    def key_figures(self) -> list[dict[str, Any]]:
        """The leading series in the first year of which at most half is published."""
        outlook = self.outlook
        view, figures = outlook.views.get("year", outlook.main), []
        year = outlook.first_open(view)
        if view is not outlook.main:
            middle = outlook.main.first_open(outlook.shown[0]) + 1
            year = min(max(middle.asfreq(year.freq), year), view.dates[-1])
        for name in outlook.shown[:_KEY_FIGURES]:
            date = max(year, view.first_open(name))
            bands = {key: outlook.number(name, x) for key, x in view.bands(name).loc[date].items()}
            before = view.medians[name].get(date - 1, np.nan)
            figures.append(
                bands
                | {"title": outlook.quotes[name].title, "units": outlook.units(view)[name]}
                | {"date": date, "before": outlook.number(name, before)}
            )
        return figures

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
