"""Identification by an external instrument."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.checks import RandomSeed
from pvar.core.specification import FrozenMapping
from pvar.core.warning import warn
from pvar.data.estimation.design import Design
from pvar.dates import calendar, indexes
from pvar.posterior.dynamics.shocks import Identification, Shocks
from pvar.posterior.estimates.in_sample import errors_by_chunk
from pvar.posterior.parts.covariance import Covariance, times
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.structural.first_stage import (
    FirstStage,
    calibrated_slopes,
    date_weights,
    usual_covariance,
)

_WEAK_BELOW = 10.0  # the rule of Staiger and Stock (1997)
_MOST_AT_STAKE = 0.125  # beyond it, 90% bands can miss another series' share a third of the time
_FEWEST_DATES = 10


@dataclass(frozen=True, repr=False)
class Instrument(Identification):
    """The one shock that an outside series is correlated with (Mertens and Ravn, 2013).

    Its impact is proportional to the slopes of each draw's residuals on the instrument, with dates
    weighed down as the error model has them more volatile.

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

    def shocks(self, sample: Sample, date: int, random_seed: RandomSeed) -> Shocks:
        """Regress every draw's residuals on the instrument."""
        design = sample.design
        rng = np.random.default_rng(checks.generator(random_seed).integers(2**63))  # its own stream
        (row,) = checks.positions("Instrument", self.variable, design.variables)
        dates, z = self._matched(design)
        drawn = self.draw_first_stage and sample.shape != (1, 1)
        uniform, at_stake = rng.spawn(1)[0].random(sample.shape), np.zeros(sample.shape)
        slopes = np.empty((2, *sample.shape, design.n_series))  # calibrated, and under a flat prior
        total_errors, total_weights = np.zeros((2, 1, len(dates)))
        for chunk, errors in errors_by_chunk(sample, dates):
            weights = date_weights(chunk, dates)
            total_errors += errors[..., row].sum(axis=0)
            total_weights += weights.sum(axis=0)
            stage = FirstStage.fit(errors, z, weights)
            slopes[:, *chunk.index] = stage.slopes
            if drawn:
                error = times(stage.influences(), rng.standard_normal(weights.shape))
                slopes[0][chunk.index], at_stake[chunk.index] = calibrated_slopes(
                    stage,
                    error,
                    usual_covariance(chunk, dates),
                    row,
                    uniform[chunk.index],
                    sample.shocked,
                )
                slopes[1][chunk.index] += error
        slopes *= np.where(slopes[..., [row]] < 0, -1.0, 1.0)
        mean_errors = total_errors[..., None] * design.scale[row] / np.prod(sample.shape)
        attrs = FirstStage.fit(mean_errors, z, total_weights).summary()
        self._warn_if_weak(attrs, float(np.median(at_stake)), len(sample.shocked))
        return _Instrumented([self.variable], len(sample.shocked) == 1, *slopes, attrs=attrs)

    def _warn_if_weak(self, attrs: dict[str, Any], at_stake: float, n_series: int) -> None:
        if min(attrs["first_stage_f"], attrs["first_stage_robust_f"]) < _WEAK_BELOW:
            warn(
                f"The instrument is weak for {self.variable!r}: its first-stage F is "
                f"{attrs['first_stage_f']:.1f}, and {attrs['first_stage_robust_f']:.1f} allowing "
                f"for heteroskedasticity. Below {_WEAK_BELOW:.0f}, the responses and their bands "
                "are unreliable. Check its dates, and that this is the series which it moves."
            )
        elif at_stake > _MOST_AT_STAKE:
            warn(
                f"The instrument is weak for {n_series} series: much of what it seems to explain "
                "in them is noise. Variance shares, history and responses to one standard "
                f"deviation then lean towards the error of {self.variable!r} itself. Use fewer "
                f"series, or responses with scale={{{self.variable!r}: 1}}, which do not.",
            )

    def _matched(self, design: Design) -> tuple[np.ndarray, np.ndarray]:
        """Return the fitted dates that have the instrument, and its values less their mean."""
        labels = indexes.labels_like(pd.Index(list(self.series)), design.dates, "Instrument")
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
        dates = _published(design, dates)
        z = values[dates] - values[dates].mean()
        if not np.ptp(z) or 1.0 / len(z) + np.max(z**2) / (z @ z) > 1.0 - 1e-9:  # its leverage
            raise ValueError(
                "The instrument is the same at all fitted dates, or at all but one, so it cannot "
                "identify a shock. For a single episode, use a narrative sign restriction."
            )
        return dates, z


def _published(design: Design, dates: np.ndarray) -> np.ndarray:
    """Drop dates with imputed values, which know nothing of the instrument, if enough remain."""
    known = design.data.notna().to_numpy()[design.lags :][dates]
    # A series of a lower frequency, which never has two values in a row, rules out no date.
    complete = known[:, (known[1:] & known[:-1]).any(axis=0)].all(axis=1)
    return dates[complete] if complete.sum() >= _FEWEST_DATES else dates


@dataclass
class _Instrumented(Shocks):
    slopes: np.ndarray
    flat_slopes: np.ndarray

    def impact(self, chunk: Chunk, covariance: Covariance) -> np.ndarray:
        slopes = covariance.all_rows(covariance.own_rows(self.slopes[chunk.index][..., None]))
        return np.asarray(slopes / np.linalg.norm(covariance.whiten(slopes), axis=1, keepdims=True))

    def for_scaling(self) -> Shocks:
        """Return the slopes under a flat prior, since proportions need no prior on the size."""
        return replace(self, slopes=self.flat_slopes)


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
    unusable = series[np.isinf(numbers) | (numbers.isna() & series.notna())]
    if len(unusable):
        date, bad = next(unusable.items())
        raise ValueError(f"{name} has {bad!r} at {date}. Write a number, or NaN for a gap.")
    numbers = numbers.dropna()
    if numbers.index.has_duplicates:
        date = numbers.index[numbers.index.duplicated()][0]
        raise ValueError(f"{name} has more than one value for {date}. Sum them, or keep one.")
    if len(numbers) < 2:
        raise ValueError(f"{name} has {len(numbers)} values, which is too few for an instrument.")
    return FrozenMapping({_as_text(date): float(number) for date, number in numbers.items()})


def _as_text(date: Any) -> str:
    if isinstance(date, pd.Period) and date.freqstr.startswith("W"):
        date = date.end_time
    return str(date.date() if isinstance(date, pd.Timestamp) else date)
