"""The steps of common volatility and common drift."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz
from scipy.special import softmax

import pvar
from pvar.custom_steps.closed_forms import conjugate_varying, scale_evidence
from pvar.custom_steps.closed_forms.tightness import GammaFamily
from pvar.custom_steps.drift import common_drift, common_walk, date_covariance
from pvar.custom_steps.drift.common_walk import FittedWalks, PathWalks, ages_of, shared_ages
from pvar.custom_steps.drift.date_covariance import DateCovariance
from pvar.custom_steps.errors import common_volatility
from pvar.custom_steps.errors.common_volatility import CommonLevelStep, CommonVolatilityStep
from pvar.custom_steps.kernels.errors.common_path import carry_path, move_dates, resize_outliers
from pvar.custom_steps.kernels.errors.common_sweep import (
    draw_outlier_sizes,
    move_single_dates,
    move_whole_path,
)
from pvar.custom_steps.kernels.errors.path_options import choose_options
from pvar.custom_steps.kernels.numerics.stream import Stream
from pvar.extending.joint import JointTest
from pvar.models.declaration import walks
from tests.support.faults import is_noticed
from tests.support.fitting import noise
from tests.support.monte_carlo import LIMIT, assert_mean, assert_normal_moments

DATA = noise(14, 2) + 1.0
GAP = (DATA.index[5], DATA.index[5])
SIZE_CHANCES, COUNTS = [0.6, 0.25, 0.15], np.full(8, 3.0)
DRIFT = pvar.CommonDrift(0.4, 0.6, 0.5)
CONJUGATE = pvar.ConjugateMinnesota(
    None, 0.5, 1.0, sum_of_coefficients=1.0, tightness_prior=(0.4, 0.3)
)


def common(tails):
    return pvar.CommonSV(pvar.SV(persistence=(10, 4), scale=0.4, tails=tails), prior_rows=3)


OUTLIERS, STUDENT = common(pvar.Outliers((4, 12), 5)), common(pvar.StudentT((3, 8)))


@pytest.fixture(params=["by rows", "by blocks"])
def both_factors(request, monkeypatch):
    for module in (
        (common_walk, date_covariance, scale_evidence) if "blocks" in request.param else ()
    ):
        monkeypatch.setattr(module, "MOST_NARROW", 0)


@pytest.mark.usefixtures("both_factors")
@pytest.mark.parametrize(("n_dates", "width", "count"), [(1, 1, 1), (9, 17, 3), (40, 14, 33)])
def test_the_walks_that_the_likelihood_sees_have_the_dense_factor(n_dates, width, count):
    rng = np.random.default_rng(0)
    x, steps, columns = (rng.random(x) for x in ((n_dates, width), width, (n_dates, count)))
    dense = (x * steps @ x.T) * shared_ages(n_dates) + common_walk.NUGGET * np.eye(n_dates)
    root, fitted = np.linalg.cholesky(dense[::-1, ::-1])[::-1, ::-1], FittedWalks(x, steps)
    np.testing.assert_allclose(fitted.fitted(columns), root @ columns, atol=1e-9)
    np.testing.assert_allclose(fitted.pulled(columns), root.T @ columns, atol=1e-9)


@pytest.mark.usefixtures("both_factors")
@pytest.mark.parametrize("n_dates", [3, 8, 150])
def test_the_blocks_give_the_dense_covariance(n_dates):
    rng = np.random.default_rng(0)
    x, columns = rng.normal(size=(n_dates, 4)), rng.normal(size=(n_dates, 3))
    variances, steps, errors = [1e6, 1, 2, 0], rng.random(4), rng.lognormal(0, 2, n_dates)
    dense = np.diag(errors) + x * variances @ x.T + (x * steps @ x.T) * shared_ages(n_dates)
    blocks = DateCovariance(x, ages_of(n_dates), errors, np.array(variances), steps)
    solved, white = np.linalg.solve(dense, columns), blocks.whiten(columns)
    assert blocks.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    np.testing.assert_allclose(blocks.solve(columns), solved, atol=1e-6)
    np.testing.assert_allclose(white.T @ white, columns.T @ solved, atol=1e-6)


@pytest.mark.usefixtures("both_factors")
def test_the_draws_are_those_of_the_dense_posterior_under_any_looseness():
    rng, n_dates = np.random.default_rng(0), 70
    x, y = rng.normal(size=(n_dates, 3)) * [1e5, 1, 1] + [5e5, 0, 0], rng.normal(size=n_dates)
    x[:, 2], variances, steps = 1.0, np.array([1e6, 0.1, 1e16]), np.array([0.0, 0.01, 0.02])
    blocks = DateCovariance(x, ages_of(n_dates), np.ones(n_dates), variances, steps)
    walks = PathWalks(x, steps)
    drifted = walks.fitted(rng.standard_normal(walks.shape(4000)))
    coef = blocks.draw(rng, np.tile(y[:, None], 4000), drifted)[0]
    given = np.linalg.solve(np.eye(n_dates) + (x * steps @ x.T) * shared_ages(n_dates), x)
    covariance = np.linalg.inv(x.T @ given + np.diag(1 / variances))
    sd = np.sqrt(np.diag(covariance))
    assert_normal_moments(coef.T / sd, covariance @ given.T @ y / sd, covariance / np.outer(sd, sd))


def joint_test(model):
    return JointTest(model.build(DATA, exclude=GAP), 1200)


def half_of(function):
    return lambda *arguments: 0.5 * function(*arguments)


@pytest.mark.slow
def test_the_conjugate_step(monkeypatch):
    joint = joint_test(pvar.VAR(1, CONJUGATE, OUTLIERS, DRIFT))
    (step,) = joint.steps(conjugate_varying.VaryingConjugateStep)
    assert joint.discrepancy([step], sweeps=2) < LIMIT
    for owner, name in [
        (step, "log_prior"),
        (conjugate_varying, "outlier_log_prior"),
        (PathWalks, "pulled"),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, half_of(getattr(owner, name)))
            assert is_noticed(joint, [step], sweeps=1), name


@pytest.mark.slow
@pytest.mark.parametrize(
    "errors", [STUDENT, pvar.ConstantCovariance(pvar.PandemicScaling("1982Q1"))]
)
def test_the_conjugate_steps_of_a_large_model(errors, monkeypatch):
    monkeypatch.setattr(walks, "MOST_PATH_ENTRIES", 0)
    joint = joint_test(pvar.VAR(1, pvar.ConjugateMinnesota(0.5, 0.5, 1.0), errors, DRIFT))
    assert joint.points[0]["drift_steps"].shape == (13, 2)
    assert joint.discrepancy(joint.model.pvar.steps, sweeps=1) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("errors", [OUTLIERS, STUDENT], ids=["outliers", "student"])
def test_the_volatility_steps(errors, monkeypatch):
    joint = joint_test(pvar.VAR(1, pvar.Normal(0.3), errors))
    (step,), (level,) = joint.steps(CommonVolatilityStep), joint.steps(CommonLevelStep)
    assert joint.discrepancy(joint.model.pvar.steps, sweeps=2) < LIMIT
    faults = [(common_volatility, "gammaln")]
    if errors is OUTLIERS:
        faults = [(common_volatility, "outlier_log_prior"), (step, "squares")]
        monkeypatch.setattr(level, "information", 0.5 * level.information)
        assert is_noticed(joint, [level], sweeps=2)
    for owner, name in faults:
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, half_of(getattr(owner, name)))
            assert is_noticed(joint, [step], sweeps=1), name


@pytest.mark.slow
def test_the_drift_of_each_equation_given_the_others(monkeypatch):
    errors = pvar.FactorSV(1, 2.0, pvar.SV(level_sd=0.5, persistence=(10, 5), scale=0.2))
    excluded = pvar.ExcludedLags(["s0"])
    joint = joint_test(pvar.VAR(1, pvar.Horseshoe(0.3), errors, DRIFT, excluded_lags=excluded))
    assert joint.discrepancy(joint.model.pvar.steps, sweeps=1) < LIMIT
    joint = joint_test(pvar.VAR(1, pvar.Normal(0.3), drift=DRIFT))
    steps = joint.steps(common_drift.CommonDriftStep)
    assert joint.discrepancy(steps, sweeps=2) < LIMIT
    monkeypatch.setattr(PathWalks, "pulled", half_of(PathWalks.pulled))
    assert is_noticed(joint, steps, sweeps=1)


def test_the_choice_along_a_path_is_that_of_enumeration():
    rng, process = np.random.default_rng(0), common_volatility.Process(0.8, 0.7, 3)
    options, prior = rng.normal(size=(3, 2)), np.log([0.7, 0.3])
    choices = np.array(list(np.ndindex(2, 2, 2)))
    logs = [process.log_density(options[range(3), x]) + prior[x].sum() for x in choices]
    draws = [choose_options(Stream(rng), options, prior, 0.8, 0.7) for _ in range(4000)]
    assert_mean((np.array(draws)[:, None] == choices).all(axis=2), softmax(logs))


def prior_draws(rng, n_dates=8, n_series=3):
    """Draw a persistence, a sigma, a path, outliers and sums of squares from their joint law."""
    rho, sigma = 2.0 * rng.beta(10, 4) - 1.0, abs(rng.normal(0.0, 0.4**0.5))
    covariance = sigma**2 / (1 - rho**2) * toeplitz(rho ** np.arange(n_dates))
    path = np.linalg.cholesky(covariance) @ rng.standard_normal(n_dates)
    sizes = 1.0 + rng.choice(3, n_dates, p=SIZE_CHANCES)
    return rho, sigma, path, sizes, np.exp(path) * sizes**2 * rng.chisquare(n_series, n_dates)


def carried(rng, fault=1.0):
    rho, sigma, path, sizes, squares = prior_draws(rng)
    squares /= sizes**2
    normal = np.log(squares / 3), np.full(8, 1.2)
    held = 2.0 * np.arctanh(rho), np.log(sigma)
    moved = carry_path(
        Stream(rng), path, (squares, COUNTS), normal, *held, (10.0, 4.0, 0.4 * fault), 20
    )
    rho, variance = np.tanh(0.5 * moved[0]), np.exp(2.0 * moved[1])
    shocks = (path[1:] - rho * path[:-1]) ** 2 / variance
    return rho, variance, shocks.mean(), np.mean(squares * np.exp(-path)), moved != held


def resized(rng, fault=1.0):
    rho, sigma, path, sizes, squares = prior_draws(rng)
    before, dates, prior = sizes.copy(), rng.integers(8, size=30), np.log(SIZE_CHANCES)
    errors, weights = (squares, COUNTS * fault), np.full(8, 1.2)
    resize_outliers(Stream(rng), dates, path, sizes, errors, weights, (rho, sigma), prior)
    shocks = (path[1:] - rho * path[:-1]) ** 2 / sigma**2
    usual = squares * np.exp(-path) / sizes**2
    return (
        np.mean(sizes == 1),
        np.mean(sizes == 3),
        shocks.mean(),
        usual.mean(),
        any(sizes != before),
    )


def given_the_errors(move, rng, fault=1.0):
    rho, sigma, path, sizes, squares = prior_draws(rng)
    before, counts = path.copy(), COUNTS * fault
    sizes = 1.0 + draw_outlier_sizes(Stream(rng), path, (squares, COUNTS), np.log(SIZE_CHANCES))
    for _ in range(3):
        move(Stream(rng), path, (squares / sizes**2, counts), (rho, sigma))
    shocks = (path[1:] - rho * path[:-1]) / sigma
    usual = squares * np.exp(-path) / sizes**2
    return np.mean(sizes == 1), shocks.mean(), np.mean(shocks**2), usual.mean(), any(path != before)


@pytest.mark.parametrize(
    ("move", "means"),
    [
        (carried, [3 / 7, 0.4]),
        (resized, [0.6, 0.15]),
        (partial(given_the_errors, move_single_dates), [0.6, 0.0]),
        (partial(given_the_errors, move_whole_path), [0.6, 0.0]),
    ],
    ids=["carried", "resized", "single", "whole"],
)
@pytest.mark.slow_cases
def test_the_moves_of_the_path_keep_the_joint_law(move, means):
    rng = np.random.default_rng(0)
    draws = np.array([move(rng) for _ in range(2000)])
    assert_mean(draws[:, :4], [*means, 1.0, 3.0])
    assert draws[:, 4].mean() > 0.8
    with pytest.raises(AssertionError):
        assert_mean(np.array([move(rng, 0.5) for _ in range(500)])[:, :2], means)


@pytest.mark.parametrize("fault", [1.0, 0.5])
def test_the_moves_by_date_find_the_law_that_importance_weights_give(fault):
    rng, process = np.random.default_rng(0), common_volatility.Process(0.6, 0.8, 3)
    x, powers = np.array([[1.0, 1.2, -0.5], [4.0, 3.0, 0.3]]), np.array([2.5, -4.0])
    fixed = np.cumsum(x[:, :, None] * x[:, None], axis=0)

    def matrices(path, sizes):
        return fixed + (np.exp(path) * sizes**2)[..., None, :, None] * np.eye(3)

    paths = rng.multivariate_normal(np.zeros(3), toeplitz(0.6 ** np.arange(3)), 100_000)
    sizes = 1.0 + rng.choice(3, paths.shape, p=SIZE_CHANCES)
    weights = softmax(np.linalg.slogdet(matrices(paths, sizes))[1] @ powers)
    expected, starts = weights @ np.c_[paths, sizes], rng.choice(len(paths), 1500, p=weights)
    paths, sizes, before = paths[starts], sizes[starts], paths[starts]
    bands, prior = (process.diagonal, process.beside), np.log(SIZE_CHANCES)
    for path, own in zip(paths, sizes, strict=True):
        inverses = np.linalg.inv(matrices(path, own))
        move_dates(Stream(rng), np.arange(3), path, own, bands, inverses, fault * powers, prior)
    assert np.mean(paths != before) > 0.9
    with pytest.raises(AssertionError) if fault < 1 else nullcontext():
        assert_mean(np.c_[paths, sizes], expected)


@pytest.mark.usefixtures("both_factors")
@pytest.mark.parametrize("prior", [CONJUGATE, pvar.ConjugateMinnesota()], ids=["dummies", "plain"])
@pytest.mark.slow_cases
def test_the_quick_evidence_is_that_of_the_filter_or_stands_back(prior):
    model = pvar.VAR(2, prior, OUTLIERS, DRIFT).build(DATA, exclude=GAP)
    regression, point = model.pvar.steps[0].regression, model.initial_point()
    point |= {"tightness_log__": np.array(-1.0), "common_log_variance": np.sin([range(12)])}
    rows, quick = regression.rows(point), regression.scale_evidence(point)
    assert quick(np.ones(3), regression.noise(point)) is not None
    assert quick(np.array([1e5, 1.0, 1.0]), regression.noise(point)) is None
    for log_pace in (-3.0, 0.5, 10.0):
        at = point | {"drift_pace_log__": np.array(log_pace)}
        expected = regression.marginal(at, rows).log_evidence
        found = regression.log_evidence(at, rows, quick, regression.noise(at))
        assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("law", "shape", "rate"),
    [(stats.gamma(2.5, scale=0.2), 2.5, 5.0), (stats.uniform(0.1, 2), 1, 0)],
)
def test_a_hyperprior_has_the_density_of_scipy(law, shape, rate):
    values = [-1.0, 0.05, 0.3, 2.0, 5.0]
    found = [GammaFamily(law, shape, rate).logpdf(value) for value in values]
    np.testing.assert_allclose(found, law.logpdf(values))


def test_at_a_flat_volatility_the_evidence_is_that_of_the_closed_form():
    prior = pvar.ConjugateMinnesota(None, 1.0, sum_of_coefficients=0.3, single_unit_root=0.5)
    model = pvar.VAR(2, prior, pvar.CommonSV(pvar.SV())).build(DATA, exclude=GAP)
    regression, point = model.pvar.steps[0].regression, model.initial_point()
    differences = []
    for tightness in (0.1, 2.0):
        at = point | {"tightness_log__": np.log(tightness)}
        exact = pvar.VAR(2, replace(prior, tightness=tightness))
        found = regression.marginal(at, regression.rows(at)).log_evidence
        differences.append(found - exact.log_marginal_likelihood(DATA, exclude=GAP))
    assert differences[0] == pytest.approx(differences[1], abs=1e-5)
