import numpy as np
import pytest
import statsmodels.api as sm

import pvar
from pvar.extending.joint import JointTest
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import LIMIT

SPAN = ("1990Q1", "1990Q4")
FAMILIES = ["dl_factor_sv", "conjugate_savs", "adaptive_minnesota", "tvp_sv", "ssvs_var", "dfm"]


@pytest.mark.parametrize("preset", FAMILIES)
@pytest.mark.slow_cases
def test_excluded_values_do_not_matter_and_may_be_missing(us_data, preset):
    spoilt = us_data.copy()
    spoilt.loc["1990Q1":"1990Q4"] = [[1e6, np.nan, -40.0]] * 4
    first, second = (
        pvar.forecast(
            quick_fit(pvar.models.PRESETS[preset](), data, exclude=SPAN), 2, random_seed=1
        )
        for data in (us_data, spoilt)
    )
    assert np.isfinite(first.predictions["y"]).all()
    np.testing.assert_array_equal(first.predictions["y"], second.predictions["y"])


def test_rows_that_have_the_span_among_their_lags_leave_too(us_data):
    kept = us_data.drop(us_data["1990Q1":"1991Q2"].index).drop(us_data["2000Q1":"2001Q2"].index)
    idata = quick_fit(pvar.models.ols_var(lags=2), us_data, exclude=[SPAN, ("2000", "2000")])
    np.testing.assert_allclose(idata.constant_data["series_scale"], kept.std())
    standard = (us_data - kept.mean()) / kept.std()
    x = np.column_stack(
        [*(standard.shift(lag).loc[kept.index[2:]] for lag in (1, 2)), np.ones(len(kept) - 2)]
    )
    fit = sm.OLS(standard.loc[kept.index[2:], "rate"].to_numpy(), x).fit()
    np.testing.assert_allclose(idata.constant_data["analytic_mean"][2], fit.params)


MILD = pvar.SV(level_sd=1.0, persistence=(6, 2), scale=0.3)


@pytest.mark.parametrize(
    ("errors", "drift"),
    [
        (pvar.FactorSV(1, 1.0, MILD), None),
        (pvar.CholeskySV(pvar.Normal(), MILD), pvar.RandomWalk()),
    ],
    ids=["factors", "drift"],
)
@pytest.mark.slow
def test_volatilities_and_drift_run_on_through_the_gap(errors, drift):
    model = pvar.VAR(1, pvar.Normal(0.4), errors, drift).build(
        noise(10, 2), exclude=("1981Q1", "1981Q2")
    )
    assert JointTest(model, 1000).discrepancy(model.pvar.steps, sweeps=2) < LIMIT


@pytest.mark.parametrize(
    ("exclude", "message"),
    [
        ("2020Q1", "a first and a last date"),
        (("1990Q4", "1990Q1"), "Swap"),
        (("spring", "1990Q1"), "exclude has 'spring'"),
        (("1959Q1", "2009Q1"), "with this exclude"),
    ],
)
def test_bad_spans_are_refused(us_data, exclude, message):
    with pytest.raises(ValueError, match=message):
        pvar.models.ols_var().fit(us_data, exclude=exclude)
