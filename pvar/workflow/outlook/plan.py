"""What a briefing asks of a fit, checked before any sampling."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pvar.briefing.quoting import MOST_SHOWN, Quote, quotes_for
from pvar.briefing.scenarios import BASELINE, UNNAMED
from pvar.briefing.view import noun_of
from pvar.core import checks, limits
from pvar.core.messages import Message
from pvar.core.warning import warn
from pvar.data.coding import Coding
from pvar.data.subsets import list_names
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.conditions.kinds import Kind
from pvar.posterior.forecasts.derived.formulas import DERIVED
from pvar.posterior.forecasts.events import Event
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import ANNUAL_GROWTH, GROWTH, Measure, answer_measures
from pvar.posterior.parts.identities import whole_sample
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.files import scenarios_by_name
from pvar.workflow.arguments.parsing import parse_by_series, split_names, texts_in
from pvar.workflow.arguments.units import answer_units, condition_units
from pvar.workflow.forecast_request import Request
from pvar.workflow.inputs.future_paths import PathReader, still_ahead
from pvar.workflow.outlook.event_text import in_data_units, read_event
from pvar.workflow.outlook.stated import Stated, require_fractions, stated_in
from pvar.workflow.scenario import Driving

_PERIODS_AHEAD, _YEARS_AHEAD, _MOST_DERIVED_SHOWN = 8, 3, 6


@dataclass(frozen=True, eq=False)
class ProjectionPlan:
    """What is asked of a fit.

    Attributes
    ----------
    requests
        The baseline's request for each length of period, by its name. All end at the same row, so
        that under one seed they describe the same paths.
    scenarios
        The conditions of each scenario, by its name.
    last_row
        The end of the horizon. The requests run on to the end of its year.
    quotes, shown
        As in `Outlook`.
    own_events
        The user's events.
    on_the_year
        The series whose growth is quoted on the year only because they have seasons.
    by_identified
        The scenarios in which a table that names no shocks is met by those that are identified.
    """

    requests: dict[str, Request]
    scenarios: dict[str, list[Kind]]
    last_row: int
    quotes: dict[str, Quote]
    shown: list[str]
    own_events: list[list[Event]]
    on_the_year: list[str]
    by_identified: list[str]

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
        reader = PathReader.of(idata, contents.derived, selection, all_series, alone)
        assumptions = reader.read(contents.assumptions, "assumptions", any_date=True)
        scenarios = _read_scenarios(reader, contents)
        asked = settings.Forecasting(
            1,
            conditions=[each for own in scenarios.values() for each in own] or None,
            driving=contents.driving,
            nowcast=contents.nowcast,
            assumptions=assumptions or None,
            derived=reader.derived.texts,
        )
        request = Request.prepare(idata, asked, selection, all_series, alone)
        # An identification that no table names may be there for the responses alone.
        has_other_use = bool(contents.responses) or request.given.names_shocks
        is_named = contents.driving or request.given.names_shocks
        if is_named or contents.conditions is not None or not contents.responses:
            request = request.driven(idata, asked, identifying)
        by_identified = [name for name in scenarios if name == UNNAMED or not has_other_use]

        coding = request.published
        names = list(coding.levels)
        titles = _titles(contents.labels or [], names + reader.derived.names)
        quotes = quotes_for(coding, titles)
        usual = {x.name: x.unit for x in quotes.values()}
        seasonal = [name for name in whole_sample(idata).design.unadjusted if usual[name] == GROWTH]
        units = _with_units(usual | dict.fromkeys(seasonal, ANNUAL_GROWTH), contents.units, coding)
        on_the_year = [name for name in seasonal if units[name] == ANNUAL_GROWTH]
        quotes = {name: replace(quote, unit=units[name]) for name, quote in quotes.items()}
        shown = list(quotes)[:MOST_SHOWN] + reader.derived.names[:_MOST_DERIVED_SHOWN]
        quotes |= {x: Quote(x, titles.get(x, x), None, DERIVED) for x in reader.derived.names}
        if contents.show:
            known = list(quotes)
            shown = checks.select(Message("{show}"), split_names(contents.show, known), known)

        stated = condition_units(contents.condition_units, names, coding.has_codes)
        request = replace(
            request,
            measures=answer_measures(coding, units, request.periods),
            condition_units=units | stated,
        )
        if slips := request.slips():
            raise ValueError(slips[0])
        for name, own in scenarios.items():
            scenarios[name] = (
                own if name == UNNAMED else _ahead(own, request, f"the scenario {name!r}")
            )
        baseline = replace(request, assumptions=_ahead(assumptions, request, "the assumptions"))
        requests, last_row = _by_periods(baseline.without_conditions(), units, contents.horizon)
        events = [read_event(each, list(quotes)) for each in contents.events or []]
        plan = cls(requests, scenarios, last_row, quotes, shown, [], on_the_year, by_identified)
        for name, own_stated in plan.stated().items():
            with naming(name):
                require_fractions(own_stated, quotes)
        fractions = [x.name for x in plan.measures(plan.main) if quotes[x.name].scale(x) > 1]
        return replace(plan, own_events=[in_data_units(parts, fractions) for parts in events])

    @property
    def own(self) -> Request:
        """The baseline's request at the data's frequency."""
        return next(iter(self.requests.values()))

    @property
    def main(self) -> Request:
        """The same by quarter, if the data allow."""
        return self.requests.get("quarter", self.own)

    @property
    def driving(self) -> Driving | None:
        """The shocks that alone may bring the scenarios about."""
        return self.own.driving

    def measures(self, request: Request) -> list[Measure]:
        """Return the measures of all series in one of the requests, the derived ones last."""
        return [*request.measures, *request.formulas()]

    def of_scenario(self, name: str, request: Request) -> Request:
        """Return one of the requests under a scenario."""
        driving = request.driving
        if driving and name not in self.by_identified:
            driving = replace(driving, all_by_default=True)
        return replace(request, conditions=self.scenarios[name], driving=driving)

    def stated(self) -> dict[str, list[Stated]]:
        """Return what the baseline and each scenario say, by their names."""
        tables = {BASELINE: self.own.assumptions} | self.scenarios
        return {name: stated_in(own, self.main) for name, own in tables.items()}

    def rehearse(self, stand_in: InferenceData) -> None:
        """Refuse before the sampling what no fit could meet."""
        if self.own.assumptions:
            self.main.rehearse(stand_in)
        for name in self.scenarios:
            with naming(name):
                self.of_scenario(name, self.main).rehearse(stand_in)

    def free(self) -> Self:
        """Return the plan of the forecast without assumptions and scenarios."""
        requests = {x: replace(y, assumptions=[], driving=None) for x, y in self.requests.items()}
        return replace(self, requests=requests, scenarios={})


@contextmanager
def naming(scenario: str) -> Iterator[None]:
    """Say which of several scenarios an error is about."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if scenario in (UNNAMED, BASELINE):
            raise
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(Message("In the scenario {!r}: {}", scenario, error)) from None


