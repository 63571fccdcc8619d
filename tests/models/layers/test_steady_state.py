"""A steady state with every other part, and everything that is computed from such a fit."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import pvar
from pvar.posterior.labels import SelectionError
from tests.models.test_swapping import PRIORS, name_of
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_mean

ROWS, LAGS = 60, 2
ALL = noise(ROWS + 3, 3) * [1.0, 0.3, 20.0] + [3.0, 0.0, 100.0]
ALL["s0"] += np.linspace(1.5, -1.5, len(ALL))
ALL["s1"] = (ALL["s1"] + 0.5).cumsum()
DATA, EXOG = ALL[:ROWS], (noise(ROWS + 40, 1, seed=1) + 5).rename(columns={"s0": "x"})
FIXED = pvar.SteadyState({"s0": (1.5, 2.5)}, trending=["s1"])
MOVING = replace(FIXED, moving=True, pace=0.5, spacing=0.5)
DRIFT = pvar.RandomWalk(pvar.Normal(0.02))
MODEL = pvar.VAR(LAGS, pvar.Minnesota(own_mean={"s1": 1}), steady_state=MOVING)
CASES = {
    "fixed": replace(MODEL, steady_state=FIXED, standardize="scale"),
    "moving": MODEL,
    "fixed-drift": replace(MODEL, steady_state=FIXED, drift=DRIFT),
    "moving-drift": replace(MODEL, drift=DRIFT, standardize="scale"),
    "conjugate": replace(MODEL, prior=pvar.ConjugateMinnesota(own_mean={"s1": 1})),
}
each_case = pytest.mark.parametrize("case", CASES)


@cache
def fit_of(case):
    return quick_fit(CASES[case], DATA, exog=EXOG, store_paths=True)


def means_of(idata):
    """Return what each series is measured from, over (draw, row, series) in the data's units."""
    paths = np.tile(DATA.mean().to_numpy(), (idata.posterior.sizes["draw"], ROWS, 1))
    values = idata.posterior["steady_state"].values[0][:, None]
    if "steady_state_knots" in idata.posterior:
        values = idata.posterior["steady_state_knots"].interp(knot=np.arange(1 - ROWS, 1)).values[0]
    center, scale = (idata.constant_data[x].values[::2] for x in ("series_center", "series_scale"))
    paths[..., ::2] = center + scale * values
    return paths


def errors_by_hand(idata):
    """Return the errors of the series with a steady state, from the model's defining equation."""
    slopes = pvar.coefficients(idata, "all").values[0][..., ::2, :-1]
    gaps, x = DATA.to_numpy() - means_of(idata), EXOG.to_numpy()[LAGS:ROWS]
    x = np.broadcast_to(x - x.mean(), (len(gaps), *x.shape))
    regressors = np.concatenate([gaps[:, 1:-1], gaps[:, :-2], x], axis=-1)
    return gaps[:, LAGS:, ::2] - np.einsum("ntij,ntj->nti", slopes, regressors)


@each_case
@pytest.mark.slow_cases
def test_residuals_and_coefficients_follow_the_defining_equation(case):
    idata = fit_of(case)
    residuals = pvar.residuals(idata).values[0]
    np.testing.assert_allclose(residuals[..., ::2], errors_by_hand(idata), atol=1e-8)
    regressors = pd.concat([DATA.shift(1), DATA.shift(2), EXOG[:ROWS]], axis=1).assign(const=1.0)
    fitted = np.einsum("ntij,tj->nti", pvar.coefficients(idata, "all")[0], regressors[LAGS:])
    np.testing.assert_allclose(DATA[LAGS:].to_numpy() - fitted, residuals, atol=1e-8)
    assert abs(residuals[..., 1].mean()) < 0.1  # the trending series has its intercept
    means = pvar.steady_state(idata)
    assert means["variable"].values.tolist() == ["s0", "s2"]
    expected = means_of(idata)[:, LAGS:, ::2]
    np.testing.assert_allclose(means[0], expected if "time" in means.dims else expected[:, 0])


