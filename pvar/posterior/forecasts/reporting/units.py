"""The units in which a series is forecast, scored or conditioned.

All follow from a series' *heights*: its levels or, under a log code, their logs. They are the bases
of `pvar.data.constraints`, but for code 7.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.messages import Message
from pvar.data import transforms
from pvar.data.coding import Coding
from pvar.data.constraints import Aggregate
from pvar.data.subsets import list_names
from pvar.posterior.forecasts.reporting.periods import Periods

TRANSFORMED, LEVELS, CHANGE, GROWTH, ANNUAL_GROWTH = UNITS = (
    "transformed",
    "levels",
    "change",
    "growth",
    "annual-growth",
)
Units = str | Mapping[str, str]

_log = logging.getLogger(__name__)
_UNITS = Message("{units}")
_CODE_LABELS = (
    *("level", "change", "second difference"),
    *("log level", "log change", "second log difference", "change in growth"),
)


@dataclass(frozen=True)
class Measure:
    """One series in one unit, over periods that are each an `aggregate` of rows.

    Most measures are a rising function of a *linear* quantity, a weighted sum of bases, which is
    Gaussian given a draw. `require_linear` refuses the others. For one that is `curved`, the linear
    quantity takes each period's mean as geometric, and falls short by a `Curvature`'s excess.
    """

    name: str
    series: int
    code: int
    unit: str
    aggregate: Aggregate
    per_year: int

    @property
    def logged(self) -> bool:
        """Whether the heights are log levels."""
        return self.code in transforms.LOG_CODES

    @property
    def curved(self) -> bool:
        """Whether its periods are means or sums of levels whose logs are modelled."""
        return self.logged and self.aggregate.kind != "last" and self.aggregate.length > 1

    @property
    def in_percent(self) -> bool:
        """Whether the values are percent growth."""
        return self.unit in (GROWTH, ANNUAL_GROWTH) and self.code in transforms.PROPORTIONAL_CODES

    @property
    def as_fitted(self) -> bool:
        """Whether this is the series that the VAR describes."""
        return self.unit == TRANSFORMED and self.aggregate.length == 1

    @property
    def label(self) -> str:
        """The unit in words, for a plot or a table."""
        if self.unit == ANNUAL_GROWTH:
            return f"{'percent' if self.in_percent else 'change'} on the year"
        words = {LEVELS: "level", CHANGE: "change", GROWTH: "percent, annualised"}
        return words.get(self.unit, _CODE_LABELS[self.code - 1])

    @property
    def reach(self) -> int:
        """The number of earlier periods that a value rests on."""
        reaches = {TRANSFORMED: transforms.rows_lost(self.code), ANNUAL_GROWTH: self.per_year}
        return reaches.get(self.unit, int(self.unit != LEVELS))

    def of_rows(self, heights: np.ndarray) -> np.ndarray:
        """Return the values of the periods that rows of heights, on the last axis, fill exactly."""
        return self.of_periods(joined(heights, self.aggregate, self.logged))

    def of_periods(self, heights: np.ndarray) -> np.ndarray:
        """Return the values for periods' heights on the last axis. The first `reach` are lost."""
        now, before = heights[..., self.reach :], heights[..., : heights.shape[-1] - self.reach]
        with np.errstate(all="ignore"):  # explosive paths may reach infinity
            if self.code == transforms.GROWTH_CODE and self.unit == TRANSFORMED:
                return np.diff(heights[..., 1:] / heights[..., :-1])
            if self.code == transforms.GROWTH_CODE and self.in_percent:
                return 100.0 * ((now / before) ** self._power - 1.0)
            if self.unit == TRANSFORMED:
                return np.diff(heights, self.reach)
            if self.unit == CHANGE and self.logged:
                return np.diff(np.exp(heights))
            return self.value(now if self.unit == LEVELS else now - before)

    def require_linear(self, where: str, argument: str = _UNITS) -> None:
        """Refuse a measure that is not a function of one linear quantity."""
        if self.code == transforms.GROWTH_CODE and not self.as_fitted:
            fault = "Under code 7 only the transformed series, at its own frequency, is"
            remedy = Message(
                'Use "transformed" for it in {}, or fit it with code 2, 3 or 6', argument
            )
        elif self.logged and self.unit == CHANGE:
            fault = f"Under code {self.code}, which takes logs, a change of level is not"
            remedy = Message('Use "levels" or "growth" for it in {}', argument)
        else:
            return
        raise ValueError(
            Message(
                "{!r} is in {!r} {}. {} linear in the model's series. {}.",
                self.name,
                self.unit,
                where,
                fault,
                remedy,
            )
        )

    def across(self) -> np.ndarray:
        """Return the linear quantity's weights on the bases of whole periods, oldest first."""
        order = 0 if self.code == transforms.GROWTH_CODE else self.reach
        if self.unit == TRANSFORMED:
            return np.diff(np.eye(order + 1), order)[:, 0]
        weights = np.zeros(order + 1)
        weights[0] = -1.0
        weights[-1] = 1.0  # a level has only this one
        return weights

    def weights(self) -> tuple[np.ndarray, float]:
        """Return the linear quantity: weights on the bases up to a period's end, and a constant."""
        across, within = self.across(), self.aggregate.weights(self.logged)
        within = np.pad(within, (self.aggregate.length - len(within), 0))
        weights = np.trim_zeros(np.kron(across, within), "f")
        return weights, self.aggregate.offset(self.logged) * across.sum()

    @property
    def _exponential(self) -> bool:
        return self.logged and self.unit != TRANSFORMED

    @property
    def _power(self) -> int:
        return self.per_year if self.unit == GROWTH else 1

    @property
    def floor(self) -> float:
        """What every value lies above."""
        return (-100.0 if self.in_percent else 0.0) if self._exponential else -np.inf

    def value(self, linear: Any) -> Any:
        """Return the values that linear quantities stand for."""
        if not self._exponential:
            return linear
        with np.errstate(over="ignore"):
            return 100.0 * np.expm1(self._power * linear) if self.in_percent else np.exp(linear)

    def linear(self, value: Any) -> Any:
        """Undo `value`."""
        if not self._exponential:
            return value
        return np.log1p(value / 100.0) / self._power if self.in_percent else np.log(value)

    def log_slope(self, value: np.ndarray) -> np.ndarray:
        """Return the log derivative of `linear`, which turns its density into that of values."""
        return -np.log(self._power * (value - self.floor)) if self._exponential else 0.0 * value

    def normal_for(self, mean: float, sd: float) -> tuple[float, float]:
        """Return the mean and sd of a normal linear quantity whose values have this mean and sd."""
        if not self._exponential:
            return mean, sd
        variance = np.log1p((sd / (mean - self.floor)) ** 2)
        return self.linear(mean) - variance / (2.0 * self._power), variance**0.5 / self._power

    def require_possible(self, value: float, where: str) -> None:
        """Refuse a level that is not positive under a log code, or growth that leads to one."""
        if value <= self.floor:
            raise ValueError(
                f"{self.name!r} is {value:g} {where}, but code {self.code} takes the log of its "
                f"level. In {self.unit!r} it must be above {self.floor:g}."
            )


