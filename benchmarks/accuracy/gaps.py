"""What imputation costs, and how often its bands cover values that were deleted."""

import argparse
import time
import tracemalloc
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import pvar
from benchmarks.common import QUIET

MONTHLY = [
    *("INDPRO", "PAYEMS", "UNRATE", "CPIAUCSL", "PCEPI", "DPCERA3M086SBEA", "RETAILx", "HOUST"),
    *("FEDFUNDS", "GS10", "BAA", "M2SL", "S&P 500", "OILPRICEx", "CLAIMSx", "AWHMAN", "RPI"),
    *("CUMFNS", "BUSINVx", "CES0600000008"),
]
MODELS = {
    "Minnesota, constant covariance": pvar.VAR(12, pvar.Minnesota()),
    "normal-gamma, Cholesky SV": pvar.VAR(12, pvar.NormalGamma(), pvar.CholeskySV()),
    "Dirichlet-Laplace, two factors": pvar.VAR(12, pvar.DirichletLaplace(), pvar.FactorSV(2)),
}
_MIXED = pvar.Imputed({"GDPC1": "mean"})


def sweep_seconds(model: pvar.VAR, data: pd.DataFrame, codes: object, sweeps: int) -> float:
    """Return the CPU time of a sweep, as the difference of two run lengths."""
    times = []
    for thin in (1, 1, 1 + sweeps // 10):  # the first compiles
        start = time.process_time()
        model.fit(data, 10, tune=sweeps // 2, thin=thin, chains=1, codes=codes, **QUIET)
        times.append(time.process_time() - start)
    return (times[2] - times[1]) / sweeps


def print_cost(levels: pd.DataFrame, gdp: pd.DataFrame, codes: dict[str, int]) -> None:
    """Compare 700 months with quarterly GDP with the same months and one draw of monthly GDP."""
    mixed = pvar.mix_frequencies(levels, gdp)[:"2019-12"].iloc[-714:]
    first = replace(MODELS["Minnesota, constant covariance"], missing=_MIXED)
    draws = pvar.imputed(first.fit(mixed, 1, tune=50, thin=1, chains=1, codes=codes, **QUIET))
    complete = pd.DataFrame(draws.values[0, 0], mixed.index, mixed.columns)
    for name, model in MODELS.items():
        without = sweep_seconds(model, complete, codes, 150)
        ratio = sweep_seconds(replace(model, missing=_MIXED), mixed, codes, 150) / without
        print(f"{name}: {ratio:.2f} times the {1e3 * without:.1f} ms without gaps (at most 3)")


def print_growth() -> None:
    """Take ten times the dates, with a quarterly series, a late start and scattered holes."""
    model, figures = pvar.VAR(4, pvar.Minnesota(), pvar.FactorSV(1), missing=_MIXED), []
    for rows in (600, 6000):
        rng, dates = np.random.default_rng(0), pd.period_range("1700-01", periods=rows, freq="M")
        table = pd.DataFrame(rng.normal(size=(rows, 10)).cumsum(axis=0), dates).add_prefix("s")
        table["GDPC1"] = table.pop("s9").rolling(3).mean().where(dates.month % 3 == 0)
        table.iloc[:, :9] = table.iloc[:, :9].mask(rng.random((rows, 9)) < 0.05)
        table.iloc[: rows // 2, 0] = np.nan
        seconds = sweep_seconds(model, table, 2, 100)
        tracemalloc.start()
        model.fit(table, 10, tune=10, thin=1, chains=1, codes=2, **QUIET)
        figures.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    sweep, memory = np.divide(*figures[::-1])
    print(f"Ten times the dates: {sweep:.1f} times the sweep, {memory:.1f} times the memory")


def print_coverage(levels: pd.DataFrame, codes: dict[str, int], seed: int) -> None:
    """Delete a tenth of the levels at random, and count those within their 90% bands."""
    levels = levels["1985-01":"2019-12"]
    deleted = np.random.default_rng(seed).random(levels.shape) < 0.1
    for name, model in MODELS.items():
        idata = replace(model, lags=4, missing=pvar.Imputed()).fit(
            levels.mask(deleted), 400, tune=300, thin=1, chains=1, codes=codes, **QUIET
        )
        low, high = np.quantile(pvar.imputed(idata).values[0][:, deleted], [0.05, 0.95], axis=0)
        truth = levels.to_numpy()[deleted]
        covered = np.mean((low <= truth) & (truth <= high))
        print(f"{name}: {covered:.1%} of {len(truth)} deleted values covered (85 to 95%)")


def main() -> None:
    """Print all figures."""
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("monthly", type=Path, help="a FRED-MD file")
    arguments.add_argument("quarterly", type=Path, help="a FRED-QD file")
    arguments.add_argument("--seed", type=int, default=1, help="chooses the deleted values")
    options = arguments.parse_args()
    warnings.simplefilter("ignore", pvar.ModelWarning)
    levels = pvar.read_fred(options.monthly, series=MONTHLY, transform=False)
    gdp = pvar.read_fred(options.quarterly, series=["GDPC1"], transform=False)
    codes = {**pvar.read_codes(options.monthly), "GDPC1": 5}
    print_coverage(levels, codes, options.seed)
    print_cost(levels, gdp, codes)
    print_growth()


if __name__ == "__main__":
    main()