@each_case
@pytest.mark.slow_cases
def test_the_declared_model_has_the_likelihood_that_results_give(case):
    model = CASES[case].build(DATA, exog=EXOG)
    options = {"tune": 3, "chains": 1, "random_seed": 1, "compute_convergence_checks": False}
    with model, pytensor.config.change_flags(mode="FAST_COMPILE"):
        idata = pm.sample(2, step=pvar.steps(), quiet=True, **options)
        theirs = pm.compute_log_likelihood(idata, extend_inferencedata=False, progressbar=False)
    ours = pvar.compute_log_likelihood(idata).log_likelihood["y"]
    shift = np.log(idata.constant_data["series_scale"].values).sum()
    np.testing.assert_allclose(ours, theirs["y"] - shift, atol=1e-7)


@each_case
@pytest.mark.filterwarnings("ignore:Sparsification has harmed")  # as one pass does to levels
def test_history_is_the_baseline_plus_shocks_and_savs_keeps_the_means(case):
    idata = fit_of(case)
    shocks = pvar.structural_shocks(idata, pvar.Cholesky()).values[0]
    roots = np.linalg.cholesky(pvar.covariance(idata).values[0])
    np.testing.assert_allclose(shocks @ roots.mT, pvar.residuals(idata)[0], atol=1e-8)
    parts = pvar.historical_decomposition(idata, pvar.Cholesky())
    total = parts["baseline"] + parts["contribution"].sum("shock")
    np.testing.assert_allclose(total[0, 0], DATA[LAGS:], atol=1e-7)
    sparse = pvar.SAVS().apply(idata)
    assert (sparse.posterior["coef"] == 0).any()
    np.testing.assert_allclose(
        pvar.residuals(sparse)[0, ..., ::2], errors_by_hand(sparse), atol=1e-8
    )


def test_forecasts_and_scores_carry_the_means_forward():
    """One draw, repeated, whose first series is an AR(1) around a mean that moves fast."""
    idata = fit_of("moving").isel(draw=np.zeros(6000, dtype=int)).copy()
    posterior, scale = idata.posterior, idata.constant_data["series_scale"].values[0]
    path = posterior["steady_state_knots"].interp(knot=[-1, 0]).values[0, 0, :, 0]
    slope, step = 0.6, 1.0
    posterior["coef"].values[:, :, 0] = np.r_[slope, np.zeros(6), path[-1] - slope * path[-2]]
    posterior["steady_state_sd"].values[..., 0] = step
    last, sd = means_of(idata)[0, -1, 0], pvar.covariance(idata).values[0, 0, 0, 0] ** 0.5
    ahead = np.arange(1, 4)
    mean = last + slope**ahead * (DATA["s0"].iloc[-1] - last)
    walk = np.array([0.25, 1.0, 1.25])  # halfway to the next knot, at it, and halfway beyond
    variance = (step * scale) ** 2 * walk + sd**2 * np.cumsum(slope ** (2 * ahead - 2))
    paths = pvar.forecast(idata, 3, exog=EXOG, random_seed=0).predictions["y"].values[0, ..., 0]
    assert_mean(paths, mean)
    assert_mean((paths - mean) ** 2, variance)
    scores = pvar.log_score(idata, ALL[ROWS:], variables=["s0"], exog=EXOG, random_seed=0)
    exact = stats.norm(mean, np.sqrt(variance)).logpdf(ALL["s0"][ROWS:])
    np.testing.assert_allclose(scores, exact, atol=0.04)


def test_forecasts_return_to_a_tight_interval_with_a_dummy_at_zero():
    data = DATA[["s0", "s2"]]
    dummy = pd.DataFrame({"early": np.arange(len(EXOG)) < 20}, EXOG.index, dtype=float)
    for standardize in (True, "scale"):
        means = pvar.SteadyState({"s0": (1.99, 2.01)})
        model = pvar.VAR(1, pvar.Normal(0.1), steady_state=means, standardize=standardize)
        idata = quick_fit(model, data, draws=400, exog=dummy)
        paths = pvar.forecast(idata, 30, exog=dummy, random_seed=0).predictions["y"]
        assert_mean(paths.values[0, :, -1], pvar.steady_state(idata).mean(("chain", "draw")).values)
        assert_mean(paths.values[0, :, -1, 0], 2.0)


def test_a_moving_mean_finds_a_shift_and_leaves_a_flat_series_flat():
    data = noise(160, 2)
    data["s0"] += np.where(np.arange(160) < 80, 3.0, 0.0)
    model = pvar.VAR(1, pvar.Minnesota(), steady_state=pvar.SteadyState(moving=True))
    means = pvar.steady_state(quick_fit(model, data, draws=200, tune=200)).mean(("chain", "draw"))
    assert means[:50, 0].min() > 2.3 and abs(means[-50:, 0]).max() < 0.7
    assert np.ptp(means.values[:, 1]) < 0.5


