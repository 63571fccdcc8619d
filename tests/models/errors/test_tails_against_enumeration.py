"""Under heavy tails, `fit` finds the posterior that sums over the scales give on a tiny case.

The model is written out again here. Its other parameters are drawn from their priors and weighted
by the likelihood, in which every combination of a date's outliers is enumerated. Student's t has a
continuum of scales, so its combinations are drawn, which leaves the weights unbiased.
"""

from functools import cache
from itertools import product

import numpy as np
import pytest

import pvar
from pvar.custom_steps import TailStep
from pvar.custom_steps.errors.volatility import Volatility
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import LIMIT, chain_mean

pytestmark = pytest.mark.slow

DATA = noise(7, 2)
DATA.iloc[-1] = [6.0, 4.5]
N_DATES, BATCH, BATCHES = len(DATA) - 1, 1000, 60
cases = pytest.mark.parametrize(
    ("tails", "factor"),
    list(product([pvar.Outliers((2, 8), 4), pvar.StudentT((3, 6))], [False, True])),
    ids=["outliers-cholesky", "outliers-factor", "student-cholesky", "student-factor"],
)


def log_variances(rng, size):
    """Return levels, sigmas and paths over (draw, shock, date). A third shock is the factor."""
    level = rng.normal(0.0, 0.5, (BATCH, size)) * (np.arange(size) < 2)
    rho, sigma = 2 * rng.beta(10, 5, level.shape) - 1, np.abs(rng.normal(0.0, 0.4, level.shape))
    path = [rng.normal(0.0, sigma / np.sqrt(1 - rho**2))]
    for _ in range(N_DATES - 1):
        path.append(rng.normal(rho * path[-1], sigma))
    return level, sigma, level[..., None] + np.stack(path, axis=-1)


def combinations(rng, tails, size):
    """Return the parameters, scales over (draw, shock, date, combination), and their chances."""
    if isinstance(tails, pvar.StudentT):
        nu = rng.integers(3, 7, (BATCH, size, 1, 1))
        return nu[..., 0, 0], np.sqrt(nu / rng.chisquare(nu, (BATCH, size, N_DATES, 32))), 1 / 32
    rate = rng.beta(2, 8, (BATCH, size, 1, 1))
    scales = np.array(list(product([1.0, 2.0, 3.0, 4.0], repeat=size))).T[:, None]
    return rate[..., 0, 0], scales, np.where(scales == 1, 1 - rate, rate / 3).prod(axis=1)


def weighted_batch(rng, tails, factor):
    coef = rng.normal(0.0, 0.3, (BATCH, 2, 2))
    errors = DATA.values[1:].T - coef @ DATA.values[:-1].T
    level, sigma, h = log_variances(rng, 2 + factor)
    parameters, scales, chances = combinations(rng, tails, 2 + factor)
    first, second, *common = (np.exp(h)[..., None] * scales**2).swapaxes(0, 1)
    a, b = rng.normal(0.0, 0.7, (2, BATCH, 1, 1))
    if factor:
        link, cross = a * b, a * b * common[0]
        first, second = first + a**2 * common[0], second + b**2 * common[0]
    else:  # the second shock is a e_1 + e_2
        link, cross, second = a, -a * first, second + a**2 * first
    x, y, determinant = errors[:, 0, :, None], errors[:, 1, :, None], first * second - cross**2
    squares = (second * x**2 - 2 * cross * x * y + first * y**2) / determinant
    terms = chances * np.exp(-0.5 * squares) / np.sqrt(determinant) + 1e-300
    outliers = (terms[:, None] * (scales >= 2)).sum(axis=-1) / terms.sum(axis=-1)[:, None]
    values = [coef, link, link**2, level[:, :2], sigma, h[..., -1], parameters, outliers]
    return np.hstack([each.reshape(BATCH, -1) for each in values]), terms.sum(axis=-1).prod(axis=1)


@cache
def enumerated(tails, factor):
    """Return posterior means, and their Monte Carlo errors."""
    rng = np.random.default_rng(0)
    batches = [weighted_batch(rng, tails, factor) for _ in range(BATCHES)]
    values, weights = map(np.concatenate, zip(*batches, strict=True))
    weights /= weights.sum()
    assert 1 / (weights @ weights) > 300, "no power"
    mean = weights @ values
    return mean, np.sqrt(weights**2 @ (values - mean) ** 2)


def discrepancy(tails, factor, draws):
    """Return the largest difference of the chain's means from those, in standard errors."""
    process = pvar.SV(0.5, (10, 5), 0.4**2, tails)
    errors = (
        pvar.FactorSV(1, 0.7, process) if factor else pvar.CholeskySV(pvar.Normal(0.7), process)
    )
    model = pvar.VAR(1, pvar.Normal(0.3), errors, intercept=False, standardize=False)
    found = quick_fit(model, DATA, draws=draws, tune=100).posterior

    def stacked(name):
        prefixes = ["sv", "factor"][: 1 + factor]
        return np.concatenate([found[f"{prefix}_{name}"] for prefix in prefixes], axis=2)

    link = found["loadings"].values.prod(axis=2) if factor else found["cholesky"].values
    values = [found["coef"].values, link, link**2, found["sv_level"].values, stacked("sigma")]
    values += [
        stacked("log_variance")[..., -1],
        stacked("outlier_rate" if isinstance(tails, pvar.Outliers) else "degrees_of_freedom"),
        stacked("outlier_scale") >= 2,
    ]
    mean, error = chain_mean(np.dstack([each.reshape(1, draws, -1) for each in values]))
    expected, its_error = enumerated(tails, factor)
    return np.max(np.abs(mean - expected) / np.hypot(error, its_error))


@cases
def test_the_chain_finds_the_posterior(tails, factor):
    assert discrepancy(tails, factor, 5000) < LIMIT


@cases
def test_it_fails_if_the_other_steps_ignore_the_scales(tails, factor, monkeypatch):
    monkeypatch.setattr(Volatility, "weights", lambda self, point: self.usual_weights(point))
    assert discrepancy(tails, factor, 1500) > LIMIT


@cases
def test_it_fails_if_the_scales_are_drawn_for_smaller_shocks(tails, factor, monkeypatch):
    build = TailStep.__init__

    def shrunk(self, volatility, shocks):
        build(self, volatility, lambda point: 0.7 * shocks(point))

    monkeypatch.setattr(TailStep, "__init__", shrunk)
    assert discrepancy(tails, factor, 1500) > LIMIT
