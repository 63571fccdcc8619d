import numpy as np
import pytest
from scipy import stats

from pvar.custom_steps.kernels.gaussian import standard_normal
from pvar.custom_steps.kernels.numerics.bulk import advance, draw_normals, draw_uniforms
from pvar.custom_steps.kernels.numerics.normal import fill_normal


@pytest.mark.parametrize("fill", [fill_normal, draw_normals])
def test_every_part_of_the_line_gets_its_share(fill):
    draws = np.empty(20_000_000)
    fill(np.random.default_rng(0), draws)
    edges = np.concatenate([[-np.inf], np.linspace(-4.4, 4.4, 353), [np.inf]])
    expected = len(draws) * np.diff(stats.norm.cdf(edges))
    counts = np.histogram(draws, edges)[0]
    assert stats.chisquare(counts, expected).pvalue > 1e-5
    tail = np.abs(draws[np.abs(draws) > 3.6])
    assert stats.kstest(tail, stats.truncnorm(3.6, np.inf).cdf).pvalue > 1e-5
    assert abs(draws.var() - 1) < 4.5 * np.sqrt(2 / len(draws))


def test_a_seed_gives_the_normals_that_closed_form_checkpoints_rely_on():
    assert standard_normal(np.random.default_rng(0), 100_000).sum() == pytest.approx(-116.798279)


def test_the_bulk_generator_is_numpys_sfc64():
    theirs = np.random.SFC64(0)
    state = theirs.state["state"]["state"]
    for expected in theirs.random_raw(100):
        bits, state = advance(tuple(map(np.uint64, state)))
        assert bits == expected


def test_short_arrays_of_uniforms_are_independent_from_their_first_entry():
    rng, draws = np.random.default_rng(0), np.empty((40_000, 3))
    for row in draws:
        draw_uniforms(rng, row)
    cells = np.column_stack([draws[1:], draws[:-1, 0]])
    counts = np.histogramdd(cells, bins=6, range=[(0, 1)] * 4)[0]
    assert counts.sum() == len(cells)
    assert stats.chisquare(counts.ravel()).pvalue > 1e-5
