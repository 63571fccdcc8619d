import numpy as np
import pytest
from scipy import stats

from pvar.custom_steps.kernels.gaussian import standard_normal
from pvar.custom_steps.kernels.numerics.normal import fill_normal


@pytest.mark.slow
def test_every_part_of_the_line_gets_its_share():
    draws = np.empty(20_000_000)
    fill_normal(np.random.default_rng(0), draws)
    edges = np.concatenate([[-np.inf], np.linspace(-4.4, 4.4, 353), [np.inf]])
    expected = len(draws) * np.diff(stats.norm.cdf(edges))
    counts = np.histogram(draws, edges)[0]
    assert stats.chisquare(counts, expected).pvalue > 1e-5
    tail = np.abs(draws[np.abs(draws) > 3.6])
    assert stats.kstest(tail, stats.truncnorm(3.6, np.inf).cdf).pvalue > 1e-5
    assert abs(draws.var() - 1) < 4.5 * np.sqrt(2 / len(draws))


def test_a_seed_gives_the_normals_that_closed_form_checkpoints_rely_on():
    assert standard_normal(np.random.default_rng(0), 100_000).sum() == pytest.approx(-116.798279)
