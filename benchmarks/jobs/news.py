"""The cost of the news of 30 releases among 30 monthly series, against a target of 20 B."""

import argparse
import logging
import time
from functools import partial

import numpy as np

import pvar
from benchmarks.common import QUIET, baseline, seconds, simulated


def main() -> None:
    """Print the CPU time of a month's news, for all series over 8 months and 2,000 draws."""
    argparse.ArgumentParser(description=__doc__).parse_args()
    logging.getLogger("pvar.data").setLevel("ERROR")
    levels = np.exp(0.01 * simulated(401, 30).cumsum())
    model, unit = pvar.VAR(13, pvar.ConjugateMinnesota(0.2)), baseline(time.process_time)
    idata = model.fit(levels[:400], 1000, chains=2, codes=5, **QUIET)
    ragged = levels.copy()
    ragged.iloc[-1, :15] = np.nan
    before = ragged[:400].copy()
    before.iloc[-1, :15] = np.nan
    revised = levels * np.random.default_rng(0).uniform(0.999, 1.001, levels.shape)
    cases = {
        "30 releases": partial(pvar.news, idata, levels),
        "at a ragged edge": partial(pvar.news, idata, ragged, before=before),
        "with all history revised": partial(pvar.news, idata, revised),
        "the same by series": partial(pvar.news, idata, revised, by_series=True),
    }
    for name, task in cases.items():
        taken = seconds(partial(task, units="growth"), time.process_time)
        print(f"{name}: {taken:.1f} s = {taken / unit:.0f} B", flush=True)


if __name__ == "__main__":
    main()
