"""Each date's chance of being an outlier."""

import numpy as np
import xarray as xr

from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.parts import tails
from pvar.posterior.parts.alignment import align_factors, factor_names
from pvar.posterior.parts.scaling import common_scales, is_scaled
from pvar.posterior.sample import Chunk, Sample

ANY = "any"


def outlier_probability(idata: InferenceData) -> xr.DataArray:
    """Return the posterior chance that a shock's sd was at least twice its usual one, by date.

    Under `Outliers` that is any outlier at all. Under `StudentT` it is the scale of the normal
    mixture that counts, and under `PandemicScaling` the one scale that all errors share.

    Parameters
    ----------
    idata
        The result of a fit with `SV(tails=...)` or `ConstantCovariance(scaling=...)`.

    Returns
    -------
    xarray.DataArray
        With dims (time, shock). The shocks are the series' own, named after them, then "factor 1",
        "factor 2", ..., and last "any", for at least one of them. Excluded dates are NaN.
    """
    sample = Sample(align_factors(idata))
    if not (tails.has_tails(sample) or is_scaled(sample)):
        raise ValueError(
            "This fit has no outliers. Fit a model with SV(tails=pvar.Outliers()), "
            "SV(tails=pvar.StudentT()) or, on a sample that reaches the pandemic, "
            "ConstantCovariance(scaling=pvar.PandemicScaling())."
        )
    design, dates = sample.design, sample.held_dates
    n_factors = sample.shape_of("loadings")[-1] if sample.has_part("loadings") else 0
    names, last = [*design.variables, *factor_names(n_factors)], ANY
    while last in names:
        last = f"({last})"
    counts = np.zeros((len(names) + 1, len(dates)))
    for chunk in sample.chunks(counts.size):
        outliers = _scales(chunk) >= tails.OUTLIER_SCALE
        counts[:-1] += outliers.sum(axis=0)
        counts[-1] += outliers.any(axis=1).sum(axis=0)
    shares = np.where(design.included[dates], counts / np.prod(sample.shape), np.nan)
    coords = {"time": calendar.as_coordinate(design.dates[dates]), "shock": [*names, last]}
    return xr.DataArray(shares.T, coords, list(coords), name="outlier_probability")


def _scales(chunk: Chunk) -> np.ndarray:
    """Return the scales over (draw, shock, held date). One shock may stand for all."""
    sample = chunk.sample
    if is_scaled(sample):
        return common_scales(chunk, sample.held_dates)[:, None]
    prefixes = ["sv", "factor"][: 1 + sample.has_part("loadings")]
    columns = [sample.column_of(date) for date in sample.held_dates]
    return np.hstack([chunk[f"{prefix}_outlier_scale"][..., columns] for prefix in prefixes])
