"""The VAR, its priors and error models, and the zoo of presets."""

from pvar.models.building import steps
from pvar.models.conjugate import ConjugateMinnesota
from pvar.models.constant_covariance import ConstantCovariance
from pvar.models.factor_sv import FactorSV
from pvar.models.gamma_priors import DirichletLaplace
from pvar.models.minnesota import AdaptiveMinnesota, Minnesota
from pvar.models.priors import Fixed, Normal
from pvar.models.var import VAR
from pvar.models.volatility import SV
from pvar.models.zoo import PRESETS, adaptive_minnesota, conjugate_savs, dl_factor_sv

__all__ = [
    "PRESETS",
    "SV",
    "VAR",
    "AdaptiveMinnesota",
    "ConjugateMinnesota",
    "ConstantCovariance",
    "DirichletLaplace",
    "FactorSV",
    "Fixed",
    "Minnesota",
    "Normal",
    "adaptive_minnesota",
    "conjugate_savs",
    "dl_factor_sv",
    "steps",
]