def end_of(periods: Periods, row: int) -> int:
    """Return the last row of the period that a row lies in."""
    return int(row + (periods.ends(periods.index[:1])[0] - row) % periods.length)


def _read_scenarios(reader: PathReader, contents: settings.Contents) -> dict[str, list[Kind]]:
    named = scenarios_by_name(contents.scenarios)
    if (count := len(named) + (contents.conditions is not None)) > limits.MOST_SCENARIOS:
        raise limits.BeyondLimit(
            Message("{scenarios} can be at most {}, not {}.", limits.MOST_SCENARIOS, count)
        )
    if taken := [name for name in named if name in (BASELINE, UNNAMED)]:
        raise ValueError(
            Message("{scenarios} has the name {!r}, which the page uses. Choose another.", taken[0])
        )
    found = {}
    if contents.conditions is not None:
        found[UNNAMED] = reader.read(contents.conditions, "conditions")
    for name, given in named.items():
        with naming(name):
            found[name] = reader.read(given, "conditions", any_date=True)
    return found


def _ahead(conditions: list[Kind], request: Request, subject: str) -> list[Kind]:
    """Drop what the data have overtaken, so that one file serves several rounds."""
    names = list(request.published.levels)
    parts = {name: [name] for name in names}
    parts |= {x.name: [leaf.name for leaf, _ in x.leaves] for x in request.formulas()}
    kept, dropped = still_ahead(conditions, request.published, parts.__getitem__)
    listed = list_names([f"{name} to {date}" for name, date in dropped.items()])
    if conditions and not kept:
        fault = f"are all published already ({listed})" if dropped else "are all missing"
        raise ValueError(f"The values of {subject} {fault}. Give some for later dates.")
    if dropped:
        warn(f"Published values take the place of those in {subject}: {listed}.")
    return kept


def _by_periods(
    request: Request, units: dict[str, str], horizon: int | None
) -> tuple[dict[str, Request], int]:
    """Return a request for each length of period, and the last row of the horizon."""
    coding, rows = request.published, request.published.levels.index
    longer = calendar.LONGER.get(request.periods.frequency.partition("-")[0], ())
    kinds = [request.periods, *(Periods.of(rows, unit) for unit in longer)]
    counted = kinds[1] if "Q" in longer else kinds[0]
    horizon = horizon or (_YEARS_AHEAD if counted.per_year == 1 else _PERIODS_AHEAD)
    last_row = end_of(counted, len(rows)) + counted.length * (checks.horizon(horizon) - 1)
    final = end_of(kinds[-1], last_row)
    requests = {
        noun_of(periods): replace(
            request,
            periods=periods,
            ends=np.arange(end_of(periods, request.ends[0]), final + 1, periods.length),
            measures=answer_measures(coding, units, periods),
            rows_ahead=request.rows_ahead + final - len(rows),
        )
        for periods in kinds
    }
    return requests, last_row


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
