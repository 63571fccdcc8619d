"""The forecasts that a briefing needs, checked before any sampling."""

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from pvar.briefing.outlook import Outlook
from pvar.briefing.page import Scenario
from pvar.briefing.quoting import MOST_SHOWN, Quote, quotes_for
from pvar.briefing.view import View, noun_of, published_table
from pvar.core import checks
from pvar.core.messages import Message
from pvar.core.warning import warn
from pvar.data.coding import Coding
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.conditions.kinds import Around, Between, Exactly
from pvar.posterior.forecasts.events import Event
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import (
    ANNUAL_GROWTH,
    GROWTH,
    answer_measures,
    measure_of,
    units_by_series,
)
from pvar.posterior.parts.contracts import bounds_in
from pvar.posterior.parts.identities import whole_sample
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.parsing import parse_by_series, split_names, texts_in
from pvar.workflow.arguments.units import answer_units, condition_units
from pvar.workflow.forecast_request import Request
from pvar.workflow.outlook import risks
from pvar.workflow.outlook.event_text import read_event
from pvar.workflow.scenario import Driving
from pvar.workflow.summaries import growth_note, summarize_forecast

_log = logging.getLogger("pvar.models")
_PERIODS_AHEAD, _YEARS_AHEAD = 8, 3

Forecast = Callable[[Request], InferenceData]


@dataclass(frozen=True, eq=False)
class Projections:
    """The baseline, the chances of the events in it, and any scenario.

    Attributes
    ----------
    forecasts, scenario_forecasts
        The paths behind the two, by the name of their periods.
    """

    outlook: Outlook
    chances: pd.DataFrame
    scenario: Scenario | None
    forecasts: dict[str, InferenceData]
    scenario_forecasts: dict[str, InferenceData]


@dataclass(frozen=True, eq=False)
class ProjectionPlan:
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
    on_the_year
        The series whose growth is quoted on the year only because they have seasons.
    """

    requests: dict[str, Request]
    last_row: int
    quotes: dict[str, Quote]
    shown: list[str]
    own_events: list[list[Event]]
    on_the_year: list[str]

    @classmethod
    def prepare(
        cls,
        idata: InferenceData,
        contents: settings.Contents,
        selection: settings.Selection,
        identifying: settings.Identifying,
        all_series: list[str],
        alone: bool,
    ) -> Self:
        """Check the arguments against a fit or its stand-in."""
        asked = settings.Forecasting(
            1, conditions=contents.conditions, driving=contents.driving, nowcast=contents.nowcast
        )
        request = Request.prepare(idata, asked, selection, all_series, alone)
        request, coding = request.driven(idata, asked, identifying), request.published
        names, rows = list(coding.levels), coding.levels.index
        quotes = quotes_for(coding, _titles(contents.labels or [], names))
        usual = {x.name: x.unit for x in quotes.values()}
        seasonal = [name for name in whole_sample(idata).design.unadjusted if usual[name] == GROWTH]
        units = _with_units(usual | dict.fromkeys(seasonal, ANNUAL_GROWTH), contents.units, coding)
        on_the_year = [name for name in seasonal if units[name] == ANNUAL_GROWTH]
        quotes = {name: replace(quote, unit=units[name]) for name, quote in quotes.items()}
        if contents.conditions is not None:
            stated = condition_units(contents.condition_units, names, coding.has_codes)
            request = replace(request, condition_units=units | stated)

        longer = calendar.LONGER.get(request.periods.frequency.partition("-")[0], ())
        kinds = [request.periods, *(Periods.of(rows, unit) for unit in longer)]
        counted = kinds[1] if "Q" in longer else kinds[0]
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
            shown = checks.select(Message("{show}"), split_names(contents.show, names), names)
        own_events = [read_event(each, names) for each in contents.events or []]
        return cls(requests, last_row, quotes, shown, own_events, on_the_year)

    @property
    def driving(self) -> Driving | None:
        """The shocks that alone may bring the scenario about."""
        return next(iter(self.requests.values())).driving

    def rehearse(self, stand_in: InferenceData) -> Outlook:
        """Project from a stand-in, so that what cannot be done shows before the sampling."""
        undriven = {noun: replace(each, driving=None) for noun, each in self.requests.items()}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return replace(self, requests=undriven).project(stand_in, 0).outlook

    def project(self, idata: InferenceData, seed: int) -> Projections:
        """Return the baseline, the chances of the events in it, and any scenario."""
        sample = whole_sample(idata)
        forecast = partial(Request.forecast_of, sample=sample, seed=seed, free_paths={})
        free = {x: each.without_conditions() for x, each in self.requests.items()}
        views, forecasts = self._views(free, forecast)
        request = next(iter(self.requests.values()))
        outlook = Outlook(request.published, self.quotes, self.shown, views)
        main = outlook.main.noun
        if note := growth_note(forecasts[main].attrs, request.rows_ahead):
            warn(note)
        bounds = {sample.design.variables[i]: bound for i, bound in bounds_in(sample).items()}
        for parts in self.own_events:
            risks.require_outside_bounds(parts, outlook.main, bounds)
        own: risks.Events = {risks.in_words(parts, outlook): parts for parts in self.own_events}
        view, paths = self._by_period(free[main], forecast) or (views[main], forecasts[main])
        usual = risks.usual_events(outlook, view, paths, bounds)
        chances = risks.chances((forecasts[main], views[main], own), (paths, view, usual))
        if not request.conditions:
            return Projections(outlook, chances, None, forecasts, {})

        views, conditional = self._views(self.requests, forecast)
        notes = request.driving.in_words(conditional[main].attrs) if request.driving else []
        for line in notes:
            _log.warning(line)
        by_period = self._by_period(self.requests[main], forecast)
        view, paths = by_period or (views[main], conditional[main])
        under_it = risks.chances((conditional[main], views[main], own), (paths, view, usual))
        scenario = Scenario(views, under_it, _assumptions(request), notes)
        return Projections(outlook, chances, scenario, forecasts, conditional)

    def _by_period(self, request: Request, forecast: Forecast) -> tuple[View, InferenceData] | None:
        """Return the same paths with growth on the period before, if seasons hid any of that."""
        if not self.on_the_year:
            return None
        measures = [
            replace(each, unit=GROWTH) if each.name in self.on_the_year else each
            for each in request.measures
        ]
        views, forecasts = self._views({"": replace(request, measures=measures)}, forecast)
        return views[""], forecasts[""]

    def _views(
        self, requests: dict[str, Request], forecast: Forecast
    ) -> tuple[dict[str, View], dict[str, InferenceData]]:
        """Return the views and their paths, by the name of their periods."""
        views, forecasts = {}, {}
        for noun, request in requests.items():
            forecasts[noun], periods = forecast(request), request.periods
            summary = summarize_forecast(forecasts[noun])
            last = periods.labels(np.array([_end_of(periods, self.last_row)]))[0]
            known = published_table(request.published, request.measures, periods.frequency)
            measures = {each.name: each for each in request.measures}
            views[noun] = View(periods, measures, known, summary[summary["date"] <= last])
        return views, forecasts


def _end_of(periods: Periods, row: int) -> int:
    """Return the last row of the period that a row lies in."""
    return int(row + (periods.ends(periods.index[:1])[0] - row) % periods.length)


def _titles(labels: settings.BySeries, names: list[str]) -> dict[str, str]:
    if isinstance(labels, Mapping):
        return {checks.select("labels", str(x), names)[0]: str(labels[x]) for x in labels}
    titles = {}
    for option in texts_in(labels):
        known = (x for x in sorted(names, key=len, reverse=True) if option.startswith(f"{x}="))
        name = next(known, option.partition("=")[0])
        if not (text := option[len(name) + 1 :].strip()):
            raise ValueError(
                Message("{labels} has {!r}. Write NAME=TEXT, as in 'gdp=Real GDP'.", option)
            )
        titles[checks.select(Message("{labels}"), name.strip(), names)[0]] = text
    return titles


def _with_units(
    usual: dict[str, str], text: settings.BySeries | None, coding: Coding
) -> dict[str, str]:
    """Return each series' units, which stay the usual ones unless `units` speaks of it."""
    if text is None:
        return usual
    names = list(coding.levels)
    for_all, named = parse_by_series(Message("{units}"), text, names)
    return usual | answer_units(text, names, coding.given_codes, names if for_all else list(named))


