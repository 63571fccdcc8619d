"""What the countries of a pooled panel have in common, and how strongly they are pooled."""

import math

import numpy as np
import xarray as xr

from pvar.custom_steps.panels.pooling import COMMON, SPREAD
from pvar.data.countries import countries_in
from pvar.posterior.compat import InferenceData
from pvar.posterior.parts.pooled import UNIT, PooledPosterior, loadings_of
from pvar.posterior.sample import Sample


def pooled_sample(idata: InferenceData) -> Sample:
    """Return the draws of a pooled panel."""
    sample = Sample(idata, or_prior=True)
    if sample.half(PooledPosterior) is None:
        raise ValueError(
            "This result is not that of a pooled panel. Fit pvar.models.panel(), or a VAR with "
            "prior=pvar.Pooled()."
        )
    return sample


def common_mean(idata: InferenceData) -> xr.DataArray:
    """Return the lag coefficients that a panel's countries are pulled towards, in the data's units.

    For the responses that they imply, use `country` with `common=True`.

    Parameters
    ----------
    idata
        The result of a fit under `Pooled`, or of `sample_prior`.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, equation, regressor), and labels such as "gdp" and "rate.L1". A lag
        that every country excludes is zero.
    """
    sample = pooled_sample(idata)
    countries = countries_in(sample.design.variables)
    values = np.where(sample.constant(UNIT).any(axis=0), sample[COMMON], 0.0)
    lagged = countries.lagged(sample.design.lags)
    return sample.label(values, "common_mean", equation=countries.series, regressor=lagged)


def pooling(idata: InferenceData) -> xr.Dataset:
    """Return how strongly the countries of a panel are pooled.

    Parameters
    ----------
    idata
        The result of a fit under `Pooled`, or of `sample_prior`.

    Returns
    -------
    xarray.Dataset
        `spread`, over (chain, draw), is the sd of an own first lag across countries. At zero all
        have the common mean. `weight`, over `country`, is the share of the common mean in a
        country's estimates: one if its own data add nothing, and zero if they alone decide. It is
        the posterior variance of its deviations in units of their prior sd, averaged over its lags.
    """
    sample = pooled_sample(idata)
    design, unit = sample.design, sample.constant(UNIT)
    countries, is_kept = countries_in(design.variables), unit > 0
    columns = countries.columns(design.lags, design.n_lagged)
    sums, squares = np.zeros((2, *unit.shape))
    for chunk in sample.chunks(sample.size_of("coef")):
        coef = chunk["coef"][:, countries.positions[:, :, None], columns[:, None]]
        deviations = coef - loadings_of(design) * chunk[COMMON][:, None]
        standard = deviations / np.where(is_kept, unit, np.inf) / chunk[SPREAD].reshape(-1, 1, 1, 1)
        sums += standard.sum(axis=0)
        squares += np.square(standard).sum(axis=0)
    count = math.prod(sample.shape)
    variances = squares / count - (sums / count) ** 2
    weights = variances.sum(axis=(1, 2)) / np.maximum(is_kept.sum(axis=(1, 2)), 1)
    weight = xr.DataArray(weights.clip(0.0, 1.0), {"country": countries.names})
    return xr.Dataset({"spread": sample.label(sample[SPREAD].copy(), "spread"), "weight": weight})
