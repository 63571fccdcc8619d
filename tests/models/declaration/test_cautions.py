import warnings

import numpy as np
import pytest

import pvar
from tests.support.fitting import quick_fit


def test_data_that_a_model_fits_badly_get_a_warning_from_the_users_line(us_data):
    levels = us_data.cumsum() / [4, 4, 1]
    with pytest.warns(
        pvar.ModelWarning, match="'gdp' moves by about .* standardize=True"
    ) as caught:
        pvar.VAR(1, pvar.Normal(), standardize=False).build(us_data * [1e4, 1, 1])
    assert caught[0].filename == __file__
    with pytest.warns(pvar.ModelWarning, match="'real' follows exactly"):
        pvar.VAR(1, pvar.Normal()).build(us_data.assign(real=levels["rate"]))
    with pytest.warns(pvar.ModelWarning, match="joint=True"):
        quick_fit(pvar.VAR(4, pvar.AdaptiveMinnesota(own_mean=1)), levels)


def test_ordinary_data_get_none(us_data):
    with warnings.catch_warnings():
        warnings.simplefilter("error", pvar.ModelWarning)
        pvar.VAR(1, pvar.Normal(), standardize=False).build(us_data)
        quick_fit(pvar.models.adaptive_minnesota(), us_data)


@pytest.mark.parametrize(
    "model", [pvar.models.tvp_sv(), pvar.models.dl_factor_sv(factors=1)], ids=["drift", "factors"]
)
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
