"""How much memory is free, so that work that cannot fit is refused before it starts."""

from pathlib import Path

import psutil


class NotEnoughMemory(MemoryError, ValueError):
    """A result would not fit in memory."""


def free_bytes() -> int:
    """Return the memory that this process can still take, within its container's limit if any."""
    free = psutil.virtual_memory().available
    try:
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):  # not Linux, or no limit
        return free
    return min(free, limit - psutil.Process().memory_info().rss)


def require(needed: float, what: str, remedy: str) -> None:
    """Refuse to allocate more bytes than are free."""
    if needed > (free := free_bytes()):
        raise NotEnoughMemory(
            f"{what} would take {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"is free. {remedy}"
        )
