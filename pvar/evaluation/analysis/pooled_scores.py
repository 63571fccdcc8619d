"""A linear pool as one more model in a backtest's results."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import erf, logsumexp

from pvar.evaluation.analysis.weights import fixed_weights, members_of, pool_weights
from pvar.evaluation.results import (
    Backtests,
    as_one,
    common_origins,
    comparable,
    pools_in,
    with_model,
)
from pvar.evaluation.scoring import AT_BOUND, JOINT_SCORE, LEFT_OUT


def add_pool(results: Backtests, weights: Any = "equal", name: str = "pool") -> xr.Dataset:
    """Return a backtest's results with a mixture of its models' densities as one more model.

    The pool's mean, log scores and PIT are exact. Its CRPS takes the distance between two models'
    densities from normal ones with their means and spreads. Where the models' means are those of
    their central paths, the pool's is that of the mixture of those paths.

    Parameters
    ----------
    results
        As in `compare`.
    weights
        "equal", "dynamic" or "optimal", as in `pool_weights`, or what that returned. Each origin's
        weights then rest on earlier scores alone. Or a mapping from some models to fixed weights.
    name
        The name of the new model.
    """
    results = as_one(results)
    if isinstance(weights, Mapping | pd.Series) and not isinstance(weights, xr.Dataset):
        members = common_origins(members_of(results, list(dict(weights))))
        shares = fixed_weights(weights, members["model"].values.tolist())
        weight = xr.DataArray(shares, {"model": members["model"]})
    else:
        if not isinstance(weights, xr.Dataset):
            weights = pool_weights(results, weights)
        weight = weights["weight"].reset_coords(drop=True)
        members = members_of(results, weight["model"].values.tolist())
        for dim in ("origin", "horizon"):
            if not weight.get_index(dim).isin(members.get_index(dim)).all():
                raise ValueError(f"The weights have other {dim}s. Compute them from these results.")
        members = members.sel(origin=weight["origin"], horizon=weight["horizon"])
    scores = _pooled(comparable(members).reset_coords(drop=True), weight).reindex(
        origin=results["origin"], horizon=results["horizon"]
    )
    if LEFT_OUT in results:  # a pool has a joint score only where its models agree in this
        scores[LEFT_OUT] = results[LEFT_OUT].sel(model=members["model"].values[0], drop=True)
    pooled = with_model(results, name, {str(key): array for key, array in scores.items()})
    return pooled.assign_attrs(pools=json.dumps([*pools_in(results), name]))


def _pooled(members: xr.Dataset, weight: xr.DataArray) -> xr.Dataset:
    def average(values: xr.DataArray) -> xr.DataArray:
        return (values * weight).sum("model", skipna=False)

    def log_average(logs: xr.DataArray) -> xr.DataArray:
        with np.errstate(divide="ignore"):
            return (logs + np.log(weight)).reduce(logsumexp, "model")

    mean, spread = members["mean"], members.get("spread", members["mean"] * np.nan)
    other_mean, other_spread, other_weight = (
        x.rename(model="other") for x in (mean, spread, weight)
    )
    # A normal law's spread is 2 / sqrt(pi) times its sd.
    sd = np.sqrt(np.pi) / 2.0 * np.hypot(spread, other_spread)
    pairs = _mean_absolute(mean - other_mean, sd)
    own_spread = average((pairs * other_weight).sum("other", skipna=False))
    return xr.Dataset(
        {
            **({AT_BOUND: members[AT_BOUND].max("model")} if AT_BOUND in members else {}),
            "mean": average(mean),
            "pit": average(members["pit"]),
            "log_score": log_average(members["log_score"]),
            JOINT_SCORE: log_average(members[JOINT_SCORE]),
            "spread": own_spread,
            # The CRPS is the mean absolute error of a draw, less half the spread.
            "crps": average(members["crps"] + spread / 2.0) - own_spread / 2.0,
        }
    )


def _mean_absolute(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Return the mean absolute value of a normal variable."""
    ratio = mean / (np.sqrt(2.0) * sd.clip(min=1e-100))
    return np.sqrt(2.0 / np.pi) * sd * np.exp(-(ratio**2)) + mean * erf(ratio)
