"""The forecasts that a briefing needs, checked before any sampling."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pvar.briefing.outlook import Outlook
from pvar.briefing.page import Scenario
from pvar.briefing.quoting import MOST_SHOWN, Quote, quotes_for
from pvar.briefing.view import View, noun_of, published_table
from pvar.cli import options
from pvar.cli.contents import Contents
from pvar.cli.printing import say, transcript
from pvar.core import checks
from pvar.data.coding import Coding
from pvar.dates import calendar
from pvar.posterior.forecasts.conditions.kinds import Around, Between
from pvar.posterior.forecasts.events import Event
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import answer_measures
from pvar.workflow.arguments.parsing import parse_by_series, split_names
from pvar.workflow.arguments.units import answer_units, condition_units
from pvar.workflow.forecast_request import Request
from pvar.workflow.outlook import risks
from pvar.workflow.outlook.event_text import parse_event
from pvar.workflow.scenario import Driving
from pvar.workflow.summaries import growth_note, summarize

_PERIODS_AHEAD, _YEARS_AHEAD = 8, 3


@dataclass(frozen=True, eq=False)
class Questions:
    """What is asked of a fit.

    Attributes
    ----------
    requests
        The scenario's request for each length of period, by its name. All end at the same row, so
        that under one seed they describe the same paths.
    last_row
        The end of the horizon. The requests run on to the end of its year.
    quotes, shown
        As in `Outlook`.
    own_events
        The user's events.
    """

    requests: dict[str, Request]
    last_row: int
    quotes: dict[str, Quote]
    shown: list[str]
    own_events: list[list[Event]]

    @classmethod
    def prepare(
        cls,
        idata: Any,
        contents: Contents,
        selection: options.Selection,
        identifying: options.Identifying,
        all_series: list[str],
        alone: bool,
    ) -> Self:
        """Check the options against a fit or its stand-in."""
        asked = options.Asking(
            1, conditions=contents.conditions, driving=contents.driving, nowcast=contents.nowcast
        )
        request = Request.prepare(idata, asked, selection, all_series, alone)
        request, coding = request.driven(idata, asked, identifying), request.published
        names, rows = list(coding.levels), coding.levels.index
        quotes = quotes_for(coding, _titles(contents.label or [], names))
        units = _with_units({x.name: x.unit for x in quotes.values()}, contents.units, coding)
        quotes = {name: replace(quote, unit=units[name]) for name, quote in quotes.items()}
        if contents.conditions:
            stated = condition_units(contents.condition_units, names, coding.has_codes)
            request = replace(request, condition_units=units | stated)

        longer = calendar.LONGER.get(request.periods.frequency.partition("-")[0], ())
        kinds = [request.periods, *(Periods.of(rows, unit) for unit in longer)]
        counted = kinds["Q" in longer]
        horizon = contents.horizon or (_YEARS_AHEAD if counted.per_year == 1 else _PERIODS_AHEAD)
        last_row = _end_of(counted, len(rows)) + counted.length * (checks.horizon(horizon) - 1)
        final, requests = _end_of(kinds[-1], last_row), {}
        for periods in kinds:
            requests[noun_of(periods)] = replace(
                request,
                periods=periods,
                ends=np.arange(_end_of(periods, request.ends[0]), final + 1, periods.length),
                measures=answer_measures(coding, units, periods),
                rows_ahead=request.rows_ahead + final - len(rows),
            )
        shown = list(quotes)[:MOST_SHOWN]
        if contents.show:
            shown = checks.select("--show", split_names(contents.show, names), names)
        own_events = [parse_event(text, names) for text in contents.event or []]
        return cls(requests, last_row, quotes, shown, own_events)

    @property
    def driving(self) -> Driving | None:
        """The shocks that alone may bring the scenario about."""
        return next(iter(self.requests.values())).driving

    def rehearse(self, stand_in: Any) -> Outlook:
        """Answer for a stand-in, so that what cannot be answered shows before the sampling."""
        undriven = {noun: replace(each, driving=None) for noun, each in self.requests.items()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return replace(self, requests=undriven).answer(stand_in, 0)[0]

    def answer(self, idata: Any, seed: int) -> tuple[Outlook, pd.DataFrame, Scenario | None]:
        """Return the baseline, the chances of the events in it, and any scenario."""
        free = {x: each.without_conditions() for x, each in self.requests.items()}
        views, forecast = self._views(free, idata, seed)
        request = next(iter(self.requests.values()))
        if note := growth_note(forecast.attrs, request.rows_ahead):
            say(f"Warning: {note}", err=True)
        outlook = Outlook(request.published, self.quotes, self.shown, views)
        own: risks.Events = {risks.in_words(parts, outlook): parts for parts in self.own_events}
        wanted = {**own, **risks.usual_events(outlook)}
        chances = risks.chances(forecast, outlook.main, wanted)
        if not request.conditions:
            return outlook, chances, None

        views, forecast = self._views(self.requests, idata, seed)
        with transcript() as notes:
            if request.driving:
                request.driving.describe(forecast.attrs)
        under_it = risks.chances(forecast, views[outlook.main.noun], wanted)
        return outlook, chances, Scenario(views, under_it, _assumptions(request), notes)

    def _views(
        self, requests: dict[str, Request], idata: Any, seed: int
    ) -> tuple[dict[str, View], Any]:
        """Return the views, and the paths by quarter or else at the data's frequency."""
        views, paths = {}, None
        for noun, request in requests.items():
            forecast, periods = request.forecast(idata, seed), request.periods
            summary = summarize(forecast)
            last = periods.labels(np.array([_end_of(periods, self.last_row)]))[0]
            known = published_table(request.published, request.measures, periods.frequency)
            measures = {each.name: each for each in request.measures}
            views[noun] = View(periods, measures, known, summary[summary["date"] <= last])
            paths = forecast if paths is None or noun == "quarter" else paths
        return views, paths


