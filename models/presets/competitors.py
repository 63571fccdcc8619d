"""The models that the papers compare theirs with. Each preset takes its arguments as overrides."""

from typing import Any

from pvar.core.specification import override
from pvar.models.errors.factor_sv import FactorSV
from pvar.models.priors.conjugate import ConjugateMinnesota
from pvar.models.priors.flat import Flat
from pvar.models.priors.minnesota import Minnesota
from pvar.models.priors.normal import Fixed
from pvar.models.priors.sparse import SSVS
from pvar.models.reductions.principal_components import FAVAR, DynamicFactorModel
from pvar.models.var import VAR


def ols_var(**overrides: Any) -> VAR:
    """Return the VAR with a flat prior, whose posterior mean is OLS on every row."""
    return override(VAR(5, Flat()), overrides)


def dfm(**overrides: Any) -> DynamicFactorModel:
    """Return the dynamic factor model of Stock and Watson (2002), with counts chosen by BIC."""
    return override(DynamicFactorModel(), overrides)


def favar(**overrides: Any) -> FAVAR:
    """Return the factor-augmented VAR of Bernanke, Boivin and Eliasz (2005), with counts by BIC."""
    return override(FAVAR(), overrides)


def minnesota_bgr(**overrides: Any) -> VAR:
    """Return the conjugate Minnesota VAR of Bańbura, Giannone and Reichlin (2010).

    As in Korobilis and Pettenuzzo (2016), the own mean is 0.9 and the tightness is optimised.
    """
    return override(VAR(5, ConjugateMinnesota(own_mean=0.9)), overrides)


def minnesota_ccm(**overrides: Any) -> VAR:
    """Return the asymmetric Minnesota VAR of Carriero, Clark and Marcellino (2016).

    As in Korobilis and Pettenuzzo (2016), the own mean is 0.9 and the tightness 0.2.
    """
    return override(VAR(5, Minnesota(0.2, cross=0.1, own_mean=0.9)), overrides)


def minnesota_glp(**overrides: Any) -> VAR:
    """Return the hierarchical Minnesota VAR of Giannone, Lenza and Primiceri (2015).

    As in Korobilis and Pettenuzzo (2016), the own mean is 0.9 and there are no dummies for levels.
    """
    return override(VAR(5, ConjugateMinnesota(own_mean=0.9, tightness_prior=(0.2, 0.4))), overrides)


def ssvs_var(**overrides: Any) -> VAR:
    """Return the VAR with stochastic search variable selection of George, Sun and Ni (2008)."""
    return override(VAR(5, SSVS()), overrides)


def fsv_0(*, factors: int = 4, **overrides: Any) -> VAR:
    """Return factor stochastic volatility around the series' means."""
    return override(
        VAR(1, Fixed(0.0), FactorSV(factors), intercept=False, standardize=True), overrides
    )


def fsv_08(**overrides: Any) -> VAR:
    """Return factor stochastic volatility with own first lags of 0.8, around the series' means."""
    return fsv_0(**{"prior": Fixed(0.8), **overrides})


def fsv_1(**overrides: Any) -> VAR:
    """Return random walks with factor stochastic volatility."""
    return fsv_0(**{"prior": Fixed(1.0), **overrides})


COMPETITORS = (
    ols_var,
    dfm,
    favar,
    minnesota_bgr,
    minnesota_ccm,
    minnesota_glp,
    ssvs_var,
    fsv_0,
    fsv_08,
    fsv_1,
)
