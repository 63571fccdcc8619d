import multiprocessing
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pvar
from pvar.core import threads
from pvar.custom_steps import series_blocks
from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.custom_steps.series_blocks import blocks_of, by_series
from pvar.custom_steps.workspace import Workspace
from tests.support.fitting import noise, quick_fit


@pytest.mark.parametrize("shape", [(209, 222), (3, 50_000), (1, 90_000), (1000, 200), (72, 223)])
def test_blocks_hold_each_series_once(shape):
    series = np.arange(shape[0])
    parts = [series[rows] for rows in blocks_of(*shape)]
    np.testing.assert_array_equal(np.concatenate(parts), series)
    assert min(map(len, parts)) >= 1
    assert (len(parts) > 1) == (shape[0] > 1)


def test_no_block_repeats_the_numbers_of_another_or_of_an_earlier_sweep():
    stream, out = Stream(np.random.default_rng(0)), np.full((2, 100, 400), np.nan)
    for each in out:
        by_series(lambda own, rows: own.generator.random(out=rows), (stream,), (each,))
    assert len(np.unique(out)) == out.size
    assert stats.kstest(out.ravel(), "uniform").pvalue > 1e-5


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(series_blocks, "_LEAST_IN_ALL", 1)
    monkeypatch.setattr(series_blocks, "_LEAST_IN_BLOCK", 1)
    monkeypatch.setattr(series_blocks, "blocks_of", blocks_of.__wrapped__)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.slow
def test_the_draws_are_the_same_on_any_number_of_cores_and_in_any_order(monkeypatch):
    data = pd.DataFrame(
        np.random.default_rng(0).normal(size=(60, 9)),
        pd.period_range("2000Q1", periods=60, freq="Q"),
        list("abcdefghi"),
    )
    model = pvar.VAR(1, pvar.DirichletLaplace(1e-4), pvar.FactorSV(2)).build(data)
    sampler, start = pvar.steps(model), model.initial_point()

    def end_of_chain(cores):
        for seed, step in enumerate(sampler.methods):
            step.rng = np.random.default_rng(seed)
        sampler.reset_tuning()
        workspace = Workspace(sampler.dispersed(start, 0))
        with threads.using(cores):
            for _ in range(10):
                sampler.sweep(workspace)
        return dict(workspace)

    alone, shared, kernels = end_of_chain(1), threads.share, set()
    np.testing.assert_equal(end_of_chain(3), alone)

    def backwards(kernel, tasks):
        kernels.add(kernel)
        shared(kernel, tasks[::-1])

    monkeypatch.setattr(threads, "share", backwards)
    np.testing.assert_equal(end_of_chain(1), alone)
    assert len(kernels) >= 3


@pytest.mark.slow
@pytest.mark.parametrize("mp_ctx", ["fork", "spawn"])
def test_a_fit_gives_its_idle_cores_to_its_chains(mp_ctx, monkeypatch):
    if mp_ctx not in multiprocessing.get_all_start_methods():
        pytest.skip("this system does not fork")
    data, model = noise(420, 40), pvar.VAR(1, pvar.DirichletLaplace(1e-4), pvar.FactorSV(1))
    given, using = [], threads.using
    monkeypatch.setattr(threads, "using", lambda cores: given.append(cores) or using(cores))
    fit = partial(quick_fit, model, data, draws=3, tune=3, thin=1, mp_ctx=mp_ctx)
    alone, shared = (fit(chains=1, cores=cores).posterior for cores in (1, 3))
    assert set(given) == {1, 3}
    assert alone.equals(shared)
    assert fit(chains=2, cores=1).posterior.equals(fit(chains=2, cores=4).posterior)
