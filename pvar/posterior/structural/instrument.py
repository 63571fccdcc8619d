"""Identification by an external instrument."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.specification import FrozenMapping
from pvar.core.warning import warn
from pvar.data import calendar
from pvar.data.design import Design
from pvar.posterior.errors import Covariance, times
from pvar.posterior.in_sample import errors_by_chunk
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.shocks import Identification, Shocks

_WEAK_BELOW = 10.0  # the rule of Staiger and Stock (1997)
_FEWEST_DATES = 10


@dataclass(frozen=True, repr=False)
class Instrument(Identification):
    """The one shock that an outside series is correlated with (Mertens and Ravn, 2013).

    Its impact is proportional to the covariance of the instrument with each draw's residuals.
    Results have the first stage in the attributes `first_stage_slope`, `first_stage_f`,
    `first_stage_robust_f` (White's) and `instrument_dates`. An F below 10 gets a warning.

    Parameters
    ----------
    series
        The instrument: a pandas Series, or a mapping from date to value, at the data's frequency.
        It may cover any part of the sample. NaN is a gap, and zero a date without a surprise.
    variable
        The series that the shock is named after, and raises on impact.
    draw_first_stage
        Whether each draw also draws the regression on the instrument. Without that, bands are
        too narrow. A result with a single draw is a point estimate, and draws nothing.
    """

    series: Any
    variable: str
    draw_first_stage: bool = True

    def __post_init__(self) -> None:
        self._check("series", _values_by_date)
        self._check("variable", checks.name)
        self._check("draw_first_stage", checks.flag)

    def __repr__(self) -> str:
        first, *_, last = self.series
        return (
            f"Instrument(series=<{len(self.series)} values, {first} to {last}>, "
            f"variable={self.variable!r}, draw_first_stage={self.draw_first_stage})"
        )

    def shocks(self, sample: Sample, date: int, random_seed: Any) -> Shocks:
        """Regress every draw's residuals on the instrument."""
        design = sample.design
        rng = np.random.default_rng(checks.generator(random_seed).integers(2**63))  # its own stream
        (row,) = checks.positions("Instrument", self.variable, design.variables)
        dates, z = self._matched(design)
        # The slope's error is normal, with a covariance that allows for heteroskedasticity (HC2).
        loads = z / (z @ z) / np.sqrt(1.0 - _leverages(z))
        drawn = self.draw_first_stage and sample.shape != (1, 1)
        slopes, total = np.empty((*sample.shape, design.n_series)), np.zeros(len(dates))
        for chunk, errors in errors_by_chunk(sample, dates):
            errors = errors - errors.mean(axis=1, keepdims=True)
            total += errors[..., row].sum(axis=0)
            slope = z @ errors / (z @ z)
            if drawn:
                unexplained = errors - z[:, None] * slope[:, None]
                slope += times(unexplained.mT, loads * rng.standard_normal(errors.shape[:2]))
            slopes[chunk.index] = np.where(slope[:, [row]] < 0, -slope, slope)
        attrs = _first_stage(total * design.scale[row] / np.prod(sample.shape), z)
        if min(attrs["first_stage_f"], attrs["first_stage_robust_f"]) < _WEAK_BELOW:
            warn(
                f"The instrument is weak for {self.variable!r}: its first-stage F is "
                f"{attrs['first_stage_f']:.1f}, and {attrs['first_stage_robust_f']:.1f} allowing "
                f"for heteroskedasticity. Below {_WEAK_BELOW:.0f}, the responses and their bands "
                "are unreliable. Check its dates, and that this is the series which it moves."
            )
        return _Instrumented([self.variable], design.n_series == 1, slopes, attrs=attrs)

    def _matched(self, design: Design) -> tuple[np.ndarray, np.ndarray]:
        """Return the fitted dates that have the instrument, and its values less their mean."""
        labels = pd.Index([calendar.as_label(d, design.dates, "Instrument") for d in self.series])
        if labels.has_duplicates:
            raise ValueError(
                f"The instrument has several values in {labels[labels.duplicated()][0]}. Sum them "
                "within each of the data's periods."
            )
        values = pd.Series(list(self.series.values()), labels).reindex(design.dates).to_numpy()
        dates = np.flatnonzero(design.included & ~np.isnan(values))
        if len(dates) < _FEWEST_DATES:
            how = f"shares only {len(dates)} dates with" if len(dates) else "does not overlap"
            raise ValueError(
                f"The instrument, from {labels.min()} to {labels.max()}, {how} the fitted dates, "
                f"{design.dates[0]} to {design.dates[-1]}. It needs at least {_FEWEST_DATES}: "
                "check its index, and write zero where there was no surprise."
            )
        z = values[dates] - values[dates].mean()
        if not np.ptp(z) or _leverages(z).max() > 1.0 - 1e-9:
            raise ValueError(
                "The instrument is the same at all fitted dates, or at all but one, so it cannot "
                "identify a shock. For a single episode, use a narrative sign restriction."
            )
        return dates, z


@dataclass
class _Instrumented(Shocks):
    slopes: np.ndarray

    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        slopes = self.slopes[chunk.index][..., None]
        return np.asarray(slopes / np.sqrt(slopes.mT @ np.linalg.solve(covariance.dense(), slopes)))


def _leverages(z: np.ndarray) -> np.ndarray:
    return np.asarray(1.0 / len(z) + z**2 / (z @ z))


def _first_stage(errors: np.ndarray, z: np.ndarray) -> dict[str, Any]:
    """Summarise the regression of a series' mean residuals on the instrument. Both are centred."""
    slope = z @ errors / (z @ z)
    squares = (errors - slope * z) ** 2
    with np.errstate(divide="ignore"):
        return {
            "first_stage_slope": float(slope),
            "first_stage_f": float(slope**2 * (z @ z) * (len(z) - 2) / squares.sum()),
            "first_stage_robust_f": float(slope**2 * (z @ z) ** 2 / (z**2 @ squares)),
            "instrument_dates": len(z),
        }


def _values_by_date(name: str, value: Any) -> FrozenMapping:
    """Return the known values under their dates as text."""
    if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
        value = value.iloc[:, 0]
    if not isinstance(value, pd.Series | Mapping):
        raise TypeError(
            f"{name} must be one pandas Series, indexed by date, not a {type(value).__name__}."
        )
    series = pd.Series(value)
    if isinstance(series.index, pd.DatetimeIndex):
        with suppress(ValueError):  # irregular days are matched one by one
            series = series.set_axis(calendar.regular_index(series.index))
    numbers = pd.to_numeric(series, errors="coerce").astype(float)
    for date, bad in series[np.isinf(numbers) | (numbers.isna() & series.notna())].items():
        raise ValueError(f"{name} has {bad!r} at {date}. Write a number, or NaN for a gap.")
    numbers = numbers.dropna()
    for date in numbers.index[numbers.index.duplicated()]:
        raise ValueError(f"{name} has more than one value for {date}. Sum them, or keep one.")
    if len(numbers) < 2:
        raise ValueError(f"{name} has {len(numbers)} values, which is too few for an instrument.")
    return FrozenMapping({_as_text(date): float(number) for date, number in numbers.items()})


def _as_text(date: Any) -> str:
    if isinstance(date, pd.Period) and date.freqstr.startswith("W"):
        date = date.end_time
    return str(date.date() if isinstance(date, pd.Timestamp) else date)
