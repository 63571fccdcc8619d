"""Tables and paths that compare the models of a backtest."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pvar.evaluation.analysis import statistics
from pvar.evaluation.joining import REBASED
from pvar.evaluation.results import (
    Backtests,
    BacktestWarning,
    benchmark_of,
    common_origins,
    comparable,
    known_from,
    warn_of_unlike_joint_scores,
)
from pvar.evaluation.scoring import JOINT_SCORE

JOINT = "(joint)"
_WILD = 10.0  # a mean's error over the CRPS, which is under 1.7 for a normal forecast


def compare(results: Backtests, benchmark: str | None = None) -> pd.DataFrame:
    """Compare each model with a benchmark, on the origins that all models have.

    Parameters
    ----------
    results
        What `backtest` returned, or a list or dict of several such results. Those are matched by
        the dates that they forecast, so their origins may have different frequencies. A dict's
        keys name the models.
    benchmark
        The name of a model. By default, the first.

    Returns
    -------
    pandas.DataFrame
        One row for each model, horizon and variable. The variable "(joint)" stands for all targets:
        its squared errors are weighted by the inverse variances of what happened, its CRPS by the
        inverse sds, and its log score is the joint one. The guide to backtests lists the columns.
        Log scores leave out the outcomes at a lower bound that only some of the models have. There
        is no joint one where only some of them derive a target from the others.

    Notes
    -----
    You may select origins and horizons from the results first. Results with origins in several
    months of the quarter become separate models, and those whose outcomes differ are refused.

    A test is NaN where there are too few forecasts. With n forecasts, of which each overlaps with h
    - 1 earlier ones, the reference distributions are these:

    - `dm`, `dm_crps`, `ag` and `z_mean` use Student's t with max(2, min(0.4 n^(2/3), n / 2h))
      degrees of freedom, rounded down. The long-run variance is the mean square of that many cosine
      projections (Lazarus, Lewis, Stock and Watson, 2018).
    - `z_variance` and `z_autocorrelation`, which is at lag h, use such a ratio in 10,000 simulated
      samples of calibrated forecasts of a random walk. The smallest p-value is 0.0002.
    - `berkowitz` is Bonferroni's bound over h subsamples that do not overlap.
    - The confidence set uses the largest of the pairs' `dm` ratios in 4,000 normal draws, since the
      paper's bootstrap drops good models far too often in short samples.
    """
    results = common_origins(results)
    _warn_of_wild_means(results)
    models = results["model"].values.tolist()
    base = models.index(benchmark_of(results, benchmark))
    measures, rows = _measures(results), {}
    for horizon in results["horizon"].values.tolist():
        at_horizon = measures.sel(horizon=horizon)
        dates = known_from(results).sel(horizon=horizon).values
        overlap = (
            int((np.searchsorted(results["origin"].values, dates) - np.arange(len(dates))).max())
            - 1
        )
        for variable in measures["variable"].values.tolist():
            cell = at_horizon.sel(variable=variable)
            cell = cell.isel(origin=cell["squared_error"].notnull().all("model").values)
            for model, row in zip(models, _rows(cell, base, overlap), strict=True):
                rows[model, horizon, variable] = row
    order = [key for model in models for key in rows if key[0] == model]
    index = pd.MultiIndex.from_tuples(order, names=["model", "horizon", "variable"])
    table = pd.DataFrame([rows[key] for key in order], index)
    table.attrs = {"benchmark": models[base], "origins": results.sizes["origin"]}
    if "units" in results.coords:
        units = results["units"].to_series()
        table["units"] = units.reindex(index.get_level_values("variable"), fill_value="").to_numpy()
    return table


def _warn_of_wild_means(results: xr.Dataset) -> None:
    """Name the models with a mean that lies far outside the bulk of its own paths."""
    wild = abs(results["mean"] - results["actual"]) > _WILD * results["crps"]
    counts = (wild & (results["crps"] > 0)).sum(("origin", "horizon", "variable")).to_series()
    if counts.any():
        warnings.warn(
            f"A few extreme paths decide {counts.sum()} mean forecast(s) of "
            f"{', '.join(map(repr, counts.index[counts > 0]))}, and so the RMSE. Explosive "
            "draws do that. Compare by the CRPS, or at shorter horizons.",
            BacktestWarning,
            stacklevel=3,
        )


def cumulative_scores(results: Backtests, benchmark: str | None = None) -> xr.Dataset:
    """Return each model's gains over a benchmark, summed over the origins up to each.

    Parameters
    ----------
    results, benchmark
        As in `compare`.

    Returns
    -------
    xarray.Dataset
        `log_bayes_factor`, `squared_error_gain` and `crps_gain` over (model, origin, horizon,
        variable). Each rises while the model beats the benchmark. "(joint)" is the last variable.
    """
    results = common_origins(results)
    measures = _measures(results)
    change = measures - measures.sel(model=benchmark_of(results, benchmark), drop=True)
    gains = {
        "log_bayes_factor": change["log_score"],
        "squared_error_gain": -change["squared_error"],
        "crps_gain": -change["crps"],
    }
    paths = {name: gain.cumsum("origin").where(gain.notnull()) for name, gain in gains.items()}
    return xr.Dataset(paths, attrs=results.attrs)


def _measures(results: xr.Dataset) -> xr.Dataset:
    """Return the losses and scores of each target, and then of all together."""
    warn_of_unlike_joint_scores(results)
    results = comparable(results).drop_vars(REBASED, errors="ignore")
    measures = results[["log_score", "crps", "pit"]]
    measures["squared_error"] = (results["actual"] - results["mean"]) ** 2
    losses, actual = measures[["squared_error", "crps"]], results["actual"][0]
    outcomes = actual[:, 0]
    if "published" in results.coords:  # a prompt target may be out at the whole first horizon
        scored = actual.notnull().any("origin")
        losses = losses.where(scored | ~scored.any("variable"), 0.0)
        outcomes = actual.isel(horizon=scored.argmax("horizon"))
    spread = pd.DataFrame(outcomes.values).var().to_numpy()
    variances = xr.DataArray(np.where(spread > 0, spread, 1.0), dims="variable")
    joint = xr.Dataset(
        {
            "squared_error": (losses["squared_error"] / variances).sum("variable", skipna=False),
            "crps": (losses["crps"] / variances**0.5).sum("variable", skipna=False),
            "log_score": results[JOINT_SCORE],
            "pit": xr.full_like(results[JOINT_SCORE], np.nan),
        }
    )
    joint = joint.expand_dims(variable=[JOINT], axis=-1)
    if "units" in results.coords:
        joint.coords["units"] = ("variable", [""])
    return xr.concat([measures, joint], "variable", coords="minimal")


def _rows(cell: xr.Dataset, base: int, overlap: int) -> list[dict[str, Any]]:
    """Return each model's row for one horizon and variable."""
    squares, scores, crps, pit = (
        cell[name].values for name in ("squared_error", "log_score", "crps", "pit")
    )
    count = squares.shape[1]
    if not count:
        return [{"n": 0}] * len(squares)
    in_set = statistics.model_confidence_set(squares.T, overlap)
    if (scored := ~np.isnan(scores).all(axis=0)).any():  # others do not compare, at a bound
        scores = scores[:, scored]
    in_density_set, dense = np.full(len(scores), np.nan), ~np.isnan(scores).all(axis=1)
    if dense.any():
        in_density_set[dense] = statistics.model_confidence_set(-scores[dense].T, overlap)
    rows = []
    for model in range(len(squares)):
        msfe_ratio, gains = (
            squares[model].mean() / squares[base].mean(),
            scores[model] - scores[base],
        )
        row = {
            "n": count,
            "rmse": squares[model].mean() ** 0.5,
            "rmse_ratio": msfe_ratio**0.5,
            "msfe_ratio": msfe_ratio,
            "log_score": scores[model].mean(),
            "log_bayes_factor": gains.sum(),
            "mean_log_bayes_factor": gains.mean(),
            "crps": crps[model].mean(),
            "crps_ratio": crps[model].mean() / crps[base].mean(),
            "mcs_pvalue": in_set[model],
            "mcs_log_score_pvalue": in_density_set[model],
        }
        tests = {
            "dm": statistics.diebold_mariano(squares[model] - squares[base], overlap),
            "dm_crps": statistics.diebold_mariano(crps[model] - crps[base], overlap),
            "ag": statistics.amisano_giacomini(gains, overlap),
        }
        if not np.isnan(pit[model]).any():
            errors = statistics.normalized_errors(pit[model])
            tests |= {f"z_{k}": v for k, v in statistics.calibration(errors, overlap).items()}
            tests["berkowitz"] = statistics.berkowitz(errors, overlap)
        for name, (statistic, p_value) in tests.items():
            row |= {name: statistic, f"{name}_pvalue": p_value}
        rows.append(row)
    return rows
