"""A fit as plain arrays, read a chunk of draws at a time, and the base of its parts' halves."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from pvar import migrations
from pvar._version import __version__
from pvar.core import memory
from pvar.core.registry import Registry
from pvar.data.estimation.design import Design
from pvar.dates import calendar
from pvar.posterior import chunking, labels, packing
from pvar.posterior.compat import InferenceData, groups_of, make_result
from pvar.posterior.labels import SelectionError
from pvar.posterior.submodels import names_of_vars

_DERIVED_GROUPS = {
    "posterior": ("log_likelihood", "log_prior", "posterior_predictive"),
    "prior": ("prior_predictive",),
}


class NotStored(ValueError):
    """A result lacks a variable of its model."""


class PosteriorHalf:
    """What results need to know of one part of a model. It holds nothing, and reads the fit.

    A fit records the name of the class, less any ending "Posterior", and finds it by that name.

    Attributes
    ----------
    stored
        The variables of the PyMC model that `fit` must store, each with the order of dimensions
        in which it is read. It also stores what steps report.
    paths
        Those that it stores only with `store_paths=True`.
    unordered
        The dimensions whose order and signs `aligned` sets.
    signless
        Those whose sign the likelihood leaves open, so that only their size is diagnosed.
    watched
        Those that an automatic `tune` and `thin` follow, besides any that go by series alone.
    """

    stored: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    paths: ClassVar[tuple[str, ...]] = ()
    unordered: ClassVar[tuple[str, ...]] = ()
    signless: ClassVar[tuple[str, ...]] = ()
    watched: ClassVar[tuple[str, ...]] = ()
    name: ClassVar[str]
    _registry: ClassVar[Registry[type["PosteriorHalf"]]] = Registry()

    def __init_subclass__(cls) -> None:
        cls.name = cls.__name__.removesuffix("Posterior")
        if not PosteriorHalf._registry.add(cls.name, cls):
            raise TypeError(f"pvar has a part called {cls.name!r}. Give the class another name.")

    def describe(self, sample: "Sample") -> str:
        """Return a sentence on the part, for a briefing."""
        return f"The model has the part {self.name}."

    def labels(self, sample: "Sample") -> dict[str, list]:
        """Return the labels of the part's own dimensions, by which a selection is noticed."""
        return {}

    def aligned(self, posterior: xr.Dataset) -> xr.Dataset:
        """Return the draws in one order and sign, where the likelihood leaves those open."""
        return posterior

    def negligible(self, sample: "Sample", coef: xr.DataArray) -> dict[str, xr.DataArray]:
        """Return the sizes below which `diagnose` passes over its variables, given `coef`'s."""
        return {}

    def cautions(self, sample: "Sample") -> list[str]:
        """Return warnings, if the posterior is right for the model and yet of no use."""
        return []


