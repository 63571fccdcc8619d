"""The forecasts of a briefing: the baseline, and each scenario from the same random numbers."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pvar.briefing.outlook import Outlook
from pvar.briefing.scenarios import UNNAMED, Scenario
from pvar.briefing.view import View, published_table
from pvar.core.warning import warn
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.forecasts.conditions.kinds import AddFactors, Kind, driving_of
from pvar.posterior.forecasts.forecasting import Shared
from pvar.posterior.forecasts.reporting.units import GROWTH
from pvar.posterior.parts.contracts import bounds_in
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.sample import Sample
from pvar.workflow.forecast_request import Request
from pvar.workflow.outlook import risks, stated, years
from pvar.workflow.outlook.plan import ProjectionPlan, end_of, naming
from pvar.workflow.summaries import growth_note, summarize_forecast

_log = logging.getLogger("pvar.models")
Paths = dict[str, InferenceData]  # by the name of their periods


@dataclass(frozen=True, eq=False)
class Projections:
    """The baseline, the chances of the events in it, and the scenarios.

    Attributes
    ----------
    notes
        What there is to say of the shocks that meet any assumptions.
    forecasts, scenario_forecasts
        The paths behind the baseline, and those of each scenario by its name.
    """

    outlook: Outlook
    chances: pd.DataFrame
    notes: list[str]
    scenarios: list[Scenario]
    forecasts: Paths
    scenario_forecasts: dict[str, Paths]


def project(plan: ProjectionPlan, idata: InferenceData, seed: int) -> Projections:
    """Return all that a plan asks of a fit."""
    sample = whole_sample(idata)
    simulator = _Simulator(plan, sample, seed)
    forecasts = {noun: simulator.paths(request) for noun, request in plan.requests.items()}
    views = simulator.views(forecasts)
    outlook = years.with_fourth_quarters(
        Outlook(plan.own.published, plan.quotes, plan.shown, views), forecasts
    )
    main = outlook.main.noun
    if note := growth_note(forecasts[main].attrs, plan.own.rows_ahead):
        warn(note)

    bounds = {sample.design.variables[i]: bound for i, bound in bounds_in(sample).items()}
    for parts in plan.own_events:
        risks.require_outside_bounds(parts, outlook.main, bounds)
    own: risks.Events = {risks.in_words(parts, outlook): parts for parts in plan.own_events}
    paths, view = simulator.by_period(plan.main) or (forecasts[main], views[main])
    usual = risks.usual_events(outlook, view, paths, bounds)
    chances = risks.chances((forecasts[main], views[main], own), (paths, view, usual))

    scenarios, all_paths, said = [], dict[str, Paths](), plan.stated()
    for name, conditions in plan.scenarios.items():
        requests = {noun: plan.of_scenario(name, each) for noun, each in plan.requests.items()}
        with naming(name):
            theirs = all_paths[name] = {x: simulator.paths(y) for x, y in requests.items()}
        their_views = simulator.views(theirs)
        effects = simulator.views({x: _less(theirs[x], forecasts[x]) for x in theirs})
        paths, view = simulator.by_period(requests[main]) or (theirs[main], their_views[main])
        under_it = risks.chances((theirs[main], their_views[main], own), (paths, view, usual))
        notes = _notes(requests[main], conditions, theirs[main], name)
        wording = stated.in_words(said[name], plan.quotes)
        scenarios.append(Scenario(name, their_views, effects, under_it, wording, notes))
    assumptions = plan.own.assumptions
    notes = _notes(plan.main, assumptions, forecasts[main], None) if assumptions else []
    return Projections(outlook, chances, notes, scenarios, forecasts, all_paths)


@dataclass(frozen=True, eq=False)
class _Simulator:
    """Simulates each set of paths once, for all periods and units."""

    plan: ProjectionPlan
    sample: Sample
    seed: int
    _shared: Shared = field(default_factory=dict)
    _known: dict[str, pd.DataFrame] = field(default_factory=dict)

    def paths(self, request: Request) -> InferenceData:
        return request.forecast_of(self.sample, self.seed, self._shared)

    def views(self, forecasts: Paths) -> dict[str, View]:
        views = {}
        for noun, forecast in forecasts.items():
            request = self.plan.requests[noun]
            if noun not in self._known:
                self._known[noun] = self._published(request)
            views[noun] = self._view(request, forecast, self._known[noun])
        return views

    def by_period(self, request: Request) -> tuple[InferenceData, View] | None:
        """Return the same paths with growth on the period before, if seasons hid any of that."""
        if not self.plan.on_the_year:
            return None
        measures = [
            replace(each, unit=GROWTH) if each.name in self.plan.on_the_year else each
            for each in request.measures
        ]
        paths = request.forecast_of(self.sample, self.seed, self._shared, measures)
        request = replace(request, measures=measures)
        return paths, self._view(request, paths, self._published(request))

    def _published(self, request: Request) -> pd.DataFrame:
        measures = self.plan.measures(request)
        return published_table(request.published, measures, request.periods.frequency)

    def _view(self, request: Request, forecast: InferenceData, known: pd.DataFrame) -> View:
        periods, summary = request.periods, summarize_forecast(forecast)
        last = periods.labels(np.array([end_of(periods, self.plan.last_row)]))[0]
        measures = {each.name: each for each in self.plan.measures(request)}
        return View(periods, measures, known, summary[summary["date"] <= last])


def _less(scenario: InferenceData, baseline: InferenceData) -> InferenceData:
    """Return the differences of two forecasts, path by path."""
    groups = groups_of(scenario)
    with np.errstate(invalid="ignore"):  # explosive paths may reach infinity
        gaps = groups["predictions"]["y"] - groups_of(baseline)["predictions"]["y"].values
    return make_result(groups | {"predictions": gaps.to_dataset(name="y")}, scenario.attrs)


def _notes(
    request: Request, conditions: list[Kind], forecast: InferenceData, scenario: str | None
) -> list[str]:
    """Say which shocks bring a scenario about or, without one, the assumptions."""
    if all(isinstance(each, AddFactors) for each in conditions):
        return ["Add-factors are known means of the equations' errors, which the lags carry on."]
    driving = request.driving
    is_named = any(driving_of(each) for each in conditions)
    by_default = driving and driving.of_assumptions == (scenario is None)
    if driving and (is_named or (by_default and (driving.names or not driving.all_by_default))):
        noun = "assumptions" if scenario is None else "conditions"
        notes = driving.in_words(forecast.attrs, noun)
        for line in notes:
            _log.warning(line if scenario in (None, UNNAMED) else f"{scenario}: {line}")
        return notes
    if scenario is None:
        return ["Any shock may bring this about, so the other series move as they usually do then."]
    return [
        "Any shock may bring this about. The differences from the baseline are therefore what "
        "usually goes with such a path, and not its causal effect."
    ]
