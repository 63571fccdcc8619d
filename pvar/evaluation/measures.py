"""In which units and at which frequency a backtest scores its targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pvar.core.messages import Message
from pvar.data import transforms
from pvar.data.coding import Coding
from pvar.data.estimation.bounds import Bound
from pvar.data.estimation.design import Design
from pvar.data.frequencies import aggregates_of
from pvar.dates import calendar
from pvar.dates.calendar import Label
from pvar.models import Model
from pvar.posterior.forecasts.censored_scores import stays_at_bound
from pvar.posterior.forecasts.reporting.periods import Periods, coding_of
from pvar.posterior.forecasts.reporting.units import (
    TRANSFORMED,
    Measure,
    Units,
    answer_measures,
    measure_of,
    published_values,
    units_by_series,
)

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905


@dataclass(frozen=True)
class Question:
    """What one fit is asked: its targets in these `units` at these `dates`, as of the `origin`."""

    origin: Label
    codes: dict[str, int] | None
    units: tuple[str, ...]
    frequency: str
    dates: tuple[Label, ...]


def asked_of(
    design: Design, actual: pd.DataFrame, question: Question | None
) -> tuple[list[Measure], np.ndarray]:
    """Return the measures of a fit's targets, and the last row of each date in `actual`."""
    coding = coding_of(design)
    periods = Periods.of(coding.levels.index, question.frequency if question else None)
    units = question.units if question else [TRANSFORMED] * actual.shape[1]
    measures = [
        measure_of(coding, design.variables.index(name), unit, periods)
        for name, unit in zip(actual.columns, units, strict=True)
    ]
    if question:
        return measures, periods.ends(pd.Index(question.dates))
    return measures, len(coding.levels) - 1 + actual.index.to_numpy()


@dataclass(frozen=True, eq=False)
class Targets:
    """The series that are scored, as `measures` of the whole table in some `periods`."""

    coding: Coding
    periods: Periods
    measures: list[Measure]

    @classmethod
    def prepare(
        cls,
        table: pd.DataFrame,
        names: Sequence[str],
        codes: int | Mapping[str, int] | None,
        aggregates: Mapping[str, str],
        units: Units,
        frequency: str | None,
    ) -> Self:
        """Check the arguments of `backtest`."""
        coding = Coding.prepare(table, codes, aggregates)
        if not coding.has_codes and set(units_by_series(units, list(table))) != {TRANSFORMED}:
            raise ValueError(
                "units needs to know how the series are transformed. Pass their levels and codes, "
                "in which 1 leaves a series as it is."
            )
        coding.transformed  # noqa: B018, refuses a level that its code cannot transform
        positions = [list(table).index(name) for name in names]
        slowest = max(positions, key=lambda i: coding.aggregates[i].length)
        own = _frequency_of(table.iloc[:, slowest], coding.aggregates[slowest].length)
        periods = Periods.of(table.index, own if frequency is None else frequency)
        if periods.length < coding.aggregates[slowest].length:
            raise ValueError(
                Message(
                    "{!r} has no outcomes at {}. Set {}, or take it out of {targets}.",
                    table.columns[slowest],
                    _as_argument(frequency),
                    _as_argument(own),
                )
            )
        measures = answer_measures(coding, units, periods, positions)
        for measure in measures:
            measure.require_linear("for its scores")
        return cls(coding, periods, measures)

    @property
    def is_plain(self) -> bool:
        """Whether the table is fitted and scored as it is."""
        return not self.coding.has_codes and self.periods.length == 1

    @property
    def labels(self) -> list[str]:
        """The units in words."""
        return [each.label if self.coding.has_codes else "as given" for each in self.measures]

    def outcomes(self) -> pd.DataFrame:
        """Return what happened, NaN where the published values do not tell."""
        if self.is_plain:
            return self.coding.levels[[each.name for each in self.measures]]
        return pd.DataFrame(
            {each.name: published_values(self.coding, each, self.periods) for each in self.measures}
        )

    def stays(self, model: Model, dates: pd.Index) -> np.ndarray | None:
        """Mark the changes at these dates that begin and end at a model's bounds, if any do."""
        limits = own_limits(model)
        marks = np.zeros((len(dates), len(self.measures)), dtype=bool)
        for i, measure in enumerate(self.measures):
            if measure.reach and (limit := limits.get(measure.name)) is not None:
                found = stays_at_bound(Bound.at(limit), self.coding, measure, self.periods)
                marks[:, i] = found.reindex(dates, fill_value=False)
        return marks if marks.any() else None

    def codes_of(self, series: Sequence[str]) -> dict[str, int] | None:
        """Return the codes of some series, if the user gave any."""
        codes = dict(zip(self.coding.levels, self.coding.codes, strict=True))
        return {name: codes[name] for name in series} if self.coding.has_codes else None

    def rows_lost(self, series: Sequence[str]) -> int:
        """Return the rows of levels that differencing takes from a window of these series."""
        codes = self.codes_of(series)
        return max(map(transforms.rows_lost, codes.values())) if codes else 0

    def question(self, series: Sequence[str], origin: Label, dates: pd.Index) -> Question:
        """Return what a fit of these series is asked."""
        units = tuple(each.unit for each in self.measures)
        return Question(origin, self.codes_of(series), units, self.periods.frequency, tuple(dates))


def _as_argument(frequency: str | None) -> Message:
    noun = calendar.NOUNS.get(str(frequency).partition("-")[0], frequency)
    return Message.either(f"frequency={frequency!r}", f"--by {noun}", "frequency")


def own_aggregates(model: Model) -> dict[str, str]:
    """Return the series that a model reads as aggregates, with their kinds."""
    missing = getattr(model, "missing", None)
    return missing.kinds_by_series() if missing else {}


def own_limits(model: Model) -> dict[str, float]:
    """Return the lower bounds that a model gives to series."""
    layer = getattr(model, "lower_bound", None)
    return dict(layer.bounds) if layer else {}


def shared_aggregates(
    models: Mapping[str, Model], series: Mapping[str, list[str]]
) -> dict[str, str]:
    """Return what the slower series stand for. All models that fit one must agree on that."""
    own = {name: own_aggregates(model) for name, model in models.items()}
    kinds = {column: kind for each in own.values() for column, kind in each.items()}
    for name in models:
        if column := next((x for x in own[name] if x not in series[name]), None):
            raise ValueError(f"Model {name!r} has {column!r} in aggregates, but not as a series.")
        if column := next((x for x in series[name] if own[name].get(x) != kinds.get(x)), None):
            raise ValueError(
                f"Model {name!r} does not read {column!r} as a {kinds[column]!r} aggregate, as "
                f"another does. Give it missing=pvar.Imputed(aggregates={kinds}). For a model of "
                "the lower frequency, run a backtest of its own, and pass both to pvar.compare."
            )
    return kinds


def with_outcomes(
    table: pd.DataFrame, names: list[str], aggregates: Mapping[str, str], frequency: str | None
) -> list[str]:
    """Return those of some series that are published at a frequency, if one is given."""
    if frequency is None or not aggregates:
        return names
    length = Periods.of(table.index, frequency).length
    own = dict(zip(table, aggregates_of(table, aggregates), strict=True))
    return [name for name in names if own[name].length <= length]


def _frequency_of(series: pd.Series, length: int) -> str | None:
    """Return the frequency of a series whose values each cover `length` rows."""
    if length == 1:
        return None
    if length < calendar.periods_per_year(series.index):
        return "Q"
    return f"Y-{_MONTHS[series.last_valid_index().asfreq('M', 'end').month - 1]}"
