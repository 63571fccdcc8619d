"""The forecast that the options ask for, checked before any sampling."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pvar.cli import options
from pvar.cli.printing import say
from pvar.core import checks
from pvar.data.coding import Coding
from pvar.data.subsets import list_names
from pvar.dates import calendar
from pvar.posterior.forecasts.forecasting import forecast_at
from pvar.posterior.forecasts.nowcast import all_published
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import Measure, answer_measures
from pvar.posterior.sample import Sample, design_of
from pvar.workflow.arguments.units import answer_units, condition_units, say_units
from pvar.workflow.inputs.conditions import as_conditions, read_conditions, series_of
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
        What the user's file says, and the units of those series that are not as forecast.
    rows_ahead
        How far the forecast reaches beyond the fit.
    driving
        The shocks of a structural scenario.
    """

    published: Coding
    periods: Periods
    ends: np.ndarray
    measures: list[Measure]
    conditions: list[Any]
    condition_units: dict[str, str]
    rows_ahead: int
    driving: Driving | None = None

    @classmethod
    def prepare(
        cls,
        idata: Any,
        asked: options.Asking,
        selection: options.Selection,
        all_series: list[str],
        alone: bool,
    ) -> Self:
        """Check the options against a fit, whose model may see `all_series` only in components."""
        design = design_of(idata)
        coding, names = coding_of(design), design.variables
        published = all_published(Sample(idata), asked.nowcast)
        rows = coding.levels.index
        periods = periods_for(rows, asked.by)
        first = periods.first_open(coding)
        if design.gaps and asked.nowcast:
            slow = [name for name, x in zip(names, coding.aggregates, strict=True) if x.length > 1]
            row = len(rows) - edge_length(coding.levels, slow)
            first = min(first, row + (first - row) % periods.length)
        ends = np.arange(
            first, len(published.levels) + periods.length * asked.horizon, periods.length
        )
        codes = coding.given_codes
        measures = answer_measures(coding, answer_units(asked.units, names, codes, names), periods)
        conditions: list[Any] = []
        units: dict[str, str] = {}
        if asked.conditions is None:
            selection.typed.note_unused(["condition_units"], "there are no --conditions")
        else:
            units = condition_units(asked.condition_units, names, bool(codes))
            for table in read_conditions(asked.conditions, rows, names, selection, alone):
                _check_table(table, str(asked.conditions), coding, all_series, bool(design.gaps))
                conditions += as_conditions(table, names, asked.conditions)
        return cls(
            published,
            periods,
            ends,
            measures,
            conditions,
            units,
            checks.horizon(int(ends[-1]) + 1 - len(rows)),
        )

    def driven(self, idata: Any, asked: options.Asking, given: options.Identifying) -> Self:
        """Return the request with the structural scenario that the options ask for, if any."""
        return replace(self, driving=Driving.prepare(idata, asked, given))

    def forecast(self, idata: Any, seed: int | None) -> Any:
        """Return the forecast, in which what is published stands exactly as it is."""
        sample = Sample(idata)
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
        )

    def without_conditions(self) -> Self:
        """Return the request for the free forecast, of the draws that any identification keeps."""
        return replace(self, conditions=[])

    def describe(self) -> None:
        """Say what the numbers of the forecast are."""
        coding = self.published
        if coding.has_codes and all(each.as_fitted for each in self.measures):
            say("Units: as transformed. For others, set --units, as to levels or growth.")
        elif coding.has_codes:
            say_units({each.name: each.label for each in self.measures})
        pairs = zip(coding.levels, coding.aggregates, strict=True)
        if slower := [name for name, own in pairs if own.length > self.periods.length]:
            say(
                f"Estimated for shorter periods than are published: {list_names(slower)}. For "
                "the published ones, set --by quarter or year."
            )


def periods_for(rows: pd.Index, by: options.Period | None) -> Periods:
    """Return the periods that ``--by`` names."""
    try:
        return Periods.of(rows, by and by.frequency)
    except ValueError:
        raise ValueError(
            f"--by {by} does not suit data with dates like {rows[-1]}. Months can be joined into "
            "quarters or years, and quarters into years."
        ) from None


def _check_table(
    table: pd.DataFrame, file: str, coding: Coding, all_series: list[str], imputes: bool
) -> None:
    names, rows = list(coding.levels), coding.levels.index
    for name in {series_of(column, names) for column in table} & set(all_series) - set(names):
        raise ValueError(
            f"{file} has {name!r}, which enters this model only through its components. Remove "
            "the column, or name the series under `observed` in a model file."
        )
    own = calendar.frequency(table.index) == calendar.frequency(rows)
    if own and not imputes and table.index[0] <= rows[-1]:
        raise ValueError(
            f"{file} has a row for {table.index[0]}, but the fitted data run to {rows[-1]}. "
            f"Give dates from {rows[-1] + 1} on."
        )
