"""What a fit says about its own dates: fitted values, residuals, densities and replications."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from pvar.core import checks
from pvar.core.threads import single_thread
from pvar.dates import calendar
from pvar.posterior.compat import InferenceData, make_result
from pvar.posterior.dynamics.overflow import mark_overflow, overflow_allowed
from pvar.posterior.parts.coefficients import coefficients_at
from pvar.posterior.parts.contracts import covariance_at, covariance_varies, drift_of, errors_of
from pvar.posterior.parts.covariance import Covariance, times
from pvar.posterior.parts.gaps import regressors_of, targets_of
from pvar.posterior.parts.identities import whole_sample
from pvar.posterior.parts.means import intercept_changes, means_move
from pvar.posterior.prior_group import prior_of
from pvar.posterior.results import observed_rows
from pvar.posterior.sample import Chunk, Sample


def fitted(idata: InferenceData) -> xr.DataArray:
    """Return each date's mean given the observed lags, in the data's units.

    Dates that `exclude` left out are there too, and are NaN where a regressor is missing. Imputed
    gaps take each draw's values.

    Parameters
    ----------
    idata
        The result of a fit. With drift it needs `store_paths=True`.

    Returns
    -------
    xarray.DataArray
        With dims (chain, draw, time, variable).
    """
    return _fitted(whole_sample(idata))


def residuals(idata: InferenceData) -> xr.DataArray:
    """Return the data less `fitted`, in the data's units.

    These are the VAR's whole errors, so they include any common factors. The argument, and the
    dims of the result, are those of `fitted`.
    """
    sample = whole_sample(idata)
    errors, design = _fitted(sample), sample.design
    data = design.data.to_numpy()[design.lags :][sample.held_dates]
    for chunk in sample.chunks(data.size):
        if design.gaps:
            data = design.center + design.scale * targets_of(chunk, sample.held_dates)
        errors.values[chunk.index] = data - errors.values[chunk.index]
    return errors.rename("residual")


def compute_log_likelihood(idata: InferenceData) -> InferenceData:
    """Return a new result with the group `log_likelihood`, which `az.loo` and `az.compare` need.

    A point is one date: the joint density of all series, given their lags and that date's
    coefficients and volatilities. Factors are integrated out. The density is that of the data in
    their own units, so fits compare whether they were standardised or not. With imputed gaps it is
    the density of the date's known values, given each draw's values for the others.

    The scales of heavy tails are integrated out too, except under factors or `CorrelatedSV` and at
    dates with gaps, where the density is given them.

    Parameters
    ----------
    idata
        The result of a fit. With drift it needs `store_paths=True`.

    Returns
    -------
    InferenceData
        `log_likelihood["y"]` has dims (chain, draw, time), over the dates in the likelihood.

    Notes
    -----
    In `az.loo`, a high Pareto k marks a date that moves the posterior. Expect many under stochastic
    volatility or drift, which are fitted to each date, and then distrust the estimate. Models must
    explain the same values: more lags use up more rows, so trim the data or select with
    ``idata.sel(time=...)``, and a FAVAR explains its components too. The draws of `SAVS` are not
    the posterior's, and a prior tuned to the data has seen the date that is left out. `az.loo_pit`
    needs a point for each value, and does not apply.
    """
    sample = Sample(idata)
    design, dates = sample.design, sample.observed_dates
    unknown = design.data.isna().to_numpy()[design.lags :][dates]
    densities = sample.allocate("The log likelihood", len(dates))
    half = errors_of(sample)
    with single_thread():
        for chunk, errors in errors_by_chunk(sample, dates):
            out = densities[chunk.index]
            for span, covariance in _covariances(chunk, dates, outliers=True):
                if half.outliers_recur(sample) and not unknown[span].any():
                    heavy = half.heavy_log_density(chunk, dates[span.start], errors[:, span.start])
                    if heavy is not None:
                        out[:, span.start] = heavy
                        continue
                out[:, span] = covariance.log_densities(errors[:, span])
                for column in span.start + np.flatnonzero(unknown[span].any(axis=1)):
                    out[:, column] -= _density_of(unknown[column], covariance, errors[:, column])
    densities -= ~unknown @ np.log(design.scale) if design.gaps else np.log(design.scale).sum()
    time = calendar.as_coordinate(design.dates[dates])
    return _with_group(sample, "log_likelihood", sample.label(densities, "y", time=time))


def posterior_predictive(idata: InferenceData, *, random_seed: Any = None) -> InferenceData:
    """Return a new result with the group `posterior_predictive`, for predictive checks.

    Each draw replicates every date from the observed lags, with that date's coefficients and
    volatilities and with new shocks, factors and outliers. Like `observed_data`, which ArviZ
    compares them with, the replications are in the model's units.

    Parameters
    ----------
    idata
        The result of a fit. With drift it needs `store_paths=True`.
    random_seed
        A seed or a NumPy Generator.

    Returns
    -------
    InferenceData
        `posterior_predictive["y"]` has dims (chain, draw, time, equation), over the dates in the
        likelihood.

    Notes
    -----
    This checks one step ahead, and not the dynamics. `az.plot_ppc` draws it, or `az.plot_ppc_dist`
    in ArviZ 1, whose `az.plot_ppc_pit` needs one series: ``coords={"equation": "gdp"}``.

    Use it in place of `pm.sample_posterior_predictive`, which draws from the prior every free
    variable that a fit has not stored. The model of `VAR.build` therefore refuses such a result,
    but one returned by `pm.do` or `pm.observe` does not.
    """
    sample = Sample(idata)
    return _with_group(sample, "posterior_predictive", _replications(sample, random_seed))


def prior_predictive(idata: InferenceData, *, random_seed: Any = None) -> InferenceData:
    """Return a new result with the group `prior_predictive`: `posterior_predictive` for the prior.

    Each date is replicated from the observed lags. For whole paths, use `forecast`.

    Parameters
    ----------
    idata
        The result of `sample_prior`, or of `add_prior`. Drifting lags need `store_paths=True`.
    random_seed
        A seed or a NumPy Generator.
    """
    sample = Sample(prior_of(idata), or_prior=True)
    with overflow_allowed(sample):
        replications = _replications(sample, random_seed)
    mark_overflow(sample, replications.values)
    return _with_group(Sample(idata, or_prior=True), "prior_predictive", replications)


def _replications(sample: Sample, random_seed: Any) -> xr.DataArray:
    rng = checks.generator(random_seed)
    dates, half = sample.observed_dates, errors_of(sample)
    values = sample.allocate("The replications", len(dates), sample.design.n_series)
    with single_thread():
        for chunk, means in _means(sample, dates):
            for span, covariance in _covariances(
                chunk, dates, outliers=not half.outliers_recur(sample)
            ):
                for column in range(span.start, span.stop):
                    means[:, column] += half.with_new_outliers(chunk, covariance, rng).draw(rng)
            values[chunk.index] = means
    return _by_date(sample, values, "y", dates).rename(variable="equation")


def _density_of(chosen: np.ndarray, covariance: Covariance, errors: np.ndarray) -> np.ndarray:
    """Return the log density of some errors alone, which turns a joint one into a conditional."""
    return covariance.among(chosen).log_densities(errors[:, None, chosen])[:, 0]


def _fitted(sample: Sample) -> xr.DataArray:
    design, dates = sample.design, sample.held_dates
    values = sample.allocate("The fitted values", len(dates), design.n_series)
    with single_thread():
        for chunk, means in _means(sample, dates):
            values[chunk.index] = design.center + design.scale * means
    return _by_date(sample, values, "fitted", dates)


def _means(sample: Sample, dates: np.ndarray) -> Iterator[tuple[Chunk, np.ndarray]]:
    """Yield chunks with their means in the model's units, over (draw, date, series)."""
    n_series, width = sample.design.n_series, len(sample.design.regressor_names)
    own_rows = len(dates) * width if sample.design.gaps else 0
    for chunk in sample.chunks(n_series * (len(dates) + width + n_series) + own_rows):
        regressors = regressors_of(chunk, dates)
        if drift_of(sample) is not None:
            pairs = zip(dates, regressors.swapaxes(0, 1), strict=True)
            yield chunk, np.stack([times(coefficients_at(chunk, t), x) for t, x in pairs], axis=1)
        elif means_move(sample):
            changes = sample.of_all_series(intercept_changes(chunk.fitted, dates))
            yield chunk, regressors @ chunk["coef"].mT + changes
        else:
            yield chunk, regressors @ chunk["coef"].mT


