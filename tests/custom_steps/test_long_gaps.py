"""The step for long gaps, against SciPy's densities and by what it does for a chain."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import stats

import pvar
from pvar.custom_steps import LongGapStep
from pvar.custom_steps.layers import long_gaps
from pvar.custom_steps.layers.imputation import FREE
from pvar.data.estimation import typical
from pvar.posterior.compat import start_chain
from pvar.posterior.diagnostics.ranks import bulk_ess
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import assert_same_law
from tests.support.simulated.gaps import AGGREGATES, CODES, levels_with_gaps

PRIOR = pvar.ConjugateMinnesota(0.5, own_mean=0.6, intercept_variance=4.0, single_unit_root=1.0)
ERRORS = pvar.ConstantCovariance(pvar.PandemicScaling("2002-09"), prior_rows=3)
MODEL = pvar.VAR(2, PRIOR, ERRORS, missing=pvar.Imputed(AGGREGATES))


class Normals:
    """Stands in for a generator, and hands out the given standard normal variates in turn."""

    def __init__(self, values):
        self.generator, self.values = self, iter(values)

    def standard_normal(self, size):
        return np.fromiter(self.values, float, size)

    def normal(self, mean, sd, size):
        return mean + sd * self.standard_normal(size)


@pytest.fixture(scope="module")
def chain():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(long_gaps, "_MOST_DATES_PER_COLUMN", 100)
        model = MODEL.build(levels_with_gaps(), codes=CODES, exclude=("2003-07", "2003-07"))
    sampler, point = pvar.steps(model), model.initial_point()
    for position, step in enumerate(sampler.methods):
        start_chain(step, np.random.default_rng(position), 0, 5)
    for _ in range(5):
        point, _ = sampler.step(point)
    return sampler.methods[0], point


def exact_law(step, point, j):
    """Return the mean and covariance of series j's directions, coefficients and error slopes."""
    regression, completion, prior = step.regression, step.completion, step.regression.prior
    coef, root = regression.coefficients(point), regression.root(point)
    rest, own = np.arange(4) != j, np.isin(np.arange(9), [j, j + 4])
    covariance, mine = root @ root.T, completion.series == j
    block = covariance[np.ix_(rest, rest)]
    slopes = np.linalg.solve(block, covariance[rest, j])
    variance = covariance[j, j] - slopes @ block @ slopes
    held = (coef[j] - prior.mean[j] - slopes @ (coef - prior.mean)[rest])[own]

    def unpack(values):
        free, new, sigma = point[FREE].copy(), coef.copy(), covariance.copy()
        free[mine], slopes, new[j, ~own] = np.split(values, [-10, -7])
        new[j, own] = held + prior.mean[j, own] + (slopes @ (coef - prior.mean)[rest])[own]
        sigma[j, rest] = sigma[rest, j] = block @ slopes
        sigma[j, j] = variance + slopes @ block @ slopes
        return free, new, sigma

    def log_density(values):
        free, new, sigma = unpack(values)
        rows = regression.rows(point | {FREE: free})
        errors = rows.misses - rows.x @ (new - prior.mean).T
        return (
            stats.invwishart.logpdf(sigma, prior.df, np.diag(prior.error_sd**2))
            + stats.matrix_normal.logpdf(new, prior.mean, sigma, np.diag(prior.sd_at(0.5) ** 2))
            + stats.multivariate_normal.logpdf(errors, cov=sigma).sum()
            - 0.5 * np.square(completion.prior_offset + completion.prior_slope @ free).sum()
        )

    start = np.r_[point[FREE][mine], slopes, coef[j, ~own]]
    steps = 0.1 * np.diag(
        np.r_[np.full(mine.sum(), typical.spread(completion.design)[j]), np.ones(10)]
    )
    center, ups = log_density(start), [log_density(start + each) for each in steps]
    hessian = np.zeros(steps.shape)
    for a, b in combinations_with_replacement(range(len(steps)), 2):
        second = log_density(start + steps[a] + steps[b]) - ups[a] - ups[b] + center
        hessian[a, b] = hessian[b, a] = second
    spread, gradient = np.linalg.inv(-hessian), np.array(ups) - center - np.diag(hessian) / 2
    return start + steps @ spread @ gradient, steps @ spread @ steps


