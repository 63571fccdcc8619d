"""Coefficients and covariances in the user's units, and the largest roots."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.core.threads import single_thread
from pvar.data.estimation.design import INTERCEPT, Design
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData
from pvar.posterior.dynamics.overflow import mark_overflow, overflow_allowed
from pvar.posterior.dynamics.stability import largest_moduli
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.parts.contracts import covariance_at
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.sample import Sample


def coefficients(idata: InferenceData, date: Any = None) -> xr.DataArray:
    """Return the VAR's coefficients in the units of the data.

    A model fitted to standardised data without an intercept still has one in these units, since
    its series were centred. It appears as the regressor `const`.

    Parameters
    ----------
    idata
        The result of a fit, or of `sample_prior`.
    date
        A fitted date, by default the last. A list of dates, or "all", adds the dim `time`. With
        drift, earlier dates need a fit with `store_paths=True`.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, equation, regressor).
    """
    return at_dates(_coefficients_at, whole_sample(idata, or_prior=True), date)


def _coefficients_at(sample: Sample, position: int) -> xr.DataArray:
    design = sample.design
    names = design.regressor_names + ([INTERCEPT] if _implies_intercept(design) else [])
    values = sample.allocate("The coefficients", design.n_series, len(names))
    for chunk in sample.chunks(values[0, 0].size):
        values[chunk.index] = in_user_units(design, coefficients_at(chunk, position))
    return sample.label(values, "coef", equation=design.variables, regressor=names)


def _implies_intercept(design: Design) -> bool:
    return not design.intercept and bool(design.regressor_units()[0].any())


def in_user_units(design: Design, coef: np.ndarray) -> np.ndarray:
    """Return coefficients over (..., equation, regressor) in the data's units."""
    center, scale = design.regressor_units()
    coef = coef * (design.scale[:, None] / scale)
    shift = design.center - coef @ center
    if design.intercept:
        coef[..., -1] += shift
    return np.concatenate([coef, shift[..., None]], axis=-1) if _implies_intercept(design) else coef


def covariance(idata: InferenceData, date: Any = None, *, outliers: bool = True) -> xr.DataArray:
    """Return the covariance matrix of the errors in the units of the data.

    Parameters
    ----------
    idata, date
        As in `coefficients`.
    outliers
        Whether the shocks have the scales that heavy tails or `PandemicScaling` gave them at that
        date, or else their usual size.

    Returns
    -------
    xarray.DataArray
        With dims ``(chain, draw, variable, variable_)``.
    """
    compute = partial(_covariance_at, outliers=checks.flag("outliers", outliers))
    return at_dates(compute, whole_sample(idata, or_prior=True), date)


def _covariance_at(sample: Sample, position: int, outliers: bool) -> xr.DataArray:
    design = sample.design
    factors = np.outer(design.scale, design.scale)
    values = sample.allocate("The covariances", *factors.shape)
    with overflow_allowed(sample):
        for chunk in sample.chunks(factors.size):
            dense = covariance_at(chunk, position, outliers=outliers).dense()
            values[chunk.index] = dense * factors
    mark_overflow(sample, values)
    return sample.label(values, "covariance", variable=design.variables, variable_=design.variables)


def largest_roots(idata: InferenceData, date: Any = None) -> xr.DataArray:
    """Return the modulus of each draw's largest root. Above one, the draw is explosive.

    The roots are the eigenvalues of the companion matrix. Their cost grows with the cube of series
    times lags, so select fewer draws of a large model.

    Parameters
    ----------
    idata
        The result of a fit, or of `sample_prior`.
    date
        As in `coefficients`. It matters only where the lags' coefficients drift.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw).
    """
    with single_thread():
        return at_dates(_largest_roots_at, Sample(idata, or_prior=True), date)


def _largest_roots_at(sample: Sample, position: int) -> xr.DataArray:
    size, values = sample.design.n_lagged, sample.allocate("The roots")
    for chunk in sample.chunks(size**2):
        values[chunk.index] = largest_moduli(coefficients_at(chunk, position)[..., :size])
    return sample.label(values, "largest_root")


def at_dates(
    compute: Callable[[Sample, int], xr.DataArray], sample: Sample, date: Any
) -> xr.DataArray:
    """Compute a result at a user's date or, along a new dim `time`, at each of several.

    An attribute that differs between the dates becomes a list.
    """
    everywhere = isinstance(date, str) and date == "all"
    dates = sample.design.dates[sample.held_dates] if everywhere else date
    if np.ndim(dates) == 0:
        return compute(sample, sample.date_position(date))
    positions = [sample.date_position(each) for each in dates]
    if not positions:
        raise ValueError('date is an empty list. Name a date, or use "all".')
    time = xr.DataArray(calendar.as_coordinate(sample.design.dates[positions]), dims="time")
    each = [compute(sample, position) for position in positions]
    arrays = xr.concat(each, dim=time, coords="different", compat="equals")
    for name in arrays.attrs:
        if len(set(values := [array.attrs.get(name) for array in each])) > 1:
            arrays.attrs[name] = values
    return arrays.transpose("chain", "draw", "time", ...)
