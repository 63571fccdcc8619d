"""Draws from the predictive distribution."""

from typing import Any

import numpy as np

from pvar.data import calendar, checks, memory
from pvar.posterior.compat import InferenceData, make_result
from pvar.posterior.future import futures
from pvar.posterior.sample import Sample
from pvar.posterior.stability import explosive_share


def forecast(idata: InferenceData, horizon: int = 8, *, random_seed: Any = None) -> InferenceData:
    """Simulate one joint path of all series for each posterior draw.

    Shocks and volatilities are simulated forward. Explosive draws are kept, and their share is
    in the attribute `explosive_share`.

    Parameters
    ----------
    idata
        The result of a fit.
    horizon
        The number of dates to forecast.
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
    size = 8 * np.prod(sample.shape, dtype=float) * horizon * design.n_series
    memory.require(size, "The forecast", "Use a shorter horizon, or fewer draws.")
    paths = np.empty((*sample.shape, horizon, design.n_series))
    for future in futures(sample, horizon, rng):
        paths[future.chunk.index] = design.center + design.scale * future.simulate(rng)

    time = calendar.as_coordinate(calendar.following(design.data.index, horizon))
    share, examined = explosive_share(sample)
    stability = {"explosive_share": share, "explosive_draws_examined": examined}
    predictions = sample.label(paths, "y", time=time, variable=design.variables).to_dataset()
    groups = {
        "predictions": predictions.assign_attrs(stability),
        "constant_data": sample.groups["constant_data"],
    }
    return make_result(groups, sample.attrs | stability)