def joined(
    heights: np.ndarray, aggregate: Aggregate, logged: bool, geometric: bool = False
) -> np.ndarray:
    """Return the heights of consecutive periods, from those of their rows on the last axis."""
    weights = aggregate.weights(logged)
    grouped = heights.reshape(*heights.shape[:-1], -1, aggregate.length)[..., -len(weights) :]
    if logged and not geometric and len(weights) > 1:
        return log_mean(grouped) + aggregate.offset(logged)
    return np.asarray(grouped @ weights + aggregate.offset(logged))


def log_mean(logs: np.ndarray) -> np.ndarray:
    """Return the log of the mean of the levels whose logs lie along the last axis."""
    with np.errstate(invalid="ignore"):  # a value may be unknown
        return np.asarray(np.logaddexp.reduce(logs, axis=-1) - np.log(logs.shape[-1]))


def units_by_series(
    units: Units | None,
    names: Sequence[str],
    argument: str = _UNITS,
    usual: Sequence[str] | None = None,
) -> list[str]:
    """Return a user's units for each series.

    Those that are left out have their `usual` ones, or else are transformed.
    """
    if units is None and usual is not None:
        return list(usual)
    if isinstance(units, Mapping | pd.Series):
        given = {str(name): unit for name, unit in units.items()}
        if given:
            checks.positions(argument, given, names)
        pairs = zip(names, usual or [TRANSFORMED] * len(names), strict=True)
        chosen = [given.get(name, unit) for name, unit in pairs]
    else:
        chosen = [units] * len(names)
    for unit in chosen:
        if not isinstance(unit, str) or unit not in UNITS:
            raise ValueError(
                Message(
                    "{} has {!r}, which is not a unit. {} Give one for all series, or a mapping "
                    "from series to unit.",
                    argument,
                    unit,
                    checks.choices(unit, UNITS),
                )
            )
    return chosen


