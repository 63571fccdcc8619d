"""A regression with PyMC's verbs and pvar's, and what it refuses."""

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy.optimize import minimize

import pvar
from pvar.posterior.compat import groups_of
from tests.support.fitting import noise
from tests.support.independent.extended import PYMC_QUIET, QUIET

RUN = {"tune": 40, "chains": 2} | QUIET
SPARSE = pvar.DirichletLaplace()
X = noise(40, 4) * [1.0, 10.0, 0.1, 1.0] + 5
Y = (3 + 2 * X["s0"] - 0.2 * X["s1"] + 0.3 * noise(40, 1, seed=1)["s0"]).rename("gdp")
OTHER_Y = 3 * X["s3"] + 0.3 * noise(40, 1, seed=2)["s0"]


def declared(X=X, y=Y, prior=SPARSE, name="beta", **options):
    with pm.Model() as model:
        pvar.regression(name, X, y, prior, **options)
    return model


def mean_of(idata, name="beta"):
    return idata.posterior[name].mean(("chain", "draw")).values


def assert_finds(idata, truth, name="beta"):
    np.testing.assert_allclose(mean_of(idata, name) * X.std(), truth * X.std().values, atol=0.25)


@pytest.fixture(scope="module")
def fit():
    return pvar.sample(60, model=declared(), **RUN)


def test_the_result_is_labelled_and_in_the_datas_units(fit):
    assert fit.posterior["beta"].dims == ("chain", "draw", "beta::regressor")
    assert fit.posterior["beta::regressor"].values.tolist() == list(X)
    assert_finds(fit, [2, -0.2, 0, 0])
    assert fit.observed_data["beta::time"][0] == X.index[0].to_timestamp()
    np.testing.assert_array_equal(fit.observed_data["beta::y"], Y)


def test_a_saved_result_and_its_submodel_give_the_same_answers(fit, tmp_path):
    pvar.save(fit, tmp_path / "fit.nc")
    loaded = pvar.load(tmp_path / "fit.nc", lazy=True)
    part, table = pvar.submodel(loaded, "beta"), pvar.diagnose(fit)
    assert list(table.index) == ["beta", "beta::intercept", "beta::sigma"]
    assert list(pvar.diagnose(part).index) == ["beta", "intercept", "sigma"]
    expected = pvar.SAVS().apply(fit).posterior["beta"].values
    for result in (loaded, part):
        np.testing.assert_allclose(pvar.diagnose(result)["r_hat"], table["r_hat"])
        sparse = pvar.SAVS().apply(result, store=tmp_path / f"{id(result)}.nc")
        np.testing.assert_allclose(sparse.posterior["beta"], expected)
        np.testing.assert_array_equal(pvar.inclusion_probabilities(sparse), [1, 1, 0, 0])


@pytest.mark.parametrize("size", [1e-4, 1.0])
def test_the_verdict_judges_only_sizeable_coefficients_and_names_no_forecasts(fit, size):
    rng = np.random.default_rng(0)
    groups = groups_of(fit)
    draws = rng.normal(size=(2, 600, 4))
    draws[..., 2] = size * (np.arange(2)[:, None] + 0.01 * draws[..., 2])  # the chains disagree
    labels = {"beta::regressor": list(X)}
    posterior = xr.Dataset({"beta": (("chain", "draw", *labels), draws)}, labels)
    result = pvar.posterior.compat.make_result(groups | {"posterior": posterior}, {})
    text = pvar.verdict(pvar.diagnose(result))
    assert ("for regression coefficients" in text) == ("not converged" in text) == (size == 1.0)
    assert "forecast" not in text and "responses" not in text


@pytest.mark.parametrize("penalty", [0.001, 1.0])
def test_savs_solves_the_lasso_and_keeps_the_mean_fit(fit, penalty):
    sparse = pvar.SAVS(penalty).apply(fit).posterior
    Z, units = ((X - X.mean()) / X.std(ddof=0)).values, Y.std(ddof=0) / X.std(ddof=0).values
    for draw in range(5):
        dense = fit.posterior["beta"].values[0, draw] / units
        signed, weights = np.hstack([Z, -Z]), np.tile(np.minimum(penalty / dense**2, 1e3), 2)

        def loss(x, signed=signed, weights=weights, dense=dense):
            miss = signed @ x - Z @ dense
            return miss @ miss / 2 + weights @ x, signed.T @ miss + weights

        x = minimize(loss, np.zeros(8), jac=True, bounds=[(0, None)] * 8, tol=1e-14).x
        np.testing.assert_allclose(sparse["beta"][0, draw] / units, x[:4] - x[4:], atol=1e-5)
    before, after = (
        x["beta::intercept"] + x["beta"].values @ X.values.mean(axis=0)
        for x in (fit.posterior, sparse)
    )
    np.testing.assert_allclose(after, before)
    np.testing.assert_allclose(sparse["beta::scaled_coef"] * units, sparse["beta"])
    np.testing.assert_allclose(
        sparse["beta::scaled_intercept"], fit.posterior["beta::scaled_intercept"], atol=1e-12
    )


