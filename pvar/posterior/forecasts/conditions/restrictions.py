"""A user's conditions, checked and taken apart into one statement for each series and period."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pvar.core.messages import Message
from pvar.core.warning import warn
from pvar.data import transforms
from pvar.data.coding import Coding
from pvar.dates.calendar import Label
from pvar.posterior.forecasts.conditions import future_tables
from pvar.posterior.forecasts.conditions.kinds import (
    AddFactors,
    Conditions,
    Kind,
    Shifted,
    driving_of,
    listed,
)
from pvar.posterior.forecasts.derived.formulas import Formula, history_of
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import (
    LEVELS,
    TRANSFORMED,
    Measure,
    Units,
    measure_of,
    units_by_series,
)

_log = logging.getLogger(__name__)
_ROUNDING = 1e-10
CONDITIONS, ASSUMPTIONS = Message("{conditions}"), Message("{assumptions}")
VALUE, SHIFT, ADD_FACTOR = "is", "is shifted by", "has an add-factor of"


@dataclass(frozen=True)
class Statement:
    """A measure lies from `low` to `high` in one period. With an `sd`, both are its mean.

    They may instead both be a shift or an add-factor, as `kind` tells. `driving` are the shocks
    that its own table names, and `source` is the argument that it came in.
    """

    measure: Measure
    date: Label
    end: int
    low: float
    high: float
    sd: float = 0.0
    kind: str = VALUE
    driving: tuple[str, ...] | None = None
    source: str = field(default=CONDITIONS, compare=False)

    @property
    def exact(self) -> bool:
        """Whether it fixes the value."""
        return self.low == self.high and not self.sd and self.kind == VALUE

    @property
    def said(self) -> Message:
        """The start of a sentence on it."""
        return Message("{} say that {}", self.source, self)

    @property
    def linear_bounds(self) -> tuple[float, float]:
        """`low` and `high` for the measure's linear quantity."""
        linear = self.measure.linear
        return -np.inf if self.low == -np.inf else linear(self.low), linear(self.high)

    def __str__(self) -> str:
        if self.low == self.high:
            says = f"around {self.low:.12g}" if self.sd else f"{self.low:.12g}"
        else:
            sides = (("at least", self.low), ("at most", self.high))
            says = " and ".join(f"{side} {x:.12g}" for side, x in sides if np.isfinite(x))
        return f"{self.measure.name!r} {self.kind} {says} at {self.date} ({self.measure.unit})"


def statements_of(
    conditions: Conditions | None,
    units: Units,
    coding: Coding,
    answer: Periods,
    published: Coding | None = None,
    source: str = CONDITIONS,
    formulas: Callable[[Periods], Sequence[Formula]] = lambda _: (),
) -> list[Statement]:
    """Return what conditions say beyond the published values, for a forecast at these periods.

    `units` are those of conditions that name none. What is `published` may go on after the `coding`
    of the fit. `formulas` gives any derived series at some periods.
    """
    names, statements = list(coding.levels.columns), list[Statement]()
    usual = units_by_series(units, names, Message("{condition_units}"))
    for condition in listed(conditions):
        unit_of, argument = usual, Message("{condition_units}")
        if isinstance(condition, Kind) and condition.units is not None:
            unit_of, argument = (
                units_by_series(condition.units, names, usual=usual),
                Message("units"),
            )
        kind = {Shifted: SHIFT, AddFactors: ADD_FACTOR}.get(type(condition), VALUE)
        known = names + [each.name for each in formulas(answer)]
        of_table, cells = future_tables.cells_of(condition, coding, answer, known, source)
        derived = {each.name: each for each in formulas(of_table)}
        for name, rows in cells.items():
            ends, periods = np.array(list(rows)), of_table
            measure: Measure | None = derived.get(name)
            if measure is None:
                series = names.index(name)
                periods = _periods_meant(of_table, ends, coding, series, unit_of[series])
                at = f" at {periods.labels(ends)[0]}"
                measure = measure_of(coding, series, unit_of[series], periods, argument, at)
            own = [
                Statement(measure, date, end, *numbers, kind, driving_of(condition), source)
                for date, (end, numbers) in zip(periods.labels(ends), rows.items(), strict=True)
            ]
            statements += _unpublished(own, published or coding, periods, argument)
    return statements


