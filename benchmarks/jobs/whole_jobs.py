"""Print the time, the memory and the convergence of whole jobs, each in a process of its own."""

import argparse
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

from benchmarks.accuracy.answers import MONTHLY, MONTHS, QUARTERS
from benchmarks.common import baseline
from benchmarks.memory import usage

PANEL, COUNTRIES = "fred-qd-2019-04.csv", "studies/gvar_mohaddes_raissi.csv"
# Each job's target in B. The first three are outlooks, and the others are fits.
TARGETS = {"embedded": 40, "monthly": 300, "fred-qd": 1500, "common-12": 30, "common-209": 300}
TARGETS["countries"] = 500
# The defaults of `fit` draw several times as much as these models need to converge.
EFFORTS = {
    "common-12": "--draws 350 --tune 30 --thin 1",
    "common-209": "--draws 300 --tune 50 --thin 2",
}
BRIEFLY = ["--draws", "20", "--tune", "20", "--thin", "1", "--chains", "1"]


def command_of(job: str, data: Path, out: str, seed: int) -> list[str]:
    """Return the command that a user would give."""
    if job.startswith("common"):
        arguments = [
            "benchmarks.jobs.common_drift",
            data / PANEL,
            "--series",
            job.partition("-")[2],
        ]
    elif job == "countries":
        arguments = ["benchmarks.jobs.panel", data / COUNTRIES]
    else:
        arguments = ["pvar", "outlook", "--out", out]
    arguments += EFFORTS.get(job, "").split()
    if job == "monthly":
        arguments += [data / QUARTERS, data / MONTHS, "--series", ",".join(MONTHLY)]
        arguments += ["--start", "1990-01"]
    if job == "fred-qd":
        arguments.append(data / QUARTERS)
    return [sys.executable, "-m", *map(str, arguments), "--seed", str(seed)]


def main() -> None:
    """Run each job after a short run that compiles. It prints its own verdict."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help=f"holds {QUARTERS}, {MONTHS}, {PANEL} and {COUNTRIES}"
    )
    parser.add_argument("--jobs", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    given = parser.parse_args()
    with TemporaryDirectory() as out, TemporaryDirectory() as bytecode:
        # pip leaves the libraries' bytecode. Without it, every import would compile them again.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.setdefault("PYTHONPYCACHEPREFIX", bytecode)
        for job in given.jobs:
            usage([*command_of(job, given.folder, out, 0), *BRIEFLY], quiet=True)
            for seed in given.seeds:
                unit, used = baseline(process_time), usage(command_of(job, given.folder, out, seed))
                # As if the chains shared two idle cores, and the main process waited for them.
                idle = used.own_cpu + used.other_cpu / 2
                print(
                    f"{job}, seed {seed}: {used.seconds:.1f} s or {used.seconds / unit:.0f} B of "
                    f"{unit:.3f} s (target: {TARGETS[job]}), peak memory {used.memory:.2f} GB. "
                    f"By CPU time on two idle cores: {idle:.1f} s or {idle / unit:.0f} B.",
                    flush=True,
                )


if __name__ == "__main__":
    main()
