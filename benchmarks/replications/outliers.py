"""What 2020 does to the coefficients under each error model, and what heavy tails cost."""

import argparse
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pvar
from benchmarks.common import QUIET, fred_panel
from benchmarks.speed.cases import CASES
from pvar.custom_steps.workspace import Workspace
from pvar.posterior.compat import start_chain
from pvar.posterior.diagnostics.ranks import bulk_ess

TAILS = {"normal": None, "Outliers": pvar.Outliers(), "StudentT": pvar.StudentT()}
PUBLISHED_SCALES = {"March": 17, "April": 70, "May": 20}
_PERSISTENT = ["CUMFNS", "UNRATE", "CES0600000007", "HOUST", "GS5", "GS10", "BAAFFM"]
_TIMED_SWEEPS = {"huge": 200, "medium": 2000, "cholesky": 1000, "drift-large": 200}
_TURNS = 20


def lenza_primiceri(file: Path) -> pd.DataFrame:
    """Return unemployment, and 100 times the log of the others, with consumption deflated."""
    levels = pvar.read_data(file)
    for name in ("pce", "pce_services"):
        levels[name] /= levels[f"{name}_price"]
    return (100 * np.log(levels)).assign(unemployment=levels["unemployment"])


def models(lags: int, own_mean: Any) -> dict[str, pvar.VAR]:
    """Return Minnesota VARs that differ in their errors."""
    conjugate = pvar.ConjugateMinnesota(own_mean=own_mean, tightness_prior=(0.2, 0.4))
    scaled = pvar.ConstantCovariance(pvar.PandemicScaling())
    result = {"constant": pvar.VAR(lags, conjugate), "scaled": pvar.VAR(lags, conjugate, scaled)}
    for name, tails in TAILS.items():
        errors = pvar.CholeskySV(volatility=pvar.SV(tails=tails))
        result[f"SV, {name}"] = pvar.VAR(lags, pvar.Minnesota(own_mean=own_mean), errors)
    return result


def print_shifts(data: pd.DataFrame, lags: int, own_mean: Any, draws: int) -> None:
    """Print how far the dates after 2019 move the lag coefficients, in their earlier sds."""
    for name, model in models(lags, own_mean).items():
        fits = [
            model.fit(sample, draws, tune=draws // 2, thin=1, chains=1, exclude=[], **QUIET)
            for sample in (data.loc[:"2019-12"], data)
        ]
        both = [pvar.coefficients(fit).values[0, ..., :-1].reshape(draws, -1) for fit in fits]
        before, after = (each / both[0].std(axis=0) for each in both)
        shifts = np.abs(after.mean(axis=0) - before.mean(axis=0))
        some = [each[:, :: -(-len(shifts) // 200)] for each in (before, after)]
        noise = sum(np.mean(each.var(axis=0) / bulk_ess(each[None])) for each in some)
        print(
            f"  {name}: root mean square {np.sqrt(np.mean(shifts**2)):.2f}, largest "
            f"{shifts.max():.1f}; Monte Carlo error {np.sqrt(noise):.2f}",
            flush=True,
        )
        if "pandemic_scale" in fits[1].posterior:
            bands = np.quantile(fits[1].posterior["pandemic_scale"][0], [0.5, 0.05, 0.95], axis=0)
            for month, (median, low, high) in zip(PUBLISHED_SCALES, bands.T, strict=True):
                print(f"    scale of {month}: {median:.1f} (90%: {low:.1f} to {high:.1f})")


def timed_turns(model: pvar.VAR, data: pd.DataFrame, sweeps: int) -> Iterator[float]:
    """Yield the CPU time of each further run of some sweeps, with their reports."""
    built = model.build(data)
    sampler, point = pvar.steps(built), Workspace(built.initial_point())
    for position, step in enumerate(sampler.methods):
        start_chain(step, np.random.default_rng(position), 0, sweeps)
        point.update(step.disperse(point))
    while True:
        start = time.process_time()
        for _ in range(sweeps):
            sampler.sweep(point)
            for step in sampler.methods:
                step.report(point)
        yield time.process_time() - start


def print_costs(panel: pd.DataFrame) -> None:
    """Print the time of a sweep with heavy tails over that without. The chains take turns."""
    for name, sweeps in _TIMED_SWEEPS.items():
        model, data = CASES[name].model, panel.iloc[:, : CASES[name].series]
        errors: Any = model.errors
        chains = []
        for tails in TAILS.values():
            heavy = replace(errors, volatility=replace(errors.volatility, tails=tails))
            chains.append(timed_turns(replace(model, errors=heavy), data, sweeps // _TURNS))
        turns = [[next(chain) for chain in chains] for _ in range(_TURNS + _TURNS // 2)]
        normal, outliers, student = np.sum(turns[-_TURNS:], axis=0)
        print(
            f"  {name}: {1e3 * normal / sweeps:.2f} ms; Outliers {outliers / normal - 1:+.0%}, "
            f"StudentT {student / normal - 1:+.0%}",
            flush=True,
        )


def main() -> None:
    """Run the parts whose files are given."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lenza-primiceri", type=Path, help="their seven series, in levels")
    parser.add_argument("--ccmm", type=Path, help="Carriero et al.'s 16 transformed series")
    parser.add_argument("--cost", type=Path, help="the FRED-QD file of April 2019")
    parser.add_argument("--draws", type=int, default=500)
    options = parser.parse_args()
    if not (options.lenza_primiceri or options.ccmm or options.cost):
        parser.error("give at least one file")
    warnings.simplefilter("ignore", pvar.ModelWarning)  # Gaussian errors meet 2020 on purpose
    if options.lenza_primiceri:
        print(f"Lenza and Primiceri, whose published scales are about {PUBLISHED_SCALES}")
        print_shifts(lenza_primiceri(options.lenza_primiceri), 13, 1.0, options.draws)
    if options.ccmm:
        print("Carriero, Clark, Marcellino and Mertens")
        data = pvar.read_data(options.ccmm)
        print_shifts(data, 12, dict.fromkeys(_PERSISTENT, 1.0), options.draws)
    if options.cost:
        print("The cost of a sweep, whose target is at most +30%")
        print_costs(fred_panel(options.cost))


if __name__ == "__main__":
    main()
