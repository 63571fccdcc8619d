"""A table of series laid out for a VAR: standardised, lagged and labelled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.data.coding import Coding
from pvar.data.estimation.bounds import Bound
from pvar.data.estimation.gaps import Gaps
from pvar.data.estimation.left_out import LeftOut
from pvar.data.estimation.means import Means
from pvar.data.estimation.seasons import Seasons
from pvar.data.identities.identity import Identity
from pvar.data.identities.levels import level_weights
from pvar.dates import calendar

Standardize = bool | Literal["scale"]

INTERCEPT = "const"


class TooFewRows(ValueError):
    """The sample is too short for the model."""


@dataclass(frozen=True, eq=False)
class Design:
    """The data of one fit. Arrays are in the model's units and have dates on their last axis.

    Attributes
    ----------
    data
        The series in the user's units, transformed if there are codes, with a regular index.
    lags, intercept
        Which regressors each equation has.
    center, scale
        A value in the user's units is `center + scale * value`.
    excluded
        Whether each row is in a span that the user has excluded.
    exog, exog_center, exog_scale
        The exogenous series at the same dates, often none, and their standardisation.
    recorded_floor
        The `variance_floor` that a result was fitted with.
    coding
        The table as it was given, if it has codes, bounds or gaps to impute.
    gaps
        The cells that the sampler draws, if any. They are NaN in `data`, and the arrays hold a
        rough stand-in for them, which serves priors and starting values but no result.
    outliers_from
        The first row at which the model allows for outliers, if it does. These then have no part
        in `center`, `scale` and the `typical` sizes.
    means
        The prior of the steady state, if the model has one.
    dummied
        Whether a dummy takes each row's errors, if there is any such row. These rows too have no
        part in the scales.
    bounds
        The lower bounds of series, by position. Values at a bound are among the `gaps`.
    seasons
        The seasonal dummies among `exog`, if any series is unadjusted.
    left_out
        The series that are derived from these, if any. Their lags may be among `exog`.
    identities
        Those that hold among these series, in a design that has been given the derived ones back.
    derived
        What has been computed from all this, and is kept.
    """

    data: pd.DataFrame
    lags: int
    intercept: bool
    center: np.ndarray
    scale: np.ndarray
    excluded: np.ndarray
    exog: pd.DataFrame
    exog_center: np.ndarray
    exog_scale: np.ndarray
    recorded_floor: np.ndarray | None = None
    coding: Coding | None = None
    gaps: Gaps | None = None
    outliers_from: int | None = None
    means: Means | None = None
    dummied: np.ndarray | None = None
    bounds: Mapping[int, Bound] = field(default_factory=dict)
    seasons: Seasons | None = None
    left_out: LeftOut | None = None
    identities: tuple[Identity, ...] = ()
    derived: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def variables(self) -> list[str]:
        """The names of the series."""
        return list(self.data.columns)

    def positions(self, argument: str, names: Any) -> list[int]:
        """Return where the series that a part names stand. It may name derived ones, in vain."""
        known = self.variables + (self.left_out.names if self.left_out else [])
        return [i for i in checks.positions(argument, names, known) if i < self.n_series]

    @cached_property
    def censored_parts(self) -> dict[int, dict[int, np.ndarray]]:
        """For derived series, the `level_weights` of their parts that have a bound."""
        return level_weights(self.coding, self.identities, self.bounds) if self.coding else {}

    @property
    def published(self) -> pd.DataFrame:
        """The `data` with their values at any bound, and with the rounding of derived series."""
        if not ((self.bounds or self.identities) and self.coding):
            return self.data
        return self.coding.transformed.iloc[self.coding.lead :]

    @property
    def incomplete(self) -> list[int]:
        """The series of which the sampler draws values that are not published."""
        return self.gaps.incomplete if self.gaps else []

    @property
    def steady_variables(self) -> list[str]:
        """The names of the series that have a steady state."""
        return list(self.data.columns[self.means.steady]) if self.means else []

    @property
    def unadjusted(self) -> list[str]:
        """The names of the series whose seasons the model allows for."""
        return [self.variables[i] for i in self.seasons.series] if self.seasons else []

    def seasonal_dummies(self, dates: pd.Index) -> pd.DataFrame:
        """Return those of `exog` that the model has added for the `seasons`, at any dates."""
        if self.seasons is None:
            return pd.DataFrame(index=dates)
        dummies = self.seasons.dummies(dates, self.data.index)
        return dummies.loc[:, dummies.columns.isin(self.exog.columns)]

    @property
    def per_year(self) -> int:
        """The number of rows in a year, or zero if they have no dates."""
        return int(calendar.periods_per_year(self.data.index))

    @property
    def n_series(self) -> int:
        """The number of series."""
        return self.data.shape[1]

    @property
    def n_lagged(self) -> int:
        """The number of lag coefficients in an equation. They come first among the regressors."""
        return self.n_series * self.lags

    @property
    def dates(self) -> pd.Index:
        """The dates that have all their lags."""
        return self.data.index[self.lags :]

    @property
    def regressor_names(self) -> list[str]:
        """The regressors' labels: all series at lag 1, 2, ..., then exogenous ones, then const."""
        lagged = [f"{name}.L{lag}" for lag in range(1, self.lags + 1) for name in self.variables]
        return [*lagged, *self.exog.columns, *([INTERCEPT] if self.intercept else [])]

    def coefficient_names(self) -> np.ndarray:
        """Return labels such as "gdp, rate.L1" over (equation, regressor)."""
        regressors = self.regressor_names
        return np.array([[f"{name}, {each}" for each in regressors] for name in self.variables])

    @property
    def pair_names(self) -> list[str]:
        """The labels of the entries below the diagonal of a matrix over the series, row by row."""
        names = self.variables
        return [f"{later}, {earlier}" for i, later in enumerate(names) for earlier in names[:i]]

    @property
    def lag_of(self) -> np.ndarray:
        """The lag of each lagged regressor."""
        return np.repeat(np.arange(1, self.lags + 1), self.n_series)

    @property
    def series_of(self) -> np.ndarray:
        """The position of each lagged regressor's series."""
        return np.tile(np.arange(self.n_series), self.lags)

    @cached_property
    def values(self) -> np.ndarray:
        """All the data, of shape (series, row)."""
        data = self.data.to_numpy(copy=True)
        if self.gaps:
            series, rows = self.gap_cells
            data[rows[rows >= 0], series[rows >= 0]] = self.gaps.freedom.stand_in[rows >= 0]
        return np.ascontiguousarray(((data - self.center) / self.scale).T)

    @property
    def gap_cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The series and the row of `data` of each gap. Rows before it are negative."""
        if not self.gaps:
            return np.empty(0, dtype=int), np.empty(0, dtype=int)
        series, rows = self.gaps.cells
        return series, rows - self.gaps.coding.lead

    @cached_property
    def targets(self) -> np.ndarray:
        """The left-hand sides, of shape (series, date), zero outside the likelihood."""
        return np.ascontiguousarray(np.where(self.included, self.values[:, self.lags :], 0.0))

    @cached_property
    def regressors(self) -> np.ndarray:
        """The right-hand sides, of shape (regressor, date), zero outside the likelihood."""
        return np.ascontiguousarray(np.where(self.included, self.all_regressors(), 0.0))

    def lags_of(self, values: np.ndarray) -> list[np.ndarray]:
        """Return an array over (series, row) at lag 1, 2, ... of the fitted dates."""
        return [values[:, self.lags - lag : -lag] for lag in range(1, self.lags + 1)]

    def all_regressors(self) -> np.ndarray:
        """Return the right-hand sides at every date, of shape (regressor, date)."""
        lagged = self.lags_of(self.values)
        exog = (self.exog.to_numpy()[self.lags :] - self.exog_center) / self.exog_scale
        return np.vstack([*lagged, exog.T, np.ones((int(self.intercept), len(self.dates)))])

    @cached_property
    def included(self) -> np.ndarray:
        """Whether each date is in the likelihood."""
        return clear_of(self.excluded, self.lags)[self.lags :]

    @cached_property
    def included_by_series(self) -> np.ndarray:
        """`included` over (series, date), and false before any of the gaps' `first_rows`."""
        included = np.tile(self.included, (self.n_series, 1))
        if self.gaps:
            for series, row in self.gaps.first_rows.items():
                included[series, : row - self.gaps.coding.lead - self.lags] = False
        return included

    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the targets and the regressors in the likelihood, with one row per date."""
        return self.targets.T[self.included], self.regressors.T[self.included]

    @property
    def _constant(self) -> np.ndarray:
        return np.ones(1 if self.intercept else 0)

    def next_regressors(self) -> np.ndarray:
        """Return the regressors of the first date after the data, with NaN for exogenous ones."""
        unlagged = np.append(np.full(self.exog.shape[1], np.nan), self._constant)
        return np.append(self.values[:, : -self.lags - 1 : -1].T, unlagged)

    def regressor_units(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the center and the scale of each regressor."""
        return (
            np.r_[self.center[self.series_of], self.exog_center, 0.0 * self._constant],
            np.r_[self.scale[self.series_of], self.exog_scale, self._constant],
        )

    def coords(self) -> dict[str, Any]:
        """Return the labels of the dimensions that every model has."""
        return {
            "variable": self.variables,
            "variable_": self.variables,
            "equation": self.variables,
            "equation_": self.variables,
            "regressor": self.regressor_names,
            "time": calendar.as_coordinate(self.dates),
        }