Half = TypeVar("Half", bound=PosteriorHalf)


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

    @property
    def fitted(self) -> "Chunk":
        """The same draws of `Sample.fitted`."""
        return self if self.sample.fitted is self.sample else self._of_fitted

    @cached_property
    def _of_fitted(self) -> "Chunk":
        return Chunk(self.sample.fitted, self.index)

    def among(self, draws: slice) -> "Chunk":
        """Return some consecutive draws of a chunk that is a run of one chain."""
        chain, first = self.index[0], self.index[1].start
        return Chunk(self.sample, (chain, slice(first + draws.start, first + draws.stop)))

    def at(self, name: str, date: int) -> np.ndarray:
        """Return a variable that varies over time, at a position among the fitted dates."""
        size, column = self.sample.size_of(name), self.sample.column_of(date)
        if chunking.is_small(len(self) * size // 4):  # one read of a file then serves every date
            return self[name][..., column]
        return np.ascontiguousarray(self.sample.read(name, (*self.index, ..., column)))

    def over(self, name: str, dates: np.ndarray) -> np.ndarray:
        """Return such a variable at several of those positions, which are its last axis."""
        return self[name][..., [self.sample.column_of(date) for date in dates]]


class Sample:
    """A fit as plain arrays, found by variable name alone.

    The arrays are in the order of the fit, whatever a user has reordered. Where a selection has
    removed labels, reading what needs them raises a `SelectionError`. They may be in a file, so
    take large ones by `chunks`: `sample[name]` reads all their draws.

    Parameters
    ----------
    idata
        A fit.
    or_prior
        Whether draws from the prior will do, where the result has no posterior.

    Attributes
    ----------
    posterior
        The posterior group or, if `is_prior`, the prior group.
    shape
        The numbers of chains and of draws.
    halves
        The posterior halves of the parts that the fit names.
    """

    def __init__(self, idata: InferenceData, *, or_prior: bool = False) -> None:
        self.groups = migrations.upgraded_fit(groups_of(idata))
        self.attrs = dict(idata.attrs)
        self.is_prior = "posterior" not in self.groups and "prior" in self.groups
        if self.is_prior and not or_prior:
            raise ValueError(
                "This result holds draws from the prior, and has no posterior, which this call "
                "needs. Pass the result of VAR.fit."
            )
        self._group = "prior" if self.is_prior else "posterior"
        if self._group not in self.groups:
            raise ValueError("This result has no posterior. Pass the result of VAR.fit.")
        constants = constants_in(self.groups)
        self.posterior = self.groups[self._group]
        if not {"chain", "draw"} <= set(self.posterior.dims):
            raise ValueError(
                "The posterior has lost its chain or draw dimension. Select with a list or a "
                "slice, as in idata.sel(chain=[0])."
            )
        self.shape = (self.posterior.sizes["chain"], self.posterior.sizes["draw"])
        self.halves = halves_named(constants)
        with suppress(SelectionError):  # what reads only the posterior may still go on
            self.posterior = labels.in_fitted_order(self.posterior, constants, self._labels)
        self._sources: dict[str, chunking.Source] = {}

    @cached_property
    def design(self) -> Design:
        """The data that were fitted."""
        return labels.whole_design(self.groups)

    @property
    def fitted(self) -> "Sample":
        """The draws of the series that have an equation. A `WholeSample` has more."""
        return self

    @cached_property
    def shocked(self) -> list[int]:
        """The positions of those series, each of which has a shock of its own."""
        return [self.design.variables.index(name) for name in self.fitted.design.variables]

    def of_all_series(self, errors: np.ndarray) -> np.ndarray:
        """Return what errors of the fitted series, on the last axis, add to all."""
        return errors

    @cached_property
    def _labels(self) -> dict[str, list]:
        fitted = labels.fitted_labels(self.design)
        for half in self.halves:
            fitted |= half.labels(self)
        return fitted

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

    def half(self, kind: type[Half]) -> Half | None:
        """Return the posterior half of this kind, if the fit has such a part."""
        return next((half for half in self.halves if isinstance(half, kind)), None)

    def constant(self, name: str) -> np.ndarray:
        """Return an array that a part has added to `constant_data`, in the order of the fit."""
        array = self.groups["constant_data"][name]
        if array.ndim:
            array = labels.in_fitted_order(
                array.to_dataset(), self.groups["constant_data"], self._labels
            )[name]
            labels.require_whole(array, self._labels)
        return array.values

    def lacks_paths(self) -> bool:
        """Tell whether something drifts that is stored at the last date only."""
        return any(name not in self for half in self.halves for name in half.paths)

    def series_beyond(self, values: np.ndarray, limit: float) -> str:
        """Name the series whose values exceed a limit, or the worst three of them."""
        names = [repr(self.design.variables[i]) for i in np.argsort(-values) if values[i] > limit]
        others = f" and {len(names) - 3} more series" if len(names) > 3 else ""
        return ", ".join(names[:3]) + others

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
                raise NotStored(
                    f"The posterior has no {name!r}. Add it to var_names and sample again."
                )
            array = self.posterior[name]
            labels.require_whole(array, self._labels)
            dims = [dim for half in self.halves for dim in half.stored.get(name, ())]
            columns = self._packed_columns if name == "coef" else None
            dims = dims if columns is None else ["equation"]
            source = chunking.source_of(array.transpose("chain", "draw", *dims, ...))
            if columns is not None:
                source = chunking.Packed(source, columns, len(self.design.regressor_names))
            self._sources[name] = source
        return self._sources[name]

    @property
    def _packed_columns(self) -> np.ndarray | None:
        return packing.columns_of(self.posterior["coef"], self.groups["constant_data"])

    def unpacked(self) -> "Sample":
        """Return the draws with the whole matrix `coef` in `posterior`, for code that edits it."""
        if "coef" not in self or self._packed_columns is None:
            return self
        values = self.allocate("The coefficients", *self.shape_of("coef"))
        for chunk in self.chunks(self.size_of("coef")):
            values[chunk.index] = chunk["coef"]
        names = {"equation": self.design.variables, "regressor": self.design.regressor_names}
        posterior = self.posterior.assign(coef=self.label(values, "coef", **names))
        return Sample(self.with_posterior(posterior, same_model=True), or_prior=True)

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
        """Return an empty array over chain, draw and `shape`, if it fits in memory."""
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
        """Return a new result with these draws in place of `posterior`.

        Groups that were computed from the earlier one go, unless each draw is the `same_model`.
        """
        stale = () if same_model else _DERIVED_GROUPS[self._group]
        groups = {name: group for name, group in self.groups.items() if name not in stale}
        return make_result(groups | {self._group: posterior}, self.attrs)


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


def constants_in(groups: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Return a result's `constant_data`, which must be that of a VAR."""
    constants = groups.get("constant_data")
    if constants is None or "lags" not in constants:
        if names := names_of_vars(groups):
            raise ValueError(
                f"This result is of a model whose VARs have names: {', '.join(names)}. Pass the "
                f"fit of one, as in pvar.submodel(idata, {names[0]!r})."
            )
        raise ValueError(
            "This result does not hold the data of a VAR. Use VAR.fit, or pm.sample on the "
            "model from VAR.build. For a regression, use PyMC's own functions, such as "
            "pm.sample_posterior_predictive and pm.compute_log_likelihood."
        )
    return constants


def halves_named(constants: xr.Dataset) -> list[PosteriorHalf]:
    """Return the posterior halves of the parts that a fit's `constant_data` names."""
    names, known = np.atleast_1d(constants["part"]).tolist(), PosteriorHalf._registry.by_name()
    if unknown := [name for name in names if name not in known]:
        raise ValueError(
            f"This fit has a part called {unknown[0]!r}, which pvar {__version__} does not know. "
            "Import the code that defines its posterior half, or upgrade pvar."
        )
    return [known[name]() for name in names]
