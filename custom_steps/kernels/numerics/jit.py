"""The compiler settings that all kernels share, and the cache of their machine code."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy
from numba.core.caching import FunctionCache, IndexDataCacheFile

from pvar.custom_steps.kernels.numerics.callees import Kernel

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from [\w.]*kernels\.([\w.]+) import", re.MULTILINE)
# An option that is left out would be inherited from whichever caller is compiled first.
_DEFAULTS: dict[str, Any]
_DEFAULTS = {"fastmath": False, "forceinline": False, "_nrt": True, "no_cfunc_wrapper": True}
# NumPy's error model turns division by zero into inf, and so keeps branches out of loops.
_DEFAULTS |= {"nopython": True, "error_model": "numpy"}
_DEFAULTS |= {"nogil": True}  # so that threads can run kernels side by side
# The width of the integers that SciPy's BLAS takes, which compiled kernels hold.
_BLAS = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"]
BlasInteger: Any = np.int64 if _BLAS.get("cython blas ilp64") else np.int32


@cache
def _digest(source: Path) -> str:
    """Return a digest of a file of kernels, and of those that it imports, however indirectly."""
    text = source.read_bytes()
    modules = (name.decode().replace(".", "/") for name in _IMPORT.findall(text))
    imported = "".join(_digest(_ROOT / f"{module}.py") for module in modules)
    return hashlib.sha256(text + imported.encode()).hexdigest()


class _KernelCache(FunctionCache):
    """A cache that also expires when a called kernel changes, since each holds its callees' code.

    Numba's own would also fail in every run once one of its files is damaged. It is kept beside
    the source or, if that folder is read-only, in the user's cache folder.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        digest = _digest(Path(function.__code__.co_filename)) + BlasInteger.__name__
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged file raises anything, so forget it and compile again
            with suppress(OSError):  # such as another user's file
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # such as a full disk, or a damaged file that cannot be replaced
            super().save_overload(signature, compiled)


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = Kernel(function, {}, _DEFAULTS | options)
        with suppress(RuntimeError):  # no folder can be written, so each process compiles
            dispatcher._cache = _KernelCache(function)
        return dispatcher

    return decorate


kernel = _compiler()

# Lets sums be reordered, which vectorises them. Infinities and NaN keep their meaning.
vector_kernel = _compiler(fastmath={"reassoc", "contract"})

# For helpers that take many arrays and allocate none. They count no references, which would be half
# their cost, and only other kernels can call them.
borrowing_kernel = _compiler(fastmath={"reassoc", "contract"}, _nrt=False, no_cpython_wrapper=True)

# For the few short functions that run once per coefficient, where a call costs as much as they do.
inner_kernel = _compiler(fastmath={"reassoc", "contract"}, forceinline=True, _nrt=False)

# Fuses products with sums, but keeps their order. It suits recursions, which cannot vectorise.
ordered_kernel = _compiler(fastmath={"contract"})

# The two together, for formulas whose digits depend on the order of their sums.
ordered_inner_kernel = _compiler(fastmath={"contract"}, forceinline=True, _nrt=False)
