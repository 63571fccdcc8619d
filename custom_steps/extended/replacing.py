"""Which steps of a sweep still hold once a model is extended, and what replaces the others.

A step stays if it changes no variable that the added density reads or that the user has fixed, and
integrates none out whose draw has been replaced. For each other step a rule gives exact moves, and
leaves to PyMC whatever they do not draw. A step without a rule leaves all its variables.
"""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pvar.custom_steps.base import GibbsStep, names_of
from pvar.custom_steps.closed_forms.adaptive import APPROXIMATE, RotatedLikelihoodStep
from pvar.custom_steps.closed_forms.conjugate import ConjugateStep
from pvar.custom_steps.closed_forms.conjugate_chain import ConjugateChainStep, ConjugateRegression
from pvar.custom_steps.closed_forms.conjugate_varying import VaryingConjugateStep
from pvar.custom_steps.closed_forms.flat import FlatStep
from pvar.custom_steps.coefficients.gaussian import CoefficientStep
from pvar.custom_steps.coefficients.principal_components import ComponentStep
from pvar.custom_steps.coefficients.sparse_moves import ColumnStep, SelectionStep
from pvar.custom_steps.drift.absorption import AbsorptionStep
from pvar.custom_steps.drift.common_drift import CommonDriftStep
from pvar.custom_steps.drift.common_walk import STEPS
from pvar.custom_steps.drift.intercepts import InterceptDriftStep
from pvar.custom_steps.drift.marginal import MarginalDriftStep
from pvar.custom_steps.drift.states import DriftStep
from pvar.custom_steps.errors.common_volatility import CommonLevelStep, CommonVolatilityStep
from pvar.custom_steps.errors.correlated import BaseCovarianceStep
from pvar.custom_steps.errors.correlated_parameters import CorrelatedParameterStep
from pvar.custom_steps.errors.correlated_paths import CorrelatedPathStep
from pvar.custom_steps.errors.error_scale import ErrorScaleStep
from pvar.custom_steps.errors.factors import FactorStep, FaintNoiseStep, LoadingsStep
from pvar.custom_steps.errors.marginal_factors import MarginalFactorStep
from pvar.custom_steps.errors.rivals import RivalStep
from pvar.custom_steps.errors.tails import OutlierSourceStep, TailPathStep
from pvar.custom_steps.errors.volatility import VolatilityStep
from pvar.custom_steps.errors.wishart import CovarianceStep
from pvar.custom_steps.extended import coefficients, covariance, latent, volatility
from pvar.custom_steps.extended.births import BirthStep
from pvar.custom_steps.extended.density import AddedDensity
from pvar.custom_steps.extended.wrappers import Corrected, GivenFactors, OneMove, fresh
from pvar.custom_steps.layers.carried_lags import CarriedImputationStep
from pvar.custom_steps.layers.imputation import ConjugateImputationStep, ImputationStep
from pvar.custom_steps.layers.long_gaps import LongGapStep
from pvar.custom_steps.layers.steady_state import SteadyStateStep
from pvar.custom_steps.layers.trends import ConjugateTrendStep, TrendCovarianceStep, TrendStep
from pvar.custom_steps.priors.gamma_scales import GammaScaleStep
from pvar.custom_steps.priors.hierarchical import TightnessStep
from pvar.custom_steps.priors.horseshoe import HorseshoeStep
from pvar.custom_steps.priors.local_scales import LocalScales, RegressionScales
from pvar.custom_steps.priors.multipliers import MultiplierStep
from pvar.custom_steps.priors.spike_and_slab import InclusionStep
from pvar.custom_steps.regression import Constant, Regression, regressions_of


def sparse_coefficients(steps: Iterable[GibbsStep]) -> set[str]:
    """Return those with local scales, which NUTS could neither follow to zero nor bring back."""
    terms = [term for regression in regressions_of(steps) for term in regression.terms]
    return {term.name for term in terms if isinstance(term.log_sd, LocalScales)}


@dataclass
class Sweep:
    """The sweep of an extended component, as its rules put it together.

    Attributes
    ----------
    density
        What is added.
    touched, fixed
        The variables that it reads, and those that none of pvar's steps may change.
    reads_only_coef
        Whether it reads them by way of `coef` alone.
    steps, left
        The steps so far, each with a generator of its own, and the variables left to PyMC.
    """

    density: AddedDensity
    touched: frozenset[str]
    fixed: frozenset[str]
    reads_only_coef: bool
    steps: list[GibbsStep] = field(default_factory=list)
    left: set[str] = field(default_factory=set)
    _served: set[tuple[str, int]] = field(default_factory=set)

    def affects(self, names: Iterable[str]) -> bool:
        """Tell whether any of these variables is touched or fixed."""
        return not (self.touched | self.fixed).isdisjoint(names)

    def add(self, names: Iterable[str], make: Callable[[], GibbsStep]) -> None:
        """Add the step that some variables need or, if one of them is fixed, leave them to PyMC."""
        if self.fixed.isdisjoint(names := set(names)):
            self.steps.append(make())
        else:
            self.left |= names

    def add_aid(self, step: GibbsStep) -> None:
        """Add a step that only speeds the others up, unless it changes what is fixed."""
        if self.fixed.isdisjoint(names_of(step)):
            self.steps.append(step)

    def is_first(self, kind: str, owner: object) -> bool:
        """Tell whether no earlier rule has asked for this kind of step on the same object."""
        is_first = (kind, id(owner)) not in self._served
        self._served.add((kind, id(owner)))
        return is_first


