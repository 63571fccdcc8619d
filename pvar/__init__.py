"""A zoo of Bayesian vector autoregressions on PyMC.

Names load on first use, so that ``pvar --help`` does not wait for PyMC.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pvar._version import __version__ as __version__

if TYPE_CHECKING:
    from pvar.data.edge import split_edge as split_edge
    from pvar.data.transforms import transform as transform
    from pvar.evaluation import *  # noqa: F403
    from pvar.models import *  # noqa: F403
    from pvar.posterior import *  # noqa: F403
    from pvar.posterior.levels import annual_growth as annual_growth
    from pvar.posterior.levels import to_levels as to_levels
    from pvar.readers.fred import read_fred as read_fred
    from pvar.readers.reading import read_codes as read_codes
    from pvar.readers.reading import read_data as read_data

_MODULES = {
    "custom_steps": "pvar.custom_steps",
    "datasets": "pvar.readers.datasets",
    "evaluation": "pvar.evaluation",
    "models": "pvar.models",
    "plots": "pvar.plots",
}
_NAMES = {
    "pvar.readers.fred": ["read_fred"],
    "pvar.data.edge": ["split_edge"],
    "pvar.readers.reading": ["read_codes", "read_data"],
    "pvar.data.transforms": ["transform"],
    "pvar.posterior.levels": ["annual_growth", "to_levels"],
    "pvar.models": [
        "VAR",
        "ModelWarning",
        "FAVAR",
        "DynamicFactorModel",
        "Flat",
        "CholeskySV",
        "CustomPrior",
        "Horseshoe",
        "NormalGamma",
        "RandomWalk",
        "SSVS",
        "read_model",
        "AdaptiveMinnesota",
        "ConjugateMinnesota",
        "ConstantCovariance",
        "Minnesota",
        "DirichletLaplace",
        "Fixed",
        "Normal",
        "FactorSV",
        "SV",
        "steps",
    ],
    "pvar.evaluation": [
        "BacktestWarning",
        "backtest",
        "compare",
        "cumulative_scores",
        "dynamic_model_selection",
    ],
    "pvar.posterior": [
        "ConvergenceWarning",
        "align_factors",
        "coefficients",
        "covariance",
        "diagnose",
        "forecast",
        "log_score",
        "Cholesky",
        "FactorShocks",
        "Generalized",
        "SignRestrictions",
        "historical_decomposition",
        "impulse_responses",
        "variance_decomposition",
        "load",
        "save",
        "SAVS",
        "inclusion_probabilities",
    ],
}
_HOME = {name: module for module, names in _NAMES.items() for name in names}

__all__ = sorted([*_MODULES, *_HOME])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(_MODULES[name])
    if name in _HOME:
        return getattr(import_module(_HOME[name]), name)
    raise AttributeError(f"module 'pvar' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
