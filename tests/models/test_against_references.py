"""The posteriors of independent R packages."""

import pytest

import pvar
from pvar.posterior.diagnostics.ranks import bulk_ess
from tests.support.fitting import quick_fit
from tests.support.independent.reference import (
    CASES,
    assert_matches,
    assert_score_matches,
    last_log_variances,
    us5,
)


def fit_reference(data, **parts):
    model = pvar.VAR(lags=2, intercept=False, standardize=False, **parts)
    return quick_fit(model, data[:-1], draws=4000, tune=500, chains=2)


@pytest.mark.parametrize("concentration", [0.5, 0.1])
@pytest.mark.slow
def test_dl_factor_sv(concentration):
    case = CASES[f"dl_factor_sv_a{concentration}"]
    idata = fit_reference(
        us5(), prior=pvar.DirichletLaplace(concentration), errors=pvar.FactorSV(1)
    )
    coef = idata.posterior["coef"].values
    assert_matches(coef, case["coef"])
    assert_matches(last_log_variances(idata), case["log_variance_last"])
    assert_score_matches(idata, us5()[-1:], case["log_score"])
    if concentration == 0.5:
        assert bulk_ess(coef.reshape(2, 4000, -1)).min() / 8 >= 30


@pytest.mark.slow
def test_normal_cholesky_sv():
    case = CASES["normal_cholesky_sv"]
    idata = fit_reference(us5(), prior=pvar.Normal(0.1), errors=pvar.CholeskySV(pvar.Normal(1)))
    assert_matches(idata.posterior["coef"], case["coef"])
    assert_matches(last_log_variances(idata), case["log_variance_last"])
    assert_score_matches(idata, us5()[-1:], case["log_score"])


@pytest.mark.slow
def test_tvp_sv():
    case, drift = CASES["tvp_sv"], pvar.RandomWalk(pvar.Normal(0.1))
    idata = fit_reference(
        us5()[["inflation"]], prior=pvar.Normal(1), drift=drift, errors=pvar.CholeskySV()
    )
    assert_matches(pvar.coefficients(idata), case["coef_last"])
    assert_matches(abs(idata.posterior["drift_sd"]), case["abs_drift_sd"])
    assert_matches(last_log_variances(idata), case["log_variance_last"])
