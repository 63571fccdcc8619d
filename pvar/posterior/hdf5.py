"""HDF5 files that fail in words, and that never stand in for one another."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5netcdf
import xarray as xr
from xarray.backends import CachingFileManager, H5NetCDFStore
from xarray.backends.locks import SerializableLock


class ReplacedFile(OSError):
    """The file that holds a result's draws is no longer the one that it was loaded from."""


class Destination(io.FileIO):
    """A file to which HDF5 writes, and which holds back a failure until `check` is called.

    HDF5 cannot close a file that it has failed to write, and then crashes the process as it ends.
    It also crashes on reading back other bytes than it wrote, so what the disk refuses is kept in
    memory.
    """

    def __init__(self, file: Path | int, mode: str, closefd: bool = True) -> None:
        super().__init__(file, mode, closefd)
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def write(self, content: Any) -> int:
        """Write all bytes, or keep them and note why."""
        whole, start = memoryview(content).cast("B"), self.tell()
        rest = whole
        with self._noting_failure():
            while len(rest) and not self._failure:
                rest = rest[super().write(rest) :]
        if len(rest):
            self._unwritten.append((start, bytes(whole)))
            self.seek(start + len(whole))
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        """Read what was last written at this place, whether or not it reached the disk."""
        if not self._unwritten:
            return super().readinto(buffer)
        target, start = memoryview(buffer).cast("B"), self.tell()
        end = start + len(target)
        target[:] = bytes(len(target))
        super().readinto(target)
        for place, content in self._unwritten:
            first, last = max(start, place), min(end, place + len(content))
            if first < last:
                target[first - start : last - start] = content[first - place : last - place]
        self.seek(end)
        return len(target)

    def truncate(self, size: int | None = None) -> int:
        """Resize the file, or note why not."""
        with self._noting_failure():
            super().truncate(size)
        return size or 0

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error

    def check(self, path: Path) -> None:
        """Raise any failure so far, as one to write `path`."""
        if self._failure:
            raise OSError(
                f"Cannot write {path}: {self._failure.strerror}. Any earlier file is whole. Free "
                "some disk space, raise the quota or the limit on file sizes, or use another disk."
            ) from self._failure


def open_groups(path: Path) -> xr.DataTree:
    """Open a netCDF file lazily. Its arrays raise `ReplacedFile` rather than read another's.

    xarray opens the path again in other processes, and whenever many files are open.
    """
    manager = CachingFileManager(_open_unchanged, str(path), _identity(path), mode="r")
    lock = SerializableLock()
    dates = xr.coders.CFDatetimeCoder(time_unit="us")  # nanoseconds reach only from 1678 to 2262
    try:
        groups = {
            name: xr.open_dataset(
                H5NetCDFStore(manager, name, "r", lock=lock), decode_times=dates, cache=False
            )
            for name in _group_names(manager.acquire())
        }
        tree = xr.DataTree.from_dict(groups)
    except BaseException:
        manager.close()
        raise
    tree.set_close(manager.close)
    return tree


def _group_names(group: h5netcdf.Group) -> list[str]:
    return [group.name, *(name for each in group.groups.values() for name in _group_names(each))]


def _identity(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _open_unchanged(path: str, identity: tuple[int, int, int], mode: str) -> h5netcdf.File:
    """Open a file, and only then see that it is the same, which leaves no time for a swap."""
    file = h5netcdf.File(path, mode, decode_vlen_strings=True)
    if _identity(Path(path)) != identity:
        file.close()
        raise ReplacedFile(
            f"{path} has been replaced or changed since this result was loaded from it, so its "
            "draws are gone. Load the file again for the new ones, and give each fit its own path."
        )
    return file
