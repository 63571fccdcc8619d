"""Draws from the predictive distribution."""

from typing import Any

import numpy as np
import pandas as pd

from pvar.core import checks
from pvar.core.threads import single_thread
from pvar.data import calendar
from pvar.data.design import Design
from pvar.posterior.compat import InferenceData, make_result
from pvar.posterior.forecasts.conditioning import simulate_given
from pvar.posterior.forecasts.scores import after_sample
from pvar.posterior.future import futures
from pvar.posterior.sample import Sample
from pvar.posterior.stability import growth_summary


def forecast(
    idata: InferenceData,
    horizon: int = 8,
    *,
    conditions: Any = None,
    exog: Any = None,
    random_seed: Any = None,
) -> InferenceData:
    """Simulate one joint path of all series for each posterior draw.

    Shocks, volatilities and drift are simulated forward. Explosive draws are kept, and their share
    is in the attribute `explosive_share`. Whether they matter is in `growth_median`, `growth_q95`
    and `growth_max`: the factor by which a draw's largest root multiplies over the horizon.

    Parameters
    ----------
    idata
        The result of a fit.
    horizon
        The number of dates to forecast.
    conditions
        Values that the paths must take, as a table of any series at any later dates, with NaN
        where a value is free. The whole path is conditioned at once, so a later condition moves
        earlier dates too. Parameters, volatilities and drift are not updated by the conditions.
    exog
        The future values of the model's exogenous series, if it has any.
    random_seed
        A seed or a NumPy Generator.

    Returns
    -------
    InferenceData
        `predictions["y"]` has dims (chain, draw, time, variable) and is in the data's units.
    """
    sample = Sample(idata)
    horizon = checks.horizon(horizon)
    rng = checks.generator(random_seed)
    design = sample.design
    given = _given_values(design, conditions, horizon)
    fixed, standard = ~np.isnan(given), (given - design.center) / design.scale
    paths = sample.allocate("The forecast", horizon, design.n_series)
    with single_thread():
        for future in futures(sample, len(given), rng, int(fixed.sum()), exog):
            simulated = design.center + design.scale * simulate_given(future, standard, rng)
            paths[future.chunk.index] = np.where(fixed, given, simulated)[:, :horizon]

    time = calendar.as_coordinate(calendar.following(design.data.index, horizon))
    stability = growth_summary(sample, horizon)
    predictions = sample.label(paths, "y", time=time, variable=design.variables).to_dataset()
    groups = {
        "predictions": predictions.assign_attrs(stability),
        "constant_data": sample.groups["constant_data"],
    }
    return make_result(groups, sample.attrs | stability)


def _given_values(design: Design, conditions: Any, horizon: int) -> np.ndarray:
    """Return the conditions over (date, series), up to the horizon or the last of them."""
    if conditions is None or (isinstance(conditions, pd.DataFrame) and conditions.empty):
        return np.full((horizon, design.n_series), np.nan)
    table, horizons = after_sample(design, conditions, "conditions")
    columns = checks.positions("conditions", table.columns, design.variables)
    given = np.full((max(horizon, *horizons), design.n_series), np.nan)
    given[np.subtract(horizons, 1)[:, None], columns] = table.to_numpy()
    return given[: max(horizon, int(np.nonzero(~np.isnan(given))[0].max(initial=0)) + 1)]
