"""No result may hang on the data's origin and units by way of a prior that is meant to be loose."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import tomli_w
from scipy import stats
from scipy.signal import lfilter

import pvar
from pvar.data.estimation.magnitudes import lag_sizes, unlagged_sizes, widening
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_mean

SEASONAL = pvar.VAR(1, pvar.Flat(), intercept=False, standardize="scale")
DATES = pd.period_range("1959Q2", periods=210, freq="Q")
DUMMIES = pd.get_dummies(pd.Series(DATES.quarter, DATES), prefix="q").astype(float)
pytestmark = pytest.mark.filterwarnings("error::pvar.ModelWarning")


def far_from_zero(mean=100.0):
    shocks = noise(150, 1)
    return mean + 0 * shocks + lfilter([1.0], [1.0, -0.5], shocks, axis=0)


def least_squares(data, others):
    """Return the coefficients of a VAR(1) with these further regressors, and its errors' sd."""
    y, x = data.to_numpy()[1:], np.column_stack([data[:-1], others[1 : len(data)]])
    coef, squares = np.linalg.lstsq(x, y)[:2]
    return coef.T, np.sqrt(squares / (len(y) - x.shape[1]))


def test_scaling_alone_fits_a_full_set_of_dummies_and_no_constant(us_data, tmp_path):
    (tmp_path / "model.toml").write_text(tomli_w.dumps(SEASONAL.to_dict()))
    assert pvar.read_model(tmp_path / "model.toml") == SEASONAL
    pvar.save(quick_fit(SEASONAL, us_data, exog=DUMMIES, draws=2000), tmp_path / "fit.nc")
    idata = pvar.load(tmp_path / "fit.nc")
    coef, expected = pvar.coefficients(idata), least_squares(us_data, DUMMIES)[0]
    assert "const" not in coef["regressor"]
    assert_mean(coef.values[0], expected)
    np.testing.assert_allclose(idata.constant_data["series_scale"], us_data.std())
    paths = pvar.forecast(idata, 1, exog=DUMMIES, random_seed=1).predictions["y"]
    assert_mean(paths.values[0, :, 0], expected @ np.r_[us_data.iloc[-1], 0, 0, 0, 1])


def test_a_backtest_does_not_centre_either(us_data):
    model = replace(SEASONAL, prior=pvar.Fixed(0.5))
    results = pvar.backtest(model, us_data, "2009Q3", draws=5, tune=5, cores=1, progressbar=False)
    np.testing.assert_allclose(results["mean"].squeeze(), 0.5 * us_data.iloc[-2])


def test_misuse_of_standardize_is_refused(us_data):
    with pytest.raises(ValueError, match='True or False, or "scale"'):
        replace(SEASONAL, standardize="center")
    with pytest.raises(ValueError, match="intercept=False"):
        pvar.VAR(1, pvar.Flat()).fit(us_data, exog=DUMMIES)
    with pytest.raises(ValueError, match="not that of the call"):
        replace(SEASONAL, standardize=False).fit(SEASONAL.design(us_data))


@pytest.mark.parametrize(
    "model",
    [
        pvar.VAR(1, pvar.Flat(), pvar.CholeskySV(), standardize=False),
        pvar.VAR(1, pvar.Normal(), standardize="scale"),
        pvar.VAR(
            1, pvar.AdaptiveMinnesota(own_mean=0.5, bounds=(1, 1), joint=False), standardize=False
        ),
    ],
    ids=["flat", "normal", "adaptive"],
)
def test_a_large_mean_leaves_the_lag_and_the_forecast_alone(model):
    data = far_from_zero()
    idata = quick_fit(model, data, draws=500, tune=100)
    draws, (coef, sd) = pvar.coefficients(idata).values[0], least_squares(data, np.ones(150))
    np.testing.assert_array_less(np.abs(draws.mean(axis=0) - coef), 0.5 * draws.std(axis=0))
    paths = pvar.forecast(idata, 1, random_seed=1).predictions["y"]
    assert float(paths.std()) == pytest.approx(sd.item(), rel=0.25)


def test_exog_in_tiny_units_keeps_its_coefficient():
    exog = noise(150, 1, seed=1).add_prefix("x")
    data, exog = noise(150, 1) + exog.to_numpy(), exog / 1000
    idata = quick_fit(pvar.VAR(1, pvar.Normal(), standardize=False), data, exog=exog, draws=300)
    draws = pvar.coefficients(idata).values[0, :, 0, 1]
    expected = least_squares(data, exog.assign(const=1.0))[0][0, 1]
    assert abs(draws.mean() - expected) < 0.5 * draws.std()


def test_ordinary_units_widen_no_prior(us_data):
    for data, standardize in [(us_data, False), (1e4 * us_data.cumsum(), True)]:
        design = pvar.VAR(2, pvar.Flat(), standardize=standardize).design(data, exog=DUMMIES)
        assert (widening(unlagged_sizes(design)) == 1).all()
        assert (widening(lag_sizes(design)) == 1).all()


def test_the_conjugate_prior_warns_where_its_intercept_variance_bites():
    data, model = far_from_zero(1e5), pvar.VAR(1, pvar.ConjugateMinnesota(5), standardize=False)
    with pytest.warns(pvar.ModelWarning, match="'const'.*standardize=True"):
        model.one_step_predictive(data)
    law = replace(model, standardize=True).one_step_predictive(data)
    expected = least_squares(data, np.ones(150))[0] @ [data.iloc[-1, 0], 1]
    assert law.loc == pytest.approx(expected, abs=0.01)


def test_the_adaptive_prior_finds_the_small_errors_of_a_trending_level():
    data = (0.25 * noise(150, 1) + 0.6).cumsum()
    idata = quick_fit(
        pvar.VAR(1, pvar.AdaptiveMinnesota(own_mean=1, joint=False)), data, draws=2000
    )
    sd = np.sqrt(float(pvar.covariance(idata).mean()))
    assert sd == pytest.approx(least_squares(data, np.ones(150))[1].item(), rel=0.02)


@pytest.mark.parametrize("layout", [{}, {"intercept": False, "standardize": "scale"}])
def test_a_full_set_of_dummies_does_not_widen_the_adaptive_forecasts(us_data, layout):
    model = pvar.VAR(1, pvar.AdaptiveMinnesota(joint=False), **layout)
    idata = quick_fit(model, us_data, exog=DUMMIES, draws=4000)
    paths = pvar.forecast(idata, 1, exog=DUMMIES, random_seed=1).predictions["y"].values[0, :, 0]
    np.testing.assert_allclose(paths.std(axis=0), least_squares(us_data, DUMMIES)[1], rtol=0.06)
    misses = idata.posterior["coef"].values[0] - idata.constant_data["analytic_mean"].values
    assert_mean(misses**2, idata.constant_data["analytic_variance"].values)


def test_exogenous_coefficients_drift_under_the_prior_of_the_own_first_lag(us_data):
    model = pvar.VAR(1, pvar.Minnesota(0.3), drift=pvar.RandomWalk())
    declared = model.build(us_data, exog=DUMMIES[["q_1"]])
    density = pm.logp(declared["drift_sd"], np.ones((3, 5))).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(density[:, 3:], stats.norm(0, 0.3).logpdf(1.0))
