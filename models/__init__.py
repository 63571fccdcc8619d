"""The VAR, its priors and error models, and the zoo of presets."""

from pvar._exports import exports
from pvar._moved import as_attributes
from pvar.core.warning import ModelWarning as ModelWarning
from pvar.models.competitors import dfm as dfm
from pvar.models.competitors import favar as favar
from pvar.models.competitors import fsv_0 as fsv_0
from pvar.models.competitors import fsv_08 as fsv_08
from pvar.models.competitors import fsv_1 as fsv_1
from pvar.models.competitors import minnesota_bgr as minnesota_bgr
from pvar.models.competitors import minnesota_ccm as minnesota_ccm
from pvar.models.competitors import minnesota_glp as minnesota_glp
from pvar.models.competitors import ols_var as ols_var
from pvar.models.competitors import ssvs_var as ssvs_var
from pvar.models.drift import RandomWalk as RandomWalk
from pvar.models.errors.cholesky_sv import CholeskySV as CholeskySV
from pvar.models.errors.constant_covariance import ConstantCovariance as ConstantCovariance
from pvar.models.errors.factor_sv import FactorSV as FactorSV
from pvar.models.errors.pandemic import PandemicScaling as PandemicScaling
from pvar.models.errors.tails import Outliers as Outliers
from pvar.models.errors.tails import StudentT as StudentT
from pvar.models.errors.volatility import SV as SV
from pvar.models.excluded_lags import ExcludedLags as ExcludedLags
from pvar.models.files import read_model as read_model
from pvar.models.missing import Imputed as Imputed
from pvar.models.principal_components import FAVAR as FAVAR
from pvar.models.principal_components import DynamicFactorModel as DynamicFactorModel
from pvar.models.priors.conjugate import ConjugateMinnesota as ConjugateMinnesota
from pvar.models.priors.custom import CustomPrior as CustomPrior
from pvar.models.priors.flat import Flat as Flat
from pvar.models.priors.gamma import R2D2 as R2D2
from pvar.models.priors.gamma import DirichletLaplace as DirichletLaplace
from pvar.models.priors.gamma import NormalGamma as NormalGamma
from pvar.models.priors.hierarchical import HierarchicalMinnesota as HierarchicalMinnesota
from pvar.models.priors.minnesota import AdaptiveMinnesota as AdaptiveMinnesota
from pvar.models.priors.minnesota import Minnesota as Minnesota
from pvar.models.priors.normal import Fixed as Fixed
from pvar.models.priors.normal import Normal as Normal
from pvar.models.priors.selection import SSVS as SSVS
from pvar.models.priors.selection import Horseshoe as Horseshoe
from pvar.models.recommendation import Recommended as Recommended
from pvar.models.steady_state import SteadyState as SteadyState
from pvar.models.var import VAR as VAR
from pvar.models.var import Model as Model
from pvar.models.zoo import PRESETS as PRESETS
from pvar.models.zoo import adaptive_minnesota as adaptive_minnesota
from pvar.models.zoo import conjugate_savs as conjugate_savs
from pvar.models.zoo import dl_factor_sv as dl_factor_sv
from pvar.models.zoo import recommended as recommended
from pvar.models.zoo import tvp_primiceri as tvp_primiceri
from pvar.models.zoo import tvp_sv as tvp_sv
from pvar.models.zoo import tvp_sv_dl as tvp_sv_dl
from pvar.models.zoo import tvp_sv_loose as tvp_sv_loose
from pvar.models.zoo import var_sv as var_sv
from pvar.sampling.blueprint import steps as steps

__all__ = sorted(exports(__name__))
__getattr__ = as_attributes(__name__)
