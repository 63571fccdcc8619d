"""A zoo of Bayesian vector autoregressions on PyMC.

The names in ``__init__.pyi`` load on first use, so that ``pvar --help`` does not wait for PyMC.
"""

import gc
import sys

import lazy_loader

from pvar.core.warning import quiet_libraries as _quiet_libraries

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if "pymc" in sys.modules:
        return _load(name)
    collecting = gc.isenabled()
    gc.disable()  # or the libraries' many objects would be scanned again and again as they load
    try:
        with _quiet_libraries():  # pvar is about to import them, not the user
            return _load(name)
    finally:
        if collecting:
            gc.enable()
