"""Draws from a prior follow it, serve as a fit does, and are never taken for a posterior."""

import functools
import warnings

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import pvar
from pvar import VAR
from pvar.posterior.compat import groups_of, make_result
from tests.support.fitting import known_posterior, noise, quick_fit

DATA = noise(40, 3) * [1.0, 20.0, 0.1] + [0.0, 100.0, -3.0]
DATES = pd.period_range("1979Q4", "1989Q4", freq="Q")
CONJUGATE = VAR(2, pvar.ConjugateMinnesota(0.3))
SHADOWED = DATA.assign(s0=DATA["s0"].clip(lower=-1.0))
GAPPY = DATA.mask(np.arange(120).reshape(40, 3) % 29 == 2)
TRENDING = DATA.assign(s2=DATA["s2"] + np.arange(40))
TAILS = pvar.SV(tails=pvar.StudentT())
EXCLUDED = pvar.ExcludedLags(["s0"])
MOVING = pvar.SteadyState(moving=True)


def learned(block):
    return pm.HalfNormal("tightness", 0.5) / block.lag


MODELS = {
    "recommended": (pvar.models.recommended(), GAPPY.assign(total=GAPPY["s0"] + GAPPY["s1"])),
    "conjugate chain": (
        VAR(1, pvar.ConjugateMinnesota(), pvar.CommonSV(), pvar.CommonDrift()),
        DATA,
    ),
    "marginals": (VAR(2, pvar.AdaptiveMinnesota(joint=False)), DATA),
    "sparse": (VAR(2, pvar.ConjugateMinnesota(), sparsify=pvar.SAVS()), DATA),
    "factors": (VAR(1, pvar.DirichletLaplace(), pvar.FactorSV(2, volatility=TAILS)), DATA),
    "drift": (
        VAR(1, pvar.NormalGamma(), pvar.CholeskySV(), pvar.RandomWalk(), excluded_lags=EXCLUDED),
        DATA,
    ),
    "means": (VAR(1, pvar.R2D2(), drift=pvar.RandomWalk(), steady_state=MOVING), TRENDING),
    "break": (VAR(1, pvar.SSVS(), pvar.VarianceBreak("1985Q1")), DATA),
    "bound": (VAR(1, pvar.Horseshoe(), lower_bound=pvar.LowerBound({"s0": -1.0})), SHADOWED),
    "scaling": (
        VAR(1, pvar.Fixed(), pvar.ConstantCovariance(pvar.PandemicScaling("1987Q1"))),
        DATA,
    ),
    "custom": (VAR(2, pvar.CustomPrior(learned), pvar.CorrelatedSV()), DATA),
    "favar": (pvar.FAVAR(["s0"], 1, 1, pvar.Minnesota()), DATA),
}


@functools.cache
def drawn():
    return pvar.sample_prior(CONJUGATE, DATA, 200, random_seed=1)


@functools.cache
def fit():
    return quick_fit(CONJUGATE, DATA, draws=100)


@functools.cache
def fit_of(kind):
    return quick_fit(*MODELS[kind], draws=3, tune=3, thin=1, store_paths=True)


def with_draws(result, **arrays):
    groups = groups_of(result)
    changed = {name: groups["prior"][name].copy(data=x) for name, x in arrays.items()}
    return make_result(groups | {"prior": groups["prior"].assign(changed)}, result.attrs)


@pytest.mark.slow
def test_the_draws_follow_the_minnesota_formula():
    model = VAR(2, pvar.Minnesota(0.3, own_mean=0.8))
    prior = pvar.sample_prior(model, DATA, 1000, random_seed=1).prior
    own = prior["coef"].sel(equation="s1")
    for regressor, law in {"s1.L1": stats.norm(0.8, 0.3), "s1.L2": stats.norm(0, 0.15)}.items():
        assert stats.kstest(own.sel(regressor=regressor).values[0], law.cdf).pvalue > 0.001
    # Under IW(m + 2) with a diagonal scale, each correlation has (r + 1) / 2 ~ Beta(3/2, 3/2).
    covariance = prior["covariance"].values[0]
    r = covariance[:, 0, 2] / np.sqrt(covariance[:, 0, 0] * covariance[:, 2, 2])
    assert stats.kstest((r + 1) / 2, stats.beta(1.5, 1.5).cdf).pvalue > 0.001


