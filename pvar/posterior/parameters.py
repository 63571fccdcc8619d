"""Coefficients and covariances in the user's units."""

from typing import Any

import numpy as np
import xarray as xr

from pvar.data.design import INTERCEPT
from pvar.posterior.compat import InferenceData
from pvar.posterior.errors import covariance_at
from pvar.posterior.sample import Sample


def coefficients(idata: InferenceData, date: Any = None) -> xr.DataArray:
    """Return the VAR's coefficients in the units of the data.

    A model fitted to standardised data without an intercept still has one in these units, since
    its series were centred. It appears as the regressor `const`.

    Parameters
    ----------
    idata
        The result of a fit.
    date
        A fitted date. By default, the last.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, equation, regressor).
    """
    sample = Sample(idata)
    sample.date_position(date)
    design = sample.design
    names = design.regressor_names
    has_constant = design.intercept or bool(design.center.any())
    center, scale = design.regressor_units()
    factors = design.scale[:, None] / scale
    if has_constant and not design.intercept:
        names = [*names, INTERCEPT]

    values = np.zeros((*sample.shape, design.n_series, len(names)))
    for chunk in sample.chunks(values[0, 0].size):
        scaled = values[chunk.index][..., : len(scale)]
        np.multiply(chunk["coef"], factors, out=scaled)
        if has_constant:
            values[chunk.index][..., names.index(INTERCEPT)] += design.center - scaled @ center
    return sample.label(values, "coef", equation=design.variables, regressor=names)


def covariance(idata: InferenceData, date: Any = None) -> xr.DataArray:
    """Return the covariance matrix of the errors in the units of the data.

    Parameters
    ----------
    idata
        The result of a fit.
    date
        A fitted date. By default, the last.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, variable, variable_).
    """
    sample = Sample(idata)
    position = sample.date_position(date)
    design = sample.design
    factors = np.outer(design.scale, design.scale)
    values = np.empty((*sample.shape, *factors.shape))
    for chunk in sample.chunks(factors.size):
        values[chunk.index] = covariance_at(chunk, position).dense() * factors
    return sample.label(values, "covariance", variable=design.variables, variable_=design.variables)
