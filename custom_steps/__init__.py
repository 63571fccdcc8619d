"""PyMC step methods, one block of the sampler per file."""

from pvar.custom_steps.base import GibbsStep, Sampler
from pvar.custom_steps.coefficients import CoefficientStep
from pvar.custom_steps.factors import FactorStep, FaintNoiseStep, LoadingsStep
from pvar.custom_steps.gamma_scales import GammaScaleStep
from pvar.custom_steps.volatility import VolatilityStep

__all__ = [
    "CoefficientStep",
    "FactorStep",
    "FaintNoiseStep",
    "GammaScaleStep",
    "GibbsStep",
    "LoadingsStep",
    "Sampler",
    "VolatilityStep",
]