def errors_by_chunk(sample: Sample, dates: np.ndarray) -> Iterator[tuple[Chunk, np.ndarray]]:
    """Yield chunks with their residuals in the model's units, over (draw, date, series)."""
    for chunk, means in _means(sample, dates):
        yield chunk, targets_of(chunk, dates) - means


def _covariances(
    chunk: Chunk, dates: np.ndarray, outliers: bool
) -> Iterator[tuple[slice, Covariance]]:
    """Yield the spans of `dates` that have one error covariance, and that covariance."""
    length = 1 if covariance_varies(chunk.sample) else len(dates)
    for start in range(0, len(dates), length):
        yield slice(start, start + length), covariance_at(chunk, dates[start], outliers=outliers)


def _by_date(sample: Sample, values: np.ndarray, name: str, dates: np.ndarray) -> xr.DataArray:
    time = calendar.as_coordinate(sample.design.dates[dates])
    return sample.label(values, name, time=time, variable=sample.design.variables)


def _with_group(sample: Sample, group: str, y: xr.DataArray) -> InferenceData:
    """Return the fit with a further group, and with `observed_data` labelled to match it."""
    observed = observed_rows(sample.design, sample.observed_dates)
    if (others := sample.groups.get("observed_data")) is not None:
        ours = ["time", "included_time", "equation"]
        observed = others.drop_dims(ours, errors="ignore").assign(observed)
    groups = {group: y.to_dataset(), "observed_data": observed}
    return make_result(sample.groups | groups, sample.attrs)
