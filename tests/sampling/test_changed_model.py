"""A model that has changed in a way that its sampler would miss is refused."""

import pickle

import numpy as np
import pymc as pm
import pytest

import pvar
from tests.support.fitting import noise

DATA, EXOG = noise(30, 2), noise(30, 1, seed=1).add_prefix("x")
MODEL = pvar.VAR(1, pvar.ConjugateMinnesota())
QUIET = {"tune": 0, "progressbar": False, "compute_convergence_checks": False}


def doubled(model, name):
    pm.set_data({name: 2 * model[name].get_value()})


CHANGES = {
    "'outside' was added": lambda m: pm.Normal("outside", m["coef"][0, 0], 0.01, observed=0.8),
    "'belief' was added": lambda m: pm.Potential("belief", -m["coef"].sum()),
    "'data' was changed": lambda m: doubled(m, "data"),
    "'exog' was changed": lambda m: doubled(m, "exog"),
}


@pytest.mark.parametrize("message", CHANGES)
def test_a_change_after_steps_is_refused_when_sampling_starts(message):
    with MODEL.build(DATA, exog=EXOG) as model:
        step = pvar.steps()
        CHANGES[message](model)
        for options in ({"cores": 1}, {"cores": 2}, {"cores": 2, "mp_ctx": "spawn"}):
            with pytest.raises(ValueError, match=message):
                pm.sample(5, step=step, chains=2, **options, **QUIET)
        with pytest.raises(ValueError, match=message):
            pvar.steps()


def test_new_data_are_refused_by_nuts_and_in_simulations():
    with MODEL.build(DATA) as model:
        doubled(model, "data")
        for call in (lambda: pm.sample(5, chains=1, **QUIET), pm.sample_prior_predictive):
            with pytest.raises(ValueError, match="Build it again"):
                call()


@pytest.mark.slow
def test_what_the_posterior_does_not_depend_on_may_still_be_added():
    with MODEL.build(DATA) as model:
        step = pvar.steps()
        pm.Deterministic("own", model["coef"][0, 0] * pm.Data("unit", 1.0))
        pm.set_data({"unit": 100.0, "data": DATA.to_numpy()})
        posterior = pm.sample(5, step=step, chains=2, cores=2, **QUIET).posterior
    np.testing.assert_allclose(posterior["own"], 100 * posterior["coef"][..., 0, 0])
    assert b"GuardedModel" not in pickle.dumps(step)
