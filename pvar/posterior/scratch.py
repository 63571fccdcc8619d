"""Where draws are put as they come: in memory, or on disk until they make a saved fit."""

import shutil
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import h5py
import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from pvar.core.atomic import writable_folder
from pvar.posterior.compat import InferenceData
from pvar.posterior.hdf5 import Destination
from pvar.posterior.storage import path_for, read_result, require_replaceable, write


class Scratch:
    """Hands out arrays to fill: in an HDF5 `file` on the way to `path`, or else in memory."""

    def __init__(
        self, path: Path | None = None, file: Any = None, check: Callable[[], None] = lambda: None
    ) -> None:
        self.path, self._file, self._check = path, file, check

    def empty(self, shape: tuple[int, ...], dtype: Any = float) -> Any:
        """Return an array that can be written by slices, and then given to `for_xarray`."""
        if self._file is None or 0 in shape:
            return np.empty(shape, dtype)
        return _CheckedArray(self._file.create_dataset(None, shape, dtype), self._check)

    def require_disk(self, size: float) -> None:
        """Refuse so many bytes of draws, unless they fit both here and in the saved file."""
        assert self.path is not None
        if 2 * size > (free := shutil.disk_usage(self.path.parent).free):
            raise OSError(
                f"Writing {self.path} may take {2 * size / 1e9:,.1f} GB of disk, which is twice "
                f"the draws, and {free / 1e9:,.1f} GB is free. Use another disk, or fewer draws."
            )


def stored(store: Any, work: Callable[[Scratch], InferenceData]) -> InferenceData:
    """Return the result of some work: in memory, or saved at `store` and read as it is needed.

    The scratch file has no name, so even a process that is killed leaves nothing of it. If `store`
    is a `Scratch`, this work is part of another, which saves the result.
    """
    if store is None or isinstance(store, Scratch):
        return work(store or Scratch())
    if not isinstance(store, str | PathLike) or Path(store).expanduser().is_dir():
        raise ValueError(f'store must be the path of a file, such as "fit.nc", not {store!r}.')
    path = Path(store).expanduser().resolve()
    folder = writable_folder(path.parent, "store")
    require_replaceable(path)
    with (
        TemporaryFile(dir=folder) as nameless,
        Destination(nameless.fileno(), "r+", closefd=False) as destination,
        h5py.File(destination, "w") as file,
    ):
        result = work(Scratch(path, file, partial(destination.check, path)))
        path = path_for(result, path)
        write(result, path)
    return read_result(path, lazy=True)


class _CheckedArray:
    """An array in the scratch file, which raises once any write to that file has failed."""

    def __init__(self, dataset: h5py.Dataset, check: Callable[[], None]) -> None:
        self._dataset, self._check = dataset, check
        self.shape, self.dtype = dataset.shape, dataset.dtype

    def __setitem__(self, key: Any, values: Any) -> None:
        self._dataset[key] = values
        self._check()

    def __getitem__(self, key: Any) -> Any:
        values = self._dataset[key]
        self._check()
        return values


def for_xarray(array: Any) -> Any:
    """Return an array from `Scratch.empty` in a form that xarray does not read until it must."""
    return array if isinstance(array, np.ndarray) else indexing.LazilyIndexedArray(_OnDisk(array))


class _OnDisk(BackendArray):
    def __init__(self, dataset: Any) -> None:
        self.dataset, self.shape, self.dtype = dataset, dataset.shape, dataset.dtype

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(
            key, self.shape, support, self.dataset.__getitem__
        )
