"""PyMC's own verbs on a built VAR: set_data, do, observe, and names."""

import pickle

import numpy as np
import pymc as pm
import pytest
from pymc.model_graph import ModelGraph

import pvar
from pvar.sampling.composition.members import members_of
from tests.support.fitting import noise, quick_fit
from tests.support.independent.extended import PYMC_QUIET, QUIET
from tests.support.monte_carlo import LIMIT, assert_same_law, chain_mean

DATA, EXOG = noise(30, 2), noise(30, 1, seed=1).add_prefix("x")
OTHER = noise(30, 2, seed=5).cumsum() * 0.4
CONJUGATE = pvar.VAR(1, pvar.ConjugateMinnesota())
RAW = {"standardize": False}


def value_of(tensor):
    return tensor.eval(mode="FAST_COMPILE")


def test_the_graph_shows_the_data_feeding_the_likelihood():
    for model in (CONJUGATE.build(DATA), with_gap()):
        assert {"data", "coef", "covariance"} <= ModelGraph(model).make_compute_graph()["y"]


def test_the_likelihood_reads_the_data():
    with CONJUGATE.build(DATA, exog=EXOG, exclude=("1982Q1", "1982Q2")) as model:
        design = model.pvar.design
        np.testing.assert_allclose(value_of(model.regressors), design.regressors.T)
        pm.set_data({"data": OTHER.to_numpy(), "exog": 2 * EXOG.to_numpy()})
    values = ((OTHER - design.center) / design.scale).to_numpy()
    exog = (2 * EXOG.to_numpy() - design.exog_center) / design.exog_scale
    expected = np.c_[values[:-1], exog[1:], np.ones(29)] * design.included[:, None]
    np.testing.assert_allclose(value_of(model.regressors), expected)
    observed = value_of(model.rvs_to_values[model["y"]])
    np.testing.assert_allclose(observed, values[1:][design.included])


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [pvar.VAR(1, pvar.Flat(), **RAW), pvar.VAR(1, pvar.Normal(), pvar.FactorSV(0), **RAW)],
    ids=["closed form", "chain"],
)
def test_new_data_give_their_posterior(model):
    """These priors take nothing from the data, so a model built on the new ones is the same."""
    with model.build(DATA):
        pm.set_data({"data": OTHER.to_numpy()})
        idata = pvar.sample(1000, tune=200, chains=2, **QUIET)
    fit = quick_fit(model, OTHER, draws=1000, tune=200, chains=2)
    assert_same_law(idata.posterior["coef"], fit.posterior["coef"])
    np.testing.assert_array_equal(idata.constant_data["data"], OTHER)
    assert "analytic_mean" not in idata.constant_data
    with pytest.raises(ValueError, match="'data' was set after"):
        pvar.compute_log_prior(idata)


def test_new_data_keep_the_conjugate_prior():
    model = pvar.VAR(1, pvar.ConjugateMinnesota(0.3, intercept_variance=2.0), **RAW)
    with model.build(DATA) as declared:
        pm.set_data({"data": OTHER.to_numpy()})
        posterior = pvar.steps().methods[0].inner.posterior
    sd = declared.pvar.steps[0].posterior.prior.sd_at(0.3)
    x, y = np.c_[OTHER[:-1], np.ones(29)], OTHER[1:].to_numpy()
    mean, error = chain_mean(posterior.draw(np.random.default_rng(0), 2000)["coef"][None])
    assert (abs(mean - np.linalg.solve(x.T @ x + np.diag(sd**-2), x.T @ y).T) < LIMIT * error).all()


def with_gap():
    data = DATA.copy()
    data.iloc[9, 0] = np.nan
    return pvar.VAR(1, pvar.Normal(), missing=pvar.Imputed()).build(data)


@pytest.mark.parametrize(
    ("build", "values", "message"),
    [
        (lambda: CONJUGATE.build(DATA), {"lags": np.array(2)}, "'lags' was changed"),
        (lambda: CONJUGATE.build(DATA), {"data": OTHER.mask(OTHER > 0).values}, "no value of"),
        (lambda: CONJUGATE.build(DATA, codes=1), {"data": OTHER.values}, "cannot take new data"),
        (with_gap, {"data": OTHER.values}, "cannot take new data"),
        (
            lambda: pvar.VAR(1, pvar.AdaptiveMinnesota(joint=False)).build(DATA),
            {"data": OTHER.values},
            r"AdaptiveMinnesota\(joint=True\)",
        ),
    ],
)
def test_data_that_the_steps_cannot_take_are_refused(build, values, message):
    with build():
        pm.set_data(values)
        with pytest.raises(ValueError, match=message):
            pvar.steps()


def test_the_density_too_refuses_data_that_it_cannot_take():
    with with_gap() as model:
        value_of(model.regressors)
        pm.set_data({"data": OTHER.values})
    with pytest.raises(ValueError, match="cannot take new data"):
        value_of(model.regressors)


