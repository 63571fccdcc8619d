"""Reading and writing the one output format."""

import math
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvar._version import __version__
from pvar.core import memory
from pvar.data.estimation.design import Design
from pvar.dates import calendar
from pvar.posterior import chunking, labels
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.labels import SelectionError

FORMAT_VERSION = 1
PARTS = "parts"
# Variables that only some models have. Without a record of them, a posterior stored without one
# would pass for that of a simpler model.
OPTIONAL_PARTS = ("covariance", "loadings", "cholesky", "drift_sd", "cholesky_drift_sd")
# These are listed only where present, so that the record of other models stays as released.
_LATER_PARTS = (
    "sv_outlier_rate",
    "sv_degrees_of_freedom",
    "pandemic_scale",
    "steady_state",
    "steady_state_knots",
)
FORECAST_DIMS = ("chain", "draw", "time", "variable")
_DERIVED_GROUPS = ("log_likelihood", "posterior_predictive")


@dataclass(frozen=True)
class Chunk:
    """Some of the draws, selected by a NumPy index of chain and draw."""

    sample: "Sample"
    index: tuple[Any, Any]
    _held: dict[str, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(np.arange(self.sample.shape[1])[self.index[1]])

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._held:
            # One layout, since the rounding of a matrix product depends on it.
            self._held[name] = np.ascontiguousarray(self.sample.read(name, self.index))
        return self._held[name]

    def at(self, name: str, date: int) -> np.ndarray:
        """Return a variable that varies over time, at a position among the fitted dates."""
        size, column = self.sample.size_of(name), self.sample.column_of(date)
        if chunking.is_small(len(self) * size // 4):  # one read of a file then serves every date
            return self[name][..., column]
        return np.ascontiguousarray(self.sample.read(name, (*self.index, ..., column)))


class Sample:
    """A fit as plain arrays, found by variable name alone.

    The arrays are in the order of the fit, whatever a user has reordered. Where a selection has
    removed labels, reading what needs them raises a `SelectionError`. They may be in a file, so
    take large ones by `chunks`: `sample[name]` reads all their draws.

    Attributes
    ----------
    posterior
        The posterior group.
    shape
        The numbers of chains and of draws.
    """

    def __init__(self, idata: InferenceData) -> None:
        self._result, self.groups = idata, groups_of(idata)
        self.attrs = dict(idata.attrs)
        if "posterior" not in self.groups:
            raise ValueError("This result has no posterior. Pass the result of VAR.fit.")
        constants = _constants(self.groups)
        self.posterior = self.groups["posterior"]
        if not {"chain", "draw"} <= set(self.posterior.dims):
            raise ValueError(
                "The posterior has lost its chain or draw dimension. Select with a list or a "
                "slice, as in idata.sel(chain=[0])."
            )
        self.shape = (self.posterior.sizes["chain"], self.posterior.sizes["draw"])
        with suppress(SelectionError):  # what reads only the posterior may still go on
            self.posterior = labels.in_fitted_order(self.posterior, constants, self._labels)
        parts = constants[PARTS]
        self._parts = set(parts["part"].values[parts.values == 1])
        self._sources: dict[str, chunking.Source] = {}

    @cached_property
    def design(self) -> Design:
        """The data that were fitted."""
        return design_of(self._result)

    @cached_property
    def _labels(self) -> dict[str, list]:
        return labels.fitted_labels(self.design, self.groups["constant_data"], self.posterior)

    @cached_property
    def _columns(self) -> dict[int, int]:
        """Map the positions of the fitted dates to their places along the posterior's `time`."""
        time = pd.Index(self.design.coords()["time"])
        held = np.atleast_1d(self.posterior["time"] if "time" in self.posterior.coords else time)
        return {int(date): column for column, date in enumerate(time.get_indexer(held))}

    @cached_property
    def held_dates(self) -> np.ndarray:
        """The positions of the fitted dates that a selection along `time` has left."""
        if not self._columns:
            raise SelectionError("This result has no dates left along its 'time'.")
        return np.array(list(self._columns))

    @cached_property
    def observed_dates(self) -> np.ndarray:
        """Those of `held_dates` that are in the likelihood, and still in `observed_data`."""
        dates = self.held_dates[self.design.included[self.held_dates]]
        observed = self.groups.get("observed_data", xr.Dataset())
        for dim in {"time", "included_time"} & set(observed.coords):
            dates = dates[np.isin(self.design.coords()["time"][dates], observed[dim])]
        if not len(dates):
            raise SelectionError("This result has no date left that was in the likelihood.")
        return dates

    def column_of(self, date: int) -> int:
        """Return where a position among the fitted dates stands along the posterior's `time`."""
        date %= len(self.design.dates)
        if date not in self._columns:
            raise SelectionError(
                f"This call needs the draws at {self.design.dates[date]}, which the result has "
                "lost from its 'time'."
            )
        return self._columns[date]

    def __contains__(self, name: str) -> bool:
        return name in self.posterior

    def has_part(self, name: str) -> bool:
        """Return whether the model has an optional part, be it stored or not."""
        return name in self._parts or name in self

    def __getitem__(self, name: str) -> np.ndarray:
        return self.read(name, np.s_[:, :])

    def read(self, name: str, index: tuple[Any, ...]) -> np.ndarray:
        """Return a part of a variable, by an index that begins with chain and draw."""
        return chunking.read(self._source_of(name), index)

    def over_draws(self, name: str, statistic: Callable[..., Any]) -> np.ndarray:
        """Return a statistic of each element's draws, as `pieces.over_draws` does."""
        return chunking.over_draws(self._source_of(name), statistic)

    def shape_of(self, name: str) -> tuple[int, ...]:
        """Return the shape of one draw of a variable."""
        return tuple(self._source_of(name).shape[2:])

    def size_of(self, name: str) -> int:
        """Return the number of elements in one draw of a variable."""
        return math.prod(self.shape_of(name))

    def _source_of(self, name: str) -> chunking.Source:
        if name not in self._sources:
            if name not in self:
                raise ValueError(
                    f"The posterior has no {name!r}. Add it to var_names and sample again."
                )
            array = self.posterior[name].transpose("chain", "draw", ...)
            labels.require_whole(array, self._labels)
            self._sources[name] = chunking.source_of(array)
        return self._sources[name]

    def whole(self, array: xr.DataArray) -> np.ndarray:
        """Return the values of an array made from the posterior, unless labels are missing."""
        labels.require_whole(array, self._labels)
        return array.values

    def chunks(self, elements_per_draw: int) -> Iterator[Chunk]:
        """Walk through the draws in pieces that bound the memory of a computation."""
        return (Chunk(self, index) for index in chunking.spans(self.shape, elements_per_draw))

    def evenly_spaced(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the chains and the draws of at most so many, which stand for all."""
        total = math.prod(self.shape)
        return np.divmod(np.linspace(0, total - 1, min(total, most)).astype(int), self.shape[1])

    def date_position(self, date: Any) -> int:
        """Return where a user's date stands among the fitted dates. None means the last."""
        dates = self.design.dates
        label = dates[-1] if date is None else calendar.as_label(date, dates, "date")
        if label not in dates:
            raise ValueError(
                f"date={date!r} was not fitted. Choose from {dates[0]} to {dates[-1]}."
            )
        return int(dates.get_loc(label))

    def allocate(self, what: str, *shape: int) -> np.ndarray:
        """Return an empty array over (chain, draw, *shape), unless it would not fit in memory."""
        needed = 8 * np.prod([*self.shape, *shape], dtype=float)
        memory.require(needed, what, "Ask for fewer series, shocks, horizons or draws.")
        return np.empty((*self.shape, *shape))

    def label(self, values: np.ndarray, name: str, **coords: Any) -> xr.DataArray:
        """Return an array over (chain, draw) and then the given dimensions."""
        axes = {axis: self.posterior[axis].values for axis in ("chain", "draw")} | coords
        return xr.DataArray(values, dims=list(axes), coords=axes, name=name)

    def resampled(self, source: np.ndarray) -> "Sample":
        """Return the draws at these flat positions, which are given over (chain, draw)."""
        return _Resampled(self, source)

    def with_posterior(self, posterior: xr.Dataset, same_model: bool = False) -> InferenceData:
        """Return a new result with this posterior.

        Groups that were computed from the earlier one go, unless each draw is the `same_model`.
        """
        stale = () if same_model else _DERIVED_GROUPS
        groups = {name: group for name, group in self.groups.items() if name not in stale}
        return make_result(groups | {"posterior": posterior}, self.attrs)


class _Resampled(Sample):
    """Draws of another sample, gathered as they are read. Results say where each came from."""

    def __init__(self, original: Sample, source: np.ndarray) -> None:
        vars(self).update(vars(original))
        self._original, self._source = original, np.divmod(source, original.shape[1])

    def read(self, name: str, index: tuple[Any, ...]) -> np.ndarray:
        chains, draws = (positions[index[:2]] for positions in self._source)
        return self._original.read(name, (chains, draws, *index[2:]))

    def label(self, values: np.ndarray, name: str, **coords: Any) -> xr.DataArray:
        array = super().label(values, name, **coords)
        for axis, positions in zip(("chain", "draw"), self._source, strict=True):
            array.coords[f"source_{axis}"] = (("chain", "draw"), array[axis].values[positions])
        return array


def _constants(groups: Mapping[str, xr.Dataset]) -> xr.Dataset:
    constants = groups.get("constant_data")
    if constants is None or "lags" not in constants:
        raise ValueError(
            "This result does not hold the data of a VAR. Use VAR.fit, or pm.sample on the "
            "model from VAR.build."
        )
    return constants


def design_of(result: InferenceData) -> Design:
    """Return the data behind a fit or a forecast, as they were fitted."""
    groups = groups_of(result)
    return labels.whole_design(groups | {"constant_data": _constants(groups)})


def list_optional_parts(names: Container[str]) -> xr.Dataset:
    """Return the record of which `OPTIONAL_PARTS` are among a model's variables."""
    parts = [*OPTIONAL_PARTS, *(name for name in _LATER_PARTS if name in names)]
    present = [int(name in names) for name in parts]
    return xr.Dataset({PARTS: ("part", present)}, coords={"part": parts})


def with_attrs(idata: InferenceData, **attrs: Any) -> InferenceData:
    """Return a fit with these attributes set, on the result and on its posterior."""
    groups = groups_of(idata)
    groups["posterior"] = groups["posterior"].assign_attrs(attrs)
    return make_result(groups, {**idata.attrs, **attrs})


def history(result: InferenceData) -> pd.DataFrame:
    """Return what a fit or a forecast holds of its series, in the user's units."""
    constants = _constants(groups_of(result))
    data = labels.with_dims(constants["data"], ("date", "variable"), ascending="date")
    if not data.size:
        raise SelectionError("This result has none of its data left.")
    index = calendar.from_coordinate(data["date"].values, constants["frequency"].item())
    names = pd.Index([str(name) for name in data["variable"].values], dtype=object)
    return pd.DataFrame(data.values, index, names, copy=True)


def forecast_paths(forecast: InferenceData) -> tuple[pd.DataFrame, xr.DataArray]:
    """Return a forecast's history, and its paths over `FORECAST_DIMS`, for the same series."""
    if not hasattr(forecast, "predictions"):
        raise ValueError("This result has no predictions. Pass the result of pvar.forecast.")
    paths = labels.with_dims(forecast.predictions["y"], FORECAST_DIMS, ascending="time")
    past, names = history(forecast), paths["variable"].values.tolist()
    if not paths.size:
        raise SelectionError("This forecast has none of its paths left.")
    for name in set(names) - set(past.columns):
        raise SelectionError(f"This forecast has lost the data of {name!r}.")
    return past[names], paths


def observed_rows(design: Design, dates: np.ndarray) -> xr.Dataset:
    """Return the `observed_data` group at some of the fitted dates, NaN in the gaps."""
    coords = {"time": design.coords()["time"][dates], "variable": design.variables}
    values = np.where(design.data.isna().to_numpy()[design.lags :], np.nan, design.targets.T)
    return xr.Dataset({"y": (("time", "variable"), values[dates])}, coords)


def assemble(
    posterior: xr.Dataset,
    design: Design,
    attrs: Mapping[str, Any],
    constants: xr.Dataset | None = None,
) -> InferenceData:
    """Return the result of a fit. `constants` join the data in `constant_data`."""
    attrs = {"pvar_version": __version__, "format_version": FORMAT_VERSION, **attrs}
    extra = {
        **list_optional_parts(posterior),
        **labels.record_layout(design, posterior.sizes.get("factor", 0)),
        **({} if constants is None else constants),
    }
    groups = {
        "posterior": posterior.assign_attrs(attrs),
        "observed_data": observed_rows(design, design.included),
        "constant_data": design.to_dataset().assign(extra),
    }
    return make_result(groups, attrs)