def extended_sweep(plain: Sequence[GibbsStep], sweep: Sweep) -> Sweep:
    """Fill a sweep with the exact steps for a component, whose model must be the current one."""
    replaced = [sweep.affects([*names_of(step), *step.also_moves]) for step in plain]
    pairs = list(zip(plain, replaced, strict=True))
    undrawn = {name for step, is_replaced in pairs if is_replaced for name in _drawn_by(step)}
    for step, is_replaced in pairs:
        if is_replaced or not undrawn.isdisjoint(step.integrates_out):
            _rule_for(step)(step, sweep)
        else:
            sweep.steps.append(fresh(step))
            if isinstance(step, CoefficientStep):
                sweep.is_first("coefficients", step.regression)
    return sweep


def _rule_for(step: GibbsStep) -> Callable[[Any, Sweep], None]:
    return _RULES.get(type(step), _drop if step.only_aids else _leave)


def _drawn_by(step: GibbsStep) -> set[str]:
    return set() if _rule_for(step) is _drop else names_of(step)


def _leave(step: GibbsStep, sweep: Sweep) -> None:
    sweep.left |= names_of(step)


def _drop(step: GibbsStep, sweep: Sweep) -> None:
    """Pass over a step that only speeds the others up."""


def _reversible_aid(step: GibbsStep, sweep: Sweep) -> None:
    sweep.add_aid(Corrected(step, sweep.density))


def _conditional_draw(step: GibbsStep, sweep: Sweep) -> None:
    sweep.add(names_of(step), lambda: Corrected(step, sweep.density))


def _terms(regression: Regression) -> list[str]:
    return [term.name for term in regression.terms]


def _coefficients(step: Any, sweep: Sweep) -> None:
    regression, names = step.regression, _terms(step.regression)
    if not (names and sweep.is_first("coefficients", regression)):
        return
    if sweep.affects(names):
        sweep.add(names, lambda: coefficients.CoefficientStep(regression, sweep.density))
        _selection(step, sweep)
    else:
        sweep.steps.append(CoefficientStep(regression))


def _selection(step: Any, sweep: Sweep) -> None:
    scales = RegressionScales(step.regression)
    if scales.local and sweep.is_first("selection", step.regression):
        free = [name for name in scales.variables if name not in _terms(step.regression)]
        if sweep.fixed.isdisjoint(scales.variables):
            sweep.steps.append(coefficients.SelectionStep(step.regression, sweep.density))
            if not sweep.touched.isdisjoint(_terms(step.regression)):
                sweep.steps.append(BirthStep(step.regression, sweep.density))
        else:
            sweep.left.update(free)


def _shared_scales(step: Any, sweep: Sweep) -> None:
    """Draw scales given their coefficients as before, and let g judge the stretch of both."""
    scales = names_of(step) - {*_terms(step.regression)}
    if isinstance(step, MultiplierStep):
        scales = {step.multipliers.name}
    if sweep.affects(scales) or not sweep.fixed.isdisjoint(_terms(step.regression)):
        sweep.left |= scales
    else:
        sweep.steps.append(OneMove(step, "draw_centred"))
    for _ in range(2):
        sweep.add_aid(Corrected(step, sweep.density, "draw_stretched"))


def _drift_states(step: DriftStep, sweep: Sweep) -> None:
    if sweep.affects([step.regression.state]):
        sweep.left.add(step.regression.state)
    else:
        sweep.steps.append(OneMove(step, "draw_states"))


def _walks(step: Any, sweep: Sweep) -> None:
    """Draw common drift given the coefficients, which a prior sd of zero keeps from moving."""
    _coefficients(step, sweep)
    walks = names_of(step) - {*_terms(step.regression)}
    if sweep.affects(walks):
        sweep.left |= walks
        return
    given: Any = fresh(step)
    given.regression, no_sd = copy.copy(step.regression), Constant(np.array(-np.inf))
    given.regression.terms = [replace(term, log_sd=no_sd) for term in step.regression.terms]
    sweep.steps.append(given)


def _factors(step: FactorStep, sweep: Sweep) -> None:
    earlier = [each for each in sweep.steps if not isinstance(each, FaintNoiseStep)]
    sweep.steps = [GivenFactors(each) for each in earlier]
    sweep.add(["factors"], lambda: latent.FactorStep(step, sweep.density))


def _paths(paths: volatility.Paths, sweep: Sweep) -> None:
    sweep.add(paths.names, lambda: volatility.PathStep(paths, sweep.density))
    sweep.add_aid(volatility.CarryStep(paths, sweep.density))
    sweep.left.update(paths.parameter_names)


def _volatility(step: VolatilityStep, sweep: Sweep) -> None:
    _paths(volatility.Paths.independent(step), sweep)


