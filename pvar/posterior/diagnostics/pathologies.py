"""Warnings about posteriors that are right for their model, yet of no use for some results."""

import math
from contextlib import suppress

import numpy as np

from pvar.core.warning import warn
from pvar.posterior.compat import InferenceData
from pvar.posterior.labels import SelectionError
from pvar.posterior.parts.contracts import DriftPosterior, drift_of, errors_of
from pvar.posterior.parts.means import average_origins
from pvar.posterior.sample import Chunk, Sample

_MOST_DRIFT_SHARE = 2 / 3
_DRAWS_PER_CHAIN = 50


def warn_of_pathologies(idata: InferenceData) -> None:
    """Warn if drift has absorbed a series' shock, or a part has a caution of its own."""
    sample = Sample(idata)
    with suppress(SelectionError):  # a saved fit may be a part of one
        if drift := drift_of(sample):
            _warn_of_absorbed_shocks(sample, drift)
        for half in sample.halves:
            for caution in half.cautions(sample):
                warn(caution)


def drift_shares(sample: Sample, drift: DriftPosterior) -> np.ndarray:
    """Return the share of each series' one-step variance that is drift's, over (chain, series).

    It is the mean over dates and some draws. The rest is the series' own shock, and any factors.
    """
    design, dates, errors = sample.design, sample.observed_dates, errors_of(sample)
    n_chains, n_draws = sample.shape
    regressors = (design.regressors - average_origins(sample)[1].T)[:, dates]
    shares = np.empty((n_chains, design.n_series))
    for chain in range(n_chains):
        chunk = Chunk(sample, (chain, slice(None, None, math.ceil(n_draws / _DRAWS_PER_CHAIN))))
        shock = errors.shock_variances(chunk, dates)
        moved = drift.step_sd(chunk) ** 2 @ regressors**2 + errors.drift_variances(chunk, shock)
        shares[chain] = (moved / (moved + shock)).mean(axis=(0, 2))
    return shares


def _warn_of_absorbed_shocks(sample: Sample, drift: DriftPosterior) -> None:
    shares = drift_shares(sample, drift).max(axis=0)
    if names := sample.series_beyond(shares, _MOST_DRIFT_SHARE):
        warn(
            f"The drift has absorbed the shock of {names}: moving coefficients make up to "
            f"{shares.max():.0%} of the one-step variance. The error variance is then far too "
            "small, so do not use responses or decompositions. Hold the drift down with the preset "
            "tvp_primiceri or RandomWalk(Normal(0.003)), or fit a less smooth series, such as "
            "quarterly in place of year-on-year growth."
        )
