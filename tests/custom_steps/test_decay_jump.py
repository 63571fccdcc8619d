"""The jump between the peaks of the pandemic's decay, against quadrature."""

import numpy as np
import pytest
from scipy.special import softmax

from pvar.custom_steps.errors import pandemic
from pvar.custom_steps.kernels.errors.pandemic import Evidence, log_posterior, move_scales
from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.posterior.diagnostics.ranks import bulk_ess
from tests.support.monte_carlo import LIMIT

pytestmark = pytest.mark.slow
BETA, SERIES = (3.0357, 1.5089), 120
# The errors' sizes have a second wave, which gives the decay two peaks of similar mass.
SIZES = np.r_[6.0, 14.0, 20.0, 9.0, 4.0, 2.0, 1.3, [1.0] * 3, [2.127] * 4, [1.0] * 12]
EVIDENCE = Evidence(np.arange(len(SIZES)), SERIES, SERIES * SIZES[None] ** 2, np.empty((0, 0)), 0.0)


def exact_decay():
    """Return a grid of the decay's log odds, and their probabilities."""
    scales, decays = np.linspace(1.0, 4.0, 150), np.linspace(-1.5, 3.0, 200)
    heights = [
        [log_posterior(np.array([1.6, 2.6, scale, decay]), BETA, EVIDENCE) for scale in scales]
        for decay in decays
    ]
    return decays, softmax(heights).sum(axis=1)


def chain(jumps=True, sweeps=12_000):
    rng, free, decays = np.random.default_rng(0), np.array([1.6, 2.6, 2.0, 1.5]), []
    for _ in range(sweeps):
        free = pandemic.jump_decay(rng, BETA, EVIDENCE, free) if jumps else free
        move_scales(Stream(rng), BETA, EVIDENCE, free)
        decays.append(free[3])
    return np.array(decays)


def miss(decays):
    """Return by how many standard errors the chain misses the exact share of the upper peak."""
    grid, chances = exact_decay()
    share, upper = chances[grid > 0.15].sum(), decays > 0.15
    return abs(upper.mean() - share) / np.sqrt(share * (1 - share) / (len(decays) / 100))


def test_the_chain_visits_both_peaks_in_their_exact_shares():
    decays = chain()
    assert bulk_ess(decays.reshape(2, -1, 1))[0] > len(decays) / 100  # as `miss` presumes
    assert miss(decays) < LIMIT


def test_small_steps_alone_do_not():
    assert miss(chain(jumps=False)) > LIMIT


def test_nor_do_jumps_that_lean_one_way(monkeypatch):
    right = pandemic.log_posterior
    monkeypatch.setattr(pandemic, "log_posterior", lambda x, *rest: right(x, *rest) - 3 * x[3])
    assert miss(chain()) > LIMIT
