"""An extended model's steps keep the joint law of parameters, data and a further measurement."""

import numpy as np
import pytest

import pvar
from pvar.custom_steps.base import GibbsStep, names_of
from pvar.custom_steps.extended.density import AddedDensity
from pvar.custom_steps.extended.replacing import _RULES
from tests.support.fitting import noise
from tests.support.independent.extended import MeasuredJointTest
from tests.support.monte_carlo import LIMIT

DATA = noise(12, 2)
SV = pvar.SV(0.7, (8.0, 3.0), 0.3)
OUTLIERS = pvar.SV(0.7, (8.0, 3.0), 0.3, pvar.Outliers())
FIRM = pvar.ConstantCovariance(prior_rows=4)
NORMAL = pvar.Normal(0.5)
CONJUGATE = pvar.ConjugateMinnesota(intercept_variance=1.0, tightness_prior=(0.3, 0.2))


def lags(model):
    return [2.0 * model["coef"][0, :2], 2.0 * model["coef"][1, 1]]


def named(*names):
    return lambda model: [model[name].ravel()[-3:] for name in names]


def lags_and(*names):
    return lambda model: lags(model) + named(*names)(model)


def var(prior, errors=FIRM, drift=None, **options):
    return pvar.VAR(2, prior, errors, drift, **options)


# The model, what is measured, and the steps that must then be there.
CASES = {
    "minnesota": (var(pvar.Minnesota(0.5)), lags_and("covariance"), "extended_covariance"),
    "conjugate": (var(CONJUGATE), lags_and("covariance"), "extended_conjugate_tightness.draw"),
    "conjugate with common volatility": (
        var(CONJUGATE, pvar.CommonSV(OUTLIERS, 4)),
        lags_and("common_log_variance"),
        "common_volatility.draw_tails",
    ),
    "hierarchical": (var(pvar.HierarchicalMinnesota()), lags, "tightness.draw_stretched"),
    "dirichlet-laplace with factors": (
        var(pvar.DirichletLaplace(0.3), pvar.FactorSV(1, volatility=SV)),
        lags,
        "extended_selection",
    ),
    "normal-gamma with cholesky": (
        var(pvar.NormalGamma(), pvar.CholeskySV(NORMAL, SV)),
        lags_and("cholesky", "sv_log_variance"),
        "multipliers.draw_stretched",
    ),
    "horseshoe": (var(pvar.Horseshoe()), lags, "horseshoe.draw_centred"),
    "spike and slab": (var(pvar.SSVS()), lags_and("lag_coef_included"), "inclusion.draw"),
    "factors": (
        var(NORMAL, pvar.FactorSV(1, volatility=OUTLIERS)),
        named("factors", "loadings", "factor_log_variance"),
        "extended_factors",
    ),
    "correlated": (
        var(NORMAL, pvar.CorrelatedSV(True, SV, 4)),
        named("sv_log_variance", "base_covariance"),
        "correlated_parameters.draw_one_shift",
    ),
    "common volatility": (
        var(NORMAL, pvar.CommonSV(SV, 4)),
        named("covariance", "common_log_variance"),
        "common_level.draw",
    ),
    "means": (
        var(pvar.Normal(0.3), steady_state=pvar.SteadyState()),
        named("steady_state"),
        "extended_means",
    ),
    "drift": (
        var(NORMAL, pvar.FactorSV(0, volatility=SV), pvar.RandomWalk(pvar.Normal(0.1))),
        lags,
        "drift.draw_states",
    ),
    "common drift": (var(NORMAL, drift=pvar.CommonDrift()), lags, "common_drift"),
    "drifting intercepts": (var(NORMAL, drift=pvar.CommonDrift(None)), lags, "intercept_drift"),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_steps_keep_the_joint_law_only_with_their_correction(case, monkeypatch):
    model, measured, expected = CASES[case]
    test = MeasuredJointTest(model.build(DATA), measured)
    assert expected in [step.name for step in test.steps]
    assert test.discrepancy() < LIMIT
    assert test.share_moved > 0.8

    monkeypatch.setattr(AddedDensity, "__call__", lambda *_: -np.inf)  # where steps ignore it
    assert test.discrepancy(sweeps=1) > 2 * LIMIT


@pytest.mark.slow
def test_each_move_of_a_sparse_prior_keeps_the_joint_law_by_itself():
    model = var(pvar.DirichletLaplace(0.3), pvar.FactorSV(0, volatility=SV))
    test = MeasuredJointTest(
        model.build(DATA), lambda model: [2.0 * model["coef"][0, 0]], noise=0.3
    )
    for name in ("extended_selection", "extended_births"):
        assert test.discrepancy([x for x in test.steps if x.name == name], sweeps=8) < LIMIT


@pytest.mark.slow
def test_equations_that_move_in_groups_keep_the_joint_law(monkeypatch):
    monkeypatch.setattr("pvar.custom_steps.extended.coefficients._MOST_TOGETHER", 0)
    monkeypatch.setattr("pvar.custom_steps.extended.coefficients._MOST_IN_GROUP", 1)
    test = MeasuredJointTest(var(NORMAL).build(DATA), lags)
    assert len(test.steps[0].groups) == 2
    assert test.discrepancy(test.steps[:1]) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_step_names_all_that_it_changes(case):
    """Else it would be kept although an added density reads one of them."""
    with CASES[case][0].build(DATA) as model:
        point = {key: np.array(x, order="C") for key, x in model.initial_point().items()}
        steps = [step for step in model.pvar.steps if isinstance(step, GibbsStep)]
        for step in steps:
            point |= step.disperse(point)
        for step in steps * 20:
            named = {*names_of(step), *step.also_moves}
            keys = {model.rvs_to_values[model[name]].name for name in named}
            changes = step.draw(point)
            changed = {key for key in changes if not np.array_equal(changes[key], point[key])}
            assert changed <= keys, step.name
            point |= changes


def test_only_known_steps_leave_their_variables_to_pymc():
    """A new step without a rule is exact in an extended model, but may make it slow."""

    def descendants(kind):
        return {each for child in kind.__subclasses__() for each in {child} | descendants(child)}

    ours = [x for x in descendants(GibbsStep) if x.__module__.startswith("pvar.custom_steps")]
    plain = {x for x in ours if ".extended." not in x.__module__ and x.__name__[0] != "_"}
    tails = {"TailStep", "CorrelatedTailStep", "CorrelatedOutlierStep", "CorrelatedStudentStep"}
    two_stages = {"ExchangeGapsStep", "LateStartStep", "MarginalTightnessStep", "RunningMeanStep"}
    others = {
        "DearStep",
        "EquationRateStep",
        "MeanPathStep",
        "PandemicStep",
        "RegimeCovarianceStep",
        "VarianceStep",
    }
    panels = {"CountryCovarianceStep", "CountryGapStep", "PoolingStep"}
    structural = {"ShockOrderStep", "ShockUnitStep", "StructuralMatrixStep"}
    trends = {"StationarityStep", "TrendSearchStep"}
    known = tails | two_stages | panels | structural | trends | others
    assert {kind.__name__ for kind in plain - set(_RULES)} == known
