"""The steps of a panel, against dense algebra, the declared density and the joint law."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag

import pvar
from pvar.custom_steps import CoefficientStep, ImputationStep
from pvar.custom_steps.panels import covariance, pooling
from pvar.custom_steps.panels.likelihood import Quadratic, likelihood_of
from pvar.custom_steps.regression import Constant, Regression
from pvar.extending.joint import MODE, JointTest
from tests.support.faults import is_noticed
from tests.support.monte_carlo import LIMIT, assert_normal_moments
from tests.support.simulated.panels import simulated_panel, starting_late

DATA = simulated_panel(3, 14)[0].iloc[:, [0, 3, 1, 4, 2, 5]]
ROWS = np.array([[0, 2], [4, 1], [3, 5]])


def random_precision(kind, rng, n_dates):
    """Return what reads a precision, and its point."""
    if kind == "countries":
        errors = covariance.CountryErrors(
            ROWS, 4.0, rng.uniform(1, 2, (3, 2)), 1.0 * (rng.random((3, n_dates)) < 0.7)
        )
        return errors, errors.holding(np.tril(rng.uniform(0.5, 2, (3, 2, 2))))
    root = 0.2 * rng.normal(size=(6, 2 if kind == "factors" else 0, n_dates))
    return Constant((rng.uniform(2, 3, (6, n_dates)), root, -1.0)), {}


@pytest.mark.parametrize("kind", ["countries", "independent", "factors"])
def test_the_likelihood_is_that_of_the_stacked_regression(kind):
    rng, columns = np.random.default_rng(0), np.c_[ROWS, [6, 6, 6]]
    targets, regressors = rng.normal(size=(6, 9)), rng.normal(size=(7, 9))
    reader, point = random_precision(kind, rng, 9)
    regression = Regression((6, 7), Constant(targets), Constant(regressors), reader)
    regression.prior_mean[ROWS[:, :, None], columns[:, None]] = rng.normal(size=(3, 2, 3))
    found = likelihood_of(regression, point, ROWS, columns)

    (diagonal, root, sign), curvature, linear = reader(point), 0.0, 0.0
    for t in range(9):
        precision = np.diag(diagonal[:, t]) + sign * root[..., t] @ root[..., t].T
        slopes = np.zeros((6, 18))
        slopes[ROWS.ravel()] = block_diag(*regressors[columns.repeat(2, axis=0), t])
        curvature += slopes.T @ precision @ slopes
        linear += slopes.T @ precision @ targets[:, t]
    np.testing.assert_allclose(block_diag(*found.curvature), curvature, atol=1e-12)
    np.testing.assert_allclose(found.linear.ravel(), linear, atol=1e-12)


@pytest.mark.parametrize("groups", [1, 3])
def test_integrating_out_gives_the_normal_evidence_and_posterior(groups):
    rng, shape = np.random.default_rng(1), (groups, 6 // groups)
    slopes, data = rng.normal(size=(groups, 5, shape[1])), rng.normal(size=(groups, 5))
    likelihood = Quadratic(slopes.mT @ slopes, np.einsum("gti,gt->gi", slopes, data))
    mean, loading, sd = rng.uniform(0.3, 1.5, (3, *shape))
    slopes, errors = block_diag(*slopes), (data - np.einsum("gti,gi->gt", slopes, mean)).ravel()

    def evidence_less_dense(sd):
        spread = np.eye(len(errors)) + slopes * sd.ravel() ** 2 @ slopes.T
        ours = pooling.Integrated(likelihood, sd).log_evidence(likelihood.gradient(mean))
        return ours - stats.multivariate_normal(cov=spread).logpdf(errors)

    assert evidence_less_dense(sd) == pytest.approx(evidence_less_dense(0.1 * sd))
    effects = slopes @ np.c_[loading.reshape(-1, 1) * np.tile(np.eye(2), (3, 1)), np.diagflat(sd)]
    posterior = np.linalg.inv(np.eye(8) + effects.T @ effects)
    integrated = pooling.Integrated(likelihood, sd)
    draws = [np.append(*integrated.draw(rng, mean, loading, 2)) for _ in range(1500)]
    assert_normal_moments(np.array(draws), posterior @ effects.T @ errors, posterior)


@pytest.mark.slow
def test_the_steps_keep_the_joint_law_and_wrong_ones_do_not(monkeypatch):
    excluded = pvar.ExcludedLags(by_equation={"C1.gdp": ["C1.rate"]})
    model = pvar.models.panel(lags=1, prior=pvar.Pooled(0.5), excluded_lags=excluded)
    joint = JointTest(model.build(DATA, exclude=(DATA.index[5], DATA.index[5])), 1000)
    assert joint.discrepancy(joint.model.pvar.steps, sweeps=2) < LIMIT

    steps, step = joint.model.pvar.steps, pooling.PoolingStep
    faults = [
        (pooling.Integrated, "log_evidence", lambda right: lambda *given: -right(*given)),
        (step, "_shift_given_coefficients", lambda right: lambda x, u, s: right(x, u, 2 * s)),
        (pooling, "draw_stretch", lambda right: lambda *x, **y: right(*x, **y | {"score": -9.0})),
        (covariance, "bartlett_freedom", lambda right: lambda df, size: right(df + 4, size)),
    ]
    for owner, name, wrong in faults:
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, wrong(getattr(owner, name)))
            assert is_noticed(joint, steps, sweeps=3), name


@pytest.mark.slow
def test_many_correlated_countries_get_a_cheaper_step_too(monkeypatch):
    monkeypatch.setattr(pooling, "_CHEAP_GROUP", 9)
    model = pvar.models.panel(lags=1, errors=pvar.ConstantCovariance(), prior=pvar.Pooled(0.5))
    joint = JointTest(model.build(DATA), 700)
    first, second, _ = steps = joint.model.pvar.steps
    assert first.share == 0.25 and type(second) is CoefficientStep
    assert joint.discrepancy(steps, sweeps=1) < LIMIT


@pytest.mark.slow
def test_the_gaps_of_late_starters_follow_the_declared_density():
    data = starting_late(simulated_panel(3, 18)[0].iloc[:, [0, 3, 1, 4, 2, 5]], "C1", 3)
    data.iloc[[4, 17], 1] = data.iloc[9, 0] = np.nan
    built = pvar.models.panel(lags=2).build(data)
    first, step, last = built.pvar.steps
    point = built.initial_point()
    for each in (first, last):
        each.rng = np.random.default_rng(0)
        point |= each.draw(point)

    # The density is quadratic in the gaps, so the dense step's two forms must give its changes.
    band, gradient = ImputationStep.conditional(step, point)
    upper = sum(np.diag(band[: len(band) - d, d], d) for d in range(band.shape[1]))
    precision, logp = upper + np.triu(upper, 1).T, built.compile_logp(mode=MODE)
    for move in np.random.default_rng(1).normal(size=(3, len(band))):
        change = logp(point | {"gap_move": move}) - logp(point)
        assert change == pytest.approx(-move @ gradient - move @ precision @ move / 2)
    step.rng, spread = np.random.default_rng(2), np.linalg.inv(precision)
    draws = np.array([step.draw(point)["gap_move"] for _ in range(1000)])
    assert_normal_moments(draws, -spread @ gradient, spread)

    # What fills the rows before a country's start tells nothing of the parameters.
    early = np.flatnonzero(step.directions[1][step.directions[0][:-1]] < 1)
    moved = point | {"gap_move": 5.0 * np.isin(np.arange(len(band)), early)}
    for each in (first, last):
        drawn = []
        for start in (point, moved):
            each.rng = np.random.default_rng(3)
            drawn.append(np.concatenate([x.ravel() for x in each.draw(start).values()]))
        np.testing.assert_allclose(*drawn)
    correlated = replace(pvar.models.panel(lags=2), errors=pvar.ConstantCovariance())
    assert correlated.assembly(correlated.design(data)).design.included_by_series.all()
