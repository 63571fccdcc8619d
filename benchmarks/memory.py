"""Run a command, and print its time and the peak memory of all its processes together."""

import contextlib
import sys
import time

import psutil


def peak_memory(command: list[str]) -> tuple[float, float]:
    """Return the seconds and the peak of the summed resident sets, in GB.

    Pages that processes share count once for each, so the figure is an upper bound.
    """
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.05)
    if process.returncode:
        raise SystemExit(process.returncode)
    return time.perf_counter() - start, peak / 1e9


if __name__ == "__main__":
    print("{:.1f} s, peak memory {:.2f} GB".format(*peak_memory(sys.argv[1:])))
