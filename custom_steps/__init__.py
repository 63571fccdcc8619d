"""PyMC step methods, one block of the sampler per file."""

from pvar.custom_steps.base import GibbsStep, Sampler
from pvar.custom_steps.closed_forms.adaptive import RotatedLikelihoodStep
from pvar.custom_steps.closed_forms.conjugate import ConjugateStep
from pvar.custom_steps.closed_forms.conjugate_chain import ConjugateChainStep
from pvar.custom_steps.closed_forms.flat import FlatStep
from pvar.custom_steps.coefficients.gaussian import CoefficientStep
from pvar.custom_steps.coefficients.principal_components import ComponentStep
from pvar.custom_steps.coefficients.sparse_moves import ColumnStep, SelectionStep
from pvar.custom_steps.drift.absorption import AbsorptionStep
from pvar.custom_steps.drift.marginal import MarginalDriftStep
from pvar.custom_steps.drift.states import DriftStep
from pvar.custom_steps.errors.factors import FactorStep, FaintNoiseStep, LoadingsStep
from pvar.custom_steps.errors.marginal_factors import MarginalFactorStep
from pvar.custom_steps.errors.pandemic import PandemicStep
from pvar.custom_steps.errors.rivals import RivalStep
from pvar.custom_steps.errors.tails import OutlierSourceStep, TailPathStep, TailStep
from pvar.custom_steps.errors.volatility import VolatilityStep
from pvar.custom_steps.errors.wishart import CovarianceStep
from pvar.custom_steps.layers.imputation import ImputationStep
from pvar.custom_steps.layers.long_gaps import LongGapStep
from pvar.custom_steps.layers.steady_state import MeanPathStep, SteadyStateStep
from pvar.custom_steps.layers.trends import TrendCovarianceStep, TrendStep
from pvar.custom_steps.priors.equation_rates import EquationRateStep
from pvar.custom_steps.priors.gamma_scales import GammaScaleStep
from pvar.custom_steps.priors.hierarchical import TightnessStep
from pvar.custom_steps.priors.horseshoe import HorseshoeStep
from pvar.custom_steps.priors.multipliers import MultiplierStep
from pvar.custom_steps.priors.spike_and_slab import InclusionStep

__all__ = [
    "AbsorptionStep",
    "CoefficientStep",
    "ColumnStep",
    "ComponentStep",
    "ConjugateChainStep",
    "ConjugateStep",
    "CovarianceStep",
    "DriftStep",
    "EquationRateStep",
    "FactorStep",
    "FaintNoiseStep",
    "FlatStep",
    "GammaScaleStep",
    "GibbsStep",
    "HorseshoeStep",
    "ImputationStep",
    "InclusionStep",
    "LoadingsStep",
    "LongGapStep",
    "MarginalDriftStep",
    "MarginalFactorStep",
    "MeanPathStep",
    "MultiplierStep",
    "OutlierSourceStep",
    "PandemicStep",
    "RivalStep",
    "RotatedLikelihoodStep",
    "Sampler",
    "SelectionStep",
    "SteadyStateStep",
    "TailPathStep",
    "TailStep",
    "TightnessStep",
    "TrendCovarianceStep",
    "TrendStep",
    "VolatilityStep",
]
