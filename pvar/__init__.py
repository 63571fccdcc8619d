"""A zoo of Bayesian vector autoregressions on PyMC.

The names in ``__init__.pyi`` load on first use, so that ``pvar --help`` does not wait for PyMC.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
