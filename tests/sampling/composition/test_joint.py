"""`pvar.sample` gives a model of several VARs all that `fit` has."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import pvar
from pvar.posterior.compat import groups_of
from tests.support.fitting import noise, quick_fit
from tests.support.independent.extended import PYMC_QUIET, QUIET

pytestmark = pytest.mark.slow

US, UK = noise(40, 3), noise(25, 2, seed=1)
RUN = {"tune": 60, "chains": 2, **QUIET}


def declare(belief=0.45):
    with pm.Model() as joint:
        us = pvar.VAR(2, pvar.Minnesota()).build(US, name="us")
        pvar.VAR(1, pvar.Normal(), pvar.FactorSV(1)).build(UK, name="uk")
        sd = pm.LogNormal("sd", -2.0, 0.3)
        pm.Normal("outside", us["coef"][0, 0] * pm.Data("unit", 1.0), sd, observed=belief)
    return joint


@pytest.fixture(scope="module")
def joint():
    return declare()


@pytest.fixture(scope="module")
def idata(joint):
    return pvar.sample(40, model=joint, **RUN)


def assert_same_draws(first, second):
    for group in ("posterior", "sample_stats"):
        xr.testing.assert_equal(groups_of(first)[group], groups_of(second)[group])


def test_a_submodel_is_a_fit(idata, tmp_path):
    pvar.save(idata, tmp_path / "joint.nc")
    uk = pvar.submodel(pvar.load(tmp_path / "joint.nc"), "uk")
    alone = quick_fit(pvar.VAR(1, pvar.Normal(), pvar.FactorSV(1)), UK)
    xr.testing.assert_equal(groups_of(uk)["constant_data"], groups_of(alone)["constant_data"])
    assert uk.attrs["specification"] == alone.attrs["specification"]
    assert set(alone.posterior) <= set(uk.posterior)
    assert pvar.forecast(uk, 3).predictions["y"].shape == (2, 40, 3, 2)
    assert pvar.submodel(idata, "us").attrs["extended_by"] == '["outside"]'
    with pytest.raises(ValueError, match=r"pvar\.submodel\(idata, 'uk'\)"):
        pvar.forecast(idata, 3)
    with pytest.raises(ValueError, match="no submodel called 'usa'"):
        pvar.submodel(idata, "usa")


def test_the_result_has_the_users_variables_and_the_statistics_of_nuts(idata):
    assert idata.observed_data["outside"].item() == 0.45
    assert idata.constant_data["unit"].item() == 1.0
    assert idata.sample_stats["diverging"].shape == idata.posterior["sd"].shape == (2, 40)
    assert (idata.sample_stats["n_steps"] > 0).all()


def test_the_verdict_covers_every_var_and_the_users_variables(idata):
    table = pvar.diagnose(idata)
    assert {"us::coef", "uk::forecast_mean", "sd"} <= set(table.index)
    assert "us::bartlett_lower" not in table.index
    assert "coefficients" in pvar.verdict(table)


def test_predictive_sampling_finds_all_that_it_needs(joint, idata):
    drawn = pm.sample_posterior_predictive(idata, joint, var_names=["outside"], random_seed=1)
    errors = drawn.posterior_predictive["outside"] - idata.posterior["us::coef"][..., 0, 0]
    assert 0.7 < (errors / idata.posterior["sd"]).std() < 1.3


def test_a_checkpoint_carries_on_and_refuses_another_model(idata, tmp_path):
    path = tmp_path / "run.sqlite"
    pvar.sample(15, model=declare(), checkpoint=path, **RUN)
    assert_same_draws(pvar.sample(40, model=declare(), checkpoint=path, **RUN), idata)
    with pytest.raises(ValueError, match="differs from this one in its model"):
        pvar.sample(40, model=declare(0.5), checkpoint=path, **RUN)
    with declare() as joint, pytest.raises(ValueError, match="differs from this one in its model"):
        pm.Deterministic("twice", 2 * joint["sd"])
        pvar.sample(40, checkpoint=path, **RUN)


def test_factors_are_aligned_unless_the_user_reads_them(idata):
    assert (idata.posterior["uk::loadings"].mean("draw").max("uk::equation") > 0).all()
    with pvar.VAR(1, pvar.Normal(), pvar.FactorSV(1)).build(UK) as declared:
        pm.Deterministic("twice", 2 * declared["factors"], dims=("factor", "time"))
        posterior = pvar.sample(30, **RUN).posterior
    np.testing.assert_allclose(posterior["twice"], 2 * posterior["factors"])


def test_spawned_chains_on_disk_give_the_same_draws(joint, idata, tmp_path):
    options = RUN | {"cores": 2, "mp_ctx": "spawn", "store": tmp_path / "joint.nc"}
    assert_same_draws(pvar.sample(40, model=joint, **options), idata)


def test_the_thin_follows_the_users_variables_too():
    with pm.Model():
        pvar.VAR(1, pvar.ConjugateMinnesota()).build(UK)
        count = pm.DiscreteUniform("count", 0, 1000)  # which Metropolis moves slowly
        pm.Normal("seen", count, 200.0, observed=500.0)
        assert pvar.sample(5, **RUN | {"tune": 200, "thin": "auto"}).attrs["thin"] > 2


def test_a_higher_target_accept_shortens_the_steps_of_nuts(joint, idata):
    careful = pvar.sample(5, model=joint, target_accept=0.99, **RUN)
    assert careful.sample_stats["step_size"].max() < idata.sample_stats["step_size"].min()


def test_pm_sample_gives_submodels_too(joint):
    with joint:
        own = pm.sample(10, step=pvar.steps(), tune=10, chains=2, **PYMC_QUIET)
    responses = pvar.impulse_responses(pvar.submodel(own, "us"), 2)
    assert np.isfinite(responses).all()
    assert "diverging" in own.sample_stats


def test_a_plain_model_gives_the_draws_of_fit():
    model = pvar.VAR(1, pvar.CustomPrior(lambda _: pm.HalfNormal("scale")))
    with model.build(UK):
        idata = pvar.sample(20, **RUN)
    assert_same_draws(idata, model.fit(UK, 20, **RUN))
