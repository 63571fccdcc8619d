"""Saving and loading results, as netCDF."""

from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from pvar._version import __version__
from pvar.core.atomic import replacing
from pvar.posterior.compat import groups_of, make_result
from pvar.posterior.sample import FORMAT_VERSION


def save(result: Any, path: str | PathLike[str]) -> None:
    """Write a fit, a forecast or a backtest's results to a netCDF file.

    The file is replaced only once the new one is complete, so a failed write loses nothing.

    Parameters
    ----------
    result
        What `fit`, `pm.sample`, `forecast` or `backtest` returned.
    path
        The file, usually ending in `.nc`.
    """
    groups = (
        {"/": result}
        if isinstance(result, xr.Dataset)
        else {"/": xr.Dataset(), **groups_of(result)}
    )
    attrs = {"pvar_version": __version__, **result.attrs, "format_version": FORMAT_VERSION}
    groups["/"] = groups["/"].assign_attrs(attrs)
    tree = xr.DataTree.from_dict({name: group.drop_encoding() for name, group in groups.items()})
    with replacing(path) as temporary:
        tree.to_netcdf(temporary, engine="h5netcdf")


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
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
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
    return make_result(groups_of(tree), tree.attrs) if tree.children else tree.to_dataset()
