"""The probabilities of events, as shares of a forecast's paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from pvar.core import checks
from pvar.data.coding import Coding
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData, groups_of
from pvar.posterior.forecasts.derived import record
from pvar.posterior.forecasts.reporting import conversion, seasonal
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import TRANSFORMED, measure_of
from pvar.posterior.results import forecast_paths


@dataclass(frozen=True)
class Event:
    """A series that lies beyond a threshold, or between two, for some periods in a row.

    Parameters
    ----------
    series
        Its name.
    above, below
        Strict thresholds, in the units of the forecast. Give one or both.
    lasting
        The number of consecutive periods. The event is dated by the last of them.
    """

    series: str
    above: float | None = None
    below: float | None = None
    lasting: int = 1

    def __post_init__(self) -> None:
        checks.name("series", self.series)
        checks.horizon_from_zero("lasting", checks.whole_number("lasting", self.lasting))
        if not self._thresholds:
            raise ValueError(f"The event of {self.series!r} needs a threshold: above or below.")
        for side, value in self._thresholds.items():
            checks.finite_number(side, value)
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError(
                f"No value is above {self.above:g} and below {self.below:g}. For a range, swap "
                "the two. For either side of it, make two events."
            )

    @property
    def _thresholds(self) -> dict[str, float]:
        sides = {"above": self.above, "below": self.below}
        return {side: value for side, value in sides.items() if value is not None}

    def __str__(self) -> str:
        sides = " and ".join(f"{side} {value:g}" for side, value in self._thresholds.items())
        duration = f" for {self.lasting} periods" if self.lasting > 1 else ""
        return f"{self.series} {sides}{duration}"

    def holds(self, values: np.ndarray) -> np.ndarray:
        """Return where it holds along the last axis, which loses its first `lasting` - 1 dates."""
        inside = np.ones(values.shape, dtype=bool)
        if self.above is not None:
            inside &= values > self.above
        if self.below is not None:
            inside &= values < self.below
        return np.asarray(sliding_window_view(inside, self.lasting, axis=-1).all(axis=-1))


def event_probabilities(
    forecast: InferenceData,
    events: Event | Sequence[Event] | Mapping[str, Event | Sequence[Event]],
    *,
    cumulative: bool = False,
    adjusted: bool = True,
) -> pd.DataFrame:
    """Return the probability of each event at each date of a forecast.

    A run that began before the forecast counts: after one published quarter of falling output,
    one more completes `Event("gdp", below=0, lasting=2)`.

    Parameters
    ----------
    forecast
        The result of `forecast`, in the units and at the frequency that the thresholds mean.
    events
        An `Event`, a list of them, or a mapping from names to them. In a mapping, a list stands
        for events that hold at the same date.
    cumulative
        Give the probability by each date: that the event holds at it, or at an earlier date of
        the forecast. The last row then covers the whole horizon.
    adjusted
        Whether a series whose `seasons` the model allows for is judged without them.

    Returns
    -------
    pandas.DataFrame
        One row for each date, and one column for each event.
    """
    cumulative, named = checks.flag("cumulative", cumulative), _named(events)
    past, paths = forecast_paths(forecast)
    dates = calendar.from_coordinate(paths["time"].values, calendar.frequency(past.index))
    if dates[-1] != dates[0] + len(dates) - 1:
        raise ValueError("This forecast skips dates. Select the rows of the result instead.")
    constants, columns = groups_of(forecast)["constant_data"], {}
    for name, parts in named.items():
        holds = np.ones(paths.shape[:-1], dtype=bool)
        for event in parts:
            checks.positions("events", event.series, list(past.columns))
            coming = paths.sel(variable=event.series).to_numpy()
            if np.isnan(coming).any():
                raise ValueError(
                    f"Some paths of {event.series!r} are undefined, as explosive ones may be. "
                    "Shorten the horizon."
                )
            before = _lead_in(forecast, past[event.series], dates[0], event, coming.shape[:2])
            values = np.concatenate([before, coming], axis=-1)
            if checks.flag("adjusted", adjusted):
                values = seasonal.adjusted(constants, event.series, values, dates[-1])
            holds &= event.holds(values)
        if cumulative:
            holds = np.logical_or.accumulate(holds, axis=-1)
        columns[name] = holds.mean(axis=(0, 1))
    return pd.DataFrame(columns, dates.rename("date"))


def _named(events: Any) -> dict[str, Sequence[Event]]:
    def listed(entry: Any) -> Sequence[Event]:
        parts = entry if isinstance(entry, list | tuple) else [entry]
        if not parts or not all(isinstance(part, Event) for part in parts):
            raise TypeError(f'events has {entry!r}. Give such as pvar.Event("gdp", below=0).')
        return parts

    if isinstance(events, Mapping) and events:
        return {str(name): listed(entry) for name, entry in events.items()}
    return {str(event): [event] for event in listed(events)}


def _lead_in(
    forecast: InferenceData, past: pd.Series, first: Any, event: Event, shape: tuple[int, ...]
) -> np.ndarray:
    """Return the values over (chain, draw, date) at which a run into the first date begins."""
    dates = [first - back for back in range(event.lasting - 1, 0, -1)]
    values = np.broadcast_to(past.reindex(dates).to_numpy(), (*shape, len(dates)))
    if np.isnan(values).any():
        values = np.where(np.isnan(values), _imputed(forecast, event.series, dates), values)
    unknown = np.isnan(values).any(axis=(0, 1))
    if unknown.any():
        at = np.flatnonzero(unknown)[-1]
        raise ValueError(
            f"The event '{event}' may begin at {dates[at]}, where this forecast has no value of "
            f"{event.series!r}. Set lasting to at most {len(dates) - at}."
        )
    return values


def _imputed(forecast: InferenceData, name: str, dates: list[Any]) -> np.ndarray | float:
    """Return each path's own values at the ragged edge, and NaN where the forecast has none."""
    groups = groups_of(forecast)
    constants, edge = groups["constant_data"], groups["predictions"].get(conversion.EDGE_LEVELS)
    if record.EXPRESSION in constants and constants[record.EXPRESSION].sel(variable=name).item():
        if (edge := groups["predictions"].get(record.EDGE)) is None:
            return np.nan
        drawn = edge.sel({record.EDGE_SERIES: name}).transpose("chain", "draw", ...)
        return drawn.reindex({record.EDGE_DATE: calendar.as_coordinate(pd.Index(dates))}).to_numpy()
    if edge is None or "levels" not in constants:
        return np.nan
    coding = Coding.from_dataset(constants)
    rows, series = coding.levels.index, coding.levels.columns.get_loc(name)
    units = constants.get(conversion.UNITS)
    unit = TRANSFORMED if units is None else str(units.sel(variable=name).item())
    measure = measure_of(coding, series, unit, Periods.of(rows))
    needed = pd.Index([dates[0] + step for step in range(-measure.reach, len(dates))])
    drawn = edge.sel(variable=name).reindex({conversion.EDGE_DATE: calendar.as_coordinate(needed)})
    levels = drawn.transpose("chain", "draw", ...).to_numpy()
    if coding.aggregates[series].kind == "last":
        levels = np.where(np.isnan(levels), coding.levels[name].reindex(needed), levels)
    return measure.of_periods(np.log(levels) if measure.logged else levels)
