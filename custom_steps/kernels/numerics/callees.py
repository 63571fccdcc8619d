"""Compiling a kernel that another calls, without the work that its caller would repeat.

Numba optimises every function and makes machine code for it, and does both again within each of
its callers. Here a callee is only translated, and the kernel that Python calls does the rest once.
"""

import gc
from collections.abc import Callable
from functools import cached_property
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _CalleeLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Keep the functions for callers to link, and make no machine code for them here."""
        self._shared_module = self._final_module.clone()
        copies = zip(self._shared_module.functions, self._final_module.functions, strict=True)
        for shared, own in copies:
            if not own.is_declaration:
                if shared.linkage == Linkage.external:
                    shared.linkage = Linkage.linkonce_odr
                own.linkage = Linkage.available_externally


class _CalleeCompiler(Compiler):
    def compile_extra(self, func: Callable[..., Any]) -> Any:
        library = _CalleeLibrary(self.state.targetctx.codegen(), func.__qualname__)
        if hasattr(library, "_shared_module"):  # else this Numba differs, and goes its own way
            self.state.library = library
        return super().compile_extra(func)


class Kernel(CPUDispatcher):
    """A compiled function, which other kernels see as a twin that only they can call."""

    @cached_property
    def _twin(self) -> CPUDispatcher:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return CPUDispatcher(self.py_func, {}, options, pipeline_class=_CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_

    def compile(self, sig: Any) -> Any:
        """Compile with the garbage collector paused, which would walk all of PyMC many times."""
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile(sig)
        finally:
            if was_enabled:
                gc.enable()
