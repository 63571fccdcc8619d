"""Dynamic model selection and averaging."""

import numpy as np
import xarray as xr
from scipy.special import log_softmax, logsumexp

from pvar.core import checks
from pvar.evaluation.results import (
    Backtests,
    common_origins,
    log_scores,
    scored_from,
    with_densities,
)


def dynamic_model_selection(
    results: Backtests, forgetting: float = 0.99, variable: str | None = None
) -> xr.Dataset:
    """Weight the models at each origin by their recent log scores (Raftery et al., 2010).

    Weights start equal. At each origin they are multiplied by the predictive densities that have
    just become known, and raised to the power `forgetting`. The weights for a horizon use that
    horizon's scores, and only those of outcomes that are published by the origin. Point forecasts
    have no part in it.

    Parameters
    ----------
    results
        As in `compare`.
    forgetting
        In (0, 1]. One gives Bayesian model averaging, and less forgets faster.
    variable
        The target whose scores count. By default, the joint scores of all.

    Returns
    -------
    xarray.Dataset
        `weight` over (model, origin, horizon). Over (origin, horizon), the `selected` model, which
        is the first of those with most weight, `selection_log_score` and `average_log_score`. With
        `variable` too, the point forecasts `selection_mean` and `average_mean`.
    """
    if checks.positive_number("forgetting", forgetting) > 1:
        raise ValueError(f"forgetting must be at most 1, such as 0.99, not {forgetting}.")
    results = with_densities(common_origins(results))
    scores, origins = log_scores(results, variable), results["origin"].values
    # An unknown outcome is no evidence, and no single miss rules a model out for ever.
    # Nor is one that only some models have scored: zero would be a density of one for the rest.
    evidence = np.where(scores.notnull().all("model"), np.nan_to_num(scores, neginf=-1e6), 0.0)
    log_weights = np.empty(scores.shape)
    for h, dates in enumerate(scored_from(results).values.T):
        current, arrival = np.zeros(len(scores)), np.searchsorted(origins, dates)
        for position in range(len(origins)):
            news = evidence[:, arrival == position, h].sum(axis=1)
            log_weights[:, position, h] = current = log_softmax(forgetting * (current + news))

    weight = scores.copy(data=np.exp(log_weights))
    best = weight.argmax("model")
    selection = {
        "weight": weight,
        "selected": results["model"][best].drop_vars("model"),
        "selection_log_score": scores.isel(model=best).drop_vars("model"),
        "average_log_score": best.copy(data=logsumexp(log_weights + scores.values, axis=0)),
        "selection_mean": results["mean"].isel(model=best).drop_vars("model"),
        "average_mean": (results["mean"] * weight).sum("model", skipna=False),
    }
    return xr.Dataset(selection, attrs=results.attrs | {"forgetting": forgetting})
