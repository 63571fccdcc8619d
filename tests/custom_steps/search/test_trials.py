"""The warm-up's search among the modes of a factor model."""

import numpy as np
import pytest
import xarray as xr

import pvar
from pvar.sampling.chains import Draws
from tests.support.fitting import noise, quick_fit


def three_groups():
    """Return series in three groups, of which the second has most to gain from the one factor."""
    common, data = noise(150, 3, seed=1).values, noise(150, 14)
    groups = np.repeat([0, 1, 2], [5, 4, 5])
    return common[:, groups] + data * np.array([0.3, 0.05, 0.3])[groups], groups == 1


def found(idata, best):
    sizes = np.abs(idata.posterior["loadings"].values[..., 0]).mean(axis=1)
    return sizes[:, best].min(axis=1) > 3 * sizes[:, ~best].max(axis=1)


@pytest.mark.parametrize("prior", [pvar.Fixed(), pvar.DirichletLaplace(), pvar.SSVS()], ids=repr)
def test_independent_chains_find_the_best_factor(prior):
    data, best = three_groups()
    assert found(
        quick_fit(pvar.VAR(1, prior, pvar.FactorSV(1)), data, tune=900, chains=4), best
    ).all()


def test_without_the_search_they_do_not(monkeypatch):
    monkeypatch.setattr("pvar.sampling.composition.sampler.search_for", lambda *_: None)
    (data, best), model = three_groups(), pvar.VAR(1, pvar.Fixed(), pvar.FactorSV(1))
    assert not found(quick_fit(model, data, tune=900, chains=4), best).all()


def test_a_run_that_stops_within_the_search_ends_with_the_same_draws(tmp_path, monkeypatch):
    data, model = three_groups()[0][:60], pvar.VAR(1, pvar.DirichletLaplace(), pvar.FactorSV(2))
    options = {"tune": 700, "exclude": ("1985Q1", "1985Q4"), "checkpoint": tmp_path / "run.db"}
    add = Draws.add

    def stop(self, chain, sweeps, draws):
        if sweeps > 200:
            raise OSError("stopped")
        add(self, chain, sweeps, draws)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="stopped"):
        patch.setattr(Draws, "add", stop)
        quick_fit(model, data, **options)
    resumed, unbroken = (quick_fit(model, data, **options | x) for x in ({}, {"checkpoint": None}))
    xr.testing.assert_equal(resumed.posterior["coef"], unbroken.posterior["coef"])
