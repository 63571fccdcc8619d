"""Any prior goes with any error model, with or without drift."""

import numpy as np
import pymc as pm
import pytest
import statsmodels.api as sm
import xarray as xr

import pvar
from pvar.models.priors.sparse import coefficient_variances
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_mean


def one_scale(block):
    return pm.HalfNormal("tightness", 0.3) / block.lag


PRIORS = [
    pvar.Normal(0.3),
    pvar.Fixed(0.5),
    pvar.Flat(),
    pvar.Minnesota(),
    pvar.AdaptiveMinnesota(joint=False),
    pvar.HierarchicalMinnesota(own_mean="auto"),
    pvar.DirichletLaplace(lagwise=True),
    pvar.NormalGamma(),
    pvar.R2D2(),
    pvar.Horseshoe(),
    pvar.SSVS(),
    pvar.CustomPrior(one_scale),
]
ERRORS = [pvar.ConstantCovariance(), pvar.FactorSV(1), pvar.CholeskySV()]


def name_of(part):
    return type(part).__name__


def assert_forecasts_and_scores(model, data):
    idata = quick_fit(model, data[:-2], tune=60)
    paths = pvar.forecast(idata, 2, random_seed=1).predictions["y"]
    assert np.isfinite(paths).all()
    assert np.abs(paths.median(("chain", "draw")) - data.mean().values).max() < 4 * data.std().max()
    assert (pvar.log_score(idata, data[-2:]) > -10 * data.shape[1]).all()
    assert np.linalg.eigvalsh(pvar.covariance(idata)).min() > 0
    assert np.isfinite(pvar.coefficients(pvar.SAVS().apply(idata))).all()


def test_the_list_holds_every_prior():
    with_own_tests = {"ConjugateMinnesota", "Pooled"}
    assert {*map(name_of, PRIORS), *with_own_tests} == set(pvar.models.priors.Prior.kinds())


# Each prior meets each error model, and each of both comes with and without drift.
PAIRS = [
    pytest.param(prior, errors, (i + j) % 2 == 1, id=f"{name_of(prior)}-{name_of(errors)}")
    for i, prior in enumerate(PRIORS)
    for j, errors in enumerate(ERRORS)
]


@pytest.mark.parametrize(("prior", "errors", "drifts"), PAIRS)
@pytest.mark.slow_cases
def test_every_pair(us_data, prior, errors, drifts):
    drift = pvar.RandomWalk(pvar.NormalGamma() if name_of(prior) in ("Fixed", "Flat") else None)
    assert_forecasts_and_scores(
        pvar.VAR(2, prior, errors, drift if drifts else None), us_data[100:160]
    )


@pytest.mark.parametrize(
    "parts",
    [
        (pvar.ConjugateMinnesota(),),
        (pvar.AdaptiveMinnesota(),),
        (pvar.Flat(),),
        (pvar.R2D2(),),
        (pvar.HierarchicalMinnesota(local=True),),
        (pvar.Fixed(), ERRORS[0]),
        *((pvar.NormalGamma(), errors, pvar.RandomWalk()) for errors in ERRORS),
    ],
    ids=lambda parts: "-".join(map(name_of, parts)),
)
@pytest.mark.slow_cases
def test_one_series_one_lag_and_no_intercept(us_data, parts):
    assert_forecasts_and_scores(pvar.VAR(1, *parts, intercept=False), us_data[["gdp"]][100:160])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pvar.VAR(1, pvar.Fixed(), drift=pvar.RandomWalk()), "Give the drift its own"),
        (lambda: pvar.VAR(1, pvar.ConjugateMinnesota(), drift=pvar.RandomWalk()), "RandomWalk"),
        (lambda: pvar.RandomWalk(pvar.Fixed()), "cannot be Fixed.*Horseshoe"),
        (lambda: pvar.CholeskySV(pvar.ConjugateMinnesota()), "cannot be ConjugateMinnesota"),
        (lambda: pvar.SSVS(spike=200), "spike must be below"),
        (lambda: pvar.models.tvp_sv("lasso"), "Choose from ng, dl, loose"),
    ],
)
def test_what_cannot_work_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_minnesota_has_its_stated_moments(us_data):
    model = pvar.VAR(2, pvar.Minnesota(0.3, 0.5, {"rate": 1.0}), standardize=False).build(us_data)
    y = us_data.to_numpy()
    s2 = [sm.OLS(y[2:, i], sm.add_constant(y[1:-1, i])).fit().scale for i in range(3)]
    draws = pm.draw(model["lag_coef"], 4000, random_seed=1, mode="FAST_COMPILE")
    assert_mean(
        (draws[:, 2, [2, 5, 3]] - [1, 0, 0]) ** 2,
        0.09 * np.array([1, 1 / 4, 0.5 * s2[2] / s2[0] / 4]),
    )


def test_ssvs_is_scaled_by_least_squares_or_else_by_the_conjugate_posterior(us_data):
    design = pvar.VAR(2, pvar.SSVS()).design(us_data)
    y, x = design.rows()
    np.testing.assert_allclose(coefficient_variances(design)[1], sm.OLS(y[:, 1], x).fit().bse ** 2)
    conjugate, short = pvar.VAR(4, pvar.ConjugateMinnesota(0.2)), us_data[:14]
    draws = quick_fit(conjugate, short, draws=20000).posterior["coef"].values[0]
    assert_mean((draws - draws.mean(axis=0)) ** 2, coefficient_variances(conjugate.design(short)))


def test_ssvs_reports_inclusion_probabilities():
    data = noise(300, 2)
    data["s1"] += 0.8 * data["s0"].shift(fill_value=0.0)
    fit = quick_fit(pvar.VAR(1, pvar.SSVS()), data, draws=1000, tune=1000)  # to leave the spike
    included = pvar.inclusion_probabilities(fit)
    assert included.sel(equation="s1", regressor="s0.L1") == 1
    assert included.sel(equation="s0", regressor="s1.L1") < 0.5


@pytest.mark.slow
def test_a_users_variables_are_stored_and_the_chains_do_not_depend_on_the_processes(us_data):
    def with_switch(block):
        wide = pm.Bernoulli("wide", 0.5)
        by_series = pm.HalfNormal("by_series", 0.3, dims="variable")
        return (1 + wide) * by_series[block.series]

    model = pvar.VAR(1, pvar.CustomPrior(with_switch))
    alone = quick_fit(model, us_data, chains=2).posterior
    apart = quick_fit(model, us_data, chains=2, cores=2, mp_ctx="spawn").posterior
    assert alone["by_series"].dims == ("chain", "draw", "equation")
    assert set(np.unique(alone["wide"])) <= {0, 1}
    for name in ("by_series", "wide", "coef"):
        xr.testing.assert_equal(alone[name], apart[name])
    assert repr(model.prior) == "CustomPrior(scale=with_switch, own_mean=0.0)"


@pytest.mark.parametrize(
    ("scale", "message"),
    [
        (lambda block: None, "returned None"),
        (lambda block: pm.HalfNormal("scale", shape=5), r"shape \(5,\)"),
        (lambda block: pm.Normal("scale"), "above zero"),
    ],
)
def test_a_faulty_prior_of_the_users_is_explained(us_data, scale, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pvar.VAR(1, pvar.CustomPrior(scale)).fit(us_data)
