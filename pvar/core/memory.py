"""How much memory is free, so that work that cannot fit is refused before it starts."""

import psutil

from pvar.core.cgroups import room_in_groups


class NotEnoughMemory(MemoryError, ValueError):
    """A result would not fit in memory."""


def free_bytes() -> int:
    """Return the memory that this process can still take, within its container's limit if any."""
    own = psutil.Process().memory_info().rss
    return min([psutil.virtual_memory().available, *room_in_groups(own)])


def require(needed: float, what: str, remedy: str) -> None:
    """Refuse to allocate more bytes than are free."""
    if needed > (free := free_bytes()):
        raise NotEnoughMemory(
            f"{what} would take {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB "
            f"is free. {remedy}"
        )