def _common_volatility(step: CommonVolatilityStep, sweep: Sweep) -> None:
    if step.tails:
        if sweep.affects(step.tails.names):
            sweep.left.update(step.tails.names)
        else:
            sweep.steps.append(OneMove(step, "draw_tails"))
    _paths(volatility.Paths.common(step), sweep)


def _correlated_parameters(step: CorrelatedParameterStep, sweep: Sweep) -> None:
    _paths(volatility.Paths.correlated(step.errors, step.residuals), sweep)
    for _ in range(2):
        sweep.add_aid(Corrected(step, sweep.density, "draw_one_shift"))


def _covariance(step: CovarianceStep, sweep: Sweep) -> None:
    sweep.add(names_of(step), lambda: covariance.CovarianceStep(step, sweep.density))


def _conjugate_chain(step: ConjugateChainStep, sweep: Sweep) -> None:
    regression, density = step.regression, sweep.density
    if "tightness" in sweep.fixed:
        step = ConjugateChainStep(regression, None)  # which reads the tightness from the point
    if not sweep.affects(names_of(step)):
        sweep.steps.append(fresh(step))
    elif not sweep.fixed.isdisjoint(names_of(step)):
        _leave(step, sweep)
    else:
        sweep.steps.append(covariance.ConjugateCoefficientStep(regression, density))
        felt = density.left_out() if sweep.reads_only_coef else density
        sweep.steps.append(covariance.ConjugateCovarianceStep(regression, felt))
        if step.hyperprior is not None:
            carried = covariance.ConjugateTightnessStep(regression, step.hyperprior)
            sweep.steps += [Corrected(carried, density), Corrected(step, density)]


def _conjugate(step: ConjugateStep, sweep: Sweep) -> None:
    posterior, design = step.posterior, step.posterior.design
    tightness = posterior.tightness if isinstance(posterior.tightness, float) else None
    sides = (Constant(design.targets), Constant(design.regressors), design.included)
    regression = ConjugateRegression(posterior.prior, tightness, *sides)
    _conjugate_chain(ConjugateChainStep(regression, posterior.hyperprior), sweep)


def _rotated_likelihood(step: RotatedLikelihoodStep, sweep: Sweep) -> None:
    raise ValueError(APPROXIMATE)


def _varying_conjugate(step: VaryingConjugateStep, sweep: Sweep) -> None:
    if step.regression.paces:
        own = {"standard_coef", "tightness", "bartlett_diagonal", "bartlett_lower"}
        sweep.left |= names_of(step) & (own | {STEPS} | {x.name for x in step.regression.paces})
    else:
        _conjugate_chain(ConjugateChainStep(step.regression.last, step.hyperprior), sweep)


def _flat(step: FlatStep, sweep: Sweep) -> None:
    sweep.add(["coef"], lambda: covariance.FlatCoefficientStep(step.posterior, sweep.density))
    sweep.left |= names_of(step) - {"coef"}


def _gaps(step: ImputationStep, sweep: Sweep) -> None:
    if len(step.completion.capped):
        _reversible_aid(step, sweep)
        _leave(step, sweep)
    else:
        sweep.add(names_of(step), lambda: latent.GapStep(step, sweep.density))


def _means(step: SteadyStateStep, sweep: Sweep) -> None:
    sweep.add(names_of(step), lambda: latent.MeanStep(step, sweep.density))


# By exact class, since a subclass may make further moves.
_RULES: dict[type, Callable[[Any, Sweep], None]] = {
    **dict.fromkeys([CoefficientStep, ComponentStep, LoadingsStep], _coefficients),
    **dict.fromkeys([GammaScaleStep, SelectionStep], _selection),
    **dict.fromkeys([HorseshoeStep, MultiplierStep, TightnessStep], _shared_scales),
    InclusionStep: _conditional_draw,
    DriftStep: _drift_states,
    **dict.fromkeys([CommonDriftStep, InterceptDriftStep], _walks),
    FactorStep: _factors,
    VolatilityStep: _volatility,
    CommonVolatilityStep: _common_volatility,
    CorrelatedParameterStep: _correlated_parameters,
    **dict.fromkeys([CommonLevelStep, CorrelatedPathStep, ErrorScaleStep], _reversible_aid),
    **dict.fromkeys([CovarianceStep, BaseCovarianceStep], _covariance),
    ConjugateStep: _conjugate,
    ConjugateChainStep: _conjugate_chain,
    VaryingConjugateStep: _varying_conjugate,
    FlatStep: _flat,
    RotatedLikelihoodStep: _rotated_likelihood,
    **dict.fromkeys([ImputationStep, ConjugateImputationStep, CarriedImputationStep], _gaps),
    SteadyStateStep: _means,
    **dict.fromkeys([TrendStep, ConjugateTrendStep, TrendCovarianceStep], _conditional_draw),
    **dict.fromkeys([ColumnStep, MarginalDriftStep, FaintNoiseStep, LongGapStep], _drop),
    **dict.fromkeys([TailPathStep, OutlierSourceStep, AbsorptionStep], _drop),
    **dict.fromkeys([RivalStep, MarginalFactorStep], _drop),
}