def _end_of(periods: Periods, row: int) -> int:
    """Return the last row of the period that a row lies in."""
    return int(row + (periods.ends(periods.index[:1])[0] - row) % periods.length)


def _titles(labels: list[str], names: list[str]) -> dict[str, str]:
    titles = {}
    for option in labels:
        known = (x for x in sorted(names, key=len, reverse=True) if option.startswith(f"{x}="))
        name = next(known, option.partition("=")[0])
        if not (text := option[len(name) + 1 :].strip()):
            raise ValueError(f"--label has {option!r}. Write NAME=TEXT, as in 'gdp=Real GDP'.")
        titles[checks.select("--label", name.strip(), names)[0]] = text
    return titles


def _with_units(
    usual: dict[str, str], text: options.Units | None, coding: Coding
) -> dict[str, str]:
    """Return each series' units, which stay the usual ones unless ``--units`` speaks of it."""
    if text is None:
        return usual
    names = list(coding.levels)
    for_all, named = parse_by_series("--units", [text], names)
    return usual | answer_units(text, names, coding.given_codes, names if for_all else list(named))


def _assumptions(request: Request) -> dict[str, str]:
    """Return what the conditions say of each series, in words."""
    texts: dict[str, list[str]] = {}
    for each in request.conditions:
        tables = {"": getattr(each, "values", None)}
        if isinstance(each, Between):
            tables = {"at least ": each.lower, "at most ": each.upper}
        elif isinstance(each, Around):
            tables = {"around ": each.mean}
        for word, table in tables.items():
            for name, column in () if table is None else table.items():
                for _, run in column.groupby((column != column.shift()).cumsum()):
                    if not np.isnan(value := run.iloc[0]):
                        first, last = run.index[0], run.index[-1]
                        when = f"from {first} to {last}" if len(run) > 1 else f"in {first}"
                        texts.setdefault(name, []).append(f"{word}{value:z,g} {when}")
    measures = answer_measures(request.published, request.condition_units, request.periods)
    labels = {each.name: each.label for each in measures}
    return {name: f"({labels[name]}): {'; '.join(parts)}." for name, parts in texts.items()}