def test_a_seed_repeats_and_a_file_keeps_them(tmp_path):
    pvar.save(drawn(), tmp_path / "prior.nc")
    again = pvar.sample_prior(CONJUGATE, DATA, 200, random_seed=1)
    forecasts = [
        pvar.forecast(x, 2, random_seed=1) for x in (again, pvar.load(tmp_path / "prior.nc"))
    ]
    xr.testing.assert_equal(*(each.predictions["y"] for each in forecasts))
    assert forecasts[1].attrs["draws_from"] == "prior"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pvar.ModelWarning")
@pytest.mark.parametrize("kind", MODELS)
def test_every_kind_of_model_gives_what_its_fit_holds(kind):
    model, data = MODELS[kind]
    prior = pvar.sample_prior(model, data, 40, random_seed=1, store_paths=True)
    idata = fit_of(kind)
    ours, theirs = (groups_of(x)[name] for x, name in ((prior, "prior"), (idata, "posterior")))
    assert {x: ours[x].dims for x in ours} == {x: theirs[x].dims for x in theirs}
    xr.testing.assert_equal(*(x.drop_dims("draw").coords.to_dataset() for x in (ours, theirs)))
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        joined = pvar.prior_predictive(pvar.add_prior(idata, prior), random_seed=1)
        results = [
            joined.prior_predictive["y"],
            pvar.forecast(prior, 4, random_seed=1).predictions["y"],
            pvar.impulse_responses(prior, 4),
            pvar.historical_decomposition(prior)["contribution"],
            pvar.largest_roots(prior, "all"),
        ]
    assert not any(each.isnull().any() for each in results)


@pytest.mark.parametrize(
    "call",
    [
        pvar.diagnose,
        pvar.compute_log_likelihood,
        pvar.posterior_predictive,
        pvar.residuals,
        pvar.imputed,
        pvar.outlier_probability,
        lambda result: pvar.log_score(result, noise(41, 3).tail(1)),
        lambda result: pvar.add_prior(result, result),
    ],
)
def test_nothing_takes_them_for_a_posterior(call):
    with pytest.raises(ValueError, match="holds draws from the prior"):
        call(drawn())


@pytest.mark.slow
def test_what_has_no_proper_prior_is_refused_by_name():
    def flat(block):
        return pm.HalfFlat("loose")

    def tilted(block):
        pm.Potential("tilt", -(sd := pm.HalfNormal("sd")))
        return sd

    refused = {
        "Flat is improper": [
            VAR(1, pvar.Flat()),
            VAR(1, pvar.Flat(), pvar.CommonSV()),
            pvar.FAVAR(),
        ],
        "DynamicFactorModel has flat": [pvar.DynamicFactorModel()],
        "'loose' is flat": [VAR(1, pvar.CustomPrior(flat))],
        "potential 'tilt'": [VAR(1, pvar.CustomPrior(tilted))],
    }
    for message, models in refused.items():
        for model in models:
            with pytest.raises(ValueError, match=message):
                pvar.sample_prior(model, DATA)


def test_a_joined_result_forecasts_from_its_posterior():
    joined = pvar.add_prior(fit(), pvar.prior_predictive(drawn(), random_seed=1))
    assert {"prior", "prior_predictive"} <= set(groups_of(joined)) - set(groups_of(fit()))
    forecasts = [pvar.forecast(each, 2, random_seed=1) for each in (joined, fit())]
    xr.testing.assert_identical(*(each.predictions["y"] for each in forecasts))
    assert "draws_from" not in forecasts[0].attrs


def test_only_the_same_model_and_data_are_joined():
    with pytest.raises(ValueError, match="differ in their 'data'"):
        pvar.add_prior(quick_fit(CONJUGATE, DATA[1:]), drawn())
    with pytest.raises(ValueError, match="another model"):
        pvar.add_prior(quick_fit(VAR(2, pvar.ConjugateMinnesota(0.1)), DATA), drawn())


@pytest.mark.slow
def test_arviz_sets_the_prior_beside_the_posterior():
    joined = pvar.prior_predictive(pvar.add_prior(fit(), drawn()), random_seed=1)
    options = {"var_names": ["coef"], "coords": {"equation": ["s0"], "regressor": ["s0.L1"]}}
    if hasattr(az, "plot_dist_comparison"):
        assert all(panel.lines for panel in az.plot_dist_comparison(joined, **options).flat)
        assert az.plot_ppc(joined, group="prior", num_pp_samples=5).lines
    else:
        assert az.plot_prior_posterior(joined, **options).get_viz("dist").sizes["group"] == 2
        az.plot_ppc_dist(joined, group="prior_predictive", num_samples=5)
    plt.close("all")


