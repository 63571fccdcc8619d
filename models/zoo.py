"""The papers' models. Each preset takes any argument of `VAR` as an override."""

import dataclasses
from collections.abc import Callable
from typing import Any

from pvar.data import checks
from pvar.models.conjugate import ConjugateMinnesota
from pvar.models.factor_sv import FactorSV
from pvar.models.gamma_priors import DirichletLaplace
from pvar.models.minnesota import AdaptiveMinnesota
from pvar.models.var import VAR
from pvar.posterior.savs import SAVS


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
    return _override(model, overrides)


def conjugate_savs(**overrides: Any) -> VAR:
    """Return the sparsified conjugate Minnesota VAR of Hauzenberger, Huber and Onorante (2021)."""
    return _override(VAR(lags=5, prior=ConjugateMinnesota(), sparsify=SAVS()), overrides)


def adaptive_minnesota(**overrides: Any) -> VAR:
    """Return the VAR with the adaptive Minnesota prior of Korobilis and Pettenuzzo (2016)."""
    return _override(VAR(lags=5, prior=AdaptiveMinnesota(own_mean=0.9)), overrides)


def _override(model: VAR, overrides: dict[str, Any]) -> VAR:
    known = [field.name for field in dataclasses.fields(model)]
    for name in overrides.keys() - known:
        raise TypeError(f"This preset has no argument {name!r}. {checks.choices(name, known)}")
    return dataclasses.replace(model, **overrides)


PRESETS: dict[str, Callable[..., VAR]] = {
    preset.__name__: preset for preset in (dl_factor_sv, conjugate_savs, adaptive_minnesota)
}
