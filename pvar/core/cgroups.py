"""The memory that Linux control groups leave to this process, as in a container or a batch job."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# For each version: where it is mounted, its files of limit and use, and its prefix in memory.stat.
_VERSION_1 = ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
_VERSION_2 = ("sys/fs/cgroup", "memory.max", "memory.current", "")


def room_in_groups(own_bytes: int, root: Path = Path("/")) -> Iterator[int]:
    """Yield the bytes left under each limit, on this process's group or on one above it.

    `own_bytes` is what the process holds, which is the least that a group can be using.
    """
    paths = {_VERSION_1: "/", _VERSION_2: "/"}
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            paths[_VERSION_1 if controllers else _VERSION_2] = path
    for (mount, limit_file, use_file, prefix), path in paths.items():
        # A container mounts its own group at the top, so the longer paths may not exist.
        own = PurePosixPath(path.lstrip("/"))
        for group in (root / mount / each for each in (own, *own.parents)):
            lines = _text(group / "memory.stat").splitlines()
            stat = {name: value for name, _, value in (line.partition(" ") for line in lines)}
            # The kernel gives up cached files before it kills anything.
            cached = sum(int(stat.get(f"{prefix}{kind}active_file", 0)) for kind in ("", "in"))
            used = max(own_bytes, int(_text(group / use_file) or 0) - cached)
            for limit in (_text(group / limit_file), stat.get("hierarchical_memory_limit", "")):
                if limit.isdigit():
                    yield max(0, int(limit) - used)


def _text(path: Path) -> str:
    with suppress(OSError, ValueError):
        return path.read_text().strip()
    return ""
