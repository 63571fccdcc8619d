"""Dynamic model selection and averaging."""

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from pvar.evaluation.analysis.weights import log_weights
from pvar.evaluation.results import (
    Backtests,
    common_origins,
    log_scores,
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
    results = with_densities(common_origins(results))
    scores = log_scores(results, variable)
    logs = log_weights(results, "dynamic", variable, forgetting)[:, :-1]
    weight = scores.copy(data=np.exp(logs))
    best = weight.argmax("model")
    selection = {
        "weight": weight,
        "selected": results["model"][best].drop_vars("model"),
        "selection_log_score": scores.isel(model=best).drop_vars("model"),
        "average_log_score": best.copy(data=logsumexp(logs + scores.values, axis=0)),
        "selection_mean": results["mean"].isel(model=best).drop_vars("model"),
        "average_mean": (results["mean"] * weight).sum("model", skipna=False),
    }
    return xr.Dataset(selection, attrs=results.attrs | {"forgetting": forgetting})