def _unpublished(
    statements: list[Statement], data: Coding, periods: Periods, argument: str
) -> Iterator[Statement]:
    """Check the statements on one measure, and yield those that the data leave open."""
    published = pd.Series()
    if min(each.end for each in statements) < len(data.levels):
        published = history_of(data, statements[0].measure, periods.over(data))
    for statement in statements:
        _check(statement, argument)
        if np.isnan(known := published.get(statement.date, np.nan)):
            yield statement
        elif not _agrees(known, statement, published.abs().max()):
            raise ValueError(
                Message(
                    "{}, but it is published as {:.12g}. Drop the condition, or change the data "
                    "and fit again.",
                    statement.said,
                    known,
                )
            )


def _agrees(value: float, statement: Statement, size: float) -> bool:
    if statement.kind != VALUE:
        return not statement.low
    within = statement.low - _ROUNDING * size <= value <= statement.high + _ROUNDING * size
    return within and not statement.sd


def _check(statement: Statement, argument: str) -> None:
    measure, where = statement.measure, f"at {statement.date} in {statement.source}"
    if statement.end < (measure.reach + 1) * measure.aggregate.length - 1:
        raise ValueError(Message("{}, which reaches before the data. Drop it.", statement.said))
    if statement.low > statement.high:
        raise ValueError(Message("{}, which cannot be. Swap the bounds.", statement.said))
    if not statement.sd >= 0:
        raise ValueError(
            f"The sd of {measure.name!r} is {statement.sd:g} {where}. Give each mean an sd of "
            "zero or more."
        )
    for value in filter(np.isfinite, (statement.low, statement.high)):
        if statement.kind == VALUE:
            measure.require_possible(value, where)
    if not _is_growth_coded_level(statement):
        measure.require_linear(where, argument)


def _periods_meant(
    periods: Periods, rows: np.ndarray, coding: Coding, series: int, unit: str
) -> Periods:
    """Return a slower series' own periods if its conditions are laid out as its data are.

    Transformed values are always those of single rows, which is how the model has them.
    """
    own, name = coding.aggregates[series], coding.levels.columns[series]
    if periods.length > 1 or own.kind == "last":
        return periods
    last = coding.published(series).last_rows[-1]
    if ((rows - last) % own.length).any():
        return periods
    if unit == TRANSFORMED:
        remedy = Message.either(
            "put it in a table of its own, indexed by quarters or years",
            "date its row as 2026Q1 or 2026",
        )
        warn(
            Message(
                "The conditions on {!r} are read as values of single rows, although it is "
                "published as the {} of {}. To give that {}, {}.",
                name,
                own.kind,
                own.length,
                own.kind,
                remedy,
            )
        )
        return periods
    _log.warning(
        "Like its data, each condition on %r is the %s of %d rows.", name, own.kind, own.length
    )
    if own.length < periods.per_year:
        return Periods.of(periods.rows, "Q")
    year_end = pd.offsets.YearEnd(month=periods.rows[last].asfreq("M", "end").month)
    return Periods.of(periods.rows, f"Y-{year_end.freqstr[-3:]}")


def _is_growth_coded_level(statement: Statement) -> bool:
    measure = statement.measure
    as_published = measure.unit == LEVELS and measure.aggregate.length == 1
    return measure.code == transforms.GROWTH_CODE and as_published and statement.exact


def made_linear(statements: list[Statement], coding: Coding) -> list[Statement]:
    """Restate levels under code 7 as transformed values, which they fix if none is skipped."""
    levels: dict[tuple[int, int], float] = {}
    linear = [each for each in statements if not _is_growth_coded_level(each)]
    for each in sorted(filter(_is_growth_coded_level, statements), key=lambda each: each.end):
        series, given = each.measure.series, coding.levels[each.measure.name].to_numpy()
        before = [
            levels.get((series, row), given[row] if row < len(given) else np.nan)
            for row in (each.end - 2, each.end - 1)
        ]
        if not np.all(np.nan_to_num(before)):
            raise ValueError(
                Message(
                    "{}, but under code 7 a level is linear in the model's series only if every "
                    "earlier one is known and not zero. Give those, drop the condition, or fit the "
                    "series with code 2, 3 or 6.",
                    each.said,
                )
            )
        levels[series, each.end] = each.low
        measure = replace(each.measure, unit=TRANSFORMED)
        value = measure.of_periods(np.array([*before, each.low])).item()
        linear.append(replace(each, measure=measure, low=value, high=value))
    return linear
