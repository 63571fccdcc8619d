"""The VAR, its priors and error models, and the zoo of presets."""

from pvar.models.building import steps
from pvar.models.cautions import ModelWarning
from pvar.models.cholesky_sv import CholeskySV
from pvar.models.competitors import (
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
from pvar.models.conjugate import ConjugateMinnesota
from pvar.models.constant_covariance import ConstantCovariance
from pvar.models.custom_prior import CustomPrior
from pvar.models.drift import RandomWalk
from pvar.models.factor_sv import FactorSV
from pvar.models.files import read_model
from pvar.models.flat import Flat
from pvar.models.gamma_priors import DirichletLaplace, NormalGamma
from pvar.models.minnesota import AdaptiveMinnesota, Minnesota
from pvar.models.principal_components import FAVAR, DynamicFactorModel
from pvar.models.priors import Fixed, Normal
from pvar.models.selection_priors import SSVS, Horseshoe
from pvar.models.var import VAR, Model
from pvar.models.volatility import SV
from pvar.models.zoo import (
    PRESETS,
    adaptive_minnesota,
    conjugate_savs,
    dl_factor_sv,
    tvp_sv,
    tvp_sv_dl,
    tvp_sv_loose,
    var_sv,
)

__all__ = [
    "FAVAR",
    "PRESETS",
    "SSVS",
    "SV",
    "VAR",
    "AdaptiveMinnesota",
    "CholeskySV",
    "ConjugateMinnesota",
    "ConstantCovariance",
    "CustomPrior",
    "DirichletLaplace",
    "DynamicFactorModel",
    "FactorSV",
    "Fixed",
    "Flat",
    "Horseshoe",
    "Minnesota",
    "Model",
    "ModelWarning",
    "Normal",
    "NormalGamma",
    "RandomWalk",
    "adaptive_minnesota",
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
    "read_model",
    "ssvs_var",
    "steps",
    "tvp_sv",
    "tvp_sv_dl",
    "tvp_sv_loose",
    "var_sv",
]
