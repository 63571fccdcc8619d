"""A forecast at one frequency, beside what is published."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from pvar.data.coding import Coding
from pvar.dates import calendar
from pvar.posterior.forecasts.derived.formulas import history_of
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import Measure

BANDS = ["q05", "q16", "q50", "q84", "q95"]


def noun_of(periods: Periods) -> str:
    """Return what one of these periods is called."""
    return calendar.NOUNS.get(periods.frequency.partition("-")[0], "period")


def published_table(coding: Coding, measures: list[Measure], frequency: str) -> pd.DataFrame:
    """Return these measures in every period of a table, NaN where it does not give them."""
    periods = Periods.of(coding.levels.index, frequency)
    return pd.DataFrame({each.name: history_of(coding, each, periods) for each in measures})


@dataclass(frozen=True, eq=False)
class View:
    """The outlook by month, by quarter or by year.

    Attributes
    ----------
    periods, measures
        The periods, and each series' units in them.
    known
        The published values, over (period, series).
    summary
        The forecast's mean and quantiles, in one row for each `date` and `variable`. Its first
        dates may be published for some series.
    labels
        What the values are of those of the measures, if not the same: new units, or the words that
        follow theirs, which begin with a comma.
    """

    periods: Periods
    measures: dict[str, Measure]
    known: pd.DataFrame
    summary: pd.DataFrame
    labels: dict[str, str] = field(default_factory=dict)
    _bands: dict[str, pd.DataFrame] = field(default_factory=dict, init=False, repr=False)

    @property
    def noun(self) -> str:
        """What a period is called."""
        return noun_of(self.periods)

    @cached_property
    def dates(self) -> pd.Index:
        """The periods of the forecast."""
        return pd.Index(self.summary["date"].unique())

    @cached_property
    def medians(self) -> pd.DataFrame:
        """What is published and else the median forecast, over (period, series)."""
        return self.known.combine_first(self.summary.pivot(index="date", columns="variable")["q50"])

    def labelled(self, name: str, units: str) -> str:
        """Return a series' units in words, given those of its measure."""
        label = self.labels.get(name, units)
        return units + label if label.startswith(",") else label

    def is_published(self, name: str, date: pd.Period) -> bool:
        """Tell whether the data give a series' value in a period."""
        return not np.isnan(self.known[name].get(date, np.nan))

    def first_open(self, name: str) -> pd.Period:
        """Return the first period of the forecast after a series' last published value."""
        last = self.known[name].last_valid_index()
        return self.dates[0] if last is None else max(self.dates[0], last + 1)

    def bands(self, name: str) -> pd.DataFrame:
        """Return a series' quantiles by date."""
        if name not in self._bands:
            rows = self.summary[self.summary["variable"] == name]
            self._bands[name] = rows.set_index("date")[BANDS]
        return self._bands[name]

    def table(self, units: dict[str, str]) -> pd.DataFrame:
        """Return the summary with each row's units, and whether it is a published value."""
        rows = self.summary
        published = list(map(self.is_published, rows["variable"], rows["date"]))
        return rows.assign(units=rows["variable"].map(units), published=published)