def _assumptions(request: Request) -> dict[str, str]:
    """Return what the conditions say of each series, in words."""
    names, texts = list(request.published.levels), dict[str, dict[str, list[str]]]()
    usual = [request.condition_units[name] for name in names]
    for each in request.conditions:
        units = dict(zip(names, units_by_series(each.units, names, usual=usual), strict=True))
        for word, table in _tables_of(each).items():
            for name, column in table.items():
                series = checks.positions(Message("{conditions}"), name, names)[0]
                label = measure_of(request.published, series, units[name], request.periods).label
                for run in _runs_in_words(column):
                    texts.setdefault(name, {}).setdefault(label, []).append(word + run)
    return {
        name: " ".join(f"({label}): {'; '.join(runs)}." for label, runs in by_units.items())
        for name, by_units in texts.items()
    }


def _tables_of(condition: Exactly | Between | Around) -> dict[str, pd.DataFrame]:
    """Return a condition's tables, by the words that go before their values."""
    if isinstance(condition, Exactly):
        return {"": condition.values}
    if isinstance(condition, Around):
        return {"around ": condition.mean}
    sides = {"at least ": condition.lower, "at most ": condition.upper}
    table = next(side for side in sides.values() if isinstance(side, pd.DataFrame))
    return {  # a number holds wherever the other side has a value
        word: side if isinstance(side, pd.DataFrame) else table.mask(table.notna(), side)
        for word, side in sides.items()
        if side is not None
    }


def _runs_in_words(column: pd.Series) -> Iterator[str]:
    """Yield each stretch of consecutive dates that have one value."""
    column = column.dropna()
    skips = ~(column.index - 1).isin(column.index)
    for _, run in column.groupby(((column != column.shift()) | skips).cumsum()):
        first, last = run.index[0], run.index[-1]
        when = f"from {first} to {last}" if len(run) > 1 else f"in {first}"
        yield f"{run.iloc[0]:z,g} {when}"
