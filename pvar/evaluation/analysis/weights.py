"""The weights of a pool, from the log scores that are known at each origin."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import log_softmax

from pvar.core import checks
from pvar.core.warning import warn
from pvar.evaluation.results import (
    Backtests,
    BacktestWarning,
    as_one,
    common_origins,
    gives_points_only,
    log_scores,
    pools_in,
    scored_from,
    with_densities,
)

METHODS = ("equal", "dynamic", "optimal")
_MOST_STEPS, _TOLERANCE = 20_000, 1e-7  # of the mean log score


def pool_weights(
    results: Backtests,
    method: Literal["equal", "dynamic", "optimal"] = "optimal",
    *,
    models: Sequence[str] | None = None,
    variable: str | None = None,
    forgetting: float = 0.99,
) -> xr.Dataset:
    """Weight a backtest's models at each origin and horizon, by the scores known by then.

    Parameters
    ----------
    results
        As in `compare`.
    method
        "optimal" maximises the pool's past log score (Geweke and Amisano, 2011). "dynamic" is as
        in `dynamic_model_selection`. Both are "equal" until the first score is known.
    models
        Those to weight. By default all, but for point forecasts and pools.
    variable, forgetting
        As in `dynamic_model_selection`.

    Returns
    -------
    xarray.Dataset
        `weight` over (model, origin, horizon), and `next_weight` over (model, horizon), which
        uses every score and is meant for a new forecast.
    """
    checks.positions("method", str(method), METHODS)
    results = common_origins(members_of(as_one(results), models))
    if method != "equal" and not (scored_from(results) <= results["origin"].max()).any():
        warn(
            "No origin knows an earlier forecast's score, so all have equal weights. Backtest on "
            'more dates or, in real time, against an earlier release than "latest".',
            BacktestWarning,
        )
    weights = np.exp(log_weights(results, method, variable, forgetting))
    weight = log_scores(results, variable).copy(data=weights[:, :-1])
    coming = (("model", "horizon"), weights[:, -1])
    return xr.Dataset({"weight": weight, "next_weight": coming}, attrs=results.attrs)


def members_of(results: xr.Dataset, models: Any) -> xr.Dataset:
    """Return the results of the models in a pool."""
    names = results["model"].values.tolist()
    if models is None:
        return with_densities(results.drop_sel(model=[x for x in pools_in(results) if x in names]))
    chosen = results.isel(model=checks.positions("models", models, names))
    if points_only := chosen["model"].values[gives_points_only(chosen).values].tolist():
        raise ValueError(
            f"{points_only[0]!r} has point forecasts only, and a pool is of densities. Drop it."
        )
    return chosen


def log_weights(
    results: xr.Dataset, method: str, variable: str | None, forgetting: float
) -> np.ndarray:
    """Return log weights over (model, origin, horizon). One more origin knows every score."""
    if checks.positive_number("forgetting", forgetting) > 1:
        raise ValueError(f"forgetting must be at most 1, such as 0.99, not {forgetting}.")
    scores, origins = log_scores(results, variable), results["origin"].values
    # An unknown outcome is no evidence, and no single miss rules a model out for ever.
    # Nor is one that only some models have scored: zero would be a density of one for the rest.
    evidence = np.where(scores.notnull().all("model"), np.nan_to_num(scores, neginf=-1e6), 0.0)
    logs = np.full((len(scores), len(origins) + 1, scores.shape[2]), -np.log(len(scores)))
    for h, dates in enumerate(scored_from(results).values.T):
        arrival = np.searchsorted(origins, dates)
        if method == "dynamic":
            logs[..., h] = _dynamic(evidence[..., h], arrival, forgetting)
        elif method == "optimal":
            logs[..., h] = _optimal(evidence[..., h], arrival)
    return logs


def _dynamic(evidence: np.ndarray, arrival: np.ndarray, forgetting: float) -> np.ndarray:
    logs = [np.zeros(len(evidence))]
    for position in range(len(arrival) + 1):
        news = evidence[:, arrival == position].sum(axis=1)
        logs.append(log_softmax(forgetting * (logs[-1] + news)))
    return np.column_stack(logs[1:])


def _optimal(evidence: np.ndarray, arrival: np.ndarray) -> np.ndarray:
    """Maximise the mean log score by EM, for all origins at once.

    It is concave, so the largest slope less one bounds what is left to gain.
    """
    densities = np.exp(np.maximum(evidence - evidence.max(axis=0), -600.0))
    known = (arrival <= np.arange(len(arrival) + 1)[:, None]) & (np.ptp(evidence, axis=0) > 0)
    shares = known / np.maximum(known.sum(axis=1, keepdims=True), 1)
    weights = np.full((len(known), len(evidence)), 1.0 / len(evidence))
    active = np.flatnonzero(known.any(axis=1))
    for _ in range(_MOST_STEPS):
        slopes = (shares[active] / (weights[active] @ densities)) @ densities.T
        weights[active] *= slopes
        if not len(active := active[slopes.max(axis=1) > 1.0 + _TOLERANCE]):
            break
    return np.log(np.maximum(weights.T, 1e-300))


def fixed_weights(weights: Any, names: list[str]) -> np.ndarray:
    """Return a user's weights for these models, as shares. None makes them equal."""
    if weights is None or (isinstance(weights, str) and weights == "equal"):
        return np.full(len(names), 1.0 / len(names))
    if isinstance(weights, xr.Dataset) and "next_weight" in weights:
        weights = weights["next_weight"]
    if isinstance(weights, xr.DataArray):
        if "horizon" in weights.dims:
            weights = weights.sel(horizon=weights["horizon"].min())
        weights = weights.to_series()
    if not isinstance(weights, Mapping | pd.Series):
        raise TypeError(
            f"weights must map names to numbers, or come from pvar.pool_weights, not {weights!r}."
        )
    given = dict(weights)
    checks.positions("weights", list(given), names)
    if absent := [name for name in names if name not in given]:
        raise ValueError(f"weights has none for {absent[0]!r}. Give it one, which may be zero.")
    values = np.array([checks.non_negative_number(f"The weight of {x!r}", given[x]) for x in names])
    return values / checks.positive_number("The sum of the weights", float(values.sum()))
