"""PyMC step methods, one block of the sampler per file."""

from pvar._exports import exports
from pvar.custom_steps.adaptive import RotatedLikelihoodStep as RotatedLikelihoodStep
from pvar.custom_steps.base import GibbsStep as GibbsStep
from pvar.custom_steps.base import Sampler as Sampler
from pvar.custom_steps.coefficients import CoefficientStep as CoefficientStep
from pvar.custom_steps.components import ComponentStep as ComponentStep
from pvar.custom_steps.conjugate import ConjugateStep as ConjugateStep
from pvar.custom_steps.conjugate_chain import ConjugateChainStep as ConjugateChainStep
from pvar.custom_steps.drift import DriftStep as DriftStep
from pvar.custom_steps.equation_rates import EquationRateStep as EquationRateStep
from pvar.custom_steps.factors import FactorStep as FactorStep
from pvar.custom_steps.factors import FaintNoiseStep as FaintNoiseStep
from pvar.custom_steps.factors import LoadingsStep as LoadingsStep
from pvar.custom_steps.flat import FlatStep as FlatStep
from pvar.custom_steps.gamma_scales import GammaScaleStep as GammaScaleStep
from pvar.custom_steps.hierarchical import TightnessStep as TightnessStep
from pvar.custom_steps.horseshoe import HorseshoeStep as HorseshoeStep
from pvar.custom_steps.imputation import ImputationStep as ImputationStep
from pvar.custom_steps.long_gaps import LongGapStep as LongGapStep
from pvar.custom_steps.marginal_drift import MarginalDriftStep as MarginalDriftStep
from pvar.custom_steps.multipliers import MultiplierStep as MultiplierStep
from pvar.custom_steps.pandemic import PandemicStep as PandemicStep
from pvar.custom_steps.selection import ColumnStep as ColumnStep
from pvar.custom_steps.selection import SelectionStep as SelectionStep
from pvar.custom_steps.spike_and_slab import InclusionStep as InclusionStep
from pvar.custom_steps.steady_state import MeanPathStep as MeanPathStep
from pvar.custom_steps.steady_state import SteadyStateStep as SteadyStateStep
from pvar.custom_steps.tails import OutlierSourceStep as OutlierSourceStep
from pvar.custom_steps.tails import TailPathStep as TailPathStep
from pvar.custom_steps.tails import TailStep as TailStep
from pvar.custom_steps.volatility import VolatilityStep as VolatilityStep
from pvar.custom_steps.wishart import CovarianceStep as CovarianceStep

__all__ = sorted(exports(__name__))
