import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import pvar
from tests.support.fitting import quick_fit
from tests.support.simulated.structural import least_squares

SIGNS = pvar.SignRestrictions(
    {"demand": {"gdp": "+", "inflation": "+"}, "policy": {"rate": 1, "gdp": -1}}, horizon=0
)
IDENTIFICATIONS = [pvar.Cholesky(["rate"]), SIGNS, pvar.FactorShocks()]


def name_of(part):
    return type(part).__name__


@pytest.mark.parametrize("order", [None, ["rate", "gdp", "inflation"]])
def test_responses_and_shares_match_statsmodels(us_data, order):
    idata, theirs = least_squares(us_data)[1], least_squares(us_data[order or us_data.columns])[0]
    labels = dict.fromkeys(("variable", "shock"), order or list(us_data.columns))
    responses = pvar.impulse_responses(idata, 12, pvar.Cholesky(order))
    assert responses.dims == ("chain", "draw", "horizon", "variable", "shock")
    np.testing.assert_allclose(responses.sel(labels)[0, 0], theirs.irf(12).orth_irfs, atol=1e-10)
    cumulated = pvar.impulse_responses(idata, 12, pvar.Cholesky(order), cumulative=True)
    np.testing.assert_allclose(
        cumulated.sel(labels)[0, 0], theirs.irf(12).orth_cum_effects, atol=1e-10
    )
    shares = pvar.variance_decomposition(idata, 12, pvar.Cholesky(order)).sel(labels)[0, 0]
    np.testing.assert_allclose(shares, theirs.fevd(12).decomp.swapaxes(0, 1), atol=1e-10)


def test_a_generalized_shock_is_the_one_ordered_first(factor_fit):
    general = pvar.impulse_responses(factor_fit, 5, pvar.Generalized(), shocks="inflation")
    first = pvar.impulse_responses(factor_fit, 5, pvar.Cholesky("inflation"), shocks="inflation")
    xr.testing.assert_allclose(general, first)
    with pytest.raises(ValueError, match="correlated"):
        pvar.historical_decomposition(factor_fit, pvar.Generalized())


@pytest.mark.parametrize("cumulative", [False, True])
@pytest.mark.parametrize("identification", IDENTIFICATIONS, ids=name_of)
@pytest.mark.slow_cases
def test_shares_follow_from_the_same_responses_and_sum_to_one(
    factor_fit, identification, cumulative
):
    options = {"date": "1981Q1", "cumulative": cumulative, "random_seed": 3}
    shares = pvar.variance_decomposition(factor_fit, 6, identification, **options)
    named, everything = (
        (pvar.impulse_responses(factor_fit, 5, each, **options) ** 2).cumsum("horizon")
        for each in (identification, None)
    )
    np.testing.assert_allclose(
        shares.sel(shock=named["shock"]), named / everything.sum("shock"), atol=1e-7
    )
    np.testing.assert_allclose(shares.sum("shock"), 1.0)
    assert shares.min() > -1e-9
    few = {"shocks": shares["shock"].values[1], "variables": ["rate", "gdp"]}
    some = pvar.variance_decomposition(factor_fit, 6, identification, **options, **few)
    xr.testing.assert_allclose(some, shares.sel(shock=[few["shocks"]], variable=few["variables"]))


def test_generalized_shares_sum_to_one(factor_fit):
    np.testing.assert_allclose(
        pvar.variance_decomposition(factor_fit, 3, pvar.Generalized()).sum("shock"), 1
    )


def assert_adds_up(decomposition, data):
    total = decomposition["baseline"] + decomposition["contribution"].sum("shock")
    np.testing.assert_allclose(total, np.broadcast_to(data, total.shape), atol=1e-7)


@pytest.mark.parametrize("identification", IDENTIFICATIONS, ids=name_of)
@pytest.mark.slow_cases
def test_history_adds_up_and_starts_along_the_impact(factor_fit, us_data, identification):
    options = {"date": "1959Q4", "random_seed": 3}
    decomposition = pvar.historical_decomposition(factor_fit, identification, **options)
    assert_adds_up(decomposition, us_data[2:-4])
    impact = pvar.impulse_responses(factor_fit, 0, identification, **options).isel(horizon=0)
    first = decomposition["contribution"].isel(time=0).sel(shock=impact["shock"])
    sizes = (first * impact).sum("variable") / (impact**2).sum("variable")
    np.testing.assert_allclose(first, impact * sizes, atol=1e-8)


