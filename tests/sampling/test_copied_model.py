"""A copy of a model samples like the original, and refuses what it refuses."""

import copy

import cloudpickle
import numpy as np
import pymc as pm
import pytest

import pvar
from tests.support.fitting import noise, quick_fit

DATA = noise(30, 2)
MODEL = pvar.VAR(1, pvar.ConjugateMinnesota())
QUIET = {"tune": 0, "chains": 1, "progressbar": False, "compute_convergence_checks": False}
COPIES = {
    "method": lambda model: model.copy(),
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda model: cloudpickle.loads(cloudpickle.dumps(model)),
}


@pytest.fixture(scope="module")
def fit():
    return quick_fit(MODEL, DATA)


@pytest.mark.parametrize("how", COPIES)
def test_a_copy_refuses_a_fit_and_has_data_of_its_own(how, fit):
    original = MODEL.build(DATA)
    with COPIES[how](original):
        with pytest.raises(ValueError, match=r"pvar\.posterior_predictive"):
            pm.sample_posterior_predictive(fit)
        pm.set_data({"data": 2 * DATA.to_numpy()})
        (changed,) = pvar.steps().methods
    (step,) = pvar.steps(original).methods
    np.testing.assert_array_equal(changed.inner.posterior.design.data, 2 * DATA)
    np.testing.assert_array_equal(step.posterior.design.data, DATA)


@pytest.mark.slow
@pytest.mark.parametrize(
    "prior", [pvar.ConjugateMinnesota(), pvar.Normal()], ids=["closed", "chain"]
)
def test_a_copy_gives_the_draws_of_the_original(prior):
    def draws(model):
        with model:
            own = pm.sample(20, step=pvar.steps(), random_seed=1, **QUIET)
            after = pm.sample_posterior_predictive(own, random_seed=1, progressbar=False)
            before = pm.sample_prior_predictive(2, var_names=["y"], random_seed=1)
        return own.posterior["coef"], after.posterior_predictive["y"], before.prior_predictive["y"]

    original = pvar.VAR(1, prior).build(DATA)
    for ours, theirs in zip(draws(original.copy()), draws(original), strict=True):
        np.testing.assert_allclose(ours, theirs)
