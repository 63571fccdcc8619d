"""Reading and writing the one output format."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvar._version import __version__
from pvar.core import memory
from pvar.data import calendar
from pvar.data.design import Design
from pvar.posterior.compat import InferenceData, groups_of, make_result

FORMAT_VERSION = 1
PARTS = "parts"
# Variables that only some models have. Without a record of them, a posterior stored without one
# would pass for that of a simpler model.
OPTIONAL_PARTS = ("covariance", "loadings", "cholesky", "drift_sd", "cholesky_drift_sd")
_CHUNK_ELEMENTS = 2**21  # 16 MB, so that repeated passes over a chunk stay in the cache


@dataclass(frozen=True)
class Chunk:
    """Some of the draws, selected by a NumPy index of chain and draw."""

    sample: "Sample"
    index: tuple[Any, Any]

    def __len__(self) -> int:
        return len(np.arange(self.sample.shape[1])[self.index[1]])

    def __getitem__(self, name: str) -> np.ndarray:
        # One layout, since the rounding of a matrix product depends on it.
        return np.ascontiguousarray(self.sample[name][self.index])


class Sample:
    """A fit as plain arrays, found by variable name alone.

    Attributes
    ----------
    posterior
        The posterior group.
    design
        The data that were fitted.
    shape
        The numbers of chains and of draws.
    """

    def __init__(self, idata: InferenceData) -> None:
        self.groups = groups_of(idata)
        self.attrs = dict(idata.attrs)
        if "posterior" not in self.groups:
            raise ValueError("This result has no posterior. Pass the result of VAR.fit.")
        self.design = design_of(idata)
        self.posterior = self.groups["posterior"]
        if not {"chain", "draw"} <= set(self.posterior.dims):
            raise ValueError(
                "The posterior has lost its chain or draw dimension. Select with a list or a "
                "slice, as in idata.sel(chain=[0])."
            )
        self.shape = (self.posterior.sizes["chain"], self.posterior.sizes["draw"])
        parts = self.groups["constant_data"][PARTS]
        self._parts = set(parts["part"].values[parts.values == 1])
        self._arrays: dict[str, np.ndarray] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.posterior

    def has_part(self, name: str) -> bool:
        """Return whether the model has one of `OPTIONAL_PARTS`, be it stored or not."""
        return name in self._parts or name in self

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._arrays:
            if name not in self:
                raise ValueError(
                    f"The posterior has no {name!r}. Add it to var_names and sample again."
                )
            self._arrays[name] = self.posterior[name].transpose("chain", "draw", ...).values
        return self._arrays[name]

    def chunks(self, elements_per_draw: int) -> Iterator[Chunk]:
        """Walk through the draws in pieces that bound the memory of a computation."""
        size = max(1, _CHUNK_ELEMENTS // elements_per_draw)
        for chain in range(self.shape[0]):
            for start in range(0, self.shape[1], size):
                yield Chunk(self, (chain, slice(start, min(start + size, self.shape[1]))))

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

    def with_posterior(self, posterior: xr.Dataset) -> InferenceData:
        """Return a new result that differs from this one in its posterior."""
        return make_result(self.groups | {"posterior": posterior}, self.attrs)


def design_of(result: InferenceData) -> Design:
    """Return the data behind a fit or a forecast."""
    constants = groups_of(result).get("constant_data")
    if constants is None or "lags" not in constants:
        raise ValueError(
            "This result does not hold the data of a VAR. Use VAR.fit, or pm.sample on the "
            "model from VAR.build."
        )
    return Design.from_dataset(constants)


def list_optional_parts(names: Container[str]) -> xr.Dataset:
    """Return the record of which `OPTIONAL_PARTS` are among a model's variables."""
    present = [int(name in names) for name in OPTIONAL_PARTS]
    return xr.Dataset({PARTS: ("part", present)}, coords={"part": list(OPTIONAL_PARTS)})


def with_attrs(idata: InferenceData, **attrs: Any) -> InferenceData:
    """Return a fit with these attributes set, on the result and on its posterior."""
    groups = groups_of(idata)
    groups["posterior"] = groups["posterior"].assign_attrs(attrs)
    return make_result(groups, {**idata.attrs, **attrs})


def history(result: InferenceData) -> pd.DataFrame:
    """Return the series behind a fit or a forecast, in the user's units."""
    return design_of(result).data.copy()


def assemble(
    posterior: xr.Dataset,
    design: Design,
    attrs: Mapping[str, Any],
    constants: xr.Dataset | None = None,
) -> InferenceData:
    """Return the result of a fit. `constants` join the data in `constant_data`."""
    attrs = {"pvar_version": __version__, "format_version": FORMAT_VERSION, **attrs}
    observed = xr.DataArray(
        design.targets.T,
        dims=("time", "variable"),
        coords={dim: design.coords()[dim] for dim in ("time", "variable")},
    )
    extra = {**list_optional_parts(posterior), **({} if constants is None else constants)}
    groups = {
        "posterior": posterior.assign_attrs(attrs),
        "observed_data": xr.Dataset({"y": observed[design.included]}),
        "constant_data": design.to_dataset().assign(extra),
    }
    return make_result(groups, attrs)
