"""The time that a first fit spends compiling, for each model in a process without caches."""

import argparse
import os
import subprocess
import sys
from functools import partial
from tempfile import TemporaryDirectory

from benchmarks.common import baseline, seconds

_FIT = (
    "import pvar; pvar.models.{}().fit(pvar.datasets.us_macro(), 5, tune=60, thin=1, chains=1, "
    "progressbar=False, compute_convergence_checks=False)"
)


def main() -> None:
    """Print the first run's time less the second's."""
    parser = argparse.ArgumentParser(description=__doc__)
    default = ["recommended", "dl_factor_sv", "tvp_sv", "conjugate_savs"]
    parser.add_argument("presets", nargs="*", default=default)
    for preset in parser.parse_args().presets:
        with TemporaryDirectory() as folder:
            caches = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
            command = [sys.executable, "-c", _FIT.format(preset)]
            run = partial(
                subprocess.run, command, env=os.environ | caches, check=True, capture_output=True
            )
            time = seconds(run) - seconds(run)
        print(f"{preset}: {time:.0f} s = {time / baseline():.0f} B", flush=True)


if __name__ == "__main__":
    main()
