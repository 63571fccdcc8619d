"""The distribution of accepted rotations, against formulas and against plain rejection."""

import numpy as np
import pytest
from scipy import linalg, stats

import pvar
from pvar import Narrative, Sign, SignRestrictions
from pvar.posterior.sample import Sample
from pvar.posterior.structural.signs.episodes import episodes_of
from pvar.posterior.structural.signs.narrative import Past
from pvar.posterior.structural.signs.problem import Problem
from pvar.posterior.structural.signs.rotations import draw_rotations
from pvar.posterior.structural.signs.rules import rules_by_shock
from pvar.posterior.structural.signs.volume import log_volume
from tests.support.fitting import known_posterior, noise
from tests.support.monte_carlo import LIMIT, assert_mean

ANGLES = (np.arange(20_000) + 0.5) * np.pi / 20_000 - np.pi / 2


def posterior_of(data, coefs, covariances, draws, standardize=False):
    """Return a posterior that cycles through some parameters, given in the model's units."""
    idata = known_posterior(
        data,
        np.shape(coefs)[-1] // data.shape[1],
        draws,
        standardize,
        coef=(("equation", "regressor"), coefs[0]),
        covariance=(("equation", "equation_"), covariances[0]),
    )
    for name, values in (("coef", coefs), ("covariance", covariances)):
        array = idata.posterior[name]
        idata.posterior[name] = array.copy(data=np.resize(values, array.shape))
    return idata


def assert_density(angles, density):
    """Compare angles with a density on `ANGLES`, by the shares below its quartiles."""
    cdf = density.cumsum() / density.sum()
    levels = np.array([0.25, 0.5, 0.75])
    assert_mean(angles[:, None] < ANGLES[cdf.searchsorted(levels)], levels)


def test_a_zero_weights_a_rotation_by_its_impact_in_the_units_of_the_data():
    data = noise(30, 3) * [1.0, 1.0, 8.0]
    covariance = np.array([[1.0, 0.3, 0.2], [0.3, 1.0, 0.1], [0.2, 0.1, 1.0]])
    idata = posterior_of(data, [np.zeros((3, 4))], [covariance], 4000, standardize=True)
    scheme = SignRestrictions({"news": {"s0": "0", "s1": "+"}})
    result = pvar.impulse_responses(idata, 0, scheme)
    root = data.std().to_numpy()[:, None] * np.linalg.cholesky(covariance)
    first, cos, sin = np.linalg.solve(root, result.values[0, :, 0, :, 0].T)
    np.testing.assert_allclose(first, 0, atol=1e-12)
    weights = np.linalg.norm(root[:, 1:] @ [np.cos(ANGLES), np.sin(ANGLES)], axis=0)
    assert_density(np.arctan2(sin, cos), weights)
    efficiency = weights.mean() ** 2 / (weights**2).mean()
    assert result.attrs["weight_efficiency"] == pytest.approx(efficiency, abs=0.02)


def test_two_zeros_weight_a_draw_by_its_squared_impact():
    covariances = [np.diag([9.0, 0.1, 1.0]), np.diag([1.0, 5.0, 3.0])]
    idata = posterior_of(noise(30, 3), [np.zeros((3, 4))], covariances, 2000)
    scheme = SignRestrictions({"last": {"s0": 0, "s1": 0, "s2": 1}})
    result = pvar.impulse_responses(idata, 0, scheme)
    second = result["source_draw"].values[0] % 2
    assert_mean(second, 3 / 4)
    np.testing.assert_allclose(result[0, :, 0, 2, 0] ** 2, np.where(second, 3, 1))
    counts = np.bincount(result["source_draw"].values[0])
    assert result.attrs["effective_sample"] == pytest.approx(2000**2 / (counts**2).sum())


def jacobian(function, x, step=1e-6):
    steps = step * np.eye(len(x))
    return np.array([(function(x + h) - function(x - h)) / (2 * step) for h in steps]).T


