"""The compiler settings that all kernels share, and the cache of their machine code."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile

_SOURCES = sorted(Path(__file__).parents[1].rglob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()
# An option that is left out would be inherited from whichever caller is compiled first.
_DEFAULTS = {"fastmath": False, "forceinline": False, "_nrt": True, "no_cfunc_wrapper": True}


class _KernelCache(FunctionCache):
    """A cache that is valid for one text of all kernels, since each holds the code that it calls.

    Numba keeps it beside the source or, if that folder is read-only, in the user's cache folder.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, _DIGEST)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError):  # such as another user's file
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # such as a full disk
            super().save_overload(signature, compiled)


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def decorate(function: Callable[..., Any]) -> Any:
        # NumPy's error model turns division by zero into inf, and so keeps branches out of loops.
        dispatcher = njit(error_model="numpy", **(_DEFAULTS | options))(function)
        with suppress(RuntimeError):  # no folder can be written, so each process compiles
            dispatcher._cache = _KernelCache(function)
        return dispatcher

    return decorate


kernel = _compiler()

# Lets sums be reordered, which vectorises them. Infinities and NaN keep their meaning.
vector_kernel = _compiler(fastmath={"reassoc", "contract"})

# For helpers that take many arrays and allocate none. They count no references, which would be half
# their cost, and only other kernels can call them, which halves the time to compile them.
borrowing_kernel = _compiler(fastmath={"reassoc", "contract"}, _nrt=False, no_cpython_wrapper=True)

# For the few short functions that run once per coefficient, where a call costs as much as they do.
inner_kernel = _compiler(fastmath={"reassoc", "contract"}, forceinline=True, _nrt=False)

# Fuses products with sums, but keeps their order, on which bit-level arithmetic depends.
ordered_kernel = _compiler(fastmath={"contract"})
