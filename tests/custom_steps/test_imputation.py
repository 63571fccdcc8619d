"""The step for the gaps, against dense algebra and against the joint law."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.linalg import null_space

import pvar
from pvar.custom_steps import ConjugateChainStep, ImputationStep
from pvar.custom_steps.layers import imputation, long_gaps
from pvar.custom_steps.layers.imputation import FREE
from pvar.extending.joint import MODE, transformed, z_scores
from pvar.posterior.compat import start_chain
from tests.support.fitting import noise, quick_fit
from tests.support.independent.nuts import sample_with_nuts
from tests.support.monte_carlo import LIMIT, assert_same_law
from tests.support.simulated.gaps import AGGREGATES, CODES, levels_with_gaps

LAGS, ORDERS = 2, (2, 0, 1, 1)
MISSING = pvar.Imputed(AGGREGATES)
MODELS = {
    "constant": pvar.VAR(LAGS, pvar.Normal(0.3), missing=MISSING),
    "conjugate": pvar.VAR(LAGS, pvar.ConjugateMinnesota(single_unit_root=1), missing=MISSING),
    "factors": pvar.VAR(LAGS, pvar.Horseshoe(), pvar.FactorSV(1), missing=MISSING),
    "drift": pvar.VAR(
        LAGS,
        pvar.Normal(0.3),
        pvar.CholeskySV(),
        pvar.RandomWalk(pvar.Normal(0.05)),
        missing=MISSING,
    ),
}


def dense_law(table, design, coefs, precision):
    """Return the mean and covariance of the unknown transformed cells, from all log levels."""
    n, (diagonal, root, sign) = len(table), precision
    bases = np.where([code > 3 for code in CODES.values()], np.log(table.abs()), table).T

    def transformed(flat):
        rows = zip(flat.reshape(4, n), ORDERS, strict=True)
        return np.array([np.r_[[np.nan] * d, np.diff(z, d)] for z, d in rows])

    def errors(flat):
        raw = transformed(flat)
        y, out = (raw - design.center[:, None]) / design.scale[:, None], []
        for t in np.flatnonzero(design.included):
            row = t + 2 + LAGS
            x = np.r_[y[:, row - 1], y[:, row - 2], 1.0]
            full = np.diag(diagonal[:, t]) + sign * root[..., t] @ root[..., t].T
            out += [*np.linalg.cholesky(full).T @ (y[:, row] - x @ coefs[min(t, len(coefs) - 1)])]
        gaps = design.gaps
        for (i, known), size in zip(gaps.known.items(), gaps.freedom.excluded_sizes, strict=True):
            d, own = ORDERS[i], raw[i] - known.mean
            outside = [r for r in range(d + 1, n) if r < 4 or not design.included[r - 4]]
            sizes = [size if gaps.excluded[r - 1 : r + 1].any() else 1.0 for r in outside]
            steps = np.divide([own[r] - known.slope * own[r - 1] for r in outside], sizes)
            out += [own[d] / known.start_sd, *steps / known.ar_variance(1) ** 0.5]
        return np.array(out)

    constraints, values = [], []
    for i, row in zip(*np.nonzero(~np.isnan(bases)), strict=True):
        weights, span = np.zeros((4, n)), 3 if i == 3 else 1
        weights[i, row + 1 - span : row + 1] = 1 / span
        constraints.append(weights.ravel())
        values.append(bases[i, row])
    start, free = np.linalg.lstsq(constraints, values)[0], null_space(constraints)
    slopes = np.column_stack([errors(start + each) - errors(start) for each in free.T])
    mean = start - free @ np.linalg.lstsq(slopes, errors(start))[0]
    unknown, series = design.gaps.unknown, design.gaps.cells[0]
    spread = np.column_stack([transformed(each)[unknown] for each in free.T]) @ np.linalg.pinv(
        slopes
    )
    spread /= design.scale[series, None]
    cells = (transformed(mean)[unknown] - design.center[series]) / design.scale[series]
    return cells, spread @ spread.T


class Noise:
    """Stands in for a generator, so that a draw is a known function of its normal variates."""

    def __init__(self, values):
        self.generator, self.standard_normal = self, lambda size: values


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_the_draw_is_that_of_dense_gaussian_conditioning(name):
    table = levels_with_gaps()
    model = MODELS[name].build(table, codes=CODES, exclude=("2003-07", "2003-07"))
    sampler, point = pvar.steps(model), model.initial_point()
    for position, step in enumerate(sampler.methods):
        start_chain(step, np.random.default_rng(position), 0, 5)
        point |= step.disperse(point)
    for _ in range(5):
        point, _ = sampler.step(point)
    (step,) = (each for each in sampler.methods if isinstance(each, ImputationStep))
    system = step.system
    coefs, precision = system.coefficients_by_date(point), system.precision(point)
    mean, covariance = dense_law(table, model.pvar.design, coefs, precision)

    def cells(normals):
        step.stream = Noise(normals)
        return step.completion.cells(point | step.draw(point))

    size = len(point[FREE])
    center = cells(np.zeros(size))
    spread = np.array([cells(unit) - center for unit in np.eye(size)])
    np.testing.assert_allclose(center, mean, atol=1e-6)
    np.testing.assert_allclose(spread.T @ spread, covariance, atol=1e-6)

    # The declared density falls from its mode as that normal law does.
    logp = model.compile_logp(mode=MODE)
    densities = []
    for normals in (np.zeros(size), np.cos(np.arange(size))):
        step.stream = Noise(normals)
        moved = point | step.draw(point)
        if "factors" in point:  # at their mode, the density is that without them, times a constant
            errors, (diagonal, root, _) = system.residuals(moved), precision
            weighted = diagonal * errors - np.einsum("irt,jrt,jt->it", root, root, errors)
            moved["factors"] = np.exp(point["factor_log_variance"]) * (
                point["loadings"].T @ weighted
            )
        densities.append(logp(moved) + 0.5 * normals @ normals)
    assert densities[0] == pytest.approx(densities[1], abs=1e-6)


def joint_discrepancy(var, replicates=1200):
    """Draw parameters and whole paths, hide some of each, and see what sweeps do to their law."""
    table = noise(30, 2).set_axis(pd.period_range("2001-01", periods=30, freq="M"))
    table.iloc[[5, 6, 7, 12, 20, 29], 0] = np.nan
    table.iloc[[7, 8, 9, 10, 15, 16, 28, 29], 1] = np.nan
    model = var.build(table, codes={"s0": 1, "s1": 2})
    design, sampler, rng = model.pvar.design, pvar.steps(model), np.random.default_rng(0)
    for position, step in enumerate(sampler.methods):
        start_chain(step, np.random.default_rng([1, position]), 0, 3)
    (step,) = (each for each in sampler.methods if isinstance(each, ImputationStep))
    tensors = [transformed(model, rv) for rv in model.free_RVs]
    draws = pm.draw(tensors, replicates, random_seed=0, mode=MODE)
    names = [value.name for value in model.value_vars]

    def statistics(point):
        errors, (diagonal, root, sign) = step.system.residuals(point), step.system.precision(point)
        squares = (diagonal * errors**2).sum(0) + sign * ((root * errors[:, None]).sum(0) ** 2).sum(
            0
        )
        kept = {name: np.ravel(point[name]) for name in names if name != FREE}
        return kept | {"cells": step.completion.cells(point), "squares": squares}

    before, after = [], []
    for row in zip(*draws, strict=True):
        point = dict(zip(names, map(np.array, row), strict=True))
        point[FREE] *= 0.0
        coefs, y = step.system.coefficients_by_date(point), design.values
        diagonal, root, sign = step.system.precision(point)
        for t in range(len(design.dates)):
            full = np.diag(diagonal[:, t]) + sign * root[..., t] @ root[..., t].T
            error = np.linalg.solve(np.linalg.cholesky(full).T, rng.normal(size=2))
            y[:, t + 1] = np.r_[y[:, t], 1.0] @ coefs[min(t, len(coefs) - 1)] + error
        step.completion.stand_in = y[step.completion.places]
        before.append(statistics(point))
        for _ in range(3):
            point, _ = sampler.step(point)
        after.append(statistics(point))
    stacked = [{k: np.array([s[k] for s in side]) for k in side[0]} for side in (before, after)]
    return max(z_scores(stacked[0][name], stacked[1][name]).max() for name in stacked[0])


GAPS, CALM = {"missing": pvar.Imputed()}, pvar.SV(level_sd=1.0, scale=0.05)
JOINT = {
    "constant": pvar.VAR(1, pvar.Normal(0.4), **GAPS),
    "conjugate": pvar.VAR(
        1, pvar.ConjugateMinnesota(intercept_variance=1, tightness_prior=(0.2, 0.1)), **GAPS
    ),
    "factors": pvar.VAR(1, pvar.Normal(0.3), pvar.FactorSV(1, volatility=CALM), **GAPS),
    "drift": pvar.VAR(
        1,
        pvar.Normal(0.3),
        pvar.CholeskySV(pvar.Normal(0.5), CALM),
        pvar.RandomWalk(pvar.Normal(0.03)),
        **GAPS,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", JOINT)
def test_the_sweep_keeps_the_joint_law(name):
    assert joint_discrepancy(JOINT[name]) < LIMIT


@pytest.mark.slow
def test_so_does_one_with_the_step_for_long_gaps(monkeypatch):
    monkeypatch.setattr(long_gaps, "_MOST_DATES_PER_COLUMN", 100)
    assert joint_discrepancy(JOINT["conjugate"]) < LIMIT


@pytest.mark.slow
def test_a_draw_that_ignores_later_dates_does_not(monkeypatch):
    whole = imputation.add_likelihood
    monkeypatch.setattr(imputation, "add_likelihood", lambda d, lags, *rest: whole(d, 0, *rest))
    assert joint_discrepancy(JOINT["constant"], 400) > LIMIT


@pytest.mark.slow
def test_a_tightness_without_its_jacobian_does_not(monkeypatch):
    right = ConjugateChainStep.log_density
    monkeypatch.setattr(
        ConjugateChainStep, "log_density", lambda self, s, t: right(self, s, t) - np.log(t)
    )
    assert joint_discrepancy(JOINT["conjugate"]) > LIMIT


@pytest.mark.slow
def test_the_conjugate_chain_finds_the_closed_form_when_the_last_row_is_blank(us_data):
    data = us_data[:60]
    prior = pvar.ConjugateMinnesota(sum_of_coefficients=1.0, tightness_prior=(0.2, 0.4))
    exact = quick_fit(pvar.VAR(1, prior), data, draws=3000).posterior
    blank = data.reindex(us_data.index[:61])
    chain = quick_fit(pvar.VAR(1, prior, **GAPS), blank, draws=1500).posterior
    for name in ("coef", "covariance", "tightness"):
        assert_same_law(chain[name], exact[name])


@pytest.mark.slow
def test_nuts_finds_the_same_posterior_with_a_late_start_and_an_aggregate():
    table = levels_with_gaps(35)[["orders", "gdp"]]
    table.iloc[25, 0] *= 1.2
    var = pvar.VAR(1, pvar.Normal(0.2), missing=MISSING)
    outputs = ["coef", "covariance", "imputed"]
    nuts = sample_with_nuts(var.build(table, codes=5), {}, outputs, draws=1500)
    ours = quick_fit(var, table, codes=5, draws=3000, tune=200, thin=6).posterior
    for name in outputs:
        assert_same_law(ours[name], nuts[name])