def drawn_law(step, point, j):
    """Return the same of the step's draw, which is linear in its variates but for one product."""
    rest, own = np.arange(4) != j, np.isin(np.arange(9), [j, j + 4])

    def draw(normals):
        step.stream, state = Normals(normals), step._state(point)
        step._update(state, j)
        slopes = -state.precision[j, rest] / state.precision[j, j]
        coef = state.shifts[j] + step.regression.prior.mean[j]
        return np.r_[state.free[step.completion.series == j], slopes, coef[~own]]

    center = draw(np.zeros(120))
    spread = np.array([draw(unit) - center for unit in np.eye(120)])
    return center, spread.T @ spread


def largest_miss(step, point, j):
    mean, covariance = exact_law(step, point, j)
    ours, our_covariance = drawn_law(step, point, j)
    sd = np.sqrt(np.diag(covariance))
    misses = (our_covariance - covariance) / np.outer(sd, sd)
    return max(np.abs((ours - mean) / sd).max(), np.abs(misses).max())


@pytest.mark.parametrize("name", ["prices", "orders", "gdp"])
@pytest.mark.slow_cases
def test_a_series_is_drawn_from_its_exact_conditional(chain, name):
    assert largest_miss(*chain, list(CODES).index(name)) < 1e-5


def test_a_draw_that_ignores_the_other_equations_is_not(chain, monkeypatch):
    right = LongGapStep._elsewhere
    monkeypatch.setattr(
        LongGapStep, "_elsewhere", lambda self, s, j, others, *x: right(self, s, j, 0 * others, *x)
    )
    assert largest_miss(*chain, 2) > 0.01


def test_the_next_series_sees_the_rows_that_the_new_gaps_give(chain):
    step, point = chain
    step.rng, state = np.random.default_rng(0), step._state(point)
    for j in step.series:
        step._update(state, j)
    fresh = step._state(point | {FREE: state.free})
    assert not np.allclose(state.free, point[FREE])
    np.testing.assert_allclose(state.misses, fresh.misses, atol=1e-9)
    np.testing.assert_allclose(state.regressors, fresh.regressors, atol=1e-9)


def late_starter():
    """Return 30 series, which were far more volatile before the last of them begins."""
    data = noise(80, 30)
    data.iloc[:50] *= 4.0
    data.iloc[:50, -1] = np.nan
    prior, errors = pvar.ConjugateMinnesota(0.07), pvar.ConstantCovariance(prior_rows=10)
    return pvar.VAR(1, prior, errors, missing=pvar.Imputed()), data


def test_only_wide_models_with_long_gaps_take_the_step():
    model, data = late_starter()
    ragged = noise(80, 30)
    ragged.iloc[-1, :5] = np.nan
    first = [pvar.steps(model.build(x)).methods[0] for x in (data, data.iloc[:, -3:], ragged)]
    assert [isinstance(step, LongGapStep) for step in first] == [True, False, False]


@pytest.mark.slow
def test_a_late_starter_mixes_faster_and_to_the_same_posterior(monkeypatch):
    model, data = late_starter()
    quick = quick_fit(model, data, draws=1500, tune=100, thin=1).posterior
    monkeypatch.setattr(long_gaps, "_LEAST_SHARE", 1.0)
    plain = quick_fit(model, data, draws=1500, tune=500, thin=10).posterior
    for pick in (lambda x: x["imputed"], lambda x: x["covariance"][..., -1]):
        assert_same_law(pick(quick), pick(plain))
    fast, slow = (bulk_ess(x["covariance"].values[..., -1]).min() for x in (quick, plain))
    assert fast > 3 * slow / 10  # for each sweep
