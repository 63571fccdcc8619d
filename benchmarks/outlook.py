"""Print the time, the memory and the convergence of `pvar outlook` at its defaults."""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import baseline
from benchmarks.memory import peak_memory


def main() -> None:
    """Run the command as a user would, after a short run that compiles. It prints its verdict."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="by default, the embedded data")
    parser.add_argument("--seed", default="1")
    given = parser.parse_args()
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pvar", "outlook", *map(str, given.files)]
        command += ["--out", folder, "--seed", given.seed]
        peak_memory([*command, "--draws", "20", "--tune", "20", "--thin", "1", "--chains", "1"])
        unit = baseline()
        time, memory = peak_memory(command)
    print(f"{time / unit:.0f} B of {unit:.2f} s, peak memory {memory:.2f} GB")


if __name__ == "__main__":
    main()
