"""The first stage's step for long gaps, against the joint law and by what it does for a chain."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import sparse

import pvar
from pvar.custom_steps.drift.common_walk import walked
from pvar.custom_steps.layers import gap_volatility, late_starts
from pvar.custom_steps.layers.gap_volatility import GapLaw
from pvar.custom_steps.layers.imputation import FREE
from pvar.custom_steps.layers.late_starts import LateStartStep
from pvar.custom_steps.layers.walk_bends import BendLaw, Bends
from pvar.extending.joint import MODE, transformed, z_scores
from pvar.posterior.diagnostics.ranks import bulk_ess
from tests.support.fitting import noise, quick_fit
from tests.support.monte_carlo import LIMIT
from tests.support.simulated.gaps import AGGREGATES, CODES, levels_with_gaps

ERRORS = pvar.CorrelatedSV(False, pvar.SV(0.7, (20, 3), 0.4))
DRIFT = pvar.CommonDrift(None, 0.9, 0.5)
EVERY_DATE = np.ones(60, bool)
MODEL = pvar.VAR(2, pvar.Minnesota(0.4, own_mean=0.4), ERRORS, DRIFT, missing=pvar.Imputed())


def step_of(model, name="late_starts"):
    return next((step for step in pvar.steps(model).methods if step.name == name), None)


def joint_discrepancy(var, replicates):
    """Draw parameters and whole paths, hide some of each, and see what the step does to their law.

    That law is the VAR's if every equation has a say. Two cells are known to be under a limit.
    """
    table = noise(22, 2).set_axis(pd.period_range("2001-01", periods=22, freq="M"))
    table.iloc[4:15, 0] = table.iloc[6:17, 1] = np.nan
    model = var.build(table, codes={"s0": 1, "s1": 2})
    step, design, rng = step_of(model), model.pvar.design, np.random.default_rng(0)
    regression, completion = step.regression, step.completion
    step.rng, step.entered = np.random.default_rng(1), np.ones_like(step.entered)
    capped = np.flatnonzero(completion.series == 0)[[2, 3]]
    draws = pm.draw([transformed(model, rv) for rv in model.free_RVs], replicates, 0, mode=MODE)
    names = [value.name for value in model.value_vars]

    def statistics(point):
        shocks = regression.residuals(point) * np.sqrt(step.volatility.weights(point))
        moved = [point[value.name].ravel() for value in step.vars if value.name != FREE]
        path = point["sv_log_variance"] - point["sv_level"][:, None]
        changes = np.diff(path) / np.exp(point["sv_sigma_log__"])[:, None]
        if var.drift:  # along the bends, which are too few to show among all dates
            bends = step.bends
            moved.append(np.vecdot(bends.steps, point["intercept_steps"].T[bends.series]))
            moved.append(np.vecdot(bends.shapes, shocks[bends.series]))
        return [*moved, completion.cells(point), *shocks, *changes]

    before, after = [], []
    for row in zip(*draws, strict=True):
        point = dict(zip(names, map(np.array, row), strict=True))
        point[FREE] *= 0.0
        coef, y = regression.coefficients(point), design.values
        added = rng.normal(0.0, step.volatility.weights(point) ** -0.5)
        added += regression.walks(point) if var.drift else 0.0
        for t in range(len(design.dates)):
            y[:, t + 2] = coef @ np.r_[y[:, t + 1], y[:, t], 1.0] + added[:, t]
        completion.stand_in = y[completion.places]
        completion.ceilings[capped] = 1.0 - completion.stand_in[completion.basis[:, capped].indices]
        if (completion.ceilings > 0.0).all():
            before.append(statistics(point))
            for _ in range(2):
                point |= step.draw(point)
            assert (point[FREE] <= completion.ceilings).all()
            after.append(statistics(point))
    pairs = zip(zip(*before, strict=True), zip(*after, strict=True), strict=True)
    return max(z_scores(np.array(old), np.array(new)).max() for old, new in pairs)


@pytest.fixture
def every_gap(monkeypatch):
    monkeypatch.setattr(late_starts, "_SHORTEST_GAP", 2)
    monkeypatch.setattr(late_starts, "_SHARE", 1.0)
    monkeypatch.setattr(late_starts, "_DEAR_SHARE", 1.0)


@pytest.mark.slow
@pytest.mark.usefixtures("every_gap")
@pytest.mark.parametrize(("drift", "wide"), [(DRIFT, 64), (None, 0)])
def test_the_step_keeps_the_joint_law(drift, wide, monkeypatch):
    monkeypatch.setattr(late_starts, "_WIDE_EQUATION", wide)
    assert joint_discrepancy(replace(MODEL, drift=drift), 1500) < LIMIT


def _without_determinant(right):
    def given(self, weights):
        evidence, root, pull = right(self, weights)
        return evidence + np.log(root.diagonal()).sum(), root, pull

    return given


FAULTS = {
    "evidence": (GapLaw, "given", _without_determinant),
    "walk": (late_starts, "ages_of", lambda right: lambda n: 0.3 * right(n)),
    "others": (LateStartStep, "_elsewhere", lambda right: lambda *x: [9 * y for y in right(*x)]),
    "bends": (BendLaw, "bend", lambda right: lambda *x: [right(*x) for _ in range(2)]),
    "bridge": (
        gap_volatility,
        "propose_block",
        lambda right: lambda noise, *rest: right(0.7 * noise, *rest),
    ),
}


@pytest.mark.slow
@pytest.mark.usefixtures("every_gap")
@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_step_does_not(fault, monkeypatch):
    owner, name, spoil = FAULTS[fault]
    monkeypatch.setattr(owner, name, spoil(getattr(owner, name)))
    assert any(joint_discrepancy(MODEL, replicates) > LIMIT for replicates in (150, 700))


def test_the_law_of_bends_is_that_of_a_dense_regression():
    rng, bends = np.random.default_rng(0), Bends.within({0: range(40), 1: range(9, 30)}, EVERY_DATE)
    sd, weights, move = rng.random(2), rng.random((2, 60)), rng.normal(size=3)
    steps, errors, effects, lagged = (rng.normal(size=x) for x in [(60, 2), (2, 60), 2, (60, 3)])
    law = BendLaw(bends, sd, steps, errors, weights, effects[:, None], sparse.csr_array(lagged))

    # The weighted errors and the steps, at no move and as the gaps and then the bends move them.
    owners, root = np.eye(2)[bends.series, :, None], np.sqrt(weights)
    now = np.append(root * errors, steps.T)
    by_gaps = np.hstack([-root * effects[:, None] * lagged.T[:, None], np.zeros((3, 2, 60))])
    by_bends = [-root * sd[:, None] * owners * bends.shapes[:, None], owners * bends.steps[:, None]]
    by_gaps, by_bends = (x.reshape(len(x), -1).T for x in (by_gaps, np.hstack(by_bends)))
    projection = by_bends @ np.linalg.pinv(by_bends)
    np.testing.assert_allclose(law.curvature, -by_gaps.T @ projection @ by_gaps)
    np.testing.assert_allclose(law.gradient, -by_gaps.T @ projection @ now)

    errors -= np.outer(effects, lagged @ move)
    law.bend(SimpleNamespace(standard_normal=np.zeros), move, steps, errors)
    moved = now + by_gaps @ move
    np.testing.assert_allclose(np.append(root * errors, steps.T), moved - projection @ moved)


@pytest.mark.usefixtures("every_gap")
def test_its_law_is_the_imputations_with_late_starts_aggregates_and_excluded_rows(monkeypatch):
    var = replace(MODEL, missing=pvar.Imputed(AGGREGATES))
    model = var.build(levels_with_gaps(), codes=CODES, exclude=("2003-07", "2003-07"))
    step, imputation, rng = step_of(model), step_of(model, "imputation"), np.random.default_rng(0)
    point = {k: rng.normal(x, 0.2) for k, x in model.initial_point().items()}
    laws, carry = [], late_starts.carry_volatility
    monkeypatch.setattr(late_starts, "carry_volatility", lambda *x: laws.append(x[1]) or carry(*x))
    assert len(step.gaps) > 1
    for gap in step.gaps:
        band, gradient = imputation.conditional(point)
        upper = sum(np.diag(band[: len(band) - k, k], k) for k in range(band.shape[1]))
        shocks = gap_volatility.OwnShocks.of(step.volatility, point, gap.series)
        state = step._state(point)
        weights = shocks.weights(state.log_variances[gap.series])
        bends = step._bends(state, gap)
        step._update(state, gap, shocks)
        law = laws[-1]
        law = replace(
            law, curvature=law.curvature - bends.curvature, gradient=law.gradient - bends.gradient
        )
        _, root, pull = law.given(weights)
        block = upper[np.ix_(gap.directions, gap.directions)]
        np.testing.assert_allclose(np.triu(root @ root.T), block, rtol=1e-7, atol=1e-7)
        np.testing.assert_allclose(root @ pull, gradient[gap.directions], rtol=1e-7, atol=1e-7)

        # The next series sees what the new values give.
        point |= step._entries(state)
        fresh = step._state(point)
        for name in ("errors", "regressors", "weights"):
            np.testing.assert_allclose(getattr(state, name), getattr(fresh, name), atol=1e-8)


def test_bends_lie_within_their_gaps_and_leave_the_last_date():
    bends = Bends.within({0: range(40), 2: range(10, 30), 3: range(45, 60)}, EVERY_DATE)
    reached = {j: np.flatnonzero(bends.shapes[bends.series == j].any(axis=0)) for j in (0, 2, 3)}
    assert [(x[0], x[-1]) for x in reached.values()] == [(0, 39), (10, 29), (45, 58)]
    np.testing.assert_allclose(walked(bends.steps.T).T, bends.shapes, atol=1e-12)


def late_starter():
    data = noise(100, 2)
    data.iloc[:70, 1] = np.nan
    return replace(MODEL, lags=1, errors=pvar.CorrelatedSV(False, pvar.SV(scale=0.05))), data


def test_only_long_gaps_take_the_step():
    model, data = late_starter()
    assert [(gap.series, gap.run) for gap in step_of(model.build(data)).gaps] == [(1, range(69))]
    assert step_of(model.build(data[60:])) is None


def test_in_a_wide_equation_only_a_shadow_rate_moves_with_the_other_lags(monkeypatch):
    monkeypatch.setattr(late_starts, "_WIDE_EQUATION", 0)
    data = noise(60, 2) + 5.0
    data.iloc[:20, 0], data.iloc[30:50, 1] = np.nan, 0.1
    model = replace(MODEL, lags=1, lower_bound=pvar.LowerBound({"s1": 0.25}))
    held = {gap.series: gap.held.tolist() for gap in step_of(model.build(data)).gaps}
    assert held == {0: [True, True, False], 1: [False, True, False]}


@pytest.mark.slow
def test_a_late_starter_mixes_faster(monkeypatch):
    model, data = late_starter()
    sizes = []
    for shortest in (16, 100):
        monkeypatch.setattr(late_starts, "_SHORTEST_GAP", shortest)
        fit = quick_fit(model, data, draws=600, tune=100, thin=1)
        sizes.append(bulk_ess(fit.posterior["imputed"].values).min())
    assert sizes[0] > 4 * sizes[1]
