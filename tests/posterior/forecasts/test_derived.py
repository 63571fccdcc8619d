"""Derived series whose parts have gaps or lower bounds, against simulated paths."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import pvar
from pvar.evaluation.scoring import score_forecasts
from pvar.posterior.forecasts.nowcast import with_edge
from pvar.posterior.forecasts.reporting.periods import Periods
from pvar.posterior.forecasts.reporting.units import measure_of
from pvar.posterior.parts.identities import whole_sample
from tests.support.fitting import quick_fit
from tests.support.simulated.spreads import (
    CHANGES,
    LEVELS,
    PARTS,
    at_the_bound,
    coming,
    economy,
    gap,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pvar.ModelWarning")]
BOUND = pvar.LowerBound({"short": 0.25, "long": 0.25})
PRIOR = pvar.ConjugateMinnesota(0.3, own_mean="auto")
both_codes = pytest.mark.parametrize("in_levels", [True, False])


@cache
def bounded(in_levels, draws=100):
    model = pvar.VAR(1, PRIOR, lower_bound=BOUND, identities="derive")
    return quick_fit(model, at_the_bound(), codes=LEVELS if in_levels else CHANGES, draws=draws)


def paths(idata, horizon=4, **options):
    options = {"units": "levels", "random_seed": 0} | options
    return pvar.forecast(idata, horizon, **options).predictions["y"]


def test_the_spread_does_not_pin_the_shadow_rate():
    plain = quick_fit(
        pvar.VAR(1, PRIOR, lower_bound=BOUND), at_the_bound()[PARTS], codes=LEVELS, draws=100
    )
    np.testing.assert_array_equal(pvar.shadow_rates(bounded(True)), pvar.shadow_rates(plain))
    np.testing.assert_allclose(paths(bounded(True)).sel(variable=PARTS), paths(plain))


@both_codes
def test_the_spread_is_that_of_the_censored_rates(in_levels):
    idata = bounded(in_levels)
    levels = paths(idata, 8)
    assert 0.1 < (levels.sel(variable="short") < 0.25).mean() < 0.9 and gap(levels) < 1e-9
    assert gap(paths(idata, units="change")) < 1e-9
    assert gap(paths(idata, units="annual-growth", frequency="Y")) < 1e-9
    assert gap(pvar.to_levels(pvar.forecast(idata, 4)).predictions["y"]) < 1e-9
    edge = coming(short=[0.05, np.nan], long=[0.8, np.nan], spread=[0.75, 0.6])
    assert gap(paths(with_edge(idata, edge))) < 1e-8
    responses = pvar.impulse_responses(idata, 4, units="levels")
    assert (
        gap(responses) < 1e-9 and "shadow" in responses["stands_for"].sel(variable="spread").item()
    )


@both_codes
def test_conditions_hold_among_the_published_rates(in_levels):
    for given in ({}, {"short": [0.1, 0.1]}, {"short": [0.1, 1.0], "long": [1.1, 3.0]}):
        levels = paths(bounded(in_levels), conditions=coming(spread=[1.0, 2.0], **given))
        assert gap(levels) < 1e-8 and np.allclose(levels.sel(variable="spread")[..., :2], [1, 2])


@both_codes
@pytest.mark.parametrize("unit", ["levels", "change"])
def test_the_spreads_scores_are_those_of_censored_paths(in_levels, unit):
    idata = bounded(in_levels).isel(draw=np.zeros(6000, dtype=int))
    drawn = paths(idata, 2, units=unit).sel(variable="spread").values[0]
    sample, rng = whole_sample(idata), np.random.default_rng(0)
    coding = sample.design.coding
    measures = [measure_of(coding, 2, unit, Periods.of(coding.levels.index))]
    actual, ends = np.quantile(drawn, 0.8, axis=0), len(coding.levels) + np.arange(2)
    scores = score_forecasts(sample, measures, ends, actual[:, None], None, rng)
    np.testing.assert_allclose(scores["mean"][:, 0], drawn.mean(axis=0), atol=0.025)
    np.testing.assert_allclose(scores["pit"], 0.8, atol=0.03)
    density = [stats.gaussian_kde(x, 0.15)(at)[0] for x, at in zip(drawn.T, actual, strict=True)]
    np.testing.assert_allclose(scores["log_score"][:, 0], np.log(density), atol=0.2)
    np.testing.assert_allclose(scores["joint_log_score"], np.log(density), atol=0.2)


@both_codes
def test_a_rate_and_the_spread_score_as_both_rates(in_levels):
    idata = bounded(in_levels).isel(draw=np.zeros(50, dtype=int))
    actual = coming(short=[0.6, 1.0], long=[1.0, 1.1], spread=[0.4, 0.1])
    both, other = (
        pvar.log_score(idata, actual, ["short", x], units="levels") for x in ("long", "spread")
    )
    np.testing.assert_allclose(other, both, atol=1e-3)


@both_codes
@pytest.mark.parametrize("transformed", [False, True])
def test_gaps_keep_the_identity(in_levels, transformed):
    codes = LEVELS if in_levels else CHANGES
    table = (pvar.transform(economy(), codes)[1:] if transformed else economy()).copy()
    table.iloc[:8, 2:] = table.iloc[30:33, 2] = table.iloc[40:42, 1] = np.nan
    table.iloc[-2:, 2:] = table.iloc[-1, 1] = np.nan
    model = pvar.VAR(2, PRIOR, missing=pvar.Imputed(), identities="derive")
    idata = quick_fit(model, table, codes=None if transformed else codes)
    whole = pvar.imputed(idata)
    np.testing.assert_allclose(whole[0, 0].values[table.notna()], table.values[table.notna()])
    history = pvar.historical_decomposition(idata)
    total = history["baseline"] + history["contribution"].sum("shock")
    assert np.abs(total - history["data"]).max() < 1e-8
    assert gap(pvar.residuals(idata)) < 1e-8
    if transformed:
        return
    assert gap(whole) < 1e-8 and gap(paths(idata)) < 1e-8
    given = coming(spread=[0.5]).set_axis(table.index[-1:])
    assert gap(paths(idata, frequency="Y", conditions=pvar.Exactly(given))) < 1e-8
    as_spread, as_rate = (
        paths(idata, conditions=coming(short=[4.0], **x)) for x in ({"spread": [1]}, {"long": [5]})
    )
    np.testing.assert_allclose(as_spread, as_rate, atol=1e-6)

    # The log likelihood rests on each draw's own spread, as the residuals do.
    errors = pvar.residuals(idata).sel(variable=PARTS)[0, 0]
    covariance = pvar.covariance(idata).sel(variable=PARTS, variable_=PARTS)[0, 0]
    date = errors["time"][2]  # before the long rate and the spread begin
    expected = stats.multivariate_normal(cov=covariance).logpdf(errors.sel(time=date))
    expected -= stats.norm(0, covariance[2, 2] ** 0.5).logpdf(errors.sel(time=date)[2])
    ours = pvar.compute_log_likelihood(idata).log_likelihood["y"][0, 0].sel(time=date)
    np.testing.assert_allclose(ours, expected)
