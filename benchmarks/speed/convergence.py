"""Time to a converged answer: four chains with independent warm-ups, through `fit`."""

import logging
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pvar
from benchmarks import series
from benchmarks.common import QUIET, baseline, fred_panel, parser
from benchmarks.speed.cases import CASES
from pvar.posterior.diagnostics.ranks import bulk_ess, r_hat
from pvar.posterior.results import design_of

# The worst coefficient's effective draws per B in one chain of bayesianVARs 0.1.8.
_PEER_ON_MEDIUM = 0.09

Figures = list[tuple[str, float, str, float]]  # what, its value, "<=" or ">=", the target


@dataclass(frozen=True)
class Row:
    """A model on its data, the arguments of `fit` that spend its budget, and how it is judged."""

    model: pvar.VAR
    data: pd.DataFrame
    effort: dict[str, Any]
    budget: float | None
    judge: Callable[[Any, float], Figures]


def counted(coef: np.ndarray) -> np.ndarray:
    """Return which coefficients exceed 0.01 in size in a twentieth of the draws."""
    return sum((np.abs(chain) > 0.01).mean(axis=0) for chain in coef) / len(coef) >= 0.05


def disagreeing_share(idata: Any) -> float:
    """Return the percentage of equations in which a coefficient has an R-hat above 1.1."""
    coef = idata.posterior["coef"].values
    chosen, r_hats = counted(coef), np.ones(coef.shape[2:])
    r_hats[chosen] = r_hat(coef[:, :, chosen])
    return 100 * float((r_hats.max(axis=1) > 1.1).mean())


def gaps(idata: Any) -> np.ndarray:
    """Return the sd across chains of each series' mean one-step forecast, over its error's sd."""
    design, coef = design_of(idata), idata.posterior["coef"].values
    means = design.scale * (coef.mean(axis=1) @ design.next_regressors())
    variances = np.einsum("cdii->i", pvar.covariance(idata).values) / np.prod(coef.shape[:2])
    return means.std(axis=0, ddof=1) / np.sqrt(variances)


def judge_huge(idata: Any, cost: float) -> Figures:
    """Judge coefficients and forecasts."""
    gap = gaps(idata)
    return [
        ("% of equations", disagreeing_share(idata), "<=", 5),
        ("gap, 90th percentile", np.quantile(gap, 0.9), "<=", 0.04),
        ("worst gap", gap.max(), "<=", 0.15),
    ]


def judge_panel(idata: Any, cost: float) -> Figures:
    """Judge the coefficients."""
    return [("% of equations", disagreeing_share(idata), "<=", 5)]


def effective_draws(idata: Any) -> np.ndarray:
    """Return the effective draws of the coefficients that count, from all chains together."""
    coef = idata.posterior["coef"].values
    return bulk_ess(coef[:, :, counted(coef)])


def judge_verdict(idata: Any, cost: float, blocks: str = "") -> Figures:
    """Count the blocks that fail the verdict, among those whose names begin so."""
    table = pvar.diagnose(idata)
    table = table[table.index.str.startswith(blocks)]
    return [
        ("failing blocks", (table["longer"] > 1).sum(), "<=", 0),
        (
            f"worst R-hat, in {table['worst'][table['r_hat'].idxmax()]},",
            table["r_hat"].max(),
            "<=",
            np.inf,
        ),
    ]


def judge_medium(idata: Any, cost: float) -> Figures:
    """Judge the worst coefficient of all chains together."""
    speed = effective_draws(idata).min() / (cost * _PEER_ON_MEDIUM)
    return [("worst ESS per B, over the peer's", speed, ">=", 30)]


def worst_r_hat(draws: np.ndarray) -> float:
    """Return the largest R-hat of an array over (chain, draw, ...)."""
    return float(np.nanmax(r_hat(draws.reshape(*draws.shape[:2], -1)), initial=1.0))


def judge_small_drift(idata: Any, cost: float) -> Figures:
    """Judge the constant parts, the last date's coefficients and every log variance."""
    posterior = idata.posterior
    last = posterior["coef"] + posterior["drift_sd"] * posterior["drift_state_last"]
    coefs = [each.values[:, :, counted(each.values)] for each in (posterior["coef"], last)]
    worst = max(map(worst_r_hat, [*coefs, posterior["sv_log_variance"].values]))
    return [("worst R-hat", worst, "<=", 1.05)]


def judge_large_drift(idata: Any, cost: float) -> Figures:
    """Judge every stored variable, and the forecasts."""
    paths = pvar.forecast(idata, 1, random_seed=1).predictions["y"].values
    r_hats = {name: worst_r_hat(block.values) for name, block in idata.posterior.data_vars.items()}
    name = max(r_hats, key=r_hats.__getitem__)
    return [
        (f"worst R-hat, in {name},", r_hats[name], "<=", 1.1),
        ("of forecasts", worst_r_hat(paths), "<=", 1.01),
    ]


