"""Saving and loading results, as netCDF."""

from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends.locks import SerializableLock

from pvar._version import __version__
from pvar.core import checks
from pvar.core.atomic import replacing
from pvar.core.warning import warn
from pvar.posterior import pieces
from pvar.posterior.compat import groups_of, make_result
from pvar.posterior.compression import encoding_for
from pvar.posterior.diagnostics import ConvergenceWarning
from pvar.posterior.sample import FORMAT_VERSION

# An attribute of files that hold a plain array or dataset, whose own attributes are kept apart.
_HOLDS, _UNNAMED = "pvar_holds", "__values__"
_STAMPS = ("pvar_version", "format_version", _HOLDS)
_DRAWS_TRIED = 16  # to see whether an array shrinks


def save(result: Any, path: str | PathLike[str]) -> None:
    """Write a fit, a forecast, a backtest or any labelled array to a netCDF file.

    The file is replaced only once the new one is complete, so a failed write loses nothing.
    Arrays that shrink, such as a sparse prior's coefficients, are compressed without loss.

    Parameters
    ----------
    result
        What `fit`, `pm.sample`, `forecast` or `backtest` returned, or a DataArray or Dataset such
        as impulse responses, a decomposition or coefficients.
    path
        The file, usually ending in `.nc`.
    """
    groups = _groups_to_save(result)
    attrs = {"pvar_version": __version__, **groups["/"].attrs}
    attrs.pop("format_version", None)
    groups["/"] = groups["/"].drop_attrs(deep=False).assign_attrs(attrs)
    later = {name: _in_pieces(group) for name, group in groups.items()}
    first = {name: _encoded(group.drop_vars(later[name])) for name, group in groups.items()}
    with replacing(path) as temporary:
        xr.DataTree.from_dict(first).to_netcdf(temporary, engine="h5netcdf")
        with h5netcdf.File(temporary, "a") as file:
            for name, group in groups.items():
                for key in later[name]:
                    _append(file if name == "/" else file[name], group[key])
            file.flush()
            file.attrs["format_version"] = FORMAT_VERSION  # last, as `load` takes it for whole


def _in_pieces(group: xr.Dataset) -> list[Any]:
    """Name a group's arrays of draws, if one is in a file or large enough to be costly to copy."""
    arrays = {
        name: array
        for name, array in group.data_vars.items()
        if array.dims[:2] == ("chain", "draw") and array.dtype.kind in "biuf" and array.size
    }
    at_once = all(pieces.in_memory(x) and pieces.is_small(x.size) for x in arrays.values())
    return [] if at_once else list(arrays)


def _append(group: Any, array: xr.DataArray) -> None:
    """Write an array of draws into a netCDF group, a piece at a time."""
    for dim, size in array.sizes.items():
        if dim not in group.dimensions:
            group.dimensions[dim] = size
    source, flags = pieces.source_of(array), array.dtype == bool
    spans = list(pieces.spans(array.shape))
    tried = spans[:: -(-len(spans) // _DRAWS_TRIED)]
    sample = np.concatenate([pieces.read(source, (chain, at.start)).ravel() for chain, at in tried])
    options = {}
    if encoding := encoding_for(sample, array.shape):
        options = {"compression": encoding["complevel"], "chunks": encoding["chunksizes"]}
    dtype = np.int8 if flags else array.dtype
    variable = group.create_variable(array.name, array.dims, dtype, **options)
    variable.attrs.update(array.attrs | ({"dtype": "bool"} if flags else {}))  # as xarray does
    for at in spans:
        variable[at] = pieces.read(source, at).astype(dtype, copy=False)


def _groups_to_save(result: Any) -> dict[str, xr.Dataset]:
    if isinstance(result, xr.DataArray):
        usable = isinstance(result.name, str) and result.name not in result.coords
        dataset = result.to_dataset(name=result.name if usable else _UNNAMED)
        return {"/": dataset.assign_attrs({_HOLDS: "array"})}
    if isinstance(result, xr.Dataset):
        stamped = "pvar_version" in result.attrs
        return {"/": result if stamped else result.assign_attrs({_HOLDS: "dataset"})}
    if isinstance(result, pd.DataFrame | pd.Series):
        raise TypeError("pvar.save takes no pandas table. Write it with its own to_csv.")
    return {**groups_of(result), "/": xr.Dataset(attrs=result.attrs)}


def _encoded(group: xr.Dataset) -> xr.Dataset:
    """Compress what shrinks, and count days from 1970."""
    group = group.drop_encoding()
    for variable in group.variables.values():
        variable.encoding = encoding_for(variable.values)
        # From the first date, xarray and ArviZ would read only 292 years of days.
        if (
            variable.dtype.kind == "M"
            and (variable.values.astype("M8[D]") == variable.values).all()
        ):
            variable.encoding = {"units": "days since 1970-01-01"}
    return group


def load(path: str | PathLike[str], *, lazy: bool = False) -> Any:
    """Read what `save` wrote. The file holds only arrays and text, so no code is run.

    Parameters
    ----------
    path
        The file.
    lazy
        Whether to leave the draws in the file, to be read in pieces as they are needed. The file
        must then stay where it is.
    """
    result = read_result(path, checks.flag("lazy", lazy))
    if hasattr(result, "posterior") and result.attrs.get("incomplete"):
        warn(f"{path} is incomplete: its sampling was interrupted.", ConvergenceWarning)
    return result


def read_result(path: str | PathLike[str], lazy: bool) -> Any:
    """Do as `load`, without its warning."""
    with Path(path).open("rb") as file:
        if file.read(6) == b"SQLite":
            raise ValueError(
                f"{path} is a checkpoint. Pass it to fit(checkpoint=...) for its draws."
            )
    dates = xr.coders.CFDatetimeCoder(time_unit="us")  # nanoseconds reach only from 1678 to 2262
    try:
        with ExitStack() as closing:
            # Under its usual lock, xarray would share the handle of a file since replaced.
            tree = xr.open_datatree(
                path, engine="h5netcdf", decode_times=dates, cache=False, lock=SerializableLock()
            )
            closing.callback(tree.close)
            version = tree.attrs.get("format_version")
            if version is not None and int(version) <= FORMAT_VERSION:
                for variable in (x for node in tree.subtree for x in node.variables.values()):
                    if not (lazy and "draw" in variable.dims):
                        variable.load()
                if lazy:  # the file closes when the last array in it is dropped
                    closing.pop_all()
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise ValueError(
            f"{path} is damaged, cut short, or not written by pvar.save. Copy it again, or refit."
        ) from error
    if version is None:
        raise ValueError(f"{path} was not written by pvar.save. Open it with ArviZ or xarray.")
    if int(version) > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than the {FORMAT_VERSION} that "
            f"pvar {__version__} reads. Upgrade pvar."
        )
    return make_result(groups_of(tree), tree.attrs) if tree.children else _plain(tree)


def _plain(tree: xr.DataTree) -> xr.Dataset | xr.DataArray:
    """Return the array or dataset that a file without groups holds."""
    dataset, holds = tree.to_dataset(), tree.attrs.get(_HOLDS)
    if holds == "array":
        (array,) = dataset.data_vars.values()
        return array.rename(None) if array.name == _UNNAMED else array
    if holds == "dataset":
        dataset.attrs = {name: value for name, value in tree.attrs.items() if name not in _STAMPS}
    return dataset