def test_draws_that_overflow_are_infinite_and_counted():
    coef = drawn().prior["coef"].values.copy()
    coef[:, :80] *= 1e60
    wild = with_draws(drawn(), coef=coef)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        forecast = pvar.forecast(wild, 8, random_seed=1)
        responses = pvar.impulse_responses(wild, 8)
        (panel,) = pvar.plots.fan_chart(forecast, "s0")
        levels = pvar.to_levels(forecast, DATA.cumsum().reindex(DATES, fill_value=0.0), 2)
    for values in (forecast.predictions["y"], levels.predictions["y"], responses):
        assert values.attrs["overflow_share"] == 0.4
        assert not values.isnull().any()
        assert np.isinf(values[0, :80, -1]).all()
    assert panel.get_title("right") == "prior, 40.0% overflow"
    assert panel.get_yscale() == "symlog"
    assert panel.get_ylim()[1] >= 1e100
    plt.close("all")


@pytest.mark.filterwarnings("ignore::pvar.ModelWarning")
def test_explosive_draws_meet_conditions():
    coef = drawn().prior["coef"].values.copy()
    coef[:, :80] *= 1e9
    table = pd.DataFrame({"s0": [1.0, 2.0, 3.0]}, pd.period_range("1990Q1", periods=3, freq="Q"))
    paths = pvar.forecast(with_draws(drawn(), coef=coef), 3, conditions=table, random_seed=1)
    assert not paths.predictions["y"].isnull().any()


def test_shocks_of_wildly_different_sizes_keep_their_cholesky_factor():
    lower = np.array([[[1.0, 0.0, 0.0], [1e170, 1.0, 0.0], [3.0, -1e30, 1.0]]])
    covariance = pvar.extending.Covariance(None, lower, np.array([[2.0, 1.0, 0.5]]))
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(covariance.root(), lower * [2.0, 1.0, 0.5])


def test_the_largest_root_is_that_of_the_lag_polynomial_at_the_date():
    dates = len(DATA) - 2
    state = np.zeros((1, 3, dates))
    state[0, 0, 0] = 1.0
    idata = known_posterior(
        DATA[["s0"]],
        2,
        2,
        coef=(("equation", "regressor"), [[0.5, -0.9, 7.0]]),
        covariance=(("equation", "equation_"), [[1.0]]),
        drift_sd=(("equation", "regressor"), [[2.0, 0.0, 0.0]]),
        drift_state=(("equation", "regressor", "time"), state),
    )
    np.testing.assert_allclose(pvar.largest_roots(idata), 0.9**0.5)
    first = np.abs(np.roots([1.0, -2.5, 0.9])).max()
    np.testing.assert_allclose(pvar.largest_roots(idata, "1980Q3"), first)
    assert pvar.largest_roots(idata, "all").dims == ("chain", "draw", "time")


def test_the_plots_show_prior_and_posterior():
    joined = pvar.add_prior(fit(), drawn())
    explosive = float((pvar.largest_roots(drawn()) > 1).mean())
    labels = [line.get_label() for line in pvar.plots.roots(joined).lines[:2]]
    assert labels == [f"prior: {explosive:.0%} explosive", "posterior: 0% explosive"]
    own, others = pvar.plots.shrinkage_by_lag(joined)
    second = np.abs(drawn().prior["coef"].values[0, :, :, 3:6])
    assert own.lines[0].get_ydata()[1] == pytest.approx(np.median(np.einsum("nii->ni", second)))
    crossed = second[:, ~np.eye(3, dtype=bool)]
    assert others.lines[0].get_ydata()[1] == pytest.approx(np.median(crossed))
    plt.close("all")


def test_the_adaptive_tightnesses_are_drawn_as_chosen():
    idata = quick_fit(VAR(2, pvar.AdaptiveMinnesota(joint=False)), DATA)
    image = pvar.plots.adaptive_tightness(idata).images[0]
    np.testing.assert_array_equal(image.get_array(), idata.constant_data["shrinkage"])
    with pytest.raises(ValueError, match="AdaptiveMinnesota"):
        pvar.plots.adaptive_tightness(fit())
    plt.close("all")
