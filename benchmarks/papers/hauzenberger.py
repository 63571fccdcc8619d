"""Hauzenberger, Huber and Onorante (2021): Tables 1, 2 and 4, and SAVS in the large model."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

import pvar
from benchmarks.papers.running import Run, by_date, command
from benchmarks.papers.savs_simulation import PENALTIES, papers_savs, simulation
from benchmarks.series import SAVS_MEDIUM, SAVS_SMALL
from pvar.posterior.results import design_of

FIRST, TIGHTNESSES = "1990Q1", (0.025, 0.05, 0.075)
_ONE_ROW = pvar.ConstantCovariance(prior_rows=1)  # the paper's prior, at any size
_DENSE = pvar.VAR(5, pvar.ConjugateMinnesota(), _ONE_ROW)
SIZES = {
    "small": _DENSE,
    "factors": pvar.FAVAR(SAVS_SMALL, factors=3, lags=5, prior=_DENSE.prior),
    "medium": _DENSE,
    "large": replace(_DENSE, prior=pvar.ConjugateMinnesota(0.05)),
}
_BENCHMARK, _OWN_SERIES = "small 0", {"small": SAVS_SMALL, "medium": SAVS_MEDIUM}


def panel(run: Run) -> pd.DataFrame:
    """Return the medium model's series, and then the file's first other complete ones."""
    data = pvar.read_fred(run.fred_qd, "1959Q3", "2018Q4", balanced=True)
    return data[list(dict.fromkeys([*SAVS_MEDIUM, *data]))[:165]]


def _backtest(run: Run, models: dict[str, Any], **options: int) -> xr.Dataset:
    own = {x: _OWN_SERIES[size] for x in models if (size := x.split()[0]) in _OWN_SERIES}
    return run.backtest(models, panel(run), FIRST, [1, 4], SAVS_SMALL, series=own, **options)


def _at_each_penalty(*sizes: str) -> dict[str, Any]:
    return {_BENCHMARK: _DENSE} | {
        f"{size} {x}": replace(SIZES[size], sparsify=papers_savs(x) if x else None)
        for size, x in product(sizes, (0, *PENALTIES))
    }


def _summary(results: xr.Dataset, sds: pd.Series) -> pd.DataFrame:
    """Return RMSE ratios, with the paper's average over standardised targets, and score gains."""
    table = pvar.compare(results, _BENCHMARK).unstack()
    average = (table["rmse"][SAVS_SMALL] / sds).mean(axis=1)
    ratios = table["rmse_ratio"][SAVS_SMALL]
    ratios = ratios.assign(average=average.div(average[_BENCHMARK], level="horizon"))
    gains = table["mean_log_bayes_factor"].add_prefix("gain ")
    return ratios.add_prefix("RMSE ").join(gains).assign(forecasts=table["n", "(joint)"])


def forecasts(run: Run) -> None:
    """Write Tables 2 and 4. The graphical lasso is slow in the large model, which has less."""
    smaller = _backtest(run, _at_each_penalty("small", "factors", "medium"), draws=500)
    models = _at_each_penalty("large")
    models["large 1.0, coefficients only"] = replace(SIZES["large"], sparsify=papers_savs(1.0, 0.0))
    large = _backtest(run, models, draws=80, every=3)
    sds = panel(run)[SAVS_SMALL].std()
    table = pd.concat([_summary(smaller, sds), _summary(large, sds).drop(_BENCHMARK)])
    run.write("hauzenberger_forecasts", table)
    shown = [f"{size} {x}" for size, x in product(list(SIZES)[:3], (0, 0.1))]
    scores = smaller["joint_log_score"].sel(model=shown, horizon=1)
    run.write("hauzenberger_scores", by_date(scores))


def _log_score(misses: np.ndarray, covariances: np.ndarray) -> float:
    squares = (misses * np.linalg.solve(covariances, misses[..., None])[..., 0]).sum(axis=1)
    log_densities = -0.5 * (squares + np.linalg.slogdet(2 * np.pi * covariances)[1])
    return logsumexp(log_densities, b=1 / len(misses))


def one_quarter(data: pd.DataFrame, tightness: float) -> np.ndarray:
    """Score the last row's targets at each penalty on the coefficients, with two covariances.

    One is as drawn, and the other has the fit that SAVS removes added back. The other columns are
    the ratio of the second's variances to the first's, and the coefficients kept in an equation.
    """
    fit = pvar.VAR(5, pvar.ConjugateMinnesota(tightness), _ONE_ROW).fit(
        data[:-1], 200, chains=1, random_seed=len(data)
    )
    design, targets = design_of(fit), len(SAVS_SMALL)
    coef = fit.posterior["coef"].values[0, :, :targets]
    drawn = fit.posterior["covariance"].values[0, :, :targets, :targets]
    x, scale = design.rows()[1], design.scale[:targets]
    actual = (data.values[-1, :targets] - design.center[:targets]) / scale
    own = np.arange(targets)[:, None] == design.series_of
    weights = np.pad((design.lag_of - own) ** 2, [(0, 0), (0, 1)]) / np.square(x).sum(axis=0)
    rows = []
    for penalty in (0, *PENALTIES):
        sparse = np.copysign(np.maximum(np.abs(coef) - penalty * weights / coef**2, 0.0), coef)
        lost, misses = (coef - sparse) @ x.T, actual - sparse @ design.next_regressors()
        restored = drawn + lost @ lost.mT / len(x)
        scores = [_log_score(misses, each) - np.log(scale).sum() for each in (drawn, restored)]
        growth = np.einsum("dii->i", restored) / np.einsum("dii->i", drawn)
        rows.append([*scores, growth.mean(), (sparse[..., :-1] != 0).sum(axis=-1).mean()])
    return np.array(rows)


def harm(run: Run) -> None:
    """Write the large model's one-quarter log Bayes factors, with its covariance kept and not."""
    data, tables = panel(run), {}
    dates = data[FIRST:].index[:: run.every]
    benchmark = _backtest(run, {_BENCHMARK: _DENSE}, draws=500)["joint_log_score"].sel(horizon=1)
    columns = ["covariance as drawn", "lost fit added", "growth of variance", "coefficients kept"]
    for tightness in TIGHTNESSES:
        means = np.mean(run.map(one_quarter, [(data[:x], tightness) for x in dates]), axis=0)
        means[:, :2] = len(data[FIRST:]) * (means[:, :2] - float(benchmark.mean()))
        tables[tightness] = pd.DataFrame(means, [0, *PENALTIES], columns)
    table = pd.concat(tables, names=["tightness", "λ"])
    run.write("hauzenberger_large", table.assign(forecasts=len(dates)), 3)


if __name__ == "__main__":
    command(__doc__, {"simulation": simulation, "forecasts": forecasts, "harm": harm})
