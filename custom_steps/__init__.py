"""PyMC step methods, one block of the sampler per file."""

from pvar.custom_steps.adaptive import RotatedLikelihoodStep
from pvar.custom_steps.base import GibbsStep, Sampler
from pvar.custom_steps.coefficients import CoefficientStep
from pvar.custom_steps.components import ComponentStep
from pvar.custom_steps.conjugate import ConjugateStep
from pvar.custom_steps.conjugate_chain import ConjugateChainStep
from pvar.custom_steps.drift import DriftStep
from pvar.custom_steps.equation_rates import EquationRateStep
from pvar.custom_steps.factors import FactorStep, FaintNoiseStep, LoadingsStep
from pvar.custom_steps.flat import FlatStep
from pvar.custom_steps.gamma_scales import GammaScaleStep
from pvar.custom_steps.hierarchical import TightnessStep
from pvar.custom_steps.horseshoe import HorseshoeStep
from pvar.custom_steps.imputation import ImputationStep
from pvar.custom_steps.long_gaps import LongGapStep
from pvar.custom_steps.marginal_drift import MarginalDriftStep
from pvar.custom_steps.multipliers import MultiplierStep
from pvar.custom_steps.pandemic import PandemicStep
from pvar.custom_steps.selection import ColumnStep, SelectionStep
from pvar.custom_steps.spike_and_slab import InclusionStep
from pvar.custom_steps.steady_state import MeanPathStep, SteadyStateStep
from pvar.custom_steps.tails import OutlierSourceStep, TailPathStep, TailStep
from pvar.custom_steps.volatility import VolatilityStep
from pvar.custom_steps.wishart import CovarianceStep

__all__ = [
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
    "MeanPathStep",
    "MultiplierStep",
    "OutlierSourceStep",
    "PandemicStep",
    "RotatedLikelihoodStep",
    "Sampler",
    "SelectionStep",
    "SteadyStateStep",
    "TailPathStep",
    "TailStep",
    "TightnessStep",
    "VolatilityStep",
]
