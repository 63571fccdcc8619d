"""PyMC step methods, one block of the sampler per file."""

from pvar.custom_steps.adaptive import RotatedLikelihoodStep
from pvar.custom_steps.base import GibbsStep, Sampler
from pvar.custom_steps.coefficients import CoefficientStep
from pvar.custom_steps.conjugate import ConjugateStep
from pvar.custom_steps.factors import FactorStep, FaintNoiseStep, LoadingsStep
from pvar.custom_steps.gamma_scales import GammaScaleStep
from pvar.custom_steps.volatility import VolatilityStep
from pvar.custom_steps.wishart import CovarianceStep

__all__ = [
    "CoefficientStep",
    "ConjugateStep",
    "CovarianceStep",
    "FactorStep",
    "FaintNoiseStep",
    "GammaScaleStep",
    "GibbsStep",
    "LoadingsStep",
    "RotatedLikelihoodStep",
    "Sampler",
    "VolatilityStep",
]
