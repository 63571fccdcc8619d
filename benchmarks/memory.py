"""The peak memory of a call, and the time and the memory of a command with all its processes."""

import contextlib
import os
import subprocess
import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

import psutil


class Usage(NamedTuple):
    """What a command took: seconds on the clock, GB, and its own and its children's CPU seconds."""

    seconds: float
    memory: float
    own_cpu: float
    other_cpu: float


def usage(command: list[str], quiet: bool = False) -> Usage:
    """Run a command. Its memory is the peak of the summed resident sets.

    Pages that processes share count once for each, so the figure is an upper bound.
    """
    start, before, peak, own = time.perf_counter(), _finished_cpu(), 0, 0.0
    output = subprocess.DEVNULL if quiet else None
    process = psutil.Popen(command, stdout=output, stderr=output)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            own = sum(process.cpu_times()[:2])
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(min(0.05 + (time.perf_counter() - start) / 200, 0.5))  # a look costs 5 ms
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} ended with the status {process.returncode}.")
    return Usage(time.perf_counter() - start, peak / 1e9, own, _finished_cpu() - before - own)


def peak_allocation(work: Callable[[], object]) -> float:
    """Return the most megabytes that one call allocates."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _finished_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system
