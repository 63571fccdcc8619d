"""Print the peak memory of 4,000 draws of 209 series, fitted, diagnosed and forecast from disk."""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pvar
from benchmarks.common import QUIET, fred_panel, parser, seconds
from benchmarks.memory import usage


def work(file: Path, draws: int) -> None:
    """Fit two chains, use the fit, and print what each part cost."""
    data = fred_panel(file)
    with TemporaryDirectory() as folder:
        store, model = Path(folder) / "fit.nc", pvar.models.dl_factor_sv()
        time = seconds(
            lambda: model.fit(data, draws // 2, tune=200, thin=1, chains=2, store=store, **QUIET)
        )
        idata = pvar.load(store, lazy=True)
        print(
            f"Draws {idata.posterior.nbytes / 1e9:.1f} GB, file {store.stat().st_size / 1e9:.1f} GB"
        )
        times = {
            "fit": time,
            "diagnose": seconds(lambda: pvar.diagnose(idata)),
            "forecast": seconds(lambda: pvar.forecast(idata, 8)),
            "responses": seconds(lambda: pvar.impulse_responses(idata, 20, shocks="FEDFUNDS")),
        }
    print(", ".join(f"{name} {time:.0f} s" for name, time in times.items()))


def main() -> None:
    """Do the work in a process of its own, and watch it."""
    arguments = parser(__doc__)
    arguments.add_argument("--draws", type=int, default=4000)
    arguments.add_argument("--watched", action="store_true", help=argparse.SUPPRESS)
    given = arguments.parse_args()
    if given.watched:
        return work(given.file, given.draws)
    command = [sys.executable, "-m", "benchmarks.jobs.on_disk", *sys.argv[1:], "--watched"]
    print(f"Peak memory of all processes: {usage(command).memory:.2f} GB")


if __name__ == "__main__":
    main()
