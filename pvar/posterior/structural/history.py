"""The historical decomposition: what each shock has contributed to the data."""

from typing import Any

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.core.threads import single_thread
from pvar.data import calendar
from pvar.posterior.alignment import align_factors
from pvar.posterior.compat import InferenceData
from pvar.posterior.drift import value_at
from pvar.posterior.errors import covariance_at, times
from pvar.posterior.gaps import regressors_of, rows_of
from pvar.posterior.sample import Chunk, Sample
from pvar.posterior.structural.identification import Identification, Shocks, identified
from pvar.posterior.structural.responses import Names


def historical_decomposition(
    idata: InferenceData,
    identification: Identification | None = None,
    *,
    shocks: Names = None,
    variables: Names = None,
    cumulative: bool = False,
    date: Any = None,
    random_seed: Any = 0,
) -> xr.Dataset:
    """Split the fitted data into a baseline and the contributions of shocks, in every draw.

    Each date uses its own coefficients and covariance, so a fit with drift needs
    `store_paths=True`. The parameters are those of `impulse_responses`, but `date` only says
    where sign restrictions must hold. With `cumulative`, all is summed over the dates.

    Returns
    -------
    xarray.Dataset
        `contribution` over (chain, draw, time, variable, shock), where a last shock called "other"
        holds any that are not named. `baseline`, without `shock`, is the path that follows from the
        first rows, the intercepts and the exogenous series. The two add up to `data`, or where
        that is NaN to each draw's imputed values.
    """
    sample, identification = Sample(align_factors(idata)), identified(identification)
    design = sample.design
    if not identification.orthogonal:
        raise ValueError(
            "Generalized shocks are correlated, so their contributions do not add up. "
            "Use Cholesky, SignRestrictions or FactorShocks."
        )
    if np.isnan(design.values).any() or np.isnan(design.all_regressors()).any():
        raise ValueError(
            "The data have gaps in an excluded span, so shocks are unknown. Fit with "
            "missing=pvar.Imputed()."
        )
    rows = checks.positions("variables", variables, design.variables)
    with single_thread():
        found = identification.shocks(sample, sample.date_position(date), random_seed)
        columns = found.select(shocks)
        names = [found.names[i] for i in columns]
        names += [found.rest()] * (not found.complete or len(columns) < len(found.names))
        parts = sample.allocate("The decomposition", len(design.dates), len(rows), len(names) + 1)
        for chunk in sample.chunks(
            design.n_series * (len(design.regressor_names) + design.n_series)
        ):
            _decompose(chunk, found, columns, rows, parts[chunk.index])
    parts *= design.scale[rows, None]
    parts[..., 0] += design.center[rows]
    data = design.data.to_numpy()[design.lags :, rows]
    if checks.flag("cumulative", cumulative):
        parts, data = np.cumsum(parts, axis=2, out=parts), data.cumsum(axis=0)
    labels = {
        "time": calendar.as_coordinate(design.dates),
        "variable": [design.variables[i] for i in rows],
    }
    arrays = {
        "contribution": sample.label(parts[..., 1:], "contribution", **labels, shock=names),
        "baseline": sample.label(parts[..., 0], "baseline", **labels),
        "data": (("time", "variable"), data),
    }
    return xr.Dataset(arrays, attrs=found.attrs)


def _decompose(
    chunk: Chunk, found: Shocks, columns: list[int], rows: list[int], out: np.ndarray
) -> None:
    """Fill `out`, over (draw, date, row, part): the baseline, the chosen shocks, and any rest."""
    design = chunk.sample.design
    n_lagged, count = design.n_lagged, len(columns)
    recent = np.zeros((len(chunk), n_lagged, out.shape[-1]))
    recent[..., 0] = regressors_of(chunk, np.array([0]))[:, 0, :n_lagged]
    for date, (x, y) in enumerate(rows_of(chunk)):
        if date == 0 or not chunk.sample.has_part("covariance"):
            covariance = covariance_at(chunk, date)
            impact = found.impact(chunk, covariance)[..., columns]
        coef = value_at(chunk, "coef", date)
        errors = y - times(coef, x)
        sizes = found.realised(chunk, date, covariance, impact, errors, columns)
        parts = coef[..., :n_lagged] @ recent
        parts[..., 0] += times(coef[..., n_lagged:], x[:, n_lagged:])
        parts[..., 1 : count + 1] += impact * sizes[:, None]
        parts[..., count + 1 :] += (errors - times(impact, sizes))[..., None]
        out[:, date] = parts[:, rows]
        recent = np.concatenate([parts, recent[:, : -design.n_series]], axis=1)