COMBINATIONS = [
    *({"prior": prior} for prior in PRIORS),
    {"errors": pvar.FactorSV(1, volatility=pvar.SV(tails=pvar.Outliers()))},
    {"errors": pvar.CholeskySV(volatility=pvar.SV(tails=pvar.StudentT()))},
    {"errors": pvar.ConstantCovariance(pvar.PandemicScaling("1990Q1"))},
    {
        "errors": pvar.ConstantCovariance(pvar.PandemicScaling("1990Q1")),
        "prior": pvar.ConjugateMinnesota(),
    },
    {"errors": pvar.CholeskySV(), "drift": pvar.RandomWalk(), "prior": pvar.NormalGamma()},
    {"errors": pvar.FactorSV(1), "drift": pvar.RandomWalk(), "prior": pvar.DirichletLaplace()},
]


@pytest.mark.filterwarnings("ignore:.*trending level")
@pytest.mark.parametrize(
    "means", [pytest.param(FIXED, marks=pytest.mark.slow), MOVING], ids=["fixed", "moving"]
)
@pytest.mark.parametrize("parts", COMBINATIONS, ids=lambda x: "-".join(map(name_of, x.values())))
@pytest.mark.slow_cases
def test_every_combination_with_an_excluded_span_and_a_ragged_edge(parts, means):
    data = DATA.copy()
    data.iloc[[5, -1], 0] = data.iloc[:4, 2] = np.nan
    model = replace(MODEL, **parts, steady_state=means, missing=pvar.Imputed())
    idata = quick_fit(model, data, exclude=("1985Q1", "1985Q2"))
    conditions = pd.DataFrame({"s0": [2.0]}, ALL.index[ROWS : ROWS + 1])
    paths = pvar.forecast(idata, 2, conditions=conditions, random_seed=1).predictions["y"]
    np.testing.assert_allclose(paths.sel(variable="s0").isel(time=-2), 2.0)
    assert abs(paths.sel(variable="s2").median() - 100) < 40
    assert (pvar.log_score(idata, ALL[ROWS:], variables=["s2"]) > -12).all()


def test_mixed_frequencies_have_means_at_the_faster_one():
    growth = 0.002 + 0.003 * noise(150, 2).to_numpy()
    levels = pd.DataFrame(
        np.exp(growth.cumsum(0)), pd.period_range("1990-01", periods=150, freq="M")
    )
    levels.columns = ["ip", "gdp"]
    quarterly = levels[["gdp"]].groupby(levels.index.asfreq("Q")).mean()
    model = replace(
        MODEL,
        prior=pvar.Minnesota(),
        missing=pvar.Imputed({"gdp": "mean"}),
        steady_state=pvar.SteadyState(moving=True),
    )
    idata = quick_fit(model, pvar.mix_frequencies(levels[["ip"]], quarterly), codes=5, tune=100)
    means = pvar.steady_state(idata).mean(("chain", "draw", "time"))
    np.testing.assert_allclose(means, growth.mean(axis=0), atol=4e-4)


def test_the_pace_is_the_same_at_any_frequency_and_in_any_units():
    monthly = noise(600, 1).set_axis(pd.period_range("1960-01", periods=600, freq="M"))
    quarterly = 100 * monthly.groupby(monthly.index.asfreq("Q")).mean()
    model = pvar.VAR(1, pvar.Normal(), steady_state=pvar.SteadyState(moving=True))
    fast, slow = (x.means.step_scale * x.scale for x in map(model.design, (monthly, quarterly)))
    np.testing.assert_allclose(100 * fast, slow, rtol=0.05)


