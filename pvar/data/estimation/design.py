"""A table of series laid out for a VAR: standardised, lagged and labelled."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr

from pvar.data import tables
from pvar.data.coding import Coding
from pvar.data.estimation import outliers, pandemic, scales, ties
from pvar.data.estimation.exogenous import (
    aligned_exog,
    dummied_rows,
    require_known,
    require_oldest_first,
)
from pvar.data.estimation.gaps import Gaps
from pvar.data.estimation.means import Means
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
        The table as it was given, if it has codes or gaps to impute.
    gaps
        The cells that the sampler draws, if any. They are NaN in `data`, and the arrays hold a
        rough stand-in for them, which serves priors and starting values but no result.
    outliers_from
        The first row at which the model allows for outliers, if it does. These then have no part
        in `center`, `scale`, `spread` and `ar_variances`.
    means
        The prior of the steady state, if the model has one.
    dummied
        Whether a dummy takes each row's errors, if there is any such row. These rows too have no
        part in the scales.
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

    @classmethod
    def prepare(
        cls,
        data: Any,
        lags: int,
        intercept: bool,
        standardize: Standardize,
        exclude: Any = None,
        exog: Any = None,
        codes: Any = None,
        aggregates: Mapping[str, str] | None = None,
        outliers_from: Callable[[pd.Index], int | None] = lambda index: None,
    ) -> Self:
        """Check a user's table and lay it out. Gaps are imputed unless `aggregates` is None."""
        table, coding, imputes = tables.dated_table(data), None, aggregates is not None
        if codes is not None or imputes:
            coding = Coding.prepare(table, codes, aggregates or {})
            table = coding.transformed.iloc[coding.lead :]
        excluded = calendar.in_spans(table.index, exclude, "exclude")
        if not imputes:
            levels = coding.levels if coding else None
            tables.require_complete(table, excluded, needed=lags, levels=levels)
        require_oldest_first(data, exog)
        kept = _clear_of(excluded, lags)
        if (missing := max(lags + 3, 5) - kept[lags:].sum() + max(lags - len(table), 0)) > 0:
            raise TooFewRows(
                f"The data have {len(table)} rows, and lags={lags} needs at least "
                f"{len(table) + missing}{' with this exclude' * bool(excluded.any())}. "
                "Use a longer sample or fewer lags."
            )
        gaps = _gaps_of(coding, excluded, lags) if coding and imputes else None
        if gaps:
            gaps.check()
        _center_and_scale(table[lags:][kept[lags:]], False)  # the fitted rows must vary
        drivers = table.iloc[:, :0] if exog is None else aligned_exog(exog, table.index)
        used = drivers[lags:][kept[lags:]]
        require_known(used)
        exog_center, exog_scale = _center_and_scale(used, standardize)
        dummied = np.zeros(len(table), dtype=bool)
        dummied[lags:][kept[lags:]] = dummied_rows(used.to_numpy())
        design = cls(
            table,
            lags,
            intercept,
            np.zeros(table.shape[1]),
            np.ones(table.shape[1]),
            excluded,
            drivers,
            exog_center,
            exog_scale,
            coding=coding,
            gaps=gaps,
            outliers_from=outliers_from(table.index),
            dummied=dummied if 0 < dummied.sum() <= kept.sum() / 2 else None,
        ).standardized(standardize)
        taken = {*design.regressor_names[: design.n_lagged], *table.columns, INTERCEPT}
        for name in taken & set(drivers.columns):
            raise ValueError(
                f"exog's {name!r} is also the name of a series or regressor. Rename it."
            )
        return design

    def standardized(self, standardize: Standardize) -> Self:
        """Return the design with its series centred and scaled as this setting asks."""
        kept = self.data[_clear_of(self.excluded, self.lags)]
        center, scale = _center_and_scale(kept, standardize, self._known)
        return replace(self, center=center, scale=scale)

    def has_units(self, standardize: Standardize) -> bool:
        """Tell whether the series are centred and scaled as this setting asks."""
        asked = self.standardized(standardize)
        return np.allclose((asked.center, asked.scale), (self.center, self.scale), atol=0.0)

    @property
    def shows_pandemic(self) -> bool:
        """Whether the pandemic's outliers are among the rows that are not excluded or dummied."""
        ignored = self.excluded if self.dummied is None else self.excluded | self.dummied
        coding = self.coding
        levels, codes = (coding.levels, coding.given_codes) if coding else (self.data, None)
        return pandemic.shows_in(levels, codes, self.data.index[ignored])

    @property
    def variables(self) -> list[str]:
        """The names of the series."""
        return list(self.data.columns)

    @property
    def steady_variables(self) -> list[str]:
        """The names of the series that have a steady state."""
        return list(self.data.columns[self.means.steady]) if self.means else []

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
        return [*lagged, *self.exog.columns] + [INTERCEPT] * self.intercept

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
    def _known(self) -> dict[int, scales.KnownValues]:
        """The series that are judged by some of their values, for gaps, dummies or outliers."""
        kept, known = _clear_of(self.excluded, self.lags), self.gaps.known if self.gaps else {}
        if self.dummied is not None:
            known = {
                i: scales.KnownValues.of_rows(name, np.where(kept & ~self.dummied, values, np.nan))
                for i, (name, values) in enumerate(self.data.items())
            }
            if gaps := self.gaps:
                dummied = np.pad(self.dummied, (gaps.coding.lead, 0))
                known |= replace(gaps, excluded=gaps.excluded | dummied).known
        return outliers.without_outliers(self.data, kept, known, self.outliers_from)

    def typical_values(self, series: int) -> scales.KnownValues:
        """Return a series without its gaps, its excluded rows and any outliers allowed for."""
        name, kept = self.variables[series], _clear_of(self.excluded, self.lags)
        values = np.where(kept, self.data[name], np.nan)
        return self._known.get(series) or scales.KnownValues.of_rows(name, values)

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
    def spread(self) -> np.ndarray:
        """The rough size of each series' errors: the sd of its values or changes, if smaller."""
        values = self.targets[:, self.included]
        sds = np.array([values.std(axis=1), np.diff(values).std(axis=1)])
        spread = np.maximum(
            sds.min(axis=0), 1e-6 * self.regressors[: self.n_series, self.included].std(axis=1)
        )
        for i, known in self._known.items():
            spread[i] = known.spread / self.scale[i]
        return spread

    @cached_property
    def variance_floor(self) -> np.ndarray:
        """What stochastic volatility adds to each shock's variance: zero, but for tied values."""
        if self.recorded_floor is not None:
            return self.recorded_floor
        floor = ties.variance_floor(self.targets[:, self.included], self.spread)
        for i, known in self.gaps.known.items() if self.gaps else ():
            values = known.known[None] / known.weights.sum() / self.scale[i]
            floor[i] = ties.variance_floor(values, self.spread[[i]])[0]
        return floor

    @cached_property
    def included(self) -> np.ndarray:
        """Whether each date is in the likelihood."""
        return _clear_of(self.excluded, self.lags)[self.lags :]

    def rows(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the targets and the regressors in the likelihood, with one row per date."""
        return self.targets.T[self.included], self.regressors.T[self.included]

    @property
    def row_sizes(self) -> np.ndarray:
        """How many times too large outliers make each of `rows`, as a column."""
        if self.outliers_from is None:
            return np.ones((1, 1))
        values = np.where(self.excluded, np.nan, self.values)
        return outliers.row_sizes(values, self.outliers_from)[self.lags :][self.included, None]

    def calm_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """Return `rows`, with those of outliers scaled down, for what is fitted as Gaussian."""
        (targets, regressors), sizes = self.rows(), self.row_sizes
        return targets / sizes, regressors / sizes

    def next_regressors(self) -> np.ndarray:
        """Return the regressors of the first date after the data, with NaN for exogenous ones."""
        unlagged = [np.nan] * self.exog.shape[1] + [1.0] * self.intercept
        return np.append(self.values[:, : -self.lags - 1 : -1].T, unlagged)

    def future_exog(self, exog: Any, horizon: int) -> np.ndarray:
        """Return a user's exogenous series at the coming dates, over (date, series)."""
        names, dates = list(self.exog.columns), calendar.following(self.data.index, horizon)
        if exog is None and names:
            raise ValueError(
                f"The model has the exogenous series {', '.join(map(repr, names))}. Pass exog with "
                f"their values from {dates[0]} to {dates[-1]}."
            )
        if exog is None:
            return np.empty((horizon, 0))
        if not names:
            raise ValueError("The model was fitted without exog. Leave it out, or use conditions.")
        future = aligned_exog(exog, dates, names)
        require_known(future)
        return (future.to_numpy() - self.exog_center) / self.exog_scale

    def ar_variances(self, lags: int) -> np.ndarray:
        """Return the residual variance of each series' autoregression with an intercept."""
        targets, regressors = self.rows()
        variances = np.empty(self.n_series)
        for i, name in enumerate(self.variables):
            if i in self._known:
                variances[i] = self._known[i].ar_variance(lags) / self.scale[i] ** 2
            else:
                own = regressors[:, i : lags * self.n_series : self.n_series]
                variances[i] = scales.residual_variance(name, targets[:, i], own)
        return variances

    def regressor_units(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the center and the scale of each regressor."""
        return (
            np.r_[self.center[self.series_of], self.exog_center, [0.0] * self.intercept],
            np.r_[self.scale[self.series_of], self.exog_scale, [1.0] * self.intercept],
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

    def to_dataset(self) -> xr.Dataset:
        """Return the `constant_data` group of a result."""
        index = self.data.index
        constants = xr.Dataset(
            {
                "data": (("date", "variable"), self.data.to_numpy(copy=True)),
                "series_center": ("variable", self.center),
                "series_scale": ("variable", self.scale),
                "excluded": ("date", self.excluded.astype(np.int8)),
                "lags": self.lags,
                "intercept": int(self.intercept),
                "periods_per_year": ("frequency", [calendar.periods_per_year(index)]),
            },
            coords={
                "date": calendar.as_coordinate(index),
                "variable": self.variables,
                "frequency": [calendar.frequency(index)],
            },
        )
        if self.variance_floor.any():
            constants["variance_floor"] = ("variable", self.variance_floor)
        if self.outliers_from is not None:
            constants["outliers_from"] = self.outliers_from
        if self.coding:
            constants = constants.assign(self.coding.to_dataset())
        if self.gaps:
            constants["gap_count"] = len(self.gaps.labels)
        if self.means:
            constants = constants.assign(self.means.to_dataset())
        if self.exog.empty:
            return constants
        return constants.assign_coords(exogenous=list(self.exog.columns)).assign(
            exog=(("date", "exogenous"), self.exog.to_numpy(copy=True)),
            exog_center=("exogenous", self.exog_center),
            exog_scale=("exogenous", self.exog_scale),
        )

    @classmethod
    def from_dataset(cls, constants: xr.Dataset) -> Self:
        """Undo `to_dataset`."""
        index = calendar.from_coordinate(constants["date"].values, constants["frequency"].item())
        names = pd.Index([str(name) for name in constants["variable"].values], dtype=object)
        exog = (pd.DataFrame(index=index, dtype=float), np.empty(0), np.empty(0))
        if "exog" in constants:
            drivers = pd.DataFrame(
                constants["exog"].values, index, constants["exogenous"].values.tolist()
            )
            exog = (drivers, constants["exog_center"].values, constants["exog_scale"].values)
        design = cls(
            pd.DataFrame(constants["data"].values, index=index, columns=names),
            int(constants["lags"].item()),
            bool(constants["intercept"].item()),
            constants["series_center"].values,
            constants["series_scale"].values,
            constants["excluded"].values.astype(bool),
            *exog,
            outliers_from=int(constants["outliers_from"]) if "outliers_from" in constants else None,
            means=Means.from_dataset(constants),
        )
        floor = constants.get("variance_floor", 0.0 * constants["series_scale"]).values
        coding = Coding.from_dataset(constants) if "levels" in constants else None
        imputed = coding and "gap_count" in constants
        gaps = _gaps_of(coding, design.excluded, design.lags) if coding and imputed else None
        return replace(design, recorded_floor=floor, coding=coding, gaps=gaps)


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


def _clear_of(excluded: np.ndarray, lags: int) -> np.ndarray:
    """Return the rows that are not excluded, and none of whose lags is."""
    return np.convolve(excluded, np.ones(lags + 1))[: len(excluded)] == 0


def _gaps_of(coding: Coding, excluded: np.ndarray, lags: int) -> Gaps | None:
    before = np.zeros(coding.lead + lags, dtype=bool)
    in_likelihood = np.r_[before, _clear_of(excluded, lags)[lags:]]
    gaps = Gaps(coding, np.r_[before[: coding.lead], excluded], in_likelihood)
    return gaps if gaps.unknown[:, coding.lead :].any() else None  # earlier rows are not fitted


def _center_and_scale(
    table: pd.DataFrame,
    standardize: Standardize,
    partly: Mapping[int, scales.KnownValues] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    values = np.ascontiguousarray(table.to_numpy().T)
    for name, series in zip(table.columns, values, strict=True):
        scales.require_variation(name, series)
    if not standardize:
        return np.zeros(len(values)), np.ones(len(values))
    center, scale = values.mean(axis=1), values.std(axis=1, ddof=1)
    for i, known in (partly or {}).items():
        center[i], scale[i] = known.mean, known.sd
    return np.zeros(len(values)) if standardize == "scale" else center, scale
