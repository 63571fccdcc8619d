"""Saving and loading results, as netCDF."""

import math
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import pandas as pd
import xarray as xr

from pvar import migrations
from pvar._version import __version__
from pvar.core import checks
from pvar.core.atomic import replacing
from pvar.core.warning import ConvergenceWarning, warn
from pvar.posterior import chunking
from pvar.posterior.compat import groups_of, make_result
from pvar.posterior.compression import encoding_for
from pvar.posterior.hdf5 import Destination, open_groups
from pvar.posterior.netcdf_forms import packed, unpacked
from pvar.posterior.results import FORMAT_VERSION

# An attribute of files that hold a plain array or dataset, whose own attributes are kept apart.
_HOLDS, _UNNAMED = "pvar_holds", "__values__"
_STAMPS = ("pvar_version", "format_version", _HOLDS)
_DRAWS_TRIED = 16  # to see whether an array shrinks


def save(result: Any, path: str | PathLike[str]) -> None:
    """Write a fit, a forecast, a backtest or any labelled array to a netCDF file.

    Only a file that pvar wrote is replaced, and only once the new one is complete, so a failed
    write loses nothing. An interrupted fit goes beside a finished one, as `NAME.incomplete.nc`.
    Arrays that shrink, such as a sparse prior's coefficients, are compressed without loss.

    Parameters
    ----------
    result
        What `fit`, `pm.sample`, `forecast` or `backtest` returned, or a DataArray or Dataset such
        as impulse responses, a decomposition or coefficients.
    path
        The file, usually ending in `.nc`.

    Notes
    -----
    The compression is netCDF's standard deflate, so no reader needs a plugin. `load` takes dates of
    any century, while ArviZ and xarray by default open only those from 1678 to 2262 as dates.
    """
    write(result, path_for(result, path))


def path_for(result: Any, path: str | PathLike[str]) -> Path:
    """Return where a result may be saved: at `path`, or beside a finished fit that is there."""
    path = Path(path).expanduser()
    earlier = require_replaceable(path)
    if earlier is None or earlier.get("incomplete") or not _is_incomplete(result):
        return path
    beside = path.with_name(f"{path.stem}.incomplete{path.suffix}")
    require_replaceable(beside)
    warn(f"{path} is kept, as it is finished. The interrupted fit is {beside}.", ConvergenceWarning)
    return beside


def _is_incomplete(result: Any) -> bool:
    return hasattr(result, "posterior") and bool(result.attrs.get("incomplete"))


def saved_attributes(path: Path) -> dict[str, Any] | None:
    """Return the attributes of a file that `save` wrote, or None for any other."""
    with suppress(OSError), h5py.File(path, "r") as file:
        if all(name in file.attrs for name in ("pvar_version", "format_version")):
            return dict(file.attrs)
    return None


def require_replaceable(path: Path) -> dict[str, Any] | None:
    """Refuse a path that holds someone else's file. Return the attributes of one of pvar's."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return None
    if not path.is_file() or (attributes := saved_attributes(path)) is None:
        raise FileExistsError(
            f"{path} is there already, and pvar did not write it as a result, or it is damaged. "
            "It is left as it is. Give another path, or remove it first."
        )
    return attributes


def write(result: Any, path: Path) -> None:
    """Do as `save`, whatever is at `path`."""
    groups = {name: packed(group) for name, group in _groups_to_save(result).items()}
    attrs = {"pvar_version": __version__, **groups["/"].attrs}
    attrs.pop("format_version", None)
    groups["/"] = groups["/"].drop_attrs(deep=False).assign_attrs(attrs)
    later = {name: _in_pieces(group) for name, group in groups.items()}
    first = {name: _encoded(group.drop_vars(later[name])) for name, group in groups.items()}
    with replacing(path) as temporary, Destination(temporary, "w+") as destination:
        check = partial(destination.check, path)
        try:
            xr.DataTree.from_dict(first).to_netcdf(destination, engine="h5netcdf")
            check()
            with h5netcdf.File(destination, "r+") as file:
                for name, group in groups.items():
                    for key in later[name]:
                        _append(file if name == "/" else file[name], group[key], check)
                file.flush()
                file.attrs["format_version"] = FORMAT_VERSION  # last, as `load` takes it for whole
        finally:
            check()  # a failed write is also the cause of any error that has followed it


def _in_pieces(group: xr.Dataset) -> list[Any]:
    """Name a group's arrays of draws, if one is in a file or large enough to be costly to copy."""
    arrays = {
        name: array
        for name, array in group.data_vars.items()
        if array.dims[:2] == ("chain", "draw") and array.dtype.kind in "biuf" and array.size
    }
    at_once = all(chunking.in_memory(x) and chunking.is_small(x.size) for x in arrays.values())
    return [] if at_once else list(arrays)


def _append(group: Any, array: xr.DataArray, check: Callable[[], None]) -> None:
    """Write an array of draws into a netCDF group, a piece at a time."""
    for dim, size in array.sizes.items():
        if dim not in group.dimensions:
            group.dimensions[dim] = size
    source, flags = chunking.source_of(array), array.dtype == bool
    spans = list(chunking.spans(array.shape))
    tried = spans[:: math.ceil(len(spans) / _DRAWS_TRIED)]
    sample = np.concatenate(
        [chunking.read(source, (chain, at.start)).ravel() for chain, at in tried]
    )
    options = {}
    if encoding := encoding_for(sample, array.shape):
        options = {"compression": encoding["complevel"], "chunks": encoding["chunksizes"]}
    dtype = np.int8 if flags else array.dtype
    variable = group.create_variable(array.name, array.dims, dtype, **options)
    variable.attrs.update(array.attrs | ({"dtype": "bool"} if flags else {}))  # as xarray does
    for at in spans:
        variable[at] = chunking.read(source, at).astype(dtype, copy=False)
        check()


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
    if isinstance(result, xr.DataTree):
        return {node.path: node.to_dataset(inherit=False) for node in result.subtree}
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
        must then stay as and where it is. Otherwise the result gives its own draws or an error.
    """
    result = read_result(path, checks.flag("lazy", lazy))
    if _is_incomplete(result):
        warn(f"{path} is incomplete: its sampling was interrupted.", ConvergenceWarning)
    return result


def read_result(path: str | PathLike[str], lazy: bool) -> Any:
    """Do as `load`, without its warning."""
    location = Path(path).expanduser().resolve()
    with Path(path).expanduser().open("rb") as file:
        if file.read(6) == b"SQLite":
            raise ValueError(
                f"{path} is a checkpoint. Pass it to fit(checkpoint=...) for its draws."
            )
    try:
        with ExitStack() as closing:
            tree = open_groups(location)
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
    groups = {node.path: unpacked(node.to_dataset(inherit=False)) for node in tree.subtree}
    root = groups["/"]
    if not tree.children:
        return _plain(root)
    if root.variables or any(child.children for child in tree.children.values()):
        return xr.DataTree.from_dict(groups)  # InferenceData has one level of groups, and no root
    named = {name: groups[f"/{name}"] for name in tree.children}
    return make_result(migrations.upgraded_fit(named), root.attrs)


def _plain(dataset: xr.Dataset) -> xr.Dataset | xr.DataArray:
    """Return the array or dataset that a file without groups holds."""
    holds = dataset.attrs.get(_HOLDS)
    if holds == "array":
        (array,) = dataset.data_vars.values()
        return array.rename(None) if array.name == _UNNAMED else array
    if holds == "dataset":
        dataset.attrs = {
            name: value for name, value in dataset.attrs.items() if name not in _STAMPS
        }
    return dataset
