"""The VAR, its priors and error models, and the zoo of presets."""

from pvar.core.warning import ModelWarning
from pvar.models.drift.common_drift import CommonDrift
from pvar.models.drift.random_walk import RandomWalk
from pvar.models.errors.cholesky_sv import CholeskySV
from pvar.models.errors.common_sv import CommonSV
from pvar.models.errors.constant_covariance import ConstantCovariance
from pvar.models.errors.correlated_sv import CorrelatedSV
from pvar.models.errors.country_covariance import CountryCovariance
from pvar.models.errors.factor_sv import FactorSV
from pvar.models.errors.pandemic import PandemicScaling
from pvar.models.errors.structural_sv import StructuralSV
from pvar.models.errors.tails import Outliers, StudentT
from pvar.models.errors.variance_break import VarianceBreak
from pvar.models.errors.volatility import SV
from pvar.models.examining.log_prior import compute_log_prior
from pvar.models.examining.prior_draws import sample_prior
from pvar.models.layers.common_trends import CommonTrends
from pvar.models.layers.imputed import Imputed
from pvar.models.layers.lower_bound import LowerBound
from pvar.models.layers.steady_state import SteadyState
from pvar.models.model import Model
from pvar.models.presets.competitors import (
    dfm,
    favar,
    fsv_0,
    fsv_08,
    fsv_1,
    minnesota_bgr,
    minnesota_ccm,
    minnesota_glp,
    ols_var,
    ssvs_var,
)
from pvar.models.presets.model_files import read_model
from pvar.models.presets.recommendation import Recommended
from pvar.models.presets.zoo import (
    PRESETS,
    adaptive_minnesota,
    conjugate_savs,
    dl_factor_sv,
    panel,
    recommended,
    tvp_primiceri,
    tvp_sv,
    tvp_sv_dl,
    tvp_sv_loose,
    var_sv,
)
from pvar.models.priors.conjugate import ConjugateMinnesota
from pvar.models.priors.custom import CustomPrior
from pvar.models.priors.excluded_lags import ExcludedLags
from pvar.models.priors.flat import Flat
from pvar.models.priors.gamma import R2D2, DirichletLaplace, NormalGamma
from pvar.models.priors.hierarchical import HierarchicalMinnesota
from pvar.models.priors.minnesota import AdaptiveMinnesota, Minnesota
from pvar.models.priors.normal import Fixed, Normal
from pvar.models.priors.pooled import Pooled
from pvar.models.priors.sparse import SSVS, Horseshoe
from pvar.models.reductions.principal_components import FAVAR, DynamicFactorModel
from pvar.models.regressions.declaring import regression
from pvar.models.var import VAR
from pvar.sampling.composition.planning import steps
from pvar.sampling.joint import sample

__all__ = [
    "FAVAR",
    "PRESETS",
    "R2D2",
    "SSVS",
    "SV",
    "VAR",
    "AdaptiveMinnesota",
    "CholeskySV",
    "CommonDrift",
    "CommonSV",
    "CommonTrends",
    "ConjugateMinnesota",
    "ConstantCovariance",
    "CorrelatedSV",
    "CountryCovariance",
    "CustomPrior",
    "DirichletLaplace",
    "DynamicFactorModel",
    "ExcludedLags",
    "FactorSV",
    "Fixed",
    "Flat",
    "HierarchicalMinnesota",
    "Horseshoe",
    "Imputed",
    "LowerBound",
    "Minnesota",
    "Model",
    "ModelWarning",
    "Normal",
    "NormalGamma",
    "Outliers",
    "PandemicScaling",
    "Pooled",
    "RandomWalk",
    "Recommended",
    "SteadyState",
    "StructuralSV",
    "StudentT",
    "VarianceBreak",
    "adaptive_minnesota",
    "compute_log_prior",
    "conjugate_savs",
    "dfm",
    "dl_factor_sv",
    "favar",
    "fsv_0",
    "fsv_08",
    "fsv_1",
    "minnesota_bgr",
    "minnesota_ccm",
    "minnesota_glp",
    "ols_var",
    "panel",
    "read_model",
    "recommended",
    "regression",
    "sample",
    "sample_prior",
    "ssvs_var",
    "steps",
    "tvp_primiceri",
    "tvp_sv",
    "tvp_sv_dl",
    "tvp_sv_loose",
    "var_sv",
]
