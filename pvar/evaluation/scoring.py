"""The scores of one fit's forecasts."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from pvar.data.estimation.design import Design
from pvar.posterior.forecasts.censored_scores import Censoring, Outcome
from pvar.posterior.forecasts.censored_spreads import SpreadOutcome
from pvar.posterior.forecasts.conditions.quantities import predictive_moments
from pvar.posterior.forecasts.densities import log_mean_exp
from pvar.posterior.forecasts.reporting.censoring import weights_by_row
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
AT_BOUND = "at_bound"  # the bound, where a log score is of the probability of being at it
LEFT_OUT = "left_out"  # names the derived targets that a joint score lacks
_PATHS_FOR_A_MEAN = 10_000


def score_forecasts(
    sample: Sample,
    measures: Sequence[Measure],
    ends: np.ndarray,
    actual: np.ndarray,
    exog: Any,
    rng: np.random.Generator,
    stays: np.ndarray | None = None,
) -> Scores:
    """Score the forecasts of `actual`, which has shape (date, measure) and is NaN where unknown.

    Given a draw, each measure is a rising function of a Gaussian quantity. The mean, the log scores
    and the PIT average those laws. Only the CRPS, whose exact form is quadratic in the number of
    draws, uses one simulated value per draw. A measure that has no mean has no finite CRPS or
    spread either, so all three then rest on the central paths.

    A series with a bound is censored. `stays` marks its changes that begin and end at the bound.
    """
    import scoringrules

    def each_measure(function: Callable[..., Any], *arrays: np.ndarray) -> np.ndarray:
        columns = [
            function(x, *(array[..., i] for array in arrays)) for i, x in enumerate(measures)
        ]
        return np.stack(columns, axis=-1)

    known, linear = ~np.isnan(actual), each_measure(Measure.linear, actual)
    given = _given_by_identities(sample.design, measures, ends)
    known[given], linear[given] = False, np.nan
    excess = _usual_excess(sample, measures, ends, rng, exog)
    size = len(measures)
    censoring = Censoring(sample, coding_of(sample.design), measures, ends, linear, stays)
    uniforms = rng.spawn(1)[0].random(actual.shape) if len(censoring.measures) > size else linear
    means, sds, joint, censored = [], [], [], []
    for _, mean, covariance in predictive_moments(sample, censoring.measures, ends, rng, exog):
        mean[..., :size] += excess
        means.append(mean[..., :size])
        # A value that is published has a variance of zero, up to rounding.
        sds.append(np.sqrt(np.abs(np.einsum("...ii->...i", covariance)[..., :size])))
        by_date = list(enumerate(zip(mean.swapaxes(0, 1), covariance.swapaxes(0, 1), strict=True)))
        joint.append([censoring.log_score(h, *law, rng) for h, law in by_date])
        censored.append(
            {
                (h, i): _of_censored(outcome, *law, uniforms[h, i], rng)
                for h, law in by_date
                for i, outcome in censoring.outcomes[h].items()
            }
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
    log_scores = log_mean_exp(-0.5 * (standard**2 + np.log(2.0 * np.pi * sd**2))) + log_slope
    pit = ndtr(standard).mean(axis=0)
    for at in censored[0]:
        expected, simulated[:, *at], logs, chances = np.hstack([each[at] for each in censored])
        point[at], log_scores[at], pit[at] = expected.mean(), log_mean_exp(logs), chances.mean()
    crps = scoringrules.crps_ensemble(actual, simulated, m_axis=0, estimator="qd", backend="numpy")
    together = log_mean_exp(np.hstack(joint).T) + np.nansum(log_slope, axis=1)
    scores = {
        "mean": point,
        "log_score": log_scores,
        "crps": crps,
        "spread": _mean_difference(simulated),
        "pit": pit,
        JOINT_SCORE: np.where(known.any(axis=1), together, np.nan),
    }
    if (lacking := ~np.isnan(actual) & ~censoring.joint).any():
        names = np.array([measure.name for measure in measures])
        scores[LEFT_OUT] = np.array([", ".join(sorted(names[marks])) for marks in lacking])
    return scores | {AT_BOUND: censoring.limits_met()} if censored[0] else scores


def _given_by_identities(
    design: Design, measures: Sequence[Measure], ends: np.ndarray
) -> np.ndarray:
    """Mark the outcomes that follow from what is published of other series, and have no density."""
    coding, given = coding_of(design), np.zeros((len(ends), len(measures)), dtype=bool)
    members = {name for identity in design.identities for name in identity.members}
    known = coding.levels.reset_index(drop=True).notna()
    for i, measure in enumerate(measures):
        if measure.name in members:
            rows = (list(weights_by_row(measure, end)) for end in ends.tolist())
            given[:, i] = [known[measure.name].reindex(x, fill_value=False).all() for x in rows]
    return given


def _of_censored(
    outcome: Outcome | SpreadOutcome,
    mean: np.ndarray,
    covariance: np.ndarray,
    uniform: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return each draw's mean, simulated value, log score and PIT, over (those four, draw)."""
    values = np.full((4, len(mean)), np.nan)
    values[:2] = outcome.constant
    if outcome.columns:
        law: Any = outcome.law(mean, covariance, rng)
        values[:2] += law.expected(), law.simulated()
        if not np.isnan(outcome.value):
            values[2:] = outcome.log_score(law)[0], outcome.pit(law, uniform)
    return values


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
