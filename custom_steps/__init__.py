"""PyMC step methods, one block of the sampler per file."""

from pvar.custom_steps.adaptive import RotatedLikelihoodStep
from pvar.custom_steps.base import GibbsStep, Sampler
from pvar.custom_steps.coefficients import CoefficientStep
from pvar.custom_steps.conjugate import ConjugateStep
from pvar.custom_steps.drift import DriftStep
from pvar.custom_steps.factors import FactorStep, FaintNoiseStep, LoadingsStep
from pvar.custom_steps.flat import FlatStep
from pvar.custom_steps.gamma_scales import GammaScaleStep
from pvar.custom_steps.horseshoe import HorseshoeStep
from pvar.custom_steps.multipliers import MultiplierStep
from pvar.custom_steps.spike_and_slab import InclusionStep
from pvar.custom_steps.volatility import VolatilityStep
from pvar.custom_steps.wishart import CovarianceStep

__all__ = [
    "CoefficientStep",
    "ConjugateStep",
    "CovarianceStep",
    "DriftStep",
    "FactorStep",
    "FaintNoiseStep",
    "FlatStep",
    "GammaScaleStep",
    "GibbsStep",
    "HorseshoeStep",
    "InclusionStep",
    "LoadingsStep",
    "MultiplierStep",
    "RotatedLikelihoodStep",
    "Sampler",
    "VolatilityStep",
]
