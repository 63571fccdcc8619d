"""Lags that some equations lack are exactly zero, and the rest have their true posterior."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import stats

import pvar
from pvar.extending.joint import JointTest
from tests.models.test_swapping import PRIORS, name_of
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import LIMIT, chain_mean

DATA = noise(60, 3).rolling(2, min_periods=1).sum() + noise(60, 1, seed=1).to_numpy()
EXCLUDED = pvar.ExcludedLags(["s0"], {"s1": ["s2", "s1.L1"], "s2": "s0.L2"})
ZERO = np.array([[0, 1, 1, 0, 1, 1, 0], [0, 1, 1, 0, 0, 1, 0], [0, 0, 0, 1, 0, 0, 0]], dtype=bool)
MILD = pvar.SV(level_sd=1.0, persistence=(6, 2), scale=0.3)
MODEL = pvar.VAR(2, pvar.Minnesota(own_mean=0.5), excluded_lags=EXCLUDED)
ERRORS = [
    pvar.ConstantCovariance(scaling=pvar.PandemicScaling("1990Q1")),
    pvar.FactorSV(1, volatility=pvar.SV(tails=pvar.Outliers())),
    pvar.CholeskySV(volatility=pvar.SV(tails=pvar.StudentT())),
]


@pytest.fixture(scope="module")
def fit():
    return quick_fit(MODEL, DATA)


def cases():
    """Yield each prior without drift and with it. All but a few are marked slow."""
    for drifts in (False, True):
        for prior in PRIORS:
            quick = not drifts and name_of(prior) in ("Flat", "AdaptiveMinnesota", "SSVS")
            marks = () if quick else pytest.mark.slow
            yield pytest.param(prior, drifts, marks=marks, id=name_of(prior) + "-drift" * drifts)


@pytest.mark.parametrize(("prior", "drifts"), list(cases()))
@pytest.mark.slow_cases
def test_every_prior_holds_them_at_zero(prior, drifts):
    own = pvar.NormalGamma() if name_of(prior) in ("Fixed", "Flat") else None
    errors = ERRORS[(PRIORS.index(prior) + drifts) % 3]
    model = replace(MODEL, prior=prior, errors=errors, missing=pvar.Imputed())
    data = DATA.copy()
    data.iloc[[20, -1], 1] = np.nan
    idata = quick_fit(replace(model, drift=pvar.RandomWalk(own) if drifts else None), data)
    coef = pvar.coefficients(idata).values
    assert np.isfinite(coef).all()
    assert not coef[..., ZERO].any()
    assert name_of(prior) == "Fixed" or coef[..., ~ZERO].any(axis=(0, 1)).mean() > 0.9
    assert not drifts or not idata.posterior["drift_sd"].values[..., ZERO].any()
    assert np.isfinite(pvar.forecast(idata, 2, random_seed=1).predictions["y"]).all()


def test_a_steady_state_with_drift_keeps_both_kinds_of_zero():
    model = replace(
        MODEL, drift=pvar.RandomWalk(pvar.Normal(0.01)), steady_state=pvar.SteadyState()
    )
    moving = quick_fit(model, DATA, draws=5, tune=5).posterior["drift_sd"].values.any(axis=(0, 1))
    np.testing.assert_array_equal(moving, ~ZERO & (np.arange(7) < 6))


def test_the_block_does_not_respond_to_the_others_shocks(fit, tmp_path):
    pvar.save(fit, tmp_path / "fit.nc")
    loaded = pvar.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(loaded.constant_data["excluded_lags"], ZERO[:, :6])
    responses = pvar.impulse_responses(loaded, 8)
    assert not responses.sel(variable="s0", shock=["s1", "s2"]).any()
    assert responses.sel(shock="s0").all()


def test_sparsification_and_inclusion_probabilities_keep_the_zeros(fit):
    sparse = pvar.SAVS(0.01, converge=True).apply(fit)
    assert not sparse.posterior["coef"].values[..., ZERO].any()
    included = pvar.inclusion_probabilities(
        quick_fit(replace(MODEL, prior=pvar.SSVS(1, 1.1)), DATA)
    )
    np.testing.assert_array_equal(included == 0, ZERO)


def test_the_declared_density_is_that_of_the_smaller_regressions():
    errors = pvar.FactorSV(0, volatility=MILD)
    model = replace(MODEL, prior=pvar.Normal(0.3), errors=errors).build(DATA)
    point, (y, x) = model.initial_point(), model.pvar.design.rows()
    point["lag_coef"] = kept = np.random.default_rng(0).normal(0, 0.3, 10)
    coef = np.zeros(ZERO.shape)
    coef[:, :6][~ZERO[:, :6]] = kept
    terms = model.logp([model["lag_coef"], model["y"]])
    options = {"inputs": model.value_vars, "on_unused_input": "ignore", "mode": "FAST_COMPILE"}
    expected = stats.norm.logpdf(kept, 0, 0.3).sum() + stats.norm.logpdf(y - x @ coef.T).sum()
    assert model.compile_fn(terms, **options)(point) == pytest.approx(expected)


def test_under_a_flat_prior_an_exogenous_block_is_centred_on_its_own_least_squares():
    model = pvar.VAR(2, pvar.Flat(), excluded_lags=pvar.ExcludedLags("s0"))
    y = DATA["s0"].to_numpy()
    expected = sm.OLS(y[2:], np.column_stack([y[1:-1], y[:-2], np.ones(58)])).fit().params
    draws = pvar.coefficients(quick_fit(model, DATA, draws=3000, tune=100)).values
    mean, error = chain_mean(draws[:, :, 0, [0, 3, 6]])
    np.testing.assert_array_less(np.abs(mean - expected), LIMIT * error)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "drift"),
    [
        (pvar.HierarchicalMinnesota(0.5, 0.5, 0.4), None),
        (pvar.R2D2(shrinkage=4.0), pvar.RandomWalk()),
    ],
    ids=["HierarchicalMinnesota", "R2D2-drift"],
)
def test_a_sweep_keeps_the_joint_distribution(prior, drift):
    model = replace(MODEL, prior=prior, errors=pvar.FactorSV(1, 0.8, MILD), drift=drift)
    joint = JointTest(model.build(DATA[:12]), 1000)
    assert joint.discrepancy(joint.model.pvar.steps, sweeps=2) < LIMIT


def test_a_checkpoint_resumes_and_belongs_to_its_exclusions(fit, tmp_path):
    path = tmp_path / "run"
    quick_fit(MODEL, DATA, draws=10, checkpoint=path)
    resumed = quick_fit(MODEL, DATA, checkpoint=path)
    xr.testing.assert_equal(resumed.posterior["coef"], fit.posterior["coef"])
    with pytest.raises(ValueError, match="model"):
        quick_fit(replace(MODEL, excluded_lags=pvar.ExcludedLags("s0")), DATA, checkpoint=path)


def test_a_model_file_holds_them(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(
        'lags = 2\nprior = {type = "Minnesota", own_mean = 0.5}\n[excluded_lags]\n'
        'exogenous_block = ["s0"]\nby_equation.s1 = ["s2", "s1.L1"]\nby_equation.s2 = "s0.L2"\n'
    )
    assert pvar.read_model(path) == MODEL == pvar.VAR.from_dict(MODEL.to_dict())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "excludes nothing"),
        (({"s0": ["s1"]},), "goes in by_equation"),
        ((["s0", "s9"],), "exogenous_block names 's9', which is unknown"),
        ((["s0", "s1", "s2"],), "names every series"),
        ((None, ["s0"]), "must map equations"),
        ((None, {"s9": "s0"}), "by_equation names 's9'"),
        ((None, {"s0": "s1.L3"}), r"by_equation\['s0'\] names 's1.L3'"),
        ((None, {"s0": "const"}), "names 'const'"),
        ((None, {key: list(DATA) for key in DATA}), "leaves no lag"),
    ],
)
def test_bad_exclusions_are_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        replace(MODEL, excluded_lags=pvar.ExcludedLags(*arguments)).design(DATA)


def test_the_conjugate_prior_is_refused():
    with pytest.raises(ValueError, match="same regressors in every equation"):
        replace(MODEL, prior=pvar.ConjugateMinnesota())