def published_log_weight(coef, impact, zeros):
    """Return the weight as Arias, Rubio-Ramírez and Waggoner define it, by numerical derivatives.

    `zeros` lists (series, horizon, cumulative) for each shock.
    """
    n, m = coef.shape
    fixed = np.random.default_rng(0).normal(size=(n, n))

    def unpack(x):
        impact = np.linalg.inv(x[: n * n].reshape(n, n))
        return impact @ x[n * n :].reshape(n, m), impact

    def rows(coef, impact, own):
        companion = np.vstack([coef[:, :-1], np.eye(m - 1 - n, m - 1)])
        paths = [np.linalg.matrix_power(companion, h)[:n, :n] for h in range(8)]
        limit = np.linalg.inv(np.eye(m - 1) - companion)[:n, :n]
        chosen = [
            (limit if h is None else sum(paths[: h + 1]) if summed else paths[h])[i]
            for i, h, summed in own
        ]
        return np.reshape(chosen, (-1, n)) @ impact

    def restricted(x):
        return np.concatenate([rows(*unpack(x), own)[:, j] for j, own in enumerate(zeros)])

    def reduced(x):
        coef, impact = unpack(x)
        root = np.linalg.cholesky(impact @ impact.T)
        rotation, parts = np.linalg.solve(root, impact), [coef.ravel(), (root @ root.T).ravel()]
        for j, own in enumerate(zeros):
            taken = np.vstack([rotation[:, :j].T, rows(coef, root, own)])
            q, r = np.linalg.qr(np.vstack([taken, fixed[len(taken) :]]).T)
            parts.append((q * np.sign(np.diag(r)))[:, len(taken) :].T @ rotation[:, j])
        return np.concatenate(parts)

    inverse = np.linalg.inv(impact)
    x = np.r_[inverse.ravel(), (inverse @ coef).ravel()]
    tangent = jacobian(reduced, x) @ linalg.null_space(jacobian(restricted, x))
    volume = 0.5 * np.linalg.slogdet(tangent.T @ tangent)[1]
    return -(2 * n + m + 1) * np.linalg.slogdet(inverse)[1] - volume


@pytest.mark.parametrize(
    "zeros",
    [
        [[(0, 0, False), (1, 0, False)], [(2, 0, False)], [], []],
        [[(0, 1, False), (1, 4, False)], [(2, 3, True), (0, 0, False)], [(3, 2, False)], []],
        [[(0, None, False), (0, 0, False), (2, 2, True)], [(1, None, False)], [], []],
    ],
    ids=["impact", "later and cumulated", "long run"],
)
@pytest.mark.slow_cases
def test_the_volume_element_is_that_of_the_paper(zeros):
    rng, data = np.random.default_rng(1), noise(200, 4) * [1.0, 3.0, 0.5, 2.0] + 5.0
    coefs, roots = 0.15 * rng.normal(size=(3, 4, 9)), rng.normal(size=(3, 4, 8)) / 3
    sample = Sample(posterior_of(data, coefs, roots @ roots.mT, 3, standardize=True))
    signs = {str(j): {} for j in range(4)}
    for j, own in enumerate(zeros):
        for i, h, summed in own:
            zero = Sign("0", "long-run" if h is None else h, summed)
            signs[str(j)][f"s{i}"] = (*signs[str(j)].get(f"s{i}", ()), zero)
    problem = Problem(sample, -1, list(signs), rules_by_shock(signs, 0, []))
    (recursive,) = problem.recursive()
    rotations, log_proposal = draw_rotations(rng, problem, recursive.rows, 2, 4)
    draws, rotations = np.arange(3).repeat(2), rotations.reshape(6, 4, 4)
    ours = log_volume(problem, recursive, draws, rotations) - log_proposal.ravel()
    scale = data.std().to_numpy()
    in_units = coefs * scale[:, None] / np.r_[scale, scale, 1.0]
    impacts = scale[:, None] * np.linalg.cholesky(roots @ roots.mT)[draws] @ rotations
    theirs = [published_log_weight(in_units[d], impacts[i], zeros) for i, d in enumerate(draws)]
    assert np.ptp(theirs) > 0.3
    np.testing.assert_allclose(ours - ours[0], np.subtract(theirs, theirs[0]), atol=1e-5)


def narrative_angles(narrative, errors, lag):
    """Return the angles of a shock that raises s0, where the errors' covariance is the identity."""
    data = noise(12, 2)
    for row, error in enumerate(errors, 5):  # from 1981Q2
        data.iloc[row] = lag @ data.iloc[row - 1] + error
    idata = posterior_of(data, [np.c_[lag, [0.0, 0.0]]], [np.eye(2)], 3000)
    result = pvar.impulse_responses(
        idata, 0, SignRestrictions({"a": {"s0": "+"}}, 0, 10_000, narrative)
    )
    cos, sin = result.values[0, :, 0, :, 0].T
    return np.arctan2(sin, cos), result.attrs


def dominance(slopes, errors):
    """Return whether the first of two shocks dominates at each angle, and the chance of that."""
    cos, sin = np.cos(ANGLES), np.sin(ANGLES)
    columns = np.array([[cos, sin], [-sin, cos]])
    effects, shocks = np.array(slopes) @ columns, np.array(errors) @ columns
    own, other = np.abs((effects * shocks).sum(axis=1))
    return own > other, 2 / np.pi * np.arctan2(*np.linalg.norm(effects, axis=1))


