"""The moves among collinear regressors. Each equation of a system is one replicate."""

import itertools

import numpy as np
import pytest
from scipy import stats

from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.custom_steps.kernels.selection import birth_death, laws
from pvar.custom_steps.kernels.selection.blocks import Moves, update_groups
from pvar.custom_steps.regression import independent_precision
from pvar.extending.joint import z_scores
from tests.support.independent.scales import FAMILIES, draw_scales, log_sds, misjudged
from tests.support.monte_carlo import LIMIT, assert_mean

ALONE = {
    "swap": Moves(births=False),
    "birth and death": Moves(swaps=False),
    "replace": Moves(swaps=False, births=False, replacements=40),
}


def move(rng, x, y, scales, coef, moves, sweeps):
    precision, rows = independent_precision(np.ones(y.shape)), np.arange(len(y)).reshape(-1, 1)
    for _ in range(sweeps):
        system = (x[None], y - coef @ x, precision)
        update_groups(
            Stream(rng), *system, scales, rows, np.zeros(1, int), len(x), moves, True, coef
        )


def discrepancy(family, moves, wrong=False):
    rng = np.random.default_rng(0)
    x = 2.0 * rng.normal(size=(6, 8))
    x[1], x[3] = x[0] + 0.2 * x[1], x[0] + x[2] + 0.2 * x[3]
    scales, coef = draw_scales(rng, family, [0, 1, 0, 1, 0, -1], 40_000)
    if family == "sparse":  # a replacement never empties an equation, so keep only those in use
        scales, coef = draw_scales(rng, family, scales.law[0], 400_000)
        kept = (log_sds(scales)[:, :5] > -5).any(axis=1)
        scales, coef = laws.Scales(*(each[kept] for each in scales[:4]), scales.laws), coef[kept]
    y = coef @ x + rng.normal(size=(len(coef), 8))

    def statistics():
        log_sd = log_sds(scales)
        active = (log_sd[:, :5] > -1.7).sum(axis=1)
        standard = coef * np.exp(np.minimum(-log_sd, 700))
        return [log_sd, scales.offset.copy(), standard, active[:, None], (y - coef @ x) @ x.T]

    before = statistics()
    move(rng, x, y, misjudged(scales) if wrong else scales, coef, moves, sweeps=3)
    assert (statistics()[0] != before[0]).any(axis=1).mean() > 0.02, "it hardly moves"
    return max(z_scores(*pair).max() for pair in zip(before, statistics(), strict=True))


@pytest.mark.parametrize("family", sorted(FAMILIES.keys() - {"sparse"}))
@pytest.mark.parametrize("name", ["swap", "birth and death"])
@pytest.mark.slow_cases
def test_a_move_keeps_the_joint_distribution(name, family):
    assert discrepancy(family, ALONE[name]) < LIMIT


@pytest.mark.slow
def test_replacing_keeps_the_joint_distribution():
    assert discrepancy("sparse", ALONE["replace"]) < LIMIT


@pytest.mark.parametrize("moves", [Moves(capacity=3), Moves(fewest=2)], ids=["full", "empty"])
@pytest.mark.slow_cases
def test_so_do_blocks_at_their_limits(moves):
    assert discrepancy("gamma", moves._replace(replacements=2)) < LIMIT


@pytest.mark.parametrize("name", ALONE)
@pytest.mark.slow_cases
def test_it_fails_with_a_wrong_acceptance_ratio(name):
    assert (
        discrepancy("sparse" if name == "replace" else "laplace", ALONE[name], wrong=True) > LIMIT
    )


def pattern_probabilities(x, y, shape):
    """Return P(which log sds exceed -4) by quadrature, for variances that are Gamma(shape, 1)."""
    edges = np.linspace(-4, 2, 25)
    mass = np.diff(stats.gamma(shape).cdf(np.exp(2 * edges)), prepend=0.0)
    sds = np.append(0.0, np.exp(edges[1:] - 0.125))  # below the grid, nearly all is nearly zero
    cells = np.array(list(itertools.product(range(25), repeat=len(x))))
    scaled = sds[cells][..., None] * x
    precision, score = np.eye(len(x)) + scaled @ scaled.mT, (scaled @ y)[..., None]
    fit = (score.mT @ np.linalg.solve(precision, score)).ravel() - np.linalg.slogdet(precision)[1]
    weights = mass[cells].prod(axis=1) * np.exp(0.5 * (fit - fit.max()))
    return np.bincount((cells > 0) @ 2 ** np.arange(len(x)), weights) / weights.sum()


@pytest.mark.parametrize("kind", ["twins", "triplets", "a total and its parts"])
@pytest.mark.slow
def test_chains_from_one_start_reach_the_posterior_of_collinear_regressors(kind):
    rng, shape, copies = np.random.default_rng(1), 1e-4, 3000
    noise = rng.normal(size=(4, 100))
    x = noise[0] + 0.03 * noise[1 : 3 + (kind != "twins")]
    y = 0.8 * x[0] + rng.normal(size=100)
    if kind == "a total and its parts":
        x = np.array([noise[0] + noise[1] + 0.52 * noise[2], noise[0], noise[1]])
        residual = rng.normal(size=100)
        y = x[1] + x[2] + residual - np.linalg.lstsq(x.T, residual)[0] @ x
    exact = pattern_probabilities(x, y, shape)
    assert np.sort(exact)[-2] > 0.05, "one mode has all the mass"
    law, table = (
        np.zeros((copies, len(x)), np.int16),
        np.array([laws.law_of(laws.GAMMA, 0.5, shape)]),
    )
    coef = np.tile(np.eye(len(x))[0], (copies, 1))
    scales = laws.Scales(0 * coef, -1e4 * (1 - coef), 0 * coef, law, table)
    move(rng, x, np.tile(y, (copies, 1)), scales, coef, Moves(replacements=2), sweeps=100)
    patterns, common = (log_sds(scales) > -4) @ 2 ** np.arange(len(x)), np.flatnonzero(exact > 0.01)
    assert_mean(patterns[:, None] == common, exact[common])


@pytest.mark.slow
def test_births_that_are_seldom_tried_come_as_often_as_they_should():
    shape, copies, information = 1e-3, 400_000, 2.0**6.5  # whose bound is one standard error
    x, y = np.full((1, 1), information**0.5), np.ones((copies, 1))
    table = np.array([laws.law_of(laws.GAMMA, 0.5, shape)])
    assert table[0, laws.LOG_PEAK] + 1.5 < birth_death._RARE
    coef = np.zeros((copies, 1))
    scales = laws.Scales(0 * coef, coef - 1e4, 0 * coef, coef.astype(np.int16), table)
    move(np.random.default_rng(0), x, y, scales, coef, Moves(swaps=False), sweeps=8)

    prior = stats.gamma(shape)
    odds = prior.expect(
        lambda v: stats.norm.pdf(1.0, scale=np.sqrt(1 + v * information)) / stats.norm.pdf(1.0),
        lb=1 / information,
    ) / prior.cdf(1 / information)
    expected = copies * odds / (1 + odds)
    assert abs((scales.u > -np.log(information)).sum() - expected) < 4 * np.sqrt(expected)
