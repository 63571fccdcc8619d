"""The forecast that the arguments ask for, checked before any sampling."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.messages import Message
from pvar.core.notes import muted
from pvar.data.coding import Coding
from pvar.data.subsets import list_names
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.conditions.kinds import Kind
from pvar.posterior.forecasts.derived.definitions import Derived
from pvar.posterior.forecasts.derived.formulas import Formula
from pvar.posterior.forecasts.forecasting import Shared, forecast_at, require_reach
from pvar.posterior.forecasts.nowcast import all_published
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import Measure, answer_measures
from pvar.posterior.forecasts.scenarios.accounts import Unmet
from pvar.posterior.forecasts.scenarios.drivers import Given
from pvar.posterior.forecasts.scenarios.plan import Plan
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.results import design_of
from pvar.posterior.sample import Sample
from pvar.posterior.structural import Cholesky
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.units import answer_units, condition_units, units_in_words
from pvar.workflow.inputs.future_paths import PathReader
from pvar.workflow.inputs.imputing import edge_length
from pvar.workflow.scenario import Driving
from pvar.workflow.stand_ins import with_dynamics


@dataclass(frozen=True)
class Request:
    """What to forecast, for which periods and under which conditions.

    Attributes
    ----------
    published
        All the levels that the forecast meets.
    periods, ends, measures
        The periods, the last row of each that is forecast, and each series' units.
    conditions, condition_units
        The scenario, and the units of those series that it and the assumptions do not give as
        they are forecast.
    rows_ahead
        How far the forecast reaches beyond the fit.
    driving
        The shocks of a structural scenario.
    assumptions, derived
        What makes the baseline, and the derived series. Their bare names follow `measures`.
    """

    published: Coding
    periods: Periods
    ends: np.ndarray
    measures: list[Measure]
    conditions: list[Kind]
    condition_units: dict[str, str]
    rows_ahead: int
    driving: Driving | None = None
    assumptions: list[Kind] = field(default_factory=list)
    derived: Derived = field(default_factory=Derived)

    @classmethod
    def prepare(
        cls,
        idata: InferenceData,
        asked: settings.Forecasting,
        selection: settings.Selection,
        all_series: list[str],
        alone: bool,
    ) -> Self:
        """Check the arguments against a fit, which may see `all_series` only in components."""
        design = design_of(idata)
        coding, names = coding_of(design), design.variables
        published = all_published(whole_sample(idata), asked.nowcast)
        rows = coding.levels.index
        periods = periods_for(rows, asked.by)
        first = periods.first_open(coding)
        if design.incomplete and asked.nowcast:
            slow = [name for name, x in zip(names, coding.aggregates, strict=True) if x.length > 1]
            row = len(rows) - edge_length(coding.levels, slow)
            first = min(first, row + (first - row) % periods.length)
        ends = np.arange(
            first, len(published.levels) + periods.length * asked.horizon, periods.length
        )
        codes = coding.given_codes
        measures = answer_measures(coding, answer_units(asked.units, names, codes, names), periods)
        reader = PathReader.of(idata, asked.derived, selection, all_series, alone)
        derived, units = reader.derived, dict[str, str]()
        if asked.conditions is None and asked.assumptions is None:
            selection.typed.note_unused(["condition_units"], Message("there are no {conditions}"))
        else:
            units = condition_units(asked.condition_units, names, bool(codes))
        assumptions = reader.read(asked.assumptions, "assumptions")
        conditions = reader.read(asked.conditions, "conditions")
        ahead = checks.horizon(int(ends[-1]) + 1 - len(rows))
        stated = conditions, units, ahead, None, assumptions, derived
        return cls(published, periods, ends, measures, *stated)

    @property
    def given(self) -> Given:
        """What the paths meet, as the library takes it."""
        assumptions = self.assumptions or None
        return Given(assumptions, self.conditions, self.condition_units, self.derived)

    def formulas(self, periods: Periods | None = None) -> list[Formula]:
        """Return the derived series at these periods or the request's, each as a `Measure`.

        Each has a `name`, its `text`, and a `label` for its units.
        """
        return self.derived.formulas(self.published, self._units, periods or self.periods)

    def slips(self) -> list[Message]:
        """Name each derived series that adds bare growth rates, for a warning or an error."""
        return self.derived.slips(self.published, self._units, self.periods)

    @property
    def _units(self) -> list[str]:
        return [each.unit for each in self.measures]

    def driven(
        self, idata: InferenceData, asked: settings.Forecasting, given: settings.Identifying
    ) -> Self:
        """Return the request with the structural scenario that the arguments ask for, if any."""
        return replace(self, driving=Driving.prepare(idata, asked, given, self.given))

    def rehearse(self, stand_in: InferenceData) -> None:
        """Raise all that can be known before sampling, given `stand_ins.stand_in_of` the job.

        `Job.stand_in` will do for a model without excluded lags.
        """
        free = self.given.undriven()
        plan = Plan.of(
            whole_sample(stand_in), self.published, self.periods, self.measures, free, None
        )
        with muted(), suppress(Unmet):
            forecast_at(plan, self.periods, self.ends, self.measures, free, checks.generator(0))
        if self.driving:
            driven = replace(self, driving=self.driving.for_stand_in(stand_in, self.given))
            with warnings.catch_warnings(action="ignore"):
                require_reach(driven._plan(whole_sample(with_dynamics(stand_in)), 0, None))

    def forecast(self, idata: InferenceData, seed: int | None) -> InferenceData:
        """Return the forecast, in which what is published stands exactly as it is."""
        return self.forecast_of(whole_sample(idata), seed)

    def forecast_of(
        self,
        sample: Sample,
        seed: int | None,
        shared: Shared | None = None,
        measures: list[Measure] | None = None,
    ) -> InferenceData:
        """Do the same for a `whole_sample`.

        Calls for one sample and seed may pass one dict as `shared`. Shocks are then identified
        once, and paths that end at the same row are simulated once for all periods and units.
        The result may be in other `measures` than those that the conditions are read by.
        """
        plan, rng = self._plan(sample, seed, shared), checks.generator(seed)
        measures = measures or self.measures
        return forecast_at(plan, self.periods, self.ends, measures, self.given, rng, shared)

    def _plan(self, sample: Sample, seed: int | None, shared: Shared | None) -> Plan:
        driving = self.driving or (Driving(Cholesky(), None) if self.given.names_shocks else None)
        drivers = driving.drivers(sample, self.given, seed, shared) if driving else None
        return Plan.of(sample, self.published, self.periods, self.measures, self.given, drivers)

    def without_conditions(self) -> Self:
        """Return the request for the baseline, of the draws that any identification keeps."""
        return replace(self, conditions=[])

    def in_words(self) -> list[str]:
        """Say what the numbers of the forecast are."""
        coding, lines = self.published, list[str]()
        if coding.has_codes and all(each.as_fitted for each in self.measures):
            lines.append(
                Message("Units: as transformed. For others, set {units}, as to levels or growth.")
            )
        elif coding.has_codes:
            lines.append(units_in_words({each.name: each.label for each in self.measures}))
        lines += [f"Derived: {x.name} = {x.text} ({x.label})." for x in self.formulas()]
        pairs = zip(coding.levels, coding.aggregates, strict=True)
        if slower := [name for name, own in pairs if own.length > self.periods.length]:
            lines.append(
                Message(
                    "Estimated for shorter periods than are published: {}. For the published "
                    "ones, set {by} quarter or year.",
                    list_names(slower),
                )
            )
        return lines


def periods_for(rows: pd.Index, by: str | None) -> Periods:
    """Return the periods that `by` names."""
    try:
        return Periods.of(rows, settings.frequency_of(by))
    except ValueError:
        raise ValueError(
            Message(
                "{by} {} does not suit data with dates like {}. Months can be joined into "
                "quarters or years, and quarters into years.",
                by,
                rows[-1],
            )
        ) from None
