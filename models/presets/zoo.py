"""The recommended model, and the papers', which take any argument of `VAR` as an override."""

from collections.abc import Callable
from typing import Any

from pvar.core import checks
from pvar.core.specification import override
from pvar.models.declaration.parts import Prior
from pvar.models.drift.random_walk import RandomWalk
from pvar.models.errors.cholesky_sv import CholeskySV
from pvar.models.errors.country_covariance import CountryCovariance
from pvar.models.errors.factor_sv import FactorSV
from pvar.models.errors.volatility import SV
from pvar.models.layers.imputed import Imputed
from pvar.models.presets.competitors import COMPETITORS
from pvar.models.presets.recommendation import Recommended
from pvar.models.priors.conjugate import ConjugateMinnesota
from pvar.models.priors.gamma import DirichletLaplace, NormalGamma
from pvar.models.priors.minnesota import AdaptiveMinnesota
from pvar.models.priors.normal import Normal
from pvar.models.priors.pooled import Pooled
from pvar.models.var import VAR
from pvar.posterior.estimates.savs import SAVS

_DRIFT_VOLATILITY = SV(level_sd=10.0, persistence=(25.0, 1.5))


def recommended(**settings: Any) -> Recommended:
    """Return the model that we recommend for forecasts, which adapts to the data.

    It needs no settings, and takes those of `Recommended`.
    """
    if parts := settings.keys() & {"prior", "errors", "drift"}:
        name = min(parts)
        raise TypeError(
            f"recommended() chooses its own {name}. To swap it, use "
            f"dataclasses.replace(pvar.models.recommended().choose(data), {name}=...)."
        )
    return Recommended(**settings)


def dl_factor_sv(*, factors: int = 4, **overrides: Any) -> VAR:
    """Return the Dirichlet-Laplace VAR with factor volatility of Kastner and Huber (2017).

    Parameters
    ----------
    factors
        The number of factors in the errors.
    **overrides
        Arguments of `VAR`.
    """
    model = VAR(lags=4, prior=DirichletLaplace("per_system"), errors=FactorSV(factors))
    return override(model, overrides)


def conjugate_savs(**overrides: Any) -> VAR:
    """Return the sparsified conjugate Minnesota VAR of Hauzenberger, Huber and Onorante (2021)."""
    return override(VAR(lags=5, prior=ConjugateMinnesota(), sparsify=SAVS()), overrides)


def adaptive_minnesota(**overrides: Any) -> VAR:
    """Return the VAR with the adaptive Minnesota prior of Korobilis and Pettenuzzo (2016)."""
    return override(VAR(lags=5, prior=AdaptiveMinnesota(own_mean=0.9)), overrides)


def tvp_sv(prior: str | Prior = "ng", **overrides: Any) -> VAR:
    """Return the normal-gamma TVP-VAR-SV of Feldkircher, Huber and Kastner (2018).

    Parameters
    ----------
    prior
        "ng" for the lag-wise normal-gamma prior, "dl" for the lag-wise Dirichlet-Laplace one,
        "loose" for the paper's weakly shrunk benchmark, or any prior for the coefficients.
    **overrides
        Arguments of `VAR`.
    """
    normal_gamma = VAR(2, NormalGamma(), CholeskySV(volatility=_DRIFT_VOLATILITY), RandomWalk())
    variants: dict[str, dict[str, Any]] = {
        "ng": {},
        "dl": {
            "prior": DirichletLaplace("per_system", lagwise=True),
            "errors": CholeskySV(DirichletLaplace("per_system"), _DRIFT_VOLATILITY),
        },
        "loose": {"drift": RandomWalk(Normal(1.0))},
    }
    if isinstance(prior, str):
        checks.positions("prior", prior, list(variants))
    changes = variants[prior] if isinstance(prior, str) else {"prior": prior}
    return override(normal_gamma, changes | overrides)


def tvp_sv_dl(**overrides: Any) -> VAR:
    """Return the Dirichlet-Laplace TVP-VAR-SV of Feldkircher, Huber and Kastner (2018)."""
    return override(tvp_sv("dl"), overrides)


def tvp_sv_loose(**overrides: Any) -> VAR:
    """Return the loosely shrunk TVP-VAR-SV, the benchmark of Feldkircher et al. (2018)."""
    return override(tvp_sv("loose"), overrides)


def tvp_primiceri(**overrides: Any) -> VAR:
    """Return a TVP-VAR-SV whose drift is held as small as in Primiceri (2005).

    A fixed prior on standardised data stands in for his, which comes from a training sample.
    """
    errors = CholeskySV(Normal(1.0), _DRIFT_VOLATILITY)
    return override(VAR(2, Normal(1.0), errors, RandomWalk(Normal(0.003))), overrides)


def var_sv(**overrides: Any) -> VAR:
    """Return the normal-gamma VAR-SV with constant coefficients of Feldkircher et al. (2018)."""
    return override(tvp_sv(drift=None), overrides)


def panel(**overrides: Any) -> VAR:
    """Return the VARs of countries that are pooled by a learned amount, of Jarocinski (2010).

    The columns need names such as "DE.gdp". Countries may start at different dates and have gaps.
    Their errors are independent, unless `errors` is set to another model.
    """
    return override(VAR(4, Pooled(), CountryCovariance(), missing=Imputed()), overrides)


PRESETS: dict[str, Callable[..., Any]] = {
    preset.__name__: preset
    for preset in (
        recommended,
        dl_factor_sv,
        conjugate_savs,
        adaptive_minnesota,
        tvp_sv,
        tvp_sv_dl,
        tvp_sv_loose,
        tvp_primiceri,
        var_sv,
        panel,
        *COMPETITORS,
    )
}
