"""Posteriors computed by the R packages bayesianVARs 0.1.8, shrinkTVP 3.0.1 and BVAR 1.0.5.

Each case in us5.json was fitted to all rows of `us5()` but the last, with two lags and no
standardising. The sampled ones pool four chains of 10,000 draws and have no intercept.
"""

import json
from pathlib import Path

import numpy as np

import pvar
from pvar.posterior.compat import groups_of, make_result
from tests.support.monte_carlo import chain_mean

CASES = json.loads(Path(__file__).with_name("us5.json").read_text())


def us5():
    data = pvar.datasets.us_macro()[["gdp", "investment", "consumption", "inflation", "rate"]]
    return ((data - data.mean()) / data.std()).round(6)


def assert_matches(draws, reference):
    """Means agree to 0.1 sd plus four combined errors, and sds where the reference mixed well."""
    mean, sd, error = (np.array(reference[key]) for key in ("mean", "sd", "mcse"))
    draws = np.asarray(draws)
    ours, our_error = chain_mean(draws)
    np.testing.assert_array_less(np.abs(ours - mean), 0.1 * sd + 4 * np.hypot(error, our_error))

    variance, variance_error = chain_mean((draws - ours) ** 2)
    our_sd = np.sqrt(variance)
    # The reference gives no error for its sd, so ours is scaled by the ratio of the means' errors.
    combined = variance_error / (2 * our_sd) * np.hypot(1, error / our_error)
    precise = error < 0.03 * sd
    np.testing.assert_array_less(np.abs(our_sd - sd)[precise], (0.1 * sd + 4 * combined)[precise])


def last_log_variances(idata):
    return np.log(np.einsum("cdii->cdi", pvar.covariance(idata).values))


def assert_score_matches(idata, actual, reference):
    groups = groups_of(idata)
    parts = np.array_split(groups["posterior"]["draw"].values, 20)
    scores = [
        pvar.log_score(
            make_result(groups | {"posterior": groups["posterior"].sel(draw=part)}, {}),
            actual,
            random_seed=seed,
        ).item()
        for seed, part in enumerate(parts)
    ]
    error = np.hypot(np.std(scores, ddof=1) / np.sqrt(len(scores)), reference["mcse"])
    assert abs(pvar.log_score(idata, actual).item() - reference["mean"]) < 4 * error
