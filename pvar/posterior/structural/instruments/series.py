"""The instruments that a user gives, and their values at the fitted dates."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pvar.core.specification import FrozenMapping
from pvar.data.estimation.design import Design
from pvar.dates import calendar, indexes

_FEWEST_DATES = 10
_ROUNDING = 1e-9


def checked_series(name: str, value: Any) -> FrozenMapping:
    """Return one instrument's values by date, or those of several under their names."""
    if isinstance(value, pd.DataFrame) or (
        isinstance(value, Mapping) and value and all(map(_is_series, value.values()))
    ):
        columns = list(value.items())
    elif _is_series(value):
        return _values_by_date(name, value)
    else:
        raise TypeError(
            f"{name} must be a pandas Series or DataFrame, indexed by date, not a "
            f"{type(value).__name__}."
        )
    labels = [str(label) for label, _ in columns]
    if not labels:
        raise ValueError(f"{name} has no columns. Give one instrument for each shock.")
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"{name} has two columns called {twice[0]!r}. Rename or drop one.")
    if len(columns) == 1:
        return _values_by_date(name, columns[0][1])
    return FrozenMapping(
        {str(label): _values_by_date(f"{name} {label!r}", each) for label, each in columns}
    )


def by_subject(series: Mapping[str, Any]) -> dict[str, Mapping[str, float]]:
    """Return the instruments in `checked_series`, each under what a message calls it."""
    if not _is_series(next(iter(series.values()))):
        return {"The instrument": series}
    return {f"The instrument {label!r}": values for label, values in series.items()}


def matched(series: Mapping[str, Any], design: Design) -> tuple[np.ndarray, np.ndarray]:
    """Return the fitted dates that have all instruments, and their values less their means.

    The values are over (date, instrument).
    """
    instruments = by_subject(series)
    values = np.column_stack([_at_dates(*each, design) for each in instruments.items()])
    dates = np.flatnonzero(design.included & ~np.isnan(values).any(axis=1))
    if len(dates) < _FEWEST_DATES:
        raise ValueError(
            f"The instruments {' and '.join(map(repr, series))} have only {len(dates)} fitted "
            f"dates in common, and need at least {_FEWEST_DATES}. Write zero where one of them "
            "has no surprise, or no record."
        )
    dates = _published(design, dates)
    z = values[dates] - values[dates].mean(axis=0)
    for count, subject in enumerate(instruments, 1):
        _require_information(subject, z[:, :count])
    return dates, z


def _at_dates(subject: str, by_date: Mapping[str, float], design: Design) -> np.ndarray:
    """Return one instrument at the fitted dates, with NaN where it has no value."""
    labels = indexes.labels_like(pd.Index(list(by_date)), design.dates, "Instrument")
    if labels.has_duplicates:
        raise ValueError(
            f"{subject} has several values in {labels[labels.duplicated()][0]}. Sum them "
            "within each of the data's periods."
        )
    values = pd.Series(list(by_date.values()), labels).reindex(design.dates).to_numpy()
    if (count := (design.included & ~np.isnan(values)).sum()) < _FEWEST_DATES:
        how = f"shares only {count} dates with" if count else "does not overlap"
        raise ValueError(
            f"{subject}, from {labels.min()} to {labels.max()}, {how} the fitted dates, "
            f"{design.dates[0]} to {design.dates[-1]}. It needs at least {_FEWEST_DATES}: "
            "check its index, and write zero where there was no surprise."
        )
    return np.asarray(values)


def _require_information(subject: str, z: np.ndarray) -> None:
    """Refuse the last of some centred instruments, if it adds at most one date to the others."""
    if not np.ptp(z[:, -1]) or _rests_on_one_date(z[:, -1:] / np.linalg.norm(z[:, -1])):
        raise ValueError(
            f"{subject} is the same at all fitted dates, or at all but one, so it cannot "
            "identify a shock. For a single episode, use a narrative sign restriction."
        )
    basis, triangle = np.linalg.qr(z / np.linalg.norm(z, axis=0))
    if triangle[-1, -1] ** 2 < _ROUNDING or _rests_on_one_date(basis):
        raise ValueError(
            f"{subject} is a combination of those before it at all fitted dates, or at all but "
            "one, so there are fewer instruments than shocks. Replace it, or drop it and a shock."
        )


def _rests_on_one_date(basis: np.ndarray) -> bool:
    """Tell whether a date has a leverage of one, beside a constant and orthonormal regressors."""
    return bool(1.0 / len(basis) + np.square(basis).sum(axis=1).max() > 1.0 - _ROUNDING)


def _published(design: Design, dates: np.ndarray) -> np.ndarray:
    """Drop dates with imputed values, which know nothing of the instrument, if enough remain."""
    known = design.data.notna().to_numpy()[design.lags :][dates]
    # A series of a lower frequency, which never has two values in a row, rules out no date.
    complete = known[:, (known[1:] & known[:-1]).any(axis=0)].all(axis=1)
    return dates[complete] if complete.sum() >= _FEWEST_DATES else dates


def _is_series(value: Any) -> bool:
    return isinstance(value, pd.Series | Mapping)


def _values_by_date(name: str, value: Any) -> FrozenMapping:
    """Return the known values under their dates as text."""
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
