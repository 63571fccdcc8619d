"""Warnings about posteriors that are right, yet of no use."""

import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import macrodata

import pvar
from pvar.posterior.diagnostics.pathologies import drift_shares, warn_of_pathologies
from pvar.posterior.parts.random_walk import RandomWalkPosterior
from pvar.posterior.sample import Sample
from tests.support.fitting import known_posterior, known_volatility, noise, quick_fit

COEF = (("equation", "regressor"), np.zeros((2, 3)))


def messages(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    return " ".join(str(each.message) for each in caught if each.category is pvar.ModelWarning)


def errors_with_variance(kind, variances):
    """Return the variables of an error model in which the shocks have these variances."""
    if kind == "constant":
        return {"covariance": (("equation", "equation_"), np.diag(variances))}
    own = np.log(variances) - 30 * (kind == "factor")  # the factor carries it all
    variables = known_volatility("sv", "equation", 29, own, 0.0, 0.9, 0.1)
    if kind == "factor":
        variables |= known_volatility("factor", "factor", 29, [0.0], None, 0.9, 0.1)
        return variables | {"loadings": (("equation", "factor"), np.sqrt(variances)[:, None])}
    return variables | {name: (("pair",), [0.0]) for name in ("cholesky", "cholesky_drift_sd")}


@pytest.mark.parametrize("kind", ["constant", "factor", "cholesky"])
@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_the_share_of_drift_is_free_of_units_and_of_the_error_model(kind, unit):
    scales = unit * np.array([[0.0, 0.0, 1.0], [0.0, 0.0, -3.0]])  # of the intercepts
    errors = errors_with_variance(kind, np.full(2, unit**2))
    idata = known_posterior(
        unit * noise(30, 2), 1, 4, coef=COEF, drift_sd=(COEF[0], scales), **errors
    )
    np.testing.assert_allclose(
        drift_shares(Sample(idata), RandomWalkPosterior()), [[1 / 2, 9 / 10]]
    )
    assert "shock of 's1': moving coefficients make up to 90%" in messages(
        lambda: warn_of_pathologies(idata)
    )


def test_drifting_cholesky_elements_can_absorb_a_shock_too():
    errors = errors_with_variance("cholesky", np.array([4.0, 1.0]))
    errors["cholesky_drift_sd"] = (("pair",), [1.0])
    idata = known_posterior(noise(30, 2), 1, 4, coef=COEF, drift_sd=COEF, **errors)
    np.testing.assert_allclose(drift_shares(Sample(idata), RandomWalkPosterior()), [[0.0, 4 / 5]])


@pytest.mark.slow
def test_primiceri_prior_keeps_the_shock_that_loose_drift_absorbs():
    raw = macrodata.load_pandas().data
    inflation = 100 * np.log(raw["cpi"]).diff(4)
    data = pd.DataFrame({"inflation": inflation, "u": raw["unemp"], "r": raw["tbilrate"]}).dropna()
    loose, tight = pvar.models.tvp_sv_loose(), pvar.models.tvp_primiceri()
    run = {"tune": 500, "draws": 200, "chains": 10}  # only some chains find the absorbed mode
    assert "tvp_primiceri" in messages(lambda: quick_fit(loose, data, **run))
    assert "absorbed" not in messages(lambda: quick_fit(tight, data, **run))


@pytest.mark.parametrize(("sigma", "warned"), [(2.0, False), (4.0, True)])
def test_a_large_sigma_is_a_fault_only_with_ties(sigma, warned):
    data = noise(30, 2).assign(s1=lambda table: table["s1"].round())
    volatility = known_volatility("sv", "equation", 29, [0.0, 0.0], 0.0, 0.5, sigma)
    text = messages(lambda: warn_of_pathologies(known_posterior(data, 1, 4, **volatility)))
    assert ("volatility of 's1' erratic" in text) == warned
    assert "'s0'" not in text
