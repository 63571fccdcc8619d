"""The scores of one fit's forecasts."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from pvar.posterior.densities import log_mean_exp, normal_log_density
from pvar.posterior.forecasts.quantities import predictive_moments
from pvar.posterior.forecasts.units import Measure
from pvar.posterior.sample import Sample

Scores = dict[str, np.ndarray]
MARGINAL_SCORES = ("mean", "log_score", "crps", "pit", "spread")
JOINT_SCORE = "joint_log_score"


def score_forecasts(
    sample: Sample,
    measures: Sequence[Measure],
    ends: np.ndarray,
    actual: np.ndarray,
    exog: Any,
    rng: np.random.Generator,
) -> Scores:
    """Score the forecasts of `actual`, which has shape (date, measure) and is NaN where unknown.

    Given a draw, each measure is a rising function of a Gaussian quantity. The mean, the log scores
    and the PIT average those laws. Only the CRPS, whose exact form is quadratic in the number of
    draws, uses one simulated value per draw.
    """
    import scoringrules

    def each_measure(function: Callable[..., Any], *arrays: np.ndarray) -> np.ndarray:
        columns = [
            function(x, *(array[..., i] for array in arrays)) for i, x in enumerate(measures)
        ]
        return np.stack(columns, axis=-1)

    known, linear = ~np.isnan(actual), each_measure(Measure.linear, actual)
    means, sds, joint = [], [], []
    for _, mean, covariance in predictive_moments(sample, measures, ends, rng, exog):
        means.append(mean)
        # A value that is published has a variance of zero, up to rounding.
        sds.append(np.sqrt(np.abs(np.einsum("...ii->...i", covariance))))
        misses = linear - mean
        joint.append(
            [
                normal_log_density(misses[:, h][:, keep], covariance[:, h][:, keep][..., keep])
                for h, keep in enumerate(known)
            ]
        )
    mean, sd = np.concatenate(means), np.concatenate(sds)
    point = each_measure(Measure.mean, mean, sd**2).mean(axis=0)
    if not (np.isfinite(point).all() and np.isfinite(sd).all()):
        raise FloatingPointError("The forecasts overflow, because some draws are explosive.")
    standard, log_slope = (linear - mean) / sd, each_measure(Measure.log_slope, actual)
    simulated = each_measure(Measure.value, mean + sd * rng.standard_normal(mean.shape))
    crps = scoringrules.crps_ensemble(actual, simulated, m_axis=0, estimator="qd", backend="numpy")
    together = log_mean_exp(np.hstack(joint).T) + np.nansum(log_slope, axis=1)
    return {
        "mean": point,
        "log_score": log_mean_exp(-0.5 * (standard**2 + np.log(2.0 * np.pi * sd**2))) + log_slope,
        "crps": crps,
        "spread": _mean_difference(simulated),
        "pit": ndtr(standard).mean(axis=0),
        JOINT_SCORE: np.where(known.any(axis=1), together, np.nan),
    }


def _mean_difference(draws: np.ndarray) -> np.ndarray:
    """Return the mean absolute difference between two draws, which lie along the first axis."""
    n = len(draws)
    weights = 2.0 * (2.0 * np.arange(n) + 1.0 - n) / n**2
    return np.tensordot(weights, np.sort(draws, axis=0), 1)
