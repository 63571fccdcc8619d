"""The forecast that the arguments ask for, checked before any sampling."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.messages import Message
from pvar.data.coding import Coding
from pvar.data.subsets import list_names
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.forecasts.conditions.kinds import Around, Between, Exactly
from pvar.posterior.forecasts.forecasting import Paths, forecast_at
from pvar.posterior.forecasts.nowcast import all_published
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import Measure, answer_measures
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.results import design_of
from pvar.posterior.sample import Sample
from pvar.workflow.arguments import settings
from pvar.workflow.arguments.units import answer_units, condition_units, units_in_words
from pvar.workflow.inputs.conditions import (
    as_conditions,
    dated_conditions,
    read_conditions,
    series_of,
)
from pvar.workflow.inputs.imputing import edge_length
from pvar.workflow.scenario import Driving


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
        What the user assumes, and the units of those series that are not as forecast.
    rows_ahead
        How far the forecast reaches beyond the fit.
    driving
        The shocks of a structural scenario.
    """

    published: Coding
    periods: Periods
    ends: np.ndarray
    measures: list[Measure]
    conditions: list[Exactly | Between | Around]
    condition_units: dict[str, str]
    rows_ahead: int
    driving: Driving | None = None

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
        conditions: list[Exactly | Between | Around] = []
        units: dict[str, str] = {}
        if asked.conditions is None:
            selection.typed.note_unused(["condition_units"], Message("there are no {conditions}"))
        else:
            units = condition_units(asked.condition_units, names, bool(codes))
            if isinstance(file := asked.conditions, Path):
                for table in read_conditions(file, rows, names, selection, alone):
                    _check_table(table, str(file), coding, all_series, bool(design.incomplete))
                    conditions += as_conditions(table, names, file)
            else:
                conditions = dated_conditions(asked.conditions, coding)
        return cls(
            published,
            periods,
            ends,
            measures,
            conditions,
            units,
            checks.horizon(int(ends[-1]) + 1 - len(rows)),
        )

    def driven(
        self, idata: InferenceData, asked: settings.Forecasting, given: settings.Identifying
    ) -> Self:
        """Return the request with the structural scenario that the arguments ask for, if any."""
        return replace(self, driving=Driving.prepare(idata, asked, given))

    def forecast(self, idata: InferenceData, seed: int | None) -> InferenceData:
        """Return the forecast, in which what is published stands exactly as it is."""
        return self.forecast_of(whole_sample(idata), seed)

    def forecast_of(
        self, sample: Sample, seed: int | None, free_paths: dict[int, Paths] | None = None
    ) -> InferenceData:
        """Do the same for a `whole_sample`. `free_paths` is as for `forecast_at`."""
        scenario = self.driving.scenario(sample, self.conditions, seed) if self.driving else None
        return forecast_at(
            sample,
            self.published,
            self.periods,
            self.ends,
            self.measures,
            self.conditions,
            self.condition_units,
            None,
            checks.generator(seed),
            scenario,
            free_paths,
        )

    def without_conditions(self) -> Self:
        """Return the request for the free forecast, of the draws that any identification keeps."""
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


def _check_table(
    table: pd.DataFrame, file: str, coding: Coding, all_series: list[str], imputes: bool
) -> None:
    names, rows = list(coding.levels), coding.levels.index
    hidden = {series_of(column, names) for column in table} & set(all_series) - set(names)
    if hidden:
        raise ValueError(
            f"{file} has {min(hidden)!r}, which enters this model only through its components. "
            "Remove the column, or name the series under `observed` in a model file."
        )
    own = calendar.frequency(table.index) == calendar.frequency(rows)
    if own and not imputes and table.index[0] <= rows[-1]:
        raise ValueError(
            f"{file} has a row for {table.index[0]}, but the fitted data run to {rows[-1]}. "
            f"Give dates from {rows[-1] + 1} on."
        )