def measure_of(
    coding: Coding, series: int, unit: str, periods: Periods, argument: str = _UNITS, at: str = ""
) -> Measure:
    """Return a series in a unit, unless it has no such unit. `at` says where it was asked for."""
    name, code = coding.levels.columns[series], coding.codes[series]
    asked = Message("{} asks for {!r} in {!r}{}", argument, name, unit, at)
    if unit != TRANSFORMED and not coding.has_codes:
        raise ValueError(
            Message(
                "{}, but the fit does not know how its series were transformed. Fit their levels "
                "with fit(levels, codes=...), in which code 1 leaves a series as it is.",
                asked,
            )
        )
    if unit in (GROWTH, ANNUAL_GROWTH) and not periods.per_year:
        raise ValueError(
            Message("{}, which needs dated data. Fit a table with a PeriodIndex.", asked)
        )
    if unit == GROWTH and code not in transforms.PROPORTIONAL_CODES:
        raise ValueError(
            Message(
                "{}, but under code {} it may be zero or negative, and percent growth is not "
                'linear in it. Give {units} by series, with "levels" or "change" for {!r}.',
                asked,
                code,
                name,
            )
        )
    aggregate = periods.aggregate(coding.aggregates[series])
    return Measure(name, series, code, unit, aggregate, periods.per_year)


def answer_measures(
    coding: Coding, units: Units | None, periods: Periods, chosen: Sequence[int] | None = None
) -> list[Measure]:
    """Return the measures of an answer, for all series or the chosen ones.

    A single "growth" leaves series with codes 1 to 3 in levels, and says so.
    """
    names = list(coding.levels.columns)
    by_series = units_by_series(units, names)
    chosen = range(len(names)) if chosen is None else chosen
    rates = [i for i in chosen if coding.codes[i] not in transforms.PROPORTIONAL_CODES]
    if isinstance(units, str) and units == GROWTH and coding.has_codes and rates:
        by_series = [LEVELS if i in rates else unit for i, unit in enumerate(by_series)]
        _log.warning(
            "Codes 1 to 3 have no percent growth, so these are in levels: %s.",
            list_names([names[i] for i in rates]),
        )
    return [measure_of(coding, i, by_series[i], periods) for i in chosen]


def published_spans(coding: Coding, measure: Measure) -> list[range]:
    """Return the rows of each published aggregate that counts whole in a curved measure's periods.

    The fit meets it with the geometric mean of those rows, which must stand for each of them.
    """
    length = coding.aggregates[measure.series].length
    if not measure.curved or length == 1 or measure.aggregate.length % length:
        return []
    return [range(end + 1 - length, end + 1) for end in coding.published(measure.series).last_rows]


def published_values(
    coding: Coding, measure: Measure, periods: Periods, geometric: bool = False
) -> pd.Series:
    """Return a measure at `periods.index`, NaN where the published values do not give it.

    With `geometric`, they are joined as in the measure's linear quantity.
    """
    own, length = coding.aggregates[measure.series], periods.length
    levels = coding.levels.iloc[:, measure.series].to_numpy()
    ends = periods.ends(periods.index)
    levels = np.pad(
        levels, (length - 1 - ends[0], ends[-1] + 1 - len(levels)), constant_values=np.nan
    )
    step = length if own.kind == "last" and own.length > 1 else own.length
    if length % step:
        return pd.Series(np.nan, periods.index)
    levels = levels[step - 1 :: step]
    if measure.unit == LEVELS and step == length:  # as given, without the rounding of a log
        return pd.Series(levels, periods.index)
    with np.errstate(all="ignore"):
        heights = np.log(levels) if measure.logged else levels
    aggregate = Aggregate(measure.aggregate.kind, length // step)
    heights = joined(heights, aggregate, measure.logged, geometric)
    padded = np.pad(heights, (measure.reach, 0), constant_values=np.nan)
    return pd.Series(measure.of_periods(padded), periods.index)