def test_savs_takes_a_single_pass_over_the_median(fit):
    units = Y.std(ddof=0) / X.std(ddof=0).values
    median = fit.posterior["beta"].median(("chain", "draw")).values / units
    expected = np.sign(median) * np.maximum(np.abs(median) - 1 / (40 * median**2), 0)
    sparse = pvar.SAVS(converge=False, median=True).apply(fit)
    np.testing.assert_allclose(sparse.posterior["beta"][1, 7] / units, expected)
    with pytest.raises(ValueError, match="sparse already"):
        pvar.SAVS().apply(sparse)
    with pytest.raises(ValueError, match="not sparse"):
        pvar.inclusion_probabilities(fit)


@pytest.mark.slow
@pytest.mark.parametrize("volatility", [None, pvar.SV(tails=pvar.StudentT())], ids=["one", "sv"])
def test_pm_sample_and_predictive_sampling(volatility):
    with declared(prior=pvar.SSVS(), volatility=volatility):
        prior = pm.sample_prior_predictive(20, random_seed=1)
        idata = pm.sample(60, step=pvar.steps(), tune=40, chains=2, **PYMC_QUIET)
        ours = pvar.sample(60, **RUN)
        for result in (idata, ours):
            drawn = pm.sample_posterior_predictive(result, progressbar=False, random_seed=1)
            errors = drawn.posterior_predictive["beta::y"].values - Y.values
            assert 0.25 < np.median(np.abs(errors)) / 0.6745 < 0.7  # two errors, each of sd 0.3
            assert pvar.inclusion_probabilities(result)[:2].min() > 0.9
            sparse = pvar.inclusion_probabilities(pvar.SAVS().apply(result))
            np.testing.assert_array_equal(sparse, [1, 1, 0, 0])
    assert np.isfinite(prior.prior_predictive["beta::y"]).all()
    assert not any("scaled" in name for name in pvar.diagnose(idata).index)


@pytest.mark.slow
def test_set_data_and_observe_reach_the_steps():
    with pm.Model(coords={"feature": list(X)}) as model:
        table = pm.Data("X", X.values, dims=("row", "feature"))
        pvar.regression("beta", table, pm.math.log(pm.Data("y", np.exp(Y.values))), SPARSE)
        stale = pvar.steps()
        pm.set_data({"y": np.exp(OTHER_Y.values), "X": X.values[:, [3, 1, 2, 0]]})
        with pytest.raises(ValueError, match=r"changed after pvar\.steps"):
            pm.sample(5, step=stale, tune=40, chains=2, **PYMC_QUIET)
        idata = pvar.sample(60, **RUN)
        for result in (idata, pvar.submodel(idata, "beta")):
            included = pvar.inclusion_probabilities(pvar.SAVS().apply(result))
            assert included.to_series().to_dict() == {"s0": 1, "s1": 0, "s2": 0, "s3": 0}
        assert_finds(idata, [3, 0, 0, 0])
        pm.set_data({"X": X.values[:7], "y": np.ones(7)})
        drawn = pm.sample_posterior_predictive(idata, predictions=True, progressbar=False)
        np.testing.assert_allclose(
            drawn.predictions["beta::y"].mean(("chain", "draw")), 3 * X["s0"][:7], atol=0.6
        )
    with pytest.raises(ValueError, match=r"'X' was declared with shape \(40, 4\)"):
        pvar.steps(model)
    observed = pm.observe(declared(), {"beta::y": OTHER_Y.values})
    assert_finds(pvar.sample(60, model=observed, **RUN), [0, 0, 0, 3])


@pytest.mark.slow
def test_several_regressions_beside_vars():
    var = pvar.VAR(1, pvar.Minnesota())
    with pm.Model():
        pvar.regression("beta", X, Y, SPARSE)
        with pm.Model("world"):
            pvar.regression("gamma", X, OTHER_Y, pvar.R2D2(), volatility=pvar.SV())
        var.build(noise(40, 2), name="us")
        var.build(noise(40, 2, seed=1))
        idata = pvar.sample(40, **RUN | {"thin": "auto"})
    assert_finds(idata, [2, -0.2, 0, 0])
    assert_finds(pvar.submodel(idata, "world::gamma"), [0, 0, 0, 3], "gamma")
    assert {"beta", "world::gamma", "us::coef", "coef"} <= set(pvar.diagnose(idata).index)
    sparse, alone = pvar.SAVS().apply(idata), pvar.SAVS().apply(pvar.submodel(idata, "us"))
    xr.testing.assert_equal(pvar.submodel(sparse, "us").posterior["coef"], alone.posterior["coef"])
    for name in ("world::gamma", "us::coef", "coef"):
        assert pvar.inclusion_probabilities(sparse, name).min() < 0.5
    assert np.isfinite(pvar.forecast(pvar.submodel(sparse, "us"), 2).predictions["y"]).all()