def test_a_dataframe_is_set_by_its_labels():
    with pm.Model() as outer:
        CONJUGATE.build(DATA, name="us")
        pm.set_data({"us::data": OTHER[["s1", "s0"]].to_timestamp()})
        with pytest.raises(ValueError, match="does not have the VAR's dates, 1980Q1 to 1987Q2"):
            pm.set_data({"us::data": OTHER.shift(4, freq=OTHER.index.freq)})
        with pytest.raises(ValueError, match=r"has the columns \['s0', 'other'\]"):
            pm.set_data({"us::data": OTHER.set_axis(["s0", "other"], axis=1)})
    np.testing.assert_array_equal(outer["us::data"].get_value(), OTHER)
    assert np.isnan(outer["us::log_marginal_likelihood"].get_value())


def test_values_that_cannot_be_held_are_refused():
    model = pvar.VAR(1, pvar.ConjugateMinnesota(tightness_prior=(0.2, 0.4))).build(DATA)
    with pytest.raises(ValueError, match="'tightness' was set to a value that it cannot have"):
        pvar.steps(pm.do(model, {"tightness": -0.1}))
    with pytest.raises(ValueError, match=r"no density for pm\.observe"):
        pvar.steps(pm.observe(model, {"covariance": np.eye(2)}))
    with pytest.raises(TypeError, match="must be a PyMC model, not VAR"):
        pvar.sample(model=CONJUGATE)


def test_new_data_must_come_before_a_copy():
    with pvar.VAR(1, pvar.Normal()).build(DATA) as model:
        pm.set_data({"data": OTHER.values})
    with pm.do(model, {"lag_coef": np.eye(2)}) as copy:
        np.testing.assert_array_equal(members_of(copy)[0].design.data, OTHER)
        pm.set_data({"data": DATA.values})
        for call in (pvar.steps, lambda: value_of(copy["y"])):
            with pytest.raises(ValueError, match="Set them in the original first"):
                call()


@pytest.mark.slow
def test_the_result_of_pm_sample_has_the_data_that_were_set():
    with CONJUGATE.build(DATA):
        pm.set_data({"data": OTHER.values})
        idata = pm.sample(5, tune=0, chains=1, step=pvar.steps(), **PYMC_QUIET)
    np.testing.assert_array_equal(pvar.forecast(idata, 1).constant_data["data"], OTHER)
    with pytest.raises(ValueError, match="does not record its model"):
        pvar.compute_log_prior(idata, CONJUGATE)


def test_other_dates_and_other_observations_are_refused():
    with CONJUGATE.build(DATA) as model:
        with pytest.raises(ValueError, match="other observations"):
            pvar.steps(pm.observe(model, {"y": OTHER.values[1:]}))
        pm.set_data({"data": OTHER.values[:20]}, coords={"date": range(20)})
        with pytest.raises(ValueError, match="dates were changed"):
            pvar.steps()


CHANGES = {
    "'outside' was added": lambda m: pm.Normal("outside", m["coef"][0, 0], 0.01, observed=0.8),
    "'belief' was added": lambda m: pm.Potential("belief", -m["coef"].sum()),
    "'data' was changed": lambda m: pm.set_data({"data": OTHER.values}),
}


@pytest.mark.parametrize("message", CHANGES)
def test_a_change_after_steps_is_refused_when_sampling_starts(message):
    with CONJUGATE.build(DATA) as model:
        step = pvar.steps()
        CHANGES[message](model)
        with pytest.raises(ValueError, match=message):
            pm.sample(5, tune=0, step=step, chains=2, **PYMC_QUIET)


@pytest.mark.slow
def test_what_the_posterior_does_not_depend_on_may_still_be_added():
    with CONJUGATE.build(DATA) as model:
        step = pvar.steps()
        pm.Deterministic("own", model["coef"][0, 0] * pm.Data("unit", 1.0))
        pm.set_data({"unit": 100.0, "data": DATA.to_numpy()})
        posterior = pm.sample(5, tune=0, step=step, chains=2, **PYMC_QUIET | {"cores": 2}).posterior
    np.testing.assert_allclose(posterior["own"], 100 * posterior["coef"][..., 0, 0])
    assert b"Component" not in pickle.dumps(step)


@pytest.mark.slow
@pytest.mark.parametrize("verb", [pm.do, pm.observe])
def test_a_fixed_tightness_gives_the_posterior_of_that_prior(verb):
    learned = pvar.VAR(1, pvar.ConjugateMinnesota(tightness_prior=(0.2, 0.4))).build(OTHER)
    idata = pvar.sample(1000, tune=50, chains=2, model=verb(learned, {"tightness": 0.05}), **QUIET)
    fit = quick_fit(pvar.VAR(1, pvar.ConjugateMinnesota(0.05)), OTHER, draws=1000, chains=2)
    assert_same_law(idata.posterior["coef"], fit.posterior["coef"])
    np.testing.assert_allclose(idata.posterior["tightness"], 0.05)


