"""News at fixed parameters, against the Kalman smoother of statsmodels."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.varmax import VARMAX

import pvar
from tests.support.fitting import known_posterior, noise

COEF = np.random.default_rng(1).normal(0, 0.25, (3, 7))
ROOT = np.array([[1.0, 0.0, 0.0], [0.6, 0.8, 0.0], [-0.4, 0.5, 0.7]])
DATA = noise(44, 3)
FIT = known_posterior(
    DATA[:40],
    2,
    1,
    coef=(("equation", "regressor"), COEF),
    covariance=(("equation", "equation_"), ROOT @ ROOT.T),
)
KEYS = ["date", "variable", "series_date", "series"]


def smoothed(table):
    parameters = np.r_[COEF[:, -1], COEF[:, :-1].ravel(), ROOT[np.tril_indices(3)]]
    return VARMAX(table, order=(2, 0), trend="c").smooth(parameters)


@pytest.fixture(scope="module")
def both():
    before, later = DATA[:42].copy(), DATA.copy()
    before.iloc[39, 0] = before.iloc[41, 1:] = before.iloc[40, 2] = np.nan
    later.iloc[43, :2] = later.iloc[42, 1] = later.iloc[40, 2] = np.nan
    later.iloc[38, 1] += 0.7
    later.iloc[[39, 40], 1] -= [0.2, 0.4]
    later.iloc[5, 2] += 1.0
    ours = pvar.news(FIT, later, 8, before=before)
    span = {"start": ours["date"].iloc[0], "end": ours["date"].iloc[-1]}
    whole = {"revisions_details_start": True, "tolerance": -1.0}
    return ours, smoothed(before).news(later, comparison_type="updated", **span, **whole)


def matched(ours, theirs, kind):
    names = ["impact date", "impacted variable", f"{kind} date"]
    names.append("updated variable" if kind == "update" else "revised variable")
    theirs = theirs.reorder_levels(names)
    return ours, theirs.loc[pd.MultiIndex.from_frame(ours[KEYS])]


def test_each_release_has_its_surprise_weight_and_contribution(both):
    ours, theirs = both
    ours, details = matched(ours[ours["source"] == "news"], theirs.details_by_impact, "update")
    assert len(ours) == len(theirs.details_by_impact) == 6 * 3 * 8
    pairs = {"actual": "observed", "expected": "forecast (prev)", "surprise": "news"}
    for own, other in (pairs | {"weight": "weight", "contribution": "impact"}).items():
        np.testing.assert_allclose(ours[own], details[other], atol=1e-8)


def test_so_has_each_revision_that_matters(both):
    ours, theirs = both
    revisions = ours[ours["source"] == "revision"]
    ours, details = matched(revisions, theirs.revision_details_by_impact, "revision")
    assert len(ours) == 3 * 3 * 8
    pairs = {"actual": "revised", "expected": "observed (prev)", "surprise": "revision"}
    for own, other in (pairs | {"weight": "weight", "contribution": "impact"}).items():
        np.testing.assert_allclose(ours[own], details[other], atol=1e-8)


def test_the_contributions_lead_from_the_old_forecast_to_the_new(both):
    ours, theirs = both
    totals = ours.groupby(["date", "variable"]).agg(
        {"old": "first", "new": "first", "contribution": "sum"}
    )
    expected = theirs.impacts.loc[
        totals.index, ["estimate (prev)", "estimate (new)", "total impact"]
    ]
    np.testing.assert_allclose(totals, expected, atol=1e-8)