def by_equation(dims: Sequence[str]) -> tuple[str, ...]:
    """Return an array's dimensions as a fit stores them, since ArviZ keeps `variable` for itself.

    The series are `equation` and, where an array has that already, `equation_`.
    """
    names = list(dims)
    for old, new in (("variable", "equation"), ("variable_", "equation_")):
        if old in names:
            free = (new + "_" * count for count in range(len(names)))
            names[names.index(old)] = next(name for name in free if name not in names)
    return tuple(names)


def clear_of(excluded: np.ndarray, lags: int) -> np.ndarray:
    """Return the rows that are not excluded, and none of whose lags is."""
    return np.convolve(excluded, np.ones(lags + 1))[: len(excluded)] == 0


def gaps_of(
    coding: Coding, excluded: np.ndarray, lags: int, bounds: Mapping[int, Bound]
) -> Gaps | None:
    """Return the cells to draw, if the fitted rows have any."""
    before = np.zeros(coding.lead + lags, dtype=bool)
    in_likelihood = np.r_[before, clear_of(excluded, lags)[lags:]]
    gaps = Gaps(coding, np.r_[before[: coding.lead], excluded], in_likelihood, bounds)
    return gaps if gaps.unknown[:, coding.lead :].any() else None  # earlier rows are not fitted
