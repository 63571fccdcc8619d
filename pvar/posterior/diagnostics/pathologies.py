"""Warnings about posteriors that are right for their model, yet of no use for some results."""

from contextlib import suppress

import numpy as np

from pvar.core.warning import warn
from pvar.posterior.compat import InferenceData
from pvar.posterior.labels import SelectionError
from pvar.posterior.parts.drift import drifts
from pvar.posterior.parts.means import average_origins
from pvar.posterior.sample import Chunk, Sample

_MOST_DRIFT_SHARE = 2 / 3
_MOST_SIGMA_WITH_TIES = 3.0
_DRAWS_PER_CHAIN = 50


def warn_of_pathologies(idata: InferenceData) -> None:
    """Warn if drift has absorbed a series' shock, or ties have made its volatility wild."""
    sample = Sample(idata)
    with suppress(SelectionError):  # a saved fit may be a part of one
        if drifts(sample, "coef"):
            _warn_of_absorbed_shocks(sample)
        if "sv_sigma" in sample:
            _warn_of_wild_volatility(sample)


def drift_shares(sample: Sample) -> np.ndarray:
    """Return the share of each series' one-step variance that is drift's, over (chain, series).

    It is the mean over dates and some draws. The rest is the series' own shock, and any factors.
    """
    design, dates = sample.design, sample.observed_dates
    n_chains, n_draws = sample.shape
    regressors = (design.regressors - average_origins(sample)[1].T)[:, dates]
    shares = np.empty((n_chains, design.n_series))
    for chain in range(n_chains):
        chunk = Chunk(sample, (chain, slice(None, None, -(-n_draws // _DRAWS_PER_CHAIN))))
        shock = _shock_variances(chunk, dates)
        drift = chunk["drift_sd"] ** 2 @ regressors**2
        if drifts(sample, "cholesky"):  # its regressors are the earlier series' errors
            steps = np.zeros((len(chunk), design.n_series, design.n_series))
            steps[:, *np.tril_indices(design.n_series, -1)] = chunk["cholesky_drift_sd"] ** 2
            drift += steps @ shock
        shares[chain] = (drift / (drift + shock)).mean(axis=(0, 2))
    return shares


def _shock_variances(chunk: Chunk, dates: np.ndarray) -> np.ndarray:
    sample = chunk.sample
    if sample.has_part("covariance"):
        return np.einsum("nii->ni", chunk["covariance"])[..., None]
    columns = [sample.column_of(date) for date in dates]
    own = np.exp(chunk["sv_log_variance"][..., columns]) + sample.design.variance_floor[:, None]
    if sample.has_part("loadings"):
        return own + chunk["loadings"] ** 2 @ np.exp(chunk["factor_log_variance"][..., columns])
    return own


def _warn_of_absorbed_shocks(sample: Sample) -> None:
    shares = drift_shares(sample).max(axis=0)
    if names := _worst_first(sample, shares, _MOST_DRIFT_SHARE):
        warn(
            f"The drift has absorbed the shock of {names}: moving coefficients make up to "
            f"{shares.max():.0%} of the one-step variance. The error variance is then far too "
            "small, so do not use responses or decompositions. Hold the drift down with the preset "
            "tvp_primiceri or RandomWalk(Normal(0.003)), or fit a less smooth series, such as "
            "quarterly in place of year-on-year growth."
        )


def _warn_of_wild_volatility(sample: Sample) -> None:
    sigma = sample["sv_sigma"].mean(axis=(0, 1)) * (sample.design.variance_floor > 0)
    if names := _worst_first(sample, sigma, _MOST_SIGMA_WITH_TIES):
        warn(
            f"Repeated values have made the volatility of {names} erratic: sv_sigma is up to "
            f"{sigma.max():.1f}, so the forecasts will be wild. Use a smaller SV(scale=...), a "
            "constant covariance, or data at a coarser frequency."
        )


def _worst_first(sample: Sample, values: np.ndarray, limit: float) -> str:
    """Name the series whose values exceed a limit, or the worst three of them."""
    names = [repr(sample.design.variables[i]) for i in np.argsort(-values) if values[i] > limit]
    return ", ".join(names[:3]) + f" and {len(names) - 3} more series" * (len(names) > 3)
