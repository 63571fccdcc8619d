import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pvar
from tests.support.fitting import noise, quick_fit


@pytest.mark.slow
def test_data_that_a_model_fits_badly_get_a_warning_from_the_users_line(us_data):
    levels = us_data.cumsum() / [4, 4, 1]
    with pytest.warns(
        pvar.ModelWarning, match="'gdp' moves by about .* standardize=True"
    ) as caught:
        pvar.VAR(1, pvar.Normal(), standardize=False).build(us_data * [1e4, 1, 1])
    assert caught[0].filename == __file__
    with pytest.warns(pvar.ModelWarning, match="'real' follows exactly"):
        pvar.VAR(1, pvar.Normal()).build(us_data.assign(real=levels["rate"]))
    with pytest.warns(pvar.ModelWarning, match="joint=False"):
        quick_fit(pvar.VAR(4, pvar.AdaptiveMinnesota(own_mean=1, joint=False)), levels)


def test_ordinary_data_get_none(us_data):
    with warnings.catch_warnings():
        warnings.simplefilter("error", pvar.ModelWarning)
        pvar.VAR(1, pvar.Normal(), standardize=False).build(us_data)
        quick_fit(pvar.VAR(5, pvar.AdaptiveMinnesota(joint=False)), us_data)


@pytest.mark.parametrize(
    "model", [pvar.models.tvp_sv(), pvar.models.dl_factor_sv(factors=1)], ids=["drift", "factors"]
)
@pytest.mark.slow
def test_a_rate_that_stands_at_zero_gives_sane_forecasts(us_data, model):
    data = us_data.assign(rate=us_data["rate"].cumsum() + 2.8)
    data.loc["2000Q1":"2006Q4", "rate"] = 0.0
    paths = pvar.forecast(quick_fit(model, data, draws=300, tune=1000), 4, random_seed=1)
    assert (
        np.quantile(np.abs(paths.predictions["y"].sel(variable="rate")), 0.9) < data["rate"].max()
    )


def test_a_trending_level_is_noticed_unless_the_prior_expects_it(us_data):
    data = us_data.assign(gdp=us_data["gdp"].cumsum())
    with pytest.warns(pvar.ModelWarning, match="'gdp' looks like a trending level"):
        pvar.VAR(1, pvar.Horseshoe()).design(data)
    with warnings.catch_warnings():
        warnings.simplefilter("error", pvar.ModelWarning)
        pvar.VAR(1, pvar.Minnesota(own_mean={"gdp": 1})).design(data)
        pvar.models.ols_var().design(data)


def warnings_of(model, data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pvar.ModelWarning)
        model.design(data, **options)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("frequency", "span"),
    [("Y", ("2020", "2020")), ("Q", ("2020Q1", "2020Q4")), ("M", ("2020-03", "2020-12"))],
)
def test_the_pandemic_is_noticed_under_a_constant_covariance(frequency, span):
    data = noise(40, 2).set_axis(pd.period_range(end="2022-06", periods=40, freq=frequency))
    data.loc[pd.Period("2020-04", frequency), "s0"] += 50.0
    model = pvar.VAR(1, pvar.Minnesota())
    assert warnings_of(model, data) == ""
    assert (
        model.design(data).excluded.tolist() == model.design(data, exclude=span).excluded.tolist()
    )
    assert f"add {span} to exclude" in warnings_of(model, data, exclude=("2000", "2000"))
    assert warnings_of(model, data, exclude=span) == warnings_of(model, data, exclude=[]) == ""
    assert warnings_of(model, data[:"2019"]) == ""
    assert warnings_of(replace(model, errors=pvar.CholeskySV()), data) == ""


@pytest.mark.parametrize("prior", [pvar.Minnesota, pvar.ConjugateMinnesota, pvar.Fixed])
def test_a_misspelt_series_in_own_mean_names_the_remedy(us_data, prior):
    with pytest.raises(ValueError, match=r"'gpd'.*Correct that key.*Choose from gdp"):
        pvar.VAR(1, prior(own_mean={"gpd": 1})).fit(us_data)
