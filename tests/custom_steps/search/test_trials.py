"""The warm-up's search among the modes of a factor model."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from sklearn.decomposition import FactorAnalysis

import pvar
from pvar.custom_steps import LoadingsStep, SelectionStep
from pvar.custom_steps.search.chain import SearchingChain
from pvar.custom_steps.search.dynamics import Change, Dynamics
from pvar.custom_steps.search.evidence import Snapshot
from pvar.custom_steps.search.groups import GroupTrials
from pvar.custom_steps.search.static import static_fits
from pvar.custom_steps.search.trials import FactorSearch, Mode
from pvar.custom_steps.workspace import Workspace
from pvar.posterior.compat import start_chain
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
@pytest.mark.slow
def test_independent_chains_find_the_best_factor(prior):
    data, best = three_groups()
    assert found(
        quick_fit(pvar.VAR(1, prior, pvar.FactorSV(1)), data, tune=900, chains=4), best
    ).all()


@pytest.mark.slow
def test_without_the_search_they_do_not(monkeypatch):
    monkeypatch.setattr("pvar.sampling.composition.sampler.search_for", lambda *_: None)
    (data, best), model = three_groups(), pvar.VAR(1, pvar.Fixed(), pvar.FactorSV(1))
    assert not found(quick_fit(model, data, tune=900, chains=4), best).all()


@pytest.mark.slow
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


@pytest.mark.parametrize("left", [96, 97, 143, 144])
def test_a_close_race_leaves_a_sweep_to_return_to_the_winner(left):
    chain = SimpleNamespace(left=left, coefficient_steps=[])
    search, rng = FactorSearch(chain), np.random.default_rng(0)
    modes = [Mode({"noise": np.array([-float(n)])}, []) for n in range(2)]

    def visit(mode, stages):
        chain.left -= 12 * stages
        values = rng.permutation(12) * 10.0
        mode.snapshots += [Snapshot(x, mode.point["noise"], np.zeros(1, int)) for x in values]
        yield

    search._visit = visit
    list(search._race(modes, 0))
    assert 0 < chain.left <= 48


def test_the_static_model_ranks_the_groups_and_finds_the_likelihoods_peak():
    data, best = three_groups()
    standard, start = (data - data.mean()) / data.std(ddof=0), np.zeros((14, 1))
    start[:5] = 0.9
    present, first, *others = static_fits(data.corr().values, start)
    assert (present.noise < 0.2).tolist() == [True] * 5 + [False] * 9
    assert (first.noise < 0.2).tolist() == best.tolist()
    assert all(first.value > fit.value for fit in (present, *others))
    oracle = FactorAnalysis(1, tol=1e-9, svd_method="lapack").fit(standard.iloc[:, :5])
    np.testing.assert_allclose(present.noise[:5], oracle.noise_variance_, atol=0.003)


@pytest.mark.slow
@pytest.mark.parametrize(("rho", "wanted"), [(0.0, False), (0.3, False), (0.65, True)])
@pytest.mark.parametrize("start", ["add", "anew"])
def test_a_group_ends_with_its_own_lags_if_they_are_worth_their_price(rho, wanted, start):
    """Six lags cost about 50 log points, and their gain is 100 log(1 / (1 - rho^2))."""
    data = 0.1 * noise(200, 30) + noise(200, 30, seed=2) * (np.arange(30) >= 6)
    data.iloc[:, :6] += noise(200, 1, seed=1).values
    data.iloc[:, :6] = lfilter([1.0], [1.0, -rho], data.iloc[:, :6], axis=0)
    model = pvar.models.dl_factor_sv(factors=1).build(data)
    sampler, rows = pvar.steps(model), np.arange(30) < 6
    steps = {type(step): step for step in sampler.methods}
    start_chain(sampler, np.random.default_rng(1), 1000, 0)
    workspace = Workspace(sampler.dispersed(model.initial_point(), 1000))
    chain = SearchingChain(sampler, workspace, steps[LoadingsStep], 700)
    list(chain.sweep(30))
    dynamics = Dynamics(workspace, steps[SelectionStep].scales)
    dynamics._set(rows[:, None] & dynamics.sparse & dynamics.sizeable, 0.0, -10.0)
    if start == "add":
        own = np.eye(*dynamics.coef.shape, dtype=bool) & rows[:, None]
        dynamics._set(own, max(rho, 0.2), -1.0)
    workspace.update(dynamics.entries())
    list(chain.sweep(20, chain.error_steps))
    trials = GroupTrials(chain, steps[SelectionStep])
    list(trials.run(0))
    assert trials.tried & {
        (0, Change("anew", "", 0)),
        (0, Change("add", "lag", 0)),
        (0, Change("drop", "lag", 0)),
    }
    assert (np.abs(workspace["lag_coef"][rows]).max(axis=1) > 0.1).tolist() == [wanted] * 6
