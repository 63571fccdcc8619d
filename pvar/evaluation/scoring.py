"""The scores of one fit's forecasts."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pvar.data.estimation.design import Design
from pvar.posterior.forecasts.conditions.quantities import predictive_moments
from pvar.posterior.forecasts.densities import log_mean_exp, normal_log_density
from pvar.posterior.forecasts.reporting.central_mean import (
    central_mean,
    lacks_mean,
    within_central_range,
)
from pvar.posterior.forecasts.reporting.periods import coding_of
from pvar.posterior.forecasts.reporting.units import Measure
from pvar.posterior.forecasts.scores import drawn_quantities
from pvar.posterior.sample import Sample

Scores = dict[str, np.ndarray]
MARGINAL_SCORES = ("mean", "log_score", "crps", "pit", "spread")
JOINT_SCORE = "joint_log_score"
_PATHS_FOR_A_MEAN = 10_000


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
    draws, uses one simulated value per draw. A measure that has no mean has no finite CRPS or
    spread either, so all three then rest on the central paths.
    """
    import scoringrules

    def each_measure(function: Callable[..., Any], *arrays: np.ndarray) -> np.ndarray:
        columns = [
            function(x, *(array[..., i] for array in arrays)) for i, x in enumerate(measures)
        ]
        return np.stack(columns, axis=-1)

    known, linear = ~np.isnan(actual), each_measure(Measure.linear, actual)
    excess = _usual_excess(sample, measures, ends, rng, exog)
    means, sds, joint = [], [], []
    for _, mean, covariance in predictive_moments(sample, measures, ends, rng, exog):
        means.append(mean + excess)
        # A value that is published has a variance of zero, up to rounding.
        sds.append(np.sqrt(np.abs(np.einsum("...ii->...i", covariance))))
        misses = linear - means[-1]
        joint.append(
            [
                normal_log_density(misses[:, h][:, keep], covariance[:, h][:, keep][..., keep])
                for h, keep in enumerate(known)
            ]
        )
    mean, sd = np.concatenate(means), np.concatenate(sds)
    simulated = each_measure(Measure.value, mean + sd * rng.standard_normal(mean.shape))
    point = mean.mean(axis=0)
    for i, measure in enumerate(measures):
        if lacks_mean(measure.code, measure.unit):
            point[:, i] = central_mean(measure.value(_many_values(mean[..., i], sd[..., i], rng)))
            simulated[..., i] = within_central_range(simulated[..., i])
    if not all(np.isfinite(each).all() for each in (point, mean, sd)):
        raise FloatingPointError("The forecasts overflow, because some draws are explosive.")
    standard, log_slope = (linear - mean) / sd, each_measure(Measure.log_slope, actual)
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


def joins_logs(measure: Measure, design: Design) -> bool:
    """Tell whether a measure's periods are means or sums of several levels under a log code."""
    own = coding_of(design).aggregates[measure.series]
    return measure.curved and measure.aggregate.length > own.length


def _usual_excess(
    sample: Sample,
    measures: Sequence[Measure],
    ends: np.ndarray,
    rng: np.random.Generator,
    exog: Any,
) -> np.ndarray | float:
    """Return what takes the linear form's geometric means to true ones, as `log_score` does."""
    joins = [joins_logs(measure, sample.design) for measure in measures]
    if not any(joins):
        return 0.0
    excess = drawn_quantities(sample, measures, ends, rng.spawn(1)[0], exog)[1]
    return np.where(joins, np.median(excess, axis=0), 0.0)


def _many_values(mean: np.ndarray, sd: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return several values of each draw's normal law, from slices of equal probability."""
    slices = math.ceil(_PATHS_FOR_A_MEAN / len(mean))
    chances = (np.arange(slices)[:, None, None] + rng.random(mean.shape)) / slices
    return np.concatenate(mean + sd * ndtri(chances))


def _mean_difference(draws: np.ndarray) -> np.ndarray:
    """Return the mean absolute difference between two draws, which lie along the first axis."""
    n = len(draws)
    weights = 2.0 * (2.0 * np.arange(n) + 1.0 - n) / n**2
    return np.tensordot(weights, np.sort(draws, axis=0), 1)
