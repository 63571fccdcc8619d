"""The VAR, its priors and error models, and the zoo of presets."""

from pvar.models.building import steps
from pvar.models.factor_sv import FactorSV
from pvar.models.gamma_priors import DirichletLaplace
from pvar.models.priors import Fixed, Normal
from pvar.models.var import VAR
from pvar.models.volatility import SV
from pvar.models.zoo import PRESETS, dl_factor_sv

__all__ = [
    "PRESETS",
    "SV",
    "VAR",
    "DirichletLaplace",
    "FactorSV",
    "Fixed",
    "Normal",
    "dl_factor_sv",
    "steps",
]
