"""Saving and loading results, as netCDF."""

from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pvar._version import __version__
from pvar.core.atomic import replacing
from pvar.posterior.compat import groups_of, make_result
from pvar.posterior.compression import encoding_for
from pvar.posterior.sample import FORMAT_VERSION

# An attribute of files that hold a plain array or dataset, whose own attributes are kept apart.
_HOLDS, _UNNAMED = "pvar_holds", "__values__"
_STAMPS = ("pvar_version", "format_version", _HOLDS)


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
    attrs = {"pvar_version": __version__, **groups["/"].attrs, "format_version": FORMAT_VERSION}
    groups["/"] = groups["/"].assign_attrs(attrs)
    tree = xr.DataTree.from_dict({name: _encoded(group) for name, group in groups.items()})
    with replacing(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf")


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


def load(path: str | PathLike[str]) -> Any:
    """Read what `save` wrote, into memory. The file holds only arrays and text, so no code is run.

    Parameters
    ----------
    path
        The file.
    """
    with Path(path).open("rb") as file:
        if file.read(6) == b"SQLite":
            raise ValueError(
                f"{path} is a checkpoint. Pass it to fit(checkpoint=...) for its draws."
            )
    dates = xr.coders.CFDatetimeCoder(time_unit="us")  # nanoseconds reach only from 1678 to 2262
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_times=dates) as tree:
            version = tree.attrs.get("format_version")
            if version is not None and int(version) <= FORMAT_VERSION:
                tree.load()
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
