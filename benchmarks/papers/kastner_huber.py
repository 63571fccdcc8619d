"""Kastner and Huber (2017): Table 1, the floor under coefficients, and a simulation."""

from itertools import islice

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from scipy.stats import norm

import pvar
from benchmarks.common import fred_panel
from benchmarks.papers import floored
from benchmarks.papers.running import Run, by_date, command
from benchmarks.papers.sparse_simulation import simulation
from benchmarks.series import FACTOR_TARGETS

FIRST, LAST, LAGS = "1990Q3", "2015Q2", 4
PRESETS = {
    "VAR-FSV": pvar.models.dl_factor_sv,
    "FSV 0": pvar.models.fsv_0,
    "FSV 0.8": pvar.models.fsv_08,
    "FSV 1": pvar.models.fsv_1,
}


def scores(run: Run, names: list[str], factors: range) -> pd.DataFrame:
    """Return the joint one-quarter log scores of eleven series."""
    models = {f"{name}, {q}": PRESETS[name](factors=q) for name in names for q in factors}
    # Without lags or factors, the other series have no bearing on the targets.
    alone = {f"{name}, 0": FACTOR_TARGETS for name in names if name != "VAR-FSV"}
    options = {"end": LAST, "series": alone, "draws": 300, "tune": 200}
    results = run.backtest(models, fred_panel(run.fred_qd), FIRST, 1, FACTOR_TARGETS, **options)
    return by_date(results["joint_log_score"].sel(horizon=1))


def floored_score(known: pd.DataFrame, actual: pd.Series) -> dict[str, float]:
    """Return the floored sampler's joint log score, and its coefficients above 0.01 an equation."""
    rng, mean, sd = np.random.default_rng(len(known)), known.mean(), known.std()
    data = (known - mean) / sd
    lagged = [data.values[LAGS - lag : len(data) + 1 - lag] for lag in range(1, LAGS + 1)]
    x = np.column_stack([*lagged, np.ones(len(lagged[0]))])
    score, counts = 0.0, []
    for name, value in actual.items():
        chain = floored.sweeps(rng, x[:-1], data[name].values[LAGS:], 1 / (LAGS * len(sd) ** 2))
        coef, variance = map(np.array, zip(*islice(chain, 500, 1000), strict=True))
        law = norm(mean[name] + sd[name] * (coef @ x[-1]), sd[name] * np.sqrt(variance))
        score += logsumexp(law.logpdf(value), b=1 / len(coef))
        counts.append((np.abs(coef[:, :-1]) > 0.01).sum(axis=1).mean())
    return {"score": score, "coefficients": float(np.mean(counts))}


def table(run: Run) -> None:
    """Write the scores of all models, for zero to five factors."""
    run.write("kastner_huber_scores", scores(run, list(PRESETS), range(6)))


def floor(run: Run) -> None:
    """Write the scores without factors: of the VAR with a floor and without, and of no lags."""
    data = fred_panel(run.fred_qd)
    dates = data[FIRST:LAST].index[:: run.every]
    calls = [(data[: date - 1], data.loc[date, FACTOR_TARGETS]) for date in dates]
    with_floor = pd.DataFrame(run.map(floored_score, calls), dates)
    run.write("kastner_huber_floor", with_floor.join(scores(run, ["VAR-FSV", "FSV 0"], range(1))))


if __name__ == "__main__":
    command(__doc__, {"table": table, "floor": floor, "simulation": simulation})
