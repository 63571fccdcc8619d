"""The hierarchical Minnesota prior's formulas written out again, and how its tightnesses mix."""

import numpy as np
import pymc as pm
import pytest
import statsmodels.api as sm

import pvar
from pvar.posterior.diagnostics.ranks import bulk_ess
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_mean


def test_it_has_its_stated_moments(us_data):
    prior = pvar.HierarchicalMinnesota({"rate": 1.0}, cross_log_sd=None)
    model, y = pvar.VAR(2, prior, standardize=False).build(us_data), us_data.to_numpy()
    s2 = [sm.OLS(y[2:, i], sm.add_constant(y[1:-1, i])).fit().scale for i in range(3)]
    variables = [model[name] for name in ("lag_coef", "own_tightness", "cross_tightness")]
    coef, own, cross = pm.draw(variables, 2000, random_seed=1, mode="FAST_COMPILE")
    standard = (coef[:, 2, [2, 5, 3]] - [1, 0, 0]) / np.column_stack([own, own, cross])
    assert_mean(standard**2, [1, 1 / 4, s2[2] / s2[0] / 4])
    exponential = np.column_stack([own**2 / 0.04, cross**2 / 0.04**2])
    assert_mean(exponential, 1.0)
    assert_mean(exponential > 1, np.exp(-1))


def test_the_cross_tightness_is_log_normal_but_in_earlier_records(us_data):
    model = pvar.VAR(1, pvar.HierarchicalMinnesota()).build(us_data)
    cross = pm.draw(model["cross_tightness"], 2000, random_seed=1, mode="FAST_COMPILE")
    assert_mean(np.log(cross / 0.04)[:, None] ** [1, 2], [0.0, 0.5**2])
    record = pvar.HierarchicalMinnesota().to_dict()
    del record["cross_log_sd"]
    assert pvar.HierarchicalMinnesota.from_dict(record).cross_log_sd is None


@pytest.mark.slow
def test_the_tightnesses_mix_with_thousands_of_coefficients_on_trending_levels():
    data = (noise(70, 30) + 1.0).cumsum()
    model = pvar.VAR(8, pvar.HierarchicalMinnesota("auto"), pvar.FactorSV(0))
    posterior = quick_fit(model, data, draws=6000, tune=1000).posterior
    draws = np.stack([posterior["own_tightness"], posterior["cross_tightness"]], axis=-1)
    assert bulk_ess(draws).min() > 6000 / 20
