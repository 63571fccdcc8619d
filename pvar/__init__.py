"""A zoo of Bayesian vector autoregressions on PyMC.

Names load on first use, so that ``pvar --help`` does not wait for PyMC.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pvar import _moved
from pvar._exports import exports
from pvar._version import __version__ as __version__

if TYPE_CHECKING:
    from pvar.data import *  # noqa: F403
    from pvar.evaluation import *  # noqa: F403
    from pvar.models import *  # noqa: F403
    from pvar.posterior import *  # noqa: F403
    from pvar.readers import *  # noqa: F403

_moved.install()

_MODULES = {
    "custom_steps": "pvar.custom_steps",
    "datasets": "pvar.readers.datasets",
    "evaluation": "pvar.evaluation",
    "models": "pvar.models",
    "plots": "pvar.plots",
}
# The public names of these subpackages are also pvar's own, but for the presets and their type.
_PACKAGES = ["pvar.data", "pvar.readers", "pvar.posterior", "pvar.models", "pvar.evaluation"]
_PRESETS = ["pvar.models.zoo", "pvar.models.competitors"]
_HOME = {
    name: package
    for package in _PACKAGES
    for name, module in exports(package).items()
    if module not in _PRESETS and name != "Model"
}

__all__ = sorted([*_MODULES, *_HOME])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(_MODULES[name])
    if name in _HOME:
        return getattr(import_module(_HOME[name]), name)
    raise AttributeError(f"module 'pvar' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