def test_narrative_weights_multiply_over_separate_dates():
    errors = np.array([[0.4, 2.0], [0.2, 1.5]])
    narrative = [
        Narrative("a", "1981Q2", "+", "s0", "largest"),
        Narrative("a", "1981Q3", series="s0", contribution="overwhelming"),
    ]
    angles, attrs = narrative_angles(narrative, errors, np.zeros((2, 2)))
    (first, chance), (second, _) = (dominance([[1, 0]], [error]) for error in errors)
    met = first & second & (errors[0] @ [np.cos(ANGLES), np.sin(ANGLES)] > 0)
    assert_density(angles, met / chance**2)
    assert attrs["narrative_survival"] == pytest.approx(met.mean(), abs=0.02)


def test_claims_on_one_date_share_their_shocks():
    narrative = [Narrative("a", "1981Q2", None, "s0", each) for each in ("largest", "overwhelming")]
    angles, _ = narrative_angles(narrative, [[0.4, 2.0]], np.zeros((2, 2)))
    met, chance = dominance([[1, 0]], [[0.4, 2.0]])
    assert_density(angles, met / chance)


@pytest.mark.parametrize("cumulative", [False, True])
def test_narrative_weights_over_a_span(cumulative):
    errors, lag = [[0.4, 2.0], [-0.3, 1.5]], np.array([[0.5, 0.2], [0.0, 0.3]])
    narrative = Narrative("a", ("1981Q2", "1981Q3"), None, "s0", "smallest", cumulative)
    angles, _ = narrative_angles(narrative, errors, lag)
    met, chance = dominance([lag[0] + [cumulative, 0], [1, 0]], errors)
    assert_density(angles, ~met / (1 - chance))


def test_a_narrative_sign_changes_the_chance_of_a_contribution():
    rng, lag = np.random.default_rng(0), [[1.0, 0.0, 0.0], [0.0, 0.0, 0.0]]
    sample = Sample(posterior_of(noise(12, 2), [lag], [np.eye(2)], 1))
    narrative = Narrative("a", ("1981Q2", "1981Q3"), "+", "s0", "largest")
    problem = Problem(sample, -1, ["a"], [[]])
    past = Past(episodes_of([narrative], problem), next(sample.chunks(1)), problem.basis)
    rotation = np.array([[[0.28, -0.96], [0.96, 0.28]]])
    weights = np.exp([past.log_weights(rng, np.array([0]), rotation) for _ in range(500)])
    own, other = rng.normal(size=(2, 2, 2_000_000))
    met = 0.28 * np.abs(own.sum(axis=0)) > 0.96 * np.abs(other.sum(axis=0))
    assert_mean(weights, 1 / met[(own > 0).all(axis=0)].mean())


@pytest.mark.parametrize(
    "wanted",
    [
        [[1, 1, 1, 0], [1, -1, 0, 0]],
        [[1, 1, 0, 0], [1, 1, 1, 0], [0, 0, 1, -1]],
    ],
    ids=["no column suits two shocks", "some do"],
)
def test_any_column_gives_the_result_of_plain_rejection(wanted):
    wanted, rng = np.array(wanted).T, np.random.default_rng(0)
    covariances = np.array([(1 - rho) * np.eye(4) + rho for rho in (-0.25, 0.6)])
    roots, kinds = np.linalg.cholesky(covariances), np.arange(200_000) % 2
    impacts = roots[kinds] @ np.linalg.qr(rng.normal(size=(len(kinds), 4, wanted.shape[1]))).Q
    impacts *= np.sign((impacts * wanted).sum(axis=1, keepdims=True))
    met = (impacts * wanted >= 0).all(axis=(1, 2))

    signs = {
        f"shock {j}": {f"s{i}": sign for i, sign in enumerate(column) if sign}
        for j, column in enumerate(wanted.T)
    }
    idata = posterior_of(noise(30, 4), [np.zeros((4, 5))], covariances, 8000)
    result = pvar.impulse_responses(idata, 0, SignRestrictions(signs, joint=True))
    ours = np.c_[result.values.reshape(8000, -1), result["source_draw"].values[0] % 2]
    theirs = np.c_[impacts[met].reshape(met.sum(), -1), kinds[met]]
    for power in (1, 2):
        assert np.abs(stats.ttest_ind(ours**power, theirs**power).statistic).max() < LIMIT
    assert result.attrs["acceptance_rate"] == pytest.approx(met.mean(), rel=0.06)
