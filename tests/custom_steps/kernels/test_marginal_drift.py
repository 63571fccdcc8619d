"""Joint-distribution tests of the moves without states. Each equation is one replicate."""

import numpy as np
import pytest
from scipy.signal import lfilter

from pvar.custom_steps.kernels.marginal_drift.sweep import move_equations
from pvar.custom_steps.kernels.marginal_drift.volatility_moves import Noise
from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.custom_steps.regression import independent_precision
from pvar.extending.joint import z_scores
from tests.support.independent.scales import FAMILIES, draw_scales, log_sds, misjudged
from tests.support.monte_carlo import LIMIT

COPIES, DATES, RHO, PRIOR = 15_000, 9, 0.7, (1.5, 0.5)


def discrepancy(family, scale_moves, volatility_moves, wrong=False):
    rng, included = np.random.default_rng(0), 1.0 * (np.arange(DATES) != 4)
    x = rng.normal(size=(3, DATES)) * included
    x[1] = x[0] + 0.3 * x[1]
    scales, coef = draw_scales(rng, family, [0, 1, -1, 0, 1, -1], COPIES)
    states = rng.normal(size=(COPIES, 3, DATES)).cumsum(axis=-1)
    level, sigma = rng.normal(0, PRIOR[0], COPIES), np.abs(rng.normal(0, PRIOR[1] ** 0.5, COPIES))
    shocks = rng.normal(size=(COPIES, DATES)) / np.r_[np.sqrt(1 - RHO**2), np.ones(DATES - 1)]
    h = level[:, None] + sigma[:, None] * lfilter([1], [1, -RHO], shocks)
    prior = (PRIOR[0] * (1.2 if wrong else 1.0), PRIOR[1])
    relative = np.tile(included, (COPIES, 1))
    noise = Noise(h, level, np.full(COPIES, RHO), sigma, np.full(COPIES, 0.02), relative, prior)

    def fit():
        return ((coef[:, :3, None] + coef[:, 3:, None] * states) * x).sum(axis=1)

    def statistics():
        log_sd, standard = log_sds(scales), (h - level[:, None]) / sigma[:, None]
        return [
            *(log_sd, coef * np.exp(np.minimum(-log_sd, 700)), np.abs(coef), scales.offset.copy()),
            np.diff(states, prepend=0.0).reshape(COPIES, -1),
            np.column_stack(
                [level, sigma, standard[:, 0], standard[:, 1:] - RHO * standard[:, :-1]]
            ),
            (y - fit()) / np.sqrt(np.exp(h) + 0.02),
        ]

    y = fit() + included * rng.normal(0, np.sqrt(np.exp(h) + 0.02))
    before, tries = (
        statistics(),
        np.array([(i, scale_moves, volatility_moves) for i in range(COPIES)]),
    )
    layout = (3 * np.arange(COPIES + 1), np.array([0, 0, -1]), np.full(COPIES, 0.3), tries)
    for _ in range(2):
        precision = independent_precision(included / (np.exp(h) + 0.02))
        given = misjudged(scales) if wrong and scale_moves else scales
        moved = (given, noise, coef, states.reshape(-1, DATES))
        move_equations(Stream(rng), x, y - fit(), precision, *layout, *moved)
    pairs = list(zip(before, statistics(), strict=True))
    if wrong and scale_moves:  # the constant parts' own moves are not what is tested here
        pairs = [(old[:, 3:], new[:, 3:]) for old, new in pairs[:1]]
    return max(z_scores(*pair).max() for pair in pairs)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_the_scale_moves_keep_the_joint_distribution(family):
    assert discrepancy(family, 40, 0) < LIMIT


@pytest.mark.slow
def test_the_volatility_moves_keep_the_joint_distribution():
    assert discrepancy("gamma", 4, 16) < LIMIT


@pytest.mark.parametrize("tries", [(40, 0), (0, 16)], ids=["scales", "volatility"])
@pytest.mark.slow
def test_it_fails_with_a_wrong_acceptance_ratio(tries):
    assert discrepancy("gamma", *tries, wrong=True) > LIMIT