def test_it_survives_files_checkpoints_and_reordering(tmp_path):
    idata = fit_of("moving")
    pvar.save(idata, tmp_path / "fit.nc")
    loaded = pvar.load(tmp_path / "fit.nc")
    backwards = slice(None, None, -1)
    for other in (
        loaded,
        idata.isel(date=backwards, knot=backwards, steady_variable=backwards, variable=backwards),
    ):
        xr.testing.assert_allclose(pvar.residuals(other), pvar.residuals(idata))
        xr.testing.assert_allclose(pvar.steady_state(other), pvar.steady_state(idata))
    with pytest.raises(SelectionError, match="steady_variable"):
        pvar.residuals(idata.sel(steady_variable=["s0"]))
    assert pvar.VAR.from_dict(MODEL.to_dict()) == MODEL == eval(repr(MODEL), vars(pvar.models))
    options = {"exog": EXOG, "checkpoint": tmp_path / "run.db", "store_paths": True}
    quick_fit(MODEL, DATA, draws=10, **options)
    xr.testing.assert_equal(
        quick_fit(MODEL, DATA, **options).posterior["coef"], idata.posterior["coef"]
    )
    with pytest.raises(ValueError, match="model"):
        quick_fit(replace(MODEL, steady_state=FIXED), DATA, **options)
    assert {"steady_state", "steady_state_knots", "steady_state_sd"} < {
        *pvar.diagnose(idata, 5).index
    }


@pytest.mark.slow
def test_a_model_file_in_a_backtest(tmp_path):
    (tmp_path / "model.toml").write_text(
        'lags = 1\nprior = "ConjugateMinnesota"\n[steady_state]\nmoving = true\n'
        "intervals = { s0 = [1.5, 2.5] }\n"
    )
    model = pvar.read_model(tmp_path / "model.toml")
    assert model.steady_state == pvar.SteadyState({"s0": (1.5, 2.5)}, moving=True)
    options = {"draws": 20, "tune": 20, "cores": 1, "progressbar": False, "random_seed": 0}
    result = pvar.backtest({"m": model}, DATA[["s0", "s2"]], start=DATA.index[-3], **options)
    assert np.isfinite(result["log_score"]).any()


@pytest.mark.parametrize("case", ["fixed", "moving"])
def test_the_plot_has_a_panel_for_each_steady_series(case):
    assert [
        panel.get_title("left") or panel.get_title()
        for panel in pvar.plots.steady_state(fit_of(case))
    ] == ["s0", "s2"]


@pytest.mark.parametrize("moving", [False, True])
def test_trends_are_found_or_warned_of(moving):
    def design(data=DATA, **options):
        return replace(MODEL, steady_state=pvar.SteadyState(moving=moving, **options)).design(data)

    assert design(trending="auto").steady_variables == ["s0", "s2"]
    assert design(DATA[["s1"]], trending="auto").means is None
    assert design().steady_variables == design(trending="s1").steady_variables
    with pytest.warns(pvar.ModelWarning, match="'s1' follows a trend"):
        design(trending=[])
    with pytest.warns(pvar.ModelWarning, match="'s0' is put between 20 and 30"):
        design(trending="s1", intervals={"s0": (20, 30)})
    with pytest.raises(ValueError, match="'s0' is put between 200 and 300"):
        design(trending="s1", intervals={"s0": (200, 300)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pvar.SteadyState({"a": (2, 1)}), "low below high"),
        (lambda: pvar.SteadyState({"a": 2}), "low below high"),
        (lambda: pvar.SteadyState({"a": (1, np.inf)}), "finite"),
        (lambda: pvar.SteadyState((1, 2)), "must map series"),
        (lambda: pvar.SteadyState({"a": (1, 2)}, trending="a"), "both"),
        (lambda: pvar.SteadyState(trending=True), "list of series"),
        (lambda: pvar.SteadyState(pace=0.1), "moving=True"),
        (lambda: replace(MODEL, intercept=False), "intercept=False"),
        (lambda: MODEL.design(DATA[["s1", "s2"]]), "'s0', which is unknown"),
        (lambda: MODEL.design(DATA[["s0", "s2"]]), "'s1', which is unknown"),
        (lambda: CASES["fixed-drift"].design(MODEL.design(DATA)), "not that of the call"),
        (lambda: CASES["conjugate"].log_marginal_likelihood(DATA), "no closed form"),
        (
            lambda: replace(MODEL, prior=pvar.ConjugateMinnesota(None, 1, 1e6, 1)).design(DATA),
            "unit roots",
        ),
        (lambda: pvar.steady_state(fit_of("moving"), "s1"), "fitted as trending"),
        (lambda: pvar.steady_state(quick_fit(pvar.VAR(1, pvar.Flat()), DATA)), "no steady state"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
