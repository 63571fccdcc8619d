"""The scores of one fit's forecasts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from pvar.core import checks
from pvar.posterior.compat import InferenceData
from pvar.posterior.densities import log_mean_exp, normal_log_density
from pvar.posterior.future import futures
from pvar.posterior.sample import Sample

Scores = dict[str, np.ndarray]
MARGINAL_SCORES = ("mean", "log_score", "crps", "pit")
JOINT_SCORE = "joint_log_score"


def score_forecasts(
    idata: InferenceData,
    targets: Sequence[str],
    horizons: Sequence[int],
    actual: np.ndarray,
    exog: Any,
    rng: np.random.Generator,
) -> Scores:
    """Score the forecasts of `actual`, which has shape (horizon, target) and is NaN where unknown.

    The mean, the log scores and the PIT average each draw's Gaussian forecast. Only the CRPS, whose
    exact form is quadratic in the number of draws, uses one simulated value per draw.
    """
    import scoringrules

    sample = Sample(idata)
    design = sample.design
    rows = checks.positions("targets", targets, design.variables)
    center, scale, known = design.center[rows], design.scale[rows], ~np.isnan(actual)
    means, sds, joint = [], [], []
    for future in futures(sample, max(horizons), rng, len(rows), exog):
        mean, covariance = future.moments(rows, horizons)
        means.append(center + scale * mean)
        covariance *= np.outer(scale, scale)
        sds.append(np.sqrt(np.einsum("...ii->...i", covariance)))
        misses = actual - means[-1]
        joint.append(
            [
                normal_log_density(misses[:, h][:, keep], covariance[:, h][:, keep][..., keep])
                for h, keep in enumerate(known)
            ]
        )
    mean, sd = np.concatenate(means), np.concatenate(sds)
    if not (np.isfinite(mean).all() and np.isfinite(sd).all()):
        raise FloatingPointError("The forecasts overflow, because some draws are explosive.")
    standard = (actual - mean) / sd
    simulated = mean + sd * rng.standard_normal(mean.shape)
    crps = scoringrules.crps_ensemble(actual, simulated, m_axis=0, estimator="qd", backend="numpy")
    return {
        "mean": mean.mean(axis=0),
        "log_score": log_mean_exp(-0.5 * (standard**2 + np.log(2.0 * np.pi * sd**2))),
        "crps": crps,
        "pit": ndtr(standard).mean(axis=0),
        JOINT_SCORE: np.where(known.any(axis=1), log_mean_exp(np.hstack(joint).T), np.nan),
    }