def test_history_is_the_sum_of_past_shocks_times_their_responses(us_data):
    theirs, idata = least_squares(us_data)
    shocks = np.linalg.solve(np.linalg.cholesky(theirs.sigma_u), theirs.resid.T).T
    expected = np.einsum("hvs,hs->vs", theirs.irf(30).orth_irfs, shocks[30::-1])
    np.testing.assert_allclose(
        pvar.historical_decomposition(idata)["contribution"][0, 0, 30], expected
    )
    some = pvar.historical_decomposition(idata, shocks="rate", variables="gdp", cumulative=True)
    assert some["shock"].values.tolist() == ["rate", "other"]
    assert_adds_up(some, us_data[["gdp"]][3:].cumsum())


def test_drift_and_exogenous_series(us_data):
    data, exog = us_data[["gdp", "rate"]][:80], us_data[["inflation"]]
    idata = quick_fit(pvar.models.tvp_sv("loose"), data, exog=exog, store_paths=True)
    assert_adds_up(pvar.historical_decomposition(idata), data[2:])
    responses = pvar.impulse_responses(idata, 1, date="1970Q1").values
    impact = np.linalg.cholesky(pvar.covariance(idata, "1970Q1").values)
    np.testing.assert_allclose(
        responses[:, :, 1], pvar.coefficients(idata, "1970Q1").values[..., :2] @ impact
    )


def test_every_rotation_meets_its_signs(factor_fit):
    restrictions = pvar.SignRestrictions(SIGNS.signs, horizon=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a few draws allow none
        responses = pvar.impulse_responses(factor_fit, 1, restrictions)
    found = responses.stack(sample=("chain", "draw")).dropna("sample")
    assert found.sizes["sample"] == 400 - responses.attrs["draws_without_rotation"] > 200
    for shock, signs in restrictions.signs.items():
        for name, sign in signs.items():
            assert (sign * found.sel(shock=shock, variable=name) > 0).all()


def test_rotations_are_uniform_and_their_acceptance_rate_is_right(us_data):
    theirs, idata = least_squares(us_data[["gdp", "rate"]], draws=2000)
    responses = pvar.impulse_responses(
        idata, 0, pvar.SignRestrictions({"s": {"gdp": "+", "rate": "+"}})
    )
    root = np.linalg.cholesky(theirs.sigma_u)
    cos, sin = np.linalg.solve(root, responses.values[0, :, 0, :, 0].T)
    low = -np.arctan(root[1, 0] / root[1, 1])
    assert (
        stats.kstest(np.arctan2(sin, cos), stats.uniform(low, np.pi / 2 - low).cdf).pvalue > 0.001
    )
    rate = (np.pi / 2 - low) / np.pi
    assert abs(responses.attrs["acceptance_rate"] - rate) < 4 * rate * np.sqrt((1 - rate) / 2000)


def test_impossible_signs_end_in_an_error(us_data):
    idata = least_squares(us_data[["gdp", "rate"]], draws=500)[1]
    opposed = {"gdp": "+", "rate": "-"}  # two such shocks cannot give a positive covariance
    with pytest.raises(ValueError, match="No rotation met the signs in 2,000 tries"):
        pvar.impulse_responses(
            idata, 4, pvar.SignRestrictions({"a": opposed, "b": opposed}, max_tries=100)
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"shocks": "oil"}, "shocks names 'oil'"),
        (lambda: {"identification": "cholesky"}, r"one of pvar\.Cholesky\(\)"),
        (lambda: {"identification": pvar.Cholesky(["oil"])}, "order names 'oil'"),
        (lambda: {"identification": pvar.FactorShocks()}, "needs errors=FactorSV"),
        (lambda: {"identification": pvar.SignRestrictions({"s": {"gdp": "up"}})}, r"\+ or -"),
        (lambda: {"identification": pvar.SignRestrictions({"s": {"oil": 1}})}, "signs names 'oil'"),
        (lambda: {"horizon": -1}, "horizon"),
    ],
)
def test_bad_requests_are_refused(us_data, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pvar.impulse_responses(least_squares(us_data)[1], **options())
