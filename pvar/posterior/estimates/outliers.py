"""Each date's chance of being an outlier."""

import numpy as np
import xarray as xr

from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.parts.alignment import align_factors
from pvar.posterior.parts.contracts import OUTLIER_SCALE, errors_of
from pvar.posterior.sample import Sample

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
    errors = errors_of(sample)
    if not (names := errors.outlier_shocks(sample)):
        raise ValueError(
            "This fit has no outliers. Fit a model with SV(tails=pvar.Outliers()), "
            "SV(tails=pvar.StudentT()) or, on a sample that reaches the pandemic, "
            "ConstantCovariance(scaling=pvar.PandemicScaling())."
        )
    design, dates = sample.design, sample.held_dates
    last = ANY
    while last in names:
        last = f"({last})"
    counts = np.zeros((len(names) + 1, len(dates)))
    for chunk in sample.chunks(counts.size):
        outliers = errors.outlier_scales(chunk, dates) >= OUTLIER_SCALE
        counts[:-1] += outliers.sum(axis=0)
        counts[-1] += outliers.any(axis=1).sum(axis=0)
    shares = np.where(design.included[dates], counts / np.prod(sample.shape), np.nan)
    coords = {"time": calendar.as_coordinate(design.dates[dates]), "shock": [*names, last]}
    return xr.DataArray(shares.T, coords, list(coords), name="outlier_probability")
