"""How much memory is free, so that work that cannot fit is refused before it starts."""

import sys
from collections.abc import Iterator

import psutil

from pvar.core.cgroups import room_in_groups
from pvar.core.limits import BeyondLimit

_PROCESS_BYTES = 150e6  # what a worker holds before it has any data


class NotEnoughMemory(MemoryError, BeyondLimit):
    """A result would not fit in memory."""


def free_bytes() -> int:
    """Return the memory that this process can still take, within all limits that are set on it."""
    return min([_free_for_all(), *_room_in_process()])


def _free_for_all() -> int:
    """Return what this process and its children can take, within their container's limit if any."""
    own = psutil.Process().memory_info().rss
    return min([psutil.virtual_memory().available, *room_in_groups(own)])


def _room_in_process() -> Iterator[int]:
    """Yield the bytes left under `ulimit -v` and `ulimit -d`, which only Linux enforces."""
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield max(0, limit - size)


def require_processes(count: int) -> None:
    """Refuse more processes than processors, unless the memory can hold them."""
    most = max(int(_free_for_all() // _PROCESS_BYTES), psutil.cpu_count() or 1)
    if count > most:
        raise NotEnoughMemory(
            f"{count:,} processes would take {count * _PROCESS_BYTES / 1e9:,.1f} GB of memory "
            f"before any data. Set cores to at most {most}, or leave it out."
        )


def require(needed: float, what: str, remedy: str) -> None:
    """Refuse to allocate more bytes than are free."""
    if needed > (free := free_bytes()):
        raise NotEnoughMemory(
            f"{what} would take {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"is free. {remedy}"
        )