@pytest.mark.slow
def test_a_checkpoint_resumes_and_refuses_other_data_or_priors(tmp_path):
    run = RUN | {"thin": "auto"}
    whole = pvar.sample(20, model=declared(), **run)
    run["checkpoint"] = tmp_path / "run.db"
    pvar.sample(10, model=declared(), **run)
    resumed = pvar.sample(20, model=declared(), **run)
    np.testing.assert_array_equal(resumed.posterior["beta"], whole.posterior["beta"])
    reordered = declared()
    pm.set_data({"beta::y_data": Y.values[::-1]}, model=reordered)
    others = [declared(prior=pvar.DirichletLaplace(0.5)), declared(offset=1.0), declared(X=X**2)]
    for model in (reordered, *others):
        with pytest.raises(ValueError, match=r"run\.db"):
            pvar.sample(20, model=model, **run)


@pytest.mark.slow
def test_the_steps_pickle_for_spawned_processes():
    with pm.Model() as model:
        offset = pm.Data("shift", np.ones(40))
        pvar.regression("beta", X[:12], Y[:12], pvar.Horseshoe(), offset=offset[:12])
        sampler, point = pvar.steps(), model.initial_point()
    here, there = (
        each.step(point)[0] for each in [cloudpickle.loads(cloudpickle.dumps(sampler)), sampler]
    )
    np.testing.assert_array_equal(here["beta::scaled_coef"], there["beta::scaled_coef"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": X.mask(X.s1.values[3] == X)}, r"X has nan in row \d+Q4 of column 's1'"),
        ({"y": Y.replace(Y.iloc[0], np.inf)}, "y has inf in row"),
        ({"y": np.ma.masked_greater(Y.values, Y.mean())}, "y has nan in row"),
        ({"X": X.assign(one=0.1)}, "column 'one' is constant. Drop it"),
        ({"X": X.assign(no=0), "intercept": False}, "column 'no' is zero"),
        ({"X": X.assign(kind="a")}, "column 'kind', and needs numbers"),
        ({"X": pd.concat([X, X["s2"]], axis=1)}, "several columns called 's2'"),
        ({"X": np.ones((40, 2, 2))}, r"has shape \(40, 2, 2\)"),
        ({"y": Y * 0 + 2}, "y is 2 in every row"),
        ({"y": Y[1:]}, "X has 40 rows, and y has 39"),
        ({"y": X}, "y must be one series"),
        ({"y": Y[::-1]}, "indexes of X and y differ: row 0"),
        ({"offset": Y.shift(1, freq="Q")}, "indexes of X and offset differ"),
        ({"offset": np.ones(3)}, r"offset has shape \(3,\)"),
        ({"X": X[::-1], "y": Y[::-1], "volatility": pvar.SV()}, "Sort X and y by date"),
        ({"prior": pvar.Minnesota()}, "Minnesota is a prior for the lags.*DirichletLaplace"),
        ({"prior": pvar.HierarchicalMinnesota()}, "HierarchicalMinnesota is a prior for the lags"),
        ({"prior": pvar.ConjugateMinnesota()}, "ConjugateMinnesota is a prior for the lags"),
        ({"prior": pvar.DirichletLaplace(lagwise=True)}, "Leave out DirichletLaplace's lagwise"),
        ({"prior": pvar.NormalGamma(multiplier_prior=(2, 2))}, "Use global_prior"),
        ({"prior": pvar.CustomPrior(abs, own_mean=1)}, "Leave out CustomPrior's own_mean"),
        ({"volatility": pvar.FactorSV(1)}, "volatility"),
        ({"name": "sigma"}, "Choose another name"),
    ],
)
def test_bad_input_is_refused_and_leaves_the_model_as_it_was(arguments, message):
    with pm.Model() as model, pytest.raises((ValueError, TypeError), match=message):
        pvar.regression(**{"name": "beta", "X": X, "y": Y, "prior": SPARSE} | arguments)
    assert not model.named_vars


def test_sides_that_are_not_data_are_refused_by_name():
    with pm.Model():
        effect = pm.Normal("effect")
        with pytest.raises(ValueError, match=r"y depends on 'effect'.*offset=effect"):
            pvar.regression("beta", X, Y.values - effect, SPARSE)
        with pytest.raises(ValueError, match="X depends on 'effect'"):
            pvar.regression("beta", X.values * effect, Y, SPARSE)
        with pytest.raises(ValueError, match=r"itself a pm\.Data"):
            pvar.regression("beta", pm.Data("X", X.values) ** 2, Y, SPARSE)
        with pytest.raises(ValueError, match="has something called 'effect'"):
            pvar.regression("effect", X, Y, SPARSE)
    with pytest.raises(TypeError, match=r"with pm\.Model"):
        pvar.regression("beta", X, Y, SPARSE)


@pytest.mark.slow
def test_pm_do_on_what_an_offset_follows_keeps_the_sparse_steps():
    with pm.Model() as model:
        offset = pm.Normal("effect") * X["s0"].values
        pvar.regression("beta", X, Y, SPARSE, offset=offset)
    assert_finds(pvar.sample(60, model=pm.do(model, {"effect": 3.0}), **RUN), [-1, -0.2, 0, 0])
