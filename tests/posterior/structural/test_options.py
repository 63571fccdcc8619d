"""Scales, several dates, the shocks by date and counterfactuals."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pvar
from tests.support.fitting import quick_fit
from tests.support.simulated.structural import least_squares
from tests.support.small_fits import small_fit

SIGNS = pvar.SignRestrictions({"demand": {"gdp": "+"}, "policy": {"rate": "+"}})


@pytest.mark.parametrize(
    ("options", "shock", "series"),
    [
        ({"scale": {"rate": -0.25}}, "rate", "rate"),
        ({"scale": {"rate": -0.25}, "shocks": "gdp"}, "gdp", "rate"),
        ({"scale": {"policy": {"rate": -0.25}}, "identification": SIGNS}, "policy", "rate"),
    ],
)
def test_a_scale_sets_one_shock_in_every_draw(factor_fit, options, shock, series):
    expected = pvar.impulse_responses(factor_fit, 3, **options | {"scale": None})
    own = expected.sel(shock=shock)
    expected.loc[{"shock": shock}] = own * -0.25 / own.sel(variable=series, horizon=0, drop=True)
    xr.testing.assert_allclose(pvar.impulse_responses(factor_fit, 3, **options), expected)
    others = pvar.impulse_responses(factor_fit, 3, variables="inflation", **options)
    xr.testing.assert_allclose(others, expected.sel(variable=["inflation"]))


def test_a_scale_is_in_the_units_asked_for(us_data):
    levels = us_data.assign(gdp=np.exp(us_data["gdp"].cumsum() / 400))
    codes = {"gdp": 5, "inflation": 1, "rate": 2}
    idata = quick_fit(pvar.VAR(1, pvar.ConjugateMinnesota()), levels, codes=codes)
    for units in ("levels", "growth"):
        responses = pvar.impulse_responses(idata, 2, units=units, scale={"gdp": 1.0})
        np.testing.assert_allclose(responses.sel(horizon=0, variable="gdp", shock="gdp"), 1.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": {"gdp": 1}, "shocks": "rate"}, "'rate' does not move 'gdp' on impact"),
        ({"scale": {"rate": 1}, "identification": SIGNS}, r"scale=\{'demand': \{'rate': 1\}\}"),
        ({"scale": {"oil": 1}, "shocks": "rate"}, "scale names 'oil'"),
        ({"scale": {"rate": 0}}, "is zero"),
        ({"scale": {"rate": 1, "gdp": 1}, "shocks": "gdp"}, "two sizes"),
        ({"scale": 0.25}, "must map a series"),
        ({"date": []}, "empty"),
        ({"date": ["1990Q1", "2030Q1"]}, "not fitted"),
    ],
)
def test_bad_options_are_refused(us_data, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pvar.impulse_responses(least_squares(us_data)[1], **options)


@pytest.mark.parametrize("function", [pvar.impulse_responses, pvar.variance_decomposition])
def test_a_list_of_dates_gives_what_each_date_gives(function, tmp_path):
    idata, dates = small_fit("drift"), ["1984Q1", "1981Q2"]
    signs = pvar.SignRestrictions({"s": {"a": "+", "b": "-"}})
    pvar.save(function(idata, 3, signs, date=dates), tmp_path / "both.nc")
    both = pvar.load(tmp_path / "both.nc")
    assert both.dims == ("chain", "draw", "time", "horizon", "variable", "shock")
    for i, date in enumerate(dates):
        one = function(idata, 3, signs, date=date)
        xr.testing.assert_allclose(both.sel(time=pd.Period(date).start_time, drop=True), one)
        assert np.broadcast_to(both.attrs["acceptance_rate"], 2)[i] == one.attrs["acceptance_rate"]


def test_shocks_are_the_residuals_made_uncorrelated(us_data):
    theirs, idata = least_squares(us_data)
    expected = np.linalg.solve(np.linalg.cholesky(theirs.sigma_u), theirs.resid.T).T
    shocks = pvar.structural_shocks(idata, shocks=["rate", "gdp"])
    assert shocks.dims == ("chain", "draw", "time", "shock")
    np.testing.assert_allclose(shocks[0, 0], expected[:, [2, 0]], atol=1e-9)


def test_a_counterfactual_is_the_var_run_again_without_the_shock(us_data):
    theirs, idata = least_squares(us_data)
    root = np.linalg.cholesky(theirs.sigma_u)
    shocks = pd.DataFrame(np.linalg.solve(root, theirs.resid.T).T, us_data.index[3:])
    shocks.loc["1979Q1":"1982Q4", 2] = 0.0
    path = us_data.to_numpy(copy=True)
    for t, shock in enumerate(shocks.to_numpy(), 3):
        path[t] = theirs.forecast(path[t - 3 : t], 1)[0] + root @ shock
    result = pvar.counterfactual(idata, without="rate", start="1979", end="1982")
    np.testing.assert_allclose(result["counterfactual"][0, 0], path[3:], atol=1e-9)
    np.testing.assert_array_equal(result["data"], us_data[3:])
    with pytest.raises(ValueError, match="No date from 2020 to 2021 was fitted"):
        pvar.counterfactual(idata, without="rate", start="2020", end="2021")


@pytest.mark.parametrize("kind", ["factor", "drift"])
def test_without_every_shock_the_baseline_is_left(kind):
    idata = small_fit(kind)
    np.testing.assert_allclose(
        pvar.counterfactual(idata, without=["a", "b", "c"])["counterfactual"],
        pvar.historical_decomposition(idata)["baseline"],
        atol=1e-7,
    )