def drift_data(file: Any) -> dict[str, pd.DataFrame]:
    """Return Primiceri's three series, and the US series of Feldkircher et al. (2018)."""
    three = pvar.read_fred(file, series=["GDPCTPI", "UNRATE", "TB3MS"], transform=False)
    three["GDPCTPI"] = 100 * (three["GDPCTPI"] / three["GDPCTPI"].shift(4) - 1)
    us = pvar.read_fred(file, series=list(series.DRIFT_US), transform=False)
    us = pvar.transform(us, series.DRIFT_US)[:"2015Q1"].dropna()
    return {"3": three.dropna(), "15": us}


def rows(file: Any) -> dict[str, Row]:
    """Return the table's rows by name."""
    panel, huge = fred_panel(file), CASES["huge"].model
    later, earlier = fred_panel(file, "1967Q1", "2018Q4"), fred_panel(file, "1960Q1", "2007Q4")
    samples = {"": panel, "-later": _some(later, 214, 0), "-earlier": _some(earlier, 170, 0)}
    long = {"draws": 300, "thin": 8}
    table = {f"huge{key}": Row(huge, data, long, 2000, judge_huge) for key, data in samples.items()}
    for number in range(10):
        model, data = pvar.models.dl_factor_sv(factors=2), _some(panel, 40, 100 + number)
        table[f"panel-{number}"] = Row(model, data, {}, 500, judge_panel)
    for size in (8, 40):
        table[f"default-{size}-first"] = Row(huge, panel.iloc[:, :size], {}, None, judge_verdict)
        table[f"default-{size}-random"] = Row(
            huge, _some(panel, size, 100), {}, None, judge_verdict
        )
    table["default-209"] = Row(huge, panel, {}, None, partial(judge_verdict, blocks="forecast"))
    medium = {"draws": 2500, "thin": 8}
    table["medium"] = Row(CASES["medium"].model, panel.iloc[:, :20], medium, None, judge_medium)
    efforts, drifting = {"3": (1000, 8), "15": (800, 4)}, drift_data(file)
    growth, long = drifting["15"].iloc[:, :3], {"tune": 1000, "thin": 8}
    table["drift-growth"] = Row(pvar.models.tvp_sv(), growth, long, None, judge_verdict)
    for size, data in drifting.items():
        budget, judge = (2000, judge_large_drift) if size == "15" else (500, judge_small_drift)
        effort = dict(zip(("tune", "thin"), efforts[size], strict=True))
        for prior in ("ng", "dl"):
            table[f"drift-{size}-{prior}"] = Row(
                pvar.models.tvp_sv(prior), data, effort, budget, judge
            )
    return table


def _some(data: pd.DataFrame, count: int, seed: int) -> pd.DataFrame:
    return data.iloc[:, np.sort(np.random.default_rng(seed).choice(data.shape[1], count, False))]


def run(name: str, row: Row, seed: int, cores: int) -> None:
    """Fit one row, and print its cost and its figures beside their targets."""
    options = QUIET | {"random_seed": seed}
    row.model.fit(row.data, 1, tune=30, thin=1, chains=1, **options)  # compiles
    before, start = baseline(time.process_time), sum(os.times()[:4])
    idata = row.model.fit(row.data, **row.effort, chains=4, cores=cores, **options)
    seconds = sum(os.times()[:4]) - start
    cost = seconds / ((before + baseline(time.process_time)) / 2)
    figures = row.judge(idata, cost) + ([("B", cost, "<=", row.budget)] if row.budget else [])
    cells = [
        f"{what} {value:.4g} ({sign} {target}"
        + (")" if (value <= target if sign == "<=" else value >= target) else ", MISSED)")
        for what, value, sign, target in figures
    ]
    lengths = f"tune {idata.attrs['tune']}, thin {idata.attrs['thin']}, {seconds:.0f} s"
    print(f"{name}, seed {seed} ({lengths}): {'; '.join(cells)}", flush=True)


def main() -> None:
    """Run the chosen rows."""
    arguments = parser(__doc__)
    arguments.add_argument(
        "--rows", nargs="+", help="beginnings of the rows' names; by default all"
    )
    arguments.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    arguments.add_argument("--cores", type=int, default=2)
    options = arguments.parse_args()
    table = rows(options.file)
    chosen = [name for name in table if name.startswith(tuple(options.rows or [""]))]
    if not chosen:
        arguments.error(f"the rows are {', '.join(table)}")
    warnings.simplefilter("ignore", pvar.ModelWarning)
    logging.getLogger("pvar.sampling").setLevel("ERROR")
    for seed in options.seeds:
        for name in chosen:
            run(name, table[name], seed, options.cores)


if __name__ == "__main__":
    main()
