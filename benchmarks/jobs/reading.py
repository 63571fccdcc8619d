"""Time the reading of long files of 200,000 and 2 million rows, beside `pandas.read_csv`.

Each reading runs in a new process, which reports its CPU time and the growth of its peak memory.
"""

import argparse
import logging
import multiprocessing
import resource
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import pvar

DATES, ROUNDS = 1000, 3


def write_long(path: Path, n_series: int, n_dates: int = DATES) -> None:
    """Write monthly series in the layout of SDMX, with one row for each series and date."""
    rng, size = np.random.default_rng(0), n_series * n_dates
    series = np.arange(n_series).repeat(n_dates)
    dates = pd.period_range("1940-01", periods=n_dates, freq="M").astype(str)
    columns = {
        "DATAFLOW": "TEST:MEI(1.0)",
        "FREQ": "M",
        "REF_AREA": np.char.add("C", (series // 20).astype(str)),
        "MEASURE": np.char.add("V", (series % 20).astype(str)),
        "TIME_PERIOD": np.tile(dates, n_series),
        "OBS_VALUE": rng.normal(100, 10, size).round(3),
        "OBS_STATUS": rng.choice(["A", "A", "E", "P"], size),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, the count below starts at that of the parent
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(reader: str, path: Path, small: Path) -> tuple[float, float]:
    """Return the CPU seconds and the megabytes of one reading, after a small one to warm up."""
    logging.getLogger("pvar.data").setLevel("ERROR")
    read = pvar.read_data if reader == "pvar" else pd.read_csv
    read(small)
    memory, start = peak_megabytes(), time.process_time()
    read(path)
    return time.process_time() - start, peak_megabytes() - memory


def main() -> None:
    """Print the medians, and the ratios between the readers and between the sizes."""
    argparse.ArgumentParser(description=__doc__).parse_args()
    results: dict[tuple[str, int], list[tuple[float, float]]] = {}
    context = multiprocessing.get_context("spawn")
    with TemporaryDirectory() as folder, context.Pool(1, maxtasksperchild=1) as pool:
        write_long(small := Path(folder) / "small.csv", 30)
        for rows in (200_000, 2_000_000):
            write_long(path := Path(folder) / "long.csv", rows // DATES)
            for reader in ("pvar", "pandas") * ROUNDS:
                result = pool.apply(measure, (reader, path, small))
                results.setdefault((reader, rows), []).append(result)
    cost = {
        key: np.array([median(x) for x in zip(*runs, strict=True)]) for key, runs in results.items()
    }
    for (reader, rows), (seconds, megabytes) in cost.items():
        print(f"{reader:>6}, {rows:>9,} rows: {seconds:.2f} s, {megabytes:.0f} MB")
    large = cost["pvar", 2_000_000]
    print(f"Time against pandas: {(large / cost['pandas', 2_000_000])[0]:.1f}")
    print(
        "Ten times the rows: {:.1f} in time, {:.1f} in memory".format(
            *large / cost["pvar", 200_000]
        )
    )


if __name__ == "__main__":
    main()