@pytest.mark.slow
def test_do_cuts_a_variable_from_its_parents_and_observe_does_not():
    model = pvar.VAR(1, pvar.CustomPrior(lambda _: pm.LogNormal("scale", 0.0, 1.0))).build(DATA)
    fixed, grid = {"lag_coef": np.full((2, 2), 0.1)}, np.linspace(-6, 6, 2000)
    seen = np.exp(-0.5 * grid**2 - 4 * grid - 0.02 * np.exp(-2 * grid))
    for verb, expected in ((pm.do, 0.0), (pm.observe, seen @ grid / seen.sum())):
        idata = pvar.sample(500, tune=200, chains=2, model=verb(model, fixed), **QUIET)
        mean, error = chain_mean(np.log(idata.posterior["scale"]))
        assert abs(mean - expected) < LIMIT * error < 0.4
        np.testing.assert_allclose(idata.posterior["coef"][..., :2], 0.1)


@pytest.mark.slow
def test_do_on_the_coefficients_and_the_covariance_reaches_the_data():
    coef, covariance = np.array([[0.5, 0.0, 1.0], [0.2, 0.3, 0.0]]), np.diag([1e-12, 1e-12])
    model = pvar.VAR(1, pvar.Minnesota(), **RAW).build(DATA)
    known = pm.do(model, {"coef": coef, "covariance": covariance})
    fitted = np.c_[DATA[:-1], np.ones(29)] @ coef.T
    np.testing.assert_allclose(pm.draw(known["y"], random_seed=1), fitted, atol=1e-4)

    idata = pvar.sample(500, tune=300, chains=2, model=pm.do(model, {"coef": coef}), **QUIET)
    prior, errors = model.pvar.steps[-1].prior, DATA[1:].values - fitted
    expected = (np.diag(prior.sd**2) + errors.T @ errors) / (prior.df + 29 - 3)
    mean, error = chain_mean(idata.posterior["covariance"])
    assert (abs(mean - expected) < LIMIT * error).all()
    pvar.forecast(idata, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "verb", "name"),
    [
        (pvar.VAR(1, pvar.HierarchicalMinnesota()), pm.observe, "lag_coef"),
        (pvar.VAR(1, pvar.Normal(), pvar.CommonSV()), pm.do, "common_persistence"),
        (pvar.VAR(1, pvar.Normal(), drift=pvar.CommonDrift()), pm.do, "unlagged_coef"),
    ],
    ids=["lags", "persistence", "intercepts"],
)
def test_all_but_a_held_variable_go_on_moving(model, verb, name):
    declared = model.build(DATA)
    value = np.zeros(declared[name].shape.eval())
    value.flat[0] = 0.5
    changed = verb(declared, {name: value})
    posterior = pvar.sample(50, tune=100, chains=1, model=changed, **QUIET).posterior
    assert all(posterior[rv.name].std("draw").max() > 0 for rv in changed.free_RVs)


def test_do_with_a_formula_is_noticed_and_an_unchanged_copy_is_not():
    with pm.Model() as world:
        own = pm.Normal("own", shape=(2, 3))
        pvar.VAR(1, pvar.Minnesota(), pvar.CommonSV(), steady_state=pvar.SteadyState()).build(DATA)
    assert members_of(pm.do(world, {"coef": 2.0 * own}))[0].changed == ["coef"]
    fixed = pm.observe(pm.do(world, {"own": np.ones((2, 3))}), {"lag_coef": np.eye(2)})
    assert members_of(fixed)[0].changed == ["lag_coef"]
    with pytest.raises(ValueError, match="function of itself"):
        pvar.steps(pm.do(world, {"lag_coef": np.eye(2) * world["lag_coef"]}))


def test_names_come_before_variables_and_dimensions():
    with pm.Model("world", coords={"time": [1, 2]}) as world:
        us = CONJUGATE.build(DATA, name="us")
        CONJUGATE.build(noise(20, 3))
        with pytest.raises(ValueError, match="called 'world::us' already"):
            CONJUGATE.build(DATA, name="us")
        alone = quick_fit(CONJUGATE, DATA)
    assert us["coef"] is world["us::coef"] is world["world::us::coef"]
    assert world.named_vars_to_dims["world::us::y"] == ("world::us::time", "world::us::equation")
    assert [len(world.coords[f"{x}time"]) for x in ("", "world::", "world::us::")] == [2, 19, 29]
    assert "coef" in alone.posterior


def test_a_dimension_with_other_labels_is_refused():
    with pm.Model(coords={"time": [1, 2]}), pytest.raises(ValueError, match="give the VAR a name"):
        CONJUGATE.build(DATA)


def test_a_model_without_a_var_is_refused():
    with pm.Model(), pytest.raises(TypeError, match=r"VAR\.build"):
        pvar.sample()
