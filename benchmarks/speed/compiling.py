"""The CPU time that a first fit spends compiling, for each model in a process without caches."""

import argparse
import os
import sys
from tempfile import TemporaryDirectory

from benchmarks.memory import usage

_FIT = (
    "import pvar; pvar.models.{}().fit(pvar.datasets.us_macro(), 5, tune=60, thin=1, chains=1, "
    "progressbar=False, compute_convergence_checks=False)"
)


def main() -> None:
    """Print the first run's CPU time less the second's."""
    parser = argparse.ArgumentParser(description=__doc__)
    default = ["recommended", "dl_factor_sv", "tvp_sv", "conjugate_savs"]
    parser.add_argument("presets", nargs="*", default=default)
    for preset in parser.parse_args().presets:
        with TemporaryDirectory() as folder:
            os.environ.update(NUMBA_CACHE_DIR=folder, PYTENSOR_FLAGS=f"base_compiledir={folder}")
            command = [sys.executable, "-c", _FIT.format(preset)]
            first, second = (usage(command, quiet=True) for _ in range(2))
        time = first.own_cpu + first.other_cpu - second.own_cpu - second.other_cpu
        print(f"{preset}: {time:.0f} s", flush=True)


if __name__ == "__main__":
    main()
