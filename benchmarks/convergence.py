"""Time to a converged answer: four chains with independent warm-ups, through `fit`."""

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
from benchmarks.cases import CASES
from benchmarks.common import QUIET, baseline, fred_panel, parser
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
    effort: dict[str, int]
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
        ("% of equations", disagreeing_share(idata), "<=", 10),
        ("gap, 90th percentile", np.quantile(gap, 0.9), "<=", 0.05),
        ("worst gap", gap.max(), "<=", 0.15),
    ]


def judge_fifth(idata: Any, cost: float) -> Figures:
    """Judge the coefficients."""
    return [("% of equations", disagreeing_share(idata), "<=", 5)]


def effective_draws(idata: Any) -> np.ndarray:
    """Return the effective draws of the coefficients that count, from all chains together."""
    coef = idata.posterior["coef"].values
    return bulk_ess(coef[:, :, counted(coef)])


def judge_cholesky(idata: Any, cost: float) -> Figures:
    """Judge the lowest tenth of the coefficients."""
    return [("lowest tenth, ESS per B", np.quantile(effective_draws(idata), 0.1) / cost, ">=", 2.5)]


def judge_medium(idata: Any, cost: float) -> Figures:
    """Judge the worst coefficient of all chains together, and of the median chain alone."""
    coef = idata.posterior["coef"].values
    alone = [bulk_ess(chain[:, :, counted(chain)]).min() for chain in coef[:, None]]
    unit = cost * _PEER_ON_MEDIUM
    return [
        ("worst ESS per B, over the peer's", effective_draws(idata).min() / unit, ">=", 50),
        ("within a chain, as the peer's is", len(coef) * np.median(alone) / unit, ">=", 50),
    ]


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
    return {"3": three.dropna(), "7": us.iloc[:, :7], "15": us}


def rows(file: Any) -> dict[str, Row]:
    """Return the table's rows by name."""
    panel, fifth = fred_panel(file), partial(pvar.models.dl_factor_sv, factors=2)
    table = {
        "huge": Row(CASES["huge"].model, panel, _effort(2700, 300, 10), 2000, judge_huge),
        "fifth-1/K": Row(fifth(), panel.iloc[:, ::5], {}, None, judge_fifth),
        "fifth-1/k": Row(
            fifth(prior=pvar.DirichletLaplace()), panel.iloc[:, ::5], {}, None, judge_fifth
        ),
        "cholesky": Row(
            CASES["cholesky"].model, panel.iloc[:, :20], _effort(500, 1000, 3), None, judge_cholesky
        ),
        "medium": Row(
            CASES["medium"].model, panel.iloc[:, :20], _effort(1500, 2000, 3), None, judge_medium
        ),
    }
    thins = {"3": (28, 28), "7": (9, 11), "15": (10, 14)}
    for size, data in drift_data(file).items():
        budget, judge = (2000, judge_large_drift) if size == "15" else (500, judge_small_drift)
        for prior, thin in zip(("ng", "dl"), thins[size], strict=True):
            model = pvar.models.tvp_sv(prior)
            table[f"drift-{size}-{prior}"] = Row(
                model, data, _effort(1500, 1000, thin), budget, judge
            )
    return table


def _effort(tune: int, draws: int, thin: int) -> dict[str, int]:
    return {"tune": tune, "draws": draws, "thin": thin}


def run(name: str, row: Row, seed: int, cores: int) -> None:
    """Fit one row, and print its cost and its figures beside their targets."""
    options = QUIET | {"random_seed": seed}
    row.model.fit(row.data, 1, tune=30, chains=1, **options)  # compiles
    before, start = baseline(time.process_time), sum(os.times()[:4])
    idata = row.model.fit(row.data, **row.effort, chains=4, cores=cores, **options)
    cost = (sum(os.times()[:4]) - start) / ((before + baseline(time.process_time)) / 2)
    figures = row.judge(idata, cost) + ([("B", cost, "<=", row.budget)] if row.budget else [])
    cells = [
        f"{what} {value:.4g} ({sign} {target}"
        + (")" if (value <= target if sign == "<=" else value >= target) else ", MISSED)")
        for what, value, sign, target in figures
    ]
    print(f"{name}, seed {seed}: {'; '.join(cells)}", flush=True)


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
    for seed in options.seeds:
        for name in chosen:
            run(name, table[name], seed, options.cores)


if __name__ == "__main__":
    main()
